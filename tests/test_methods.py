"""Every method runs with no options, counts its work, and reports what it did."""

import contextlib
import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastopt
from problems import (
    BOWL,
    METHODS,
    ROSENBROCK,
    SCHEDULED,
    Spy,
    assert_reaches,
    assert_same_run,
    bowl,
    classification,
    rosenbrock,
)
from reference import objectives

every_method = pytest.mark.parametrize("method", METHODS)
VALLEY = rosenbrock(6)


def assert_close_enough(result, solution):
    if result.method in SCHEDULED:
        assert_allclose(result.x, solution, atol=1e-2)
    else:
        assert_reaches(result, solution)


@pytest.mark.parametrize("jac", [True, None])
@every_method
def test_a_callable_with_no_options(method, jac):
    result = fastopt.minimize(BOWL if jac else BOWL.value, BOWL.x0, method=method, jac=jac)
    assert result.method == method
    assert result.fun == BOWL.value(result.x)
    assert_close_enough(result, BOWL.solution)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["Quadratic", "LeastSquares", "Logistic"])
@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_built_in_objective_with_no_options(method, kind, storage):
    A, y = classification(80, 6, density=0.7)
    settings = {"l2": 0.05, "intercept": True}
    if kind == "Quadratic":
        A, y, settings = A.T @ A / 80, y[:6], {}
    objective = getattr(fastopt, kind)(storage(A), y, **settings)
    reference, solution = getattr(objectives, kind)(A, y, **settings), np.zeros(objective.n)
    for _ in range(10):
        solution -= np.linalg.solve(reference.hess(solution), reference(solution)[1])

    result = fastopt.minimize(objective, method=method)
    assert_close_enough(result, solution)
    value, gradient = reference(result.x)
    assert result.fun == pytest.approx(value, rel=1e-12)
    assert_allclose(result.jac, gradient, atol=1e-11)


def test_a_built_in_objective_starts_at_zero():
    objective = fastopt.Logistic(*classification(30, 3), intercept=True)
    assert_array_equal(fastopt.minimize(objective, options={"maxiter": 0}).x, np.zeros(4))


def test_a_callable_needs_a_start():
    with pytest.raises((TypeError, ValueError), match="x0"):
        fastopt.minimize(BOWL.value)


@pytest.mark.parametrize(
    ("n", "arguments", "method"),
    [
        (5, {}, "bfgs"),
        (5000, {}, "l-bfgs"),
        (5, {"bounds": [(-5, 5)] * 5}, "l-bfgs"),
        (5, {"hess": BOWL.hess}, "newton"),
        (5, {"hessp": BOWL.hessp}, "newton-cg"),
    ],
)
def test_the_default_method_suits_the_problem(n, arguments, method):
    problem = bowl(n)
    result = fastopt.minimize(problem, problem.x0, jac=True, **arguments)
    assert result.method == method
    assert_reaches(result, problem.solution)


@pytest.mark.parametrize(("n", "method"), [(500, "newton"), (5000, "newton-cg")])
def test_the_default_method_does_not_factor_a_large_hessian(n, method):
    problem = bowl(n)
    options = {"maxiter": 0}
    result = fastopt.minimize(problem, problem.x0, jac=True, hess=problem.hess, options=options)
    assert result.method == method


def test_the_default_method_for_wide_data_needs_no_dense_hessian():
    rng = np.random.default_rng(0)
    entries = (np.ones(3000), (np.arange(3000) % 100, rng.integers(200_000, size=3000)))
    A = sparse.csr_array(entries, shape=(100, 200_000))
    result = fastopt.minimize(fastopt.Logistic(A, np.arange(100) % 2, l2=0.01))
    assert result.success, result.message


@pytest.mark.parametrize(
    ("given", "canonical"),
    [("BFGS", "bfgs"), ("L-BFGS-B", "l-bfgs"), ("Newton-CG", "newton-cg"), ("Gd", "gd")],
)
def test_method_names_take_any_letter_case(given, canonical):
    assert fastopt.minimize(BOWL, BOWL.x0, method=given, jac=True).method == canonical


