"""Arguments that several of the fitting functions share, in SciPy's forms."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from .._inputs.arrays import Array, as_floats
from .._inputs.bounds import Box

UNBOUNDED = (-np.inf, np.inf)


def as_box(bounds: Any, n: int) -> Box | None:
    """Read (lower, upper) or SciPy's Bounds. Return None if nothing is bounded."""
    if bounds is UNBOUNDED or bounds is None:
        return None
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not hasattr(sides, "__len__") or len(sides) != 2:
        raise ValueError("`bounds` must contain 2 elements: the lower bounds, then the upper ones.")
    lower, upper = (_as_side(side, n, hasattr(bounds, "lb")) for side in sides)
    # For the few parameters of most fits, lists are faster than NumPy.
    low, high = lower.tolist(), upper.tolist()
    if not all(map(float.__le__, low, high)):
        raise ValueError(
            "Each lower bound must be strictly less than each upper bound, or equal to it to fix "
            f"the parameter, but is not at {np.argmin(lower <= upper)}."
        )
    return None if max(low, default=0) == -np.inf and min(high) == np.inf else (lower, upper)


def _as_side(side: Any, n: int, broadcasts: bool) -> Array:
    limits = as_floats(side, "bounds", given=True)
    if limits.shape == (n,):
        return limits
    if limits.ndim == 0 or (broadcasts and limits.size == 1):
        return np.full(n, limits.item())
    raise ValueError(f"Inconsistent shapes between bounds and `x0`: {limits.shape} and {(n,)}.")


def require_inside(x0: Array, box: Box | None) -> None:
    if box is None:
        return
    # A fixed parameter has only one value, so its start is not read.
    outside = ((x0 < box[0]) | (x0 > box[1])) & (box[0] < box[1])
    if np.count_nonzero(outside):
        raise ValueError(f"Initial guess is outside of provided bounds, at {outside.argmax()}")


def parameter_names(f: Callable[..., Any]) -> list[str]:
    """Return the names of the model's positional parameters after the first."""
    if type(f) is FunctionType and not vars(f):  # `inspect` takes as long as a small fit.
        return list(f.__code__.co_varnames[1 : f.__code__.co_argcount])
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return []
    return [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD][1:]


def default_start(n: int, box: Box | None) -> Array:
    """Return SciPy's guess: the middle of two bounds, 1 inside a single one, and otherwise 1."""
    if box is None:
        return np.ones(n)
    lower, upper = box
    has_lower, has_upper = np.isfinite(box)
    low, high = np.where(has_lower, lower, 0), np.where(has_upper, upper, 0)
    cases = [has_lower & has_upper, has_lower, has_upper]
    return np.select(cases, [low / 2 + high / 2, low + 1, high - 1], 1.0)
