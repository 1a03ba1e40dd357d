"""Finds starts for a curve fit from its data, and chooses among the fits that they lead to."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array, as_numbers
from .._inputs.bounds import Box
from .._inputs.function import Function, precision_of
from .._jit.attempts import attempt, is_wanted
from .._native import core
from .._runs.search import Clues, Search, most_of_the_time
from .data import in_shape
from .fit import Fit

HINT = "search=True looks for a better start."
#: Minima whose chi-squared differs by less are within three standard errors of each other.
RIVAL = 9.0
# Trials are ranked on about so many points, if there are more than twice as many.
_KEPT = 1500
# So many of the best minima are fitted in earnest, if the search's rough measure puts them close.
_FINALISTS = 4


class Sample(NamedTuple):
    """Real data, and ``model(x, parameters)`` for them. The search takes them as independent."""

    model: Callable[[Any, Any], Any]
    x: Any
    y: Array
    sigma: Array


def sample_of(model: Any, x: Any, y: Array, sigma: Array | None, whitening: Any = None) -> Sample:
    if whitening is not None:
        sigma = np.linalg.norm(np.linalg.inv(whitening), axis=1).reshape(y.shape)
    return Sample(model, x, y, np.ones(y.shape) if sigma is None else np.abs(sigma))


class _Residuals(Function):
    """A model that raises at a wild trial has merely no values there."""

    name = "the model"

    def __init__(self, samples: list[Sample]) -> None:
        super().__init__(self._try, (), None)
        self._samples, self._given = samples, (self._traced, False)
        self._nothing = np.full(sum(each.y.size for each in samples), np.nan), 0.0

    def _traced(self, p: Any) -> Any:
        parts = [
            ((in_shape(np.asarray(model(x, p)), y.shape) - y) / sigma).reshape(-1)
            for model, x, y, sigma in self._samples
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _try(self, p: Array) -> tuple[Array, float]:
        parts, precision = [], 0.0
        try:
            for model, x, y, sigma in self._samples:
                values = model(x, p)
                if type(values) is not np.ndarray or values.dtype != float:
                    values = as_numbers(values, "the result of the model")
                    precision = max(precision, precision_of(values))
                parts.append(((in_shape(values, y.shape) - y) / sigma).reshape(y.size))
        except Exception:
            return self._nothing
        return parts[0] if len(parts) == 1 else np.concatenate(parts), precision

    def read_values(self, returned: Any) -> Any:
        return returned


def find_minima(
    samples: list[Sample], clues: Clues, box: Box | None, options: dict[str, Any], jit: bool | None
) -> Search:
    """`options` are those of the fit. Its limits on iterations and calls are not the search's."""
    n, is_robust = clues.start.size, options.get("loss", "linear") != "linear"
    native = {name: options[name] for name in ("loss", "f_scale", "threads") & options.keys()}
    native["bounds"] = box or (np.full(n, -np.inf), np.full(n, np.inf))
    # Weights would change what a robust loss takes for an outlier.
    parts = [_thinned(each, _KEPT // min(len(samples), 5), not is_robust) for each in samples]
    thinning = sum(each.y.size for each in samples) / sum(each.y.size for each, _ in parts)
    with np.errstate(all="ignore"):
        if thinning > 1:
            with most_of_the_time(options) as limit:
                thinned = [each for each, _ in parts]
                search = _search(thinned, clues._replace(thinning=thinning), native | limit, jit)
            pairs = zip(samples, parts, strict=True)
            if search.minima and all(_agree(a, *b, search.minima[0].x) for a, b in pairs):
                return search
        with most_of_the_time(options) as limit:
            return _search(samples, clues, native | limit, jit)


def _search(
    samples: list[Sample], clues: Clues, options: dict[str, Any], jit: bool | None
) -> Search:
    function, predictors = _Residuals(samples), [_predictors(each) for each in samples]
    if len({len(each) for each in predictors}) == 1:
        clues = clues._replace(x=np.concatenate(predictors, axis=1))
    clues = clues._replace(y=np.concatenate([each.y.ravel() for each in samples]))
    options["data_norm"] = math.hypot(*(np.linalg.norm(each.y / each.sigma) for each in samples))

    def run() -> Search:
        is_native = function.recording is not None
        with nullcontext() if is_native else warnings.catch_warnings():
            if not is_native:
                warnings.simplefilter("ignore")  # They are of trials that the user never chose.
            search = Search.read(core.search_fit(function, clues, options), is_native)
        search.raise_interruption(clues.start)
        return search.as_prelude()._replace(rounding=(1e-10 * options["data_norm"]) ** 2)

    # With jit=True it is for the fit itself to say why the model cannot be recorded.
    is_tried = is_wanted(jit)
    return (is_tried and attempt(None, [function], clues.start, 1, run, options, True)) or run()


def _predictors(sample: Sample) -> Array:
    """Return a row for each, as long as y. Complex data have two entries of y for each x."""
    m = sample.y.size
    try:
        x = np.asarray(sample.x, float)
    except (TypeError, ValueError):
        return np.empty((0, m))
    if x.ndim == 2 and len(x) == m:
        x = x.T
    x = np.tile(x, 2) if 2 * x.size == m else x
    return x.reshape(-1, m) if x.size % m == 0 and np.isfinite(x).all() else np.empty((0, m))


def _thinned(sample: Sample, count: int, is_weighted: bool) -> tuple[Sample, Any]:
    """Return a random part, and the places of its points.

    Points that stand out from their neighbours are likelier to stay, so a narrow peak survives.
    """
    model, x, y, sigma = sample
    if y.size <= 2 * count or not hasattr(x, "shape") or x.shape[-y.ndim :] != y.shape:
        return sample, ...
    m, y, sigma = y.size, y.ravel(), sigma.ravel()
    chances = np.full(m, count / m)
    if is_weighted:
        excess = _prominence(y, sigma)
        # The fourth power lets a few points of a peak outweigh the many of the noise.
        excess = np.square(np.square(excess / (excess.max() or 1)))
        chances = np.minimum(0.6 * chances + 0.4 * count * excess / (excess.sum() or 1), 1)
    # The generator's raw bits are the same in every version of NumPy.
    kept = np.flatnonzero(np.random.PCG64(0).random_raw(m) < chances * 2.0**64)
    x = np.asarray(x).reshape(*x.shape[: -sample.y.ndim], m)[..., kept]
    # Full weights would let the noise in one ordinary point outweigh a narrow peak. None would let
    # a glitch outweigh a broad one. These lie halfway.
    return Sample(model, x, y[kept], sigma[kept] * (chances[kept] * m / count) ** 0.25), kept


def _prominence(y: Array, sigma: Array) -> Array:
    """Return how far each point, or a short run around it, lies from the trend of the medians."""
    blocks = np.array_split(y, 64)
    ends = np.cumsum([len(block) for block in blocks])
    trend = np.interp(
        np.arange(y.size), ends - np.diff(ends, prepend=0) / 2, list(map(np.median, blocks))
    )
    sums = np.append(0, np.cumsum((y - trend) / sigma))
    found = np.abs(np.diff(sums))
    for run in (4, 16, 64):
        middle = found[run // 2 : y.size - run // 2 + 1]
        np.maximum(middle, np.abs(sums[run:] - sums[:-run]) / math.sqrt(run), out=middle)
    return found


def _agree(whole: Sample, part: Sample, kept: Any, p: Array) -> bool:
    """Whether thinning has left the model's values as they were, which a convolution's are not."""
    try:
        before, after = (np.ravel(each.model(each.x, p)) for each in (whole, part))
        return bool(np.abs(before[kept] - after).max() <= 1e-3 * np.ptp(before))
    except Exception:
        return False


class Choice(NamedTuple):
    fit: Fit
    summary: str
    #: Names a different minimum that fits about as well, or is empty.
    rival: str


def choose_fit(
    search: Search, fit_from: Callable[[Array], Fit], hint: Array | None, names: Sequence[str]
) -> Choice | None:
    """Fit from the best minima, and from a `hint`. None if no start is finite."""
    starts = [(each.x, each.reached) for each in search.minima[:_FINALISTS]]
    # The search may have seen other weights, or fewer points.
    starts = starts[: sum(each.value <= 1.25 * search.minima[0].value for each in search.minima)]
    with np.errstate(all="ignore"):
        fits = [(fit_from(x), count) for x, count in ([] if hint is None else [(hint, 0)]) + starts]
    if not (fits := [each for each in fits if each[0].reason != "non_finite"]):
        return None
    least, m = min(fit.cost for fit, _ in fits), fits[0][0].residuals.size
    variance = 2 * least / max(m - len(names), 1)
    # Outliers add to a robust cost, but not to the errors.
    robust = [fit.dispersion for fit, _ in fits if fit.root_weights is not None and fit.success]
    variance = max(min(variance, *robust, math.inf), search.rounding, 1e-300)

    def demerit(fit: Fit) -> float:
        """Of fits that are about as good, the first that has converged and has errors is best."""
        excess = round(2 * (fit.cost - least) / variance, 2)
        return excess + (4 if not fit.success else 0 if fit.is_determined else 1)

    fits.sort(key=lambda each: demerit(each[0]))
    best, reached, rival = fits[0][0], 0, ""
    for fit, count in fits:
        excess = 2 * (fit.cost - best.cost) / variance
        if np.sum((fit.residuals - best.residuals) ** 2) <= variance:
            reached += count
        elif fit.success and excess <= RIVAL and not rival:
            rival = describe_rival(names, fit.x, excess)
    return Choice(best, search.summary(max(reached, 1), "", best.success), rival)


def describe_rival(names: Sequence[str], x: Array, excess: float) -> str:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True))
    side = "higher" if excess >= 0 else "lower"
    return (
        f"A different minimum fits about as well, with a chi-squared that is {abs(excess):.2g} "
        f"{side}: {values}."
    )
