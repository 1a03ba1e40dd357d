"""The search for the starts of named parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._fitting.search import RIVAL, Sample, describe_rival, find_minima, sample_of
from .._inputs.arrays import Array
from .._inputs.function import ScalarFunction
from .._inputs.options import read_options
from .._native import core
from .._runs.search import Clues, Search, most_of_the_time, search_minimum
from .data_set import DataSet
from .parameters import Parameters

# A trial costs the cube of the parameters, so sets that bring more than this come in one by one.
_MOST_AT_ONCE = 10


def is_searched(search: Any, parameters: Parameters) -> bool:
    if search not in (None, True, False):
        raise TypeError(f"search must be True, False or None, not {search!r}")
    return bool(parameters.free) and (not all(parameters.is_given) if search is None else search)


def holds_some(search: bool | None, parameters: Parameters) -> bool:
    return not search and any(parameters.is_given)


class _Model:
    """That of one set, as a function of some of the free parameters."""

    def __init__(self, data: DataSet, parameters: Parameters, k: int, z: Array, own: list[int]):
        self._data, self._parameters, self._places = data, parameters, parameters.places[k]
        self._known, self._own = list(z), own

    def __call__(self, x: Any, p: Any) -> Any:
        z = list(self._known)
        for k, j in enumerate(self._own):
            z[j] = p[k]
        values = self._parameters.expand(z)
        return self._data.function(x, [values[j] for j in self._places])


def search_sets(
    sets: list[DataSet], parameters: Parameters, doubts: bool, options: dict[str, Any], jit: Any
) -> Search:
    """The first sets settle the shared parameters, and each later one then finds its own."""
    users, z = parameters.users(), parameters.start.copy()
    first_user = np.array([min(each) for each in users])
    totals = np.bincount(first_user, minlength=len(sets)).cumsum()
    count = max(2, int(np.sum(totals <= _MOST_AT_ONCE)))

    def search(group: range) -> tuple[Search, list[int]]:
        own = np.flatnonzero((first_user >= group.start) & (first_user < group.stop)).tolist()
        samples = [_sample(sets[k], _Model(sets[k], parameters, k, z, own)) for k in group]
        clues = Clues(z[own], [parameters.is_given[j] for j in own], doubts)
        box = parameters.lower[own], parameters.upper[own]
        found = find_minima(samples, clues, box, options, jit)
        z[own] = found.minima[0].x if found.minima else z[own]
        return found, own

    found, own = search(range(min(count, len(sets))))
    if len(own) == z.size:
        return found
    for k in np.unique(first_user[first_user >= count]).tolist():
        search(range(k, k + 1))
    return found._replace(minima=[each._replace(x=z) for each in found.minima[:1]])


def search_likelihood(
    nll: Callable[[Any], Any], parameters: Parameters, doubts: Any, options: dict[str, Any]
) -> tuple[Array, tuple[str, str] | None]:
    """Return the best start, and what `Estimate.tell_of_search` takes."""
    own = {name: options[name] for name in ("threads", "jit") & options.keys()}
    native = read_options(own, "l-bfgs") | {"bounds": (parameters.lower, parameters.upper)}
    function, clues = _Likelihood(nll), Clues(parameters.start, parameters.is_given, bool(doubts))
    problem = core.PythonProblem(function, None)
    with most_of_the_time(options) as limit:
        found = search_minimum(problem, function, [], "l-bfgs", clues, native | limit)
    found.raise_interruption(parameters.start)
    found = found.as_prelude()
    if not found.minima:
        return parameters.start, None
    # Maxima that are equally high are mirror images, as when two components change places.
    level = found.minima[0].value + 1e-4
    twins = [each for each in found.minima if each.value <= level]
    best = min(twins, key=lambda each: np.sum(each.x < 0))
    rival = ""
    for other in found.minima[len(twins) :][:1]:
        if (excess := 2 * (other.value - best.value)) <= RIVAL:
            rival = describe_rival([parameters.names[j] for j in parameters.free], other.x, excess)
    return best.x, (found.summary(sum(each.reached for each in twins)), rival)


class _Likelihood(ScalarFunction):
    """One that raises at a wild trial has merely no value there."""

    def __init__(self, nll: Callable[[Any], Any]) -> None:
        super().__init__(nll, (), None)
        self.fun = self._try

    def _try(self, x: Array) -> Any:
        try:
            return self._given[0](x)
        except Exception:
            return np.nan


def _sample(data: DataSet, model: _Model) -> Sample:
    # A count is about its own variance, and even an empty bin has some.
    sigma = np.sqrt(data.y + 1) if data.is_counted else data.sigma
    return sample_of(model, data.x, data.target, sigma, data.whitening)
