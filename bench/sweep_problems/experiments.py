"""Simulated experiments for `fit`, `fit_jointly` and `fit_likelihood`, with planted truths."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from .draws import Excluded
from .trial import FALSE_SUCCESS, RIGHT, Answer, Meter, Trial, Verdict

LEVEL = 0.6827


class Experiment(NamedTuple):
    fit: Callable[[Any], Any]  # Takes the library.
    truth: np.ndarray  # Of the free parameters, in natural units. The first is the one in question.
    units: np.ndarray
    # Minus the log-likelihood, written again in natural units. It is convex near the truth.
    cost: Callable[[np.ndarray], float]
    # By how much the cost rises at the ends of an interval, given its minimum. None for a sandwich.
    rise: Callable[[float], float] | None = lambda least: stats.chi2.ppf(LEVEL, 1) / 2


def decay(x, scale, height, floor):
    return height * np.exp(-x / scale) + floor


def peak(x, scale, height, floor):
    return height * np.exp(-((x / scale) ** 2) / 2) + floor


def saturation(x, scale, height, floor):
    return height * x / (scale + x) + floor


def _curve(draws, kind):
    rng, model = draws.stream("data"), draws.pick("problem", ["decay", "peak", "saturation"])
    model, m = globals()[model], draws.pick("points", [20, 60, 200])
    x, truth = np.linspace(0, 5, m), rng.uniform([0.6, 0.7, 0.05], [1.4, 1.4, 0.3])
    x_unit, y_unit = draws.size("x_unit", 1e-9, 1e9), draws.size("y_unit", 1e-9, 1e9)
    sigma = draws.size("noise", 1e-4, 0.03) * rng.uniform(0.5, 1.5, m) ** (kind != "scatter")
    y, more, rise = rng.normal(model(x, *truth), sigma), {"sigma": sigma * y_unit}, {}

    def residuals(u):
        return (model(x, *u) - y) / sigma

    def cost(u):
        return residuals(u) @ residuals(u) / 2

    if kind == "scatter":
        more, rise = {}, {"rise": lambda least: stats.f.ppf(LEVEL, 1, m - 3) * least / (m - 3)}
    elif kind == "covariance":
        matrix = np.outer(sigma, sigma) * 0.7 ** abs(np.arange(m)[:, None] - np.arange(m))
        y = model(x, *truth) + np.linalg.cholesky(matrix) @ rng.normal(size=m)
        more, weights = {"sigma": matrix * y_unit**2}, np.linalg.inv(matrix)

        def cost(u):
            return (model(x, *u) - y) @ weights @ (model(x, *u) - y) / 2
    elif kind == "errors_in_x":
        sigma_x = sigma * rng.uniform(0.3, 1.5)
        x, more["sigma_x"] = rng.normal(x, sigma_x), sigma_x * x_unit

        def cost(u):
            return _distances(lambda t: (model(x + sigma_x * t, *u) - y) / sigma) / 2
    elif kind == "poisson":
        y_unit = draws.size("counts", 1000, 1e6) / model(x, *truth).sum()
        y, more = rng.poisson(y_unit * model(x, *truth)) / y_unit, {"likelihood": "poisson"}

        def cost(u):
            return -stats.poisson.logpmf(np.rint(y * y_unit), y_unit * model(x, *u)).sum()
    elif kind == "robust":
        y = y + sigma * rng.normal(0, 15, m) * (rng.random(m) < 0.08)
        more["loss"], rise = "soft_l1", {"rise": None}

        def cost(u):
            return np.sqrt(1 + residuals(u) ** 2).sum()

    units = np.array([x_unit, y_unit, y_unit])
    start = truth * units * rng.uniform(0.6, 1.6, 3)
    if draws.pick("bounds", ["none", "loose"]) == "loose":
        more["bounds"] = {"scale": (0, None), "height": (0, 1e3 * y_unit)}

    def fit(library):
        return library.fit(model, x * x_unit, y * y_unit, start, **more)

    return Experiment(fit, truth, units, cost, **rise)


def _distances(residuals):
    """The least sum of squares of the residuals and the shifts t, by Gauss-Newton steps."""
    t = 0 * residuals(0)
    for _ in range(8):
        slopes = residuals(t + 1e-20j).imag / 1e-20
        t = t - (slopes * residuals(t) + t) / (slopes**2 + 1)
    return residuals(t) @ residuals(t) + t @ t


def _joint(draws, _):
    """The sets share a scale, each has a floor that is tied to its height, and some are counts."""
    rng, count = draws.stream("data"), draws.pick("sets", [2, 5, 9])
    x, truth = np.linspace(0, 5, 25), rng.uniform(0.7, 1.4, count + 1)
    units = np.array([draws.size("x_unit", 1e-9, 1e9), *rng.uniform(20, 500, count)])
    is_counted = rng.random(count) < 0.5

    def means(u):
        heights = (u * units)[1:, None]
        return decay(x, u[0], heights, heights / 10)

    Y = np.where(is_counted[:, None], rng.poisson(means(truth)), rng.normal(means(truth), 3))

    def cost(u):
        counted, normal = stats.poisson.logpmf(Y, means(u)), stats.norm.logpdf(Y, means(u), 3)
        return -counted[is_counted].sum() - normal[~is_counted].sum()

    def fit(library):
        errors = [{"likelihood": "poisson"} if each else {"sigma": 3} for each in is_counted]
        sets = [
            {"model": decay, "x": x * units[0], "y": y} | e for y, e in zip(Y, errors, strict=True)
        ]
        start, tied = {"scale": units[0], "height": 100}, {"floor": lambda height: height / 10}
        return library.fit_jointly(sets, start, shared=["scale"], tied=tied)

    return Experiment(fit, truth, units, cost)


def _unbinned(draws, _):
    """A normal peak on a flat background."""
    rng, m = draws.stream("data"), draws.pick("points", [200, 2000])
    truth, unit = rng.uniform([0.3, -1, 0.3], [0.7, 1, 0.7]), draws.size("x_unit", 1e-9, 1e9)
    x = np.where(rng.random(m) < truth[0], rng.normal(*truth[1:], m), rng.uniform(-5, 5, m))

    def density(x, share, centre, width, span):
        bell = np.exp(-(((x - centre) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
        return share * bell + (1 - share) / span

    def nll(share, centre, width):
        return -np.log(density(x * unit, share, centre, width, 10 * unit))

    def fit(library):
        bounds = {"share": (0, 1), "width": (0.01 * unit, None)}
        return library.fit_likelihood(nll, [0.5, np.median(x) * unit, unit], bounds=bounds)

    units = np.array([1, unit, unit])
    return Experiment(fit, truth, units, lambda u: -np.log(density(x, *u, 10)).sum())


def _linear(draws, kind):
    """Counts with an exposure. If they are clustered, each group has a random effect."""
    rng, m = draws.stream("data"), 600
    groups, truth = np.arange(m) // 6, rng.uniform(-0.5, 0.5, 3)
    X, offset = rng.normal(size=(m, 2)) + rng.normal(size=(100, 2))[groups], rng.uniform(0, 1, m)
    X, is_clustered = X / 2, kind == "clustered"
    effects = rng.gamma(4, 1 / 4, 100)[groups] if is_clustered else 1
    y = rng.poisson(effects * np.exp(X @ truth[:2] + truth[2] + offset))
    units = np.array([draws.size("x_unit", 1e-6, 1e6), 1, 1])

    def cost(u):
        return -stats.poisson.logpmf(y, np.exp(X @ u[:2] + u[2] + offset)).sum()

    def fit(library):
        model = library.Poisson(X / units[:2], y, intercept=True, offset=offset)
        return library.fit_likelihood(model, groups=groups if is_clustered else None)

    return Experiment(fit, truth, units, cost, **({"rise": None} if is_clustered else {}))


KINDS = dict.fromkeys(
    ["scatter", "sigma", "covariance", "errors_in_x", "poisson", "robust"], _curve
)
KINDS |= {"joint": _joint, "unbinned": _unbinned, "linear": _linear, "clustered": _linear}


def draw_experiment(draws, kind):
    return KINDS[kind](draws, kind)


def covers(experiment, found):
    """Whether the first parameter's interval holds its truth, and whether its error bar does."""
    name, truth = next(iter(found.values)), experiment.truth[0] * experiment.units[0]
    low, high = found.interval(name)
    return low <= truth <= high, abs(found.values[name] - truth) <= found.errors[name]


