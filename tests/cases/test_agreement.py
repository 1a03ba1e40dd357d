"""Verdicts under noise, and what must hold between two runs on one problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt


def skewed_bowl(seed, n, condition):
    """Its value, a start, and its depth there."""
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
    H, best = turn * np.geomspace(1, 1 / condition, n) @ turn.T, rng.standard_normal(n)
    x0 = best + rng.choice([-1, 1], n) * rng.uniform(1, 2, n)

    def value(x):
        return (x - best) @ H @ (x - best) / 2

    return value, x0, value(x0)


@pytest.mark.parametrize("method", ["bfgs", "cg", "nelder-mead"])
@pytest.mark.parametrize(("share", "condition"), [(1e-2, 3), (1e-3, 30), (1e-6, 1e4)])
@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_bowl_ends_at_its_noise(seed, share, condition, method):
    value, x0, depth = skewed_bowl(seed, 3, condition)
    rng = np.random.default_rng(seed)
    result = fastopt.minimize(lambda x: value(x) + share * depth * rng.normal(), x0, method=method)
    assert result.success
    assert value(result.x) < 15 * share * depth


@pytest.mark.parametrize("share", [1e-3, 2e-2])
def test_noise_is_found_in_few_calls(share):
    def calls(seed):
        value, x0, depth = skewed_bowl(seed, 3, 4)
        rng = np.random.default_rng(seed)
        return fastopt.minimize(lambda x: value(x) + share * depth * rng.normal(), x0).nfev

    assert np.median([calls(seed) for seed in range(30)]) <= 160


@pytest.mark.parametrize("seed", range(20))
def test_a_simplex_leaves_the_corner_of_its_bounds(seed):
    rng = np.random.default_rng(seed)
    A, best = rng.standard_normal((2, 2)) * [[100], [3]], rng.uniform(0.5, 0.95, 2)
    result = fastopt.minimize(
        lambda x: np.sum((A @ (x - best)) ** 2), [1, 1], method="nelder-mead", bounds=[(0, 1)] * 2
    )
    assert result.success and result.fun < 1e-4


def test_a_wrong_sign_that_holds_a_variable_on_its_bound():
    result = fastopt.minimize(
        lambda x: np.sum((x - 0.5) ** 2),
        [0, 0.9],
        jac=lambda x: 2 * (x - 0.5) * [-1, 1],
        bounds=[(0, 1)] * 2,
    )
    assert result.reason == "bad_gradient"


def test_a_relative_step_follows_a_small_variable():
    result = fastopt.minimize(
        lambda x: np.cosh(1e6 * x[0] - 2) + (x[1] - 3) ** 2,
        [1e-6, 1],
        options={"finite_diff_rel_step": 1e-6},
    )
    assert result.success
    assert_allclose(result.x, [2e-6, 3], rtol=1e-4)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("rows", [(1, 1), (1e-8, 1e7)])
def test_a_root_from_a_singular_start(rows, given):
    rows = np.array(rows)
    result = fastopt.root(
        lambda x: rows * [x @ x - 5, x.prod() - 2],
        [1, 1],
        jac=(lambda x: rows[:, None] * [2 * x, x[::-1]]) if given else None,
    )
    assert result.success
    assert_allclose(np.sort(abs(result.x)), [1, 2])


def system(seed):
    """A square system with one root, in mixed units: its residuals, Jacobian, start and root."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    mix, unit = np.eye(n) + rng.uniform(-1, 1, (n, n)) / n, 10 ** rng.uniform(-4, 4, n)
    root = rng.uniform(1, 2, n)
    return (
        lambda x: mix @ np.sinh(x / unit - root),
        lambda x: mix * np.cosh(x / unit - root) / unit,
        unit * (root + rng.uniform(0.5, 1.5, n)),
        unit * root,
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_three_solvers_agree_with_a_derivative_and_without(seed):
    fun, jac, x0, root = system(seed)
    for result in (
        fastopt.root(fun, x0),
        fastopt.root(fun, x0, jac=jac),
        fastopt.least_squares(fun, x0),
        fastopt.least_squares(fun, x0, jac),
        fastopt.minimize(lambda x: fun(x) @ fun(x), x0),
        fastopt.minimize(lambda x: fun(x) @ fun(x), x0, jac=lambda x: 2 * fun(x) @ jac(x)),
    ):
        assert result.success, result.message
        assert_allclose(result.x, root, rtol=1e-5)


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "trust-exact", "nelder-mead"])
@pytest.mark.parametrize("seed", range(10))
def test_a_restart_finds_nothing_clearly_lower(seed, method):
    value, x0, depth = skewed_bowl(seed, 4, 1e5)
    first = fastopt.minimize(lambda x: value(x) + 3, x0, method=method)
    again = fastopt.minimize(lambda x: value(x) + 3, first.x, method=method)
    assert first.success and again.success
    assert first.fun - again.fun < 1e-6 * depth
