"""Intervals and contours by the profile of the likelihood, which C++ follows."""

import math
from typing import Any

import numpy as np

from .._fitting.propagation import quantile
from .._inputs.arrays import Array
from .._inputs.options import as_count, as_number, warn
from .problem import ENDINGS, Estimate, Problem
from .signature import require_known

_WORDS = {
    "bound": "is a bound",
    "open": "is open",
    "lower": "is unknown, as a lower minimum was found",
    "failed": "is uncertain, as fits near it have failed",
}


class Interval(tuple[float, float]):
    """The pair (low, high), with the attributes `ends` and `better`."""

    ends = ("crossing", "crossing")
    better: dict[str, float] | None = None

    def __repr__(self) -> str:
        sides = zip(("lower", "upper"), self.ends, strict=True)
        notes = "; ".join(f"the {side} end {_WORDS[end]}" for side, end in sides if end in _WORDS)
        return f"({self[0]!r}, {self[1]!r})" + (f"  # {notes}" if notes else "")


def as_level(level: Any) -> float:
    if not 0 < (number := as_number(level, "level")) < 1:
        raise ValueError(f"level is a probability between 0 and 1, such as 0.95, not {number:g}")
    return number


def interval(problem: Problem, estimate: Estimate, name: str, level: float) -> Interval:
    require_known([name], estimate.names, "the interval")
    place, parameters = estimate.names.index(name), problem.parameters
    sources = _free_sources(problem, place)
    if not sources:
        return Interval([estimate.values[place]] * 2)
    if len(sources) > 1:
        raise ValueError(
            f"{name} is tied to several parameters, so it has an error but no profile. To get one, "
            "make it free and tie one of them to it"
        )
    k = estimate.free.index(sources.pop())
    points = follow(problem, estimate, [k], quantile(as_level(level), estimate.freedom))
    ends, values = [end for _, end in points], []
    for way, (x, end) in zip((-1, 1), points, strict=True):
        value, centre = float(parameters.expand(x)[place]), estimate.values[place]
        is_endless = end == "open" and place in estimate.free
        values.append(way * math.inf if is_endless else value)
    if place not in estimate.free:
        if (values[0] - centre) * (values[1] - centre) > 0:
            raise ValueError(f"the tie of {name} turns back within the interval of its parameter")
        if values[0] > values[1]:
            values, ends = values[::-1], ends[::-1]
    better = _better(problem, points)
    found = Interval([math.nan] * 2 if better else values)
    found.ends, found.better = ("lower", "lower") if better else (ends[0], ends[1]), better
    if better:
        warn(f"The profile of {name} has found a lower minimum. Fit again from start={better}.")
    elif "failed" in ends:
        warn(f"Fits near an end of the interval of {name} have failed, so it may be too short.")
    return found


def contour(
    problem: Problem, estimate: Estimate, names: list[str], level: float, count: int
) -> Array:
    require_known(names, estimate.names, "the contour")
    places = [estimate.names.index(name) for name in names]
    if places[0] == places[1] or not set(places) <= set(estimate.free):
        raise ValueError(f"a contour needs two free parameters, not {' and '.join(names)}")
    if not 4 <= (count := as_count(count, "points")) <= 10_000:
        raise ValueError(f"points must be from 4 to 10,000, not {count}")
    # The quantile of chi-squared with two degrees of freedom, or of twice F.
    square, freedom = -2 * math.log1p(-as_level(level)), estimate.freedom
    square = square if freedom is None else freedom * math.expm1(square / freedom)
    variables = [estimate.free.index(place) for place in places]
    points = follow(problem, estimate, variables, math.sqrt(square), count)
    ends = {end for _, end in points}
    if better := _better(problem, points):
        raise RuntimeError(f"the contour has found a lower minimum; fit again from start={better}")
    if "open" in ends:
        raise RuntimeError(
            f"the contour of {' and '.join(names)} is open at this level; give bounds"
        )
    if "failed" in ends:
        warn("Fits near the contour have failed, so it may be too small.")
    return np.array([x[variables] for x, _ in [*points, points[0]]])


def follow(
    problem: Problem, estimate: Estimate, variables: list[int], reach: float, count: int = 0
) -> list[tuple[Array, str]]:
    """Return the points at which a parabola would be `reach` standard errors from its minimum."""
    if estimate.objection:
        raise ValueError(f"there is no profile, as {estimate.objection}")
    x, inverse, parameters = estimate.x, estimate.inverse, problem.parameters
    is_known = np.isfinite(inverse.diagonal()) & (inverse.diagonal() > 0)
    # Where there is no error to go by, the search starts from a tenth of the value or its start.
    sizes = np.maximum(np.abs(x), np.abs(parameters.start))
    guesses = np.diag(np.where(sizes == 0, 1, sizes / 10) ** 2)
    ellipsoid = np.where(np.outer(is_known, is_known), inverse, guesses)
    # A profile is widened as the sandwich has widened the errors.
    held = [k for k in variables if is_known[k]]
    ratios = estimate.covariance.diagonal()[estimate.free][held] / inverse.diagonal()[held]
    square = reach**2 * (float(np.prod(ratios)) ** (1 / len(held)) if held else 1)
    if not 0 < square < math.inf:
        raise ValueError("there is no profile, as the sandwich gives no error")
    box, rise = (parameters.lower, parameters.upper), square * estimate.dispersion / 2
    # A second start for the fits, which is the user's own unless that was the minimum.
    inward = np.sqrt(ellipsoid.diagonal()) * np.where(box[1] - x >= x - box[0], 1, -1)
    is_same = np.abs(parameters.start - x) <= 1e-6 * sizes  # the digits to which a fit finds x
    elsewhere = np.where(is_same, np.clip(x + inward, *box), parameters.start)
    shape = square * ellipsoid, bool(is_known.all())
    request = x, estimate.cost, box, rise, *shape, elsewhere, variables, count
    return [(point, ENDINGS[code]) for point, code in problem.profile(request)]


def _free_sources(problem: Problem, place: int) -> set[int]:
    places = {place}
    for tie in reversed(problem.parameters.ties):
        if tie.place in places:
            places.update(tie.sources)
    return places & set(problem.parameters.free)


def _better(problem: Problem, points: list[tuple[Array, str]]) -> dict[str, float] | None:
    names = [problem.parameters.names[j] for j in problem.parameters.free]
    found = (dict(zip(names, x.tolist(), strict=True)) for x, end in points if end == "lower")
    return next(found, None)
