"""Logistic regression, for two classes or more."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special
from sklearn import linear_model

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from .._objectives.linear import LinearModel, Logistic, Multinomial
from .._objectives.losses import as_penalty_weights
from ._base import Estimator, read_offset, read_weights, total_weight
from ._labels import Labels, as_trials
from ._solving import solve


class Problem:
    """A classifier's data as an objective, and its coefficients as that objective's variables.

    A table has a row for each output, with the intercept last if there is one.
    """

    def __init__(
        self,
        estimator: Any,
        X: Any,
        y: NDArray[Any],
        weights: Array | None,
        offset: Any,
        penalty_weights: Any,
        is_liblinear: bool,
    ) -> None:
        self.X, self.labels = X, Labels.read(y, weights)
        outputs, features = self.labels.outputs, X.shape[1]
        estimator._check_multi_class(outputs == 1)
        self.weights = self.labels.weigh(weights, estimator.class_weight)
        self.offset = read_offset(offset, (len(y), outputs))
        penalty_weights = estimator._by_column(penalty_weights)
        self._factors = (
            None if penalty_weights is None else as_penalty_weights(penalty_weights, features)
        )
        self._has_intercept = bool(estimator.fit_intercept)
        self._A, self._units = X, np.ones(features + self._has_intercept)
        if is_liblinear and outputs == 1 and self._has_intercept:
            # liblinear penalizes the intercept, as the coefficient of a constant column.
            self._units[-1] = estimator.intercept_scaling
            self._A = _with_constant(X, estimator.intercept_scaling)
            self._factors = None if self._factors is None else np.append(self._factors, 1)

    def objective(self, strength: float = 0, l1_ratio: float = 0) -> LinearModel:
        labels = self.labels
        weights = None if self.weights is None else labels.with_every_class(self.weights)
        strength /= total_weight(weights, len(labels.codes))
        more: dict[str, Any] = {"trials" if labels.are_proportions else "weights": weights}
        return (Logistic if labels.outputs == 1 else Multinomial)(
            self._A,
            labels.codes,
            l2=strength * (1 - l1_ratio),
            l1=strength * l1_ratio,
            offset=self.offset,
            intercept=self._has_intercept and self._A is self.X,
            penalty_weights=self._factors,
            **more,
        )

    def variables(self, table: Array) -> Array:
        return (table / self._units).T.ravel()

    def tables(self, x: Array, has_l1: NDArray[np.bool_]) -> Array:
        """Return one for each row of x."""
        found = x.reshape(len(x), -1, self.labels.outputs).swapaxes(1, 2) * self._units
        if self.labels.outputs > 1:
            # A shift that all classes share changes no probability. Only an L1 penalty can
            # prefer another shift to the one that makes them sum to zero.
            is_penalized = np.zeros(len(self._units), bool)
            is_penalized[: self.X.shape[1]] = True if self._factors is None else self._factors > 0
            found -= found.mean(axis=1, keepdims=True) * ~(has_l1[:, None, None] & is_penalized)
        return found

    def set_fit(self, estimator: Any, table: Array, dtype: Any) -> None:
        features = self.X.shape[1]
        estimator.classes_ = self.labels.classes
        estimator.coef_ = np.array(table[:, :features], dtype, order="C")
        estimator.intercept_ = table[:, features:].sum(axis=1).astype(dtype)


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
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
    ) -> LogisticRegression:
        """Fit the model to the rows of `X` and their labels `y`, and return it.

        `y` may instead hold proportions, with the numbers of their trials as `sample_weight`.
        `offset` is a known part of the decision function, in its shape. `penalty_weights` has a
        factor on the penalty of each column.
        """
        X, y = self._read(X, y)
        strength, l1_ratio = self._penalty()
        is_liblinear = self.solver == "liblinear" and strength > 0 and l1_ratio in (0, 1)
        weights = read_weights(sample_weight, len(y))
        problem = Problem(self, X, y, weights, offset, penalty_weights, is_liblinear)
        last = self._last_fit(problem.labels.outputs)
        objective = problem.objective(strength, l1_ratio)
        with self._telling_callbacks(X, y, sample_weight):
            result = solve(self, objective, None if last is None else problem.variables(last))
            has_l1 = np.array([strength * l1_ratio > 0])
            problem.set_fit(self, problem.tables(result.x[None], has_l1)[0], X.dtype)
            self.n_iter_ = np.array([result.nit], np.int32)
        return self

    def decision_function(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the logarithm of the odds for each row of `X`, or a score for each class."""
        return np.asarray(super(Estimator, self._shifted(X, offset)).decision_function(X))

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the likeliest class of each row of `X`."""
        return np.asarray(super(Estimator, self._shifted(X, offset)).predict(X))

    def predict_proba(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the probability of each class, for each row of `X`."""
        # Before 1.8, scikit-learn takes any model of liblinear's for one class against the rest.
        if len(getattr(self, "classes_", ())) > 2:
            return np.asarray(special.softmax(self.decision_function(X, offset=offset), axis=1))
        return np.asarray(super(Estimator, self._shifted(X, offset)).predict_proba(X))

    def predict_log_proba(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the logarithms of those probabilities."""
        return np.asarray(np.log(self.predict_proba(X, offset=offset)))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy, which for proportions is that over their trials."""
        X, y, sample_weight, offset = as_trials(X, y, sample_weight, offset)
        return float(super(Estimator, self._shifted(X, offset)).score(X, y, sample_weight))

    def set_callbacks(self, *callbacks: Any) -> LogisticRegression:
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
