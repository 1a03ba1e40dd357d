"""Keeps blocks of rows on Dask's workers, and sums what they compute."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any
from uuid import uuid4

import dask.array
import dask.base
import numpy as np

from .._native import core
from .._objectives.losses import Loss
from ._block import Block, Terms
from ._frames import check_same_shuffles, from_frames

# Dask is only partly annotated.
_da: Any = dask.array
_get_scheduler: Any = dask.base.get_scheduler

# Each level of the tree costs a trip through the scheduler, and each branch a term held at once.
_BRANCHES = 8


class Rows:
    """The blocks are results of tasks, so Dask can build them again if their worker dies."""

    def __init__(self, A: Any, y: Any, weights: Any, offset: Any, loss: Loss) -> None:
        A, y, weights, offset = from_frames(A, y, weights, offset)
        if not isinstance(A, _da.Array):
            raise TypeError(
                f"A must be a Dask array, not a {type(A).__name__}; for data in memory, use "
                "the class of the same name in fastopt itself"
            )
        if A.ndim != 2:
            raise ValueError(f"A must be a matrix, not of shape {A.shape}")
        blocks = _da.blockwise(
            *(Block, "i", A, "ij", _lined_up(y, "y", A), "i"),
            *((None, None) if weights is None else (_lined_up(weights, "weights", A), "i")),
            *_offset_argument(offset, A),
            loss=loss,
            name=f"fastopt-block-{uuid4().hex}",
            meta=np.empty(0, object),
            align_arrays=False,
        ).persist()
        self.has_offset = offset is not None
        self._graph = dict(blocks.__dask_graph__())
        self._keys = blocks.__dask_keys__()
        # The blocks stay with this scheduler, whichever is the default later.
        self._get = _get_scheduler(collections=[blocks])

    def sum(self, method: Callable[..., Terms], *arguments: Any) -> Terms:
        """Call a method of every block, and add the terms in a tree that never changes.

        This is one round. Its graph goes straight to the scheduler, neither hashed nor optimized.
        """
        graph, token = dict(self._graph), uuid4().hex

        def add_layer(name: str, tasks: list[Any]) -> list[Any]:
            layer = {(f"fastopt-{name}-{token}", i): task for i, task in enumerate(tasks)}
            graph.update(layer)
            return list(layer)

        call = partial(_on_one_thread, method, arguments)
        keys = add_layer(method.__name__, [(call, key) for key in self._keys])
        while len(keys) > _BRANCHES:
            groups = [keys[i : i + _BRANCHES] for i in range(0, len(keys), _BRANCHES)]
            keys = add_layer(f"sum-{len(groups)}", [(_add, *group) for group in groups])
        return _add(*self._get(graph, keys))


def _on_one_thread(method: Callable[..., Terms], arguments: tuple[Any, ...], block: Block) -> Terms:
    """Dask already runs a task on every core."""
    limit = core.set_thread_limit(1)
    try:
        return method(block, *arguments)
    finally:
        core.set_thread_limit(limit)


def _add(*parts: Terms) -> Terms:
    # A trial step may overflow, which is for the solver to handle.
    with np.errstate(over="ignore", invalid="ignore"):
        return tuple(reduce(add, terms) for terms in zip(*filter(None, parts), strict=True))


def _offset_argument(offset: Any, A: Any) -> tuple[Any, str | None]:
    if offset is None:
        return None, None
    if np.ndim(offset) != 2:
        return _lined_up(offset, "offset", A), "i"
    offset = _da.asarray(offset)
    columns = [_lined_up(offset[:, k], "offset", A) for k in range(offset.shape[1])]
    return _da.stack(columns, axis=1, allow_unknown_chunksizes=True), "ik"


def _lined_up(vector: Any, name: str, A: Any) -> Any:
    """Return a Dask vector with a chunk for each of A's chunks of rows."""
    if not isinstance(vector, _da.Array):
        vector = _da.from_array(np.asanyarray(vector), chunks=-1, name=False)
    check_same_shuffles(A, vector, name)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a vector, not of shape {vector.shape}")
    if np.isnan(A.shape[0] + vector.size):
        # The blocks compare their lengths once they are known.
        if vector.numblocks[0] == A.numblocks[0]:
            return vector
        raise ValueError(
            f"the chunks of {name} and A do not line up, and cannot be made to while their sizes "
            "are unknown; call compute_chunk_sizes() on the Dask arrays"
        )
    if vector.size != A.shape[0]:
        raise ValueError(f"{name} has {vector.size} entries, but A has {A.shape[0]} rows")
    if vector.size == 0:
        raise ValueError("A has no rows")
    return vector.rechunk((A.chunks[0],))
