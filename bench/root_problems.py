"""The square systems of Moré, Garbow and Hillstrom (1981), at the sizes of MINPACK's own test.

Each function takes n, and returns the equations and the standard start.
"""

import numpy as np


def rosenbrock(n):
    def fun(x):
        return np.ravel([1 - x[::2], 10 * (x[1::2] - x[::2] ** 2)], order="F")

    return fun, np.resize([-1.2, 1], n)


def powell_singular(n):
    def fun(x):
        a, b, c, d = x.reshape(-1, 4).T
        rows = [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]
        return np.ravel(rows, order="F")

    return fun, np.resize([3.0, -1, 0, 1], n)


def powell_badly_scaled(_):
    return lambda x: np.array([1e4 * x.prod() - 1, np.exp(-x).sum() - 1.0001]), np.array([0.0, 1])


def wood(_):
    def fun(x):
        first, second = x[1] - x[0] ** 2, x[3] - x[2] ** 2
        return np.array(
            [
                -200 * x[0] * first - (1 - x[0]),
                200 * first + 20.2 * (x[1] - 1) + 19.8 * (x[3] - 1),
                -180 * x[2] * second - (1 - x[2]),
                180 * second + 20.2 * (x[3] - 1) + 19.8 * (x[1] - 1),
            ]
        )

    return fun, np.array([-3.0, -1, -3, -1])


def helical_valley(_):
    def fun(x):
        turns = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
        return np.array([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])

    return fun, np.array([-1.0, 0, 0])


def watson(n):
    """The gradient of Watson's sum of squares."""
    powers = np.vander(np.arange(1, 30) / 29, n, increasing=True)
    slopes = np.c_[np.zeros(29), powers[:, :-1] * np.arange(1, n)]

    def fun(x):
        level, last = powers @ x, x[1] - x[0] ** 2 - 1
        f = (slopes @ x - level**2 - 1) @ (slopes - 2 * level[:, None] * powers)
        f[:2] += x[0] * (1 - 2 * last), last
        return f

    return fun, np.zeros(n)


def chebyquad(n):
    """It has no root for n = 8."""
    integrals = np.array([0 if k % 2 else 1 / (1 - k**2) for k in range(1, n + 1)])

    def fun(x):
        return np.polynomial.chebyshev.chebvander(2 * x - 1, n)[:, 1:].mean(axis=0) - integrals

    return fun, _grid(n)


def brown_almost_linear(n):
    return lambda x: np.append(x[:-1] + x.sum() - (n + 1), x.prod() - 1), np.full(n, 0.5)


def boundary_value(n):
    t = _grid(n)
    return lambda x: (x + t + 1) ** 3 / (2 * (n + 1) ** 2) - np.diff(np.pad(x, 1), 2), t * (t - 1)


def integral_equation(n):
    t = _grid(n)
    kernel = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t)) / (2 * (n + 1))
    return lambda x: x + kernel @ (x + t + 1) ** 3, t * (t - 1)


def trigonometric(n):
    k = np.arange(1, n + 1)
    return lambda x: n - np.cos(x).sum() + k * (1 - np.cos(x)) - np.sin(x), np.full(n, 1 / n)


def variably_dimensioned(n):
    k = np.arange(1, n + 1)

    def fun(x):
        total = k @ (x - 1)
        return x - 1 + k * total * (1 + 2 * total**2)

    return fun, 1 - k / n


def broyden_tridiagonal(n):
    def fun(x):
        padded = np.pad(x, 1)
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    return fun, -np.ones(n)


def broyden_banded(n):
    band = np.tri(n, k=1) - np.tri(n, k=-6) - np.eye(n)
    return lambda x: x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x)), -np.ones(n)


def _grid(n):
    return np.arange(1, n + 1) / (n + 1)


SIZES = {
    rosenbrock: [2],
    powell_singular: [4],
    powell_badly_scaled: [2],
    wood: [4],
    helical_valley: [3],
    watson: [6, 9],
    chebyquad: [5, 6, 7, 8, 9],
    brown_almost_linear: [10, 30, 40],
    boundary_value: [10],
    integral_equation: [1, 10],
    trigonometric: [10],
    variably_dimensioned: [10],
    broyden_tridiagonal: [10],
    broyden_banded: [10],
}


def _scaled(x0, factor):
    return x0 * factor if x0.any() or factor == 1 else x0 + factor


def standard():
    """Yield a name, the equations and a start: x0, 10 x0 and 100 x0 for each system."""
    for system, sizes in SIZES.items():
        for n in sizes:
            fun, x0 = system(n)
            for factor in (1, 10, 100):
                yield f"{system.__name__} {n} x{factor}", fun, _scaled(x0, factor)


def varied(seeds):
    """The same systems at random sizes, from random starts."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        system = list(SIZES)[seed % len(SIZES)]
        step = {rosenbrock: 2, powell_singular: 4}.get(system, 1)
        n = step * int(rng.integers(2, 8 if system in (watson, chebyquad) else 21) // step or 1)
        fun, x0 = system(n)
        start = _scaled(x0, 10 ** rng.uniform(0, 2)) * rng.lognormal(0, 0.1, x0.size)
        yield f"{system.__name__} {x0.size} seed {seed}", fun, start
