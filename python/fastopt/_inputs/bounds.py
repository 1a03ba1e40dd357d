"""Bounds in SciPy's two forms."""

from typing import Any

import numpy as np

from .arrays import Array, as_array, as_floats

Box = tuple[Array, Array]  # the lower and the upper limits


def as_bounds(bounds: Any, n: int) -> Box | None:
    """Return the lower and upper limits, or None if nothing is bounded."""
    if bounds is None:
        return None
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = bounds.lb, bounds.ub
    elif isinstance(bounds, np.ndarray) and bounds.ndim == 2 and bounds.shape[1] == 2:
        lower, upper = bounds.T
    else:
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be a (lower, upper) pair for each variable, or scipy.optimize.Bounds"
            ) from None
        if not pairs:
            return None
        lower, upper = zip(*pairs, strict=True)
    lower, upper = _side(lower, -np.inf, n), _side(upper, np.inf, n)
    # The first variable mostly settles this, and far sooner than NumPy does.
    is_open = n == 0 or (lower[0] == -np.inf and upper[0] == np.inf)
    return (
        None if is_open and (lower == -np.inf).all() and (upper == np.inf).all() else (lower, upper)
    )


def _side(limits: Any, missing: float, n: int) -> Array:
    if not isinstance(limits, np.ndarray) or limits.dtype.hasobject:
        entries = limits if isinstance(limits, tuple) else _plain(limits).ravel()
        limits = [
            missing if end is None else _plain(end).item() if isinstance(end, np.ndarray) else end
            for end in entries
        ]
    side = as_floats(limits, "bounds", given=True).reshape(-1)
    if side.size not in (1, n):
        raise ValueError(f"there are {side.size} bounds, but x0 has {n} entries")
    return side.repeat(n) if side.size == 1 else side.copy()


def _plain(limits: Any) -> Any:
    return as_array(limits, "bounds", given=True)


def fixed_by(box: Box | None, n: int) -> Any:
    """Return a mask of the variables whose two limits are equal."""
    return np.zeros(n, bool) if box is None else box[0] == box[1]
