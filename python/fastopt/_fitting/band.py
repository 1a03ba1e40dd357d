"""The uncertainty of a fitted curve, by the delta method."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from .._inputs.arrays import Array

# Of a standard error: the model is linear over it, and single precision still resolves it.
_STEP = 0.01


def band(
    f: Callable[..., Any], x: Array, popt: Array, pcov: Array, level: float, freedom: int | None
) -> Array | None:
    """Return the half-width of the confidence band at each x, or None if it has no limit.

    `freedom` counts the degrees of freedom from which the size of the errors was estimated. It is
    None if that size is known.
    """
    if pcov.shape != (popt.size, popt.size):
        raise ValueError(f"pcov has shape {pcov.shape}, but there are {popt.size} parameters")
    if not np.isfinite(pcov).all() or (freedom is not None and freedom < 1):
        return None
    # Along the principal axes the errors are independent, so no terms have to cancel.
    errors = np.sqrt(pcov.diagonal())
    units = np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(pcov / np.outer(units, units))
    steps = _STEP * (axes * np.sqrt(variances.clip(0))).T * errors
    variance = np.zeros(x.shape)
    for step in steps:
        variance += ((f(x, *(popt + step)) - f(x, *(popt - step))) / (2 * _STEP)) ** 2
    return quantile(level, freedom) * np.sqrt(variance)


def quantile(level: float, freedom: int | None) -> float:
    """Return the t for which Student's distribution, or the normal, has `level` within ±t."""
    if freedom is None:
        return NormalDist().inv_cdf((1 + level) / 2)
    # With t = sqrt(freedom) tan(angle), the density of the angle is cos(angle)^(freedom - 1).
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(freedom)), 10_000)
    mass = np.cumsum(np.cos((angles[:-1] + angles[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(level * mass[-1], np.append(0, mass), angles))
