"""Logistic regression with more columns than rows, where Newton-CG starts from a dual fit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import fastopt
from problems import assert_same_run

ROWS, COLUMNS = 300, 3000
L2 = 1 / ROWS


def documents(seed=0, lengths=(5, 60)):
    """Return word counts, in which a few words are common and most are rare, and labels."""
    rng = np.random.default_rng(seed)
    frequencies = 1 / np.arange(10, COLUMNS + 10)
    A = rng.multinomial(rng.integers(*lengths, ROWS), frequencies / frequencies.sum()).astype(float)
    score = A @ rng.standard_normal(COLUMNS)
    return A, score + rng.logistic(size=ROWS) > np.median(score)


def minimum(A, y, l2=L2, weights=None, intercept=False):
    """Return the least value, by scikit-learn's solver and NumPy's arithmetic."""
    w = np.ones(ROWS) if weights is None else weights
    peer = LogisticRegression(
        C=1 / (l2 * w.sum()), solver="newton-cg", fit_intercept=intercept, tol=1e-10, max_iter=1000
    ).fit(sparse.csr_array(A), y, w)
    x = peer.coef_[0]
    losses = np.logaddexp(0, np.where(y, -1, 1) * (A @ x + peer.intercept_))
    return w @ losses / w.sum() + l2 * x @ x / 2


def fit(A, y, options=None, x0=None, l2=L2, **model):
    objective = fastopt.Logistic(sparse.csr_array(A), y, l2=l2, **model)
    return fastopt.minimize(objective, x0, method="newton-cg", options=options)


@pytest.mark.parametrize(
    ("layout", "largest_column", "method"),
    [
        (sparse.csr_array, 1, "newton-cg"),
        (sparse.csr_array, 1e6, "newton-cg"),
        (sparse.csc_array, 1, "l-bfgs"),
        (sparse.csc_array, 1e6, "newton-cg"),
        (np.asarray, 1, "l-bfgs"),
    ],
)
def test_the_method_suits_the_layout_and_the_scale(layout, largest_column, method):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 3000)) * (rng.random((200, 3000)) < 0.02)
    A[:, 0] = largest_column * rng.standard_normal(200)
    result = fastopt.minimize(fastopt.Logistic(layout(A), rng.random(200) < 0.5, l2=1e-3))
    assert (result.method, result.success) == (method, True)
    assert result.gap_bound <= 1e-6 * result.fun


@pytest.mark.parametrize("l2", [L2 / 100, L2, 10 * L2])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_one_iteration_comes_close_and_the_rest_converge(l2, intercept, weighted):
    A, y = documents()
    weights = np.random.default_rng(1).integers(0, 4, ROWS).astype(float) if weighted else None
    model = {"l2": l2, "weights": weights, "intercept": intercept}
    least = minimum(A, y, **model)
    assert fit(A, y, {"maxiter": 1}, **model).fun <= 1.01 * least
    result = fit(A, y, **model)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-9)


def with_empty_rows(A):
    A[::3] = 0


def with_rows_of_every_length(A):
    A *= np.logspace(-4, 3, ROWS)[:, None]


def with_one_row_repeated(A):
    A[: ROWS // 2] = A[0]


def with_nearly_parallel_rows(A):
    A[:, :5] += 30


def with_no_entries(A):
    A[:] = 0


@pytest.mark.parametrize(
    "spoil",
    [
        with_empty_rows,
        with_rows_of_every_length,
        with_one_row_repeated,
        with_nearly_parallel_rows,
        with_no_entries,
    ],
)
@pytest.mark.parametrize("intercept", [False, True])
def test_data_that_suit_the_dual_badly_are_still_fitted(spoil, intercept):
    A, y = documents()
    spoil(A)
    result = fit(A, y, {"trace": True, "gtol": 1e-8}, intercept=intercept)
    assert result.success
    assert result.fun <= minimum(A, y, intercept=intercept) * (1 + 1e-9)
    assert (np.diff(result.trace["fun"]) <= 1e-15).all()


def test_every_storage_type_gives_the_same_run():
    A, y = documents()
    expected = fit(A, y)
    narrow = sparse.csr_array(A.astype(np.float32))
    narrow.indices, narrow.indptr = narrow.indices.astype(np.int64), narrow.indptr.astype(np.int64)
    result = fastopt.minimize(fastopt.Logistic(narrow, y, l2=L2), method="newton-cg")
    assert result.nit == expected.nit
    assert np.abs(result.x - expected.x).max() <= 1e-10


def test_the_random_order_is_the_same_in_every_run():
    A, y = documents()
    objective = fastopt.Logistic(sparse.csr_array(A), y, l2=L2)
    first, second = (fastopt.minimize(objective, method="newton-cg") for _ in range(2))
    assert_same_run(first, second)


def test_a_good_start_is_built_on():
    A, y = documents()
    least = minimum(A, y)
    start = fit(A, y, l2=L2 * 1.001).x
    result = fit(A, y, {"maxiter": 1, "trace": True}, x0=start)
    before, after = result.trace["fun"] - least
    assert result.nhev > 0
    assert after <= before / 4


def test_a_far_start_costs_no_more_iterations_than_zero():
    A, y = documents()
    far = 100 * np.random.default_rng(2).standard_normal(COLUMNS)
    result = fit(A, y, x0=far)
    assert result.success
    assert result.fun == pytest.approx(minimum(A, y), rel=1e-9)
    assert result.nit <= fit(A, y).nit + 2


def test_the_time_limit_holds_before_the_first_step():
    A, y = documents()
    result = fit(A, y, {"maxtime": 1e-9})
    assert (result.success, result.nit) == (False, 0)
    assert_array_equal(result.x, 0)
