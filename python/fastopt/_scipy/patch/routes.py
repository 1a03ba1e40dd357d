"""Which of SciPy's functions are routed, and when a call goes back to SciPy."""

from collections.abc import Callable, Iterator
from traceback import walk_tb
from typing import Any

from .. import fmin
from ..curve_fit import curve_fit
from ..least_squares import least_squares
from ..leastsq import leastsq
from ..scalar import minimize_scalar
from .minimize import NotRouted, routed_minimize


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


def _routed_least_squares(*args: Any, **kwargs: Any) -> Any:
    # SciPy's decorator has already put the built-in map in the place of no workers.
    if getattr(kwargs.get("workers"), "_mapfunc", None) is map:
        del kwargs["workers"]
    return least_squares(*args, **kwargs)


ROUTES: dict[str, Callable[..., Any]] = {
    "minimize": routed_minimize,
    "minimize_scalar": _routed_scalar,
    "fmin": fmin.fmin,
    "fmin_bfgs": fmin.fmin_bfgs,
    "fmin_cg": fmin.fmin_cg,
    "fmin_ncg": fmin.fmin_ncg,
    "fmin_l_bfgs_b": fmin.fmin_l_bfgs_b,
    "fmin_slsqp": fmin.fmin_slsqp,
    "least_squares": _routed_least_squares,
    "leastsq": leastsq,
    "curve_fit": curve_fit,
}


def route(
    name: str,
    original: Callable[..., Any],
    record: Callable[[str, str | None], None],
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """Make the call with fastopt, or else with SciPy. `record` is told the reason for that."""
    args = tuple(map(_lasting, args))
    kwargs = {key: _lasting(value) for key, value in kwargs.items()}
    refusal = None
    try:
        return ROUTES[name](*args, **kwargs)
    except (NotRouted, TypeError, ValueError) as error:
        if not _is_refusal(error):
            raise
        refusal = str(error)
    finally:
        record(name, refusal)
    return original(*args, **kwargs)


def _lasting(argument: Any) -> Any:
    """Bounds often come as a `zip`, which SciPy would find used up."""
    return list(argument) if isinstance(argument, Iterator) and not callable(argument) else argument


def _is_refusal(error: Exception) -> bool:
    """Tell an error of fastopt's from one that came out of a function of the user's."""
    return all(
        str(frame.f_globals.get("__name__")).partition(".")[0] in ("fastopt", "numpy")
        for frame, _ in walk_tb(error.__traceback__)
    )
