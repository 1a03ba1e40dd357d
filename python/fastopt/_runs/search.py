"""Runs a search from many starts, and says what it has found."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.constraints import Block
from .._inputs.function import ScalarFunction
from .._inputs.options import warn
from .._jit.attempts import attempt, charge, is_wanted
from .._native import core
from .result import Result

_NONE = np.empty(0)


class Clues(NamedTuple):
    """See search/clues.hpp."""

    start: Array
    is_given: list[bool]
    doubts_start: bool
    x: Array = _NONE  # with a row for each predictor
    y: Array = _NONE
    thinning: float = 1.0


class Minimum(NamedTuple):
    x: Array
    value: float
    reached: int
    is_converged: bool
    violation: float


class Search(NamedTuple):
    minima: list[Minimum]  # best first
    resolution: float  # values that differ by less are equal
    starts: int
    reason: str
    limit: str  # in words, if one has ended it
    nit: int
    nfev: int
    njev: int
    interruption: BaseException | None
    jit: bool
    #: Of a fit: the variance below which residuals are only rounding.
    rounding: float = 0.0

    @classmethod
    def read(cls, found: tuple[Any, ...], jit: bool) -> "Search":
        return cls._make(([Minimum._make(each) for each in found[0]], *found[1:], jit, 0.0))

    def outcome(self, start: Array) -> Result:
        """Return the best point, as that of a run which has not converged."""
        x, value = self.minima[0][:2] if self.minima else (start, np.nan)
        verdict = {"success": False, "status": dict(core.reasons)[self.reason]}
        counts = {"nit": self.nit, "nfev": self.nfev, "njev": self.njev, "jit": self.jit}
        return Result(
            message="", **verdict, reason=self.reason, fun=np.float64(value), x=x.copy(), **counts
        )

    def raise_interruption(self, start: Array) -> None:
        if self.interruption is not None:
            vars(self.interruption)["result"] = self.outcome(start)
            raise self.interruption

    def as_prelude(self) -> "Search":
        """Of one that has had only a part of the caller's time, whose fit may well succeed."""
        if self.reason == "converged":
            return self
        warn("maxtime has cut the search for a start short, so there may be a far better fit.")
        return self._replace(limit="Time ran out")

    def summary(self, reached: int, more: str = "", is_minimum: bool = True) -> str:
        cut = "" if self.reason == "converged" else f"{self.limit}, so the search was cut short. "
        if not is_minimum:
            return f"{cut}This was the best end of {self.starts} starts."
        if self.starts == 1 and not cut:
            return ""  # All that had no start is linear.
        return (
            f"{cut}{reached} of {self.starts} starts reached this minimum{more}. "
            "No search can prove that it is the global one."
        )


@contextmanager
def most_of_the_time(options: dict[str, Any]) -> Iterator[dict[str, float]]:
    """Yield the limit for a search that a fit is to follow, and leave the fit what is not spent."""
    began = monotonic()
    yield {"maxtime": 0.8 * options["maxtime"]} if options.get("maxtime") else {}
    charge(options, began)


def search_minimum(
    problem: core.Problem,
    function: ScalarFunction | None,
    blocks: list[Block],
    method: str,
    clues: Clues,
    options: dict[str, Any],
    seed: int | None = None,
    watch: Callable[[int, float], None] | None = None,
) -> Search:
    """`options` are native ones. With a seed the starts fill the box, and else they are guessed."""
    rows = [block.function for block in blocks if block.given is not None]

    def run() -> Search:
        recording = None if function is None else function.recording
        found = core.search_minimum(problem, recording, method, clues, options, seed, watch)
        search = Search.read(found, recording is not None)
        if function is not None and search.jit and search.minima and not search.interruption:
            x = search.minima[0].x
            for each in (function, *rows):
                assert each.recording is not None
                each.last_word(x, each.recording.values(x), clues.start)
        return search

    # The search chooses points at which the function may overflow.
    with np.errstate(all="ignore"):
        if function is None:
            return run()
        jit, functions = options.get("jit"), [function, *rows]
        is_tried = is_wanted(jit, function.objection, all(each.is_plain for each in functions))
        return (is_tried and attempt(jit, functions, clues.start, 1, run, options)) or run()
