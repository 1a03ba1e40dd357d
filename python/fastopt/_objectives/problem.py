"""Builds what a solver evaluates from an objective of any kind."""

from typing import Any

from .._inputs.arrays import Array
from .._inputs.bounds import Box
from .._inputs.function import ScalarFunction
from .._inputs.precision import other_dtype
from .._native import core
from .base import Objective, overrides
from .compiled import Compiled


def is_native(fun: Objective | Compiled) -> bool:
    """Whether the C++ code computes all that the object's own methods would."""
    return not (overrides(fun, "__call__") or overrides(fun, "hess") or overrides(fun, "hessp"))


def native_problem(fun: Objective | Compiled, args: tuple[Any, ...], dtype: str | None) -> Any:
    if args:
        raise TypeError(f"a {type(fun).__name__} takes no args; it holds its own data")
    if dtype is not None:
        raise ValueError(f"a {type(fun).__name__} takes x in float64, so dtype cannot be {dtype}")
    return fun._problem


def make_problem(
    fun: Any,
    args: tuple[Any, ...],
    jac: Any,
    hess: Any,
    hessp: Any,
    options: dict[str, Any],
    start: Array,
    box: Box | None,
    workers: Any,
) -> tuple[core.Problem, ScalarFunction | None]:
    """Return the problem, and the reader of its function unless that is native."""
    dtype = other_dtype(options)
    if isinstance(fun, (Objective, Compiled)):
        if not overrides(fun, "__call__"):
            problem, jac = native_problem(fun, args, dtype), True
            if is_native(fun) and (isinstance(fun, Objective) or (hess is None and hessp is None)):
                return problem, None
        elif jac is None:
            jac = True
    function = ScalarFunction(fun, args, jac, hess, hessp, dtype, box, workers)
    if dtype is not None or "eps" in options or "finite_diff_rel_step" in options:
        function.set_steps(options, start, dtype, jac)
    return core.PythonProblem(function, None), function
