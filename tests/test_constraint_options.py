"""What goes with constraints: keep_feasible, hessp, l1, difference steps, callbacks, error bars."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fastopt

each_method = pytest.mark.parametrize("method", ["slsqp", "trust-constr"])
both_ways = pytest.mark.parametrize("exact", [True, False], ids=["exact", "differences"])
TARGET = np.array([2.0, 3])


def distance(x):
    return np.sum((x - TARGET) ** 2)


def slope(x):
    return 2 * (x - TARGET)


@each_method
@both_ways
@pytest.mark.parametrize("start", [[0, 0], [-0.6, -0.8], [0.5, -0.8]])
def test_f_is_called_only_where_a_kept_row_holds(method, exact, start):
    def inside(x):
        assert x @ x <= 1
        return distance(x)

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = fastopt.minimize(inside, start, (), method, slope if exact else None, constraints=disc)
    assert result.success and result.constr_violation == 0
    assert_allclose(result.x, TARGET / 13**0.5, atol=1e-4)


@each_method
def test_only_the_rows_that_are_kept_must_hold_at_the_start(method):
    seen = []
    rows = LinearConstraint([[1, 1], [1, 0]], [-np.inf, 1.5], [3, np.inf], [True, False])
    given = {"jac": slope, "bounds": [(0, None)] * 2, "constraints": rows, "method": method}
    result = fastopt.minimize(lambda x: seen.append(x.sum()) or distance(x), [0, 3], **given)
    assert result.success and max(seen) <= 3
    assert_allclose(result.x, [1.5, 1.5], atol=1e-6)


@each_method
def test_a_stored_run_keeps_its_rows(method):
    disc, seen = NonlinearConstraint(lambda x: x @ x, 0, 1, keep_feasible=True), []
    given = {"fun": lambda x: seen.append(x @ x) or distance(x), "jac": slope, "constraints": disc}
    part = fastopt.minimize(x0=[0.1, -0.5], method=method, options={"maxiter": 1}, **given)
    part = pickle.loads(pickle.dumps(part))
    assert fastopt.minimize(x0=part, options={"maxiter": 100}, **given).success and max(seen) <= 1


@pytest.mark.parametrize("n", [30, 1000])
@pytest.mark.parametrize("is_curved", [False, True])
def test_products_with_the_hessian_save_iterations(n, is_curved):
    H = 1e3 * (2 * sparse.eye(n) - sparse.eye(n, k=1) - sparse.eye(n, k=-1)) + sparse.eye(n)
    b = np.random.default_rng(0).normal(size=n)
    rule = LinearConstraint(np.ones(n), 1, 1)
    if is_curved:
        rule = NonlinearConstraint(lambda x: x @ x, -np.inf, 1e-6 * n, lambda x: 2 * x)
    given = {"fun": lambda x: (x @ (H @ x / 2 - b), H @ x - b), "x0": np.zeros(n), "jac": True}
    given["constraints"] = rule
    by_products = fastopt.minimize(**given, hessp=lambda x, v: H @ v)
    without = fastopt.minimize(**given, method="trust-constr")
    assert by_products.success and by_products.method == "trust-constr" and by_products.nhev > 0
    by_matrix = fastopt.minimize(**given, hess=lambda x: H)
    assert by_products.fun == pytest.approx(by_matrix.fun, rel=1e-7)
    assert by_products.nit <= 1.2 * by_matrix.nit + 1  # Its steps have four digits.
    assert is_curved or by_products.nit < without.nit / 5


def lasso_on_a_plane(n, seed=0):
    """The least of |x - q|^2 / 2 + |x|, where sum(x) is fixed, is a soft threshold of q + y."""
    q = np.random.default_rng(seed).normal(0, 1.5, n)
    best = np.sign(q + 0.3) * np.maximum(abs(q + 0.3) - 1, 0)
    given = {"fun": lambda x: ((x - q) @ (x - q) / 2, x - q), "jac": True, "options": {"l1": 1}}
    return given | {"constraints": LinearConstraint(np.ones(n), best.sum(), best.sum())}, best


@each_method
@pytest.mark.parametrize("start", [0, 1, -1])
def test_an_l1_penalty_leaves_exact_zeros(method, start):
    given, best = lasso_on_a_plane(30)
    result = fastopt.minimize(x0=np.full(30, start), method=method, **given)
    assert result.success and ((result.x == 0) == (best == 0)).all()
    assert result.fun == pytest.approx(given["fun"](best)[0] + abs(best).sum(), rel=1e-8)
    assert result.multipliers == pytest.approx([0.3], abs=1e-4)


def test_an_l1_penalty_in_many_variables():
    given, best = lasso_on_a_plane(3000)
    result = fastopt.minimize(x0=np.zeros(3000), **given)
    assert result.success and result.method == "trust-constr"
    assert_allclose(result.x, best, atol=1e-3)


def test_a_built_in_lasso_under_a_constraint():
    given, _ = lasso_on_a_plane(10)
    model = fastopt.LeastSquares(np.eye(10), -given["fun"](np.zeros(10))[1], l1=0.5)
    free = fastopt.minimize(model).x
    same = fastopt.minimize(
        model, constraints=LinearConstraint(np.ones(10), free.sum(), free.sum())
    )
    assert same.success and 0 < np.count_nonzero(free) < 10
    assert_allclose(same.x, free, atol=1e-4)


def calls_of_the_constraint(method, make=lambda fun: {"type": "ineq", "fun": fun}, **arguments):
    seen = []
    constraint = make(lambda x: seen.append(x.copy()) or 2 - x @ x)
    result = fastopt.minimize(
        distance, [0.5, 0.25], (), method, constraints=constraint, **arguments
    )
    assert result.success
    return np.array(seen) - [0.5, 0.25]


@each_method
def test_the_callers_differences_apply_to_constraints(method):
    def has(moves, move):
        return np.isclose(moves, move, rtol=0, atol=1e-12).all(axis=1).any()

    assert has(calls_of_the_constraint(method, options={"eps": 1e-5}), [1e-5, 0])
    first = calls_of_the_constraint(method, jac="3-point")
    along = first[first[:, 1] == 0][1:3, 0]
    assert along[0] == pytest.approx(-along[1]) and along[0] != 0
    assert calls_of_the_constraint(method, jac="cs").imag.any()

    def own(fun):
        return NonlinearConstraint(fun, 0, np.inf, finite_diff_rel_step=1e-5)

    assert has(calls_of_the_constraint(method, own), [5e-6, 0])


@each_method
def test_complex_steps_pass_over_a_constraint_that_cannot_take_them(method):
    disc = {"type": "ineq", "fun": lambda x: 1 - np.hypot(*x)}
    result = fastopt.minimize(distance, [0.5, 0.25], (), method, "cs", constraints=disc)
    assert_allclose(result.x, TARGET / 13**0.5, atol=1e-4)


@pytest.mark.parametrize("takes_x", [True, False])
def test_the_callback_of_trust_constr_sees_scipys_state(takes_x):
    seen = []

    def watch(intermediate_result):
        seen.append(intermediate_result)
        return len(seen) == 3

    result = fastopt.minimize(
        distance,
        [0.0, 0],
        method="trust-constr",
        jac=slope,
        constraints=NonlinearConstraint(lambda x: x @ x, 0, 1),
        callback=(lambda x, state: watch(state)) if takes_x else watch,
    )
    state = seen[-1]
    assert result.reason == "callback" and result.nit == 3
    assert_allclose(state.grad, slope(state.x))
    assert_allclose(state.constr[0], state.x @ state.x)
    assert_allclose(state.lagrangian_grad, state.grad + 2 * state.x * state.v[0], atol=1e-6)
    assert 0 <= seen[0].execution_time <= state.execution_time <= result.execution_time


@pytest.mark.parametrize(
    ("n", "rows", "expected"),
    [(20, 1, "slsqp"), (100, 25, "slsqp"), (1000, 1, "trust-constr"), (1001, 1, "trust-constr")],
)
def test_the_default_method_follows_the_cost(n, rows, expected):
    rule = LinearConstraint(np.random.default_rng(0).uniform(size=(rows, n)), 1)
    result = fastopt.minimize(lambda x: (x @ x, 2 * x), np.ones(n), jac=True, constraints=rule)
    assert result.success and result.method == expected


COUNTS = np.array([50.0, 30, 20])
SHARES = COUNTS / 100


def fit_shares(method="slsqp", **more):
    given = {"bounds": [(1e-6, 1)] * 3, "constraints": {"type": "eq", "fun": lambda p: p.sum() - 1}}
    return fastopt.minimize(multinomial, [0.3, 0.3, 0.4], method=method, **(given | more))


def multinomial(p):
    return -COUNTS @ np.log(p)


@each_method
@pytest.mark.parametrize(
    "derivatives",
    [{}, {"jac": lambda p: -COUNTS / p}, {"hess": lambda p: np.diag(COUNTS / p**2)}],
    ids=["none", "jac", "hess"],
)
def test_shares_have_multinomial_errors(method, derivatives):
    found = fastopt.covariance(multinomial, fit_shares(method), **derivatives)
    assert_allclose(found, (np.diag(SHARES) - np.outer(SHARES, SHARES)) / 100, rtol=1e-3)


@each_method
@both_ways
def test_errors_on_a_circle_include_its_curvature(method, exact):
    # On the circle, f is a constant less 5 cos(angle), so the angle has the variance 1/5.
    circle = {
        "type": "ineq",
        "fun": lambda x: 1 - x @ x,
        "jac": (lambda x: -2 * x) if exact else None,
    }
    result = fastopt.minimize(lambda x: -x @ [3, 4], [0.1, 0], method=method, constraints=circle)
    found = fastopt.covariance(lambda x: -x @ [3, 4], result)
    assert_allclose(found, np.outer([0.8, -0.6], [0.8, -0.6]) / 5, rtol=1e-3)


@each_method
def test_a_constraint_that_is_not_active_changes_no_error(method):
    result = fastopt.minimize(
        distance, [0, 0], method=method, constraints=LinearConstraint([1, 1], 0)
    )
    assert_allclose(fastopt.covariance(distance, result), np.eye(2) / 2, atol=1e-6)


@each_method
def test_a_share_at_its_bound_is_held(method):
    with pytest.warns(OptimizeWarning, match=r"held fixed.*x\[2\]"):
        result = fit_shares(method, bounds=[(1e-6, 1), (1e-6, 1), (0.5, 1)])
        found = fastopt.covariance(multinomial, result)
    assert np.isnan(found[2]).all()
    assert_allclose(found[:2, :2], np.array([[1, -1], [-1, 1]]) * 15 / 64 / 80 / 4, rtol=1e-3)


def test_a_pickled_result_needs_its_constraints_again():
    result = fit_shares()
    stored = pickle.loads(pickle.dumps(result))
    with pytest.raises(ValueError, match="had constraints"):
        fastopt.covariance(multinomial, stored)
    again = fastopt.covariance(multinomial, stored, constraints=LinearConstraint([1, 1, 1], 1, 1))
    assert_allclose(again, fastopt.covariance(multinomial, result), rtol=1e-4)
    with pytest.raises(ValueError, match="x breaks constraint 0"):
        fastopt.covariance(multinomial, stored, constraints=LinearConstraint([1, 1, 1], 2, 2))


def test_a_bounded_fit_gives_its_bounds_to_covariance():
    fit = fastopt.least_squares(lambda x: x - TARGET, [0, 0], bounds=(-np.inf, [1, np.inf]))
    with pytest.warns(OptimizeWarning, match=r"held fixed.*x\[0\]"):
        found = fastopt.covariance(lambda x: distance(x) / 2, fit)
    assert np.isnan(found[0, 0]) and found[1, 1] == pytest.approx(1)
