"""The arrays that a batch fills, with a row for each problem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._native import core
from .result import Result


def empty_rows(starts: Array, **shapes: tuple[int, ...]) -> dict[str, Any]:
    """Return the arrays that a batch fills. Each row stays as it is until its problem has run."""
    count = len(starts)
    rows = {
        "reason": np.empty(count, np.uint8),
        "x": np.empty(starts.shape),
        **{name: np.empty((count, *shape)) for name, shape in shapes.items()},
        **{name: np.empty(count, np.int64) for name in ("nit", "nfev")},
    }
    clear_rows(rows, starts)
    return rows


def clear_rows(rows: dict[str, Any], starts: Array, which: Any = ...) -> None:
    first = {"x": starts[which], "reason": core.reasons.index(("interrupted", 99))}
    for name, column in rows.items():
        column[which] = first.get(name, np.nan if column.dtype == float else 0)


def run_batch(
    solve: Callable[[], None], rows: dict[str, Any], more: dict[str, Any], shape: tuple[int, ...]
) -> Result:
    """Return the filled rows in this shape, and `more`. After Ctrl-C they go with the exception."""
    rows = {name: column.reshape(shape + column.shape[1:]) for name, column in rows.items()}

    def gather() -> Result:
        names, statuses = zip(*core.reasons, strict=True)
        status = np.array(statuses, np.int32)[rows["reason"]]
        # References to shared strings take an eighth of the room of fixed-width ones.
        reason = np.array(names, object)[rows["reason"]]
        return Result({"success": status == 0, "status": status} | rows, reason=reason, **more)

    try:
        solve()
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["result"] = gather()
        raise
    return gather()


def require_room(rows: Any, results: int, what: str) -> None:
    """Call before `rows` is converted, as it may be lazy, or a view that takes no room itself."""
    in_place = isinstance(rows, np.ndarray) and rows.dtype == float and rows.flags.c_contiguous
    count, width = rows.shape
    core.require_room(8.0 * count * (results + (0 if in_place else width)), what, "split the batch")
