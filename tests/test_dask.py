"""The objectives on Dask arrays agree with the local ones, on threads and on a real cluster."""

import os
import pickle
import signal
import sys
import weakref
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from dask.sizeof import sizeof
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fastopt
import fastopt.dask
from fastopt._native import core
from fastopt.dask._block import Block

both = pytest.mark.parametrize("name", ["Logistic", "LeastSquares"])

# Uneven, with empty blocks, and enough of them for two levels of sums.
CHUNKS = (0, 50, 1, 0, 99, 20, 30, 40, 25, 35, 0)


def make_data(rows=300, columns=6):
    """Rows in the order of their labels, so that most blocks hold one class only."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.6)
    y = np.where(A[:, :6].sum(axis=1) + rng.logistic(size=rows) > 0.5, 7.0, 3.0)
    order = np.argsort(y, kind="stable")
    return A[order], y[order]


def spread(A, chunks=CHUNKS, storage=np.asarray):
    """Cut A into blocks of rows. Dask's own constructors would drop the empty ones."""
    name, edges = f"rows-{uuid4().hex}", np.cumsum([0, *chunks])
    graph = {(name, i, 0): storage(A[edges[i] : edges[i + 1]]) for i in range(len(chunks))}
    return da.Array(graph, name, (chunks, A.shape[1:]), meta=np.empty((0, 0), A.dtype))


def make_pair(name, A, y, blocks=None, **keywords):
    remote = getattr(fastopt.dask, name)(spread(A) if blocks is None else blocks, y, **keywords)
    return remote, getattr(fastopt, name)(A, y, **keywords)


def assert_same_function(remote, local):
    x, v = np.random.default_rng(1).normal(size=(2, local.n))
    assert remote.n == local.n
    for got, expected in [
        *zip(remote(x), local(x), strict=True),
        (remote.hess(x), local.hess(x)),
        (remote.hessp(x, v), local.hessp(x, v)),
    ]:
        assert np.max(abs(got - expected)) <= 1e-13 * np.max(abs(expected))


def assert_same_minimum(result, local):
    expected = fastopt.minimize(local, method="newton", tol=1e-10)
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-11)
    assert_allclose(result.x, expected.x, atol=1e-6)


class Rounds:
    """A scheduler that keeps what it was asked for and what it returned."""

    def __init__(self):
        self.graphs, self.results = [], []

    def __call__(self, graph, keys, **options):
        self.graphs.append(graph)
        self.results.append(dask.get(graph, keys))
        return self.results[-1]


@both
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_function_and_bounds_equal_the_local_ones(name, intercept, weighted):
    A, y = make_data()
    weights = np.random.default_rng(2).random(300)
    weights[:60] = 0  # two whole blocks and part of another
    keywords = {"l2": 0.1, "intercept": intercept, "weights": weights if weighted else None}
    remote, local = make_pair(name, A, y, **keywords)
    assert_same_function(remote, local)
    assert_allclose([remote.L, remote.mu or 0], [local.L, local.mu or 0], rtol=1e-12)


@pytest.mark.parametrize(
    "storage",
    [
        np.asfortranarray,
        np.float32,
        np.int16,
        scipy.sparse.csr_matrix,
        scipy.sparse.csc_array,
        lambda block: scipy.sparse.coo_array(block.astype(int)),
        lambda block: scipy.sparse.csr_array(block) if len(block) % 2 else block,
    ],
)
def test_kinds_of_block(storage):
    A, y = make_data()
    A = A.round()
    assert_same_function(*make_pair("Logistic", A, y, spread(A, storage=storage), intercept=True))


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_matrix])
def test_chunks_that_do_not_line_up_are_rechunked(storage):
    A, y = make_data()
    weights = np.linspace(0, 1, 300)
    remote = fastopt.dask.Logistic(
        da.from_array(A, chunks=(70, 4)).map_blocks(storage),
        da.from_array(y[:, None], chunks=45),
        weights=da.from_array(weights, chunks=200),
    )
    assert_same_function(remote, fastopt.Logistic(A, y, weights=weights))


