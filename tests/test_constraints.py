"""slsqp and trust-constr."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import fastopt
from reference import constrained as reference

each_method = pytest.mark.parametrize("method", ["slsqp", "trust-constr"])
both_ways = pytest.mark.parametrize("exact", [True, False], ids=["exact", "differences"])

# The nearest point to TARGET on a plane, within a ball and a half-space that is not reached.
TARGET = np.array([3.0, 1, 2])
START = np.array([0.5, -0.4, 0.3])


def distance(x):
    return np.sum(np.cosh(x - TARGET))


def distance_gradient(x):
    return np.sinh(x - TARGET)


def rows(x):
    return np.array([x.sum() - 2, 2.5 - x @ x, x[1] + 5])


def rows_jacobian(x):
    return np.array([np.ones(3), -2 * x, [0, 1, 0]])


UPPER = np.array([0, np.inf, np.inf])
ROWS = NonlinearConstraint(rows, 0, UPPER, rows_jacobian)
SOLUTION, MULTIPLIERS = reference.sqp(
    distance_gradient,
    lambda x, y: np.diag(np.cosh(x - TARGET) + 2 * y[1]),
    rows,
    rows_jacobian,
    np.array([1.4, 0, 0.6]),
    equalities=1,
)


def solve(method, fun=distance, x0=START, **arguments):
    given = {"jac": distance_gradient, "constraints": ROWS} | arguments
    return fastopt.minimize(fun, x0, method=method, **given)


def assert_solved(result, solution, atol=1e-4):
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=atol)


@each_method
@pytest.mark.parametrize(
    "constraints",
    [
        ROWS,
        NonlinearConstraint(rows, 0, UPPER),
        NonlinearConstraint(rows, 0, UPPER, lambda x: sparse.csr_array(rows_jacobian(x))),
        NonlinearConstraint(
            rows, 0, UPPER, lambda x: sparse.linalg.aslinearoperator(rows_jacobian(x))
        ),
        NonlinearConstraint(rows, 0, UPPER, finite_diff_jac_sparsity=rows_jacobian(START)),
        NonlinearConstraint(rows, 0, UPPER, rows_jacobian, lambda x, v: -2 * v[1] * np.eye(3)),
        (
            {
                "type": "ineq",
                "fun": lambda x, r: r - x @ x,
                "jac": lambda x, r: -2 * x,
                "args": (2.5,),
            },
            LinearConstraint(sparse.csr_array([[0, -1.0, 0]]), ub=5),
            {"type": "EQ", "fun": lambda x: [x.sum() - 2]},
        ),
    ],
    ids=["dense", "differences", "sparse", "operator", "pattern", "hessian", "mixed"],
)
def test_every_form_matches_the_reference(method, constraints):
    result = solve(method, constraints=constraints)
    assert_solved(result, SOLUTION)
    assert_allclose(result.multipliers, MULTIPLIERS, atol=2e-3)
    assert result.constr_violation < 1e-8 and "violation" in result.message


@each_method
@pytest.mark.parametrize("seed", range(20))
def test_quadratic_programs_match_the_reference(method, seed):
    rng = np.random.default_rng(seed)
    root, g, J, c = (
        rng.normal(size=(8, 4)),
        rng.normal(size=4),
        rng.normal(size=(8, 4)),
        rng.normal(0.4, 1, 8),
    )
    H = root.T @ root
    result = fastopt.minimize(
        lambda x: (g @ x + x @ H @ x / 2, g + H @ x),
        np.zeros(4),
        method=method,
        jac=True,
        constraints=LinearConstraint(J, -c, np.r_[-c[0], np.full(7, np.inf)]),
    )
    if (truth := reference.quadratic_program(g, H, J, c, 1)) is None:
        assert (result.reason, result.status) == ("infeasible", 2)
    else:
        assert_solved(result, truth[0], 1e-3)
        assert_allclose(result.multipliers, truth[1], atol=1e-2, rtol=1e-3)


def test_multipliers_are_arranged_as_scipys():
    given = {
        "constraints": [
            NonlinearConstraint(lambda x: x @ x, 1, 2.5),
            LinearConstraint([1, 1, 1], 2, 2),
        ],
        "bounds": [(None, None), (0.1, None), (None, None)],
    }
    theirs = scipy.optimize.minimize(distance, START, method="slsqp", tol=1e-12, **given)
    assert_allclose(solve("slsqp", **given).multipliers, theirs.multipliers, atol=2e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = scipy.optimize.minimize(distance, START, method="trust-constr", **given)
    assert_allclose(
        np.concatenate(solve("trust-constr", **given).v), np.concatenate(theirs.v), atol=1e-2
    )


@each_method
@both_ways
@pytest.mark.parametrize("seed", range(6))
def test_units_do_not_matter(method, exact, seed):
    of_x, of_c, (of_f, *_) = 10 ** np.random.default_rng(seed).uniform(-7, 7, (3, 3))
    jacobian = (lambda z: of_c[:, None] * rows_jacobian(z / of_x) / of_x) if exact else "2-point"
    result = fastopt.minimize(
        lambda z: of_f * distance(z / of_x),
        START * of_x,
        method=method,
        jac=(lambda z: of_f * distance_gradient(z / of_x) / of_x) if exact else None,
        constraints=NonlinearConstraint(lambda z: of_c * rows(z / of_x), 0, UPPER, jacobian),
    )
    assert result.success and result.nit < 40
    assert_allclose(result.x / of_x, SOLUTION, atol=1e-3)


@each_method
@pytest.mark.parametrize("start", [0, 1e-9])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_start_that_says_nothing_of_a_variables_size(method, start, unit):
    result = fastopt.minimize(
        lambda x: (x[0] - 3) ** 2 + (x[1] / unit - 2) ** 2,
        [1, start],
        method=method,
        jac=lambda x: [2 * (x[0] - 3), 2 * (x[1] / unit - 2) / unit],
        constraints={"type": "ineq", "fun": lambda x: 2 - x[0]},
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-6)


@each_method
@both_ways
@pytest.mark.parametrize(
    "spoil",
    [np.float32, lambda v: v + 1e-7 * np.random.default_rng(abs(hash(np.sum(v)))).normal()],
    ids=["float32", "noise"],
)
@pytest.mark.parametrize("part", ["objective", "constraints"])
def test_rough_values(method, exact, spoil, part):
    of_f, of_c = (spoil, np.asarray) if part == "objective" else (float, spoil)
    result = solve(
        method,
        lambda x: of_f(distance(x)),
        jac=distance_gradient if exact else None,
        constraints=NonlinearConstraint(
            lambda x: of_c(rows(x) + 3), 3, UPPER + 3, rows_jacobian if exact else "2-point"
        ),
    )
    assert_solved(result, SOLUTION, 1e-2)


@each_method
@both_ways
def test_redundant_and_degenerate_constraints(method, exact):
    def many(x):
        return np.array([x[0] + x[1] - 1, 3 * (x[0] + x[1] - 1), x[0], x[0] - x[1] + 1, 1 - x[1]])

    J = np.array([[1, 1], [3, 3], [1, 0], [1, -1], [0, -1.0]])
    upper = [0, 0, np.inf, np.inf, np.inf]
    constraints = NonlinearConstraint(many, 0, upper, (lambda x: J) if exact else "2-point")
    result = fastopt.minimize(
        lambda x: (x[0] + 1) ** 2 + (x[1] - 2) ** 2, [3, -7], method=method, constraints=constraints
    )
    assert_solved(result, [0, 1], 1e-6)


@each_method
@both_ways
def test_a_linearization_that_cannot_be_met(method, exact):
    circle = {
        "type": "eq",
        "fun": lambda x: x @ x - 25,
        "jac": (lambda x: 2 * x) if exact else None,
    }
    result = fastopt.minimize(
        lambda x: 3 * x[0] + 4 * x[1], [0, 0], method=method, constraints=circle
    )
    assert_solved(result, [-3, -4], 1e-3)


@each_method
def test_the_maratos_effect_does_not_shorten_steps(method):
    result = fastopt.minimize(
        lambda x: (20 * (x @ x - 1) - x[0], 40 * x - [1, 0]),
        [np.cos(0.3), np.sin(0.3)],
        method=method,
        jac=True,
        constraints={"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x},
        options={"trace": True},
    )
    assert_solved(result, [1, 0])
    assert result.nfev < 15 and (result.trace.step[-3:] == 1).all()


@each_method
@both_ways
def test_no_call_lies_outside_the_bounds(method, exact):
    def inside(x):
        assert (x >= 0).all() and x[2] == 0.25
        return x

    result = fastopt.minimize(
        lambda x: inside(x) @ [1, 2, 1] + x @ x,
        [-3, 5, 1],
        method=method,
        jac=(lambda x: 2 * inside(x) + [1, 2, 1]) if exact else None,
        bounds=[(0, None), (0, None), (0.25, 0.25)],
        constraints={"type": "eq", "fun": lambda x: inside(x).sum() - 0.5},
    )
    assert_solved(result, [0.25, 0, 0.25], 1e-6)


@each_method
@both_ways
def test_trials_outside_the_domain_shorten_the_step(method, exact):
    with np.errstate(all="ignore"):
        result = fastopt.minimize(
            lambda x: -np.log(x) @ [1, 1e-3],
            [0.1, 4],
            method=method,
            jac=(lambda x: -np.array([1, 1e-3]) / x) if exact else None,
            constraints={"type": "ineq", "fun": lambda x: -np.log(x.sum() / 1.001)},
        )
    assert_solved(result, [1, 1e-3])


@each_method
@pytest.mark.parametrize(
    ("constraints", "worst"),
    [
        (
            [
                {"type": "ineq", "fun": lambda x: x[0] + 9},
                {"type": "eq", "fun": lambda x: x @ x + 1},
            ],
            "constraint 1",
        ),
        (LinearConstraint([[0, 1], [1, 0], [1, 0]], [-5, 2, -9], [5, 9, 1]), "of constraint 0"),
        (
            [NonlinearConstraint(lambda x, c=c: (x[0] - c) ** 2 + x[1] ** 2, 0, 1) for c in (0, 3)],
            "constraint",
        ),
    ],
    ids=["no root", "linear", "two discs"],
)
def test_constraints_that_cannot_be_met(method, constraints, worst):
    result = fastopt.minimize(
        rosen, [0.5, 2], method=method, jac=rosen_der, constraints=constraints
    )
    assert (result.success, result.reason, result.status) == (False, "infeasible", 2)
    assert worst in result.message and result.constr_violation >= 0.49 and result.nfev < 200


def from_the_tail_of_a_well(method):
    def well(x):
        return -np.exp(-np.sum((x - 6) ** 2))  # -2e-18 at the start

    loose = LinearConstraint([1, 1], ub=100)
    return fastopt.minimize(well, [1, 2], method=method, constraints=loose)


@each_method
def test_a_fall_into_a_well_is_not_unbounded(method):
    result = from_the_tail_of_a_well(method)
    assert result.success and result.fun == pytest.approx(-1, abs=1e-6)


def test_a_plateau_above_a_feasible_start_is_no_success():
    def well(x):
        return -(max(1e-4 - (x[0] - 0.015) ** 2, 0) ** 2)

    # The barrier pushes x out of the narrow well, far beyond any probe's aim.
    given = {"constraints": LinearConstraint([1], 0, 100), "options": {"x_scale": 100}}
    result = fastopt.minimize(well, [0.006], method="trust-constr", **given)
    assert result.reason == "stalled" and "level" in result.message


@each_method
def test_other_failures_are_named(method):
    line = LinearConstraint([1, -1], 0, 0)
    assert fastopt.minimize(np.sum, [1, 2], method=method, constraints=line).reason == "unbounded"
    result = solve(method, constraints=[ROWS, {"type": "eq", "fun": lambda x: np.nan}])
    assert result.reason == "non_finite" and "constraint 1" in result.message
    assert solve(method, lambda x: np.nan).reason == "non_finite"


@each_method
@both_ways
def test_a_start_at_the_solution(method, exact):
    assert_solved(solve(method, x0=SOLUTION, jac=distance_gradient if exact else None), SOLUTION)
    result = fastopt.minimize(
        rosen,
        [1 + 1e-15, 1],
        (),
        method,
        rosen_der if exact else None,
        constraints=LinearConstraint([1, 1], 0),
    )
    assert_solved(result, 1)


@each_method
def test_a_stored_run_goes_on_as_it_would_have(method):
    whole = solve(method)
    part = solve(method, options={"maxfun": 1})
    with pytest.raises(ValueError, match="not the constraints"):
        solve(method, x0=part, constraints=())
    for _ in range(whole.nfev):
        if not part.success:
            assert part.reason == "max_evaluations"
            part = solve(None, x0=pickle.loads(pickle.dumps(part)))
    assert_solved(part, whole.x, 1e-10)
    assert (part.nit, part.nfev) == (whole.nit, whole.nfev)
    assert_allclose(pickle.loads(pickle.dumps(part)).multipliers, whole.multipliers, atol=1e-8)


@each_method
@pytest.mark.parametrize("call", range(1, 12))
def test_ctrl_c_in_a_constraint_can_be_resumed(method, call):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == call:
            raise KeyboardInterrupt
        return rows(x)

    constraints = NonlinearConstraint(interrupted, 0, UPPER)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(method, constraints=constraints)
    assert_solved(solve(method, x0=caught.value.result, constraints=constraints), SOLUTION)


def test_callbacks_and_options_of_both_methods():
    seen = []
    options = {"verbose": 0, "initial_tr_radius": 2, "barrier_tol": 1e-8, "xtol": 1e-8}
    result = solve(
        "trust-constr", callback=lambda x, at: seen.append(at) or at.nit == 2, options=options
    )
    assert result.reason == "callback" and seen[-1].constr_violation == result.constr_violation
    assert solve("trust-constr", tol=1e-11).optimality <= 1e-11
    loose, tight = solve("slsqp", tol=1e-3), solve("slsqp", options={"ftol": 1e-13})
    assert tight.optimality < 1e-7 < loose.optimality
    assert solve("slsqp", options={"maxiter": 2}).reason == "max_iterations"


@pytest.mark.parametrize("with_hessian", [True, False])
def test_a_large_sparse_problem(with_hessian):
    # Minimize the integral of (x^2 + u^2)/2, with x' = u and x(0) = 1.
    steps = 3000
    A = sparse.hstack([sparse.eye(steps) - sparse.eye(steps, k=-1), -sparse.eye(steps) / steps])
    b = np.eye(1, steps)[0]
    result = fastopt.minimize(
        lambda z: (z @ z / (2 * steps), z / steps),
        np.zeros(2 * steps),
        jac=True,
        hess=(lambda z: sparse.eye(2 * steps) / steps) if with_hessian else None,
        constraints=LinearConstraint(A, b, b),
    )
    assert (result.method, result.success) == ("trust-constr", True) and result.nfev < 20
    assert result.fun == pytest.approx(np.tanh(1) / 2, rel=1e-3)


def test_a_fine_mesh():
    # The constraints' condition number is 1e7, and its square is lost in the regularization.
    m = 5000
    K = (2 * sparse.eye(m) - sparse.eye(m, k=1) - sparse.eye(m, k=-1)) * (m + 1) ** 2
    weights, target = np.repeat([1, 1e-3], m) / m, np.repeat([1, 0], m)
    result = fastopt.minimize(
        lambda z: (weights @ (z - target) ** 2 / 2, weights * (z - target)),
        np.zeros(2 * m),
        jac=True,
        hess=lambda z: sparse.diags_array(weights),
        constraints=LinearConstraint(sparse.hstack([K, -sparse.eye(m)]), 0, 0),
    )
    modes = np.pi * np.arange(1, 100_000, 2)
    assert result.success and result.nfev < 20
    assert result.fun == pytest.approx(np.sum(4 / modes**2 / (1 + 1e3 / modes**4)), rel=5e-3)


@each_method
@pytest.mark.parametrize("error", [[-1, -1, -1], [1, 1.5, 1]])
def test_wrong_derivatives_are_named(method, error):
    result = solve(method, jac=lambda x: distance_gradient(x) * error)
    assert result.reason == "bad_gradient" and "of f " in result.message
    wrong = NonlinearConstraint(
        rows, 0, UPPER, lambda x: rows_jacobian(x) * [[1] * 3, error, [1] * 3]
    )
    result = solve(method, constraints=wrong)
    assert result.reason == "bad_gradient" and "row 1 of constraint 0" in result.message
    assert result.nfev < 300


@each_method
def test_a_linear_program_far_from_its_start(method):
    rng = np.random.default_rng(0)
    A, c = rng.uniform(size=(8, 12)), -1e3 * rng.uniform(size=12)
    given = {"bounds": [(0, None)] * 12, "constraints": LinearConstraint(A, ub=1e6)}
    result = fastopt.minimize(lambda x: (c @ x, c), np.zeros(12), (), method, True, **given)
    assert result.success and result.nfev < (30 if method == "slsqp" else 400)
    assert result.fun == pytest.approx(scipy.optimize.linprog(c, A, np.full(8, 1e6)).fun, rel=1e-7)


def test_a_built_in_objective_on_the_simplex():
    rng = np.random.default_rng(0)
    A, truth = rng.normal(size=(200, 40)), np.r_[0.7, 0.3, np.zeros(38)]
    simplex = {"bounds": [(0, None)] * 40, "constraints": LinearConstraint(np.ones(40), 1, 1)}
    result = fastopt.minimize(fastopt.LeastSquares(A, A @ truth, l2=1e-9), **simplex)
    assert result.method == "slsqp" and result.gap_bound is None
    assert_solved(result, truth)


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ({"type": "less", "fun": rows}, "'eq' or 'ineq'"),
        ({"type": "eq"}, "needs a function"),
        ([ROWS, rows], "constraint 1 must be a dict"),
        (LinearConstraint(np.ones((2, 4))), r"shape \(2, 4\)"),
        (LinearConstraint([1, np.nan, 1]), "not finite"),
        (LinearConstraint([1, 1, 1], 1, keep_feasible=True), "x0 breaks constraint 0, which has"),
        ({"type": "eq", "fun": lambda x: x.sum() == 1}, "True or False"),
        ({"type": "ineq", "fun": lambda x: x >= 0}, "True or False"),
        ({"type": "ineq", "fun": lambda x: [x[0], bool(x[1] > 0)]}, "True or False"),
        (NonlinearConstraint(rows, [0, 0], 1), "3 values, but 2 limits"),
        (NonlinearConstraint(rows, [0, 2, 0], 1), "row 1 of constraint 0 has the limits"),
        (NonlinearConstraint(rows, 0, 9, lambda x: np.ones((3, 2))), r"shape \(3, 2\)"),
        (NonlinearConstraint(lambda x: x[: 3 if x[0] == 0.5 else 2], 0, 9), "had 3 at x0"),
    ],
)
@each_method
def test_bad_constraints_are_refused(method, constraints, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(method, constraints=constraints)


def test_other_methods_refuse_constraints():
    with pytest.raises(ValueError, match="cannot honour constraints; use slsqp"):
        solve("l-bfgs-b")
    with pytest.raises(ValueError, match="only through minimize"):
        fastopt.Optimizer(START, "slsqp")


@each_method
def test_a_misfit_that_no_concave_curve_can_reach(method):
    rng = np.random.default_rng(0)
    knots = np.array([350.0, 750, 1000, 1500, 2000, 2500, 3000, 5000])
    x = rng.uniform(350, 5000, 200)
    y = x / 2 + 100 * np.sin(x / 400) + 100 * rng.normal(size=x.size)

    def misfit(heights):
        return np.mean((np.interp(x, knots, heights) - y) ** 2)

    slopes = np.diff(np.eye(knots.size), axis=0) / np.diff(knots)[:, None]
    shape = [LinearConstraint(slopes, lb=0), LinearConstraint(np.diff(slopes, axis=0), ub=0)]
    best = fastopt.minimize(misfit, knots / 2, constraints=shape)
    for share in np.linspace(0.3, 0.6, 30):
        close = NonlinearConstraint(misfit, -np.inf, share * best.fun)
        result = fastopt.minimize(np.sum, best.x, method=method, constraints=[*shape, close])
        assert result.reason == "infeasible"
