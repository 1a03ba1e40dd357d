"""Tweedie's deviance in NumPy, for scores and for the models that have no built-in objective."""

from typing import Any

import numpy as np
from scipy.special import xlogy

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse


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


class Deviance:
    """The mean half deviance plus ``l2 |coef|^2/2``, with its gradient, for either link.

    Its variables are the coefficients of standardized columns, since `minimize` cannot
    precondition a plain function from the data. X itself stays as it is.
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
    ) -> None:
        if weights is None:
            weights = np.ones(len(y))
        elif not weights.all():
            # A row without weight must not restrict the coefficients to its own domain.
            kept = np.flatnonzero(weights)
            X, y, weights = X[kept], y[kept], weights[kept]
        self._X = X = X.astype(np.float64, copy=False)
        self._y, self._shares = y, weights / weights.sum()
        self._power, self._log_link, self._l2, self._intercept = power, log_link, l2, intercept

        features = X.shape[1]
        self._centres = self._shares @ X if intercept else np.zeros(features)
        if is_sparse(X):
            squares = self._shares @ X.multiply(X)
        else:
            squares = np.einsum("i,ij,ij->j", self._shares, X, X)
        variances = np.maximum(squares - self._centres**2, np.finfo(float).eps * squares)
        # The curvature in the linear prediction, where that gives the mean of y.
        typical = float(self._shares @ np.abs(y)) or 1.0
        curvature = typical ** (2 - power if log_link else -power)
        diagonal = np.append(curvature * variances + l2, [curvature] * intercept)
        self._scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))

    def to_variables(self, model: Array) -> Array:
        """Convert the coefficients, followed by any intercept, to this function's variables."""
        centred = model.copy()
        if self._intercept:
            centred[-1] += self._centres @ model[:-1]
        return centred * self._scales

    def to_model(self, variables: Array) -> Array:
        model = variables / self._scales
        if self._intercept:
            model[-1] -= self._centres @ model[:-1]
        return model

    def __call__(self, variables: Array) -> tuple[float, Array]:
        model = self.to_model(variables)
        coef = model[: len(self._centres)]
        linear = self._X @ coef + (model[-1] if self._intercept else 0)
        with np.errstate(all="ignore"):
            mean = np.exp(linear) if self._log_link else linear
            value = self._shares @ half_deviance(self._y, mean, self._power)
            exponent = 1 - self._power if self._log_link else -self._power
            slopes = self._shares * (mean - self._y) * mean**exponent
        if mean.min() <= 0 or not np.isfinite(value + slopes.sum()):
            return np.inf, np.zeros_like(variables)
        gradient = slopes @ self._X - slopes.sum() * self._centres + self._l2 * coef
        gradient = np.append(gradient, [slopes.sum()] * self._intercept)
        return value + self._l2 * (coef @ coef) / 2, gradient / self._scales
