"""Functions that are smooth only in pieces, with planted answers."""

import numpy as np

from . import disguises
from .trial import FALSE_SUCCESS, RIGHT, Answer, Meter, Trial, Verdict


def kinks(draws):
    makers = {"penalty": _penalty, "distance": _distance, "clipped": _clipped}
    return makers[draws.pick("problem", {"penalty": 3, "distance": 1, "clipped": 1})](draws)


def _penalty(draws):
    """A regression with rows that are zero unless a variable is negative, or out of order."""
    rng, n = draws.stream("data"), draws.pick("n", [3, 6, 12])
    unit, weight = disguises.units(draws, "units", n), draws.size("weight", 3, 1e3)
    is_ordered = draws.pick("limits", ["signs", "order"]) == "order"
    C = (np.eye(n, k=-1) if is_ordered else 0) - np.eye(n)
    pulls = np.where(rng.random(n) < 0.4, rng.uniform(0.1, 2, n), 0)
    best = np.linalg.solve(C, np.where(pulls > 0, pulls / weight**2, -rng.uniform(0.05, 1, n)))
    A, scatter = rng.normal(size=(4 * n, n)), 0.3 * rng.normal(size=4 * n)
    y = A @ best + scatter + A @ np.linalg.solve(A.T @ A, C.T @ pulls - A.T @ scatter)
    meter = Meter(10 * n)  # Each change of piece can take an iteration.

    def residuals(u):
        return np.r_[A @ u - y, weight * np.maximum(C @ u, 0)]

    def jacobian(u):
        return np.vstack([A, weight * C * (C @ u > 0)[:, None]])

    start = (
        unit * {"ones": np.ones(n), "zeros": np.zeros(n)}[draws.pick("start", ["ones", "zeros"])]
    )
    is_given = draws.pick("derivatives", {"none": 2, "jacobian": 1}) == "jacobian"
    cost = np.sum(residuals(best) ** 2)
    errors = unit * np.sqrt(np.diag(np.linalg.inv(jacobian(best).T @ jacobian(best))))

    def solve(library):
        jac = (lambda p: jacobian(p / unit) / unit) if is_given else "2-point"
        fit = library.least_squares(meter(lambda p: residuals(p / unit)), start, jac)
        inverse = np.linalg.pinv(fit.jac * unit)
        return Answer(fit.x, fit.success, fit.message, unit * np.linalg.norm(inverse, axis=1))

    def distance(p):
        return (np.sum(residuals(p / unit) ** 2) / cost - 1) / 1e-6

    def review(answer, verdict):
        # The penalty sets the error of a variable that it holds, and a difference may cross it.
        ratios = (answer.errors / errors)[errors / unit > 10 / weight]
        if verdict.outcome == RIGHT and (abs(np.log(ratios)) > np.log(2)).any():
            return Verdict(FALSE_SUCCESS, f"the Jacobian gives errors that are off by {ratios}")
        return verdict

    return Trial(solve, distance, meter, start, unit * best, review)


def _distance(draws):
    """Residuals that are the sizes of real or complex misses, and all vanish at the answer."""
    rng, t, meter = draws.stream("data"), np.linspace(0, 4, 30), Meter(3)
    unit, best = disguises.units(draws, "units", 3), rng.uniform(0.5, 2, 3)
    turns = np.exp(1j * t) if draws.pick("values", ["real", "complex"]) == "complex" else 1
    start = unit * best * rng.uniform(0.7, 1.4, 3)

    def model(u):
        return u[0] * np.exp(-u[1] * t) * turns + u[2]

    def solve(library):
        residuals = meter(lambda p: abs(model(p / unit) - model(best)))
        return Answer.of(library.least_squares(residuals, start))

    return Trial(solve, lambda p: abs(p / unit - best).max() / 1e-6, meter, start, unit * best)


def _clipped(draws):
    """A bowl whose function clips a variable, so that Nelder-Mead may end on the plateau beyond."""
    rng, n = draws.stream("data"), draws.pick("n", [2, 3, 5])
    A, best, meter = rng.normal(size=(4 * n, n)), rng.uniform(0.5, 2, n), Meter(n)
    pull = np.eye(n)[0] * draws.size("pull", 0.1, 10)
    start = best * rng.uniform(0.2, 0.8, n)

    def excess(p):
        move = np.r_[min(p[0], best[0]), p[1:]] - best
        return np.sum((A @ move) ** 2) - pull @ move

    def solve(library):
        return Answer.of(
            library.minimize(meter(lambda p: 1 + excess(p)), start, method="nelder-mead")
        )

    return Trial(solve, lambda p: excess(p) / 1e-4, meter, start, best)
