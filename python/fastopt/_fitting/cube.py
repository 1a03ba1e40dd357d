"""The data of a batch of fits, of any leading shape and any type."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_floats
from .._native import core
from .data import as_data, errors_in_parts, in_parts

# So many numbers are converted at a time. They take 16 MB, and far longer to fit than to set up.
_SLAB = 2**21


class Cube:
    """Gives its rows as float64, a slab at a time unless they can be read in place."""

    def __init__(self, ydata: Any) -> None:
        self.y = ydata if hasattr(ydata, "shape") else as_data(ydata, "ydata")
        shape = tuple(self.y.shape)
        if len(shape) < 2 or shape[-1] == 0:
            raise ValueError(f"ydata must have shape (fits, points) or (..., points), not {shape}")
        self.leading, self.points, self.count = shape[:-1], shape[-1], math.prod(shape[:-1])

    @property
    def is_complex(self) -> bool:
        return bool(self.y.dtype.kind == "c")

    def read(self, results: int) -> None:
        """Other objects are converted whole, if there is room for that and so many `results`."""
        is_plain = isinstance(self.y, np.ndarray) and self.y.dtype.kind in "biuf"
        each = results + (0 if is_plain else self.points)
        core.require_room(
            8.0 * self.count * each, f"a batch of {self.count} fits", "split the batch"
        )
        self.y = self.y if is_plain else as_data(self.y, "ydata")

    def slabs(self) -> list[slice]:
        y = self.y
        is_in_place = type(y) is np.ndarray and y.dtype == float and y.flags.c_contiguous
        parts = 1 if is_in_place else max(min(math.ceil(y.size / _SLAB), self.count), 1)
        return [
            slice(*ends) for ends in pairwise(k * self.count // parts for k in range(parts + 1))
        ]

    def slab(self, some: slice) -> Array:
        y = as_data(self._rows(self.y, some), "ydata")
        return np.ascontiguousarray(in_parts(y, 1) if self.is_complex else y)

    def flattened(self, xdata: Any) -> Any:
        """An x with the shape of a cube has a row for each fit."""
        has_rows = len(self.leading) > 1 and getattr(xdata, "shape", None) == self.y.shape
        return as_data(xdata, "xdata").reshape(self.count, self.points) if has_rows else xdata

    def errors(self, sigma: ArrayLike) -> Callable[[slice], Array]:
        """Return what gives the errors of a slab: one row, or one for each fit."""
        errors = (as_data if self.is_complex else as_floats)(sigma, "sigma")
        try:
            errors = np.broadcast_to(errors, self.y.shape)
        except ValueError:
            shapes = f"{errors.shape}, but ydata has {self.y.shape}"
            raise ValueError(f"sigma has shape {shapes}") from None
        is_shared = not any(errors.strides[:-1])

        def of_slab(some: slice) -> Array:
            rows = self._rows(errors, slice(0, min(self.count, 1)) if is_shared else some)
            return np.ascontiguousarray(errors_in_parts(rows, 1) if self.is_complex else rows)

        return of_slab

    def require_counts(self, sigma: Any, loss: str) -> None:
        if sigma is not None or loss != "linear" or self.is_complex:
            raise ValueError("counts are real and have Poisson errors, so take no sigma or loss")
        for some in self.slabs():
            if (least := np.fmin.reduce(self.slab(some), None, initial=0)) < 0:
                raise ValueError(f"counts cannot be negative, but ydata holds {least:g}")

    def _rows(self, cube: Any, some: slice) -> Any:
        if cube.ndim == 2 or cube.flags.c_contiguous:
            return cube.reshape(self.count, self.points)[some]
        return cube[np.unravel_index(np.arange(some.start, some.stop), self.leading)]
