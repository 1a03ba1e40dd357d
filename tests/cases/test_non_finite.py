"""NaN, infinity, noise and kinks never spoil the point that is returned."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastopt
from problems import (
    ADAPTIVE,
    BOWL,
    METHODS,
    Problem,
    assert_reaches,
    assert_solves,
    quadratic,
)

every_method = pytest.mark.parametrize("method", [None, *METHODS])


def assert_fails_at_once(result):
    assert (result.success, result.reason, result.status) == (False, "non_finite", 3)
    assert (result.nit, result.nfev) == (0, 1)
    assert_array_equal(result.x, BOWL.x0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@every_method
def test_a_start_where_f_is_not_finite_fails_at_once(method, bad):
    assert_fails_at_once(BOWL.but(value=lambda x: bad, gradient=np.zeros_like).solve(method))


@every_method
def test_a_start_where_the_gradient_is_nan_fails_at_once(method):
    assert_fails_at_once(BOWL.but(gradient=lambda x: [0, 0, np.nan, 0, 0]).solve(method))


def test_no_differences_are_taken_around_a_start_that_is_not_finite():
    assert_fails_at_once(fastopt.minimize(lambda x: np.nan, BOWL.x0))


def barrier(slope, x0, outside):
    """Return slope x - ln x, which takes the value `outside` for x <= 0."""
    return Problem(
        lambda x: slope * x[0] - np.log(x[0]) if x[0] > 0 else outside,
        lambda x: slope - 1 / x if x[0] > 0 else np.array([outside]),
        lambda x: np.diag(x**-2),
        [x0],
        [1 / slope],
    )


barriers = pytest.mark.parametrize(
    "problem",
    [barrier(*start, outside) for start in [(1, 5.0), (10, 0.5)] for outside in (np.inf, np.nan)],
    ids=["gentle-inf", "gentle-nan", "steep-inf", "steep-nan"],
)


@barriers
@every_method
def test_a_step_out_of_the_domain_is_shortened(method, problem):
    assert_solves(problem, method, atol=1e-4)


@barriers
def test_a_step_onto_a_bound_where_f_is_not_finite_is_shortened(problem):
    assert_solves(problem, "l-bfgs", atol=1e-4, bounds=[(0, None)])


@barriers
@pytest.mark.parametrize("bounds", [None, [(0, None)]])
def test_a_step_out_of_the_domain_is_shortened_without_a_gradient(bounds, problem):
    assert_reaches(fastopt.minimize(problem.value, problem.x0, bounds=bounds), problem.solution)


@barriers
def test_a_fixed_step_out_of_the_domain_returns_the_best_point(problem):
    result = problem.solve("gd", step=100.0)
    assert not result.success
    assert_array_equal(result.x, problem.x0)


@every_method
def test_noise_with_no_tolerance_ends_with_the_best_point(method):
    rng = np.random.default_rng(0)
    clean = quadratic([1, 1, 1], [1.0, -2.0, 0.5])
    noisy = clean.but(value=lambda x: x @ x + 1e-7 * rng.standard_normal()).watched()
    result = noisy.solve(method, gtol=0, ftol=0, xtol=0, maxiter=1000)
    assert np.isfinite([*result.x, *result.jac, result.fun]).all()
    assert result.nit <= 1000
    if not result.success:
        assert result.fun == min(noisy.value.outcomes)
    if method in ADAPTIVE or result.success:
        assert result.x @ result.x < 1e-5


def test_noise_does_not_lead_a_difference_gradient_to_a_worse_point():
    rng = np.random.default_rng(0)
    options = {"gtol": 0, "maxiter": 1000}
    result = fastopt.minimize(
        lambda x: x @ x + 1e-7 * rng.standard_normal(), [1.0, -2.0], options=options
    )
    assert result.x @ result.x <= (1e-4 if result.success else 5 + 1e-6)


@every_method
def test_a_kink_returns_the_best_point_with_its_own_value_and_gradient(method):
    kink = Problem(lambda x: abs(x[0]), np.sign, lambda x: np.zeros((1, 1)), [1.1]).watched()
    result = kink.solve(method, maxiter=1000)
    assert result.fun == abs(result.x[0]) == min(kink.value.outcomes)
    assert_array_equal(result.jac, np.sign(result.x))
    assert result.fun < 0.1
    assert result.reason != "bad_gradient"
