"""Problems whose difficulty is their shape: outliers, valleys, and wide or sparse matrices."""

import numpy as np
from scipy import optimize, sparse

from . import disguises
from .draws import Excluded, decades
from .trial import Answer, Meter, Trial

# The share of its cost by which a fit may exceed the least one.
EXCESS = 1e-4
COSTS = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def _fit(residuals, truth, start, loss="linear", f_scale=1.0):
    """SciPy polishes the truth. A robust cost has other minima, so it also polishes the answer."""
    meter = Meter(truth.size)

    def cost(p):
        return COSTS[loss]((residuals(p) / f_scale) ** 2).sum()

    def polished(p):
        tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
        call = {"loss": loss, "f_scale": f_scale, "max_nfev": 100} | tight
        # The arctangent is the same for any residual beyond this, and SciPy would overflow.
        most = 1e30 * f_scale if loss == "arctan" else np.inf
        shares = optimize.least_squares(
            lambda u: residuals(p + truth * u).clip(-most, most), 0 * p, "3-point", **call
        )
        return p + truth * shares.x

    best = polished(truth)

    def distance(p):
        if not np.isfinite(cost(p)) or not np.isfinite(residuals(p) ** 2).all():
            return np.inf
        nearest = best if loss == "linear" else polished(p)
        return (cost(p) / cost(nearest) - 1) / EXCESS

    def solve(library):
        fit = library.least_squares(meter(residuals), start, loss=loss, f_scale=f_scale)
        return Answer.of(fit)

    return Trial(solve, distance, meter, start, best)


def robust_fit(draws):
    """A decay or a regression, with outliers. The loss's scale may be far below the scatter."""
    rng, n = draws.stream("data"), draws.pick("n", {3: 3, 10: 1})
    t, table = np.linspace(0, 4, 20 * n), rng.normal(size=(20 * n, n))
    unit, truth = disguises.units(draws, "units", n), rng.uniform(0.5, 2, n)
    scatter = draws.size("scatter", 1e-4, 0.1)

    def model(u):
        return u[0] * np.exp(-u[1] * t) + u[2] if n == 3 else table @ u

    y = model(truth) + rng.normal(size=t.size) * np.where(rng.random(t.size) < 0.1, 1, scatter)
    loss = draws.pick("loss", ["soft_l1", "cauchy", "arctan"])
    f_scale = scatter * draws.size("f_scale", 1e-3, 10)
    start = unit * truth * decades(rng, 0.5, 2, n)
    return _fit(lambda p: model(p / unit) - y, unit * truth, start, loss, f_scale)


def valley(draws):
    """A power law and a line, over many decades of x, from a start of ones."""
    rng, end = draws.stream("data"), draws.size("end", 1e2, 1e9)
    x = np.geomspace(10, end, 30)
    truth = np.array([rng.uniform(5, 30) / end, rng.uniform(0.3, 0.7), rng.uniform(0.5, 2) / end])

    def model(p):
        return abs(p[0] * x) ** p[1] + p[2] * x

    y = model(truth) + draws.size("scatter", 1e-4, 0.03) * rng.normal(size=x.size)
    return _fit(lambda p: model(p) - y, truth, np.ones(3))


def wide_fit(draws):
    """Fewer residuals than variables, so that all of them can vanish."""
    rng, m = draws.stream("matrix"), draws.pick("m", [1, 3, 10])
    n = draws.pick("n", {20: 10, 200: 9, 200_000: 1})
    A, b = rng.normal(size=(m, n)), draws.size("signal", 1e-9, 1e9) * rng.normal(size=m)
    meter, start = Meter(m), np.zeros(n)

    def solve(library):
        return Answer.of(library.least_squares(meter(lambda x: A @ x - b), start, lambda x: A))

    def distance(x):
        return np.linalg.norm(A @ x - b) / np.linalg.norm(b) / 1e-8

    return Trial(solve, distance, meter, start, A.T @ np.linalg.solve(A @ A.T, b))


def sparse_regression(draws):
    """A smoothing spline, whose condition number is set by the weight of its bends."""
    rng, n = draws.stream("signal"), draws.pick("n", {100: 3, 600: 1})
    bends = sparse.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n))
    A = sparse.vstack([sparse.eye(n), draws.size("stiffness", 1, 1e6) * bends]).tocsr()
    best = np.sin(np.linspace(0, rng.uniform(1, 10), n))
    y, meter = A @ best, Meter(3)

    def solve(library):
        if not hasattr(library, "LeastSquares"):
            raise Excluded
        # The problem is linear, so a few of Newton's steps should do, and each may take long.
        result = library.minimize(library.LeastSquares(A, y), options={"maxiter": 10})
        meter.calls = result.nfev
        return Answer.of(result)

    return Trial(solve, lambda x: abs(x - best).max() / 1e-3, meter, np.zeros(n), best)
