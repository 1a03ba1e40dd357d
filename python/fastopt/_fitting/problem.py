"""The user's residuals and Jacobian, as the native fit reads them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._autodiff.equations import model_with_jacobian, with_jacobian
from .._inputs.arrays import Array, as_array, as_floats, as_numbers
from .._inputs.matrices import as_compressed_columns, from_pydata, is_operator, is_sparse
from .._inputs.methods import SCHEMES


def precision_of(values: np.ndarray[Any, Any]) -> float:
    return float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0


class Functions:
    """Residuals ``fun(x, *args)``. `jac` is a function with the same arguments, or a scheme."""

    #: None, or the xdata, ydata and sigma of a model that C++ can call for itself.
    curve: tuple[Any, Array, Array | None] | None = None
    #: Called with the shape of the first residuals, and raises if they will not do.
    check_shape: Callable[[tuple[int, ...]], None] | None = None
    #: What `jac` last returned, if that was no dense matrix.
    last_jacobian: Any = None

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> None:
        if not callable(fun):
            raise TypeError(f"the model must be a function, not a {type(fun).__name__}")
        fun, jac = with_jacobian(fun, args, jac)
        if not callable(jac) and not (isinstance(jac, str) and jac in SCHEMES):
            raise ValueError(
                "`jac` must be '2-point', '3-point', 'cs', 'jax', 'torch' or callable."
            )
        self.fun, self.args, self.jac = fun, args, jac

    def read_residuals(self, returned: Any) -> tuple[Array, float]:
        """Return the residuals, and the precision of the type that they came in."""
        values = as_numbers(returned, "the result of the function")
        residuals = self._residuals_from(values)
        if self.check_shape is not None:
            self.check_shape(residuals.shape)
            self.check_shape = None
        return np.asarray(residuals, np.float64).reshape(-1), precision_of(values)

    def imaginary_part(self, z: Any) -> Any:
        values = as_array(self._call(self.fun, z), "the result of the function")
        if values.dtype.kind != "c":
            raise TypeError(
                f"jac='cs' needs a function that is complex for complex x, not {values.dtype}"
            )
        return self._residuals_from(values).imag

    def jacobian(self, x: Array, m: int) -> Any:
        """Return an array, the parts of a sparse matrix, or an operator."""
        J = self._weigh(from_pydata(self._call(self.jac, x)))
        if is_sparse(J) or is_operator(J):
            self.last_jacobian = J
        else:
            J = as_numbers(J, "the Jacobian")
            if J.ndim < 2 and J.size == m * x.size and 1 in (m, x.size):
                J = J.reshape(m, x.size)
        if tuple(J.shape) != (m, x.size):
            raise ValueError(
                f"The return value of `jac` has wrong shape: expected {(m, x.size)}, "
                f"actual {J.shape}."
            )
        if is_sparse(J):
            return as_compressed_columns(J, "the Jacobian")
        return J if is_operator(J) else np.require(J, np.float64, "A")

    def _call(self, function: Callable[..., Any], x: Any) -> Any:
        return function(x, *self.args)

    def _residuals_from(self, values: Any) -> Any:
        return values

    def _weigh(self, J: Any) -> Any:
        return J


class Curve(Functions):
    """Residuals ``(f(xdata, *x) - ydata) / sigma``, or the same with a covariance matrix."""

    def __init__(
        self, f: Callable[..., Any], xdata: Any, ydata: Array, sigma: Any, jac: Any
    ) -> None:
        f, jac = model_with_jacobian(f, xdata, ydata.size, jac)
        super().__init__(f, (), jac)
        self._xdata, self._ydata, self._model = xdata, ydata, f
        self._sigma: Array | None = None
        self._whitening: Array | None = None
        if sigma is not None:
            self._read_sigma(as_floats(sigma, "sigma", given=True))
        if ydata.ndim == 1 and self._whitening is None:
            self.curve = xdata, ydata, self._sigma
        else:
            self.fun = self._flat_residuals

    def _flat_residuals(self, x: Array) -> Any:
        values = as_numbers(self._model(self._xdata, *x), "the result of the function")
        residuals = self._residuals_from(values).reshape(-1)
        # C++ takes a plain vector as it is, and hands anything else to `read_residuals`.
        return residuals if values.dtype == float else (residuals, precision_of(values))

    def read_residuals(self, returned: Any) -> tuple[Array, float]:
        if self.curve is not None:
            return super().read_residuals(returned)
        return returned if isinstance(returned, tuple) else (returned, 0.0)

    def _read_sigma(self, sigma: Array) -> None:
        y = self._ydata
        if sigma.size == 1 or sigma.shape in ((y.size,), y.shape):
            if not np.abs(sigma).min() > 0:
                raise ValueError("`sigma` must not hold zero or NaN.")
            self._sigma = (
                sigma.reshape(y.shape) if sigma.size > 1 else np.full(y.shape, sigma.item())
            )
        elif sigma.shape == (y.size, y.size):
            try:
                factor = np.linalg.cholesky(sigma)
            except np.linalg.LinAlgError as error:
                raise ValueError("`sigma` must be positive definite.") from error
            if not np.isfinite(factor).all():
                raise ValueError("`sigma` must be finite.")
            self._whitening = np.linalg.inv(factor)
        else:
            raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}, for {y.size} points.")

    def _call(self, function: Callable[..., Any], x: Any) -> Any:
        return (self._model if function == self.fun else function)(self._xdata, *x)

    def _residuals_from(self, values: Any) -> Any:
        y = self._ydata
        # A column against a row would broadcast to a square, and fit the wrong thing.
        if values.shape != y.shape and values.size == y.size:
            values = values.reshape(y.shape)
        if values.shape != y.shape and 1 not in (values.size, y.size):
            raise ValueError(
                f"the model's values have shape {values.shape}, but ydata has {y.shape}"
            )
        residuals = values - y
        if self._whitening is not None:
            return self._whitening @ residuals.reshape(-1)
        return residuals if self._sigma is None else residuals / self._sigma

    def _weigh(self, J: Any) -> Any:
        if self._sigma is None and self._whitening is None:
            return J
        if is_operator(J):
            raise TypeError("with sigma, jac must return a matrix, not an operator")
        if self._sigma is not None and is_sparse(J):
            return J.multiply(1 / self._sigma.reshape(-1, 1))
        J = as_numbers(J, "the Jacobian")
        J = J[:, None] if J.ndim == 1 else J
        if J.ndim != 2 or self._ydata.size not in (1, len(J)):
            return J  # and its shape is refused
        return self._whitening @ J if self._sigma is None else J / self._sigma.reshape(-1, 1)
