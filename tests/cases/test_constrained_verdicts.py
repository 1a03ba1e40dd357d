"""Everyday constrained problems: the verdict is true in both directions."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import fastopt

each_method = pytest.mark.parametrize("method", ["slsqp", "trust-constr"])
BUDGET = {"type": "eq", "fun": lambda w: w.sum() - 1}


def market(n):
    rng = np.random.default_rng(n)
    common = rng.normal(0, 0.04, (400, 3)) @ (rng.normal(0, 0.5, (3, n)) + np.eye(3, 1))
    risk = np.cov((common + rng.normal(size=(400, n)) * rng.uniform(0.03, 0.12, n)).T)
    return risk, rng.normal(0.01, 0.003, n)


def least_variance(risk):
    """The least of v'Rv - 2 sum(v) over v >= 0 is a multiple of the best weights."""
    factor = np.linalg.cholesky(risk)
    v = scipy.optimize.nnls(factor.T, np.linalg.solve(factor, np.ones(len(risk))))[0]
    return v @ risk @ v / v.sum() ** 2


def long_only(fun, n, constraints, **more):
    start, bounds = np.full(n, 1 / n), [(0, 1)] * n
    return fastopt.minimize(fun, start, bounds=bounds, constraints=constraints, **more)


@each_method
@pytest.mark.parametrize("n", [20, 80, 150])
def test_least_variance_without_derivatives(method, n):
    risk, _ = market(n)
    result = long_only(lambda w: w @ risk @ w, n, BUDGET, method=method)
    assert result.success and result.fun == pytest.approx(least_variance(risk), rel=1e-6)


@each_method
def test_a_linear_constraint_is_differenced_once(method):
    (risk, _), calls = market(80), []
    budget = {"type": "eq", "fun": lambda w: calls.append(w) or w.sum() - 1}
    result = long_only(
        lambda w: w @ risk @ w, 80, budget, method=method, jac=lambda w: 2 * risk @ w
    )
    assert result.success and result.nit > 10 and len(calls) < 2 * 80 + 3 * result.nfev


@each_method
def test_a_constraint_that_is_linear_only_near_the_start(method):
    bent = {"type": "ineq", "fun": lambda x: 10 - x.sum() - max(x[0] - 4, 0) ** 2}
    result = fastopt.minimize(
        lambda x: (x[1] - 3) ** 2 - 3 * x[0], [1.0, 1], method=method, constraints=bent
    )
    # The multiplier y has 3 = y (1 + 2 (x0 - 4)) and 2 (3 - x1) = y.
    x0, x1 = result.x
    assert result.success and x0 > 4 and abs(bent["fun"](result.x)) < 1e-7
    assert 2 * (3 - x1) * (1 + 2 * (x0 - 4)) == pytest.approx(3, rel=1e-3)


@each_method
@pytest.mark.parametrize("n", [5, 20, 40])
def test_the_end_of_a_frontier_is_a_single_point(method, n):
    risk, mean = market(n)
    target = {"type": "eq", "fun": lambda w: mean @ w - mean.max()}
    result = long_only(lambda w: w @ risk @ w, n, [BUDGET, target], method=method)
    assert result.success, result.message
    assert_allclose(result.x, mean == mean.max(), atol=1e-5)


@each_method
@pytest.mark.parametrize("seed", range(10))
def test_more_active_rows_than_variables(method, seed):
    rng = np.random.default_rng(seed)
    rows, best = rng.normal(size=(6, 3)), rng.normal(size=3)
    centre = best - rng.uniform(0.2, 1, 6) @ rows
    result = fastopt.minimize(
        lambda x: np.sum((x - centre) ** 2),
        rng.normal(size=3),
        method=method,
        constraints={"type": "ineq", "fun": lambda x: rows @ (x - best)},
    )
    assert result.success, result.message
    assert_allclose(result.x, best, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("n", [20, 400], ids=["small", "too large for an active set"])
def test_a_barrier_does_not_push_x_along_a_flat_direction(seed, n):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(5, n)), rng.normal(size=5)
    result = fastopt.minimize(
        lambda x: (np.sum((A @ x - b) ** 2) / 2 + 1, A.T @ (A @ x - b)),
        np.ones(n),
        method="trust-constr",
        jac=True,
        bounds=[(0, None)] * n,
        constraints=LinearConstraint(np.ones(n), 1),
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-8) and result.x.max() < 100


