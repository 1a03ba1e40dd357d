"""A fit to complex data, as a fit to twice as many real numbers."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._autodiff.frameworks import is_framework
from .._inputs.arrays import Array
from .data import as_data, as_values, errors_in_parts, in_parts, in_shape


def as_real_fit(
    f: Any, y: NDArray[Any], sigma: Any, jac: Any, by_columns: bool
) -> tuple[Any, Array, Any, Any]:
    """Return the model, data, errors and Jacobian of the real parts and then the imaginary ones."""
    if isinstance(jac, str) and jac == "cs":
        raise ValueError("jac='cs' needs a real model, but ydata is complex")
    if callable(f):
        f = partial(_traced_values if is_framework(jac) else _values, f, y.shape)
    if callable(jac):
        jac = partial(_slopes, jac, -1 if by_columns else 0)
    return f, in_parts(y.reshape(-1), 0), None if sigma is None else _errors(sigma, y), jac


def _values(f: Any, shape: tuple[int, ...], *arguments: Any) -> Any:
    values = as_values(f(*arguments), "the result of the model")
    return in_parts(_flat(values, shape), 0)


def _traced_values(f: Any, shape: tuple[int, ...], *arguments: Any) -> Any:
    values = _flat(f(*arguments) + 0j, shape)
    return [values.real, values.imag]  # Each framework stacks them in its own way.


def _flat(values: Any, shape: tuple[int, ...]) -> Any:
    values = in_shape(values, shape).reshape(-1)
    return values[np.zeros(prod(shape), int)] if len(values) == 1 else values


def _slopes(jac: Any, axis: int, *arguments: Any) -> Any:
    return in_parts(np.atleast_1d(as_values(jac(*arguments), "the Jacobian")), axis)


def _errors(sigma: Any, y: NDArray[Any]) -> Any:
    errors = as_data(sigma, "sigma", given=True)
    if errors.size == 1 or errors.shape in ((y.size,), y.shape):
        return errors_in_parts(np.broadcast_to(errors.reshape(-1), y.size), 0)
    if errors.shape == (y.size, y.size):
        return np.kron(np.eye(2), errors)
    if errors.shape == (2 * y.size, 2 * y.size):
        return errors
    raise ValueError(f"`sigma` has incorrect shape: {errors.shape}, for {y.size} complex points.")
