"""Fits that are hard to judge: each must end at its minimum, and say truly what is known there."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.integrate import solve_ivp

import fastopt

T = np.linspace(0, 1, 40)
SCATTER = 0.03 * np.random.default_rng(7).standard_normal(T.size)


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def decay_jacobian(t, height, rate, floor):
    return np.c_[np.exp(-rate * t), -height * t * np.exp(-rate * t), np.ones(t.size)]


DECAY = decay(T, 3, 4, 0.5) + SCATTER
BEST_DECAY, DECAY_COVARIANCE = optimize.curve_fit(decay, T, DECAY, [3, 4, 0.5], xtol=1e-14)


def errors_of(covariance):
    return np.sqrt(np.diag(covariance))


@pytest.mark.parametrize(("origin", "span"), [(1.7e9, 86400), (2.46e6, 30), (2020, 5)])
def test_a_parabola_in_dates(origin, span):
    y = 1 + 2 * T - 3 * T**2 + SCATTER
    expected, covariance = np.polyfit(span * T, y, 2, cov=True)
    found, found_covariance = fastopt.curve_fit(
        lambda x, *p: np.polyval(p, x), origin + span * T, y, np.ones(3)
    )
    error = errors_of(covariance)[0]
    assert found[0] == pytest.approx(expected[0], abs=error / 100)
    assert errors_of(found_covariance)[0] == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("unit", [1e12, 1e15, 1e18])
@pytest.mark.parametrize("start", [0, 1])
def test_data_that_dwarf_the_start(unit, start):
    y = 2 + 3 * T + SCATTER
    fit = fastopt.least_squares(lambda p: p[0] * T + p[1] - unit * y, [start, start])
    assert fit.success
    assert_allclose(fit.x / unit, np.polyfit(T, y, 1), rtol=1e-6)


@pytest.mark.parametrize("weights", [(1e5, 1e-4), (1e-5, 1e4), (1e6, 1e-6)])
def test_rows_of_very_different_weight(weights):
    def residuals(x):
        return np.multiply(weights, [x @ x - 25, x[0] - x[1] - 1])

    fit = fastopt.least_squares(residuals, [6.0, 1.0])
    assert fit.success
    assert_allclose(fit.x, [4, 3], atol=1e-4)


@pytest.mark.parametrize("step", [1e-3, 0.1, 0.3])
def test_long_difference_steps_of_the_callers(step):
    def residuals(p):
        return decay(T, *p) - DECAY

    by_share = fastopt.least_squares(residuals, np.ones(3), diff_step=step)
    by_precision, flag = fastopt.leastsq(residuals, np.ones(3), epsfcn=step**2)
    assert by_share.success and flag in (1, 2, 3, 4)
    for found in (by_share.x, by_precision):
        assert np.all(abs(found - BEST_DECAY) < errors_of(DECAY_COVARIANCE) / 20)


@pytest.mark.parametrize("seed", range(20))
def test_long_steps_over_a_rounded_model_keep_its_error_bars(seed):
    y = decay(T, 3, 4, 0.5) + 0.03 * np.random.default_rng(seed).standard_normal(T.size)
    expected = optimize.curve_fit(decay, T, y, [3, 4, 0.5])[1]
    found = fastopt.curve_fit(
        lambda t, *p: decay(t, *p).round(2), T, y, [2, 5, 0.3], method="trf", diff_step=0.03
    )[1]
    assert_allclose(errors_of(found), errors_of(expected), rtol=0.25)


def growth(t, rate, first, top):
    return top / (1 + (top / first - 1) * np.exp(-rate * top * t))


def integrated_growth(t, rate, first, top):
    solution = solve_ivp(lambda _, y: rate * y * (top - y), (0, 1), [first], "LSODA", t_eval=t)
    return solution.y[0]


def growth_jacobian(t, *p):
    return np.array([growth(t, *(p + 1e-50j * e)).imag for e in np.eye(3)]).T * 1e50


@pytest.mark.parametrize("jac", [None, growth_jacobian])
@pytest.mark.parametrize("seed", range(4))
def test_a_model_behind_an_ode_solver(seed, jac):
    y = growth(T, 14, 0.03, 1) + 0.01 * np.random.default_rng(seed).standard_normal(T.size)
    expected, covariance = optimize.curve_fit(growth, T, y, [14, 0.03, 1])
    found, found_covariance = fastopt.curve_fit(integrated_growth, T, y, [11, 0.04, 1.1], jac=jac)
    assert np.all(abs(found - expected) < errors_of(covariance))
    assert np.all(abs(np.log2(errors_of(found_covariance) / errors_of(covariance))) < 1)


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("mistake", [lambda c: -c, lambda c: c + 0.3 * T**2])
def test_a_wrong_column_is_blamed(mistake, column):
    def jacobian(p):
        J = decay_jacobian(T, *p)
        J[:, column] = mistake(J[:, column])
        return J

    fit = fastopt.least_squares(lambda p: decay(T, *p) - DECAY, [2.5, 3.5, 0.4], jacobian)
    assert fit.reason == "bad_gradient"


def test_a_parameter_without_effect_is_named():
    with pytest.warns(optimize.OptimizeWarning, match=r"determine x\[3\],"):
        fit = fastopt.least_squares(lambda p: decay(T, *p[:3]) - DECAY, np.ones(4))
    assert fit.success
    assert_allclose(fit.x, [*BEST_DECAY, 1], rtol=1e-5)


def test_a_term_that_vanishes_at_the_start_is_found():
    fit = fastopt.least_squares(lambda p: decay(T + 1, *p) - DECAY, [100, 80, 1])
    assert fit.success
    assert_allclose(fit.x[1:], BEST_DECAY[1:], rtol=1e-4)


def test_an_edge_between_two_points_has_no_error_bar():
    y = np.where(T < 0.4, -1, 2) + SCATTER
    with pytest.warns(optimize.OptimizeWarning):
        found, covariance = fastopt.curve_fit(
            lambda t, edge, low, high: np.where(t < edge, low, high), T, y, [T[20], 0, 0]
        )
    assert covariance[0, 0] == np.inf and np.isfinite(covariance[1:, 1:]).all()
    assert found[0] == pytest.approx(0.4, abs=0.15)


def test_a_blank_row_has_no_rate():
    fits = fastopt.curve_fit_batch(decay, T, [DECAY, 0 * DECAY], [2, 3, 1])
    assert fits.success.all()
    assert np.isfinite(fits.covariance[0]).all() and fits.covariance[1, 1, 1] == np.inf


@pytest.mark.filterwarnings("ignore:The fit does not determine")
@pytest.mark.parametrize("seed", range(30))
def test_a_saturated_model_is_not_sent_to_overflow(seed):
    y = 2 + 0.03 * np.random.default_rng(seed).standard_normal(T.size)

    def residuals(p):
        with np.errstate(over="raise"):
            return p[0] * (1 - np.exp(-p[1] * (5 * T + 1))) - y

    fit = fastopt.least_squares(residuals, [1, 2], max_nfev=100)
    assert fit.success and fit.cost <= 1.000001 * np.sum((y - y.mean()) ** 2) / 2


def test_a_wide_jacobian_needs_no_square_matrix():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((6, 300_000)), rng.standard_normal(6)
    fit = fastopt.least_squares(lambda x: A @ x - b, np.zeros(A.shape[1]), lambda x: A)
    assert fit.success and fit.cost < 1e-20


@pytest.mark.filterwarnings("ignore:The fit does not determine")
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_residuals_that_are_zero_at_the_start_count_later(seed, is_given):
    """A chain must climb to a height by limited steps. At first only its ends break a limit."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 12)
    links, limits = np.diff(np.eye(n), axis=0), rng.uniform(0.2, 2, n - 1)
    A = np.vstack([links, -links, np.eye(n)[0], -np.eye(n)[-1]])
    b = np.r_[limits, limits, 0, -0.8 * limits.sum()]
    jac = (lambda x: A * (A @ x > b)[:, None]) if is_given else "2-point"
    fit = fastopt.least_squares(lambda x: np.maximum(A @ x - b, 0), np.ones(n), jac)
    assert fit.success and fit.cost < 1e-20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("floor", [3e-17, -1e-16, 1e-15])
