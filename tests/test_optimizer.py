"""Stepping, storing and continuing a run never change it."""

import contextlib
import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastopt
from fastopt._runs import stored
from problems import (
    BOUNDED,
    BOWL,
    GRADIENT_ONLY,
    METHODS,
    ROSENBROCK,
    assert_reaches,
    assert_same_run,
    classification,
    raising,
    rosenbrock,
)

VALLEY = rosenbrock(6)
BOX = [(-1.5, 0.8)] * 6
OUT_OF_ORDER = (RuntimeError, ValueError)

# A method, its bounds and its options: between them they hold every kind of state.
SETUPS = {
    **{method: (method, None, {}) for method in GRADIENT_ONLY},
    **{f"{method} in a box": (method, BOX, {}) for method in BOUNDED},
    "gd, exact": ("gd", None, {"step": "exact"}),
    "gd, backtracking": ("gd", None, {"step": "backtracking"}),
    "gd, preconditioned": ("gd", None, {"preconditioner": np.arange(1.0, 7.0)}),
    "heavy-ball, fixed": ("heavy-ball", None, {"step": 2e-4, "momentum": 0.5}),
    "nesterov, convex": ("nesterov", None, {"L": 4000, "mu": 0}),
    "cg, fr": ("cg", None, {"beta": "fr"}),
    "l-bfgs, short": ("l-bfgs", None, {"maxcor": 2}),
    "adagrad, full": ("adagrad", None, {"full_matrix": True}),
    "subgradient, ball": ("subgradient", None, {"project": fastopt.Ball(2.0)}),
    "subgradient, shifted ball": ("subgradient", None, {"project": fastopt.Ball(1.0, VALLEY.x0)}),
}
every_setup = pytest.mark.parametrize("setup", SETUPS)


def reloaded(thing):
    return pickle.loads(pickle.dumps(thing))


def start(setup):
    method, bounds, options = SETUPS[setup]
    options = {"maxiter": 25, "trace": True, "return_all": True} | options
    return fastopt.Optimizer(VALLEY.x0, method, bounds, options)


def finish(optimizer, problem=VALLEY):
    while not optimizer.done:
        optimizer.tell(*problem(optimizer.ask()))
    return optimizer.result


def finish_through_pickles(optimizer, problem=VALLEY):
    """Replace the optimizer by a stored copy before and after every question."""
    while not (optimizer := reloaded(optimizer)).done:
        x = optimizer.ask()
        optimizer = reloaded(optimizer)
        optimizer.tell(*problem(x))
    return optimizer.result


@every_setup
def test_ask_and_tell_visit_the_points_of_minimize(setup):
    method, bounds, options = SETUPS[setup]
    asked, called = VALLEY.watched(), VALLEY.watched()
    result = finish(start(setup), asked)
    assert_same_run(result, called.solve(method, bounds=bounds, maxiter=25, **options))
    assert_array_equal(asked.value.points, called.value.points)


def test_the_default_is_lbfgs_run_to_convergence():
    result = finish(fastopt.Optimizer(ROSENBROCK.x0), ROSENBROCK)
    assert_reaches(result, ROSENBROCK.solution)
    assert_same_run(result, ROSENBROCK.solve("l-bfgs"))


@every_setup
def test_a_run_pickles_at_every_moment(setup):
    result, unbroken = finish_through_pickles(start(setup)), finish(start(setup))
    assert_same_run(result, unbroken)
    assert_array_equal(result.allvecs, unbroken.allvecs)
    assert_array_equal(result.trace.step, unbroken.trace.step)


