"""How well a model fits: the tail of chi-squared, and what to expect of a Poisson deviance."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array

_TINY = 1e-300


def chi2_tail(chi2: float, dof: float) -> float:
    """Return the chance of a larger value, from the incomplete gamma function (DLMF 8.7, 8.9)."""
    a, x = dof / 2, chi2 / 2
    if not (a > 0 and 0 < x < math.inf):
        return 1.0 if a > 0 and x <= 0 else math.nan
    front = math.exp(a * math.log(x) - x - math.lgamma(a))
    # Both expansions have reached the last digit after so many terms.
    terms = int(9 * math.sqrt(a)) + 80
    if x < a + 1:
        return 1 - front / a * (1 + float(np.cumprod(x / (a + np.arange(1, terms))).sum()))
    fraction = 0.0
    for k in range(terms, 0, -1):
        fraction = k * (a - k) / (x + 2 * k + 1 - a + fraction)
    return front / (x + 1 - a + fraction)


def normal_log_likelihood(squares: float, count: int) -> float:
    """With the variance that maximizes it."""
    return -count / 2 * (math.log(2 * math.pi * squares / count) + 1) if squares > 0 else math.inf


def deviances(counts: Array, means: Array) -> Array:
    means = np.maximum(means, _TINY)
    return 2 * (means - counts + counts * np.log(np.maximum(counts, _TINY) / means))


def saturated_log_likelihood(counts: Array, weights: Array | None = None) -> float:
    """Of Poisson counts whose means are the counts themselves."""
    distinct, places = np.unique(counts, return_inverse=True)
    terms = [y * math.log(y) - y - math.lgamma(y + 1) if y else 0.0 for y in distinct.tolist()]
    return float(np.bincount(places.reshape(-1), weights) @ terms)


@cache
def _deviance_table() -> tuple[Array, Array]:
    """For a range of log means: a deviance's mean, its variance, and its slope on the count."""
    # Above 300 these are 1, 2 and 0 to within a thousandth.
    logs = np.linspace(math.log(1e-9), math.log(300), 300)
    counts, means = np.arange(450.0), np.exp(logs)[:, None]
    chances = np.exp(counts * logs[:, None] - means - np.cumsum(np.log(np.maximum(counts, 1))))
    each = deviances(counts, means)
    mean = (chances * each).sum(axis=1, keepdims=True)
    moments = [each, (each - mean) ** 2, each * (counts - means) / means]
    return logs, (chances * np.array(moments)).sum(axis=2)


def deviance_moments(
    means: Array, is_counted: NDArray[np.bool_], J: Array, covariance: Array
) -> tuple[float, float]:
    """Return the mean and the variance of the deviance of a true model, once it has been fitted.

    With few counts in a bin, the deviance is far from chi-squared. The part of its scatter that
    follows the estimates is taken off (McCullagh, 1986). J has the derivatives of the means, and a
    row that is not counted is normal.
    """
    logs, table = _deviance_table()
    at = np.where(is_counted, np.log(np.maximum(means, _TINY)), np.inf)
    mean, variance, slopes = (
        np.interp(at, logs, row, right=limit) for row, limit in zip(table, (1, 2, 0), strict=True)
    )
    is_known = np.isfinite(covariance.diagonal())
    follows, fitted = (slopes @ J) * is_known, len(covariance)
    explained = follows @ np.nan_to_num(covariance, posinf=0) @ follows
    return mean.sum() - fitted, variance.sum() * (1 - fitted / means.size) - explained


def tail_by_moments(value: float, mean: float, variance: float) -> float:
    """By the chi-squared that has them. Its shift allows for a variance that is too small."""
    if not variance > 0:
        return math.nan
    dof = variance / 2
    return chi2_tail(value - mean + dof, dof)
