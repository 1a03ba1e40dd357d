"""The targets of a classifier, and the weights of its rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import _safe_indexing
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from ._base import check_weights

# The share of the total weight that a class gets if it has none, as in a bootstrap sample. It
# keeps the intercept of that class finite, and is too small to move the other classes.
_TRACE_OF_WEIGHT = 1e-10


def are_proportions(y: NDArray[Any]) -> bool:
    return y.dtype.kind == "f" and bool(((y >= 0) & (y <= 1)).all() and (y % 1).any())


def as_trials(X: Any, y: Any, weights: Any, offset: Any) -> tuple[Any, Any, Any, Any]:
    """For a scorer, make each proportion two weighted rows: its successes and its failures."""
    if not are_proportions(shares := np.ravel(y)):
        return X, y, weights, offset
    twice = np.tile(np.arange(shares.size), 2)
    factors = np.append(shares, 1 - shares) * (1 if weights is None else np.tile(weights, 2))
    X = _safe_indexing(X.tocsr() if is_sparse(X) else X, twice)
    offset = np.asarray(offset)[twice] if np.ndim(offset) else offset
    return X, np.repeat([1, 0], shares.size), factors, offset


class Labels(NamedTuple):
    classes: NDArray[Any]
    #: The number of each row's class, or else its proportion of the second.
    codes: NDArray[Any]

    @classmethod
    def read(cls, y: NDArray[Any], weights: Array | None) -> "Labels":
        if are_proportions(y):
            if weights is None:
                raise ValueError(
                    "Unknown label type: continuous. For proportions, give the numbers of their "
                    "trials as sample_weight"
                )
            return cls(np.arange(2), y.astype(np.float64))
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError(f"y must hold at least 2 classes, but has only one class: {y[0]}")
        return cls(classes, np.searchsorted(classes, y))

    @property
    def are_proportions(self) -> bool:
        return self.codes.dtype.kind == "f"

    @property
    def outputs(self) -> int:
        return 1 if len(self.classes) == 2 else len(self.classes)

    def weigh(self, weights: Array | None, class_weight: Any) -> Array | None:
        """Return the product of each row's own weight and that of its class."""
        if class_weight is None:
            return weights
        if self.are_proportions:
            raise ValueError("class_weight needs labels, but y holds proportions")
        if class_weight == "balanced":
            sums = np.bincount(self.codes, weights)
            factors = sums.mean() / np.where(sums > 0, sums, np.inf)
        else:
            factors = compute_class_weight(class_weight, classes=self.classes, y=self.classes)
        product: Array = factors[self.codes] * (1.0 if weights is None else weights)
        check_weights(product, "class_weight times sample_weight")
        return product

    def with_every_class(self, weights: Array) -> Array:
        if self.are_proportions:
            return weights
        empty = (np.bincount(self.codes, weights) == 0)[self.codes]
        return np.where(empty, _TRACE_OF_WEIGHT * weights.sum() / max(empty.sum(), 1), weights)
