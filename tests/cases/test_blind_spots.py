"""Where the Jacobian of a fit shows nothing, values must find the way, or name what is lost."""

import warnings

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import fastopt

T = np.linspace(0, 1, 40)


@pytest.mark.parametrize("seed", range(20))
def test_a_variable_that_dwarfs_its_start_is_found_under_noise(seed):
    rng = np.random.default_rng(seed)
    x, weights = 1e-7 * T, np.where(np.arange(40) == seed + 10, 1e3, 1)

    def residuals(p):
        return weights * (p[0] + p[1] * x - 3e8 * (1 + 2 * T) + 3e3 * rng.normal(size=40))

    fit = fastopt.least_squares(residuals, np.ones(2))
    assert fit.success and fit.x == pytest.approx([3e8, 6e15], rel=1e-2)


@pytest.mark.parametrize("unit", np.geomspace(1e-8, 1e-6, 9))
def test_a_saturation_curve_comes_back_from_its_linear_limit(unit):
    def residuals(p):
        return np.float32(p[0] * T / (p[1] + unit * T)) - 2 * T / (0.25 + T)

    def jacobian(p):
        return np.float32(np.c_[T / (p[1] + unit * T), -p[0] * T / (p[1] + unit * T) ** 2])

    fit = fastopt.least_squares(residuals, np.ones(2), jacobian)
    assert fit.success and fit.x == pytest.approx([2 * unit, unit / 4], rel=1e-3)


def test_a_valley_is_followed_beyond_infinity():
    """From a start of ones the exponential is lost, and then flattens to a straight line."""
    x = np.arange(40.0, 75)
    fit = fastopt.least_squares(
        lambda p: p[0] * np.exp(-p[1] * x) + p[2] - 3 * np.exp(0.17 * (x - 40)), np.ones(3)
    )
    assert fit.success and fit.x[1] == pytest.approx(-0.17)


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_data_without_a_decay_give_no_rate(noise):
    sure = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)

        def decay(t, height, rate, level, rng=rng):
            return height * np.exp(-3 * rate * t) + level + noise * rng.normal(size=t.size)

        start = rng.uniform([0.1, 0.5, -0.3], [0.3, 1.3, -0.1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OptimizeWarning)
            covariance = fastopt.curve_fit(decay, T, 0 * T, start, 1e-9, absolute_sigma=True)[1]
        sure += covariance[1, 1] < 1e-6
    assert sure == 0


def test_slight_noise_in_the_differences_shows_in_the_last_step():
    powers = np.vander(T, 4)
    misses = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        y = powers @ [-1.5, 3, -2, 1] + 2e-4 * rng.normal(size=40)
        best, (least,) = np.linalg.lstsq(powers, y, rcond=None)[:2]
        fit = fastopt.least_squares(
            lambda p, y, rng: powers @ p - y + 1e-11 * rng.normal(size=40), 2 * best, args=(y, rng)
        )
        misses += not fit.success or np.sum((powers @ fit.x - y) ** 2) > (1 + 1e-6) * least
    # By chance a step can keep its promise. Without the check, a tenth of these end too soon.
    assert misses <= 3


def test_a_narrow_valley_that_stops_all_steps_is_no_minimum():
    for seed in range(100):
        start = np.random.default_rng(seed).uniform(-2, 2, 2)
        fit = fastopt.least_squares(
            lambda u: [1e6 * (u @ u - 3.25), 1e-5 * (u[0] * u[1] - 1.5)], start
        )
        assert not fit.success or fit.x.prod() == pytest.approx(1.5, abs=1e-3), seed


@pytest.mark.parametrize("seed", range(10))
def test_a_heavy_row_does_not_excuse_a_wrong_jacobian(seed):
    rng = np.random.default_rng(seed)
    powers, weights = np.vander(T, 3), np.where(np.arange(40) == 3 * seed, 1e6, 1)
    y = powers @ [-3, 2, 1] + 0.01 * rng.normal(size=40)
    wrong = powers + np.outer(rng.uniform(0.05, 0.15, 40), [1, 0, 0])
    fit = fastopt.least_squares(
        lambda p: weights * (powers @ p - y), np.ones(3), lambda p: weights[:, None] * wrong
    )
    assert fit.reason == "bad_gradient"


@pytest.mark.filterwarnings("ignore:Covariance of the parameters")
def test_terms_that_grow_and_cancel_get_no_error_bars():
    t = 10 * T
    for seed in range(100):
        y = 5 * np.exp(-t / 100) + 1 + 0.1 * np.random.default_rng(seed).normal(size=40)
        best, covariance = fastopt.curve_fit(
            lambda t, a, lifetime, c: a * np.exp(-t / lifetime) + c, t, y, [4, 20, 1]
        )
        assert best[0] < 100 or best[0] ** 2 < 25 * covariance[0, 0], seed


@pytest.mark.filterwarnings("ignore:The fit does not determine")
def test_a_valley_without_end_is_not_followed_until_the_fit_fails():
    t = 10 * T
    for seed in range(100):
        y = 1 + 0.02 * np.random.default_rng(seed).normal(size=40)
        with np.errstate(all="ignore"):
            fit = fastopt.least_squares(
                lambda p, y: p[0] * np.exp(-np.exp(p[1]) * t) + p[2] - y, [1, 0, 0], args=(y,)
            )
        assert fit.success and 2 * fit.cost <= 1.0001 * np.sum((y - y.mean()) ** 2), seed


@pytest.mark.filterwarnings("error")
def test_a_fit_that_leaves_much_to_its_last_step_has_lost_nothing():
    def saturation(t, top, half):
        return top * t / (half + t)

    for seed in range(300):
        rng = np.random.default_rng(seed)
        y = saturation(T, 2, 0.25) + 10 ** rng.uniform(-12, -6) * rng.normal(size=40)
        covariance = fastopt.curve_fit(saturation, T, y, [2, 0.25] * rng.uniform(0.5, 2, 2))[1]
        assert np.isfinite(covariance).all(), seed


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fit_that_lands_where_both_factors_are_zero(sign):
    """From the wrong quadrant, the heavy row draws both factors to zero."""

    def residuals(p):
        return [1e-6 * (p @ p - 3.5), p[0] * p[1] - sign]

    def jac(p):
        return [2e-6 * p, p[::-1]]

    for start in np.random.default_rng(0).uniform([-2, 0.1], [-1, 0.5], (20, 2)):
        result = fastopt.least_squares(residuals, start * [1, sign], jac)
        assert result.cost < 1e-10 or not result.success