@pytest.mark.parametrize("angle", np.linspace(0.6, 0.72, 7))
@pytest.mark.parametrize("radius", [0.99, 0.999, 1])
def test_the_interior_point_method_from_near_the_answer(angle, radius):
    start = radius * np.array([np.cos(angle), np.sin(angle)])
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = fastopt.minimize(rosen, start, method="trust-constr", constraints=disc)
    assert result.success, result.message
    assert_allclose(result.x, [0.786415, 0.617698], atol=1e-5)


@each_method
@pytest.mark.parametrize("noise", [1e-7, 1e-4])
@pytest.mark.parametrize("seed", range(10))
def test_noise_under_a_constraint_that_is_never_active(method, noise, seed):
    rng, centre = np.random.default_rng(seed), np.array([1, -2, 0.5])
    result = fastopt.minimize(
        lambda x: np.sum((x - centre) ** 2) + noise * rng.normal(),
        np.zeros(3),
        method=method,
        constraints={"type": "ineq", "fun": lambda x: 100 - x.sum()},
    )
    assert result.success and np.sum((result.x - centre) ** 2) < 10 * noise


@each_method
@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("exact", [True, False])
def test_a_start_in_other_units_than_one_variable(method, unit, start, exact):
    units, H = np.array([1, unit, 1]), np.array([[2, 1, 0.5], [1, 2, 1], [0.5, 1, 2]])
    best, row = np.array([0.5, -1, 2]), np.array([1, 2, -1.0])
    result = fastopt.minimize(
        lambda x: (x / units - best) @ (H @ (x / units - best) / 2 + row) + 5,
        np.full(3, float(start)),
        method=method,
        jac=(lambda x: (H @ (x / units - best) + row) / units) if exact else None,
        constraints={"type": "ineq", "fun": lambda x: row @ (x / units - best)},
    )
    assert result.success, result.message
    assert_allclose(result.x / units, best, atol=1e-3)


@each_method
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("start", [[0.5, 0.5], [1, 1], [0, 0]])
def test_a_symmetric_start_does_not_end_on_a_maximum(method, exact, start):
    result = fastopt.minimize(
        np.prod,
        start,
        method=method,
        jac=(lambda x: x[::-1].copy()) if exact else None,
        bounds=[(0, 1)] * 2,
        constraints=BUDGET,
    )
    assert result.success and result.fun == pytest.approx(0, abs=1e-8)


@each_method
def test_a_variable_on_a_bound_that_does_not_hold_it(method):
    """Hock and Schittkowski's problem 33. No step moves the second variable, and -4 is a saddle."""
    rows = NonlinearConstraint(
        lambda x: [x[2] ** 2 - x[0] ** 2 - x[1] ** 2, x @ x - 4],
        0,
        np.inf,
        lambda x: [2 * x * [-1, -1, 1], 2 * x],
    )
    result = fastopt.minimize(
        lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2],
        [0, 0, 3],
        method=method,
        jac=lambda x: [3 * x[0] ** 2 - 12 * x[0] + 11, 0, 1],
        bounds=[(0, None), (0, None), (0, 5)],
        constraints=rows,
    )
    assert result.success and result.fun == pytest.approx(2**0.5 - 6, abs=1e-7)


@each_method
@pytest.mark.parametrize("exact", [True, False])
def test_a_start_on_a_plateau_in_one_variable(method, exact):
    def dip(t):
        return -(max(1 - (t - 2) ** 2, 0) ** 2)

    def jac(x):
        return [4 * max(1 - (x[0] - 2) ** 2, 0) * (x[0] - 2), 2 * x[1]]

    result = fastopt.minimize(
        lambda x: dip(x[0]) + x[1] ** 2,
        [3.5, 3],
        method=method,
        jac=jac if exact else None,
        constraints={"type": "ineq", "fun": lambda x: x[1] - 1},
    )
    assert result.success and result.fun == pytest.approx(0, abs=1e-7)


@each_method
@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_objective_asks_only_for_a_feasible_point(method, value):
    circle = {"type": "eq", "fun": lambda x: x @ x - 4}
    result = fastopt.minimize(lambda x: value, [3.0, 1], method=method, constraints=circle)
    assert result.success and result.x @ result.x == pytest.approx(4)


