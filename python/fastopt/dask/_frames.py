"""Turns Dask data frames into arrays whose rows still belong together.

A shuffle leaves the rows of a partition in an order that changes each time it runs, and Dask's
optimizer gives each selection of columns a shuffle of its own.
"""

from typing import Any

import dask.array
import numpy as np

# Dask is only partly annotated.
_da: Any = dask.array

# How Dask names the results of such shuffles. Those by the method "tasks" keep their order.
_SHUFFLES = ("diskshuffle-", "p2pshuffle-", "hashjoinp2p-")


def from_frames(A: Any, *vectors: Any) -> list[Any]:
    """Return them all, with a Dask array in place of each data frame or series."""
    parts = [A, *map(_as_series, vectors)]
    frames = {i: part for i, part in enumerate(parts) if _is_frame(part)}
    arrays = {i: _as_array(frame, optimize=True) for i, frame in frames.items()}
    # The optimizer reads only the columns in use, but may also join partitions as it sees fit.
    if any(map(_shuffles, arrays.values())) or len({a.numblocks[0] for a in arrays.values()}) > 1:
        arrays = {i: _as_array(frame, optimize=False) for i, frame in frames.items()}
    return [arrays.get(i, part) for i, part in enumerate(parts)]


def check_same_shuffles(A: Any, vector: Any, name: str) -> None:
    if _shuffles(A) != _shuffles(vector):
        raise ValueError(
            f"the rows of A and {name} may be in different orders, as they do not come from the "
            "same run of a shuffle (set_index, merge, groupby); pass columns of one Dask data "
            "frame as they are, or persist() that frame before taking arrays from it"
        )


def _is_frame(values: Any) -> bool:
    return hasattr(values, "to_dask_array")


def _as_series(values: Any) -> Any:
    is_column = _is_frame(values) and values.ndim == 2 and len(values.columns) == 1
    return values[values.columns[0]] if is_column else values


def _as_array(frame: Any, optimize: bool) -> Any:
    """The blocks stay pandas objects, so that their indexes and missing values can be seen."""
    shape = (np.nan, len(frame.columns)) if frame.ndim == 2 else (np.nan,)
    partitions = frame.to_delayed(optimize_graph=optimize)
    return _da.concatenate([_da.from_delayed(each, shape, object) for each in partitions])


def _shuffles(array: Any) -> set[str]:
    names = {key[0] for key in array.__dask_graph__() if isinstance(key, tuple)}
    return {name for name in names if isinstance(name, str) and name.startswith(_SHUFFLES)}