def _least(cost, start):
    """SciPy's minimum, in steps of about one standard error."""
    steps = 1e-5 * np.eye(len(start))
    bends = np.array([cost(start + h) + cost(start - h) - 2 * cost(start) for h in steps])
    scales = 1e-5 / np.sqrt(np.where(bends > 0, bends, 1e-10))
    found = optimize.minimize(
        lambda z: cost(start + scales * z), 0 * start, jac="3-point", tol=1e-3
    )
    return found.fun, start + scales * found.x


def experiments(draws):
    """Right means the maximum of the likelihood, with both ends of an interval within 1%."""
    experiment = draw_experiment(draws, draws.pick("kind", list(KINDS)))
    cost, units, ends = experiment.cost, experiment.units, []
    least, best = _least(cost, experiment.truth)

    def solve(library):
        if not hasattr(library, "fit_jointly"):
            raise Excluded
        found = experiment.fit(library)
        free = [value for name, value in found.values.items() if not name.startswith("floor[")]
        ends[:] = found.interval(next(iter(found.values))) if found.success else ()
        return Answer(np.array(free), found.success, found.message)

    def review(answer, verdict):
        for end in ends if verdict.outcome == RIGHT and experiment.rise else ():
            rise = _least(lambda u, end=end: cost(np.r_[end / units[0], u]), best[1:])[0] - least
            if not abs(np.sqrt(rise / experiment.rise(least)) - 1) <= 0.01:
                return Verdict(FALSE_SUCCESS, f"the cost rises by {rise:.3g} at the end {end:.6g}")
        return verdict

    def distance(x):
        """A hundredth of a standard error is allowed."""
        return (cost(x / units) - least) / 5e-5

    return Trial(solve, distance, Meter(units.size), experiment.truth * units, best * units, review)
