"""Masks, NA, categories and pydata's arrays are read in the same way wherever an array is taken."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastopt
import fastopt.online

A = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
V = np.array([1.0, 2, 1])


def bowl(x):
    return (x - 3) @ (x - 3), 2 * (x - 3)


def solve(method="l-bfgs", **options):
    return fastopt.minimize(bowl, V, jac=True, method=method, options=options).x


def played(gradient):
    learner = fastopt.online.AdaGrad(V)
    learner.update(gradient)
    return learner.x


# Each takes one argument, which errors call by the last word of the key.
VECTORS = {
    "minimize x0": lambda v: fastopt.minimize(bowl, v, jac=True).x,
    "Optimizer x0": lambda v: fastopt.Optimizer(v).ask(),
    "root x0": lambda v: fastopt.root(lambda x: x - 3, v).x,
    "AdaGrad x0": lambda v: fastopt.online.AdaGrad(v).x,
    "update gradient": played,
    "check_gradient x": lambda v: fastopt.check_gradient(bowl, v).gradient,
    "call x": lambda v: fastopt.Quadratic(A, V)(v)[1],
    "cg b": lambda v: fastopt.cg(A, v)[0],
    "cg x0": lambda v: fastopt.cg(A, V, v)[0],
    "Quadratic b": lambda v: fastopt.Quadratic(A, v)(V)[1],
    "LeastSquares y": lambda v: fastopt.LeastSquares(A, v)(V)[1],
    "Logistic y": lambda v: fastopt.Logistic(A, v)(V)[1],
    "Logistic weights": lambda v: fastopt.Logistic(A, V, weights=v)(V)[1],
    "Ball center": lambda v: fastopt.Ball(1, v).center,
    "option x_scale": lambda v: solve(x_scale=v),
    "option preconditioner": lambda v: solve(preconditioner=v),
}
MATRICES = {
    "cg A": lambda m: fastopt.cg(m, V, M="jacobi")[0],
    "cg M": lambda m: fastopt.cg(A, V, "Mb", M=m, rtol=1e-12)[0],
    "Quadratic A": lambda m: fastopt.Quadratic(m, V)(V)[1],
    "LeastSquares A": lambda m: fastopt.LeastSquares(m, V)(V)[1],
    "option preconditioner": lambda m: solve(preconditioner=m),
    "option hess_inv0": lambda m: solve("bfgs", hess_inv0=m),
}
TAKERS = [
    pytest.param(take, key.split()[-1], values, id=f"{key} {values.ndim}")
    for takers, values in ((VECTORS, V), (MATRICES, A))
    for key, take in takers.items()
]


def frame(values):
    return pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)


def pydata(values, layout):
    return pytest.importorskip("sparse").COO.from_numpy(values).asformat(layout)


WHOLE = {
    "empty mask": lambda v: np.ma.array(v, mask=False),
    "nullable": lambda v: frame(v).astype("Int64"),
    "categories": lambda v: frame(v).astype("category"),
    "objects": lambda v: v.astype(object),
    "coo": lambda v: pydata(v, "coo"),
    "gcxs": lambda v: pydata(v, "gcxs"),
    "dok": lambda v: pydata(v, "dok"),
}
GAPS = {
    "mask": lambda v: np.ma.masked_equal(v, 2),
    "NA": lambda v: np.where(v == 2, np.array(pd.NA), v),
    "None": lambda v: np.where(v == 2, None, v).tolist(),
}


@pytest.mark.parametrize("form", WHOLE)
@pytest.mark.parametrize(("take", "name", "values"), TAKERS)
def test_every_argument_takes_every_form(take, name, values, form):
    assert_allclose(take(WHOLE[form](values)), take(values), atol=1e-9)


@pytest.mark.parametrize("form", GAPS)
@pytest.mark.parametrize(("take", "name", "values"), TAKERS)
def test_every_argument_refuses_missing_values(take, name, values, form):
    with pytest.raises(ValueError, match=rf"\b{name} has missing values"):
        take(GAPS[form](values))


def test_masks_are_seen_in_a_list_of_rows_and_in_bounds():
    with pytest.raises(ValueError, match=r"A has missing values \(masked\), the first at \[2, 2\]"):
        fastopt.LeastSquares(list(np.ma.masked_equal(A, 2)), V)
    bounds = np.ma.masked_equal([[0, 5], [2, 5], [0, 5]], 2)
    for form in (bounds, list(bounds)):
        with pytest.raises(ValueError, match="bounds has missing values"):
            fastopt.minimize(bowl, V, jac=True, bounds=form)


@pytest.mark.parametrize("missing", [np.ma.masked, pd.NA])
def test_a_missing_value_of_the_function_is_outside_its_domain(missing):
    result = fastopt.minimize(lambda x: missing if x[0] > 3.1 else np.cosh(x[0] - 3), [-4.0])
    assert_allclose(result.x, 3, atol=1e-3)


def test_pydata_matrices_may_be_returned():
    H = pydata(2 * np.eye(3), "coo")
    assert_allclose(fastopt.minimize(bowl, V, jac=True, hess=lambda x: H).x, 3)
    assert_allclose(fastopt.root(lambda x: 2 * (x - 3), V, jac=lambda x: H).x, 3)


def test_text_in_a_matrix_is_shown():
    table = pd.DataFrame({"size": V, "colour": pd.Categorical(["red", "blue", "red"])})
    with pytest.raises(TypeError, match=r"A must be real numbers.*'red'"):
        fastopt.LeastSquares(table, V)


@pytest.mark.parametrize(
    "labels",
    [
        ["no", np.nan, "no"],
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series(["no", None, "yes"], dtype="string"),
        pd.Categorical(["no", None, "yes"]),
        np.ma.array(["no", "?", "yes"], mask=[0, 1, 0]),
    ],
    ids=["list", "booleans", "strings", "categories", "masked text"],
)
def test_missing_labels_are_refused(labels):
    with pytest.raises(ValueError, match=r"y has missing values.*\[1\]"):
        fastopt.Logistic(A, labels)


@pytest.mark.parametrize(
    "labels",
    [
        [False, True, False],
        ["Yes", "no", "Yes"],
        ["10", "9", "10"],
        pd.Categorical(["high", "low", "high"], ["low", "high"], ordered=True),
    ],
    ids=["booleans", "capitals", "numerals", "categories"],
)
def test_labels_are_ordered_by_value(labels):
    assert_array_equal(fastopt.Logistic(A, labels)(V)[1], fastopt.Logistic(A, [0, 1, 0])(V)[1])


def test_labels_without_an_order_are_refused():
    with pytest.raises(TypeError, match="in y have no order"):
        fastopt.Logistic(A, pd.Series([0, "yes", 0]))
