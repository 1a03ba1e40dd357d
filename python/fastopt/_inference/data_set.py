"""One model and the data that it is to fit."""

import math
from typing import Any

import numpy as np

from .._fitting.complex_curve import as_real_fit
from .._fitting.curve import read_sigma
from .._fitting.data import as_data, as_values, as_xdata, in_shape, is_poisson, read_data
from .._inputs.arrays import Array, as_floats
from .signature import Signature, by_position

#: The keys of a set, beside the roles of its parameters, with their defaults.
KEYS = {"sigma": None, "sigma_x": None, "likelihood": "normal", "nan_policy": None}


class DataSet:
    """Gives the rows of a fit: residuals in units of their errors, or else the means of counts."""

    def __init__(self, given: dict[str, Any], signature: Signature, start: list[Any]) -> None:
        self.model, self._by_position = given["model"], by_position(given["model"], signature)
        self.is_counted = is_poisson(given["likelihood"])
        if self.is_counted and not (given["sigma"] is given["sigma_x"] is None):
            raise ValueError("counts have Poisson errors, so they take neither sigma nor sigma_x")
        self._read_points(given, start)
        self.target, sigma = self.y, self.given["sigma"]
        #: Complex data count as their real parts, and then their imaginary parts.
        self.function = self.evaluate
        if self.y.dtype.kind == "c":
            if self.is_counted or given["sigma_x"] is not None:
                raise TypeError(
                    "y is complex, so it takes neither sigma_x nor a Poisson likelihood"
                )
            self.function, self.target, sigma, _ = as_real_fit(
                self.evaluate, self.y, sigma, None, False
            )
        self.size = self.target.size
        self.sigma, self.whitening = (
            (None, None) if sigma is None else read_sigma(sigma, self.target)
        )
        self.has_errors = self.is_counted or sigma is not None
        if self.sigma is not None and not ((self.sigma > 0) & (self.sigma < np.inf)).all():
            raise ValueError("sigma must be positive and finite")
        if self.is_counted and self.y.min() < 0:
            raise ValueError(f"counts cannot be negative, but y holds {self.y.min():g}")
        self.sigma_x: Any = self.given["sigma_x"]
        if self.sigma_x is not None:
            self._check_errors_in_x(start)

    def evaluate(self, x: Any, values: list[Any]) -> Any:
        return self._by_position(x, *values)

    def rows(self, values: list[Any], shifts: Any = None) -> Any:
        """`shifts` moves each point by so many of its errors in x."""
        x = self.x if shifts is None or self.sigma_x is None else self.x + self.sigma_x * shifts
        target = self.target
        means = in_shape(np.asarray(self.function(x, values)), target.shape)
        if self.is_counted:
            return (means + np.zeros(target.shape)).reshape(-1)
        residuals = means - target
        if self.whitening is not None:
            return self.whitening @ residuals.reshape(-1)
        return (residuals if self.sigma is None else residuals / self.sigma).reshape(-1)

    def squared_norm(self) -> float:
        """Of the data, in the units of the rows."""
        y = self.target.reshape(-1)
        y = y if self.whitening is None else self.whitening @ y
        y = y if self.sigma is None else y / self.sigma.reshape(-1)
        return float(y @ y)

    def log_normalization(self, values: list[Any]) -> float:
        """Of a normal density with the given errors. Those in x count by the curve's slope."""
        if self.whitening is not None:
            logs = -np.log(self.whitening.diagonal()).sum()
        else:
            logs = 0.0 if self.sigma is None else np.log(self.sigma).sum()
        if self.sigma_x is not None:
            h = 1e-3  # The curve is straight over this share of an error.
            slopes = (self.rows(values, h) - self.rows(values, -h)) / (2 * h)
            logs += np.log1p(np.nan_to_num(slopes) ** 2).sum() / 2
        return -float(logs) - self.size * math.log(2 * math.pi) / 2

    def _read_points(self, given: dict[str, Any], start: list[Any]) -> None:
        """The arrays are copied, as intervals and plots read them long after the fit."""
        policy, sigma, sigma_x = given["nan_policy"], given["sigma"], given["sigma_x"]
        x = given["x"]
        is_column = getattr(x, "ndim", None) == 1 and getattr(x.dtype, "kind", "O") in "fiu"
        x = np.asarray(x) if is_column and not isinstance(x, np.ndarray) else x
        self._start = start
        x = self.read_x(x, given=policy != "omit")
        self.dates = (
            given["x"] if getattr(getattr(given["x"], "dtype", 0), "kind", 0) == "M" else None
        )
        if sigma_x is not None:
            sigma_x = as_floats(sigma_x, "sigma_x", given=True)
            if np.ndim(x) != 1 or sigma_x.shape not in ((), np.shape(x)):
                raise ValueError(
                    f"sigma_x needs one x and one error for each point, but x has the shape "
                    f"{np.shape(x)} and sigma_x {sigma_x.shape}"
                )
            sigma_x = read_data(x, given["y"], np.full(np.shape(x), sigma_x), None, policy)[2]
        whole = x
        x, y, sigma = read_data(x, given["y"], sigma, None, policy, names=("x", "y"))
        if x is not whole:
            self._check_omission(as_data(whole, "x"), x, as_data(given["y"], "y"))
        if not np.isfinite(y).all():
            raise ValueError("y is not finite: it holds infinity")
        self.x, self.y = x.copy() if isinstance(x, np.ndarray) else x, y.copy()
        sigma = None if sigma is None else as_data(sigma, "sigma", given=True).copy()
        #: What would build this set again.
        self.given = given | {"x": self.x, "y": self.y, "sigma": sigma, "sigma_x": sigma_x}

    def read_x(self, x: Any, given: bool = False) -> Any:
        if isinstance(x, int | float):
            return np.float64(x)
        return as_xdata(
            x, lambda dates: self.evaluate(dates, self._start), np.empty(0), given=given
        )

    def values_at(self, x: Any, values: list[Any]) -> Array:
        """The model's, with one for each x even if it is constant."""
        found = as_values(self.evaluate(x, values), "the result of the model")
        return found if found.ndim or np.ndim(x) != 1 else np.full(np.shape(x), found)

    def _check_omission(self, whole: Array, x: Array, y: Array) -> None:
        if np.isnan(whole).any():
            return
        with np.errstate(all="ignore"):
            before, after = (self.values_at(each, self._start).ravel() for each in (whole, x))
        if before.size == y.size and after.size == x.shape[-1]:
            gaps = np.abs(before[~np.isnan(y)] - after)
            if gaps.max() > 1e-3 * np.abs(after).max():  # which is beyond any solver's noise
                raise ValueError(
                    "leaving out points changes the model's other values, as in a convolution. Let "
                    "the model work on the whole grid, and return only the points that are kept"
                )

    def _check_errors_in_x(self, start: list[Any]) -> None:
        if self.sigma is None:
            raise ValueError("sigma_x needs sigma too, with one error in y for each point")
        if self.y.shape != self.x.shape:
            shapes = f"{self.y.shape} and {self.x.shape}"
            raise ValueError(f"sigma_x needs a y for each x, but their shapes are {shapes}")
        if not (np.isfinite(self.sigma_x) & (self.sigma_x >= 0)).all():
            raise ValueError("sigma_x must be finite and not negative")
        # Moving every other point must leave the rest as they were.
        is_moved = np.arange(self.size) % 2
        with np.errstate(all="ignore"):
            before, after = (self.rows(start, share * is_moved) for share in (0.0, 0.1))
            changes = np.nan_to_num(np.abs(after - before))
        if changes[::2].max() > 1e-3 * changes.max():
            raise ValueError(
                "sigma_x needs a model whose value at each point depends on that x alone"
            )
