"""`curve_fit`'s model or Jacobian, called for many fits at once or for one at a time."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array, as_numbers
from .._jit.traced import Row, adopt, as_traced
from .comparison import Compared, Indices, Mixes
from .data import as_data, as_values, in_shape, try_model
from .entrywise import keeps_rows_apart


class Predictors:
    """`xdata`, which all fits share or which has a row for each."""

    def __init__(self, x: Any, f: Any, start: Array, shape: tuple[int, ...], is_tuple: bool):
        self.has_rows = getattr(x, "shape", None) == shape and not _is_shared(x, f, start, is_tuple)
        self.alone = self.together = as_data(x, "xdata") if self.has_rows else x
        # A Series does not broadcast against a column.
        is_series = getattr(x, "ndim", None) == 1 and hasattr(x, "to_numpy")
        if is_series and try_model(f, np.asarray(x), start) is not None:
            self.together = np.asarray(x)

    def of(self, fits: slice) -> "Predictors":
        some = copy(self)
        if self.has_rows:
            some.alone = some.together = self.alone[fits]
        return some


def _is_shared(x: Any, f: Any, start: Array, is_tuple: bool) -> bool:
    """Whether an x with the shape of the data holds as many predictors as there are fits."""

    def gives_one_fit(given: Any) -> bool:
        values = try_model(f, given, start)
        return values is not None and values.size == x.shape[1] and values.shape != x.shape

    if not gives_one_fit(x):
        return False
    is_open = isinstance(x, np.ndarray) and len(x) > 1 and not is_tuple
    if is_open and gives_one_fit(x[0]) and not gives_one_fit(None):  # It may ignore x.
        raise ValueError(
            f"xdata has the shape {x.shape} of ydata, and f takes both the whole of it and one "
            "row. Pass predictors that all fits share as a tuple. If each fit has its own row, let "
            "f index it along the last axis, as in x[..., :1]"
        )
    return True


class BatchModel:
    """Gives an array of this `shape` for each fit: (points,), or (points, parameters)."""

    def __init__(
        self, function: Any, name: str, x: Predictors, shape: tuple[int, ...], is_complex: bool
    ) -> None:
        self._function, self._x, self._shape = function, x, shape
        self._name = f"the result of {name}"
        self._read: Callable[[Any, str], NDArray[Any]] = as_values if is_complex else as_numbers
        self._has_taken_many = False
        self._one: Callable[[Array, Any], NDArray[Any]] | None = None  # once it has worked
        self._undefined: NDArray[Any]

    def compared(self, count: int, n: int) -> Compared:
        x = self._x
        is_safe = count > 1 and keeps_rows_apart(
            lambda rows: self._function(rows if x.has_rows else x.together, *[rows] * n)
        )
        compared = Compared(self._together, self._apart, count, is_doubted=not is_safe)
        compared.is_apart = count == 1
        return compared

    def trace(self, p: Any, count: int) -> Any:
        """Return the values of a copy of the function for one fit, for the recorder."""
        x = adopt(self._x.alone)
        values = adopt(self._function)(Row(count).of(x).ravel() if self._x.has_rows else x, *p)
        values = in_shape(as_traced(values), self._shape)
        return (
            values if values.shape == self._shape else values.item() + adopt(np.zeros(self._shape))
        )

    def _together(self, P: Array, rows: Indices) -> NDArray[Any]:
        try:
            values = self.by_columns(P, rows)
        except Exception as error:
            # If the error is the model's own, the fit that caused it will raise it again.
            is_about_arrays = isinstance(error, TypeError | ValueError | IndexError | OverflowError)
            if is_about_arrays or not self._has_taken_many:
                raise Mixes from None
            raise
        self._has_taken_many = True
        return values

    def _apart(self, P: Array, rows: Indices) -> NDArray[Any]:
        # Each is copied, as the model may return the same array again.
        return np.array([self._alone(p, row).copy() for p, row in zip(P, rows, strict=True)])

    def _alone(self, p: Array, row: Any) -> NDArray[Any]:
        if self._one is None:
            return self._first_alone(p, row)
        try:
            return self._one(p, row)
        except (OverflowError, ValueError) as error:
            if isinstance(error, ValueError) and str(error) != "math domain error":
                raise
            return self._undefined  # as in a single fit

    def _first_alone(self, p: Array, row: Any) -> NDArray[Any]:
        """What `curve_fit` would get is right, unless the model takes nothing but columns."""
        try:
            values, self._one = self.by_numbers(p, row), self.by_numbers
        except Exception as error:
            try:
                values, self._one = self._by_one_row(p, row), self._by_one_row
            except Exception:
                if isinstance(error, IndexError):  # as when a number is taken for a column
                    raise
                raise error from None
        # It has the model's own type, from which the fit takes its precision.
        self._undefined = np.full(self._shape, np.nan, np.result_type(values.dtype, 1.0))
        return values

    def by_numbers(self, p: Array, row: Any) -> NDArray[Any]:
        x = self._x.alone[row] if self._x.has_rows else self._x.alone
        values = self._read(self._function(x, *p), self._name)
        if values.shape == self._shape:
            return values
        if len(self._shape) == 1:
            values = in_shape(values, self._shape)
        elif values.shape == self._shape[:1] and self._shape[1] == 1:
            values = values[:, None]
        return self._broadcast(values, 1).reshape(self._shape)

    def _by_one_row(self, p: Array, row: Any) -> NDArray[Any]:
        return self.by_columns(p[None].copy(), np.array([row])).reshape(self._shape)

    def by_columns(self, P: Array, rows: Indices) -> NDArray[Any]:
        x = self._x.together[rows] if self._x.has_rows else self._x.together
        values = self._read(self._function(x, *P.T[:, :, None]), self._name)
        return self._broadcast(values, len(rows))

    def _broadcast(self, values: NDArray[Any], count: int) -> NDArray[Any]:
        shape = count, *self._shape
        try:
            return values if values.shape == shape else np.broadcast_to(values, shape)
        except ValueError:
            raise ValueError(
                f"{self._name} has shape {values.shape}, but each fit needs {self._shape}"
            ) from None
