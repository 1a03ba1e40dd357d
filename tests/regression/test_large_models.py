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
