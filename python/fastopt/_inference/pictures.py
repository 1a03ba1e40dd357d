"""What `Fit.plot` draws."""

import math
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._fitting.picture import FittedCurve, draw_fit
from .._inputs.arrays import Array
from . import profiles
from .curves import CurveProblem
from .problem import Estimate, Problem
from .signature import require_known

# More panels than this would be too small to read.
_MOST_PANELS = 36


def draw(problem: Problem, estimate: Estimate, what: tuple[Any, ...], axes: Any) -> Any:
    if find_spec("matplotlib") is None:
        raise ImportError("plot needs Matplotlib: pip install matplotlib")
    if len(what) == 2:
        return _contours(problem, estimate, list(what), axes or _panels(1, 1)[0])
    if len(what) > 2:
        raise TypeError("plot takes the number of a set, the name of a parameter, or two names")
    if what and isinstance(what[0], str):
        return _profile(problem, estimate, what[0], axes or _panels(1, 1)[0])
    if not isinstance(problem, CurveProblem):
        if what:
            raise TypeError(f"this fit has no sets of data; name a parameter, not {what[0]!r}")
        names = [estimate.names[j] for j in estimate.free]
        panels = _panels(len(names), 1) if axes is None else axes
        return [_profile(problem, estimate, *each) for each in zip(names, panels, strict=True)]
    if what or len(problem.sets) == 1:
        return _curve(problem, estimate, problem.number_of(what[0] if what else None), axes)
    pairs = _panels(len(problem.sets), 2) if axes is None else axes
    for k, pair in zip(range(len(problem.sets)), pairs, strict=True):
        _curve(problem, estimate, k, pair)
        pair[0].set_title(f"set {k}", fontsize="medium")
        if k > 0:
            pair[0].get_legend().remove()
    return pairs


def _panels(count: int, rows: int) -> list[Any]:
    """Return axes on a new figure, or with two `rows` pairs of them for data and residuals."""
    from matplotlib import pyplot

    if not 0 < count <= _MOST_PANELS:
        raise ValueError(f"that would take {count} panels; say which set or parameter to plot")
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    size = None if count == 1 else (3.4 * across, (2 + 0.6 * rows) * down)
    figure = pyplot.figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(down, across)
    if rows == 1:
        return [figure.add_subplot(grid[k]) for k in range(count)]
    cells = (grid[k].subgridspec(2, 1, height_ratios=(3, 1)) for k in range(count))
    return [tuple(np.asarray(cell.subplots(sharex=True))) for cell in cells]


def _curve(problem: CurveProblem, estimate: Estimate, k: int, axes: Any) -> Any:
    data = problem.sets[k]
    if np.ndim(data.x) != 1 or data.y.shape != np.shape(data.x) or data.y.dtype.kind == "c":
        raise ValueError("plot needs one x and one real y for each point; draw predict(x) instead")

    def model(x: Any, *free: float) -> Array:
        return problem.predictor(x, k)(np.array(free))

    sigma = data.given["sigma"]
    if data.is_counted:
        # Bars from the counts themselves would vanish at zero, and make low ones look precise.
        sigma = np.sqrt(model(data.x, *estimate.x).clip(1e-6))
    covariance = estimate.for_bands() if estimate.free else None
    x = data.x if data.dates is None or len(data.dates) != data.size else data.dates
    curve = FittedCurve(model, estimate.x, covariance, estimate.freedom)
    return draw_fit(curve, x, data.y, sigma, data.sigma_x, 0.95, axes)


def _profile(problem: Problem, estimate: Estimate, name: str, ax: Any) -> Any:
    require_known([name], estimate.names, "the plot")
    if (place := estimate.names.index(name)) not in estimate.free:
        raise ValueError(f"{name} is {estimate.notes[place]}, so it has no profile")
    k, error = estimate.free.index(place), math.sqrt(estimate.covariance[place, place])
    centre = estimate.values[place]
    points = [(centre, 0.0)]
    for reach in np.arange(1, 11) / 4:
        found = profiles.follow(problem, estimate, [k], reach)
        points += [(x[k], reach**2 / 2) for x, end in found if end == "crossing"]
    values, drops = np.transpose(sorted(points))
    ax.plot(values, drops, label="profile")
    if 0 < error < math.inf:
        steps = np.linspace(-2.5, 2.5, 51)
        ax.plot(centre + error * steps, steps**2 / 2, "--", linewidth=1, label="parabola")
    ax.set(xlabel=_as_label(name), ylabel="drop in log-likelihood")
    if ax is ax.figure.axes[0]:
        ax.legend(loc="upper center")
    return ax


def _contours(problem: Problem, estimate: Estimate, names: list[str], ax: Any) -> Any:
    for level in 0.6827, 0.95:
        ax.plot(*profiles.contour(problem, estimate, names, level, 60).T, label=f"{level:.0%}")
    ax.plot(*(estimate.values[estimate.names.index(name)] for name in names), "k+", label="fit")
    ax.set(xlabel=_as_label(names[0]), ylabel=_as_label(names[1]))
    ax.legend()
    return ax


def _as_label(name: str) -> str:
    return name.replace("$", r"\$")
