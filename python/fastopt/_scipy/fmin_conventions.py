"""`minimize`, with the habits that SciPy has for each of its methods.

The fmin functions and the calls that `patch_scipy` routes share them: the type of x, the numbers
for `status`, the words of the messages, and what `disp` prints.
"""

from collections.abc import Callable, Sized
from functools import wraps
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._inputs.options import warn
from .._runs.result import Result
from .minimize import minimize


class _Endings(NamedTuple):
    """SciPy's status and message for each way in which a method can end."""

    success: tuple[int, str] = (0, "Optimization terminated successfully.")
    max_iterations: tuple[int, str] = (1, "Maximum number of iterations has been exceeded.")
    max_evaluations: tuple[int, str] = (
        1,
        "Maximum number of function evaluations has been exceeded.",
    )
    callback: tuple[int, str] = (99, "`callback` raised `StopIteration`.")
    # In these, the run's own message follows, because it says what went wrong.
    non_finite: tuple[int, str] = (3, "NaN result encountered.")
    infeasible: tuple[int, str] = (4, "Inequality constraints incompatible.")
    other: tuple[int, str] = (2, "Desired error not necessarily achieved.")


_USUAL = _Endings()
_ENDINGS = {
    "nelder-mead": _Endings(
        max_iterations=(2, _USUAL.max_iterations[1]), non_finite=(2, _USUAL.non_finite[1])
    ),
    "l-bfgs-b": _Endings(
        success=(0, "CONVERGENCE:"),
        max_iterations=(1, "STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT"),
        max_evaluations=(1, "STOP: TOTAL NO. OF F,G EVALUATIONS EXCEEDS LIMIT"),
        non_finite=(2, "ABNORMAL:"),
        other=(2, "ABNORMAL:"),
    ),
    "slsqp": _Endings(
        success=(0, "Optimization terminated successfully"),
        max_iterations=(9, "Iteration limit reached"),
        non_finite=(8, _USUAL.non_finite[1]),
        other=(8, _USUAL.other[1]),
    ),
    "trust-constr": _Endings(
        success=(1, "`gtol` termination condition is satisfied."),
        max_iterations=(0, "The maximum number of function evaluations is exceeded."),
        callback=(3, _USUAL.callback[1]),
        non_finite=(4, _USUAL.non_finite[1]),
        other=(4, _USUAL.other[1]),
    ),
}
_RETURN_FLOAT64 = "bfgs", "l-bfgs-b", "trust-krylov", "trust-constr"


def minimize_like_scipy(
    method: str,
    fun: Callable[..., Any],
    x0: Any,
    options: dict[str, Any],
    **arguments: Any,
) -> Result:
    """Run the method that SciPy has under this name, which is in lower case."""
    start = np.asanyarray(x0)
    options = dict(options)
    keeps_type = start.dtype.kind == "f" and start.dtype != np.float64
    if keeps_type:
        options["dtype"] = start.dtype
    disp = options.pop("disp", False)
    level = options.pop("iprint", 1)
    if method == "slsqp" and disp and level >= 2:
        options["disp"] = True
    solver = _solver_for_slsqp(options, arguments) if method == "slsqp" else method
    if solver != method:
        options.pop("ftol", None)
    if method == "nelder-mead" and callable(arguments.get("callback")):
        arguments["callback"] = _from_second_call(arguments["callback"])
    result = minimize(fun, start, method=solver, options=options, **arguments)
    if method == "nelder-mead" and result["allvecs"]:
        del result["allvecs"][1:2]
    if solver != method:
        result["multipliers"] = np.empty(0)
    if keeps_type and method not in _RETURN_FLOAT64:
        result["x"] = result["x"].astype(start.dtype)
    result["status"], result["message"] = _ending(result, method)
    if disp and method != "l-bfgs-b" and level >= 1:
        _print_summary(result, method)
    return result


def _from_second_call(callback: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy counts the first simplex as an iteration, but does not show it."""
    calls = count()
    return wraps(callback)(lambda *args, **kwargs: next(calls) and callback(*args, **kwargs))


def _solver_for_slsqp(options: dict[str, Any], arguments: dict[str, Any]) -> str:
    """Programs also ask for SLSQP without constraints. The other methods check more before they
    report success, so they stand in, unless `ftol` asks for more digits than their test gives.
    """
    ftol = options.get("ftol")
    if arguments.get("constraints") or (ftol is not None and ftol < 1e-8):
        return "slsqp"
    bounds = arguments.get("bounds")
    return "bfgs" if bounds is None or (isinstance(bounds, Sized) and not len(bounds)) else "l-bfgs"


def _ending(result: Result, method: str) -> tuple[int, str]:
    kind = "success" if result.success else result.reason
    endings = _ENDINGS.get(method, _USUAL)
    status, words = getattr(endings, kind if kind in endings._fields else "other")
    is_whole = kind in ("success", "max_iterations", "max_evaluations", "callback")
    return status, words if is_whole and not words.endswith(":") else f"{words} {result.message}"


def _print_summary(result: Result, method: str) -> None:
    if method == "slsqp":
        print(f"{result.message}    (Exit mode {result.status})")
    elif result.success or method == "trust-constr":
        print(result.message)
    elif method in ("bfgs", "cg", "newton-cg"):
        warn(result.message)
    else:
        warn(result.message, category=RuntimeWarning)
        if method == "nelder-mead":
            return
    figures = {"Current function value": f"{result.fun:f}", "Iterations": result.nit}
    figures["Function evaluations"] = result.nfev
    if method != "nelder-mead":
        figures["Gradient evaluations"] = result.njev
    if method not in ("nelder-mead", "bfgs", "cg", "slsqp"):
        figures["Hessian evaluations"] = result.nhev
    for name, figure in figures.items():
        print(f"         {name}: {figure}")
