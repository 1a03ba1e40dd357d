"""Runs a method on a problem, and holds its iterates against a bound."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings

import fastopt


def for_all(*strategies, examples=40):
    """Make a property test that draws the same examples on every run and machine load."""
    seeded = settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    return lambda test: seeded(given(*strategies)(test))


def solve(fun, x0, method, iterations, *, hess=None, bounds=None, **options):
    """Run that many iterations, or as many as can still make progress."""
    options = {"gtol": 0, "maxiter": iterations, "return_all": True} | options
    result = fastopt.minimize(
        fun, x0, method=method, jac=True, hess=hess, bounds=bounds, options=options
    )
    # A run that gave up early would meet every bound for want of iterates.
    assert result.nit == iterations or result.success, result.message
    assert len(result.allvecs) == result.nit + 1
    return result


def iterates(*arguments, **options):
    return np.array(solve(*arguments, **options).allvecs)


class Path:
    """The error of each iterate in three measures, worked out here and not by the solver."""

    def __init__(self, problem, points):
        self.problem, self.x = problem, np.array(points)
        self.t = np.arange(len(points))
        self.gap, self.g = problem(self.x)
        self.slope = np.linalg.norm(self.g, axis=1)
        self.distance = np.linalg.norm(self.x - problem.minimizer, axis=1)
        # What an error of `resolution` in x can change each measure by.
        self.distance_noise = problem.resolution
        self.slope_noise = problem.L * problem.resolution
        self.gap_noise = (self.slope + self.slope_noise) * problem.resolution

    def assert_gap_under(self, bound):
        assert_under(self.gap, bound, self.gap_noise)

    def assert_distance_under(self, bound):
        assert_under(self.distance, bound, self.distance_noise)

    def assert_each_step_gains(self, gain):
        assert_under(self.gap[1:] + gain, self.gap[:-1], self.gap_noise[:-1])


def run(problem, method, iterations=100, **options):
    return Path(problem, iterates(problem.objective, problem.x0, method, iterations, **options))


def assert_under(values, bound, noise=0.0):
    """Assert values <= bound. Some bounds are attained, so allow for rounding in both."""
    values, bound = np.broadcast_arrays(np.atleast_1d(values), bound)
    broken = np.flatnonzero(~(values <= bound + 1e-12 * np.abs(bound) + noise))
    assert not broken.size, (
        f"bound broken at entry {broken[0]}: {values[broken[0]]} > {bound[broken[0]]}"
    )


def breaks_the_bound():
    return pytest.raises(AssertionError, match="bound broken")