@each_method
def test_a_limit_on_turnover_is_named_as_the_cause_of_a_stall(method):
    (risk, _), held = market(20), np.full(20, 0.05)
    turnover = {"type": "ineq", "fun": lambda w: 0.2 - abs(w - held).sum()}
    result = long_only(lambda w: w @ risk @ w, 20, [BUDGET, turnover], method=method)
    assert result.reason == "stalled"
    assert "kink here in constraint 1" in result.message and "turnover" in result.message


@pytest.mark.parametrize("coupling", [0, 3])
@pytest.mark.parametrize("n", [30, 350, 1000])
def test_a_sum_of_roots_is_maximized_though_its_slopes_are_infinite_on_the_bounds(n, coupling):
    rng = np.random.default_rng(3)
    a, risks = np.exp(rng.normal(size=n)), coupling * rng.normal(size=(5, n))
    a /= np.linalg.norm(a)  # The best shares are its squares.
    result = long_only(
        lambda p: np.sum((risks @ (p - a**2)) ** 2) / 2 - a @ np.sqrt(p),
        n,
        BUDGET,
        jac=lambda p: risks.T @ (risks @ (p - a**2)) - a / 2 / np.sqrt(p),
        method="trust-constr",
    )
    assert result.success
    assert_allclose(result.fun, -1, rtol=1e-7)


@each_method
@pytest.mark.parametrize(
    ("bounds", "rule"),
    [([(0.2, 0.2)] * 3, BUDGET), (None, {"type": "ineq", "fun": lambda x: x[:0].sum() - 0.1})],
    ids=["fixed variables", "empty sum"],
)
def test_a_violation_that_nothing_can_change_is_infeasible(method, bounds, rule):
    result = fastopt.minimize(rosen, [0.2] * 3, bounds=bounds, constraints=rule, method=method)
    assert result.reason == "infeasible"


@each_method
@pytest.mark.parametrize("mean", [1.3, 1.5, 1.8, 2])
def test_an_entropy_with_tiny_shares_and_no_gradient(method, mean):
    levels = np.arange(1.0, 31)
    rate = scipy.optimize.brentq(lambda rate: np.exp(-rate * levels) @ (levels - mean), 0, 10)
    best = scipy.special.softmax(-rate * levels)
    moments = LinearConstraint([np.ones(30), levels], [1, mean], [1, mean])
    result = long_only(lambda p: scipy.special.xlogy(p, p).sum(), 30, moments, method=method)
    assert result.success and result.fun == pytest.approx(best @ np.log(best), abs=1e-7)


@each_method
@pytest.mark.parametrize("jac", [None, lambda x: -1 / x])
def test_a_logarithm_falls_without_limit(method, jac):
    ray = LinearConstraint([1, -2], 0, 0)
    result = fastopt.minimize(
        lambda x: -np.log(x).sum(),
        [1, 1],
        method=method,
        jac=jac,
        bounds=[(1e-9, None)] * 2,
        constraints=ray,
    )
    assert result.reason == "unbounded"


@each_method
@pytest.mark.parametrize("jac", [None, np.ones_like])
def test_a_point_with_nan_on_every_side_is_no_minimum(method, jac):
    result = fastopt.minimize(lambda x: 0.5 if x[0] == 1 else np.nan, [1], method=method, jac=jac)
    assert not result.success


@each_method
def test_a_wrong_sign_that_holds_a_variable_on_its_bound(method):
    result = fastopt.minimize(
        lambda x: np.sum((x - 1) ** 2),
        [0, 3, -1],
        jac=lambda x: 2 * (x - 1) * [-1, 1, 1],
        bounds=[(0, 2), (None, None), (None, None)],
        constraints=LinearConstraint([0, 1, 1], 1, 1),
        method=method,
    )
    assert result.reason == "bad_gradient"


@each_method
@pytest.mark.parametrize("noise", [1e-7, 1e-6, 1e-5, 1e-4])
def test_noise_does_not_hide_a_missing_term(method, noise):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = fastopt.minimize(
            lambda x, rng=rng: np.sum((x - 1) ** 2) + noise * rng.normal(),
            rng.uniform(2, 3, 3),
            jac=lambda x: 2 * (x - 1) - [0.5, 0, 0],
            constraints=LinearConstraint([1, 1, 1], 2, 2),
            method=method,
        )
        assert not result.success
