"""A model that is too large is refused with its size."""

import sys

import numpy as np
import pytest

import fastopt
from cases.test_size import leave_only

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def refuse_many_classes():
    many = fastopt.Multinomial(np.ones((20_000, 2)), np.arange(20_000) // 2, l2=1)
    leave_only(3e8)
    for call in (fastopt.minimize, fastopt.path, lambda model: model(np.zeros(model.n))):
        with pytest.raises(ValueError, match=r"10000 classes on 20000 rows needs 9.6 GB"):
            call(many)


def refuse_many_constraints():
    half = {"type": "ineq", "fun": lambda x: np.full(400_000, x[0])}
    leave_only(3e8)
    with pytest.raises(ValueError, match=r"400000 x 200 .* GB; .* NonlinearConstraint"):
        fastopt.minimize(lambda x: x @ x, np.ones(200), constraints=half, method="slsqp")
    parts = [{"type": "ineq", "fun": lambda x: np.full(7_000, x[0])}] * 15
    with pytest.raises(ValueError, match=r"105000 x 200 .* GB; use trust-constr"):
        fastopt.minimize(lambda x: x @ x, np.ones(200), constraints=parts, method="slsqp")


@on_linux
@pytest.mark.parametrize("check", [refuse_many_classes, refuse_many_constraints])
def test_the_refusal_gives_the_size_and_a_cure(check, in_new_process):
    in_new_process(check)


@pytest.mark.parametrize("kind", [fastopt.Logistic, fastopt.Poisson, fastopt.LeastSquares])
def test_hundreds_of_products_of_a_few_columns(kind):
    rng = np.random.default_rng(0)
    base = 5 + rng.normal(size=(500, 1)) + rng.normal(size=(500, 25)) / 10
    A = np.column_stack([base[:, i] * base[:, j] for i in range(25) for j in range(i + 1)])
    model = kind(A, base[:, 0] + rng.normal(size=500) > 5, l2=1e-7, intercept=True)
    result = fastopt.minimize(model)
    assert result.success
    assert result.nfev + result.nhev < 2000
    assert result.fun <= fastopt.minimize(model, method="proximal-newton").fun * (1 + 1e-7)


def test_a_few_rows_with_weight_among_many():
    rng = np.random.default_rng(0)
    A, weights = rng.normal(size=(40_000, 50)), 1.0 * (np.arange(40_000) < 400)
    model = fastopt.Logistic(A, A[:, 0] + rng.normal(size=len(A)) > 0, l2=1e-6, weights=weights)
    assert fastopt.minimize(model).nit < 40
