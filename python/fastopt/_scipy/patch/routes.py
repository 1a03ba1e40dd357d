"""Which of SciPy's functions are routed, and when a call goes back to SciPy."""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, repeat
from traceback import walk_tb
from typing import Any

import numpy as np

from .. import fmin
from ..curve_fit import curve_fit
from ..fsolve import fsolve
from ..leastsq import leastsq
from ..scalar import minimize_scalar
from .least_squares import routed_least_squares
from .minimize import NotRouted, routed_minimize, simplex_limits
from .root import routed_root


def _routed_scalar(
    fun: Any,
    bracket: Any = None,
    bounds: Any = None,
    args: Any = (),
    method: Any = None,
    tol: float | None = None,
    options: Any = None,
) -> Any:
    if callable(method):
        raise NotRouted("the method is a function")
    return minimize_scalar(fun, bracket, bounds, args, method, tol, options)


def _routed_fmin(
    func: Any,
    x0: Any,
    args: Any = (),
    xtol: float = 1e-4,
    ftol: float = 1e-4,
    maxiter: int | None = None,
    maxfun: int | None = None,
    *more: Any,
    **keywords: Any,
) -> Any:
    limits = simplex_limits(np.size(x0), maxiter, maxfun)
    return fmin.fmin(func, x0, args, xtol, ftol, *limits, *more, **keywords)


ROUTES: dict[str, Callable[..., Any]] = {
    "minimize": routed_minimize,
    "minimize_scalar": _routed_scalar,
    "fmin": _routed_fmin,
    "fmin_bfgs": fmin.fmin_bfgs,
    "fmin_cg": fmin.fmin_cg,
    "fmin_ncg": fmin.fmin_ncg,
    "fmin_l_bfgs_b": fmin.fmin_l_bfgs_b,
    "fmin_slsqp": fmin.fmin_slsqp,
    "least_squares": routed_least_squares,
    "leastsq": leastsq,
    "curve_fit": curve_fit,
    "root": routed_root,
    "fsolve": fsolve,
}


def route(
    name: str,
    original: Callable[..., Any],
    record: Callable[[str, Exception | None], None],
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """Make the call with fastopt, or else with SciPy. `record` is told the reason for that."""
    args = tuple(map(_lasting, chain(_parameters(name), repeat("")), args))
    kwargs = {key: _lasting(key, value) for key, value in kwargs.items()}
    refusal: Exception | None = None
    try:
        return ROUTES[name](*args, **kwargs)
    except (NotRouted, TypeError, ValueError) as error:
        if not _is_refusal(error):
            raise
        if _take_jit(kwargs):
            raise (
                TypeError(f"jit=True, but {error}") if isinstance(error, NotRouted) else error
            ) from None
        refusal = error
    finally:
        record(name, refusal)
    return original(*args, **kwargs)


def _take_jit(kwargs: dict[str, Any]) -> Any:
    """Remove the setting, which SciPy does not know, and return it."""
    if not isinstance(options := kwargs.get("options"), dict) or "jit" not in options:
        return kwargs.pop("jit", None)
    kwargs["options"] = dict(options)
    return kwargs["options"].pop("jit")


@cache
def _parameters(name: str) -> tuple[str, ...]:
    return tuple(inspect.signature(ROUTES[name]).parameters)


def _lasting(parameter: str, argument: Any) -> Any:
    """Bounds often come as a `zip`, which SciPy would find used up if the call went back to it."""
    is_read_once = parameter in ("bounds", "constraints", "eqcons", "ieqcons")
    return list(argument) if is_read_once and isinstance(argument, Iterator) else argument


def _is_refusal(error: Exception) -> bool:
    """Tell an error of fastopt's from one that came out of a function of the user's."""
    return all(
        str(frame.f_globals.get("__name__")).partition(".")[0] in ("fastopt", "numpy")
        for frame, _ in walk_tb(error.__traceback__)
    )
