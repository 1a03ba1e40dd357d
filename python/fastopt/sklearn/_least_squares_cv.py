"""The lasso and the elastic net, with the penalty chosen by cross-validation."""

from __future__ import annotations

from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.utils.validation import column_or_1d

from .._inputs.arrays import Array
from .._objectives.linear import LeastSquares
from ._base import Regressor, read_offset, read_weights, total_weight
from ._folds import Folds, Rows, Task, fold_weights, route, splits_of
from ._least_squares import positive_box

Model = TypeVar("Model", bound="_CrossValidated")


class _CrossValidated(Regressor):
    def fit(
        self: Model,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        **params: Any,
    ) -> Model:
        """Choose the penalty, fit all the rows with it, and return the model.

        `offset` and `penalty_weights` are as for `ElasticNet`. `groups` goes to the splitter.
        """
        X, targets = self._read(X, y, multi_output=True, y_numeric=True)
        if targets.ndim > 1 and targets.shape[1] > 1:
            raise ValueError(f"For multi-task outputs, use MultiTask{type(self).__name__}")
        y, m = column_or_1d(targets, warn=True, dtype=np.float64), len(targets)
        weights = read_weights(sample_weight, m)
        ratios = np.atleast_1d(np.asarray(getattr(self, "l1_ratio", 1), np.float64))
        if ratios.ndim != 1 or not ratios.size or not ((ratios >= 0) & (ratios <= 1)).all():
            raise ValueError(f"l1_ratio must hold numbers from 0 to 1, not {self.l1_ratio}")
        objective = LeastSquares(
            X,
            y,
            weights=weights,
            offset=read_offset(offset, (m,)),
            intercept=self.fit_intercept,
            penalty_weights=self._by_column(penalty_weights),
        )
        folds, total = Folds(self, objective, positive_box(self)), total_weight(weights, m)
        alphas, is_given = self._alphas(folds, ratios, total)
        l1, l2 = alphas * ratios[:, None], alphas * (1 - ratios[:, None])

        def task(train: Rows, test: Rows) -> Task:
            fitted = fold_weights(train, weights, m, "fitting")
            own = fitted.sum()  # LeastSquares is a sum, and this a mean.
            return fitted, fold_weights(test, weights, m, "testing"), own * l1, own * l2

        splits = splits_of(self.cv, X, y, route(self, sample_weight, params)[0], False)
        errors = [each.errors for _, each in folds.follow_each(splits, task, keeps_all=False)]
        table = np.transpose(errors).reshape(*alphas.shape, -1)
        best = np.unravel_index(table.mean(axis=2).argmin(), alphas.shape)
        down_to_best = np.s_[best[0], None, : best[1] + 1]
        last = folds.follow(
            [(None, None, total * l1[down_to_best], total * l2[down_to_best])], False
        )[0]

        self.mse_path_ = np.squeeze(table)
        self.alphas_ = alphas[0] if is_given or len(ratios) == 1 else alphas
        self.alpha_ = alphas[best]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best[0]]
        fitted = last.x[0].astype(X.dtype)
        self.coef_ = fitted[: X.shape[1]]
        self.intercept_ = fitted[-1] if self.fit_intercept else 0.0
        self.dual_gap_ = X.dtype.type(np.nan if last.gap_bound is None else last.gap_bound / total)
        self.n_iter_ = last.nit[-1]
        return self

    def _alphas(self, folds: Folds, ratios: Array, total: float) -> tuple[Array, bool]:
        """Return a falling row for each ratio, and whether the user has given it."""
        alphas = self.alphas
        if alphas is None or isinstance(alphas, str):  # Before 1.7, n_alphas gave their number.
            alphas = getattr(self, "n_alphas", 100)
            alphas = alphas if isinstance(alphas, Integral) else 100
        if not isinstance(alphas, Integral):
            given = np.asarray(alphas, np.float64)
            if given.ndim != 1 or not given.size:
                raise ValueError(f"alphas must be a number or a list of penalties, not {alphas}")
            if (is_bad := ~(np.isfinite(given) & (given >= 0))).any():
                k = is_bad.argmax()
                raise ValueError(f"alphas[{k}] == {given[k]}, must be >= 0.0 and finite.")
            return np.tile(np.sort(given)[::-1], (len(ratios), 1)), True
        if not ratios.all():
            raise ValueError(
                "Automatic alpha grid generation is not supported for l1_ratio=0; give alphas"
            )
        # If no column is correlated with y, any penalty gives zeros.
        largest = folds.native.largest_l1() / total or float(np.finfo(float).resolution)
        return np.outer(largest / ratios, np.geomspace(1, self.eps, int(alphas))), False


class ElasticNetCV(_CrossValidated, linear_model.ElasticNetCV):
    """`ElasticNet` with the `alpha` and `l1_ratio` that predict best in cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float, default 0.5
        The shares of the penalty that is L1, to be tried.
    alphas : int or array_like, default 100
        The strengths to try, or their number. Before scikit-learn 1.7, `n_alphas` is the number.
    eps : float, default 1e-3
        The least strength, over the one that just keeps every coefficient at zero.
    cv : int, splitter or iterable, optional
        The folds, of which there are five by default.
    fit_intercept, positive, max_iter
        As in `ElasticNet`.
    tol, precompute, copy_X, verbose, n_jobs, random_state, selection
        They have no effect. Every fit reaches its minimum, and threads share the folds.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        Those with the least mean squared error.
    alphas_ : ndarray, shape (alphas,) or (ratios, alphas)
        The strengths that were tried, in falling order.
    mse_path_ : ndarray, shape (ratios, alphas, folds), less any axis of length 1
        The mean squared error in the rows for testing.
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `ElasticNet`, for the fit of all the rows.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from fastopt.sklearn import ElasticNetCV
    >>> model = ElasticNetCV(l1_ratio=[0.5, 1]).fit(*load_diabetes(return_X_y=True))
    >>> print(model.l1_ratio_, model.mse_path_.shape)
    1.0 (2, 100, 5)
    """


class LassoCV(_CrossValidated, linear_model.LassoCV):
    """`Lasso` with the `alpha` that predicts best in cross-validation.

    It is `ElasticNetCV` with ``l1_ratio=1``, and has its other parameters and attributes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from fastopt.sklearn import LassoCV
    >>> print(f"{LassoCV().fit(*load_diabetes(return_X_y=True)).alpha_:.3g}")
    0.00375
    """
