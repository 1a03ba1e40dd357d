"""Errors from the scatter of the observations' scores (Huber, 1967; Liang and Zeger, 1986)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array, as_array, find_missing, missing_values
from .problem import Estimate


def read_groups(groups: Any) -> NDArray[np.intp]:
    """Return a number for the group of each observation."""
    labels = as_array(groups, "groups", given=True)
    if labels.ndim != 1:
        raise ValueError(f"groups must be a vector, not of shape {labels.shape}")
    missing = find_missing(labels) if labels.dtype == object else labels != labels
    if missing.any():
        raise missing_values("groups", "NA, None or NaN", missing)
    if labels.dtype != object:
        return np.unique(labels, return_inverse=True)[1]
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.intp)


class Sandwich:
    """Adds up the influences of the observations: each one's score, times the inverse Hessian."""

    def __init__(self, groups: NDArray[np.intp] | None, is_used: NDArray[np.bool_], n: int) -> None:
        self._groups, self._rows = groups, int(is_used.sum())
        if groups is not None and groups.size != is_used.size:
            raise ValueError(f"groups has {groups.size} entries, for {is_used.size} observations")
        self._count = self._rows if groups is None else np.unique(groups[is_used]).size
        if groups is not None and self._count < 2:
            raise ValueError("clustered errors need at least two groups")
        self._sums = np.zeros((n if groups is None else groups.max() + 1, n))

    def add(self, rows: slice, influences: Array) -> None:
        if self._groups is None:
            self._sums += influences.T @ influences
        else:
            np.add.at(self._sums, self._groups[rows], influences)

    def finish(self, estimate: Estimate) -> Array:
        """Return the covariance. It keeps those entries of the inverse that are not finite."""
        found, rows, groups, inverse = self._sums, self._rows, self._count, estimate.inverse
        if self._groups is None:
            estimate.remarks.append("The errors are sandwich errors.")
        else:
            # The usual allowances for few groups (Cameron and Miller, 2015).
            factor = groups / (groups - 1) * (rows - 1) / max(rows - len(inverse), 1)
            found, estimate.freedom = factor * found.T @ found, groups - 1
            estimate.remarks.append(f"The errors are clustered in {groups} groups.")
        return np.where(np.isfinite(inverse), found, inverse)
