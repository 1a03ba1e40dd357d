"""A model and its data, as the residuals of a fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._autodiff.function import Differentiable
from .._inputs.arrays import Array, as_floats, as_numbers
from .._inputs.function import Function
from .._inputs.matrices import from_pydata, is_operator, is_sparse
from .._jit.traced import adopt, as_traced
from .data import in_shape


def _unpacked(f: Callable[..., Any], x: Any, xdata: Any) -> Any:
    return f(xdata, *x)


def read_sigma(given: Any, y: Array) -> tuple[Array | None, Array | None]:
    """Return either an error for each point, or the inverse factor of their covariance matrix."""
    sigma = as_floats(given, "sigma", given=True)
    if sigma.size == 1 or sigma.shape in ((y.size,), y.shape):
        if not np.abs(sigma).min() > 0:
            raise ValueError("`sigma` must not hold zero or NaN.")
        return np.full(y.shape, sigma.item()) if sigma.size == 1 else sigma.reshape(y.shape), None
    if sigma.shape != (y.size, y.size):
        raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}, for {y.size} points.")
    try:
        factor = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error
    if not np.isfinite(factor).all():
        raise ValueError("`sigma` must be finite.")
    return None, np.linalg.inv(factor)


class Curve(Function):
    """Residuals ``(f(xdata, *x) - ydata) / sigma``, or the same with a covariance matrix."""

    name = "the model"
    _sigma: Array | None = None
    _whitening: Array | None = None

    def __init__(
        self, f: Any, xdata: Any, ydata: Array, sigma: Any, jac: Any, workers: Any = None
    ) -> None:
        self._ydata = ydata
        if sigma is not None:
            self._sigma, self._whitening = read_sigma(sigma, ydata)
        # Unlike a closure, a partial can be sent to another process.
        fun = partial(_unpacked, f) if callable(f) else f
        jac = partial(_unpacked, jac) if callable(jac) else jac
        super().__init__(fun, (xdata,), jac, workers=workers)
        is_plain = ydata.ndim == 1 and self._whitening is None
        #: What C++ can do for itself: call the model, and make residuals of its values.
        self.curve = f if self.fun is fun else None, xdata, ydata if is_plain else None, self._sigma

    def trace(self, x: Any) -> Any:
        return self._outputs(as_traced(adopt(self.curve[0])(adopt(self.args[0]), *x)), adopt)

    def read_jacobian(self, returned: Any, m: int, n: int) -> Any:
        return super().read_jacobian(self._weigh(from_pydata(returned)), m, n)

    def _differentiate(self, function: Differentiable, given_jac: Any) -> None:
        super()._differentiate(function, given_jac)
        points = self._ydata.size

        def jacobian(x: Array, _: Any) -> Any:
            J = function.jacobian(x)
            # One value serves all points.
            return np.repeat(J, points, axis=0) if len(J) == 1 else J

        self.jac = jacobian

    def _outputs(self, values: Any, own: Callable[[Any], Any] = np.asarray) -> Any:
        residuals = in_shape(values, self._ydata.shape) - own(self._ydata)
        if self._whitening is not None:
            return own(self._whitening) @ residuals.reshape(-1)
        return residuals if self._sigma is None else residuals / own(self._sigma)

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