ENDINGS = {
    "converged": ROSENBROCK,
    "at the start": BOWL.but(x0=BOWL.solution),
    "rounding": ROSENBROCK.rescaled(1e12),
    "wrong gradient": BOWL.but(gradient=lambda x: -BOWL.gradient(x)),
    "unbounded": BOWL.but(value=np.sum, gradient=np.ones_like),
    "kink": BOWL.but(value=lambda x: abs(x - 0.1).sum(), gradient=lambda x: np.sign(x - 0.1)),
    "not finite": BOWL.but(value=lambda x: np.nan),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_run_pickles_at_every_moment_of_any_ending(ending):
    problem = ENDINGS[ending]
    optimizer = fastopt.Optimizer(problem.x0, options={"maxiter": 100})
    assert_same_run(
        finish_through_pickles(optimizer, problem), problem.solve("l-bfgs", maxiter=100)
    )


def test_a_copy_goes_its_own_way():
    optimizer = start("l-bfgs")
    for _ in range(5):
        optimizer.tell(*VALLEY(optimizer.ask()))
    finish(copy.deepcopy(optimizer))
    assert not optimizer.done
    assert_same_run(finish(optimizer), finish(start("l-bfgs")))


def test_the_result_so_far_can_be_read_during_a_run():
    optimizer, problem = start("l-bfgs"), VALLEY.watched()
    for told in range(1, 10):
        optimizer.tell(*problem(optimizer.ask()))
        so_far = optimizer.result
        assert (so_far.success, so_far.nfev) == (False, told)
        assert so_far.fun == min(problem.value.outcomes)
    assert_same_run(finish(optimizer), finish(start("l-bfgs")))


def test_the_caller_owns_the_arrays_on_both_sides():
    optimizer, buffer = start("l-bfgs"), np.empty(6)
    while not optimizer.done:
        x = optimizer.ask()
        value, buffer[:] = VALLEY(x)
        x[:] = 0
        optimizer.tell(value, buffer)
        buffer[:] = np.nan
    assert_same_run(optimizer.result, finish(start("l-bfgs")))


@pytest.mark.parametrize("method", GRADIENT_ONLY)
def test_misuse_raises_and_leaves_the_state_usable(method):
    optimizer = start(method)
    while not optimizer.done:
        with pytest.raises(OUT_OF_ORDER, match="ask"):
            optimizer.tell(0.0, np.zeros(6))
        x = optimizer.ask()
        with contextlib.suppress(*OUT_OF_ORDER):  # Asking again must never move on.
            assert_array_equal(optimizer.ask(), x)
        with pytest.raises(ValueError, match=r"(?=.*\b4\b)(?=.*\b6\b)"):
            optimizer.tell(0.0, np.zeros(4))
        with pytest.raises(TypeError):
            optimizer.tell(1j, np.zeros(6))
        optimizer.tell(*VALLEY(x))
    with pytest.raises(OUT_OF_ORDER):
        optimizer.ask()
    with pytest.raises(OUT_OF_ORDER):
        optimizer.tell(0.0, np.zeros(6))
    assert_same_run(optimizer.result, finish(start(method)))


def test_a_method_that_needs_a_hessian_is_refused():
    with pytest.raises(ValueError, match="newton"):
        fastopt.Optimizer(VALLEY.x0, "newton")


def resume(result, problem=VALLEY, **options):
    """Go on from a stored result, with no word of its method, bounds or other options."""
    second = problem.second_derivatives(result.method)
    return fastopt.minimize(problem, reloaded(result), jac=True, options=options, **second)


@pytest.mark.parametrize(
    ("method", "bounds"), [*((method, None) for method in METHODS), ("l-bfgs", BOX)]
)
@pytest.mark.parametrize("cause", ["maxiter", "maxfun", "callback", "ctrl-c"])
def test_a_run_that_was_cut_short_goes_on_as_if_unbroken(cause, method, bounds):
    settings = {"bounds": bounds, "return_all": True, "maxiter": 12}
    unbroken = VALLEY.solve(method, **settings)
    if cause == "ctrl-c":
        problem = VALLEY.but(value=raising(KeyboardInterrupt, VALLEY.value, on_call=6))
        with pytest.raises(KeyboardInterrupt) as caught:
            problem.solve(method, **settings)
        broken = caught.value.result
    else:
        stop = raising(StopIteration, lambda x: None, on_call=4)
        limit = {"maxiter": 4, "maxfun": 6, "callback": stop}[cause]
        broken = VALLEY.solve(method, **settings | {cause: limit})
    assert broken.nit < 12

    result = resume(broken, maxiter=12 - broken.nit, maxfun=1000)
    assert (result.method, result.nit) == (method, 12)
    assert_array_equal(result.allvecs, unbroken.allvecs)


@pytest.mark.parametrize("limit", [{"maxiter": 3}, {"maxfun": 1}], ids=["maxiter", "maxfun"])
@pytest.mark.parametrize("method", ["cg", "bfgs", "l-bfgs", "newton", "newton-cg"])
def test_limits_are_granted_afresh_until_the_run_converges(method, limit):
    unbroken = ROSENBROCK.solve(method)
    result = ROSENBROCK.solve(method, **limit)
    for _ in range(unbroken.nfev):
        if result.status == 1:
            result = resume(result, ROSENBROCK)
    assert_same_run(result, unbroken)


def test_the_clock_goes_on_while_the_time_limit_is_granted_afresh():
    optimizer = start("l-bfgs")
    earlier = finish(optimizer).nit
    state, day = optimizer.__getstate__(), 86400.0
    fields = stored.unpack(state["run"]["state"]) | {"budget.seconds": np.array([day])}
    state["run"]["state"] = stored.pack(fields)
    optimizer.__setstate__(state)

    result = resume(optimizer.result, maxtime=day / 2, maxiter=5)
    assert (result.reason, result.nit) == ("max_iterations", earlier + 5)
    assert result.trace["time"][-1] >= day


def test_a_run_goes_on_only_within_its_own_bounds():
    boxed = VALLEY.solve("l-bfgs", bounds=BOX, maxiter=2)
    assert fastopt.minimize(VALLEY, boxed, jac=True, bounds=BOX).nit > 2
    for broken in (boxed, VALLEY.solve("l-bfgs", maxiter=2)):
        with pytest.raises(ValueError, match="own bounds"):
            fastopt.minimize(VALLEY, broken, jac=True, bounds=[(-1.5, 0.5)] * 6)


def test_a_run_goes_on_after_its_time_limit():
    broken = VALLEY.solve("l-bfgs", maxtime=1e-9)
    assert broken.reason == "time_limit"
    assert_same_run(resume(broken, maxtime=1e6), VALLEY.solve("l-bfgs"))


def test_a_run_without_a_gradient_goes_on_from_within_a_difference():
    result = fastopt.minimize(BOWL.value, BOWL.x0, options={"maxfun": 15, "jit": False})
    assert result.reason == "max_evaluations"
    assert_reaches(fastopt.minimize(BOWL.value, result, options={"maxfun": 1000}), BOWL.solution)


@pytest.mark.parametrize("method", [None, "cg", "l-bfgs", "newton", "newton-cg"])
def test_a_run_on_a_built_in_objective_goes_on_with_a_new_copy_of_it(method):
    def solve(x0=None, **arguments):
        objective = fastopt.Logistic(*classification(200, 10), l2=1e-3, intercept=True)
        return fastopt.minimize(objective, x0, **arguments)

    broken, unbroken = solve(method=method, options={"maxiter": 2}), solve(method=method)
    result = solve(reloaded(broken), options={"maxiter": 1000})
    assert_reaches(result, unbroken.x, atol=1e-9)
    assert result.nit == unbroken.nit


def test_one_result_can_be_continued_twice():
    broken = VALLEY.solve("l-bfgs", maxiter=5)
    first, second = (fastopt.minimize(VALLEY, broken, jac=True) for _ in range(2))
    assert (broken.nit, first.nit) == (5, 10)
    assert_same_run(second, first)


def test_minimize_and_an_optimizer_hand_a_run_to_each_other():
    result = VALLEY.solve("l-bfgs", bounds=BOX, maxiter=4)
    result = resume(finish(fastopt.Optimizer(result)))
    assert_same_run(result, VALLEY.solve("l-bfgs", bounds=BOX, maxiter=12))


@pytest.mark.parametrize(
    ("method", "n", "options"),
    [("gd", 5, {"step": "1/L"}), ("nesterov", 5, {"step": "optimal"}), ("l-bfgs", 1000, {})],
)
def test_a_result_that_relies_on_its_objective_pickles(method, n, options):
    A = np.random.default_rng(0).normal(size=(20, n))
    objective = fastopt.Logistic(A, np.arange(20) % 2, l2=0.1)
    stopped = fastopt.minimize(objective, method=method, options=options | {"maxiter": 2})
    result = fastopt.minimize(objective, reloaded(reloaded(stopped)))
    assert result.nit == 4
    assert_same_run(result, fastopt.minimize(objective, stopped))


@pytest.mark.parametrize(("first", "second"), [({"mu": 0.05}, {}), ({}, {"gap": 1e-9})])
def test_a_run_goes_on_when_the_source_of_mu_changes(first, second):
    A = np.random.default_rng(0).normal(size=(150, 130))
    objective = fastopt.LeastSquares(A, np.ones(150), l2=0.1)
    stopped = fastopt.minimize(objective, options=first | {"maxiter": 2, "maxcor": 5})
    assert stopped.reason == "max_iterations"
    result = fastopt.minimize(objective, stopped, options=second | {"maxiter": 10_000})
    assert result.success
    assert result.gap_bound < 1e-6


def test_a_long_preconditioned_run_can_be_handed_to_an_optimizer():
    objective = fastopt.Logistic(*classification(50, 1000), l2=1e-3)
    stopped = fastopt.minimize(objective, method="l-bfgs", options={"maxiter": 3})
    result = finish(fastopt.Optimizer(stopped, options={"maxiter": 500}), objective)
    assert result.success, result.message
    assert result.fun == pytest.approx(fastopt.minimize(objective).fun)
