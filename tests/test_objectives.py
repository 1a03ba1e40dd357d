"""The built-in objectives agree with the NumPy reference in every storage, and copy nothing."""

import gc
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastopt
from problems import assert_same_run, classification, measures_memory, memory
from reference import objectives
from test_iterates import LAYOUTS, OBJECTIVES, STORAGES

KINDS = ["Quadratic", "LeastSquares", "Logistic"]
every_kind = pytest.mark.parametrize("kind", KINDS)
linear_models = pytest.mark.parametrize("kind", KINDS[1:])
every_storage = pytest.mark.parametrize("storage", STORAGES)

# These leave every kind of remainder in vectorized and blocked loops.
SMALL = [(2, 1), (3, 2), (7, 3), (8, 4), (5, 9), (33, 16), (67, 13), (259, 31), (17, 70)]
# These are worth sharing among threads.
TALL, WIDE = (20_011, 37), (701, 1031)


def store(A, storage):
    layout, dtype = storage.split("-")
    return LAYOUTS[layout](A.astype(dtype))


@cache
def make_data(name, shape):
    """Return an objective's arguments, with a matrix that is exact in float32."""
    rows, columns = shape
    A, y = classification(rows, columns, density=0.6)
    y[:2] = -1, 1
    rng = np.random.default_rng(1)
    if name == "Quadratic":
        A, y = A.T @ A / rows + np.eye(columns), rng.standard_normal(columns)
    weights = rng.uniform(0.5, 2, rows) * (np.arange(rows) % 5 != 4)
    extras = {"l2": 0.3, "weights": weights, "intercept": True}
    return A.astype(np.float32), y, extras if "+" in name else {}


def make_pair(name, shape, storage):
    """Return an objective, and the same in reference form."""
    A, y, settings = make_data(name, shape)
    kind = name.partition("+")[0]
    compiled = getattr(fastopt, kind)(store(A, storage), y, **settings)
    return compiled, getattr(objectives, kind)(A, y, **settings)


def point(n, seed=2):
    return np.random.default_rng(seed).standard_normal(n) / np.sqrt(n)


def assert_close(actual, expected):
    actual = actual.toarray() if sparse.issparse(actual) else actual
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * np.max(np.abs(expected)) + 1e-300)


def assert_evaluates_like(objective, reference, x):
    for actual, expected in zip(objective(x), reference(x), strict=True):
        assert_close(actual, expected)


def assert_agrees(objective, reference):
    x, v = point(objective.n), point(objective.n, seed=3)
    assert_evaluates_like(objective, reference, x)
    # Second derivatives are asked for away from the last evaluation, so none can lean on it.
    hessian = reference.hess(2 * x)
    assert_close(objective.hessp(2 * x, v), hessian @ v)
    objective(x)
    assert_close(objective.hess(2 * x), hessian)


@every_storage
@pytest.mark.parametrize("name", OBJECTIVES)
def test_values_and_derivatives(name, storage):
    for shape in SMALL:
        objective, reference = make_pair(name, shape, storage)
        assert objective.n == shape[1] + ("+" in name)
        assert_agrees(objective, reference)


@pytest.mark.parametrize("storage", ["C-float64", "C-float32"])
@pytest.mark.parametrize("shape", [(2048, 1), (2049, 4), (9001, 7), (2500, 15), (7, 600), (9, 600)])
@pytest.mark.parametrize("name", ["LeastSquares+extras", "Logistic"])
def test_rows_that_are_read_in_overlapping_blocks(name, shape, storage):
    assert_agrees(*make_pair(name, shape, storage))


@pytest.mark.parametrize("storage", ["C-float64", "F-float32", "csr32-float64", "csc64-float32"])
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("Quadratic", WIDE),
        ("LeastSquares", TALL),
        ("Logistic+extras", TALL),
        ("Logistic+extras", (301, 1031)),
    ],
)
def test_large_data_on_any_number_of_threads(name, shape, storage):
    objective, reference = make_pair(name, shape, storage)
    assert_agrees(objective, reference)

    def solve(threads):
        options = {"maxiter": 2, "threads": threads}
        return fastopt.minimize(objective, point(objective.n), method="l-bfgs", options=options)

    for threads in (1, 2, 3):
        result = solve(threads)
        assert_same_run(solve(threads), result)
        value, gradient = reference(result.x)
        assert_close(result.fun, value)
        assert_allclose(result.jac, gradient, atol=1e-10 * abs(value))


