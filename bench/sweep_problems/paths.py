"""Paths of penalties. Each point is judged by its conditions for a minimum, in NumPy."""

import numpy as np
from scipy import sparse

from .draws import Excluded, decades
from .linear_models import LOSSES, draw_targets
from .trial import Answer, Meter, Trial

# The share of f that moving any one variable may still gain.
TOLERANCE = 1e-8


def draw_table(draws, rng):
    """Return the columns in natural units, and the user's table with its units and origins."""
    m, n = draws.pick("shape", {(200, 8): 2, (300, 40): 2, (40, 40): 1, (30, 150): 2})
    kind = draws.pick("columns", {"normal": 3, "alike": 2, "dummies": 1, "copies": 1, "rare": 1})
    columns = rng.normal(size=(m, n))
    if kind == "alike":
        columns = columns * draws.size("apart", 1e-3, 1) + rng.normal(size=(m, 1))
    elif kind == "dummies":  # Each group of four adds up to the intercept's column.
        columns = np.eye(4)[rng.integers(0, 4, (m, n // 4 + 1))].reshape(m, -1)[:, :n]
    elif kind == "copies":
        columns[:, -3:] = columns[:, :3] * [1, -1, 0]
    elif kind == "rare":
        columns *= rng.random((m, n)) < 0.08
    units = draws.size("unit", 1e-6, 1e6) * decades(rng, 1, draws.pick("spread", [1, 1, 100]), n)
    origins = np.eye(n)[0] * draws.pick("origin", {0: 4, 200: 1, 1e6: 1})
    return columns, units, origins


def paths(draws):
    rng = draws.stream("table")
    name = draws.pick("problem", {"LeastSquares": 5, "Logistic": 2, "Multinomial": 1, "Poisson": 1})
    columns, units, origins = draw_table(draws, rng)
    (m, n), classes = columns.shape, 3 if name == "Multinomial" else 1
    has_intercept = draws.pick("intercept", {"yes": 4, "no": 1}) == "yes"
    table = units * (columns + origins * has_intercept)
    columns = table / units - origins * has_intercept  # as it was rounded
    offset = rng.normal(0, 0.3, (m, classes)) * (draws.pick("offset", [False, False, True]))
    z = columns[:, :5] @ rng.normal(0, 0.4, (5, classes)) + offset
    y, more = draw_targets(draws, rng, name, z), {}
    # A fold has rows without weight.
    rows = draws.pick("rows", {"equal": 2, "unequal": 1, "fold": 1})
    weights = decades(rng, 1, 100 if rows == "unequal" else 1, m)
    weights *= (rng.random(m) < 0.8) | (rows != "fold")
    if name == "Logistic" and draws.pick("targets", ["labels", "proportions"]) == "proportions":
        more["trials"] = rng.integers(1, 9, m)
        y = rng.binomial(more["trials"][:, None], 1 / (1 + np.exp(-z))) / more["trials"][:, None]
    shares = weights * more.get("trials", 1)
    shares = shares / (1 if name == "LeastSquares" else shares.sum())
    if (weights @ y).min() == 0 or (name == "Logistic" and weights @ (1 - y) == 0):
        raise Excluded
    factors = np.ones(n)
    if draws.pick("factors", {"equal": 2, "unequal": 1}) == "unequal":
        # Only least squares has a minimum whatever is left unpenalized.
        factors = decades(rng, 0.2, 5, n) * ((np.arange(n) != 1) | (name != "LeastSquares"))
        more["penalty_weights"] = factors
    is_positive = draws.pick("bounds", {"none": 4, "positive": 1}) == "positive"
    penalty = draws.pick("penalty", {"l1": 3, "l2": 1, "both": 1})
    size, sequence = shares.sum() * units.min(), np.geomspace(1, 1e-3, draws.pick("fits", [5, 30]))
    sequences = {
        "l1": {},
        "l2": {"l2": size * units.min() * sequence},
        "both": {"l1": size * sequence / 4, "l2": size * units.min() * sequence / 4},
    }[penalty]
    storage = draws.pick("storage", {"dense": 3, "fortran": 1, "csr": 1, "csc": 1})
    convert = {"fortran": np.asfortranarray, "csr": sparse.csr_array, "csc": sparse.csc_array}
    followed = {}

    def solve(library):
        if not hasattr(library, "path"):
            raise Excluded
        model = getattr(library, name)(
            convert.get(storage, np.asarray)(table),
            y.argmax(axis=1) if classes > 1 else y[:, 0],
            weights=weights,
            offset=offset,
            intercept=has_intercept,
            **more,
        )
        pairs = [(0, None)] * n * classes + [(None, None)] * classes * has_intercept
        fits = library.path(model, **sequences, bounds=pairs if is_positive else None)
        followed.update(fits)
        return Answer(fits.x, fits.success.all(), fits.message[fits.success.argmin()])

    def gain(x, l1, l2):
        """What the best single variable could gain, over what is allowed."""
        x = x.reshape(-1, classes)
        coef, level = x[:n], x[n:].sum(axis=0) + (units * origins * has_intercept) @ x[:n]
        z = columns @ (coef * units[:, None]) + level + offset
        losses, slopes = LOSSES[name](z, y)
        bends = np.maximum(
            (LOSSES[name](z + 1e-4 * np.eye(classes)[0], y)[1] - slopes)[:, 0] / 1e-4, 1e-3
        )
        l1, l2 = l1 * factors[:, None], l2 * factors[:, None]
        design = columns * units
        pulls = design.T @ (shares[:, None] * slopes) + l2 * coef
        outward = -pulls if is_positive else abs(pulls)
        left = np.where(coef == 0, np.maximum(outward - l1, 0), pulls + l1 * np.sign(coef))
        curvatures = ((shares * bends) @ design**2)[:, None] + l2
        gains = left**2 / np.where(curvatures > 0, curvatures, 1)
        own = has_intercept * (shares @ slopes) ** 2 / (shares @ bends)
        f = shares @ abs(losses.sum(axis=1)) + np.sum(l1 * abs(coef) + l2 * coef**2 / 2)
        is_allowed = not is_positive or coef.min() >= 0
        # The intercepts of classes could all drift together, and take the digits of z with them.
        is_allowed &= classes == 1 or not has_intercept or abs(x[n].mean()) <= 1 + np.ptp(x[n])
        return max(gains.max(), own.max()) / 2 / (TOLERANCE * f) if is_allowed else np.inf

    def distance(fits):
        if not followed:
            return np.inf
        return max(map(gain, fits, followed["l1"], followed["l2"]))

    return Trial(solve, distance, Meter(n), np.zeros(n), np.zeros(n))
