"""Runs a search from many starts, and says what it has found."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.constraints import Block
from .._inputs.function import ScalarFunction
from .._jit.attempts import attempt, is_wanted
from .._native import core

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

    def summary(self, reached: int, more: str = "") -> str:
        cut = "" if self.reason == "converged" else f"{self.limit}, which cut the search short. "
        return (
            f"{cut}{reached} of {self.starts} starts reached this minimum{more}. "
            "No search can prove that it is the global one."
        )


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
