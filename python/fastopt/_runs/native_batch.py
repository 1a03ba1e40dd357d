"""A batch on a recording of one of its problems, which threads then share."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array
from .._jit.attempts import Recording, attempt, lack_of_slopes, last_word, was_asked_for
from .._jit.traced import refuse
from .._native import core
from .rows import clear_rows

# The real function is called for so many values at once, whose temporaries then stay in cache.
_WAVE = 2**14


class NativeBatch(ABC):
    recording: Recording | None = None

    def __init__(self, starts: Array, rows: dict[str, Any], options: dict[str, Any]) -> None:
        self.starts, self.rows, self.options = starts, rows, options

    @abstractmethod
    def trace(self, x: Any) -> Any:
        """Return the values of one problem."""

    @abstractmethod
    def run(self) -> None:
        """Solve the rows that are clear."""

    @abstractmethod
    def has_no_slope(self) -> NDArray[np.bool_]:
        """Mark the rows in which a variable seems to have no effect."""

    @abstractmethod
    def together(self, X: Array, rows: NDArray[np.intp]) -> Any:
        """Return the real values, with a row for each problem. They may be wrong, or raise."""

    @abstractmethod
    def alone(self, x: Array, row: int) -> Any:
        """Return the real values of one problem."""

    def solve(self, order: int, is_fit: bool = False) -> bool:
        """Return False, with the rows clear, if real calls are needed."""
        jit, starts = self.options.get("jit"), self.starts
        if len(starts) and attempt(jit, [self], starts[0], order, self._run, self.options, is_fit):
            return True
        clear_rows(self.rows, starts)
        return False

    def _run(self) -> bool:
        recording = self.recording
        assert recording is not None
        if recording.has_branches():
            refuse("it branches on the variables, which threads cannot follow")
        self.run()
        if recording.order > 0:
            # As in a single run, differences have the word on a failure or a slope of zero.
            kinds = [(s == 0, was_asked_for(reason, self.options)) for reason, s in core.reasons]
            is_solved, is_asked_for = np.array(kinds)[self.rows["reason"]].T
            doubted = np.where(is_solved, self.has_no_slope(), ~is_asked_for)
            if doubted.any():
                clear_rows(self.rows, self.starts, doubted)
                raise lack_of_slopes()
        with np.errstate(all="ignore"):
            self._confirm(recording, self.rows["x"])
        return True

    def _confirm(self, recording: Recording, answers: Array) -> None:
        wave = max(1, _WAVE // max(recording.values(answers[0]).size, 4))
        for first in range(0, len(answers), wave):
            X = answers[first : first + wave]
            native = recording.values_of_rows(X, first)
            try:
                gap = self.together(X.copy(), np.arange(first, first + len(X))) - native
                agrees = _squares(gap) <= core.tracing.rounding**2 * _squares(native)
            except Exception:
                agrees = np.zeros(len(X), bool)
            for k in np.flatnonzero(~agrees & np.isfinite(X).all(axis=1)).tolist():
                call = partial(self.alone, X[k].copy(), first + k)
                last_word(recording, call, X[k], native[k], self.starts[first + k], first + k)


def _squares(rows: Array) -> Any:
    return np.einsum("ij,ij->i", rows, rows)
