"""A Result as the start: what carries over, and what is refused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import fastopt

X0 = [-1.2, 1.0]


def stopped(**options):
    return fastopt.minimize(rosen, X0, jac=rosen_der, options={"maxiter": 3} | options)


def classes():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 4))
    return A, A[:, 0] + rng.logistic(size=200) > 0


@pytest.mark.parametrize("stored", [False, True])
def test_a_finished_result_keeps_its_bounds_unless_others_are_given(stored):
    result = fastopt.minimize(rosen, X0, jac=rosen_der, bounds=[(-2, 0.5)] * 2)
    assert result.success
    result = pickle.loads(pickle.dumps(result)) if stored else result
    assert fastopt.minimize(rosen, result, jac=rosen_der).x[0] == 0.5
    optimizer = fastopt.Optimizer(result)
    while not optimizer.done:
        x = optimizer.ask()
        assert x[0] <= 0.5
        optimizer.tell(rosen(x), rosen_der(x))
    wider = fastopt.minimize(rosen, result, jac=rosen_der, bounds=[(-2, 2)] * 2)
    assert_allclose(wider.x, 1, atol=1e-5)
    with pytest.raises(ValueError, match="bounds"):
        fastopt.minimize(rosen, result, jac=rosen_der, method="cg")


def test_another_built_in_objective_is_refused():
    objective = fastopt.Logistic(*classes(), l2=1)
    result = fastopt.minimize(objective, method="l-bfgs", options={"maxiter": 1})
    with pytest.raises(ValueError, match="not the problem"):
        fastopt.minimize(fastopt.Logistic(*classes()), result, options={"maxiter": 100})
    same = fastopt.Logistic(*classes(), l2=1)
    assert fastopt.minimize(same, result, options={"maxiter": 100}).success


def test_one_objectives_mu_never_certifies_another():
    penalized, plain = fastopt.Logistic(*classes(), l2=1), fastopt.Logistic(*classes())
    result = fastopt.minimize(penalized, method="l-bfgs", options={"maxiter": 1})
    with pytest.raises(ValueError, match="not the problem"):
        fastopt.minimize(lambda x: plain(x), result, jac=True, options={"maxiter": 99, "gap": 1e-3})


@pytest.mark.parametrize("shift", [-100, 100])
@pytest.mark.parametrize("tol", [None, 1e3])
def test_a_stored_value_is_never_reported_for_another_function(shift, tol):
    def other(x):
        return rosen(x - 1) + shift, rosen_der(x - 1)

    try:
        result = fastopt.minimize(other, stopped(), jac=True, tol=tol, options={"maxiter": None})
    except ValueError as error:
        assert "not the problem" in str(error)
    else:
        assert result.fun == other(result.x)[0] and result.success
        assert tol or result.fun - shift < 1e-6


def test_none_sends_an_option_back_to_its_default():
    assert fastopt.minimize(rosen, stopped(), jac=rosen_der).nit == 6
    assert fastopt.minimize(rosen, stopped(), jac=rosen_der, options={"maxiter": None}).success
    with pytest.raises(ValueError, match="c2 cannot change"):
        fastopt.minimize(rosen, stopped(c2=0.5), jac=rosen_der, options={"c2": None})


def test_a_limit_too_low_for_one_gradient_by_differences_is_refused():
    result = fastopt.minimize(rosen, np.zeros(20), options={"maxfun": 10, "jit": False})
    assert result.reason == "max_evaluations"
    with pytest.raises(ValueError, match="maxfun = 10 is too few"):
        fastopt.minimize(rosen, result)
    assert fastopt.minimize(rosen, result, options={"maxfun": 200}).nit > 0