@pytest.mark.parametrize("storage", ["C-float64", "csr32-float64"])
@pytest.mark.parametrize("method", [None, "newton", "newton-cg"])
def test_second_order_runs_repeat_bit_for_bit(method, storage):
    first, second = (
        fastopt.minimize(
            make_pair("Logistic+extras", TALL, storage)[0], method=method, options={"threads": 2}
        )
        for _ in range(2)
    )
    assert first.success, first.message
    assert_same_run(second, first)


@every_storage
@pytest.mark.parametrize("name", OBJECTIVES)
def test_curvature_bounds_are_true_and_useful(name, storage):
    for shape in [(2, 1), (67, 13), (17, 70)]:
        objective, reference = make_pair(name, shape, storage)
        # Logistic curvature is greatest at zero, and fades to the penalty's far from there.
        highest = np.linalg.eigvalsh(reference.hess(np.zeros(objective.n)))[-1]
        lowest = np.linalg.eigvalsh(reference.hess(1e3 * point(objective.n)))[0]
        assert highest * (1 - 1e-12) <= objective.L <= 2 * highest
        assert objective.mu is None or 0 <= objective.mu <= lowest + 1e-12 * highest


@linear_models
def test_the_penalty_gives_mu(kind):
    assert getattr(fastopt, kind)(*classification(30, 4), l2=0.25).mu >= 0.25


def entries(A):
    return A.data if sparse.issparse(A) else A


def with_entries(A, values):
    """Return A with its entries held in `values`, and every array read-only."""
    values.flags.writeable = False
    if not sparse.issparse(A):
        return values
    A.data = values
    A.indices.flags.writeable = A.indptr.flags.writeable = False
    return A


@pytest.mark.parametrize("access", ["writable", "read-only", "memory-mapped"])
@every_storage
@every_kind
def test_the_matrix_is_read_in_place(kind, storage, access, tmp_path):
    dense, y, _ = make_data(kind, (67, 13))
    A = store(dense, storage)
    handle = entries(A)
    if access == "read-only":
        A = with_entries(A, handle.view())
    elif access == "memory-mapped":
        np.save(tmp_path / "A.npy", handle)
        handle = np.load(tmp_path / "A.npy", mmap_mode="r+")
        A = with_entries(A, np.load(tmp_path / "A.npy", mmap_mode="r"))
    objective = getattr(fastopt, kind)(A, y)
    handle *= 2  # A copy would miss this.
    assert_evaluates_like(objective, getattr(objectives, kind)(2 * dense, y), point(13))


def solve_beside_a_large_matrix():
    fastopt.minimize(fastopt.Logistic(*classification(2000, 100)), method="l-bfgs")  # Warm up.
    rng = np.random.default_rng(0)
    A, y = rng.random((16_000, 1000)), rng.random(16_000) < 0.5
    before = memory("VmHWM")
    fastopt.minimize(fastopt.Logistic(A, y, l2=1e-3), method="l-bfgs", options={"maxiter": 5})
    print((memory("VmHWM") - before) / A.nbytes)


@measures_memory
def test_a_solve_adds_little_to_the_memory_of_its_matrix(in_new_process):
    assert float(in_new_process(solve_beside_a_large_matrix, OMP_NUM_THREADS="2")) < 0.1


def test_an_objective_keeps_its_data_alive():
    pairs = [make_pair(kind, (259, 31), storage) for kind in KINDS for storage in STORAGES]
    gc.collect()
    litter = [np.full(size, np.nan) for size in range(10, 10_000, 50)]  # Reuse what was freed.
    for objective, reference in pairs:
        assert_evaluates_like(objective, reference, point(31))
    del litter


@every_kind
def test_each_call_returns_its_own_gradient(kind):
    objective, reference = make_pair(kind, (7, 3), "C-float64")
    _, gradient = objective([1, 2, 3])
    objective(np.zeros(3))
    assert_close(gradient, reference(np.array([1.0, 2.0, 3.0]))[1])


