"""Finds out whether a model mixes the rows of a batch, by comparing them with single fits."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array
from .._runs.rows import clear_rows

Indices = NDArray[np.intp]
# Takes the parameters of some fits, and their indices. Returns an array with a row for each.
ByRows = Callable[[Array, Indices], NDArray[Any]]


class Mixes(Exception):
    """A function's rows depend on their company, or it cannot take several."""


class Compared:
    """A function of many rows, which is checked against the same function of one row at a time.

    If it `is_doubted`, a row of every call is checked, and then every answer. Otherwise a few are.
    """

    def __init__(self, together: ByRows, apart: ByRows, count: int, is_doubted: bool) -> None:
        self._together, self._apart = together, apart
        self._is_doubted = is_doubted
        #: Whether it is called for one row at a time.
        self.is_apart = False
        self._is_seen = np.zeros(count, bool)
        # The first call shows what the function returns, and equal starts would hide much in it.
        self._calls, self._due, self._wave = 0, 2, 1

    def __call__(self, X: Array, rows: Indices) -> NDArray[Any]:
        if self.is_apart:
            return self._apart(X, rows)
        self._is_seen[rows] = True
        self._wave = max(self._wave, len(rows))
        self._calls += 1
        if self._calls < self._due:
            return self._checked(X, rows, None)
        # Eightfold gaps cost nothing that shows, and soon end a run that has gone astray.
        self._due = self._due + 1 if self._is_doubted else 8 * self._due
        k = self._calls % len(rows)
        return self._checked(X, rows, slice(k, k + 1))

    def review(self, answers: Array, values: Array) -> None:
        """Check the answers, of which `values` are the costs."""
        if self.is_apart or not (rows := self._is_seen.nonzero()[0]).size:
            return
        if not self._is_doubted:
            # The best, the worst, and one in 200 between: a row alone may cost as much as its run.
            ranked = rows[values[rows].argsort()]
            rows = np.sort(np.concatenate([ranked[:-1:200], ranked[-1:]]))
        # No call is larger than those of the run, and each has rows from all over the batch.
        calls = -(-rows.size // self._wave)
        for first in range(calls):
            self._checked(answers[rows[first::calls]], rows[first::calls].copy(), slice(None))

    def _checked(self, X: Array, rows: Indices, chosen: slice | None) -> NDArray[Any]:
        try:
            if chosen is None:
                return self._together(X, rows)
            # The function may write to its arguments, and return the same arrays again.
            points, some = X[chosen].copy(), rows[chosen].copy()
            alone, values = self._apart(points, some), self._together(X, rows)
            if alone.tobytes() == values[chosen].tobytes():
                return values
            values = values.copy()
            for k in np.flatnonzero(_differ(values[chosen], alone)):
                one = slice(k, k + 1)
                if not self._is_noise(values[chosen][one], points[one], some[one]):
                    raise Mixes
            return values
        except Mixes:
            self.is_apart = True
            raise

    def _is_noise(self, together: NDArray[Any], X: Array, row: Indices) -> bool:
        """Whether a row differs from itself alone only by the function's noise."""
        # Eight draws give the noise to within a quarter.
        again = np.concatenate([self._apart(X, row) for _ in range(8)])
        with np.errstate(all="ignore"):
            noise = np.linalg.norm(again - again.mean(axis=0)) / np.sqrt(len(again) - 1)
            distance = np.linalg.norm(together - again.mean(axis=0))
        # Normal noise passes this limit once in 100,000 checks of one number, and less with more.
        return bool(distance < (1 + 10 / np.sqrt(together.size)) * noise < np.inf)


def _differ(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the rows that differ by more than the order of a sum would explain."""
    first, second = first.reshape(len(first), -1), second.reshape(len(first), -1)
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(second)
        # Single precision may have been widened since.
        is_single = ((second.astype(np.complex64) == second) | ~is_finite).all(axis=1)
        # A quarter of the digits may be lost.
        share = np.where(is_single, np.finfo(np.float32).eps, np.finfo(float).eps) ** 0.75
        sizes = np.abs(second).max(axis=1, where=is_finite, initial=0)
        is_near = np.abs(first - second) <= (share * sizes)[:, None]
    differ: NDArray[np.bool_] = ~(is_near | ~(is_finite | np.isfinite(first))).all(axis=1)
    return differ


def solve_unmixed(
    solve: Callable[[], None],
    functions: list[Compared],
    starts: Array,
    rows: dict[str, Any],
    options: dict[str, Any],
) -> None:
    """Fill the rows, and start again whenever one of the functions turns out to mix them."""
    while True:
        began = monotonic()
        try:
            solve()
            for function in functions:
                function.review(rows["x"], rows["cost"])
            return
        except Mixes:
            clear_rows(rows, starts)
        if options.get("maxtime") is not None:
            options["maxtime"] = max(0.0, options["maxtime"] - (monotonic() - began))