@pytest.mark.parametrize("diff_step", [None, 1e-3])
def test_a_start_that_is_zero_but_for_rounding_is_not_idle(floor, diff_step):
    y = decay(T, 3, 4, 0)
    fit = fastopt.least_squares(lambda p: decay(T, *p) - y, [3, 4, floor], diff_step=diff_step)
    assert fit.success
    assert_allclose(fit.jac[:, 2], 1, rtol=0.05)


def broken_line(t, level, slope, turn, knee):
    return level + slope * t + turn * np.maximum(t - knee, 0)


@pytest.mark.filterwarnings("ignore:Covariance of the parameters")
def test_a_minimum_on_a_kink_is_a_success():
    def excess(seed):
        rng, t = np.random.default_rng(seed), np.arange(30.0)
        y = broken_line(t, 1, 0.2, 1, rng.uniform(8, 22)) + 1.5 * rng.standard_normal(t.size)
        found, _ = fastopt.curve_fit(broken_line, t, y, [0, 0, 0.5, 15])
        nearby = min(
            np.linalg.lstsq(np.c_[t**0, t, np.maximum(t - knee, 0)], y)[1][0]
            for knee in found[3] + np.array([-1e-3, 0, 1e-3])
        )
        return np.sum((broken_line(t, *found) - y) ** 2) / nearby - 1

    # About one fit in a hundred takes the kink for noise, and ends a little short.
    excesses = np.array([excess(seed) for seed in range(100)])
    assert excesses.max() < 0.01 and np.sum(excesses > 1e-4) <= 3