@every_method
def test_counts_match_the_calls_made(method):
    problem = VALLEY.watched()
    result = problem.solve(method, maxiter=40)
    calls = (problem.value.calls, problem.gradient.calls, problem.hess.calls)
    assert (result.nfev, result.njev, result.nhev) == calls


@pytest.mark.parametrize("jac", [True, None, "3-point", "cs", "function"])
@every_method
def test_counts_include_the_calls_made_for_differences(method, jac):
    fun, gradient = Spy(VALLEY if jac is True else VALLEY.value), Spy(VALLEY.gradient)
    result = fastopt.minimize(
        fun,
        VALLEY.x0,
        method=method,
        jac=gradient if jac == "function" else jac,
        options={"maxiter": 5},
    )
    assert result.nfev == fun.calls
    if jac == "function":
        assert result.njev == gradient.calls


@every_method
def test_no_tolerance_runs_the_iterations_asked_for(method):
    result = VALLEY.solve(method, gtol=0, maxiter=7)
    assert (result.nit, result.reason, result.success) == (7, "max_iterations", False)
    assert "maxiter" in result.message


@every_method
def test_the_trace_and_the_iterates_describe_the_run(method):
    result = VALLEY.solve(method, maxiter=10, trace=True, return_all=True)
    trace = result.trace
    for name in ("fun", "grad_norm", "step", "nfev", "time"):
        assert trace[name].shape == (11,)
        assert_array_equal(trace[name], getattr(trace, name))
    assert len(result.allvecs) == 11
    assert_array_equal(result.allvecs[0], VALLEY.x0)
    assert_array_equal(trace.fun, [VALLEY.value(x) for x in result.allvecs])
    assert_array_equal(trace.grad_norm, [abs(VALLEY.gradient(x)).max() for x in result.allvecs])
    assert (trace.step[1:] > 0).all()
    assert (np.diff(trace.nfev) > 0).all()
    assert trace.nfev[-1] <= result.nfev
    assert (np.diff(trace.time) >= 0).all()
    assert result.fun <= trace.fun.min()


@every_method
def test_watching_a_run_does_not_change_it(method):
    seen = []
    watched = VALLEY.solve(method, callback=seen.append, maxiter=10, trace=True, return_all=True)
    plain = VALLEY.solve(method, maxiter=10)
    assert_same_run(watched, plain)
    assert_array_equal(seen, watched.allvecs[1:])
    assert plain.trace is None
    assert plain.get("allvecs") is None


def test_a_built_in_objective_calls_back_too():
    seen = []
    objective = fastopt.Logistic(*classification(50, 4))
    result = fastopt.minimize(objective, callback=seen.append, options={"return_all": True})
    assert_array_equal(seen, result.allvecs[1:])


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_gtol_is_met_in_the_chosen_norm_and_no_later(norm):
    problem = bowl(50)
    result = problem.solve("gd", step=0.1, gtol=1e-4, norm=norm, return_all=True)
    before, last = (np.linalg.norm(problem.gradient(x), norm) for x in result.allvecs[-2:])
    assert result.reason == "converged"
    assert last <= 1e-4 < before


@pytest.mark.parametrize("name", ["ftol", "xtol"])
def test_a_small_change_ends_the_run_when_asked(name):
    result = BOWL.solve("gd", step=0.1, **{name: 1e-3})
    assert (result.success, result.status, result.reason) == (True, 0, name)
    assert result.nit < BOWL.solve("gd", step=0.1).nit


def test_a_run_is_silent_by_default(capfd):
    ROSENBROCK.solve()
    assert capfd.readouterr() == ("", "")


def test_disp_prints_a_table_through_python():
    with contextlib.redirect_stdout(io.StringIO()) as output:
        result = BOWL.solve("bfgs", disp=True)
    first_words = [line.split()[0] for line in output.getvalue().splitlines() if line.strip()]
    assert {str(k) for k in range(1, result.nit + 1)} <= set(first_words)
    assert result.message in output.getvalue()
    assert_same_run(result, BOWL.solve("bfgs"))


