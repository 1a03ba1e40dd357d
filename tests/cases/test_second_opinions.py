"""Points at which the gradient alone would mislead, and differences that must adapt."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from problems import ROSENBROCK


line_searching = pytest.mark.parametrize("method", ["cg", "bfgs", "l-bfgs"])


@line_searching
@pytest.mark.parametrize(
    "gradient",
    [lambda x: 0 * x, lambda x: 2 * x * [1, 0]],
    ids=["all zero", "one entry left out"],
)
def test_a_gradient_that_vanishes_too_early_is_named(method, gradient):
    result = fastopt.minimize(lambda x: x @ x, [1.0, 2.0], jac=gradient, method=method)
    assert result.reason == "bad_gradient", result.message


@line_searching
def test_landing_on_an_inflection_is_no_success(method):
    result = fastopt.minimize(lambda x: x[0] ** 3, [1.0], jac=lambda x: 3 * x**2, method=method)
    assert result.reason in ("not_a_minimum", "unbounded"), result.message


@line_searching
def test_landing_on_a_saddle_along_its_axis_is_no_success(method):
    def saddle(x):
        return x[0] ** 2 - x[1] ** 2, 2 * x * [1, -1]

    result = fastopt.minimize(saddle, [1.0, 0.0], jac=True, method=method)
    assert result.reason == "not_a_minimum", result.message


def test_noise_at_a_true_minimum_is_not_blamed_on_the_gradient():
    rng = np.random.default_rng(0)
    for _ in range(500):
        result = fastopt.minimize(
            lambda x: x @ x + 1e-6 * rng.standard_normal(), [0.0, 0.0], jac=lambda x: 2 * x
        )
        assert result.success, result.message


def test_checking_a_small_answer_stays_inside_the_domain():
    def barrier(x):
        return x[0] - 1e-5 * math.log(x[0]), 1 - 1e-5 / x

    assert fastopt.minimize(barrier, [1e-5], jac=True).success


def test_a_tiny_coefficient_is_not_mistaken_for_rounding():
    # The best coefficient of t^2 is about 1e-15, yet it matters as much as the others.
    t = np.linspace(1e5, 3e6, 40)
    A = np.vander(t, 3, increasing=True)
    y = A @ [1e-3, 7e-7, -3e-15] + 2e-4 * np.sin(t)
    best = np.linalg.lstsq(A / A[-1], y, rcond=None)[0] / A[-1]

    def squares(x):
        return np.sum((A @ x - y) ** 2), 2 * A.T @ (A @ x - y)

    result = fastopt.minimize(squares, np.zeros(3), jac=True)
    assert result.success, result.message
    assert_allclose(result.x, best, rtol=1e-4)


@line_searching
@pytest.mark.parametrize(
    ("scale", "unit", "origin"), [(1e8, 1, 0), (1, 1e-6, 0), (1, 1e6, 0), (1, 1, 1e4)]
)
def test_differences_adapt_to_the_units_of_f_and_x(method, scale, unit, origin):
    def valley(x):
        return scale * ROSENBROCK.value((x - origin) / unit)

    result = fastopt.minimize(valley, np.multiply(ROSENBROCK.x0, unit) + origin, method=method)
    assert result.success, result.message
    assert_allclose((result.x - origin) / unit, 1, atol=1e-3)


def test_newton_cg_follows_a_direction_with_no_curvature():
    objective = fastopt.Quadratic(np.diag([1.0, 0.0]), [1, 1])
    result = fastopt.minimize(objective, method="newton-cg", options={"maxiter": 100})
    assert result.reason == "unbounded", result.message
