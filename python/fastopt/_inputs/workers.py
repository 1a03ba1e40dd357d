"""Evaluates the points of a difference gradient side by side, before the solver asks for them."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .arrays import Array

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@contextmanager
def open_map(workers: Any) -> Iterator[Map | None]:
    """Yield the map that SciPy's argument `workers` stands for, or None for a single one."""
    if callable(workers):
        yield workers
        return
    try:
        count = operator.index(workers)
    except TypeError:
        raise TypeError(f"workers must be a whole number or a map, not {workers!r}") from None
    if count == 1:
        yield None
        return
    if count < 1 and count != -1:
        raise ValueError(f"workers must be positive, or -1 for every core, not {count}")
    import multiprocessing

    with multiprocessing.Pool(None if count == -1 else count) as pool:
        yield pool.map


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    value = function(x, *args)
    # The function may return the same buffer every time.
    return value.copy() if isinstance(value, np.ndarray) else value


class Foresight:
    """Stands in for ``function(x, *args)``, and answers from memory for points that it foresaw."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], parallel: Map) -> None:
        self._function, self._map = partial(_call, function, args), parallel
        self._known: dict[bytes, Any] = {}

    def foresee(self, points: Array) -> None:
        keys = [x.tobytes() for x in points]
        values = self._map(self._function, [x.copy() for x in points])
        self._known = dict(zip(keys, values, strict=True))

    def __call__(self, x: Array, *_: Any) -> Any:
        key = x.tobytes()
        return self._known.pop(key) if key in self._known else self._function(x)
