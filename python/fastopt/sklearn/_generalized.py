"""Generalized linear models of the Tweedie family."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import linear_model
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from .._inputs.arrays import Array
from .._objectives.linear import LeastSquares, Poisson, Tweedie
from .._runs.result import Result
from .._scipy.minimize import minimize
from ._base import READABLE, Estimator, read_offset, read_weights, total_weight
from ._deviance import Deviance, check_targets, half_deviance
from ._solving import solve

Model = TypeVar("Model", bound="_Generalized")


class _Generalized(Estimator):
    #: The power of the variance, and whether the link is the logarithm.
    _family: Any

    def fit(
        self: Model,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
    ) -> Model:
        """Fit the model to the rows of `X` and their targets `y`, and return it.

        `offset` is a known part of each linear prediction, such as the logarithm of an exposure.
        `penalty_weights` has a factor on the penalty of each column.
        """
        X, y = self._read(X, y, y_numeric=True)
        y = np.asarray(y, np.float64)
        weights = read_weights(sample_weight, len(y))
        power, log_link = self._family
        check_targets(y, power)
        last = self._last_fit(1)
        start = None if last is None else last[0]

        shared: dict[str, Any] = {"weights": weights, "intercept": bool(self.fit_intercept)}
        shared |= {
            "offset": read_offset(offset, y.shape),
            "penalty_weights": self._by_column(penalty_weights),
        }
        if log_link and power == 1:
            result = solve(self, Poisson(X, y, l2=self.alpha, **shared), start)
        elif log_link and not 0 < power < 1:
            result = solve(self, Tweedie(X, y, power=power, l2=self.alpha, **shared), start)
        elif power == 0:
            l2 = self.alpha * total_weight(weights, len(y))
            result = solve(self, LeastSquares(X, y, l2=l2, **shared), start)
        else:
            deviance = Deviance(X, y, power=power, log_link=log_link, l2=self.alpha, **shared)
            if start is None or deviance(deviance.to_variables(start))[0] == np.inf:
                start = self._level_start(X, y, weights, log_link)
                if offset is not None and self.fit_intercept:
                    # Under the identity link, every prediction must be positive.
                    start[-1] -= shared["offset"].mean() if log_link else shared["offset"].min()
            result = self._solve_deviance(deviance, start)

        fitted = result.x.astype(X.dtype)
        self.coef_ = fitted[: X.shape[1]]
        self.intercept_ = fitted[-1] if self.fit_intercept else 0.0
        self.n_iter_ = result.nit
        self._fitted_family = power, log_link
        return self

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Return the expected target of each row of `X`, given its `offset`."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **READABLE)
        linear = X @ self.coef_ + self._shifted(X, offset).intercept_
        _, log_link = self._fitted_family
        return np.asarray(np.exp(linear) if log_link else linear)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return D^2, the share of the deviance that the model explains. The best score is 1."""
        mean = self.predict(X, offset=offset).astype(np.float64)
        targets = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
        check_consistent_length(mean, targets)
        weights = read_weights(sample_weight, len(mean))
        power, _ = self._fitted_family
        check_targets(targets, power)
        left, whole = (
            np.average(half_deviance(targets, each, power), weights=weights)
            for each in (mean, np.average(targets, weights=weights))
        )
        return float(1 - left / whole)

    def _level_start(self, X: Any, y: Array, weights: Array | None, log_link: bool) -> Array:
        """Return the model that comes nearest to predicting the same for every row."""
        level = float(np.average(np.abs(y), weights=weights)) or 1.0
        if self.fit_intercept:
            return np.append(np.zeros(X.shape[1]), np.log(level) if log_link else level)
        if log_link:
            return np.zeros(X.shape[1])
        if X.min() >= 0:
            return np.full(X.shape[1], level * len(y) / (X.sum() or 1.0), np.float64)
        return np.asarray(minimize(LeastSquares(X, np.full(len(y), level), weights=weights)).x)

    def _solve_deviance(self, deviance: Deviance, start: Array) -> Result:
        variables = deviance.to_variables(start)
        if deviance(variables)[0] == np.inf:
            raise ValueError(
                "the identity link needs a positive prediction for every row, and no such "
                "coefficients were found to start from; use fit_intercept=True or link='log'"
            )
        result = solve(self, deviance, variables, jac=True)
        result.x = deviance.to_model(result.x)
        return result


