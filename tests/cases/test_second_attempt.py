"""A fit whose bold steps have led to a plateau, or down a valley without end, starts again."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

import fastopt

T = np.linspace(0, 1, 40)
TRUTH = np.array([1, 1, 1.2, 0.8])


def sigmoid(p):
    return p[0] * np.tanh(p[2] * (6 * T - 3 * p[1])) + p[3]


def test_few_distant_starts_end_on_a_plateau():
    starts = TRUTH * np.exp(np.random.default_rng(0).uniform([-1, 0.7, -1, -1], 1, (200, 4)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)
        fits = [fastopt.least_squares(lambda p: sigmoid(p) - sigmoid(TRUTH), p) for p in starts]
    # Seven do, and 47 after one attempt.
    assert sum(fit.cost > 1e-12 for fit in fits) <= 14


def growth(p):
    """These curves flatten towards a parabola, which fits better than any of them."""
    return p[0] * np.exp(-((p[1] * T) ** 2)) + p[2] - 3 * T**2 - T**4


def test_variables_that_run_off_together_are_named():
    with pytest.warns(OptimizeWarning, match=r"does not determine x\[0\], x\[1\], x\[2\]"):
        fit = fastopt.least_squares(growth, np.ones(3))
    assert np.array_equal(fit.fun, growth(fit.x))
    assert fit.cost == pytest.approx(fit.fun @ fit.fun / 2)


@pytest.mark.filterwarnings("ignore:The fit does not determine")
def test_a_second_attempt_that_is_stopped_keeps_the_first_answer():
    costs = []

    def stop_at_the_start(x):
        costs.append(np.sum(growth(x) ** 2) / 2)
        if len(costs) > 1 and np.all(x == 1):
            raise StopIteration

    fit = fastopt.least_squares(growth, np.ones(3), callback=stop_at_the_start)
    assert costs[-1] > 4 * fit.cost
    assert fit.cost == pytest.approx(min(costs))
    assert np.array_equal(fit.fun, growth(fit.x))
    assert np.allclose(fit.jac[:, 2], 1)


@pytest.mark.filterwarnings("ignore:The fit does not determine")
@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
def test_the_jacobian_that_is_returned_is_that_of_the_answer(form):
    def decay(p):
        return p[0] * np.exp(-p[1] * T) + p[2] - np.where(T > 0, 1 + 0.01 * np.cos(120 * T), 3)

    def jacobian(p):
        return np.c_[np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), np.ones(T.size)]

    costs = []
    fit = fastopt.least_squares(
        decay,
        [1.0, 1, 0],
        lambda p: form(jacobian(p)),
        callback=lambda p: costs.append(np.sum(decay(p) ** 2) / 2),
    )
    assert (max(np.diff(costs)) > 1) == (form is not aslinearoperator)
    assert fit.cost == pytest.approx(min(costs))
    assert np.array_equal(fit.jac @ np.eye(3), jacobian(fit.x))
