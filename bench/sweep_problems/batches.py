"""Batches of fits, which must agree with single fits however the model is written."""

import math

import numpy as np
from scipy import optimize

from .draws import Excluded
from .trial import RIGHT, Answer, Meter, Trial, judge_errors

_KERNEL = np.array([0.2, 0.5, 0.3])

# Each takes a peak of height 1, its x and its width. All work for one fit, unless they say columns.
SHAPES = {
    "plain": lambda y, x, w: y,
    "where": lambda y, x, w: np.where(y > 0.5, y, 0.25 + y**2),
    "as_array": lambda y, x, w: np.asarray(y),
    "last_axis": lambda y, x, w: y / y.sum(axis=-1, keepdims=True),
    "columns": lambda y, x, w: y / np.sum(y, axis=1)[:, None],
    "sum": lambda y, x, w: y / y.sum(),
    "max": lambda y, x, w: y / (y * (1 + w)).max(),
    "norm": lambda y, x, w: y / np.linalg.norm(y),
    "mean": lambda y, x, w: y - y.mean(),
    "length": lambda y, x, w: y / len(y),
    "first": lambda y, x, w: y - y[0],
    "reversed": lambda y, x, w: y[::-1],
    "roll": lambda y, x, w: y + np.roll(y, 1),
    "cumsum": lambda y, x, w: np.cumsum(y),
    "gradient": lambda y, x, w: np.gradient(y, x),
    "convolve": lambda y, x, w: np.convolve(y, _KERNEL, "same"),
    "interp": lambda y, x, w: np.interp(0.9 * x, x, y),
    "least_x": lambda y, x, w: y * (1 + x - x.min()),
    "math": lambda y, x, w: y * math.exp(-w),
    "branch": lambda y, x, w: y if w < 1 else y * (1 + (w - 1) ** 2),
    # These two mix only once some fit has gone far from the start.
    "any": lambda y, x, w: y * (1 + (w - 1.4) ** 2) if np.any(w > 1.4) else y,
    "guard": lambda y, x, w: 1e6 + y if np.any(w > 1.7) else y,
}


def batch(draws):
    name = draws.pick("shape", list(SHAPES))
    points = draws.pick("points", [12, 40, 300])
    count = draws.pick("fits", [1, 2, 3, 12, 40, 90])
    precision = draws.pick("precision", {"float64": 3, "float32": 1})
    rng = draws.stream("data")
    unit = draws.size("unit", 1e-9, 1e9)

    def exact(x, height, centre, width):
        return height * SHAPES[name](np.exp(-(((x - centre) / width) ** 2) / 2), x, width)

    def model(x, *p):
        return exact(x, *p).astype(precision)

    def slopes(x, *p):
        steps = 1e-6 * np.diag([unit, 1, 1])
        ends = [[exact(x, *map(np.add, p, s * step)) for s in (1, -1)] for step in steps]
        return np.stack([up - down for up, down in ends], axis=-1) / (2 * steps.diagonal())

    def single(x, *p):
        return exact(x, *np.reshape(p, (3, 1, 1)))[0] if name == "columns" else exact(x, *p)

    truth = rng.uniform([0.7 * unit, -0.4, 0.8], [1.5 * unit, 0.4, 1.2], (count, 3))
    truth[rng.integers(count), 2] = 1.55
    has_rows = draws.pick("x", ["shared", "rows"]) == "rows"
    xs = np.linspace(-4, 4, points) + has_rows * rng.uniform(-0.3, 0.3, (count, 1))
    y = np.array([single(x, *p) for x, p in zip(xs, truth, strict=True)])
    y += 1e-3 * np.abs(y).max(axis=1, keepdims=True) * rng.standard_normal(y.shape)
    fits = [
        optimize.curve_fit(single, *each, xtol=1e-12) for each in zip(xs, y, truth, strict=True)
    ]
    best = np.ravel([fit[0] for fit in fits])
    errors = np.sqrt([fit[1].diagonal() for fit in fits]).ravel()
    is_equal = draws.pick("start", ["equal", "own"]) == "equal"
    start = np.tile([unit, 0.1, 1], (count, 1)) if is_equal else truth * [1.2, 0.8, 0.9]
    jac = slopes if draws.pick("derivatives", ["none", "jacobian"]) == "jacobian" else None

    def solve(library):
        if not hasattr(library, "curve_fit_batch"):
            raise Excluded
        found = library.curve_fit_batch(model, xs if has_rows else xs[0], y, start, jac=jac)
        bars = np.sqrt(found.covariance.diagonal(axis1=1, axis2=2)).ravel()
        return Answer(found.x.ravel(), found.success.all(), ", ".join({*found.reason}), bars)

    def review(answer, verdict):
        return judge_errors(answer.errors, errors, 1.1) if verdict.outcome == RIGHT else verdict

    def distance(x):
        """A tenth of a standard error is allowed."""
        return np.max(np.abs(x - best) / errors) / 0.1

    return Trial(solve, distance, Meter(best.size), start.ravel(), best, review)
