"""Linear models of many short rows, which are read from a compact copy and sampled."""

import numpy as np
from scipy import sparse

from .draws import Excluded, decades
from .linear_models import LOSSES, draw_targets
from .objective import TOLERANCE
from .trial import Answer, Meter, Trial


def _table(draws, rng, m, n, rarest):
    """Each column is in at least the share `rarest` of the rows that have its group, on average."""
    if draws.pick("layout", ["categories", "words"]) == "categories":
        # The indicators of each group add up to 1, and some groups nearly repeat the one before.
        groups, levels = 12, n // 12
        shares = decades(rng, rarest, 1, levels)
        codes = rng.choice(levels, (groups, m), p=shares / shares.sum())
        for k in np.flatnonzero(rng.random(groups) < 0.3):
            codes[k] = np.where(rng.random(m) < 10 * rarest, codes[k], codes[k - 1])
        rows, places = np.tile(np.arange(m), groups), codes + levels * np.arange(groups)[:, None]
    else:
        shares = decades(rng, rarest, 1, n)
        rows = np.repeat(np.arange(m), np.minimum(rng.lognormal(2.5, 0.8, m), 100).astype(int))
        places = rng.choice(n, rows.size, p=shares / shares.sum())
    table = sparse.csr_array((np.ones(rows.size), (rows, places.ravel())), (m, n))
    if draws.pick("values", ["equal", "varied"]) == "equal":
        table.data[:] = 1
    else:
        table.data *= rng.uniform(0.5, 1.5, table.nnz)
    return table


def tall_sparse(draws):
    rng, name = draws.stream("table"), draws.pick("problem", ["Logistic", "Poisson", "Tweedie"])
    m, n = int(rng.integers(12_000, 25_000)), draws.pick("n", [48, 120])
    # Without a penalty, a rare feature could separate the data.
    l2 = draws.size("strength", 1e-8, 1e-2) if draws.pick("penalty", ["none", "l2"]) == "l2" else 0
    table = _table(draws, rng, m, n, 1e-3 if l2 else 0.05)
    z = table @ rng.normal(0, draws.size("signal", 0.03, 0.4), n)
    y = draw_targets(draws, rng, name, np.clip(z - z.mean(), -4, 4))
    unequal = draws.pick("rows", {"equal": 3, "unequal": 1}) == "unequal"
    weights = decades(rng, 1, 100 if unequal else 1, m)
    intercept, unit = draws.pick("intercept", [False, True]), draws.size("unit", 1e-3, 1e3)
    design = sparse.hstack([table, np.ones((m, int(intercept)))], format="csr")
    ridge, shares = l2 * (np.arange(n + intercept) < n), weights / weights.sum()
    meter = Meter(n)

    def distance(x):
        """Newton's decrement, as the loss is convex and nearly quadratic so near its minimum."""
        u = x * np.where(np.arange(x.size) < n, unit, 1)
        z, h = design @ u, 1e-5
        below, slopes, above = (LOSSES[name](z + step, y)[1] for step in (-h, 0, h))
        weighted = design.multiply((shares * (above - below) / (2 * h))[:, None])
        hessian = (design.T @ weighted).toarray() + np.diag(ridge)
        gradient = design.T @ (shares * slopes) + ridge * u
        return gradient @ np.linalg.lstsq(hessian, gradient, 1e-12)[0] / 2 / (TOLERANCE / 10)

    def solve(library):
        if not hasattr(library, name):
            raise Excluded
        given = {"l2": l2 * unit**2, "weights": weights if unequal else None}
        model = getattr(library, name)(unit * table, y, intercept=intercept, **given)
        result = library.minimize(model, options={"maxfun": meter.budget})
        meter.calls = result.nfev
        return Answer.of(result)

    start = np.zeros(n + intercept)
    return Trial(solve, distance, meter, start, np.nan * start)
