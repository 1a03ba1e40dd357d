"""What the estimators share: reading the data, and declaring what data they take."""

from __future__ import annotations

import math
from copy import copy
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from .._objectives.losses import by_column

# What the objectives read in place. Anything else is converted to the first of each.
READABLE = {"accept_sparse": ["csr", "csc"], "dtype": [np.float64, np.float32]}


class Estimator(BaseEstimator):
    """Goes before scikit-learn's class, which gives the parameters and the predictions."""

    def _read(self, X: Any, y: ArrayLike, **checks: bool) -> tuple[Any, NDArray[Any]]:
        """Check the parameters and the data, and record the number and names of the features."""
        if not get_config()["skip_parameter_validation"]:
            self._validate_params()
        X, targets = validate_data(self, X, y, **READABLE, **checks)
        return X, targets

    def _last_fit(self, outputs: int) -> Array | None:
        """Return the start that `warm_start` asks for: a row for each output, intercept last."""
        if not getattr(self, "warm_start", False) or not hasattr(self, "coef_"):
            return None
        coef = np.atleast_2d(self.coef_.toarray() if is_sparse(self.coef_) else self.coef_)
        if coef.shape != (outputs, self.n_features_in_):
            raise ValueError(
                f"warm_start=True, but the last fit has coefficients of shape {coef.shape}, and "
                f"these data need {(outputs, self.n_features_in_)}"
            )
        if self.fit_intercept:
            coef = np.column_stack([coef, np.broadcast_to(getattr(self, "intercept_", 0), outputs)])
        return np.asarray(coef, np.float64)

    def _by_column(self, factors: Any) -> Any:
        """Return penalty weights in the order of the columns, if they come by name."""
        return by_column(factors, getattr(self, "feature_names_in_", []))

    def _shifted(self, X: Any, offset: ArrayLike | None) -> Any:
        """Return a model for these rows alone, whose intercept includes their offset."""
        if offset is None:
            return self
        check_is_fitted(self)
        rows, model = X.shape[0] if hasattr(X, "shape") else len(X), copy(self)
        model.intercept_ = self.intercept_ + read_offset(offset, (rows, *self.coef_.shape[:-1]))
        return model

    def __sklearn_tags__(self) -> Any:
        # scikit-learn's tags depend on the solver.
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.input_tags.sparse = True
        if tags.classifier_tags is not None:
            tags.classifier_tags.multi_class = True
        return tags


class Regressor(Estimator):
    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the expected target of each row of `X`, given its `offset`."""
        return np.asarray(super(Regressor, self._shifted(X, offset)).predict(X))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return R^2, the share of the variance that the model explains. The best score is 1."""
        return float(super(Regressor, self._shifted(X, offset)).score(X, y, sample_weight))


def read_offset(offset: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    """Return it in this shape, which has the rows and perhaps the outputs."""
    if offset is None:
        return None
    offset = np.full(shape, offset) if isinstance(offset, Real) else offset
    found: Array = check_array(offset, ensure_2d=False, dtype=np.float64, input_name="offset")
    if found.shape != shape and not (len(found) == found.size == shape[0] == math.prod(shape)):
        raise ValueError(f"offset has shape {found.shape}, but these data need {shape}")
    return found.reshape(shape)


def read_weights(sample_weight: ArrayLike | None, rows: int) -> Array | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(rows, sample_weight)
    weights: Array = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows")
    check_weights(weights, "sample_weight")
    return weights


def check_weights(weights: Array, name: str) -> None:
    if weights.min() < 0:
        raise ValueError(f"Negative values in {name}: row {weights.argmin()} has {weights.min():g}")
    if not weights.any():
        raise ValueError(f"{name} is zero for every row")


def total_weight(weights: Array | None, rows: int) -> float:
    return rows if weights is None else float(weights.sum())
