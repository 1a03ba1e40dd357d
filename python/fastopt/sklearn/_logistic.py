"""Logistic regression, for two classes or more."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special
from sklearn import linear_model
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from .._objectives.linear import Logistic, Multinomial
from ._base import Estimator, check_weights, read_weights, total_weight
from ._solving import solve

# The share of the total weight that a class gets if it has none, as in a bootstrap sample. It
# keeps the intercept of that class finite, and is too small to move the other classes.
_TRACE_OF_WEIGHT = 1e-10


class LogisticRegression(Estimator, linear_model.LogisticRegression):
    """Logistic regression with an L2, L1 or elastic-net penalty.

    It minimizes ``C sum(w loss) + (1 - l1_ratio) |coef|^2/2 + l1_ratio |coef|_1``. With more than
    two classes the loss is the multinomial one.

    Parameters
    ----------
    penalty : {"l1", "l2", "elasticnet", None}, optional
        The older way to choose the penalty. If given, it overrules `l1_ratio`.
    C : float, default 1
        The inverse of the penalty's strength. Infinity means no penalty.
    l1_ratio : float, default 0
        The share of the penalty that is L1. It goes with any `solver`.
        Before scikit-learn 1.8 it needs ``penalty="elasticnet"``.
    intercept_scaling : float, default 1
        Under ``solver="liblinear"`` the intercept is penalized, as the coefficient of a constant
        feature of this size.
    class_weight : dict or "balanced", optional
        Factors on the weights of each class's rows.
    solver : str, default "lbfgs"
        It does not choose the method. ``"liblinear"`` penalizes the intercept wherever
        scikit-learn's does: for two classes, with `l1_ratio` 0 or 1.
    tol, fit_intercept, max_iter, verbose, warm_start
        As in `PoissonRegressor`.
    dual, random_state, n_jobs
        They have no effect.

    Attributes
    ----------
    classes_ : ndarray, shape (classes,)
        The labels, in order.
    coef_ : ndarray, shape (1, features) for two classes, else (classes, features)
        The coefficients.
    intercept_ : ndarray, shape (1,) or (classes,)
        The constant term.
    n_iter_ : ndarray, shape (1,)
        The number of iterations.
    n_features_in_, feature_names_in_
        As in `PoissonRegressor`.

    Examples
    --------
    >>> from fastopt.sklearn import LogisticRegression
    >>> X, y = [[1, 5], [2, 4], [3, 5], [4, 4]], ["no", "no", "yes", "yes"]
    >>> model = LogisticRegression(C=2).fit(X, y)
    >>> model.predict([[0, 5], [5, 5]]).tolist()
    ['no', 'yes']
    """

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "LogisticRegression":
        """Fit the model to the rows of `X` and their labels `y`, and return it."""
        X, y = self._read(X, y)
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError(f"y must hold at least 2 classes, but has only one class: {y[0]}")
        binary = len(classes) == 2
        self._check_multi_class(binary)
        codes = np.searchsorted(classes, y)
        weights = self._weights(classes, codes, sample_weight)
        strength, l1_ratio = self._penalty()
        strength /= total_weight(weights, len(y))
        rows, features = 1 if binary else len(classes), X.shape[1]
        start = self._last_fit(rows)

        liblinear = self.solver == "liblinear" and binary and strength > 0 and l1_ratio in (0, 1)
        penalize_intercept = liblinear and self.fit_intercept
        unit = self.intercept_scaling if penalize_intercept else 1
        if start is not None:
            start[:, features:] /= unit
            start = start.T.ravel()
        objective = (Logistic if binary else Multinomial)(
            _with_constant(X, unit) if penalize_intercept else X,
            codes,
            l2=strength * (1 - l1_ratio),
            l1=strength * l1_ratio,
            weights=weights,
            intercept=self.fit_intercept and not penalize_intercept,
        )
        with self._telling_callbacks(X, y, sample_weight):
            result = solve(self, objective, start)

            fitted = result.x.reshape(-1, rows).T
            coef = fitted[:, :features]
            intercept = unit * fitted[:, -1] if self.fit_intercept else np.zeros(rows)
            if not binary:
                # A shift that all classes share changes no probability. Only an L1 penalty can
                # prefer another shift to the one that makes them sum to zero.
                intercept = intercept - intercept.mean()
                if strength * l1_ratio == 0:
                    coef = coef - coef.mean(axis=0)
            self.classes_ = classes
            self.coef_ = np.array(coef, X.dtype, order="C")
            self.intercept_ = intercept.astype(X.dtype)
            self.n_iter_ = np.array([result.nit], np.int32)
        return self

    def predict_proba(self, X: Any) -> NDArray[Any]:
        """Return the probability of each class, for each row of `X`."""
        # Before 1.8, scikit-learn takes any model of liblinear's for one class against the rest.
        if len(getattr(self, "classes_", ())) > 2:
            return np.asarray(special.softmax(self.decision_function(X), axis=1))
        return np.asarray(super().predict_proba(X))

    def set_callbacks(self, *callbacks: Any) -> "LogisticRegression":
        """Set the callbacks that are told when a fit begins and ends, and return the estimator."""
        if hasattr(super(), "set_callbacks"):
            # The parent class would warn of any solver but its default, and here all are alike.
            super(linear_model.LogisticRegression, self).set_callbacks(*callbacks)
        elif callbacks:
            warnings.warn("callbacks need scikit-learn 1.9, and are ignored", stacklevel=2)
        return self

    @contextmanager
    def _telling_callbacks(self, X: Any, y: Any, weights: ArrayLike | None) -> Iterator[None]:
        if not hasattr(self, "_skl_callbacks"):
            yield
            return
        from sklearn.callback._callback_support import callback_management_context

        metadata = None if weights is None else {"sample_weight": weights}
        task = {"estimator": self, "X": X, "y": y, "metadata": metadata}
        with callback_management_context(self):
            context = self._init_callback_context()
            context.call_on_fit_task_begin(**task)
            yield
            context.call_on_fit_task_end(**task, reconstruction_attributes={})

    def _penalty(self) -> tuple[float, float]:
        """Return the strength of the penalty and its share of L1, in either convention."""
        penalty = getattr(self, "penalty", "deprecated")
        if penalty is None:
            return 0.0, 0.0
        if penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio")
        l1_ratio = {"l1": 1.0, "l2": 0.0}.get(penalty, self.l1_ratio or 0.0)
        if self.l1_ratio and self.l1_ratio != l1_ratio:
            warnings.warn(f"penalty={penalty!r} overrules l1_ratio={self.l1_ratio}", stacklevel=3)
        return 1 / float(self.C), float(l1_ratio)

    def _weights(
        self, classes: NDArray[Any], codes: NDArray[np.intp], sample_weight: ArrayLike | None
    ) -> Array | None:
        """Return the product of each row's own weight and that of its class."""
        weights = read_weights(sample_weight, len(codes))
        if weights is None and self.class_weight is None:
            return None
        if self.class_weight == "balanced":
            sums = np.bincount(codes, weights)
            factors = sums.mean() / np.where(sums > 0, sums, np.inf)
        else:
            factors = compute_class_weight(self.class_weight, classes=classes, y=classes)
        product: Array = factors[codes] * (1.0 if weights is None else weights)
        check_weights(product, "class_weight times sample_weight")
        empty = (np.bincount(codes, product) == 0)[codes]
        if empty.any():
            product[empty] = _TRACE_OF_WEIGHT * product.sum() / empty.sum()
        return product

    def _check_multi_class(self, binary: bool) -> None:
        """Refuse the models that only `multi_class` chose, until scikit-learn 1.8 removed it."""
        multi_class = getattr(self, "multi_class", None)
        if multi_class == ("multinomial" if binary else "ovr"):
            raise ValueError(
                f"multi_class={multi_class!r} is not supported for these classes. Leave it out, "
                "and use OneVsRestClassifier to fit each class against the rest"
            )


def _with_constant(X: Any, value: float) -> Any:
    column = np.full((X.shape[0], 1), value, X.dtype)
    if is_sparse(X):
        return sparse.hstack([X, type(X)(column)], format=X.format)
    return np.hstack([X, column])