def test_chunks_of_unknown_size_must_line_up():
    A, y = make_data()
    keep = (np.arange(300) >= 100) & (A[:, 0] < 1)

    def kept(array, chunk):
        return da.from_array(array, chunks=chunk)[da.from_array(keep, chunks=chunk)]

    remote = fastopt.dask.Logistic(kept(A, 100), kept(y, 100))
    assert_same_function(remote, fastopt.Logistic(A[keep], y[keep]))
    for chunk in (50, 110):
        with pytest.raises(ValueError, match=r"do not line up.*compute_chunk_sizes"):
            fastopt.dask.Logistic(kept(A, 100), kept(y, chunk))


@pytest.mark.parametrize("labels", [(False, True), (-1, 0), ("no", "yes")])
def test_any_two_labels(labels):
    A, y = make_data()
    assert_same_function(*make_pair("Logistic", A, np.where(y > 5, labels[1], labels[0])))


@both
@pytest.mark.parametrize("method", [None, "l-bfgs", "newton-cg", "cg", "nesterov"])
def test_minimum_equals_the_local_one(name, method):
    remote, local = make_pair(name, *make_data(), l2=0.01, intercept=True)
    assert_same_minimum(fastopt.minimize(remote, method=method, tol=1e-8), local)


@both
def test_iterates_equal_the_local_ones(name):
    options = {"step": "1/L", "maxiter": 5, "return_all": True}
    remote, local = (
        fastopt.minimize(objective, method="gd", options=options)
        for objective in make_pair(name, *make_data(), l2=0.01)
    )
    assert_allclose(remote.allvecs, local.allvecs, rtol=1e-11)
    assert remote.gap_bound == pytest.approx(local.gap_bound)


@both
def test_many_sparse_columns(name):
    A = scipy.sparse.random(300, 2500, density=0.002, format="csr", random_state=0)
    y = make_data()[1]
    remote, local = make_pair(name, A, y, spread(A, storage=scipy.sparse.csr_array), l2=0.01)
    assert_same_function(remote, local)
    assert scipy.sparse.issparse(remote.hess(np.zeros(2500)))
    assert 0.98 * local.L <= remote.L <= len(CHUNKS) * local.L
    result = fastopt.minimize(remote, tol=1e-9)
    assert result.method == "l-bfgs"
    assert_same_minimum(result, local)


@pytest.mark.parametrize("method", [None, "l-bfgs", "newton-cg"])
def test_badly_scaled_columns_reach_the_true_minimum(method):
    A, y = make_data()
    best = fastopt.minimize(fastopt.Logistic(A, y, intercept=True), tol=1e-10).fun
    A[:, 0] *= 1e4
    A[:, 1] += 1e4
    result = fastopt.minimize(fastopt.dask.Logistic(spread(A), y, intercept=True), method=method)
    assert result.success
    assert result.fun == pytest.approx(best, rel=1e-7)
    assert result.nfev + result.nhev < 60


def test_the_scaling_of_small_columns_allows_for_the_penalty():
    A, y = make_data()
    remote, local = make_pair("Logistic", A * np.geomspace(1e-5, 1, 6), y, l2=0.1)
    result = fastopt.minimize(remote, method="l-bfgs", options={"maxfun": 15})
    # The columns are nearly independent, so the scaled Hessian is close to the identity.
    assert result.success, result.message
    assert result.fun == pytest.approx(fastopt.minimize(local).fun)


def test_data_are_separable_only_if_all_blocks_are():
    A, y = make_data()
    A[:, 0] = y - 5
    result = fastopt.minimize(fastopt.dask.Logistic(spread(A), y))
    assert result.reason == "unbounded"
    assert result.message == fastopt.minimize(fastopt.Logistic(A, y)).message
    assert fastopt.minimize(fastopt.dask.Logistic(spread(A), y, l2=0.1)).success
    A[50] = A[-1]  # a block of one row, with the other label
    assert fastopt.minimize(fastopt.dask.Logistic(spread(A), y)).reason != "unbounded"


def with_entry(array, value):
    array = array.astype(type(value))
    array.flat[-1] = value
    return array


