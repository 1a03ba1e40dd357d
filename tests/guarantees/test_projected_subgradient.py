"""The projected subgradient method, on functions with kinks."""

import numpy as np
import pytest
from hypothesis import strategies as st

import fastopt
from reference import subgradient

from .checks import assert_under, breaks_the_bound, for_all, solve
from .problems import generators, powers_of_ten


class Kinked:
    """|B (x - x*)|_1 + mu |x - x*|^2/2 + pull'(x - x*), on a ball or cube of radius 1.

    x* is on the boundary and `pull` points inwards there, so the constraint is active and f* = 0.
    """

    def __init__(self, rng, n, mu, shape):
        self.B, self.mu = rng.standard_normal((n, n)) / n, mu
        direction = rng.standard_normal(n)
        if shape == "box":
            self.minimizer, diameter = np.sign(direction), 2 * np.sqrt(n)
            self.project, self.set = subgradient.box(-1, 1), {"bounds": [(-1, 1)] * n}
        else:
            self.minimizer, diameter = direction / np.linalg.norm(direction), 2
            self.project = subgradient.ball(1)
            self.set = {"project": fastopt.Ball(1) if shape == "ball" else self.project}
        self.pull = -rng.random() * self.minimizer / n
        self.x0 = self.project(rng.standard_normal(n))
        self.G = np.linalg.norm(self.B, 2) * np.sqrt(n) + mu * diameter + np.linalg.norm(self.pull)

    def __call__(self, x):
        e = x - self.minimizer
        value = np.abs(self.B @ e).sum() + self.mu * e @ e / 2 + self.pull @ e
        return value, self.B.T @ np.sign(self.B @ e) + self.mu * e + self.pull


def check_average(p, iterations, **options):
    result = solve(p, p.x0, "subgradient", iterations, **p.set, **options)
    x = np.array(result.allvecs)
    np.testing.assert_allclose([p.project(point) for point in x], x, rtol=0, atol=1e-15)
    t = np.arange(1, len(x))
    averages = np.cumsum(t[:, None] * x[:-1], axis=0) / np.cumsum(t)[:, None]
    np.testing.assert_allclose(result.x_average, averages[-1], rtol=0, atol=1e-12)
    assert_under([p(average)[0] for average in averages], 2 * p.G**2 / (p.mu * (t + 1)))
    assert_under(result.fun, p(result.x_average)[0], noise=1e-14)


@pytest.mark.parametrize("shape", ["box", "ball", "function"])
@for_all(generators, st.integers(2, 10), powers_of_ten(-1, 1), examples=15)
def test_weighted_average_converges_as_one_over_t(shape, rng, n, mu):
    check_average(Kinked(rng, n, mu, shape), 200, mu=mu)


def test_steps_that_are_too_short_break_the_guarantee():
    with breaks_the_bound():
        check_average(Kinked(np.random.default_rng(0), 5, 1.0, "ball"), 200, mu=100.0)


@for_all(generators, st.integers(2, 10), examples=15)
def test_without_mu_the_error_falls_as_one_over_root_t(rng, n):
    p, iterations = Kinked(rng, n, 0.0, "ball"), 400
    result = solve(p, p.x0, "subgradient", iterations, **p.set)
    # The best steps, with the diameter 2 known, would guarantee 3/2 G diameter/sqrt(t).
    assert_under(result.fun, 3 * p.G / np.sqrt(iterations))
