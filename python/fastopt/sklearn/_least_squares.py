"""Penalized least squares: ridge, the elastic net and the lasso."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds
from sklearn import linear_model
from sklearn.utils.validation import check_array

from .._inputs.arrays import Array
from .._inputs.bounds import Box
from .._objectives.linear import LeastSquares
from .._objectives.losses import as_penalty_weights
from .._runs.result import Result
from ._base import Regressor, read_offset, read_weights, total_weight
from ._many_targets import solve_ridge
from ._solving import solve


def positive_box(estimator: Any) -> Box | None:
    if not estimator.positive:
        return None
    lower = np.append(np.zeros(estimator.n_features_in_), [-np.inf] * bool(estimator.fit_intercept))
    return lower, np.full(lower.size, np.inf)


class _SquaredLoss(Regressor):
    def _read_regression(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Any, Array, Array | None]:
        """The targets are less the offset."""
        X, y = self._read(X, y, multi_output=True, y_numeric=True)
        targets = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        if offset is not None:
            targets = targets - read_offset(offset, targets.shape)
        return X, targets, read_weights(sample_weight, len(targets))

    def _fit_targets(self, X: Any, y: Array, l2: ArrayLike, **more: Any) -> list[Result]:
        """Fit each column of `y`, and set the coefficients. `l2` may differ between them."""
        targets = y.reshape(len(y), -1).T
        starts, box = self._last_fit(len(targets)), positive_box(self)
        bounds = None if box is None else Bounds(*box)
        results = []
        for k, strength in enumerate(np.broadcast_to(l2, len(targets))):
            objective = LeastSquares(
                X, targets[k], l2=strength, intercept=self.fit_intercept, **more
            )
            start = np.zeros(objective.n) if starts is None else starts[k]
            if starts is None and self.fit_intercept:
                # The tolerance follows the fall from the start, which the mean must not swell.
                start[-1] = np.average(targets[k], weights=more["weights"])
            results.append(solve(self, objective, start, bounds=bounds))
        self._set_fit(np.array([result.x for result in results], X.dtype), y)
        return results

    def _set_fit(self, fitted: NDArray[Any], y: Array) -> None:
        self.coef_ = _one_or_all(fitted[:, : self.n_features_in_]).copy()
        self.intercept_: Any = 0.0
        if self.fit_intercept:
            self.intercept_ = fitted[0, -1] if y.ndim == 1 else fitted[:, -1].copy()


class Ridge(_SquaredLoss, linear_model.Ridge):
    """Least squares with an L2 penalty.

    It minimizes ``sum(w (y - X coef - intercept)^2) + alpha |coef|^2``, for each target.
    Targets with the same `alpha` share one factorization.

    Parameters
    ----------
    alpha : float or array_like of shape (targets,), default 1
        The strength of the penalty.
    positive : bool, default False
        Allow no negative coefficient. It goes with any `solver`.
    fit_intercept, max_iter, tol
        As in `ElasticNet`, but `max_iter` is None by default.
    copy_X, solver, random_state
        They have no effect. X is never changed.

    Attributes
    ----------
    n_iter_ : ndarray, shape (targets,)
        The number of iterations.
    solver_ : str
        The method of fastopt's that ran.
    coef_, intercept_, n_features_in_, feature_names_in_
        As in `ElasticNet`.

    Examples
    --------
    >>> from fastopt.sklearn import Ridge
    >>> Ridge(alpha=2).fit([[0], [1], [2]], [1, 3, 5]).predict([[3]]).round(6).tolist()
    [5.0]
    """

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
    ) -> Ridge:
        """Fit the model to the rows of `X` and their targets `y`, and return it.

        `offset` and `penalty_weights` are as for `ElasticNet`.
        """
        X, y, weights = self._read_regression(X, y, sample_weight, offset)
        penalty_weights = self._by_column(penalty_weights)
        alpha = np.asarray(self.alpha, np.float64).ravel()
        if alpha.size not in (1, y[0].size):
            raise ValueError(f"alpha has {alpha.size} entries, but y has {y[0].size} targets")
        if not (alpha >= 0).all():
            raise ValueError(f"alpha must be zero or more, not {self.alpha}")
        fitted = self._fit_together(
            X, y, np.broadcast_to(alpha, y[0].size), weights, penalty_weights
        )
        if fitted is not None:
            self._set_fit(fitted.astype(X.dtype, copy=False), y)
            self.n_iter_, self.solver_ = np.ones(len(fitted), np.int32), "cholesky"
            return self
        results = self._fit_targets(X, y, alpha, weights=weights, penalty_weights=penalty_weights)
        self.n_iter_ = np.array([result.nit for result in results], np.int32)
        self.solver_ = results[0].method
        return self

    def _fit_together(
        self, X: Any, Y: Array, alpha: Array, weights: Any, factors: Any
    ) -> Array | None:
        """Factor once for each value of alpha. None if the targets are better fitted one by one."""
        strengths = np.unique(alpha)
        if self.positive or len(alpha) < 2 * len(strengths):
            return None
        features = X.shape[1]
        factors = np.ones(features) if factors is None else as_penalty_weights(factors, features)
        fitted = np.empty((len(alpha), features + bool(self.fit_intercept)))
        for strength in strengths:
            own = slice(None) if len(strengths) == 1 else alpha == strength
            found = solve_ridge(X, Y[:, own], strength * factors, weights, self.fit_intercept)
            if found is None:
                return None
            fitted[own] = found
        return fitted


class ElasticNet(_SquaredLoss, linear_model.ElasticNet):
    """Least squares with L1 and L2 penalties.

    It minimizes half the weighted mean of the squared residuals, plus
    ``alpha l1_ratio |coef|_1 + alpha (1 - l1_ratio) |coef|^2/2``, for each target in turn.

    Parameters
    ----------
    alpha : float, default 1
        The strength of the penalty. It may be zero.
    l1_ratio : float, default 0.5
        The share of the penalty that is L1.
    fit_intercept : bool, default True
        Whether to fit a constant term too.
    max_iter : int, default 1000
        A value under 100 limits the iterations. Any other value allows at least 100,000.
    tol : float, default 1e-4
        Once converged, go on until no coefficient changes by more than this share of itself.
    warm_start : bool, default False
        Start from the last fit.
    positive : bool, default False
        Allow no negative coefficient.
    precompute, copy_X, random_state, selection
        They have no effect. X is never changed.

    Attributes
    ----------
    coef_ : ndarray, shape (features,) or (targets, features)
        The coefficients.
    sparse_coef_ : sparse matrix, shape (targets, features)
        The coefficients, in sparse form.
    intercept_ : float or ndarray of shape (targets,)
        The constant term.
    n_iter_ : int, or a list with one for each target
        The number of iterations.
    dual_gap_ : float or ndarray of shape (targets,)
        A bound on how far the objective is above its minimum, or NaN if none was proven.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        The names of the columns of X, if it has any.

    Examples
    --------
    >>> from fastopt.sklearn import ElasticNet
    >>> X, y = [[-1, 1], [-1, -1], [1, 1], [1, -1]], [-1.9, -2.1, 2.1, 1.9]
    >>> ElasticNet().fit(X, y).coef_.round(6).tolist()
    [1.0, 0.0]
    """

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        check_input: bool = True,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
    ) -> ElasticNet:
        """Fit the model to `X` and `y`, and return it. The input is always checked.

        `offset` is a known part of each prediction, in the shape of `y`. `penalty_weights` has a
        factor on the penalty of each column, and a factor of zero leaves that column unpenalized.
        """
        X, y, weights = self._read_regression(X, y, sample_weight, offset)
        penalty_weights = self._by_column(penalty_weights)
        total = total_weight(weights, len(y))  # LeastSquares is a sum, and this a mean.
        strength, l1_ratio = float(self.alpha) * total, float(self.l1_ratio)
        results = self._fit_targets(
            X,
            y,
            strength * (1 - l1_ratio),
            l1=strength * l1_ratio,
            weights=weights,
            penalty_weights=penalty_weights,
        )
        gaps = [np.nan if each.gap_bound is None else each.gap_bound / total for each in results]
        self.dual_gap_ = _one_or_all(np.array(gaps, X.dtype))
        self.n_iter_ = _one_or_all(np.array([result.nit for result in results])).tolist()
        return self


class Lasso(ElasticNet, linear_model.Lasso):
    """Least squares with an L1 penalty.

    It minimizes half the weighted mean of the squared residuals, plus ``alpha |coef|_1``, for each
    target in turn. It is `ElasticNet` with ``l1_ratio=1``, and has the same attributes.

    Parameters
    ----------
    alpha : float, default 1
        The strength of the penalty. It may be zero.
    fit_intercept, precompute, copy_X, max_iter, tol, warm_start, positive, random_state, selection
        As in `ElasticNet`.

    Examples
    --------
    >>> from fastopt.sklearn import Lasso
    >>> X, y = [[-1, 1], [-1, -1], [1, 1], [1, -1]], [-1.9, -2.1, 2.1, 1.9]
    >>> Lasso(alpha=0.5).fit(X, y).coef_.round(6).tolist()
    [1.5, 0.0]
    """


def _one_or_all(by_target: NDArray[Any]) -> Any:
    return by_target[0] if len(by_target) == 1 else by_target
