"""Tweedie's deviance in NumPy, for scores and for the models that have no built-in objective."""

from typing import Any

import numpy as np
from scipy.special import xlogy

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from .._objectives.losses import as_penalty_weights

# As for the built-in models: the variance of a distant column, as a share of its mean square, and
# the range of a constant one, as a share of its size.
_DISTANT = 1e-10
_ROUNDING = 16 * np.finfo(float).eps


def check_targets(y: Array, power: float) -> None:
    if power <= 0:
        return
    outside, need = (y < 0, "zero or more") if power < 2 else (y <= 0, "positive")
    if outside.any():
        row = outside.argmax()
        raise ValueError(
            f"y is out of the valid range of the loss: at power {power:g} it must be {need}, "
            f"but row {row} has {y[row]:g}"
        )


def half_deviance(y: Array, mean: Array, power: float) -> Any:
    """Return half the unit deviance of each row. Unless `power` is 0, `mean` must be positive."""
    if power == 0:
        return (y - mean) ** 2 / 2
    if power == 1:
        return xlogy(y, y / mean) - y + mean
    if power == 2:
        return np.log(mean / y) + y / mean - 1
    a, b = 1 - power, 2 - power
    return np.maximum(y, 0) ** b / (a * b) - y * mean**a / a + mean**b / b


def _from_first_row(X: Any, columns: Any) -> tuple[Any, Array]:
    """Return a copy of X with these columns measured from their first entries, and those."""
    part = X[:, columns].toarray() if is_sparse(X) else X[:, columns]
    varies = np.ptp(part, axis=0) > _ROUNDING * np.abs(part[0])
    X = X.copy()
    X[:, columns] = (part - part[0]) * varies
    return X, part[0]


class Deviance:
    """The mean half deviance plus ``l2 |coef|^2/2``, with its gradient, for either link.

    Its variables are the coefficients of standardized columns, since `minimize` cannot
    precondition a plain function from the data. X is copied only to move columns that lie far from
    zero, and the caller's stays as it is.
    """

    def __init__(
        self,
        X: Any,
        y: Array,
        *,
        power: float,
        log_link: bool,
        l2: float,
        weights: Array | None,
        intercept: bool,
        offset: Array | None,
        penalty_weights: Any,
    ) -> None:
        self._offset = np.zeros(len(y)) if offset is None else offset
        self._l2 = np.full(X.shape[1], l2, np.float64)
        if penalty_weights is not None:
            self._l2 *= as_penalty_weights(penalty_weights, X.shape[1])
        if weights is None:
            weights = np.ones(len(y))
        elif not weights.all():
            # A row without weight must not restrict the coefficients to its own domain.
            kept = np.flatnonzero(weights)
            X, y, weights, self._offset = X[kept], y[kept], weights[kept], self._offset[kept]
        X = X.astype(np.float64, copy=False)
        self._y, self._shares = y, weights / weights.sum()
        self._power, self._log_link, self._intercept = power, log_link, intercept

        self._origin = np.zeros(X.shape[1])
        centres, squares = self._moments(X)
        # The sums keep few digits of what sets a time stamp apart from the intercept.
        distant = np.flatnonzero(squares - centres**2 < _DISTANT * squares)
        if distant.size:
            X, self._origin[distant] = _from_first_row(X, distant)
            centres, squares = self._moments(X)
        self._X, self._centres = X, centres
        variances = squares - centres**2
        # The curvature in the linear prediction, where that gives the mean of y.
        typical = float(self._shares @ np.abs(y)) or 1.0
        curvature = typical ** (2 - power if log_link else -power)
        diagonal = np.append(curvature * variances + self._l2, [curvature] * intercept)
        self._scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))

    def _moments(self, X: Any) -> tuple[Array, Array]:
        """Return what an intercept takes off each column, and the mean square of each."""
        centres = self._shares @ X if self._intercept else np.zeros(X.shape[1])
        if is_sparse(X):
            return centres, self._shares @ X.multiply(X)
        return centres, np.einsum("i,ij,ij->j", self._shares, X, X)

    def to_variables(self, model: Array) -> Array:
        """Convert the coefficients, followed by any intercept, to this function's variables."""
        centred = model.copy()
        if self._intercept:
            centred[-1] += (self._origin + self._centres) @ model[:-1]
        return centred * self._scales

    def to_model(self, variables: Array) -> Array:
        return self._uncentred(variables, self._origin + self._centres)

    def _uncentred(self, variables: Array, centres: Array) -> Array:
        model = variables / self._scales
        if self._intercept:
            model[-1] -= centres @ model[:-1]
        return model

    def __call__(self, variables: Array) -> tuple[float, Array]:
        model = self._uncentred(variables, self._centres)
        coef = model[: len(self._centres)]
        linear = self._X @ coef + self._offset + (model[-1] if self._intercept else 0)
        with np.errstate(all="ignore"):
            mean = np.exp(linear) if self._log_link else linear
            value = self._shares @ half_deviance(self._y, mean, self._power)
            exponent = 1 - self._power if self._log_link else -self._power
            slopes = self._shares * (mean - self._y) * mean**exponent
        if mean.min() <= 0 or not np.isfinite(value + slopes.sum()):
            return np.inf, np.zeros_like(variables)
        gradient = slopes @ self._X - slopes.sum() * self._centres + self._l2 * coef
        gradient = np.append(gradient, [slopes.sum()] * self._intercept)
        return value + self._l2 @ coef**2 / 2, gradient / self._scales
