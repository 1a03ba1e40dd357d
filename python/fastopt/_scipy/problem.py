"""Builds what the solver evaluates from the functions that `minimize` was given."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._autodiff.frameworks import FRAMEWORKS
from .._autodiff.objective import with_derivatives
from .._inputs import methods
from .._inputs.arrays import Array
from .._inputs.constraints import Block
from .._inputs.precision import other_dtype, rounded
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .._runs.checkpoint import Bounds


def is_native(fun: Objective | Compiled) -> bool:
    """Whether the C++ code computes all that the object's own methods would."""
    return not (overrides(fun, "__call__") or overrides(fun, "hess") or overrides(fun, "hessp"))


def make_problem(
    fun: Any,
    args: tuple[Any, ...],
    jac: Any,
    hess: Any,
    hessp: Any,
    method: str,
    settings: dict[str, Any],
    start: Array,
    box: Bounds | None,
    constraints: Sequence[Block] = (),
) -> core.Problem:
    dtype = other_dtype(settings)
    for block in constraints if dtype is not None else ():
        block.differentiate(dtype)
    if isinstance(fun, (Objective, Compiled)):
        if not overrides(fun, "__call__"):
            if args:
                raise TypeError(f"a {type(fun).__name__} takes no args")
            if dtype is not None:
                raise ValueError(
                    f"a {type(fun).__name__} takes x in float64, so dtype cannot be {dtype}"
                )
            jac = True
        elif jac is None:
            jac = True
        if is_native(fun) and (isinstance(fun, Objective) or (hess is None and hessp is None)):
            return fun._problem
        if hess is None and hessp is None and method in methods.SECOND_ORDER:
            # The inherited ones are those of another function.
            hess = getattr(fun, "hess", None) if overrides(fun, "hess") else None
            hessp = getattr(fun, "hessp", None) if overrides(fun, "hessp") else None
    elif not callable(fun):
        raise TypeError(f"fun must be callable, not a {type(fun).__name__}")
    if isinstance(jac, str) or hess is not None or hessp is not None:
        fun, jac, hess, hessp = with_derivatives(fun, args, jac, hess, hessp, dtype)
    hess, hessp = _second_derivatives(hess, hessp, method)
    absolute = _per_variable(settings.get("eps"), start.size)
    relative = _per_variable(settings.get("finite_diff_rel_step"), start.size)
    if isinstance(jac, str):
        if jac not in methods.SCHEMES:
            raise ValueError(
                f"jac cannot be {jac!r}; the difference schemes are {methods.SCHEMES}, and the "
                f"frameworks are {FRAMEWORKS}"
            )
        absolute = None
    elif jac is not True and not callable(jac):
        if not isinstance(jac, bool | int | np.bool_ | None):
            raise TypeError(f"jac must be a function, True, None or one of {methods.SCHEMES}")
        jac = True if jac else "2-point"
    if dtype is not None:
        if jac == "cs":
            raise ValueError(f"jac='cs' passes x as complex128, so dtype cannot be {dtype}")
        absolute = _if_resolved(absolute, np.maximum(np.abs(start), 1), dtype)
        relative = _if_resolved(relative, np.ones(start.size), dtype)
        if jac == "2-point" and absolute is None and relative is None:
            # Only central steps are checked against how f responds. A forward one may be lost.
            jac = "3-point"
        fun, jac, hess = (_receiving(each, dtype, box) for each in (fun, jac, hess))
        hessp = _receiving(hessp, dtype, box, and_vector=True)
    problem = core.PythonProblem(fun, args, jac, hess, hessp, absolute, relative)
    if dtype is not None:
        problem.set_x_precision(float(np.finfo(dtype).eps))
    return problem


def _second_derivatives(hess: Any, hessp: Any, method: str) -> tuple[Any, Any]:
    if hess is None and hessp is None:
        return None, None
    if method not in methods.SECOND_ORDER and method != "trust-constr":
        name = "hess" if hess is not None else "hessp"
        message = f"Method {method} does not use Hessian information ({name})."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
        return None, None
    if (isinstance(hess, str) and hess in methods.SCHEMES) or hasattr(hess, "get_matrix"):
        hess = None  # Differences of the gradient stand in for every kind of estimate.
    for name, function in (("hess", hess), ("hessp", hessp)):
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function, not {function!r}")
    return hess, hessp


def _per_variable(steps: Array | None, n: int) -> Array | None:
    return np.full(n, steps.item()) if steps is not None and steps.size == 1 else steps


def _if_resolved(steps: Array | None, sizes: Array, dtype: str) -> Array | None:
    """Drop steps that the rounding of x would spoil. Those that adapt grow until f responds."""
    if steps is None or steps.size != sizes.size or not steps.all():
        return steps  # for the solver to refuse
    # Rounding changes a step of this length by at most one part in a hundred.
    shortest = 100 * float(np.finfo(dtype).eps) * sizes
    return None if (np.abs(steps) < shortest).any() else steps


def _receiving(
    function: Any, dtype: str, box: Bounds | None, and_vector: bool = False
) -> Callable[..., Any] | Any:
    """Return the function, such that it is given x, and perhaps the next vector, in the type."""
    if not callable(function):
        return function
    if and_vector:
        return lambda x, v, *args: function(rounded(x, dtype, box), rounded(v, dtype), *args)
    return lambda x, *args: function(rounded(x, dtype, box), *args)
