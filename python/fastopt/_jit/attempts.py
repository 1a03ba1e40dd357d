"""Runs natively where that is safe, and else by real calls.

A function that can be recorded has no effects, so a run on its graph can be dropped at any time
without a trace. Only a run that can be trusted is kept.
"""

import dis
import os
from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from traceback import walk_tb
from types import CodeType
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._native import core
from .traced import tracing

Array = NDArray[np.float64]
Outcome = TypeVar("Outcome")
Recording = tracing.Recording
Refusal = tracing.Refusal

_STATUS = dict(core.reasons)
_LIMITS = {"max_iterations": "maxiter", "max_evaluations": "maxfun", "time_limit": "maxtime"}
_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class Recordable(Protocol):
    #: What C++ runs in the place of the function, unless it is None.
    recording: Recording | None

    def trace(self, x: Any, /) -> Any: ...


class Doubt(Exception):
    """A run has ended, but may owe its ending to its exact derivatives."""


def is_wanted(jit: bool | None, objection: str | None = None, is_plain: bool = True) -> bool:
    """Nothing overrides an `objection`. The default also asks that the call `is_plain`."""
    if jit and objection:
        raise TypeError(f"jit=True does not go with {objection}")
    if jit is None:
        return is_plain and not objection and not tracing.is_switched_off()
    return bool(jit)


def record(function: Callable[[Any], Any], x: Array) -> Recording:
    made = tracing.record(function, x)
    if isinstance(made, Refusal):
        raise made
    return made


def attempt(
    jit: bool | None,
    functions: Sequence[Recordable],
    x: Array,
    order: int,
    run: Callable[[], Outcome],
    options: dict[str, Any],
    is_fit: bool = False,
) -> Outcome | None:
    """Return what `run` does on recordings, with derivatives of this order or else by differences.

    `run` raises Doubt or Refusal if it is not to be believed. None then asks for real calls, for
    which the limit on time among the `options` has been cut by what was spent here.
    """
    began = monotonic()
    try:
        recordings = [record(function.trace, x) for function in functions]
        # An edge can catch on a data point, where exact slopes hold a fit fast. Differences reach
        # across, and a fit's Jacobian costs hardly more by them.
        order = 0 if is_fit and recordings[0].has_edges() else order
        for derivatives in (order, 0) if order else (0,):
            began = began if derivatives == order else charge(options, began)
            for function, recording in zip(functions, recordings, strict=True):
                function.recording, recording.order = recording, derivatives
            try:
                return run()
            except Doubt:
                if not jit:
                    break
            except Refusal as refusal:
                if not getattr(refusal, "lacks_slopes", False):
                    raise
    except Refusal as refusal:
        if jit:
            raise TypeError(f"jit=True, but {_explain(refusal)}") from None
    finally:
        for function in functions:
            function.recording = None
    charge(options, began)
    return None


def charge(options: dict[str, Any], began: float) -> float:
    """Take the time since then off the limit, and return the present."""
    now = monotonic()
    if options.get("maxtime", 0) > 0:
        options["maxtime"] = max(0.0, options["maxtime"] - (now - began))
    return now


def review(
    jit: bool | None, recording: Recording, reason: str, options: Any, has_no_slope: bool = False
) -> None:
    """Raise unless a native run that has ended for this reason may be reported.

    A failure comes only from real calls, or from differences if the run must be native. A slope of
    zero, as on a step, makes any point look like a minimum, and differences reach further.
    """
    if _STATUS[reason] == 0:
        if has_no_slope and recording.order > 0:
            raise lack_of_slopes()
    elif not was_asked_for(reason, options) and (not jit or recording.order > 0):
        raise Doubt


def was_asked_for(reason: str, options: Any) -> bool:
    return reason in ("callback", "interrupted") or _LIMITS.get(reason) in options


def lack_of_slopes() -> BaseException:
    """Raising it has the run made again by differences."""
    refusal = tracing.refusal("a variable has no slope")
    vars(refusal)["lacks_slopes"] = True
    return refusal


def last_word(
    recording: Recording, call: Callable[[], Any], x: Array, native: Any, start: Array, row: int = 0
) -> Any:
    """Return the real values, which must be those of the graph."""
    try:
        real = call()
    except Exception:
        raise tracing.refusal("it raises an exception at the answer") from None
    if not recording.agrees(real, native, x, start, row):
        raise tracing.refusal("its real value differs from the graph's")
    return real


def _explain(refusal: BaseException) -> str:
    places = [(frame.f_code.co_filename, line) for frame, line in walk_tb(refusal.__traceback__)]
    if assignment := getattr(refusal, "assignment", None):
        places += [place for code in assignment[1] for place in _stores(code, assignment[0])][:1]
    places = [place for place in places if not place[0].startswith(_PACKAGE)]
    where = "{}, line {}: ".format(*places[-1]) if places else ""
    return f"the function cannot run natively: {where}{refusal}"


def _stores(code: CodeType, name: str) -> Iterator[tuple[str, int]]:
    line = code.co_firstlineno
    starts = dict(dis.findlinestarts(code))
    for instruction in dis.get_instructions(code):
        line = starts.get(instruction.offset) or line
        if instruction.opname.startswith(("STORE", "DELETE")) and instruction.argval == name:
            yield code.co_filename, line
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _stores(inner, name)
