"""Arrays are accepted in any reasonable form, and are safe on both sides of a call."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastopt
from problems import (
    ADAPTIVE,
    BOWL,
    METHODS,
    assert_reaches,
    assert_same_run,
    classification,
    quadratic,
    rosenbrock,
)

every_method = pytest.mark.parametrize("method", METHODS)
linear_models = pytest.mark.parametrize("kind", ["Logistic", "LeastSquares"])
VALLEY = rosenbrock(4)


def in_one_buffer(function, shape):
    buffer = np.empty(shape)

    def wrapper(*args):
        buffer[...] = function(*args)
        return buffer

    return wrapper


@every_method
def test_derivatives_may_come_in_one_buffer(method):
    gradient, hess = in_one_buffer(VALLEY.gradient, 4), in_one_buffer(VALLEY.hess, (4, 4))
    result = VALLEY.but(gradient=gradient, hess=hess).solve(method, maxiter=30)
    gradient(np.zeros(4))  # The result must not share the buffer either.
    assert_same_run(result, VALLEY.solve(method, maxiter=30))


@pytest.mark.parametrize("method", ["newton", "newton-cg"])
def test_a_hessian_from_differences_survives_one_gradient_buffer(method):
    shared, fresh = (
        fastopt.minimize(VALLEY.value, VALLEY.x0, method=method, jac=jac)
        for jac in (in_one_buffer(VALLEY.gradient, 4), VALLEY.gradient)
    )
    assert_same_run(shared, fresh)


def solve_through(wrap, method):
    """Solve with a wrapper around every function that is given x."""
    problem = VALLEY.but(
        value=wrap(VALLEY.value), gradient=wrap(VALLEY.gradient), hess=wrap(VALLEY.hess)
    )
    return problem.solve(method, callback=wrap(lambda x: None), maxiter=30)


@pytest.mark.parametrize("part", [lambda x: x, lambda x: x[1:]], ids=["whole", "view"])
@every_method
def test_arrays_that_the_user_keeps_never_change(method, part):
    kept = []

    def keeping(function):
        def wrapper(x):
            kept.append((part(x), part(x).copy()))
            return function(x)

        return wrapper

    assert_same_run(solve_through(keeping, method), VALLEY.solve(method, maxiter=30))
    assert_array_equal(*zip(*kept, strict=True))


def zeroing(function):
    def wrapper(x):
        outcome = function(x)
        x[:] = 0
        return outcome

    return wrapper


@every_method
def test_the_user_may_overwrite_x(method):
    assert_same_run(solve_through(zeroing, method), VALLEY.solve(method, maxiter=30))


@pytest.mark.parametrize("jac", [None, "3-point", "cs"])
def test_the_user_may_overwrite_x_while_differences_are_taken(jac):
    result = fastopt.minimize(zeroing(BOWL.value), BOWL.x0, jac=jac)
    assert_same_run(result, fastopt.minimize(BOWL.value, BOWL.x0, jac=jac))


@every_method
def test_the_gradient_may_be_x_itself(method):
    problem = quadratic([0.5, 0.5], [1.0, 2.0])
    assert_same_run(problem.but(gradient=lambda x: x).solve(method), problem.solve(method))


@every_method
def test_x0_is_never_changed_or_shared(method):
    x0 = BOWL.x0.copy()
    for maxiter in (0, 5):
        result = BOWL.but(x0=x0, value=zeroing(BOWL.value)).solve(method, maxiter=maxiter)
        assert_array_equal(x0, BOWL.x0)
        assert not np.shares_memory(result.x, x0)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


PRECISIONS = {
    "float64": himmelblau,
    "float32": lambda x: himmelblau(x.astype(np.float32)),
    "float32 as a float": lambda x: float(himmelblau(x.astype(np.float32))),
}


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("method", [None, *ADAPTIVE])
def test_the_difference_step_suits_the_precision_of_f(method, precision):
    result = fastopt.minimize(PRECISIONS[precision], np.ones(2, np.float32), method=method)
    assert_reaches(result, [3, 2], atol=1e-2)


GRADIENT_FORMS = {
    "list": list,
    "tuple": tuple,
    "column": lambda g: g[:, None],
    "row": lambda g: g[None, :],
    "strided": lambda g: np.repeat(g, 3)[::3],
    "reversed": lambda g: g[::-1].copy()[::-1],
    "big-endian": lambda g: g.astype(">f8"),
    "series": pd.Series,
}


@pytest.mark.parametrize("form", GRADIENT_FORMS)
def test_forms_of_the_gradient(form):
    problem = BOWL.but(gradient=lambda x: GRADIENT_FORMS[form](BOWL.gradient(x)))
    expected = BOWL.solve()
    assert_same_run(problem.solve(), expected)
    assert_same_run(fastopt.minimize(problem, BOWL.x0, jac=True), expected)


@pytest.mark.parametrize("form", [float, np.array, np.atleast_1d, np.atleast_2d, lambda f: [f]])
def test_forms_of_the_value(form):
    result = BOWL.but(value=lambda x: form(BOWL.value(x))).solve()
    assert_same_run(result, BOWL.solve())
    assert isinstance(result.fun, float)


@pytest.mark.parametrize(
    "x0",
    [np.full(5, 3), [3] * 5, (3.0,) * 5, pd.Series([3.0] * 5, index=list("abcde"))],
    ids=["integers", "list", "tuple", "series"],
)
def test_forms_of_x0(x0):
    result = BOWL.but(x0=x0).solve()
    assert_same_run(result, BOWL.solve())
    assert (type(result.x), result.x.dtype) == (np.ndarray, np.float64)


@pytest.mark.parametrize("x0", [3, 3.0, np.float32(3), np.array(3.0)])
def test_a_scalar_x0_is_one_variable(x0):
    result = fastopt.minimize(lambda x: (x - 1) ** 2, x0, jac=lambda x: 2 * (x[0] - 1))
    assert result.x.shape == (1,)
    assert_reaches(result, [1])


@pytest.mark.parametrize("size", [1, 4, 7])
@every_method
def test_a_gradient_of_the_wrong_size_names_both_sizes(method, size):
    with pytest.raises(ValueError, match=rf"(?s)(?=.*\b{size}\b)(?=.*\b5\b)"):
        BOWL.but(gradient=lambda x: np.ones(size)).solve(method)


def test_other_wrong_sizes_name_both_sizes():
    both = r"(?s)(?=.*\b7\b)(?=.*\b5\b)"
    with pytest.raises(ValueError, match=both):
        BOWL.but(hess=lambda x: np.eye(7)).solve("newton")
    with pytest.raises(ValueError, match=both):
        fastopt.minimize(BOWL, BOWL.x0, jac=True, hessp=lambda x, v: np.ones(7))
    with pytest.raises(ValueError, match=both):
        BOWL.solve(bounds=[(0, 1)] * 7)
    with pytest.raises(ValueError, match=both):
        fastopt.minimize(fastopt.Quadratic(np.eye(5), np.ones(5)), np.ones(7))


def test_a_value_that_is_a_vector_is_refused():
    with pytest.raises(ValueError, match=r"scalar|\b5\b"):
        BOWL.but(value=lambda x: x).solve()


@pytest.mark.parametrize(
    "change",
    [
        {"x0": BOWL.x0 + 1j},
        {"x0": [1j] * 5},
        {"value": lambda x: BOWL.value(x) + 1j},
        {"gradient": lambda x: BOWL.gradient(x) + 1j},
        {"hess": lambda x: BOWL.hess(x) + 1j},
    ],
    ids=lambda change: next(iter(change)),
)
def test_complex_input_is_refused(change):
    with pytest.raises(TypeError, match=r"complex|real"):
        BOWL.but(**change).solve("newton")


def untidy(layout, A):
    """Store A with its indices reversed, each entry split in two, and explicit zeros."""
    clean = layout(A)
    data, indices, indptr = [], [], [0]
    for start, end in zip(clean.indptr, clean.indptr[1:], strict=False):
        if end > start:
            data += [*np.tile(clean.data[start:end][::-1] / 2, 2), 0.0]
            indices += [*np.tile(clean.indices[start:end][::-1], 2), 0]
        indptr.append(len(data))
    return layout((data, indices, indptr), shape=A.shape)


MATRIX_FORMS = {
    "untidy csr": lambda A: untidy(sparse.csr_array, A),
    "untidy csc": lambda A: untidy(sparse.csc_matrix, A),
    "untidy coo": lambda A: untidy(sparse.csr_array, A).tocoo(),
    "lil": sparse.lil_array,
    "dok": sparse.dok_array,
    "bsr": sparse.bsr_array,
    "sparse booleans": lambda A: sparse.csr_array(A.astype(bool)),
    "booleans": lambda A: A.astype(bool),
    "integers": lambda A: A.astype(np.int8),
    "lists": np.ndarray.tolist,
    "data frame": pd.DataFrame,
}


def stored_arrays(A):
    names = [name for name in ("data", "indices", "indptr", "row", "col") if hasattr(A, name)]
    return [np.array(getattr(A, name)) for name in names] if sparse.issparse(A) else [np.array(A)]


@pytest.mark.parametrize("form", MATRIX_FORMS)
@linear_models
def test_any_form_of_a_matrix_gives_the_same_result_and_is_left_unchanged(kind, form):
    A, y = classification(40, 6, density=0.4)
    A = (A != 0).astype(float)
    A[[0, 17, 39]] = 0
    given = MATRIX_FORMS[form](A)
    before = stored_arrays(given)
    objective, clean = (getattr(fastopt, kind)(M, y, l2=0.1, intercept=True) for M in (given, A))

    x = np.linspace(-1, 1, 7)
    assert_allclose(objective(x)[1], clean(x)[1], atol=1e-12)
    assert_allclose(objective.hess(x) @ np.eye(7), clean.hess(x), atol=1e-12)
    for method in (None, "l-bfgs", "newton", "newton-cg"):
        result = fastopt.minimize(objective, method=method)
        assert_reaches(result, fastopt.minimize(clean, method=method).x)
    for now, then in zip(stored_arrays(given), before, strict=True):
        assert_array_equal(now, then)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_an_untidy_symmetric_matrix_gives_the_same_solution(layout):
    A, b = 3 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1), np.arange(6.0)
    given, solution = untidy(layout, A), np.linalg.solve(A, b)
    for method in ("l-bfgs", "newton"):
        assert_reaches(fastopt.minimize(fastopt.Quadratic(given, b), method=method), solution)
    for M in (None, "jacobi", "ic"):
        assert_allclose(fastopt.cg(given, b, rtol=1e-12, M=M)[0], solution)
    assert_array_equal(given.indices, untidy(layout, A).indices)


CORRUPTIONS = {
    "index too large": ("indices", 3, 6, "ind(ex|ices)"),
    "negative index": ("indices", 3, -1, "ind(ex|ices)"),
    "pointer falls": ("indptr", 2, 1, "indptr|pointer"),
    "pointer starts late": ("indptr", 0, 1, "indptr|pointer"),
    "pointer leaps": ("indptr", 2, 10**6, "indptr|pointer"),
    "pointer ends too far": ("indptr", -1, 10**6, "indptr|pointer"),
    "nan": ("data", 3, np.nan, "NaN|finite"),
    "infinity": ("data", 3, np.inf, "inf|finite"),
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("taker", ["Logistic", "LeastSquares", "Quadratic", "cg"])
def test_a_corrupt_sparse_matrix_is_refused(taker, layout, corruption):
    name, position, value, cause = CORRUPTIONS[corruption]
    A = layout(np.eye(6) + 1)
    getattr(A, name)[position] = value
    with pytest.raises(ValueError, match=cause):
        getattr(fastopt, taker)(A, np.resize([1.0, -1.0], 6))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["matrix", "vector"])
@pytest.mark.parametrize("kind", ["Logistic", "LeastSquares", "Quadratic"])
def test_data_that_are_not_finite_are_refused(kind, where, bad):
    data = {"matrix": np.eye(6), "vector": np.arange(6.0) % 2}
    data[where].flat[-1] = bad
    with pytest.raises(ValueError, match=r"NaN|finite"):
        getattr(fastopt, kind)(*data.values())


@pytest.mark.parametrize("labels", [[1], [0, 1, 2]])
def test_logistic_regression_needs_exactly_two_labels(labels):
    with pytest.raises(ValueError, match=r"label|class|two"):
        fastopt.Logistic(np.eye(6), np.resize(labels, 6))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@linear_models
def test_a_matrix_with_no_rows_is_refused(kind, storage):
    with pytest.raises(ValueError, match=r"row|empty"):
        getattr(fastopt, kind)(storage(np.empty((0, 3))), np.empty(0))
