"""Linear CG takes the reference's steps, and keeps SciPy's conventions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg

import fastopt
from problems import Spy, laplacian, raising, relative_residual
from reference import first
from reference.linear_cg import conjugate_gradients
from test_iterates import STORAGES
from test_objectives import store

N = 37


def make_system():
    """Return a badly scaled positive definite matrix, exact in float32, and a right-hand side."""
    rng = np.random.default_rng(0)
    root = rng.standard_normal((3 * N, N)) * (rng.random((3 * N, N)) < 0.15)
    root *= np.geomspace(1, 8, N)
    return (root.T @ root + np.eye(N)).astype(np.float32).astype(float), rng.standard_normal(N)


A, B = make_system()
SOLUTION = np.linalg.solve(A, B)


class BareOperator:
    """The least that SciPy accepts as an operator."""

    shape = A.shape

    def matvec(self, v):
        return A @ v


FORMS = {storage: store(A, storage) for storage in STORAGES} | {
    "coo": sparse.coo_matrix(A),
    "operator": linalg.aslinearoperator(A),
    "bare operator": BareOperator(),
}
INVERSE_DIAGONAL = np.diag(1 / np.diag(A))
JACOBI = {
    "name": "jacobi",
    "dense": INVERSE_DIAGONAL,
    "csr": sparse.csr_array(INVERSE_DIAGONAL),
    "dia": sparse.dia_array(INVERSE_DIAGONAL),
    "operator": linalg.aslinearoperator(INVERSE_DIAGONAL),
}


def assert_follows_the_reference(matrix, M=None, preconditioner=None):
    x0, seen = np.linspace(-1, 1, N), []
    _, info = fastopt.cg(matrix, B, x0, rtol=0, maxiter=8, M=M, callback=lambda x: seen.append(x))
    assert info == 8
    expected = first(8, conjugate_gradients(A, B, x0, preconditioner))
    assert_allclose(seen, expected[1:], rtol=0, atol=1e-10)


@pytest.mark.parametrize("form", FORMS)
def test_iterates_follow_the_reference(form):
    assert_follows_the_reference(FORMS[form])


@pytest.mark.parametrize("M", JACOBI)
@pytest.mark.parametrize("form", ["C-float64", "csr32-float64", "csc64-float32"])
def test_preconditioned_iterates_follow_the_reference(form, M):
    assert_follows_the_reference(FORMS[form], JACOBI[M], np.diag(A))


@pytest.mark.parametrize("M", [None, "jacobi", "ic"])
@pytest.mark.parametrize("storage", STORAGES)
def test_the_full_output_holds_the_true_residual(storage, M):
    result = fastopt.cg(FORMS[storage], B, rtol=1e-9, M=M, full_output=True)
    assert (result.success, result.info, result.status, result.reason) == (True, 0, 0, "converged")
    assert result.x.dtype == np.float64
    assert relative_residual(A, result.x, B) <= 1e-9
    assert result.residual == pytest.approx(np.linalg.norm(B - A @ result.x), rel=1e-3, abs=1e-13)


def grid(side):
    return sparse.csr_array(sparse.kronsum(laplacian(side), laplacian(side)))


def test_each_preconditioner_saves_iterations():
    scale = sparse.diags_array(np.random.default_rng(0).uniform(1, 20, 900))
    matrix = scale @ grid(30) @ scale
    plain, jacobi, cholesky = (
        fastopt.cg(matrix, np.ones(900), rtol=1e-8, M=M, full_output=True).nit
        for M in (None, "jacobi", "ic")
    )
    assert cholesky < 0.7 * jacobi < 0.5 * plain


def test_incomplete_cholesky_survives_a_negative_pivot():
    # Kershaw's matrix is positive definite, but its factor without fill does not exist.
    matrix = sparse.csr_array([[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])
    x, info = fastopt.cg(matrix, np.ones(4), rtol=1e-10, M="ic")
    assert info == 0
    assert relative_residual(matrix, x, np.ones(4)) <= 1e-10


@pytest.mark.parametrize("M", [None, "jacobi"])
def test_a_large_system_is_solved_with_the_same_bits_each_time(M):
    matrix = grid(317) + sparse.eye_array(317**2)
    b = np.random.default_rng(0).standard_normal(317**2)
    x, info = fastopt.cg(matrix, b, rtol=1e-8, M=M)
    assert info == 0
    assert relative_residual(matrix, x, b) <= 1e-8
    assert_array_equal(fastopt.cg(matrix, b, rtol=1e-8, M=M)[0], x)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("form", "M"), [("C-float64", None), ("csr32-float64", "ic"), ("operator", None)]
)
def test_each_of_several_columns_meets_its_own_tolerance(form, M, order):
    columns = np.array(np.column_stack([B, 1e-9 * B[::-1], np.zeros(N)]), order=order)
    X, info = fastopt.cg(FORMS[form], columns, rtol=1e-8, M=M)
    assert X.shape == (N, 3)
    assert np.all(info == 0)
    residuals = np.linalg.norm(columns - A @ X, axis=0)
    assert (residuals <= 1e-8 * np.linalg.norm(columns, axis=0)).all()


def test_one_unsolved_column_is_a_failure():
    columns = np.column_stack([np.zeros(N), B, np.zeros(N)])
    assert np.any(fastopt.cg(A, columns, maxiter=2)[1] != 0)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"rtol": 1e-2},
        {"rtol": 0, "atol": 1e-1},
        {"rtol": 1e-2, "atol": 1e-9},
        {"maxiter": 3},
        {"x0": SOLUTION},
        {"x0": np.ones((N, 1))},
        {"x0": "Mb"},
        {"b": B[:, None]},
        {"b": np.arange(N)},
    ],
    ids=lambda arguments: "-".join(arguments),
)
def test_arguments_mean_what_they_do_in_scipy(arguments):
    arguments = {"b": B, "M": INVERSE_DIAGONAL} | arguments
    ours, theirs = Spy(lambda x: None), Spy(lambda x: None)
    x, info = fastopt.cg(A, callback=ours, **arguments)
    expected_x, expected_info = linalg.cg(A, callback=theirs, **arguments)
    assert (info, ours.calls, x.shape) == (expected_info, theirs.calls, expected_x.shape)
    assert_allclose(x, expected_x, atol=1e-8)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, linalg.aslinearoperator])
def test_a_hermitian_system(storage):
    hermitian = A + 0.2j * (np.eye(N, k=1) - np.eye(N, k=-1))
    b = B + 1j * B[::-1]
    x, info = fastopt.cg(storage(hermitian), b, rtol=1e-10)
    assert info == 0
    assert relative_residual(hermitian, x, b) <= 1e-10


@pytest.mark.parametrize("M", ["jacobi", "ic"])
@pytest.mark.parametrize("twist", [1, 1j], ids=["real", "hermitian"])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, sparse.lil_matrix])
def test_a_complex_system_takes_a_named_preconditioner(storage, twist, M):
    units = np.geomspace(1, 1e3, 30)
    band = twist * np.eye(30, k=1)
    matrix = units[:, None] * (4 * np.eye(30) + band + band.conj().T) * units
    expected = np.exp(1j * np.arange(30)) / units
    result = fastopt.cg(storage(matrix), matrix @ expected, rtol=1e-12, M=M, full_output=True)
    assert_allclose(result.x, expected, rtol=1e-7)
    # The factor of a band loses nothing. With no preconditioner it takes about 100.
    assert result.nit <= (2 if M == "ic" else 30)


def test_the_inputs_are_safe_from_the_solver_and_the_solver_from_the_user():
    buffer = np.empty(N)

    def careless_product(v):
        np.dot(A, v, out=buffer)
        v[:] = 0
        return buffer

    operator = linalg.LinearOperator(A.shape, careless_product, dtype=float)
    b, x0 = B.copy(), np.ones(N)
    x, info = fastopt.cg(operator, b, x0, rtol=1e-10, callback=lambda x: x.fill(0))
    assert info == 0
    assert relative_residual(A, x, B) <= 1e-10
    assert_array_equal(b, B)
    assert_array_equal(x0, 1)


def test_an_exception_from_an_operator_propagates():
    product = raising(ZeroDivisionError, A.dot, on_call=3)
    with pytest.raises(ZeroDivisionError):
        fastopt.cg(linalg.LinearOperator(A.shape, product, dtype=float), B)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": A[:-1]}, "square"),
        ({"b": B[:-1]}, "(?=.*36)(?=.*37)"),
        ({"x0": B[:-1]}, "(?=.*36)(?=.*37)"),
        ({"M": np.eye(N - 1)}, "(?=.*36)(?=.*37)"),
        ({"M": "ilu"}, "jacobi"),
        ({"A": FORMS["operator"], "M": "jacobi"}, "operator|matrix"),
        ({"rtol": -1}, "rtol"),
        ({"atol": -1}, "atol"),
        ({"maxiter": -1}, "maxiter"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        fastopt.cg(**{"A": A, "b": B} | change)
