"""Points at which the gradient alone would mislead, and differences that must adapt."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from problems import ADAPTIVE, ROSENBROCK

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


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("error", [lambda g: g * [1, 0, 1], lambda g: g + np.array([1, 0, 0])])
def test_a_gradual_approach_to_the_zero_of_a_wrong_gradient_is_named(method, error):
    weights, center = np.array([1, 4, 9]), np.array([1, -2, 3])

    def bowl(x):
        return weights @ np.cosh(x - center), error(weights * np.sinh(x - center))

    result = fastopt.minimize(bowl, np.zeros(3), jac=True, method=method)
    assert result.reason == "bad_gradient", result.message


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_tiny_answer_is_found_from_zero(method):
    A, answer = np.random.default_rng(0).standard_normal((60, 3)), [1e-8, 2e-8, 3e-8]
    result = fastopt.minimize(fastopt.LeastSquares(A, A @ answer), method=method)
    assert result.success, result.message
    assert_allclose(result.x, answer, rtol=1e-3)


def test_differences_keep_their_steps_when_a_run_goes_on():
    def value(x):
        return 1e8 * ROSENBROCK.value(x)

    unbroken = fastopt.minimize(value, ROSENBROCK.x0)
    result = fastopt.minimize(value, ROSENBROCK.x0, options={"maxiter": 1})
    while result.reason == "max_iterations":
        result = fastopt.minimize(value, pickle.loads(pickle.dumps(result)))
    assert (result.x.tolist(), result.nfev) == (unbroken.x.tolist(), unbroken.nfev)


def test_a_badly_scaled_model_in_a_box_reaches_its_minimum():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 4))
    y = A[:, 0] + rng.logistic(size=200) > 0
    objective = fastopt.Logistic(A * [1e4, 1, 1e-4, 1] + [0, 1e4, 0, 0], y, intercept=True)
    result = fastopt.minimize(objective, bounds=[(-1e9, 1e9)] * 5)
    # With an intercept, scaling and shifting the columns leaves the least value as it is.
    least = fastopt.minimize(fastopt.Logistic(A, y, intercept=True), method="newton").fun
    assert result.fun == pytest.approx(least)
    assert objective(result.x)[0] == pytest.approx(least)
    # Rounding may keep the run from confirming the minimum, but nothing else is wrong here.
    assert result.success or result.reason == "stalled", result.message


@pytest.mark.parametrize(
    ("x0", "project"),
    [(1e14, fastopt.Ball(1e16)), (1.0, lambda x: np.where(x < 1.0001, x, np.nan))],
    ids=["rounds the gradient away", "gives NaN"],
)
def test_a_projection_cannot_hide_the_gradient(x0, project):
    options = {"project": project, "maxiter": 20}
    result = fastopt.minimize(
        lambda x: (-1e-3 * x[0], [-1e-3]), [x0], jac=True, method="subgradient", options=options
    )
    assert not result.success, result.message


@pytest.mark.parametrize("method", [None, "l-bfgs"])
@pytest.mark.parametrize("seed", range(10))
def test_the_floor_of_a_flat_valley_is_followed_to_its_end(method, seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((200, 4))
    y = A.sum(axis=1) + rng.logistic(size=200) > 0
    objective = fastopt.Logistic(A * [1e4, 1, 1, 1] + [0, 1e4, 0, 0], y, intercept=True)
    result = fastopt.minimize(lambda x: objective(x), np.zeros(5), jac=True, method=method)
    assert result.success, result.message
    assert result.fun == pytest.approx(fastopt.minimize(objective).fun)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_value_in_single_precision_does_not_stall_an_accurate_gradient(method):
    weights, center = np.float32([1, 4, 9]), np.array([1, -2, 3])

    def bowl(x):
        offset = (x - center).astype(np.float32)
        return weights @ np.cosh(offset), weights * np.sinh(offset)

    result = fastopt.minimize(bowl, np.zeros(3), jac=True, method=method)
    assert result.success, result.message
    assert_allclose(result.x, center, atol=1e-4)


def test_differences_end_promptly_where_f_is_exactly_zero():
    result = fastopt.minimize(lambda x: np.sum(np.maximum(0, 1 - x) ** 2), [0, -3])
    assert result.success and result.fun < 1e-15
    assert result.nfev < 150


def test_a_limit_met_while_pressing_on_says_so():
    def quartic(x):
        return np.sum(x**4), 4 * x**3

    whole = fastopt.minimize(quartic, [1.0, 2.0], jac=True)
    cut = fastopt.minimize(quartic, [1.0, 2.0], jac=True, options={"maxiter": whole.nit - 1})
    assert cut.reason == "max_iterations" and np.abs(cut.jac).max() < 1e-5
    assert "not yet confirmed" in cut.message


@pytest.mark.parametrize("origin", [1e5, 4e5, 3e6])
def test_a_wave_far_from_the_origin_does_not_condemn_its_jacobian(origin):
    below_wave = {
        "type": "ineq",
        "fun": lambda x: [np.sin(x[0]) - x[1], 2 + np.sin(x[0]) - x[1]],
        "jac": lambda x: [[np.cos(x[0]), -1]] * 2,
    }
    result = fastopt.minimize(
        lambda x: (x[0] - origin) ** 2 + (x[1] - 2) ** 2,
        [origin, -2],
        jac=lambda x: 2 * (x - [origin, 2]),
        constraints=below_wave,
    )
    assert result.reason != "bad_gradient", result.message
