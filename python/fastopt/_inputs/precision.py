"""The option `dtype`: the type in which the user's functions receive x."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array
from .bounds import Box


def as_dtype(value: Any, name: str) -> str:
    """Return the type's name, which can be stored as plain data."""
    try:
        dtype = np.dtype(value)
    except TypeError:
        dtype = None
    if dtype is None or dtype.kind != "f":
        raise TypeError(f"{name} must be a real floating-point type of NumPy's, not {value!r}")
    return str(dtype.name)


def other_dtype(options: dict[str, Any]) -> str | None:
    """Return the type that the options ask for, unless it is the solver's own."""
    dtype = options.get("dtype")
    return None if dtype == "float64" else dtype


def rounded(x: Array, dtype: str, box: Box | None = None) -> NDArray[Any]:
    """Return x in the type, and still inside the bounds wherever the type has such a number."""
    with np.errstate(over="ignore"):
        near = x.astype(dtype)
    if box is None:
        return near
    lower, upper = box
    outside = (near < lower) | (near > upper)
    if not outside.any():
        return near
    inner = np.nextafter(near, np.where(near < lower, np.inf, -np.inf).astype(dtype))
    return np.where(outside & (lower <= inner) & (inner <= upper), inner, near)


class Receiving:
    """A function that is given x, and perhaps the next vector, in the type. It can be pickled."""

    def __init__(
        self, function: Callable[..., Any], dtype: str, box: Box | None, and_vector: bool = False
    ) -> None:
        self._function, self._dtype, self._box, self._and_vector = function, dtype, box, and_vector

    def __call__(self, x: Array, *args: Any) -> Any:
        if self._and_vector:
            args = rounded(args[0], self._dtype), *args[1:]
        return self._function(rounded(x, self._dtype, self._box), *args)
