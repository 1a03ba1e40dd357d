"""What the built-in objectives say of their data does not depend on its units."""

import numpy as np
import pytest
from scipy import sparse

import fastopt

layouts = pytest.mark.parametrize(
    "storage", [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)


def with_a_telling_dummy(rows=400):
    """Column 2 is 1 on a few positive rows, and 0 elsewhere."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, 4))
    y = A[:, 0] + rng.logistic(size=rows) > 0
    A[:, 2] = 0
    A[np.flatnonzero(y)[:7], 2] = 1
    return A, y


def assert_names(result, columns):
    assert result.reason == "unbounded", result.message
    assert f"partly separable: {columns} of A" in result.message


@layouts
@pytest.mark.parametrize("unit", [1, -1e-6, 1e6])
@pytest.mark.parametrize("method", [None, "l-bfgs", "newton-cg"])
def test_a_telling_dummy_is_named(method, unit, storage):
    A, y = with_a_telling_dummy()
    objective = fastopt.Logistic(storage(A * [1, 1, unit, 1]), y, intercept=True)
    assert_names(fastopt.minimize(objective, method=method), "column 2")


def test_it_is_found_among_many_rows():
    objective = fastopt.Logistic(*with_a_telling_dummy(30_000))
    assert_names(fastopt.minimize(objective), "column 2")


def test_it_is_found_on_dask():
    array = pytest.importorskip("dask.array")
    from fastopt.dask import Logistic

    A, y = with_a_telling_dummy()
    assert_names(fastopt.minimize(Logistic(array.from_array(A, (150, 4)), y)), "column 2")


def test_the_telling_level_may_be_the_one_left_out():
    rng = np.random.default_rng(0)
    level = rng.integers(0, 3, 300)
    A = np.column_stack([rng.standard_normal(300), level == 1, level == 2])
    y = (level == 0) | (rng.random(300) < 0.5)
    assert_names(fastopt.minimize(fastopt.Logistic(A, y, intercept=True)), "columns 1, 2")


def test_one_contrary_row_gives_a_minimum_unless_it_has_no_weight():
    A, y = with_a_telling_dummy()
    contrary = np.flatnonzero(~y)[0]
    A[contrary, 2] = 1
    weights = np.ones(len(y))
    weights[contrary] = 1e-4
    assert fastopt.minimize(fastopt.Logistic(A, y, weights=weights)).success
    weights[contrary] = 0
    assert_names(fastopt.minimize(fastopt.Logistic(A, y, weights=weights)), "column 2")


def test_a_penalty_or_bounds_give_a_minimum():
    A, y = with_a_telling_dummy()
    assert fastopt.minimize(fastopt.Logistic(A, y, l2=1e-8)).success
    assert fastopt.minimize(fastopt.Logistic(A, y), bounds=[(-9, 9)] * 4).success


@layouts
def test_dependent_columns_and_rows_that_fit_well_are_no_fault(storage):
    rng = np.random.default_rng(0)
    strong = 10 * rng.standard_normal(600)
    A = storage(np.column_stack([strong, np.eye(3)[rng.integers(0, 3, 600)], strong / 3]))
    y = strong + rng.logistic(size=600)
    assert fastopt.minimize(fastopt.Logistic(A, y > 0, intercept=True)).success
    assert fastopt.minimize(fastopt.LeastSquares(A, y, intercept=True)).success


@pytest.mark.parametrize("method", [None, "bfgs", "l-bfgs", "newton-cg"])
@pytest.mark.parametrize("degree", [3, 4, 5])
def test_powers_of_a_year_give_the_minimum_or_a_failure(degree, method):
    centred = np.linspace(-1, 1, 100)
    y = centred**degree + centred + 0.01 * np.random.default_rng(0).standard_normal(100)
    least = np.linalg.lstsq(np.vander(centred, degree + 1), y, rcond=None)[1][0] / 2
    A = np.vander(2012 + 12 * centred, degree + 1)[:, :-1]
    objective = fastopt.LeastSquares(A, y, intercept=True)
    result = fastopt.minimize(objective, method=method, options={"maxiter": 300})
    assert not result.success or result.fun < 1.01 * least
    assert result.success or degree > 3


def test_an_exact_fit_by_dependent_columns_is_a_success():
    A = np.eye(5)[np.arange(500) % 5]
    assert fastopt.minimize(fastopt.LeastSquares(A, np.full(500, 0.7), intercept=True)).success


@pytest.mark.parametrize("unit", [1e-40, 1e40])
@pytest.mark.parametrize("kind", ["LeastSquares", "Quadratic"])
def test_a_minimum_is_found_however_large_or_small_its_coefficients(kind, unit):
    A, y = with_a_telling_dummy()
    data = (A.T @ A, unit * A.T @ y) if kind == "Quadratic" else (A, unit * y)
    result = fastopt.minimize(getattr(fastopt, kind)(*data))
    assert result.success, result.message
    np.testing.assert_allclose(result.x / unit, np.linalg.solve(A.T @ A, A.T @ y), rtol=1e-6)


@layouts
@pytest.mark.parametrize("unit", [1e-12, 1, 1e4, 1e12])
@pytest.mark.parametrize("variable", range(3))
def test_no_units_hide_an_asymmetry(variable, unit, storage):
    units = np.where(np.arange(3) == variable, unit, 1)
    A = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 2]])
    fastopt.Quadratic(storage(units[:, None] * A * units), np.ones(3))
    A[2, 1] = 0.499
    with pytest.raises(ValueError, match="symmetric"):
        fastopt.Quadratic(storage(units[:, None] * A * units), np.ones(3))


@pytest.mark.parametrize("diagonal", [0, 1])
def test_triangles_that_were_rounded_apart_are_symmetric(diagonal):
    B = np.random.default_rng(0).standard_normal((200, 200))
    upper = np.triu(B, 1)
    fastopt.Quadratic(upper + upper.T.astype(np.float32) + diagonal * np.eye(200), B[0])


@pytest.mark.parametrize("l1", [0, 1e-3])
@pytest.mark.parametrize("name", ["Logistic", "Multinomial", "Poisson", "Huber"])
def test_a_column_of_time_stamps_changes_only_the_intercept(name, l1):
    rng = np.random.default_rng(0)
    A = np.round(rng.normal(size=(300, 3)) * [10, 1, 1], 2)
    y = np.digitize(
        A @ [0.1, 1, -1] + rng.logistic(size=300), [0] if name == "Logistic" else [0, 1]
    )
    near, far = (
        fastopt.minimize(
            getattr(fastopt, name)(np.c_[table, np.ones(300)], y, l1=l1, intercept=True)
        )
        for table in (A, A + np.array([1.7e9, 0, 0]))
    )
    assert far.success and far.nit < 30
    assert far.fun == pytest.approx(near.fun, rel=1e-6)


def test_a_stiff_sparse_regression_comes_to_factor_its_hessian():
    n = 20_000
    bends = sparse.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n))
    A = sparse.vstack([sparse.eye(n), 1e4 * bends]).tocsr()
    best = np.sin(np.linspace(0, 5, n))
    result = fastopt.minimize(fastopt.LeastSquares(A, A @ best))
    assert result.success and result.nhev < 5000
    assert abs(result.x - best).max() < 1e-6
