"""A Jacobian is blamed if it is wrong, and never if it is right."""

import numpy as np
import pytest

import fastopt

T = np.linspace(0, 4, 40)
TRUTH = [3.0, 0.8, 0.5]


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def slopes(t, height, rate, floor):
    shape = np.exp(-rate * t)
    return np.c_[shape, -height * t * shape, np.ones_like(t)]


@pytest.mark.parametrize("decimals", range(2, 14))
def test_a_right_one_is_not_blamed_on_precise_data(decimals):
    y = decay(T, *TRUTH).round(decimals)
    found, _ = fastopt.curve_fit(decay, T, y, [1, 1, 1], jac=slopes)
    np.testing.assert_allclose(found, TRUTH, atol=max(10.0**-decimals, 1e-9))


@pytest.mark.parametrize("noise", [1e-12, 1e-9, 1e-6, 1e-4])
def test_a_right_one_is_not_blamed_for_noise_in_the_model(noise):
    rng = np.random.default_rng(0)
    y = decay(T, *TRUTH)

    def residuals(p):
        return decay(T, *p) - y + noise * rng.normal(size=T.size)

    fit = fastopt.least_squares(residuals, [1, 1, 1], lambda p: slopes(T, *p))
    assert fit.success, fit.message
    np.testing.assert_allclose(fit.x, TRUTH, atol=max(10 * noise, 1e-9))


@pytest.mark.parametrize("mistake", [[1, -1, 1], [1, np.exp(T), 1], [1 + T**2, 1, 1]])
def test_one_that_changes_the_answer_is_blamed(mistake):
    y = decay(T, *TRUTH) + 0.05 * np.random.default_rng(0).normal(size=T.size)
    factors = np.column_stack(np.broadcast_arrays(*mistake))
    fit = fastopt.least_squares(
        lambda p: decay(T, *p) - y, [1, 1, 1], lambda p: slopes(T, *p) * factors
    )
    assert fit.reason == "bad_gradient"


@pytest.mark.parametrize("seed", range(10))
def test_one_that_stalls_a_fit_on_a_large_baseline_is_blamed(seed):
    y = decay(T, 3, 1.2, 1e6) + 0.3 * np.random.default_rng(seed).normal(size=T.size)
    error = np.outer(0.05 * np.exp(-T) * np.sin(5 * T), [0, 1, 0])
    fit = fastopt.least_squares(
        lambda p: decay(T, *p) - y, [2, 1, 1e6], lambda p: slopes(T, *p) + error
    )
    best = fastopt.least_squares(lambda p: decay(T, *p) - y, fit.x)
    assert fit.reason == "bad_gradient" or (fit.success and fit.cost < 1.001 * best.cost)


@pytest.mark.parametrize("noise", [1e-5, 3e-5, 1e-4])
def test_noise_does_not_hide_a_missing_term(noise):
    t = np.linspace(0, 1, 40)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        y = np.exp(-2 * t) + 0.05 * rng.normal(size=t.size)
        missing = 0.1 * rng.uniform(0.5, 1.5, t.size)
        result = fastopt.least_squares(
            lambda p, y=y, rng=rng: p[0] * np.exp(-p[1] * t) - y + noise * rng.normal(size=t.size),
            [1.5, 1],
            lambda p, missing=missing: np.column_stack(
                [np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t) - missing]
            ),
        )
        assert result.reason == "bad_gradient"
