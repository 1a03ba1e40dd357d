"""Paths of penalties on the folds of a splitter. A fold is a set of weights for the rows."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from .._inputs.arrays import Array
from .._native import core
from .._runs.result import Result
from ._solving import path_options, warn_of_failure

Rows = NDArray[np.intp]
#: The weights for fitting and for testing, or None, and l1 and l2, with a row for each path.
Task = tuple[Array | None, Array | None, Array, Array]

# Only so many folds, or one for each thread, have their weights in memory at once.
_WAVE = 6


class Paths(NamedTuple):
    """The fits of one task, one path after another."""

    x: Array  # with a row for each, or for the last alone
    errors: Array  # for least squares, the mean square in the rows for testing
    nit: list[int]
    gap_bound: float | None  # of the last
    failure: dict[str, Any] | None  # the first


def route(estimator: Any, sample_weight: Any, params: dict[str, Any]) -> tuple[Any, Any]:
    """Return the keywords for the splitter, and for the scorer."""
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(estimator, "fit", sample_weight=sample_weight, **params)
        return routed.splitter.split, routed.scorer.score if "scorer" in routed else {}
    if others := sorted(params.keys() - {"groups"}):
        raise ValueError(
            f"fit has no argument {others[0]!r}. For one that the splitter or the scorer takes, "
            "set enable_metadata_routing=True"
        )
    return params, {} if sample_weight is None else {"sample_weight": sample_weight}


def splits_of(
    cv: Any, X: Any, y: Any, keywords: Any, is_stratified: bool
) -> Iterator[tuple[Rows, Rows]]:
    splitter = check_cv(cv, y, classifier=is_stratified)
    rows, is_empty = np.arange(len(y)), True
    for train, test in splitter.split(X, y, **keywords):
        is_empty = False
        yield rows[train], rows[test]  # which reads masks and slices too
    if is_empty:
        raise ValueError("cv gives no folds; if it is a generator, it has been used up")


def fold_weights(rows: Rows, weights: Array | None, count: int, purpose: str) -> Array:
    """A row may be drawn several times."""
    found = np.bincount(rows, minlength=count).astype(np.float64)
    found *= 1.0 if weights is None else weights
    if not found.any():
        raise ValueError(f"a fold of cv has no rows with any weight for {purpose}")
    return found


class Folds:
    def __init__(self, estimator: Any, objective: Any, box: Any = None) -> None:
        self._estimator, self._has_warned = estimator, False
        options = path_options(estimator) | {"bounds": box}
        self.native = core.Folds(objective._problem, objective.n, options)

    def follow(self, tasks: list[Task], keeps_all: bool) -> list[Paths]:
        found = [Paths._make(each) for each in self.native.follow(tasks, keeps_all)]
        for each in found:
            if each.failure is not None and not self._has_warned:
                self._has_warned = True
                warn_of_failure(self._estimator, Result(each.failure))
        return found

    def follow_each(
        self,
        splits: Iterable[tuple[Rows, Rows]],
        task: Callable[[Rows, Rows], Task],
        keeps_all: bool,
    ) -> Iterator[tuple[Rows, Paths]]:
        """Yield the rows for testing, and the fits, of each fold."""
        splits, size = iter(splits), max(_WAVE, core.build_facts()["threads"])
        while wave := [(test, task(train, test)) for train, test in islice(splits, size)]:
            tests, tasks = map(list, zip(*wave, strict=True))
            yield from zip(tests, self.follow(tasks, keeps_all), strict=True)
            del wave, tests, tasks
