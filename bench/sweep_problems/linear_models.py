"""The built-in linear models. SciPy finds each answer from standardized columns."""

import numpy as np
from scipy import optimize, sparse, special

from . import disguises
from .disguises import NOISE_MARGIN
from .draws import Excluded, decades, stretch
from .objective import TOLERANCE
from .trial import Answer, Meter, Trial

# The most that a constant column may add to a prediction, of which the others are about 1.
CONSTANT_SHARE = 1e-4


def _softmax(z, y):
    return special.logsumexp(z, axis=1, keepdims=True) * y - z * y, special.softmax(z, axis=1) - y


# The loss of each row up to a constant, and its derivative, for predictions z and targets y.
LOSSES = {
    "LeastSquares": lambda z, y: ((z - y) ** 2 / 2, z - y),
    "Huber": lambda z, y: (special.huber(1, z - y), np.clip(z - y, -1, 1)),
    "Logistic": lambda z, y: (np.logaddexp(0, z) - y * z, special.expit(z) - y),
    "Multinomial": _softmax,
    "Poisson": lambda z, y: (np.exp(z) - y * z, np.exp(z) - y),
    "Tweedie": lambda z, y: (
        2 * (np.exp(z / 2) + y * np.exp(-z / 2)),
        np.exp(z / 2) - y * np.exp(-z / 2),
    ),
}


def draw_targets(draws, rng, name, z):
    if name in ("LeastSquares", "Huber"):
        return z + draws.size("scatter", 1e-13, 1) * rng.standard_t(3, z.shape)
    if name == "Multinomial":
        return np.eye(3)[np.argmax(z + rng.gumbel(size=z.shape), axis=1)]
    if name == "Logistic":
        return 1.0 * (z + rng.logistic(size=z.shape) > 0)
    return rng.poisson(np.exp(z)) * (rng.gamma(4, 1 / 4, z.shape) if name == "Tweedie" else 1.0)


def linear_model(draws):
    rng, name = draws.stream("table"), draws.pick("problem", list(LOSSES))
    n, classes = draws.pick("n", [1, 3, 8]), 3 if name == "Multinomial" else 1
    m = 150 + 30 * n  # With so many rows the classes are never separable.
    columns = rng.normal(size=(m, n)) @ stretch(rng, n, draws.size("condition", 1, 1e4) ** 0.5)
    truth = rng.normal(0, 0.5, (n + 1, classes))
    y = draw_targets(draws, rng, name, columns @ truth[:-1] + truth[-1])
    unequal = draws.pick("rows", {"equal": 3, "unequal": 1}) == "unequal"
    weights = decades(rng, 1, 1e3 if unequal else 1, m)
    total = 1 if name == "LeastSquares" else weights.sum()  # The others take a mean.

    penalty = draws.pick("penalty", {"none": 2, "l2": 1, "l1": 1})
    strength = draws.size("strength", 1e-5, 0.1) * weights.sum() / total if penalty != "none" else 0
    l1, l2 = strength * (penalty == "l1"), strength * (penalty == "l2")
    positive = draws.pick("bounds", {"none": 4, "positive": 1}) == "positive"
    storage = draws.pick("storage", {"dense": 3, "float32": 1, "csr": 1, "csc": 1})
    # One penalty for all coefficients makes sense only if they have one unit.
    unit = disguises.units(draws, "units", n, mixed=penalty == "none")
    offset = disguises.origin(draws, 1e3 if storage == "float32" else 1e9) * np.eye(n)[0]
    table = (unit * (columns + offset)).astype(np.float32 if storage == "float32" else float)
    design = np.c_[table / unit - offset, np.ones(m)]  # From the table as it was rounded.

    # A last column that is the same in every row should get no weight.
    constant = draws.pick("constant", {"none": 4, "ones": 1, "large": 1})
    level = [1.0] if constant == "ones" else []
    if constant == "large":
        level = [draws.size("constant_size", 1e3, 1e18)]
    table = np.c_[table, np.tile(np.array(level, table.dtype), (m, 1))]

    def loss(u):
        values, slopes = LOSSES[name](design @ u, y)
        gradient = design.T @ (weights[:, None] * slopes) / total
        gradient[:-1] += l2 * u[:-1]
        return (weights @ values).sum() / total + l2 * np.sum(u[:-1] ** 2) / 2, gradient

    def value(u):
        return loss(u)[0] + l1 * abs(u[:-1]).sum()

    def user(u):
        idle = np.zeros((len(level), classes))
        return np.vstack([u[:-1] / unit[:, None], idle, u[-1] - offset @ u[:-1]]).ravel()

    best = _peer(loss, truth.shape, l1, positive)
    # Each prediction is rounded in proportion to its terms.
    blur = np.finfo(float).eps * (1 + offset @ abs(best[:-1]).sum(axis=1))
    allowance = (TOLERANCE / 10 + NOISE_MARGIN * blur) * weights.sum() / total
    start = draws.pick("start", {"default": 4, "near": 1, "answer": 1, "zeros": 1, "warm": 1})
    far = np.zeros_like(best)
    if start == "warm":  # The fit under a stronger penalty, as on a path.
        far = _peer(loss, truth.shape, 10 * (l1 or 0.01 * weights.sum() / total), positive)
    x0 = user(disguises.natural_start(draws, start, best, far))
    meter = Meter(best.size)

    def distance(x):
        rows = x.reshape(-1, classes)
        if np.abs(np.dot(level, rows[n:-1])).max() > CONSTANT_SHARE:
            return np.inf
        u = np.vstack([rows[:n] * unit[:, None], rows[-1] + np.dot(level, rows[n:-1])])
        u[-1] += offset @ u[:-1]
        return np.inf if positive and u[:-1].min() < 0 else (value(u) - value(best)) / allowance

    def solve(library):
        if not hasattr(library, name):
            raise Excluded
        model = getattr(library, name)(
            {"csr": sparse.csr_array, "csc": sparse.csc_array}.get(storage, np.asarray)(table),
            y.argmax(axis=1) if classes > 1 else y[:, 0],
            l1=l1 * unit[0],
            l2=l2 * unit[0] ** 2,
            weights=weights if unequal else None,
            intercept=True,
        )
        bounds = (
            [(0, None)] * (table.shape[1] * classes) + [(None, None)] * classes
            if positive
            else None
        )
        result = library.minimize(
            model,
            None if start == "default" else x0,
            bounds=bounds,
            options={"maxfun": meter.budget},
        )
        meter.calls = result.nfev
        return Answer.of(result)

    return Trial(solve, distance, meter, x0, user(best))


def _peer(loss, shape, l1, positive):
    """L-BFGS-B on the positive and negative parts of the coefficients, where L1 is smooth."""
    coefficients = np.ones(shape)
    coefficients[-1] = 0

    def split(parts):
        plus, minus = parts.reshape(2, *shape)
        value, gradient = loss(plus - minus)
        value += l1 * np.sum(coefficients * (plus + minus))
        return value, np.ravel([l1 * coefficients + gradient, l1 * coefficients - gradient])

    upper = np.full((2, *shape), np.inf)
    upper[1, :-1] = 0 if positive else np.inf
    bounds, options = optimize.Bounds(0, upper.ravel()), {"ftol": 1e-15, "gtol": 1e-9, "maxcor": 30}
    fit = optimize.minimize(split, np.zeros(upper.size), jac=True, bounds=bounds, options=options)
    return np.subtract(*fit.x.reshape(upper.shape))