def test_disp_shows_a_progress_bar_beside_a_callback(capsys):
    seen = []
    result = BOWL.solve("bfgs", callback=seen.append, disp="bar")
    assert "\r" in capsys.readouterr().err
    assert len(seen) == result.nit
    assert_same_run(result, BOWL.solve("bfgs"))


@pytest.mark.parametrize(("typo", "nearest"), [("max_iter", "maxiter"), ("gtoll", "gtol")])
def test_an_unknown_option_warns_and_names_the_nearest(typo, nearest):
    with pytest.warns(Warning, match=rf"{typo}.*\b{nearest}\b") as caught:
        result = BOWL.solve(**{typo: 1})
    assert caught[0].filename.endswith("problems.py")  # the caller's line, not the library's
    assert_same_run(result, BOWL.solve())


def test_the_options_are_left_unchanged():
    options = {"maxiter": 3, "maxcor": 2, "disp": False}
    fastopt.minimize(BOWL, BOWL.x0, method="l-bfgs", jac=True, tol=1e-3, options=options)
    assert options == {"maxiter": 3, "maxcor": 2, "disp": False}


@pytest.mark.parametrize("name", ["maxiter", "maxfun", "maxtime", "gtol", "maxcor", "threads"])
def test_a_negative_option_is_refused(name):
    with pytest.raises(ValueError, match=name):
        BOWL.solve("l-bfgs", **{name: -1})


FIELDS = ["x", "fun", "jac", "nit", "nfev", "njev", "nhev", "success", "status", "message"]
FIELDS += ["method", "reason", "trace", "gap_bound", "distance_bound"]


def test_a_result_reads_by_attribute_and_by_key():
    result = ROSENBROCK.solve()
    for field in FIELDS:
        assert field in result
        assert getattr(result, field) is result[field]
    assert set(FIELDS) <= set(dict(result)) & set(dir(result))
    assert (result.gap_bound, result.distance_bound) == (None, None)
    assert [type(result[field]) for field in ("nit", "success", "reason")] == [int, bool, str]
    assert not hasattr(result, "absent")
    with pytest.raises(KeyError):
        result["absent"]


def test_a_result_prints_briefly():
    result = bowl(2000).solve("gd", step=0.01, maxiter=200, trace=True, return_all=True)
    for text in (str(result), repr(result)):
        for word in ("max_iterations", "success", "fun", "nit", "200"):
            assert word in text
        assert len(text.splitlines()) < 40


@pytest.mark.parametrize("maxiter", [3, 1000])
@every_method
def test_a_result_pickles_though_its_objective_cannot(method, maxiter):
    result = BOWL.solve(method, callback=lambda x: None, maxiter=maxiter, trace=True)
    loaded = pickle.loads(pickle.dumps(result))
    assert type(loaded) is type(result)
    assert_same_run(loaded, result)
    assert_array_equal(loaded.trace.fun, result.trace.fun)
    if method in ("bfgs", "l-bfgs"):
        assert_array_equal(loaded.hess_inv @ BOWL.x0, result.hess_inv @ BOWL.x0)


def test_show_config_prints_what_it_returns(capsys):
    config = fastopt.show_config("dicts")
    assert config.keys() >= {"version", "simd", "openmp", "threads", "eigen", "compiler"}
    assert config["version"] == fastopt.__version__
    fastopt.show_config()
    assert config["simd"] in capsys.readouterr().out


@pytest.mark.parametrize("method", ["gd", "heavy-ball", "nesterov", "cg"])
@pytest.mark.parametrize("n", [14, 50, 300])
def test_learnt_lengths_do_not_spoil_a_well_scaled_bowl(method, n):
    """Variables that settle early must not lose their curvature while the others move."""
    weights = np.linspace(1, 14, n)
    result = fastopt.minimize(
        lambda x: weights @ (x - weights) ** 2,
        np.zeros(n),
        jac=lambda x: 2 * weights * (x - weights),
        method=method,
    )
    # Plain steps of 1/L gain a digit of f in 16 iterations at this condition number.
    assert result.success and result.nit < 16 * 20
