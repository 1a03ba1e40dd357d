"""Evaluates the points of a difference gradient side by side, before the solver asks for them."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .arrays import Array

Map = Callable[[Callable[[Any], Any], list[Array]], Iterable[Any]]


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

    count = os.cpu_count() or 1 if count == -1 else count
    with multiprocessing.Pool(count) as pool:
        # Each chunk carries a copy of `args`, and a time limit waits for the one that is under way.
        yield lambda function, points: pool.imap(function, points, 1 + len(points) // (16 * count))


def _call(function: Callable[..., Any], args: tuple[Any, ...], x: Any) -> Any:
    """Return the value, or an error that must be raised only when the solver asks for this point.

    A map would take StopIteration for its own end, and the solver takes the other two for NaN.
    """
    try:
        value = function(x, *args)
    except (StopIteration, OverflowError, ValueError) as error:
        if isinstance(error, ValueError) and str(error) != "math domain error":
            raise
        return error
    # The function may return the same buffer every time.
    return value.copy() if isinstance(value, np.ndarray) else value


class Foresight:
    """Stands in for ``function(x, *args)``, and answers from the map for points that it foresaw.

    Values are drawn only as the solver asks for them, so that it can check its limits in between.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], parallel: Map) -> None:
        self._function, self._map = partial(_call, function, args), parallel
        self._foreseen: set[bytes] = set()
        self._coming: Iterator[tuple[bytes, Any]] = iter(())
        self._known: dict[bytes, Any] = {}

    def foresee(self, points: Array) -> None:
        keys = [x.tobytes() for x in points]
        values = self._map(self._function, [x.copy() for x in points])
        self._foreseen, self._coming, self._known = set(keys), zip(keys, values, strict=True), {}

    def __call__(self, x: Array, *_: Any) -> Any:
        key = x.tobytes()
        if key in self._foreseen:
            self._foreseen.remove(key)
            while key not in self._known:
                self._known.update([next(self._coming)])
        value = self._known.pop(key) if key in self._known else self._function(x)
        if isinstance(value, Exception):
            raise value
        return value

    def close(self) -> None:
        """An executor cancels the calls whose values nobody can ask for any more."""
        self._coming = iter(())
