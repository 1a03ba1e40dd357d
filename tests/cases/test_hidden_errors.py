"""Errors in a function that no line search notices, and that must not reach the verdict."""

import zlib

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import fastopt


def valley(rng, n, condition):
    """Return M, for which |M u|^2 has this condition number."""
    return np.geomspace(1, condition**-0.5, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]


@pytest.mark.parametrize("n", [1, 2, 3])
def test_noise_beside_a_large_constant_does_not_pass_for_curvature(n):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        result = fastopt.minimize(
            lambda x, rng: 1e-5 * (1e4 + x @ x + 1e-4 * rng.normal()), rng.uniform(1, 2, n), (rng,)
        )
        assert result.success and result.x @ result.x < 1e-2, seed


@pytest.mark.parametrize("method", ["bfgs", "cg"])
def test_a_function_that_rounds_to_stairs_is_not_called_constant(method):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        M, best = valley(rng, 2, 1e3), rng.uniform(1, 2, 2)
        result = fastopt.minimize(
            lambda x, M, best: np.sum(np.cosh(M @ (x - best)) - 1),
            best + 1e-4 * rng.normal(size=2),
            (M, best),
            method,
        )
        assert result.success and result.fun < 1e-9, (seed, result.message)


def test_the_rounding_of_x_is_no_fault_of_the_gradient():
    def single(x, M, best):
        u = M @ (x.astype(np.float32) - best)
        return np.float32(u @ u), np.float32(2 * M.T @ u)

    for seed in range(1000):
        rng = np.random.default_rng(seed)
        M, best = valley(rng, 3, 10), rng.uniform(1, 2, 3)
        result = fastopt.minimize(single, rng.normal(size=3), (M, best), "trust-exact", True)
        assert result.success and abs(result.x - best).max() < 1e-5, (seed, result.message)


def test_newton_by_differences_does_not_crawl_on_cancelled_digits():
    calls = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        M = valley(rng, 5, 1e6)
        result = fastopt.minimize(
            lambda x, M: 1e5 * np.sum(np.cosh(M @ x) - 1), rng.normal(size=5), (M,), "newton"
        )
        assert result.success and result.fun < 1e-6, seed
        calls.append(result.nfev)
    # About one run in seventy takes over 5,000, and the processor's last bits decide which.
    assert np.median(calls) < 2500 and np.sum(np.array(calls) >= 5000) <= 1


@pytest.mark.parametrize("method", ["trust-ncg", "trust-krylov"])
def test_a_first_product_suits_a_variable_far_from_the_origin(method):
    origin = np.array([6e5, 0])
    result = fastopt.minimize(
        lambda x: (rosen(x - origin), rosen_der(x - origin)), [6e5 - 0.1, 2.5], (), method, True
    )
    assert result.success and result.nfev < 500
    assert result.x - origin == pytest.approx([1, 1], abs=1e-4)


def test_a_simplex_is_not_held_by_one_lucky_value():
    def rough(x, best, seed):
        noise = np.random.default_rng(zlib.crc32(x.tobytes(), seed)).normal()
        return np.sum((x / 1e4 - best) ** 2) + 1e-3 * noise

    for seed in range(500):
        best = np.random.default_rng(seed).uniform(1, 2, 3)
        result = fastopt.minimize(rough, np.ones(3), (best, seed), "nelder-mead")
        assert result.success and np.sum((result.x / 1e4 - best) ** 2) < 0.02, seed


def test_a_simplex_from_far_too_high_still_finds_a_shallow_minimum():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        M, best, unit = valley(rng, 3, 100), rng.uniform(1, 2, 3), np.array([1e-6, 1e2, 1e5])
        result = fastopt.minimize(
            lambda x, M, best, unit: 1e-9 * np.sum((M @ (x / unit - best)) ** 2),
            np.ones(3),
            (M, best, unit),
            "nelder-mead",
        )
        assert result.success and result.fun < 1e-13, seed


def test_noise_does_not_hide_a_missing_term_of_the_gradient():
    def noisy(x, rng):
        return x @ x + 1e-5 * rng.normal(), 2 * x - [0.1, 0, 0]

    for seed in range(200):
        rng = np.random.default_rng(seed)
        result = fastopt.minimize(noisy, rng.uniform(1, 2, 3), (rng,), "dogleg", True)
        assert not result.success or result.x @ result.x < 2e-4, seed


def test_the_noise_of_one_equation_does_not_hide_a_triple_root_of_another():
    def system(x, M, rng):
        u = M @ (x - 1)
        return [1, 1e4] * (u ** [3, 1] + 1e-8 * rng.normal(size=2))

    failures = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        M = valley(rng, 2, 10)
        result = fastopt.root(system, rng.uniform(2, 3, 2), (M, rng))
        assert abs(M[0] @ (result.x - 1)) ** 3 < 2e-7, seed
        failures += not result.success
    # About one run in 200 stops just outside four deviations of the noise, and says so.
    assert failures <= 4


@pytest.mark.parametrize("method", ["bfgs", "cg", "nesterov"])
@pytest.mark.parametrize("start", [[1, 1, 1], [1e4 + 0.01, 2.01, -3.01]])
def test_a_constant_and_a_distant_variable_leave_the_others_their_digits(method, start):
    best, M = np.array([1e4, 2, -3]), valley(np.random.default_rng(0), 3, 10)
    result = fastopt.minimize(
        lambda x: 1 + 1e-7 * np.sum((M @ (x - best)) ** 2), start, method=method
    )
    assert result.success and result.x == pytest.approx(best, abs=3e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_wrong_sign_that_holds_a_variable_on_its_bound_is_caught_under_noise(seed):
    rng = np.random.default_rng(seed)
    result = fastopt.minimize(
        lambda x: (x[0] - 1) ** 2 + 2e-3 * rng.normal(),
        [0],
        jac=lambda x: 2 - 2 * x,
        bounds=[(0, 5)],
    )
    assert not result.success or result.x == pytest.approx(1, abs=0.2)
