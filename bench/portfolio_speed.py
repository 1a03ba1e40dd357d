"""Time portfolios as users write them beside SciPy's SLSQP, and sparse QPs as they grow.

    python bench/portfolio_speed.py [portfolios] [frontiers] [growth] [choice]

A portfolio is long only, and its constraints are dictionaries without Jacobians. SciPy gets the
loosest `ftol` at which it reaches six digits of the variance, and fastopt its defaults. *Choice*
times both methods on a QP over the simplex, and shows which is the default.
"""

import sys
import time

import numpy as np
import scipy.optimize
from scipy import sparse

import fastopt

DIGITS = 1e-6


def timed(solve, seconds=1.0):
    """Return the least time of as many runs as fit, and the last result."""
    times = []
    while sum(times) < seconds and len(times) < 20:
        began = time.perf_counter()
        result = solve()
        times.append(time.perf_counter() - began)
    return min(times), result


def market(n):
    rng = np.random.default_rng(n)
    loadings = rng.normal(0, 0.5, (3, n)) + np.eye(3, 1)
    own = rng.normal(size=(1000, n)) * rng.uniform(0.03, 0.12, n)
    return np.cov((rng.normal(0, 0.04, (1000, 3)) @ loadings + own).T), rng.normal(0.01, 0.003, n)


def portfolios(library, risk, mean, targets, with_gradient, **more):
    """The least variance at each mean return, where None stands for any."""
    n, variances = len(mean), []
    for target in targets:
        rules = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
        if target is not None:
            rules.append({"type": "eq", "fun": lambda w, target=target: mean @ w - target})
        result = library.minimize(
            lambda w: w @ risk @ w,
            np.full(n, 1 / n),
            jac=(lambda w: 2 * risk @ w) if with_gradient else None,
            bounds=[(0, 1)] * n,
            constraints=rules,
            **more,
        )
        variances.append(result.fun if result.success else np.inf)
    return np.array(variances)


def print_race(name, n, points):
    risk, mean = market(n)
    targets = np.linspace(mean.mean(), mean.max(), points + 1)[:-1] if points else [None]
    exact = {"method": "slsqp", "options": {"ftol": 1e-18}}
    least = portfolios(fastopt, risk, mean, targets, True, **exact)
    for with_gradient in (False, True):
        given = risk, mean, targets, with_gradient
        ours, found = timed(lambda given=given: portfolios(fastopt, *given))
        error = abs(found / least - 1).max()
        for ftol in 10.0 ** -np.arange(8, 17):
            peer = {"method": "SLSQP", "options": {"ftol": ftol, "maxiter": 2000}}
            if abs(portfolios(scipy.optimize, *given, **peer) / least - 1).max() <= DIGITS:
                break
        theirs, _ = timed(lambda given=given, peer=peer: portfolios(scipy.optimize, *given, **peer))
        cells = name, n, "yes" if with_gradient else "no", f"{ours * 1e3:.3g}", f"{error:.0e}"
        cells += f"{theirs * 1e3:.3g}", f"{ftol:.0e}", f"{theirs / ours:.1f}"
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def simplex(n, rows=0, method=None, with_hessian=False):
    """Return a function that solves a separable QP over the simplex, with some more dense rows."""
    rng = np.random.default_rng(0)
    curvature, centre = rng.uniform(1, 10, n), rng.normal(1, 2, n) / n
    rules = [scipy.optimize.LinearConstraint(sparse.csr_array(np.ones((1, n))), 1, 1)]
    if rows:
        A = rng.normal(size=(rows, n))
        rules.append(scipy.optimize.LinearConstraint(A, A.mean(axis=1) - 1 / n))
    return lambda: fastopt.minimize(
        lambda x: (curvature @ (x - centre) ** 2 / 2, curvature * (x - centre)),
        np.full(n, 1 / n),
        method=method,
        jac=True,
        hess=(lambda x: sparse.diags_array(curvature)) if with_hessian else None,
        bounds=scipy.optimize.Bounds(0, 1),
        constraints=rules,
    )


def chain(n, with_hessian):
    """The same for the nearest rising sequence, which has a row for each pair of neighbours."""
    y = np.linspace(0, 1, n) + np.random.default_rng(0).normal(0, 0.1, n)
    rising = scipy.optimize.LinearConstraint(sparse.eye(n - 1, n, k=1) - sparse.eye(n - 1, n), 0)
    hess = (lambda x: sparse.eye(n)) if with_hessian else None
    return lambda: fastopt.minimize(
        lambda x: ((x - y) @ (x - y) / 2, x - y), y, jac=True, hess=hess, constraints=rising
    )


def print_growth():
    print("\n| QP | Hessian | ms at 1e3 | 1e4 | 1e5 | growth | iterations |\n" + "|---" * 7 + "|")
    for make in (simplex, chain):
        for with_hessian in (True, False):
            runs = [timed(make(10**k, with_hessian=with_hessian)) for k in (3, 4, 5)]
            times = np.array([seconds if result.success else np.nan for seconds, result in runs])
            cells = (
                make.__name__,
                "yes" if with_hessian else "no",
                *(f"{t * 1e3:.0f}" for t in times),
            )
            cells += (", ".join(f"{ratio:.1f}" for ratio in times[1:] / times[:-1]),)
            print("|", " | ".join(cells), "|", *(result.nit for _, result in runs), "|", flush=True)


def print_choice():
    print(
        "\n| variables | dense rows | slsqp, ms | trust-constr, ms | default |\n" + "|---" * 5 + "|"
    )
    for n, rows in [(30, 0), (100, 0), (100, 25), (300, 0), (300, 75), (1000, 0), (1000, 300)]:
        times = [timed(simplex(n, rows, method))[0] for method in ("slsqp", "trust-constr")]
        cells = n, rows, *(f"{t * 1e3:.3g}" for t in times), simplex(n, rows)().method
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["portfolios", "frontiers", "growth", "choice"]
    if {"portfolios", "frontiers"} & set(wanted):
        print("| problem | assets | gradient | ms | error | SciPy, ms | its ftol | ratio |")
        print("|---" * 8 + "|")
    for n in (20, 50, 100, 200, 500) if "portfolios" in wanted else ():
        print_race("least variance", n, 0)
    for n in (20, 100) if "frontiers" in wanted else ():
        print_race("frontier of 20", n, 20)
    if "growth" in wanted:
        print_growth()
    if "choice" in wanted:
        print_choice()
