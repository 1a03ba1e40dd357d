"""Tall sparse data, which are read from a compact copy and sampled for a preconditioner."""

import numpy as np
import pytest
from scipy import sparse, special

import fastopt


def ragged(rows, columns, values, longest=300):
    """Some rows are empty, some are long, and the columns are far from equally common."""
    rng = np.random.default_rng(rows)
    lengths = np.minimum(rng.lognormal(2, 1.1, rows), 3 * longest).astype(int)
    shares = 1 / (np.arange(columns) + 3) ** 1.5
    places = rng.choice(columns, lengths.sum(), p=shares / shares.sum())
    entries = np.ones(places.size), (np.repeat(np.arange(rows), lengths), places)
    A = sparse.lil_array(sparse.csr_array(entries, (rows, columns)))
    A[7, :longest] = 1
    A = A.tocsr()
    A.data[:] = values if values else rng.normal(size=A.nnz)
    z = A @ rng.normal(0, 0.5, columns)
    return A, 1.0 * (z - z.mean() + rng.logistic(size=rows) > 0)


@pytest.mark.parametrize("rows", [15_360, 15_361, 15_871])
@pytest.mark.parametrize("values", [1, -0.25, None])
@pytest.mark.parametrize(("dtype", "index"), [(np.float64, np.int32), (np.float32, np.int64)])
def test_the_copy_gives_the_same_function(rows, values, dtype, index):
    A, y = ragged(rows, 400, values)
    A = A.astype(dtype)
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    assert A.nnz > 100_000
    rng = np.random.default_rng(0)
    x, v = rng.normal(0, 0.3, (2, 401))
    weights = rng.uniform(0, 2, rows)
    model = fastopt.Logistic(A, y, weights=weights, intercept=True)
    design, shares = sparse.hstack([A, np.ones((rows, 1))]).tocsr(), weights / weights.sum()
    z = design @ x
    chances = special.expit(z)
    value, gradient = model(x)
    assert value == pytest.approx(shares @ (np.logaddexp(0, z) - y * z), rel=1e-13)
    np.testing.assert_allclose(gradient, design.T @ (shares * (chances - y)), atol=1e-14)
    product = design.T @ (shares * chances * (1 - chances) * (design @ v))
    np.testing.assert_allclose(model.hessp(x, v), product, atol=1e-14)


@pytest.mark.parametrize("values", [1, None])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_sample_of_the_rows_preconditions_correlated_and_rare_features(values, threads):
    A, y = ragged(30_000, 60, values, longest=60)
    # Each column comes twice, and the copies differ in one row in a hundred.
    is_kept = np.random.default_rng(1).random((30_000, 1)) > 0.01
    A = sparse.hstack([A, A.multiply(is_kept)], format="csr")
    A.eliminate_zeros()
    model = fastopt.Logistic(A, y, l2=1e-6, intercept=True)
    result = fastopt.minimize(model, options={"threads": threads})
    assert (result.method, result.success) == ("l-bfgs", True)
    assert result.fun == pytest.approx(fastopt.minimize(model, method="newton").fun, rel=1e-8)
    assert result.nfev < 40  # Scaling the columns alone takes over a hundred.


@pytest.mark.parametrize("place", [0, 70_001, -1])
@pytest.mark.parametrize("index", [-1, 400])
def test_an_index_out_of_range_is_found_anywhere(place, index):
    A, y = ragged(15_360, 400, 1)
    A.indices[place] = index
    with pytest.raises(ValueError, match=f"index {index} is out of range"):
        fastopt.Logistic(A, y)
