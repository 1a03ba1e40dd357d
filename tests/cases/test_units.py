"""Neither the units of x and f, nor where their zeros lie, change a verdict."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import fastopt
from fits import MODELS, both_ways, least, solve, squares
from problems import ADAPTIVE, BOWL, FAST, ROSENBROCK, Spy, bowl, rosenbrock

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
quasi_newton = pytest.mark.parametrize("method", ["bfgs", "l-bfgs"])


@quasi_newton
@both_ways
@pytest.mark.parametrize("name", MODELS)
def test_a_curve_is_fitted_in_the_units_of_its_data(name, gradient, method):
    residual, truth, x0 = MODELS[name]
    f = squares(residual)
    result = solve(f, x0, gradient, method=method)
    assert result.success, result.message
    assert result.fun - least(residual, truth) <= 1e-6 * max(1e-3, result.fun)
    # Differences must also find their steps and confirm the end, and take up to 135 a variable.
    assert result.nfev <= (100 if gradient else 150) * (1 if gradient else len(x0) + 1)


exponents = st.floats(-8, 8)
PROBLEMS = {"bowl": BOWL, "valley": ROSENBROCK, "from zero": BOWL.but(x0=np.zeros(5))}


def restated(problem, units, factor, constant):
    """Return factor (f(x / units) + constant), with its gradient and start."""
    return problem.but(
        value=lambda x: factor * (problem.value(x / units) + constant),
        gradient=lambda x: factor * problem.gradient(x / units) / units,
        x0=np.multiply(problem.x0, units),
    )


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "l-bfgs in a box", "cg"])
@both_ways
@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=20)
@given(st.lists(exponents, min_size=5, max_size=5), exponents, st.sampled_from([0, 1, -1e3, 1e6]))
def test_a_minimum_is_found_in_any_units(name, gradient, method, powers, power, constant):
    problem = PROBLEMS[name]
    units = 10.0 ** np.array(powers[: len(problem.x0)])
    posed = restated(problem, units, 10.0**power, constant)
    result = fastopt.minimize(
        posed.value,
        posed.x0,
        method=method.split()[0],
        jac=posed.gradient if gradient else None,
        bounds=np.outer(units, [-4, 4]) if "box" in method else None,
    )
    assert result.success, result.message
    assert_allclose(result.x / units, problem.solution, atol=1e-3)


FAILURES = {
    "unbounded": BOWL.but(value=lambda x: x[0] + x[1:] @ x[1:], gradient=lambda x: [1, *2 * x[1:]]),
    "bad_gradient": BOWL.but(gradient=lambda x: BOWL.gradient(x) + np.eye(5)[1]),
}


@pytest.mark.parametrize("reason", FAILURES)
@settings(max_examples=20)
@given(st.lists(exponents, min_size=5, max_size=5), exponents, st.sampled_from([0, 1, -1e3, 1e6]))
def test_a_failure_is_named_in_any_units(reason, powers, power, constant):
    problem = FAILURES[reason]
    problem = problem.but(gradient=lambda x, slopes=problem.gradient: np.array(slopes(x)))
    result = restated(problem, 10.0 ** np.array(powers), 10.0**power, constant).solve()
    assert result.reason == reason, result.message


@pytest.mark.parametrize("method", ADAPTIVE)
@both_ways
def test_every_adaptive_method_follows_the_lengths(method, gradient):
    units = np.array([1e-5, 1e3, 1, 1e5, 1e-2])
    posed = restated(BOWL, units, 1, 0)
    result = fastopt.minimize(
        posed.value, posed.x0, method=method, jac=posed.gradient if gradient else None
    )
    assert result.success, result.message
    assert_allclose(result.x / units, BOWL.solution, atol=1e-3)
    assert result.nit < 100


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("n", [40, 300, 2000])
def test_many_variables_in_odd_units(n, bounded):
    problem, units = bowl(n), 10 ** np.random.default_rng(0).uniform(-4, 4, n)
    bounds = np.outer(units, [0, 4]) if bounded else None
    result = restated(problem, units, 1, 0).solve("l-bfgs", bounds=bounds)
    assert result.success, result.message
    assert_allclose(result.x / units, problem.solution.clip(0 if bounded else -4), atol=1e-3)
    assert result.nfev < 500


def test_stepping_and_batches_follow_the_lengths_too():
    units = np.array([1e-5, 1e5])
    posed = restated(ROSENBROCK, units, 1, 0)
    optimizer = fastopt.Optimizer(posed.x0)
    while not optimizer.done:
        optimizer.tell(*posed(optimizer.ask()))

    def rows(X, _):
        return [posed.value(x) for x in X], [posed.gradient(x) for x in X]

    batch = fastopt.minimize_batch(rows, [posed.x0, 2 * posed.x0])
    assert optimizer.result.success and batch.success.all()
    assert_allclose(np.vstack([optimizer.result.x, batch.x]) / units, 1, atol=1e-4)


@both_ways
@pytest.mark.parametrize("tiny", [1e-300, 1e-17, 1e-10, 1e-7, 1e-5])
@quasi_newton
def test_a_start_that_is_all_but_zero_says_nothing_of_the_units(method, tiny, gradient):
    problem = bowl(12)
    x0 = np.where(np.arange(12) % 3 == 0, tiny, 3.0)
    result = fastopt.minimize(
        problem.value, x0, method=method, jac=problem.gradient if gradient else None
    )
    assert result.success, result.message
    assert_allclose(result.x, problem.solution, atol=1e-3)


@both_ways
def test_a_start_that_is_already_best_in_some_variables(gradient):
    y = np.random.default_rng(0).normal(5, 2, 200).cumsum() % 7

    def autoregression(p):
        errors = y - p[0] - p[1] * np.r_[0, y[:-1] - p[0]]
        return np.sum(errors**2 / (2 * np.exp(2 * p[2])) + p[2])

    result = solve(autoregression, [y.mean(), 0, np.log(y.std())], gradient)
    assert result.success, result.message
    assert result.x[1] == pytest.approx(np.corrcoef(y[:-1], y[1:])[0, 1], abs=0.01)


@quasi_newton
@both_ways
def test_a_likelihood_that_was_not_logged_has_a_minimum(method, gradient):
    def ratio(z):
        p = 1 / (1 + np.exp(-z[0]))
        return -((2 * p) ** 170) * (2 - 2 * p) ** 30

    y = np.random.default_rng(0).normal(1, 0.02, 30)

    def product(p):
        return -np.prod(np.exp(-0.5 * ((y - p[0]) / p[1]) ** 2) / p[1] / np.sqrt(2 * np.pi))

    for f, x0, best in [
        (ratio, [0.0], [special.logit(0.85)]),
        (product, [0.9, 0.4], [y.mean(), y.std()]),
    ]:
        result = solve(f, x0, gradient, method=method)
        assert result.success, result.message
        assert result.fun == pytest.approx(f(best), rel=1e-7)


@both_ways
def test_a_variable_in_which_f_has_gone_flat_is_named(gradient):
    result = solve(lambda p: (p[0] - 1) ** 2 + np.exp(-(p[1] ** 2)), [0.0, 40.0], gradient)
    assert result.success and result.x[0] == pytest.approx(1, abs=1e-4)
    assert "flat in x[1] " in result.message
    assert "flat" not in solve(BOWL.value, BOWL.x0, gradient).message


@pytest.mark.parametrize("method", ADAPTIVE)
def test_x_scale_is_a_change_of_variables(method):
    units = 2.0 ** np.array([-20, 10, 0, 17, -7])  # Powers of two change no digit.
    start = BOWL.but(x0=np.zeros(5))
    plain = start.solve(method if method != "newton" else "bfgs", x_scale=1.0, maxiter=4)
    posed = restated(start, units, 1, 0)
    posed = posed.but(hess=lambda x: BOWL.hess(x / units) / np.outer(units, units))
    scaled = posed.solve(plain.method, x_scale=units, maxiter=4)
    assert_allclose(scaled.x / units, plain.x, rtol=1e-9)


@pytest.mark.parametrize("bounded", [False, True])
def test_x_scale_also_scales_a_textbook_method(bounded):
    units = 2.0 ** np.array([-20, 10, 0, 17, -7, 3])
    problem, box = rosenbrock(6), np.outer(np.ones(6), [-2, 0.8])
    options = {"maxcor": 3, "maxiter": 10, "gtol": 0}
    plain = problem.solve("l-bfgs", bounds=box if bounded else None, x_scale=1.0, **options)
    bounds = box * units[:, None] if bounded else None
    scaled = restated(problem, units, 1, 0).solve("l-bfgs", bounds=bounds, x_scale=units, **options)
    assert_allclose(scaled.x / units, plain.x, rtol=1e-9)


def test_x_scale_keeps_the_first_steps_short():
    value = Spy(lambda x: np.cosh((x[0] - 1e6) / 1e-3))
    result = fastopt.minimize(value, [1e6 + 2e-3], options={"x_scale": 1e-3})
    assert result.success and np.abs(np.array(value.points) - 1e6).max() < 1e-2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x_scale": [1, 2]}, "x_scale has 2 entries, but x0 has 5"),
        ({"x_scale": []}, "x_scale is empty"),
        ({"x_scale": 0}, "x_scale must be positive"),
        ({"x_scale": np.inf}, "x_scale must be positive and finite"),
        ({"noise": -1}, "noise must be zero or positive"),
        ({"noise": np.inf}, "noise must be finite"),
    ],
)
def test_a_senseless_scale_or_noise_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        BOWL.solve(**options)


@pytest.mark.parametrize("method", FAST)
def test_x_scale_is_copied(method):
    scale = np.ones(5)
    stopped = BOWL.solve(method, x_scale=scale, maxiter=1)
    scale[:] = -1
    assert fastopt.minimize(BOWL, stopped, jac=True, options={"maxiter": 99}).success
    assert_array_equal(scale, -1)


@pytest.mark.parametrize("unit", [1e-20, 1e-15, 1e15])
@pytest.mark.parametrize("kind", [fastopt.LeastSquares, fastopt.Logistic])
def test_a_linear_model_is_fitted_whatever_the_unit_of_its_columns(kind, unit):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 3))
    y = (A[:, 0] + rng.logistic(size=200) > 0).astype(float)
    result = fastopt.minimize(kind(unit * A, y))
    assert result.success, result.message
    assert result.fun == pytest.approx(fastopt.minimize(kind(A, y)).fun, rel=1e-8)