def corrupt(block):
    block = scipy.sparse.csr_array(block)
    block.indices[:1] = 99
    return block


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda A, y: {"A": A}, TypeError, "must be a Dask array"),
        (lambda A, y: {"A": da.ones(300)}, ValueError, "must be a matrix"),
        (lambda A, y: {"A": da.ones((0, 6)), "y": []}, ValueError, "no rows"),
        (lambda A, y: {"A": spread(with_entry(A, np.nan))}, ValueError, "A is not finite"),
        (lambda A, y: {"A": spread(with_entry(A, 1j))}, TypeError, "complex"),
        (lambda A, y: {"A": spread(A, storage=corrupt)}, ValueError, "corrupt"),
        (lambda A, y: {"A": spread(A, storage=lambda a: a[:, : len(a)])}, ValueError, "columns"),
        (lambda A, y: {"y": y[1:]}, ValueError, "299 entries, but A has 300 rows"),
        (lambda A, y: {"y": A}, ValueError, "must be a vector"),
        (lambda A, y: {"y": with_entry(y, np.nan)}, ValueError, "y is not finite"),
        (lambda A, y: {"y": with_entry(y, 9.0)}, ValueError, "two labels, but has 3"),
        (lambda A, y: {"y": 0 * y}, ValueError, "two labels, but has 1"),
        (lambda A, y: {"weights": with_entry(y, -1.0)}, ValueError, "not negative"),
        (lambda A, y: {"weights": 0 * y}, ValueError, "all zero"),
        (lambda A, y: {"weights": y > 5}, ValueError, "only one of the two labels"),
        (lambda A, y: {"l2": -1}, ValueError, "l2 must be"),
    ],
)
def test_bad_input_is_refused_at_once(change, error, message):
    A, y = make_data()
    with pytest.raises(error, match=message):
        fastopt.dask.Logistic(**{"A": spread(A), "y": y} | change(A, y))


@pytest.mark.parametrize(("name", "most"), [("Logistic", 16), ("LeastSquares", 4)])
def test_default_method_takes_few_rounds(name, most):
    with dask.config.set(scheduler=(rounds := Rounds())):
        remote, _ = make_pair(name, *make_data())
    rounds.graphs.clear()
    assert fastopt.minimize(remote).success
    assert 0 < len(rounds.graphs) <= most


def test_an_exact_search_takes_few_rounds():
    with dask.config.set(scheduler=(rounds := Rounds())):
        remote, local = make_pair("Logistic", *make_data())
    rounds.graphs.clear()
    settings = {"method": "gd", "options": {"step": "exact", "maxiter": 5, "gtol": 0}}
    result = fastopt.minimize(remote, **settings)
    assert result.fun == pytest.approx(fastopt.minimize(local, **settings).fun, rel=1e-6)
    assert len(rounds.graphs) <= 3 * 5 + 1


def test_lbfgs_is_not_slowed_by_correlated_columns():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(20_000, 30)).cumsum(axis=1).cumsum(axis=1)
    y = A[:, 1] + rng.logistic(size=20_000) > 0
    result = fastopt.minimize(
        fastopt.dask.Logistic(da.from_array(A, (7000, 30)), y), method="l-bfgs"
    )
    assert result.fun == pytest.approx(fastopt.minimize(fastopt.Logistic(A, y)).fun, rel=1e-8)
    assert result.nfev < 20


@pytest.mark.parametrize(("rows", "method"), [(100, "newton"), (10_000, "l-bfgs")])
def test_default_method_avoids_costly_hessians(rows, method):
    remote = fastopt.dask.Logistic(da.ones((rows, 500), chunks=-1), np.arange(rows) % 2)
    assert fastopt.minimize(remote).method == method


def test_an_evaluation_checks_nothing_again_and_returns_little(monkeypatch):
    A, y = make_data(rows=20_000)
    with dask.config.set(scheduler=(rounds := Rounds())):
        remote = fastopt.dask.Logistic(spread(A, (10_000, 10_000)), y)
    monkeypatch.delattr(core, "linear_model")
    remote(np.ones(6))
    assert len(rounds.graphs[-1]) == 4  # two blocks, and a task for each
    assert len(pickle.dumps(rounds.results[-1])) < 1000


def test_kernels_run_on_one_thread_and_restore_the_limit(monkeypatch):
    with dask.config.set(scheduler="synchronous"):
        remote, _ = make_pair("Logistic", *make_data())
    limits, evaluate = set(), core.evaluate

    def spy(problem, x):
        if problem is not remote._problem:
            limits.add(core.set_thread_limit(1))
        return evaluate(problem, x)

    monkeypatch.setattr(core, "evaluate", spy)
    remote(np.ones(6))
    assert limits == {1}
    assert core.set_thread_limit(0) == 0