class PoissonRegressor(_Generalized, linear_model.PoissonRegressor):
    """Regression of counts or rates, with Poisson's deviance and a log link.

    It minimizes half the weighted mean deviance, plus ``alpha |coef|^2/2``. No target may be
    negative.

    Parameters
    ----------
    alpha : float, default 1
        The strength of the penalty.
    fit_intercept : bool, default True
        Whether to fit a constant term too.
    solver : str, default "lbfgs"
        It has no effect.
    max_iter : int, default 100
        A value under 100 limits the iterations. Any other value allows at least 100,000.
    tol : float, default 1e-4
        Once converged, go on until no coefficient changes by more than this share of itself.
    warm_start : bool, default False
        Start from the last fit.
    verbose : int, default 0
        If positive, print a table of the iterations.

    Attributes
    ----------
    coef_ : ndarray, shape (features,)
        The coefficients.
    intercept_ : float
        The constant term.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        The names of the columns of X, if it has any.

    Examples
    --------
    >>> from fastopt.sklearn import PoissonRegressor
    >>> model = PoissonRegressor(alpha=0).fit([[0], [0], [1], [1]], [0, 2, 1, 3])
    >>> model.predict([[2]]).round(4).tolist()
    [4.0]
    """

    _family = 1.0, True


class GammaRegressor(_Generalized, linear_model.GammaRegressor):
    """Regression of positive amounts, with the gamma deviance and a log link.

    It minimizes half the weighted mean deviance, plus ``alpha |coef|^2/2``. Every target must be
    positive. The attributes are those of `PoissonRegressor`.

    Parameters
    ----------
    alpha : float, default 1
        The strength of the penalty.
    fit_intercept, solver, max_iter, tol, warm_start, verbose
        As in `PoissonRegressor`.

    Examples
    --------
    >>> from fastopt.sklearn import GammaRegressor
    >>> model = GammaRegressor(alpha=0).fit([[0], [0], [1], [1]], [1, 3, 4, 8])
    >>> model.predict([[2]]).round(4).tolist()
    [18.0]
    """

    _family = 2.0, True


class TweedieRegressor(_Generalized, linear_model.TweedieRegressor):
    """Regression of targets whose variance is a power of their mean.

    It minimizes half the weighted mean deviance, plus ``alpha |coef|^2/2``. The attributes are
    those of `PoissonRegressor`.

    Parameters
    ----------
    power : float, default 0
        0 is the normal distribution, 1 Poisson's, 2 the gamma and 3 the inverse Gaussian. Above 0
        no target may be negative, and from 2 on none may be zero.
    alpha : float, default 1
        The strength of the penalty.
    link : {"auto", "identity", "log"}, default "auto"
        ``"auto"`` is the logarithm for a positive `power`, and else the identity.
    fit_intercept, solver, max_iter, tol, warm_start, verbose
        As in `PoissonRegressor`.

    Notes
    -----
    The identity link at a power other than 0, and the log link at a power between 0 and 1, are
    evaluated in NumPy. They are slower than the rest, and copy X if it is float32, if a weight is
    zero, or if a column is nearly constant.

    Examples
    --------
    >>> from fastopt.sklearn import TweedieRegressor
    >>> model = TweedieRegressor(power=1.5, alpha=0).fit([[0], [0], [1], [1]], [0, 4, 0, 12])
    >>> model.predict([[2]]).round(4).tolist()
    [18.0]
    """

    @property
    def _family(self) -> tuple[float, bool]:
        return float(self.power), self.link == "log" or (self.link == "auto" and self.power > 0)
