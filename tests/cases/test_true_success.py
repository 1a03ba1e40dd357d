"""Success means that a minimum was reached, and a failure names its cause."""

import numpy as np
import pytest
from scipy import sparse

import fastopt
from problems import (
    ADAPTIVE,
    BOWL,
    FAST,
    METHODS,
    ROSENBROCK,
    SCHEDULED,
    Problem,
    assert_reaches,
    assert_solves,
    classification,
    quadratic,
)
from reference import objectives


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_large_constant_does_not_end_the_run_early(method):
    assert_solves(ROSENBROCK.rescaled(offset=1e9), method)


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs"])
def test_a_small_drop_is_a_success_when_the_caller_sets_ftol(method):
    result = ROSENBROCK.rescaled(offset=1e9).solve(method, ftol=1e-8)
    assert (result.success, result.reason) == (True, "ftol")


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("method", [None, *METHODS])
def test_the_scale_of_f_does_not_matter(method, factor):
    assert_solves(ROSENBROCK.rescaled(factor), method, atol=1e-2)


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_scale_of_f_does_not_matter_in_a_box(factor):
    assert_solves(ROSENBROCK.rescaled(factor), "l-bfgs", atol=1e-2, bounds=[(-2, 2)] * 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_given_gtol_is_absolute(method):
    result = ROSENBROCK.rescaled(1e-8).solve(method, gtol=1e-5)
    assert (result.reason, result.nit) == ("converged", 0)


def assert_restart_is_brief(problem, method):
    first = assert_solves(problem, method, atol=1e-2)
    second = assert_solves(problem.but(x0=first.x), method, atol=1e-2)
    assert second.nfev <= 10


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_run_from_an_answer_succeeds_at_once(method):
    assert_restart_is_brief(ROSENBROCK, method)


@pytest.mark.parametrize(("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
@pytest.mark.parametrize("method", FAST)
def test_a_run_from_an_answer_succeeds_at_once_at_any_scale(method, factor, offset):
    assert_restart_is_brief(ROSENBROCK.rescaled(factor, offset), method)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_from_the_exact_minimum_stays_there(method):
    result = BOWL.but(x0=BOWL.solution).solve(method)
    assert_reaches(result, BOWL.solution, atol=0)
    assert result.nfev <= 10


@pytest.mark.parametrize("method", [None, *METHODS])
def test_slopes_guide_the_run_once_f_is_flat_to_rounding(method):
    k = np.arange(1.0, 6.0)
    problem = Problem(
        lambda x: np.sum(np.exp(x) - k * x),
        lambda x: np.exp(x) - k,
        lambda x: np.diag(np.exp(x)),
        np.zeros(5),
        np.log(k),
    )
    with np.errstate(over="ignore"):
        assert_solves(problem.rescaled(1000), method, atol=1e-6)


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_negated_gradient_is_named(method):
    result = quadratic([1, 1], [1.0, 2.0]).but(gradient=lambda x: -2 * x).solve(method)
    assert not result.success
    assert result.fun <= 5
    if method not in SCHEDULED:  # They make no search that could fail.
        assert (result.reason, result.status) == ("bad_gradient", 2)


@pytest.mark.parametrize("term", range(3))
@pytest.mark.parametrize("method", [None, *FAST])
def test_a_gradient_with_one_term_halved_is_named(method, term):
    a, b, c = np.where(np.arange(3) == term, 0.5, 1)

    def gradient(x):
        bend = 200 * (x[1] - x[0] ** 2)
        return np.array([-2 * a * x[0] * bend - 2 * b * (1 - x[0]), c * bend])

    result = ROSENBROCK.but(gradient=gradient).solve(method)
    # The wrong gradient vanishes at the minimum too, so a run may get there with no failed search.
    if result.success:
        assert_reaches(result, ROSENBROCK.solution)
    else:
        assert result.reason == "bad_gradient", result.message


SUMMIT = Problem(
    lambda x: np.cos(x).sum(), lambda x: -np.sin(x), lambda x: np.diag(-np.cos(x)), [0.0, 0.0]
)


@pytest.mark.parametrize("x0", [[0, 0], [0, np.pi]], ids=["maximum", "saddle"])
@pytest.mark.parametrize("method", METHODS)
def test_a_stationary_start_that_is_no_minimum_is_left_or_named(method, x0):
    result = SUMMIT.but(x0=x0).solve(method)
    if method == "newton" or result.success:
        assert result.success, result.message
        assert result.fun == pytest.approx(-2)
    else:
        assert (result.reason, result.status) == ("not_a_minimum", 2)


BOTTOMLESS = {
    "plane": Problem(np.sum, np.ones_like, lambda x: np.zeros((2, 2)), [0.0, 0.0]),
    "saddle": quadratic([1, -1], [1, 1e-3]),
}


def assert_runs_away_promptly(result):
    assert result.reason in ("unbounded", "diverged"), result.message
    assert (result.success, result.status) == (False, 2)
    assert np.isfinite([*result.x, result.fun]).all()
    assert result.nfev <= 1000


@pytest.mark.parametrize("name", BOTTOMLESS)
@pytest.mark.parametrize("method", [None, *ADAPTIVE])
def test_a_function_with_no_minimum_is_named(method, name):
    assert_runs_away_promptly(BOTTOMLESS[name].solve(method))


@pytest.mark.parametrize("name", BOTTOMLESS)
@pytest.mark.parametrize("method", SCHEDULED)
def test_shrinking_steps_down_an_endless_slope_are_no_success(method, name):
    result = BOTTOMLESS[name].solve(method)
    assert not result.success
    assert np.isfinite(result.x).all()


def test_a_box_open_on_the_falling_side_is_unbounded():
    assert_runs_away_promptly(BOTTOMLESS["plane"].solve("l-bfgs", bounds=[(-1, 1), (None, 1)]))


@pytest.mark.parametrize("method", ["gd", "heavy-ball", "nesterov"])
def test_too_long_a_step_diverges(method):
    options = {"step": 1.5} if method == "gd" else {"step": 1.5, "momentum": 0.2}  # 2/L is 1.
    assert_runs_away_promptly(quadratic([1, 0.5], [1.0, 2.0]).solve(method, **options))


def separable():
    A, _ = classification(60, 4)
    y = np.sign(A[:, 0])
    A[:, 0] += y
    return A, y


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("method", [None, *METHODS])
def test_separable_data_have_no_optimum(method, storage, intercept):
    A, y = separable()
    result = fastopt.minimize(fastopt.Logistic(storage(A), y, intercept=intercept), method=method)
    assert (result.success, result.reason) == (False, "unbounded")
    assert "separable" in result.message
    assert "l2" in result.message
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("settings", [{"l2": 1e-3}, {}], ids=["penalty", "bounds"])
def test_separable_data_have_an_optimum_once_x_is_held_back(settings):
    objective = fastopt.Logistic(*separable(), **settings)
    result = fastopt.minimize(objective, bounds=None if settings else [(-2, 2)] * 4)
    assert result.success, result.message


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["Logistic", "LeastSquares"])
@pytest.mark.parametrize("method", [None, *ADAPTIVE])
def test_badly_scaled_features_reach_the_true_optimum(method, kind, storage):
    A, y = classification(100, 10)
    # Scaling or shifting a feature moves the optimum, but leaves its value alone.
    clean, x = getattr(objectives, kind)(A, y, intercept=True), np.zeros(11)
    for _ in range(20):
        x -= np.linalg.solve(clean.hess(x), clean(x)[1])
    A[:, 0] *= 1e4
    A[:, 1] += 1e4
    result = fastopt.minimize(getattr(fastopt, kind)(storage(A), y, intercept=True), method=method)
    assert result.success, result.message
    assert result.fun == pytest.approx(clean(x)[0], rel=1e-7)


@pytest.mark.parametrize("deviation", [13, 13.8145254, 15, 20])
def test_one_poor_step_does_not_meet_ftol(deviation):
    def normal(p):
        return np.log(2 * np.pi * p[1] ** 2) / 2 + (3.8168 + (p[0] - 2.6976) ** 2) / (2 * p[1] ** 2)

    options = {"ftol": 2.2e-9, "gtol": 1e-5, "eps": 1e-5}
    result = fastopt.minimize(normal, [2.6976, deviation], method="l-bfgs-b", options=options)
    assert result.success
    assert result.fun == pytest.approx(normal([2.6976, 3.8168**0.5]), abs=1e-6)


@pytest.mark.parametrize("ftol", [1e-8, 1e-6])
def test_a_model_that_has_left_the_data_is_no_fit(ftol):
    # The first step sends x to where the model is exactly zero, and says nothing of x.
    def residuals(x):
        return np.maximum(x, 0) * [1, 1] - [-5, 1]

    result = fastopt.least_squares(residuals, [9.0], ftol=ftol)
    assert result.reason == "stalled"


def test_a_given_gradient_that_meets_a_given_gtol_is_believed():
    assert fastopt.minimize(lambda x: (0.0, 0 * x), np.ones(3), jac=True, tol=1e-5).success
    assert not fastopt.minimize(lambda x: (0.0, 0 * x), np.ones(3), jac=True).success


@pytest.mark.parametrize("method", ["l-bfgs", "bfgs"])
def test_differences_follow_a_valley_whose_terms_cancel(method):
    years = np.arange(1990.0, 2020)
    for seed in range(100):
        y = np.polyval([0.0125, 0.5, 3], years - 2000) + np.random.default_rng(seed).normal(size=30)
        least = np.polyfit(years - 2000, y, 2, full=True)[1].item()
        result = fastopt.minimize(
            lambda p, y: np.sum((p[0] + p[1] * years + p[2] * years**2 - y) ** 2),
            [48000, -49.5, 0.0128],
            args=(y,),
            method=method,
        )
        assert result.success
        assert result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("least", [1e-5, 1e-2])
def test_a_small_minimum_costs_no_more_calls_than_a_large_one(least):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(10, 10)))[0]
    H, best = axes * np.geomspace(1, 1e5, 10) @ axes.T, rng.normal(size=10)
    small, large = (
        fastopt.minimize(lambda x, c: (x - best) @ H @ (x - best) + c, np.zeros(10), args=(c,))
        for c in (least, 100)
    )
    assert small.reason == "converged"
    assert small.nfev < 1.5 * large.nfev