def test_blocks_pickle_know_their_size_and_go_with_the_objective():
    A, y = make_data(rows=3000, columns=50)
    with dask.config.set(scheduler=(rounds := Rounds())):
        remote = fastopt.dask.Logistic(spread(A, (3000,)), y)
    (block,) = (task for task in rounds.graphs[-1].values() if isinstance(task, Block))
    assert A.nbytes < sizeof(pickle.loads(pickle.dumps(block))) < 1.1 * A.nbytes
    assert_same_function(pickle.loads(pickle.dumps(remote)), remote)
    rounds.graphs.clear()
    rounds.results.clear()
    alive = weakref.ref(remote._model)
    del remote
    assert alive() is None


def test_missing_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    monkeypatch.delitem(sys.modules, "fastopt.dask")
    with pytest.raises(ImportError, match=r"pip install .dask\[array"):
        __import__("fastopt.dask")


@pytest.fixture(scope="module")
def connection():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(connection):
    with dask.config.set(scheduler=connection):
        yield connection


@both
@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
def test_results_on_a_cluster(client, name, storage):
    A, y = make_data()
    remote, local = make_pair(name, A, y, spread(A, storage=storage), l2=0.01, intercept=True)
    assert_same_function(remote, local)
    assert_same_minimum(fastopt.minimize(remote, tol=1e-8), local)


def test_errors_come_back_from_the_workers(client):
    A, y = make_data()
    with pytest.raises(ValueError, match="A is not finite"):
        fastopt.dask.LeastSquares(spread(with_entry(A, np.inf)), y)


def test_a_worker_is_killed_in_the_middle_of_a_solve(client, tmp_path):
    def load(block, block_id=None):
        (tmp_path / f"{block_id[0]}-{os.getpid()}").touch()
        return block

    def loads():
        return [tuple(map(int, path.name.split("-"))) for path in tmp_path.iterdir()]

    def kill_at_third_iteration(x):
        iterates.append(x)
        if len(iterates) == 3:
            assert len(loads()) == 10
            # The worker with the most blocks holds some that the other has no copy of.
            held = {
                worker: sum("fastopt-block" in str(key) for key in keys)
                for worker, keys in client.has_what().items()
            }
            victim = max(held, key=held.get)
            os.kill(client.run(os.getpid)[victim], signal.SIGKILL)

    A, y = make_data(rows=50_000, columns=20)
    blocks = spread(A, (5000,) * 10)
    with dask.config.set(scheduler="threads"):
        undisturbed = fastopt.dask.Logistic(blocks, y, l2=1e-3)
    remote = fastopt.dask.Logistic(blocks.map_blocks(load, meta=blocks._meta), y, l2=1e-3)
    iterates = []
    result, expected = (
        fastopt.minimize(objective, method="l-bfgs", tol=1e-8, callback=callback)
        for objective, callback in [(remote, kill_at_third_iteration), (undisturbed, None)]
    )
    assert len(loads()) > 10
    assert_same_minimum(result, fastopt.Logistic(A, y, l2=1e-3))
    # The order of the sums does not depend on who computes them.
    assert_array_equal(result.x, expected.x)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("penalty", [{}, {"l2": 0.01}, {"l1": 0.01}], ids=str)
@pytest.mark.parametrize("name", ["LeastSquares", "Logistic", "Multinomial"])
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_time_stamps_and_constants_change_only_the_intercept(origin, name, penalty, storage):
    A, y = make_data()
    A = np.round(64 * A) / 64
    weights = np.arange(300) % 4
    options = {"weights": weights, "intercept": True, **penalty}
    expected = fastopt.minimize(getattr(fastopt, name)(A, y, **options))
    A = np.c_[A[:, 0] + origin, A[:, 1:], np.where(weights > 0, 1.7e9, 0)]
    model = getattr(fastopt.dask, name)(spread(A, storage=storage), y, **options)
    result = fastopt.minimize(model, options={"maxiter": 30})
    assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-6)
    assert not result.x.reshape(8, -1)[6].any()


def test_a_time_stamp_that_is_constant_in_each_block_is_fitted():
    seconds = np.repeat(np.arange(len(CHUNKS)), CHUNKS)
    A = spread(1.7e9 + seconds[:, None])
    result = fastopt.minimize(fastopt.dask.LeastSquares(A, 3.0 * seconds, l1=1e-3, intercept=True))
    assert result.success and result.x[0] == pytest.approx(3, rel=1e-5)
