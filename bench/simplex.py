"""Compare nelder-mead and minimize_scalar with SciPy's, at default settings on both sides.

    python bench/simplex.py

A problem counts as solved if f is within 1e-3 (1 + |f*|) of the least value f* that bfgs reaches
from either answer. SciPy's limit on calls is lifted. Calls are compared where both solve it.
"""

import time
from functools import partial

import numpy as np
import scipy.optimize as so
from scipy.special import gammaln
from scipy.stats import gmean

import fastopt


def problems():
    """Yield seeded problems in 1 to 10 variables: bowls, valleys and likelihoods."""
    rng = np.random.default_rng(0)
    for n in (1, 2, 3, 4, 6, 8, 10):
        for condition in (1, 100):
            A = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.geomspace(1, condition**0.5, n)
            yield lambda x, A=A: np.sum(((x - 1) @ A) ** 2), rng.normal(size=n)
        yield so.rosen if n > 1 else lambda x: np.cosh(x[0] - 2), rng.normal(size=n) / 2
        X = rng.normal(size=(200, n))
        z = X @ rng.normal(size=n) / 3
        y, k = np.sign(z + rng.logistic(size=200)), rng.poisson(np.exp(z))
        yield lambda x, X=X, y=y: np.logaddexp(0, -y * (X @ x)).sum(), np.zeros(n)
        yield lambda x, X=X, k=k: np.sum(np.exp(X @ x) - k * (X @ x)), np.full(n, 0.1)
    for shape in (0.5, 2, 20):
        data = rng.gamma(shape, 3, 300)

        def gamma(p, data=data):
            if p.min() <= 0:
                return np.inf
            return np.sum(
                gammaln(p[0]) + p[0] * np.log(p[1]) - (p[0] - 1) * np.log(data) + data / p[1]
            )

        yield gamma, np.ones(2)


def compare_calls():
    ratios, solved, false = [], np.zeros(2, int), np.zeros(2, int)
    cases = list(problems())
    for f, x0 in cases:
        limits = {"maxfev": 10**5, "maxiter": 10**5}
        runs = [
            each.minimize(f, x0, method="nelder-mead", options=limits) for each in (fastopt, so)
        ]
        best = min(fastopt.minimize(f, run.x).fun for run in runs)
        good = np.array([run.fun - best <= 1e-3 * (1 + abs(best)) for run in runs])
        solved += good
        false += ~good & [run.success for run in runs]
        if good.all():
            ratios.append(runs[0].nfev / runs[1].nfev)
    print(f"nelder-mead, {len(cases)} problems (ours, SciPy): solved {solved}, false {false}")
    print(f"  calls over SciPy's: geometric mean {gmean(ratios):.2f}, most {max(ratios):.2f}")


def own_time(solve, f, x):
    """Return the solver's seconds for each call, less those of the function."""
    inside = total = np.inf
    for _ in range(50):
        start = time.perf_counter()
        calls = solve(f).nfev
        middle = time.perf_counter()
        for _ in range(calls):
            f(x)
        total, inside = min(total, middle - start), min(inside, time.perf_counter() - middle)
    return (total - inside) / calls


def compare_times():
    for n in (2, 10):
        x0 = np.linspace(1, 2, n)
        ours, theirs = (
            own_time(partial(each.minimize, x0=x0, method="nelder-mead"), lambda x: x.dot(x), x0)
            for each in (fastopt, so)
        )
        print(
            f"  time per call, n = {n}: {1e6 * ours:.2f} us, SciPy's {theirs / ours:.1f} times that"
        )


def compare_scalar():
    shapes = [
        np.cosh,
        np.square,
        np.abs,
        lambda t: np.exp(t) - t,
        lambda t: t**4,
        lambda t: np.log1p(t * t),
    ]
    for name, arguments in (("brent", {}), ("bounded", {"bounds": (-20, 30)})):
        ratios = [
            np.divide(
                *(
                    each.minimize_scalar(lambda x, f=f, c=c: f(x - c), **arguments).nfev
                    for each in (fastopt, so)
                )
            )
            for f in shapes
            for c in (-7.3, 0.3, 2.2, 11)
        ]
        print(f"{name}: calls over SciPy's {gmean(ratios):.2f}, most {max(ratios):.2f}")


if __name__ == "__main__":
    compare_calls()
    compare_times()
    compare_scalar()
