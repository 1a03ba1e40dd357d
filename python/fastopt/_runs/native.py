"""A minimization on recordings of its objective and its constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs import methods
from .._inputs.arrays import Array
from .._inputs.constraints import Block
from .._inputs.function import Function
from .._jit.attempts import attempt, is_wanted, review
from .result import Result

# The other Newton methods form the matrix, which costs less by differences of the exact gradient.
_BY_PRODUCTS = "newton-cg", "trust-ncg", "trust-krylov"


def natively(
    solve: Callable[[], Result],
    objective: Function | None,
    blocks: list[Block],
    start: Array,
    method: str,
    options: dict[str, Any],
    is_watched: bool,
) -> Result | None:
    """Return None if the run is to be made by real calls.

    Either all functions are recorded or none, as one that is called might change another's data.
    """
    if objective is None:
        return None
    rows = [block.function for block in blocks if block.given is not None]
    functions = [objective, *rows]
    is_plain = all(each.is_plain for each in functions) and not any(map(callable, options.values()))
    if not is_wanted(jit := options.get("jit"), objective.objection, is_plain and not is_watched):
        return None

    def run() -> Result:
        result, recording = solve(), objective.recording
        assert recording is not None
        x, slopes = result["x"], result["jac"]
        is_stuck = np.count_nonzero(slopes) < x.size and ((slopes == 0) & (x == start)).any()
        # A start that passes at once has shown no scale against which its slope could be small.
        is_stuck = is_stuck or result["nit"] == 0
        review(jit, recording, result["reason"], options, is_stuck)
        penalty = float(np.sum(options["l1"] * np.abs(x))) if "l1" in options else 0.0
        native = recording.values(x).item() if penalty else float(result["fun"])
        result["fun"] = np.float64(objective.last_word(x, native, start) + penalty)
        for each in rows:
            assert each.recording is not None
            each.last_word(x, each.recording.values(x), start)
        return result

    order = 2 if method in _BY_PRODUCTS else int(methods.TRAITS[method].gradients)
    return attempt(jit, functions, start, order, run, options)
