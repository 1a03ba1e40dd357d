"""Minimization in one variable."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np

from .._inputs.arrays import as_value, as_vector
from .._inputs.function import ScalarFunction
from .._inputs.options import as_args, as_count, as_number, warn
from .._native import core
from .._runs.result import Result
from .._runs.run import Run

_FIELDS = ("message", "success", "status", "reason", "nit", "nfev")


def minimize_scalar(
    fun: Callable[..., Any],
    bracket: Any = None,
    bounds: Any = None,
    args: Any = (),
    method: str | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimize a function of one variable, from its values. The arguments mean what SciPy's do.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the value at the number x. NaN counts as infinitely high.
    bracket : sequence, optional
        Two points from which to search downhill, by default 0 and 1. Or three points in order, of
        which the middle one has the lowest value.
    bounds : sequence, optional
        The two finite ends of the interval to search. They are never evaluated.
    args : tuple
        Passed on to `fun`.
    method : str, optional
        ``brent`` or ``golden``, which take a bracket, or ``bounded``, the default with bounds.
    tol : float, optional
        The default for the method's tolerance.
    options : dict, optional
        `maxiter`, `disp`, and the tolerance in x: `xatol` for ``bounded``, which is absolute, and
        `xtol` for the others, which is relative. `disp` prints a success and warns of a failure,
        and at 3 it prints each call too.

    Returns
    -------
    Result
        With `x` and `fun` as numbers. If no minimum can be bracketed, the `message` says why.

    Examples
    --------
    >>> import fastopt
    >>> print(fastopt.minimize_scalar(lambda x: (x - 2) ** 2, bounds=(0, 5)).x.round(4))
    2.0
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not a {type(fun).__name__}")
    name = ("brent" if bounds is None else "bounded") if method is None else str(method).lower()
    if name not in ("brent", "bounded", "golden"):
        raise ValueError(f"Unknown solver {method!r}; the methods are brent, bounded and golden")
    if name == "bounded" and bounds is None:
        raise ValueError("The `bounds` parameter is mandatory for method `bounded`.")
    if name != "bounded" and bounds is not None:
        raise ValueError(f"Use of `bounds` is incompatible with 'method={method}'.")

    given = {key: value for key, value in (options or {}).items() if value is not None}
    disp = given.pop("disp", 0)
    settings: dict[str, Any] = {"golden": name == "golden"}
    # For this method, SciPy's limit counts evaluations.
    limit = "maxfun" if name == "bounded" else "maxiter"
    settings[limit] = as_count(given.pop("maxiter", 5000), "maxiter")
    tolerance = "xatol" if name == "bounded" else "xtol"
    if (value := given.pop(tolerance, tol)) is not None:
        settings["xatol" if name == "bounded" else "relative_xtol"] = as_number(value, tolerance)
    if given:
        warn(f"Unknown solver options: {', '.join(map(str, given))}")
    if bracket is not None and name != "bounded":
        settings["bracket"] = as_vector(bracket, "bracket", given=True).tolist()

    args = as_args(args)
    last: Any = 0.0
    calls = count(1)

    def value_at(x: Any) -> Any:
        nonlocal last
        last = fun(x[0], *args)
        if disp > 2:
            print(f"{next(calls):10d} {x[0]:14.7g} {as_value(last):14.7g}")
        return last

    if disp > 2:
        print(f"{'Func-count':>10} {'x':>14} {'f(x)':>14}")
    problem = core.PythonProblem(ScalarFunction(value_at, (), None), None)
    run = Run(np.zeros(1), "brent", _interval(bounds), settings, problem).solve()
    # As in SciPy, both have the shape of what the function returns.
    value, x = (np.full(np.shape(last), each)[()] for each in (run.fun, run.x[0]))
    result = Result({field: run[field] for field in _FIELDS}, fun=value, x=x, method=name)
    if result.status == 1:
        what = "function calls reached" if name == "bounded" else "iterations exceeded"
        result.message = f"Maximum number of {what}. Raise maxiter, which is {settings[limit]}."
    if disp and not result.success:
        warn(result.message)
    elif disp:
        print(f"Optimization terminated successfully; {result.message}")
    return result


def _interval(bounds: Any) -> Any:
    if bounds is None:
        return None
    if len(bounds) != 2:
        raise ValueError("bounds must have two elements.")
    if any(end is None or np.size(end) != 1 or not np.isfinite(end) for end in bounds):
        raise ValueError("Optimization bounds must be finite scalars.")
    lower, upper = (as_vector(end, "bounds", given=True) for end in bounds)
    if lower > upper:
        raise ValueError("The lower bound exceeds the upper bound.")
    return lower, upper