@pytest.mark.parametrize("scale", [30, 800, 1e5, 1e150])
@pytest.mark.parametrize("storage", ["C-float64", "F-float32", "csr32-float64"])
def test_large_margins_do_not_overflow(storage, scale):
    objective, reference = make_pair("Logistic", (67, 13), storage)
    x = scale * point(13)
    assert_evaluates_like(objective, reference, x)
    assert_allclose(objective.hessp(x, np.ones(13)), reference.hessp(x, np.ones(13)), atol=1e-12)


@pytest.mark.parametrize("margin", [-700, -40, -1e-9, 0, 1e-9, 0.5, 20, 40, 300, 700])
def test_the_logistic_loss_keeps_its_relative_accuracy(margin):
    y = np.resize([1.0, -1.0], 19)
    objective, reference = (m.Logistic(y[:, None], y) for m in (fastopt, objectives))
    x = np.array([margin], dtype=float)
    for actual, expected in zip(objective(x), reference(x), strict=True):
        assert_allclose(actual, expected, rtol=1e-12)
    assert_allclose(objective.hess(x), reference.hess(x), rtol=1e-12)


@every_kind
def test_nan_in_x_gives_nan(kind):
    objective, _ = make_pair(kind, (67, 13), "C-float64")
    assert np.isnan(objective(np.full(13, np.nan))[0])


@pytest.mark.parametrize("labels", [(0, 1), (False, True), (1, 2), (-7.5, -2), ("no", "yes")])
def test_labels_are_any_two_values_and_the_larger_is_positive(labels):
    A, y = classification(30, 4)
    relabelled = fastopt.Logistic(A, np.where(y > 0, labels[1], labels[0]))
    assert_array_equal(relabelled(point(4))[1], fastopt.Logistic(A, y)(point(4))[1])


@linear_models
def test_whole_weights_repeat_rows(kind):
    A, y = classification(30, 4)
    counts = np.arange(30) % 4
    weighted = getattr(fastopt, kind)(A, y, weights=counts, l2=0.1)
    repeated = getattr(fastopt, kind)(A.repeat(counts, axis=0), y.repeat(counts), l2=0.1)
    assert_evaluates_like(weighted, repeated, point(4))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": np.ones(6)}, "dimension|2-D|matrix"),
        ({"A": np.ones((6, 2, 2))}, "dimension|2-D|matrix"),
        ({"y": [0, 1, 0, 1]}, r"(?=.*\b4\b)(?=.*\b6\b)"),
        ({"weights": np.ones(4)}, r"(?=.*\b4\b)(?=.*\b6\b)"),
        ({"weights": [1, 1, 1, 1, 1, -1]}, "weights"),
        ({"weights": [1, 1, 1, 1, 1, np.nan]}, "weights"),
        ({"l2": -1}, "l2"),
        ({"l2": np.nan}, "l2"),
    ],
)
@linear_models
def test_bad_arguments_are_named(kind, change, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(fastopt, kind)(**{"A": np.ones((6, 2)), "y": [0, 1] * 3} | change)


def test_logistic_weights_cannot_all_be_zero():
    with pytest.raises(ValueError, match="weights"):
        fastopt.Logistic(np.eye(2), [0, 1], weights=[0, 0])


def test_a_quadratic_needs_a_square_matrix_and_a_vector_to_match():
    with pytest.raises(ValueError, match="square"):
        fastopt.Quadratic(np.ones((3, 2)), np.ones(3))
    with pytest.raises(ValueError, match=r"(?=.*\b3\b)(?=.*\b4\b)"):
        fastopt.Quadratic(np.eye(3), np.ones(4))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@every_kind
def test_a_complex_matrix_is_refused(kind, storage):
    with pytest.raises(TypeError, match=r"complex|real"):
        getattr(fastopt, kind)(storage(1j * np.eye(2)), [0, 1])


@every_kind
def test_a_point_of_the_wrong_size_is_refused(kind):
    objective, _ = make_pair(kind, (7, 3), "C-float64")
    right, wrong = np.ones(3), np.ones(4)
    for function, arguments in [
        (objective, [wrong]),
        (objective.hess, [wrong]),
        (objective.hessp, [wrong, right]),
        (objective.hessp, [right, wrong]),
    ]:
        with pytest.raises(ValueError, match=r"(?=.*\b3\b)(?=.*\b4\b)"):
            function(*arguments)
