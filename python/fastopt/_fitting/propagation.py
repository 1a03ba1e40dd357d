"""The errors of whatever follows from fitted parameters, such as a curve, by the delta method."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._inputs.arrays import Array

# Of a standard error: a function is linear over it, and single precision still resolves it.
_STEP = 0.01


def principal_axes(covariance: Array) -> Array:
    """Return independent errors as rows, among the parameters whose variances are finite.

    Along these, no terms have to cancel.
    """
    errors = np.sqrt(covariance.diagonal())
    used = np.flatnonzero((errors > 0) & (errors < np.inf))
    units = errors[used]
    variances, vectors = np.linalg.eigh(covariance[np.ix_(used, used)] / units / units[:, None])
    axes = np.zeros((used.size, errors.size))
    axes[:, used] = (vectors * np.sqrt(variances.clip(0))).T * units
    return axes


def changes_along(function: Callable[[Array], Array], x: Array, axes: Array) -> Array:
    """Return a row for each axis, with the change in the function's values over it."""
    centre = np.array(function(x)).reshape(-1)
    sides = np.empty((2, len(axes), centre.size))
    with np.errstate(all="ignore"):
        for side, points in zip(sides, (x + _STEP * axes, x - _STEP * axes), strict=True):
            for k, point in enumerate(points):
                side[k] = function(point).reshape(-1)
        ahead, behind = sides[0] - centre, centre - sides[1]
        # At the edge of the function's domain, one side must do.
        return np.asarray((np.fmin(ahead, behind) + np.fmax(ahead, behind)) / (2 * _STEP))


def propagate(
    function: Callable[[Array], Array], x: Array, covariance: Array
) -> tuple[Array, Array]:
    """Return the changes along the principal axes, and what to add to the error of each value.

    That is zero, unless the value depends on a parameter whose error is infinite or NaN.
    """
    changes = changes_along(function, x, principal_axes(covariance))
    unknown = np.zeros(changes.shape[1])
    for j in np.flatnonzero(~np.isfinite(covariance.diagonal())):
        axis = np.where(np.arange(x.size) == j, abs(x[j]) or 1, 0)
        unknown[changes_along(function, x, axis[None])[0] != 0] += covariance[j, j]
    return changes, unknown


def half_widths(
    function: Callable[[Array], Array],
    x: Array,
    covariance: Array,
    level: float,
    freedom: int | None,
) -> Array:
    """Return those of a band.

    `freedom` counts the degrees of freedom from which the size of the errors was estimated. It is
    None if that size is known.
    """
    changes, unknown = propagate(function, x, covariance)
    return np.asarray(quantile(level, freedom) * np.linalg.norm(changes, axis=0) + unknown)


@lru_cache
def quantile(level: float, freedom: int | None) -> float:
    """Return the t for which Student's distribution, or the normal, has `level` within ±t."""
    if freedom is None or freedom < 1:
        from statistics import NormalDist  # It would add a tenth to the time of an import.

        return NormalDist().inv_cdf((1 + level) / 2)
    # With t = sqrt(freedom) tan(angle), the density of the angle is cos(angle)^(freedom - 1).
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(freedom)), 10_000)
    mass = np.cumsum(np.cos((angles[:-1] + angles[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(level * mass[-1], np.append(0, mass), angles))
