"""The options l1 and prox, on functions of the user's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import fastopt

from .models import make


def soft(l1):
    return lambda v, step: np.sign(v) * np.maximum(np.abs(v) - step * l1, 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize("columns", [8, 60])
@pytest.mark.parametrize("method", [None, "nesterov", "gd"])
def test_l1_agrees_with_the_built_in_fit(method, columns, jac, seed):
    case = make("logistic", 200, columns, seed)
    l1 = case.largest_l1() / 6
    best = fastopt.minimize(case.objective(l1=l1))
    smooth = case.objective()
    result = fastopt.minimize(
        (lambda x: smooth(x)) if jac else lambda x: smooth(x)[0],
        np.random.default_rng(seed).normal(size=columns + 1) * (seed % 2),
        method=method,
        jac=jac,
        options={"l1": np.r_[np.full(columns, l1), 0]},
    )
    assert result.success
    assert result.fun == pytest.approx(best.fun, rel=1e-8)
    assert np.array_equal(result.x == 0, best.x == 0)
    assert abs(result.jac).max() < 1e-4


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_l1_on_a_function_that_is_not_convex(jac):
    result = fastopt.minimize(rosen, [-1.2, 1], jac=jac, options={"l1": 0.5})
    assert result.success
    assert_allclose(rosen_der(result.x), [-0.5, -0.5], atol=1e-3)


@pytest.mark.parametrize("start", [1e-300, 1e-100, 1e-30, 1e-12, 0.0, 1.0])
@pytest.mark.parametrize("jac", [lambda x: 2 * (x + 3), None])
def test_a_variable_crosses_zero(start, jac):
    result = fastopt.minimize(
        lambda x: np.sum((x + 3) ** 2), [start, -2.5], jac=jac, options={"l1": 1}
    )
    assert_allclose(result.x, -2.5, atol=1e-4)


def test_l1_within_bounds():
    target = np.array([3, -3, 0.2, -3, 3])
    bounds = [(None, 1), (0, None), (-1, 1), (-5, -4), (None, 0)]
    result = fastopt.minimize(
        lambda x: np.sum((x - target) ** 2), np.ones(5), bounds=bounds, options={"l1": 1}
    )
    assert result.x.tolist() == [1, 0, 0, -4, 0]


def test_l1_by_ask_and_tell_and_in_a_batch():
    optimizer = fastopt.Optimizer(np.ones(2), options={"l1": 1})
    target = np.array([0.2, -2])
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(np.sum((x - target) ** 2), 2 * (x - target))
    assert_allclose(optimizer.result.x, [0, -1.5], rtol=1e-6)
    batch = fastopt.minimize_batch(
        lambda X, _: (np.sum((X - target) ** 2, axis=1), 2 * (X - target)),
        np.eye(2),
        options={"l1": 1},
    )
    assert_allclose(batch.x, [[0, -1.5]] * 2, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"gtol": 1e-9}])
@pytest.mark.parametrize("method", [None, "gd"])
def test_prox_leaves_the_smooth_minimum_for_its_set(method, options):
    target = np.array([3.0, 4.0])
    result = fastopt.minimize(
        lambda x: (np.sum((x - target) ** 2), 2 * (x - target)),
        target,
        method=method,
        jac=True,
        options={"prox": lambda v, _: v / max(1, np.linalg.norm(v)), **options},
    )
    assert result.success
    assert_allclose(result.x, target / 5)
    assert result.fun == pytest.approx(16)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_prox_in_any_unit_of_f(unit):
    case = make("poisson", extras=False)
    smooth, best = case.objective(), fastopt.minimize(case.objective(l1=0.05))
    result = fastopt.minimize(
        lambda x: (unit * smooth(x)[0], unit * smooth(x)[1]),
        np.zeros(8),
        jac=True,
        options={"prox": soft(0.05 * unit)},
    )
    assert result.success
    assert_allclose(result.x, best.x, atol=1e-6)


def test_prox_does_not_succeed_with_a_variable_unmoved():
    scale = np.array([1e6, 1e-6])
    result = fastopt.minimize(
        lambda x: (np.sum((scale * x - 1) ** 2), 2 * scale * (scale * x - 1)),
        np.zeros(2),
        jac=True,
        options={"prox": soft(1e-9), "maxiter": 3000},
    )
    # One step length cannot suit both variables, so the run must go on to its limit.
    assert result.reason == "max_iterations" and result.x[0] == pytest.approx(1e-6)


@pytest.mark.parametrize(
    ("method", "options", "error", "message"),
    [
        ("bfgs", {"l1": 1}, ValueError, "cannot honour l1; use l-bfgs"),
        ("l-bfgs", {"prox": soft(1)}, ValueError, "cannot honour prox"),
        ("proximal-newton", {"l1": 1}, ValueError, "built-in"),
        (None, {"l1": [1, 2, 3]}, ValueError, "l1 has 3 entries"),
        (None, {"l1": np.nan}, ValueError, "l1 must be finite"),
        (None, {"l1": 1, "prox": soft(1)}, ValueError, "not both"),
        (None, {"prox": 1}, TypeError, "function"),
        (None, {"prox": lambda v, _: v[:1]}, ValueError, "result of prox"),
        (None, {"prox": lambda v, _: v * np.nan}, ValueError, "result of prox"),
    ],
)
def test_bad_penalties_are_named(method, options, error, message):
    with pytest.raises(error, match=message):
        fastopt.minimize(rosen, [0.5, 2], method=method, jac=rosen_der, options=options)
