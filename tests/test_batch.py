"""Each problem of a batch runs exactly as it would alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastopt
from problems import GRADIENT_ONLY, Spy, ctrl_c, raising, shifted_valley, valley_objective

FIELDS = ["x", "fun", "jac", "nit", "nfev", "success", "status", "reason"]


def make_problems(count):
    """Return a start, and the parameters a and b of a valley, for each problem."""
    rng = np.random.default_rng(0)
    return rng.uniform(-2, 2, (count, 2)), rng.uniform([-1.5, 1], [1.5, 100], (count, 2))


def valleys(X, rows, parameters):
    values, *gradients = shifted_valley(*X.T, *parameters[rows].T)
    return values, np.column_stack(gradients)


@pytest.fixture(params=["python", "compiled"])
def solve(request):
    def in_python(x0, parameters, **arguments):
        return fastopt.minimize_batch(valleys, x0, (parameters,), **arguments)

    def compiled(x0, parameters, **arguments):
        objective = fastopt.Compiled(request.getfixturevalue("numba_valley"), parameters)
        return fastopt.minimize_batch(objective, x0, **arguments)

    return in_python if request.param == "python" else compiled


def assert_rows_run_as_if_alone(batch, x0, parameters, **arguments):
    alone = [
        fastopt.minimize(valley_objective, start, tuple(row), jac=True, **arguments)
        for start, row in zip(x0, parameters, strict=True)
    ]
    for field in FIELDS:
        assert_array_equal(batch[field], [result[field] for result in alone], err_msg=field)


@pytest.mark.parametrize(
    "arguments",
    [
        *({"method": method, "options": {"maxiter": 30}} for method in GRADIENT_ONLY),
        {"method": "l-bfgs", "bounds": [(-1, 1), (0.2, None)]},
        {"method": "l-bfgs", "options": {"maxfun": 7, "maxcor": 2}},
    ],
    ids=[*GRADIENT_ONLY, "bounds", "options"],
)
def test_each_row_is_the_run_of_minimize(solve, arguments):
    problems = make_problems(9)
    assert_rows_run_as_if_alone(solve(*problems, **arguments), *problems, **arguments)


@pytest.mark.parametrize("count", [1, 2, 1000])
def test_defaults_solve_every_problem(solve, count):
    x0, parameters = make_problems(count)
    batch = solve(x0, parameters)
    assert batch.x.shape == batch.jac.shape == (count, 2)
    assert {batch[field].shape for field in FIELDS if field not in ("x", "jac")} == {(count,)}
    assert batch.success.dtype == bool
    assert batch.success.all()
    assert_allclose(batch.x, parameters[:, :1] ** [1, 2], atol=1e-3)
    assert_array_equal(x0, make_problems(count)[0])
    assert len(str(batch).splitlines()) < 60


def test_a_failure_leaves_the_others_alone(solve):
    x0, parameters = make_problems(8)
    parameters[2, 0] = np.nan
    parameters[5, 1] = -1  # The valley becomes a ridge.
    batch = solve(x0, parameters, method="l-bfgs")
    assert list(np.flatnonzero(~batch.success)) == [2, 5]
    assert list(batch.reason[[2, 5]]) == ["non_finite", "unbounded"]
    assert_rows_run_as_if_alone(batch, x0, parameters, method="l-bfgs")


def test_threads_do_not_change_the_results(numba_valley):
    x0, parameters = make_problems(2001)
    objective = fastopt.Compiled(numba_valley, parameters)
    one, three = (fastopt.minimize_batch(objective, x0, options={"threads": k}) for k in (1, 3))
    for field in FIELDS:
        assert_array_equal(three[field], one[field])


def test_a_python_function_gets_one_call_a_round_for_the_problems_still_running():
    x0, parameters = make_problems(20)
    rounds = []

    def fun(X, rows):
        assert X.shape == (len(rows), 2)
        rounds.append(rows)
        return valleys(X, rows, parameters)

    batch = fastopt.minimize_batch(fun, x0)
    assert len(rounds) == batch.nfev.max() > batch.nfev.min()
    for number, rows in enumerate(rounds):
        assert_array_equal(np.sort(rows), np.flatnonzero(batch.nfev > number))


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "cg"])
@pytest.mark.parametrize("options", [{}, {"eps": 1e-7}, {"maxfun": 20}, {"dtype": "float32"}])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_values_alone_give_the_single_runs_by_differences(method, options, count):
    x0, parameters = make_problems(count)
    calls = np.zeros(count, int)

    def values(X, rows):
        calls[rows] += 1
        return valleys(X.astype(float), rows, parameters)[0]

    batch = fastopt.minimize_batch(values, x0, method=method, options=options)
    assert calls.tolist() == batch.nfev.tolist()
    for row in range(count):
        alone = fastopt.minimize(
            lambda x, row=row: values(x[None], [row])[0], x0[row], method=method, options=options
        )
        assert (batch.reason[row], batch.nfev[row]) == (alone.reason, alone.nfev)
        assert (batch.x[row].tolist(), batch.njev[row]) == (alone.x.tolist(), alone.njev)
    assert options.keys() - {"eps"} or batch.success.all()


def test_differences_in_a_batch_keep_to_the_bounds_and_take_a_penalty():
    def values(X, rows):
        assert (X <= 1).all()
        return list(((X - [2, 0.1, -3]) ** 2).sum(axis=1))

    batch = fastopt.minimize_batch(
        values, np.zeros((2, 3)), bounds=[(None, 1)] * 3, options={"l1": 1.0}
    )
    assert batch.success.all()
    assert batch.x[:, :2].tolist() == [[1, 0]] * 2
    np.testing.assert_allclose(batch.fun, 4.76, rtol=1e-9)


def test_a_python_function_may_overwrite_its_arguments():
    x0, parameters = make_problems(20)

    def careless(X, rows):
        values, gradients = valleys(X, rows, parameters)
        X[:], rows[:] = 0, 0
        return list(values), np.asfortranarray(gradients)

    batch = fastopt.minimize_batch(careless, x0, method="bfgs")
    assert_rows_run_as_if_alone(batch, x0, parameters, method="bfgs")


def test_an_exception_propagates():
    x0, parameters = make_problems(5)
    fun = Spy(raising(ZeroDivisionError, valleys, on_call=3))
    with pytest.raises(ZeroDivisionError):
        fastopt.minimize_batch(fun, x0, (parameters,))
    assert fun.calls == 3


def test_ctrl_c_reaches_a_compiled_batch(numba_valley):
    x0, parameters = make_problems(4)
    objective = fastopt.Compiled(numba_valley, parameters)
    options = {"step": 1e-13, "gtol": 0, "maxiter": 10**15, "maxtime": 10}
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c():
        fastopt.minimize_batch(objective, x0, method="gd", options=options)
    assert set(caught.value.result.reason) == {"interrupted"}


@pytest.mark.parametrize(
    ("values", "gradients"), [((4,), (5, 2)), ((5,), (4, 2)), ((5,), (5, 3)), ((5,), (2, 5))]
)
def test_answers_of_the_wrong_shape_are_refused(values, gradients):
    with pytest.raises(ValueError, match=r"shape|size|value|gradient"):
        fastopt.minimize_batch(
            lambda X, rows: (np.ones(values), np.ones(gradients)), np.ones((5, 2))
        )


def test_the_starts_must_be_a_matrix(solve):
    with pytest.raises(ValueError, match="x0"):
        solve(np.ones(2), make_problems(2)[1])


def test_compiled_data_needs_a_row_for_each_problem(numba_valley):
    x0, parameters = make_problems(5)
    with pytest.raises(ValueError, match=r"(?=.*\b4\b)(?=.*\b5\b)"):
        fastopt.minimize_batch(fastopt.Compiled(numba_valley, parameters[:4]), x0)


def test_a_bad_option_raises_before_any_thread_starts(solve):
    with pytest.raises(ValueError, match="maxcor"):
        solve(*make_problems(100), method="l-bfgs", options={"maxcor": -1})
