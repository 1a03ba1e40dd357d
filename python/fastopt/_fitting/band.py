"""The uncertainty of a fitted curve, by the delta method."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from .._inputs.arrays import Array, as_floats

# Of a standard error: the model is linear over it, and single precision still resolves it.
_STEP = 0.01


def curve_and_band(
    f: Callable[..., Any],
    x: Any,
    popt: Array,
    pcov: Array | None,
    level: float,
    freedom: int | None,
) -> Array:
    """Return a row for the curve at each x, and two for the edges of its band if that has limits.

    `freedom` counts the degrees of freedom from which the size of the errors was estimated. It is
    None if that size is known.
    """

    def model(parameters: Array) -> Array:
        values = as_floats(f(x, *parameters), "the result of the model")
        return np.broadcast_to(values.reshape(-1), np.size(x)).copy()

    if pcov is not None and pcov.shape != (popt.size, popt.size):
        raise ValueError(f"pcov has shape {pcov.shape}, but there are {popt.size} parameters")
    curve = model(popt)
    if pcov is None or not np.isfinite(pcov).all() or (freedom is not None and freedom < 1):
        return curve[None]
    # Along the principal axes the errors are independent, so no terms have to cancel.
    errors = np.sqrt(pcov.diagonal())
    units = np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(pcov / np.outer(units, units))
    steps = _STEP * (axes * np.sqrt(variances.clip(0))).T * errors
    variance = np.zeros(curve.size)
    for step in steps:
        variance += ((model(popt + step) - model(popt - step)) / (2 * _STEP)) ** 2
    width = quantile(level, freedom) * np.sqrt(variance)
    return np.array([curve, curve - width, curve + width])


def quantile(level: float, freedom: int | None) -> float:
    """Return the t for which Student's distribution, or the normal, has `level` within ±t."""
    if freedom is None:
        return NormalDist().inv_cdf((1 + level) / 2)
    # With t = sqrt(freedom) tan(angle), the density of the angle is cos(angle)^(freedom - 1).
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(freedom)), 10_000)
    mass = np.cumsum(np.cos((angles[:-1] + angles[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(level * mass[-1], np.append(0, mass), angles))
