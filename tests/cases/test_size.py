"""What is too large is refused with its size, and what is long can be stopped."""

import pickle
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import fastopt
from problems import Spy, assert_same_run, ctrl_c, laplacian, measures_memory, memory, rosenbrock

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def bowl(x):
    return x @ x, 2 * x


def bowls(X, rows):
    return (X * X).sum(axis=1), 2 * X


def random_graph(n):
    """Return a positive definite matrix with 7 entries a row, whose factor has about n^2 / 25."""
    ends = np.random.default_rng(0).integers(0, n, 3 * n)
    links = sp.csr_array((np.ones(3 * n), (np.arange(3 * n) // 3, ends)), shape=(n, n))
    links = links + links.T
    return sp.csr_array(links + sp.diags(links.sum(axis=1) + 1))


def leave_only(room, limit="RLIMIT_AS", field="VmSize"):
    import resource

    most = memory(field) + int(room)
    resource.setrlimit(getattr(resource, limit), (most, most))


def refuse_what_exceeds_the_address_space():
    graph, n = random_graph(40_000), 7000
    quadratic = fastopt.Quadratic(graph, np.ones(40_000))
    wide = fastopt.LeastSquares(np.ones((2, n)), [1, 2])
    dense = np.zeros((n, n))
    leave_only(3e8)

    def solve(size=n, **arguments):
        return fastopt.minimize(bowl, np.ones(size), jac=True, **arguments)

    for call, words in [
        (lambda: fastopt.minimize(quadratic, method="newton"), "entries.*newton-cg"),
        (lambda: solve(40_000, options={"preconditioner": graph}), "entries.*diagonal"),
        (lambda: solve(method="bfgs"), "use l-bfgs"),
        (lambda: solve(method="newton"), "newton-cg"),
        (lambda: solve(method="newton", hess=lambda x: dense), "newton-cg"),
        (lambda: fastopt.minimize(wide, method="newton"), "newton-cg"),
        (lambda: fastopt.path(wide, np.ones(10_000)), "10000 fits for n = 7000.*fewer values"),
        (lambda: solve(options={"maxcor": 5000}), "maxcor"),
        (lambda: fastopt.online.AdaGrad(np.ones(n), 1.0, full_matrix=True), "diagonal"),
        (lambda: fastopt.minimize_batch(bowls, np.ones((99, 2000)), method="bfgs"), "l-bfgs"),
        (lambda: fastopt.minimize_batch(bowls, np.broadcast_to(1.0, (10**9, 2))), "split"),
    ]:
        with pytest.raises(ValueError, match=r"needs \S+ GB, but ulimit -v .* GB") as caught:
            call()
        caught.match(words)


def refuse_what_exceeds_the_data_limit():
    leave_only(3e8, "RLIMIT_DATA", "VmData")
    with pytest.raises(ValueError, match="ulimit -d"):
        fastopt.minimize(bowl, np.ones(7000), jac=True, method="bfgs")


def run_a_batch_larger_than_memory():
    count, n = 1500, 200  # 480 MB of matrices
    targets = np.random.default_rng(0).standard_normal((count, n))
    leave_only(1.5e8)
    batch = fastopt.minimize_batch(
        lambda X, rows: bowls(X - targets[rows], rows),
        np.zeros((count, n)),
        method="bfgs",
        options={"maxiter": 1},
    )
    for row in (0, count // 2, count - 1):
        alone = fastopt.minimize(
            lambda x, target: [part[0] for part in bowls((x - target)[None], None)],
            np.zeros(n),
            (targets[row],),
            jac=True,
            method="bfgs",
            options={"maxiter": 1},
        )
        assert_array_equal(batch.x[row], alone.x)
    assert (batch.nit == 1).all()


def run_with_room_for_the_pairs_in_use_only():
    leave_only(1e8)
    bounds, options = [(-3, 3)] * 50, {"maxcor": 5000}
    assert fastopt.minimize(bowl, np.ones(50), jac=True, bounds=bounds, options=options).success


@on_linux
@measures_memory
@pytest.mark.parametrize(
    "scenario",
    [
        refuse_what_exceeds_the_address_space,
        refuse_what_exceeds_the_data_limit,
        run_a_batch_larger_than_memory,
        run_with_room_for_the_pairs_in_use_only,
    ],
)
def test_under_a_limit_on_memory(scenario, in_new_process):
    in_new_process(scenario, OMP_NUM_THREADS="1")


def test_a_bounded_run_that_has_outgrown_its_first_room_goes_on_from_a_pickle():
    valley = rosenbrock(40)

    def solve(start, maxiter):
        options = {"maxcor": 90, "maxiter": maxiter}
        return fastopt.minimize(valley, start, jac=True, bounds=[(-2, 2)] * 40, options=options)

    stored = pickle.loads(pickle.dumps(solve(valley.x0, 45)))
    assert_same_run(solve(stored, 5), solve(valley.x0, 50))


def test_a_batch_that_is_out_of_time_evaluates_each_start_once():
    x0 = np.arange(1.0, 13).reshape(4, 3)
    batch = fastopt.minimize_batch(bowls, x0, bounds=[(0, 10)] * 3, options={"maxtime": 1e-9})
    assert set(batch.reason) == {"time_limit"}
    assert_array_equal(batch.nfev, 1)
    assert_array_equal(batch.fun, bowls(x0.clip(0, 10), None)[0])


def test_a_full_row_does_not_spoil_the_incomplete_factor():
    n = 300_000  # If time were quadratic, this would take minutes.
    arrow = sp.lil_array((n, n))
    arrow[0, 1:] = 1
    A = sp.csr_array(arrow + arrow.T + sp.diags(np.r_[n, np.full(n - 1, 2.0)]))
    result = fastopt.cg(A, np.ones(n), M="ic", rtol=1e-8, full_output=True)
    assert result.success
    assert result.nit <= 3  # What is dropped of that row and column has a rank of two.


def test_the_incomplete_factor_of_a_grid_saves_most_iterations():
    grid = sp.csr_array(sp.kronsum(laplacian(60), laplacian(60)))
    b = np.random.default_rng(0).standard_normal(3600)
    plain, helped = (fastopt.cg(grid, b, M=M, full_output=True).nit for M in (None, "ic"))
    assert helped < 0.4 * plain


def test_full_matrix_adagrad_in_many_variables_takes_the_textbook_steps():
    gradients = np.random.default_rng(0).standard_normal((3, 260))
    learner, expected = fastopt.online.AdaGrad(np.zeros(260), 1.0, full_matrix=True), np.zeros(260)
    for count, gradient in enumerate(gradients, 1):
        learner.update(gradient)
        _, roots, basis = np.linalg.svd(gradients[:count], full_matrices=False)
        expected -= basis.T @ (basis @ gradient / roots)
    assert_allclose(learner.x, expected, atol=1e-6)


# Each of these factorizations takes seconds or more. A run that hears nothing until it has ended
# goes on to take a step.
@pytest.fixture(params=["sparse", "dense"])
def slow_to_factor(request):
    if request.param == "sparse":
        return random_graph(15_000)
    return np.eye(6000, dtype=np.float32) + np.float32(1)


def test_the_time_limit_ends_a_factorization(slow_to_factor):
    hess = Spy(lambda x: slow_to_factor)
    x0, options = np.ones(slow_to_factor.shape[0]), {"maxtime": 0.4}
    stopped = fastopt.minimize(bowl, x0, jac=True, hess=hess, method="newton", options=options)
    assert (stopped.reason, stopped.nit) == ("time_limit", 0)
    assert not stopped._run.state()["descent.direction"].any()


def test_ctrl_c_ends_a_factorization(slow_to_factor):
    objective = fastopt.Quadratic(slow_to_factor, np.ones(slow_to_factor.shape[0]))
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c():
        fastopt.minimize(objective, method="newton")
    assert caught.value.result.reason == "interrupted"
    assert not caught.value.result._run.state()["descent.direction"].any()


def test_ctrl_c_ends_an_update_of_full_matrix_adagrad_and_nothing_has_changed():
    learner = fastopt.online.AdaGrad(np.zeros(2500), 1.0, full_matrix=True)
    gradient = np.random.default_rng(0).standard_normal(2500)
    with pytest.raises(KeyboardInterrupt), ctrl_c():
        learner.update(gradient)
    assert not learner.x.any()
