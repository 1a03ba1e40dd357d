"""`fastopt.optimize` in the place of `scipy.optimize`, and our classes in the place of SciPy's."""

import copy
import inspect
import pickle
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse

import fastopt
from fastopt import optimize
from fastopt._scipy.patch.routes import ROUTES

CLASSES = ["Bounds", "LinearConstraint", "NonlinearConstraint"]


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def run(program):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", textwrap.dedent(program)],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


def test_every_name_is_ours_or_scipys_own():
    for name in scipy.optimize.__all__:
        theirs = getattr(scipy.optimize, name)
        assert (getattr(optimize, name) is theirs) == (name not in (*ROUTES, *CLASSES)), name
        assert inspect.ismodule(theirs) or name in dir(optimize), name
    assert not hasattr(optimize, "no_such_name")


@pytest.mark.parametrize("name", [*ROUTES, *CLASSES])
def test_ours_take_scipys_arguments_in_scipys_order(name):
    ours, theirs = (inspect.signature(getattr(m, name)) for m in (optimize, scipy.optimize))
    # A keyword of our own comes before **kwargs.
    named = [name for name in ours.parameters if name not in ("jit", "search")]
    assert named[: len(theirs.parameters)] == list(theirs.parameters)
    assert pickle.loads(pickle.dumps(getattr(optimize, name))) is getattr(optimize, name)


def test_a_method_that_we_lack_goes_to_scipy_and_nothing_is_patched():
    assert optimize.minimize(bowl, [0, 0]).reason == "converged"
    assert optimize.root(lambda x: x**3 - 8, 1.0).status == 1
    assert "direc" in optimize.minimize(bowl, [0, 0], method="Powell")
    assert "reason" not in optimize.root(lambda x: x**3 - 8, 1.0, method="krylov")
    assert "reason" not in scipy.optimize.minimize(bowl, [0, 0])


def test_an_error_of_the_function_is_raised_once():
    calls = []

    def broken(x):
        calls.append(x)
        raise ValueError("mine")

    with pytest.raises(ValueError, match="mine"):
        optimize.fsolve(broken, 1.0)
    assert len(calls) == 1


def test_the_patch_routes_roots():
    with fastopt.patch_scipy() as patch:
        assert scipy.optimize.fsolve(lambda x: x**2 - 4, 1.0) == pytest.approx([2])
        assert scipy.optimize.root(lambda x: x**2 - 4, 1.0).reason == "converged"
        with pytest.warns(RuntimeWarning, match="does not accept callback"):
            scipy.optimize.root(lambda x: x**2 - 4, 1.0, method="lm", callback=print)
        scipy.optimize.root(lambda x: x**2 - 4, 1.0, method="df-sane")
    assert patch.routed == {"fsolve": 1, "root": 2}
    assert patch.left == {("root", "the method is df-sane"): 1}


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr", "COBYLA", "COBYQA"])
@pytest.mark.parametrize("library", [optimize, scipy.optimize])
@pytest.mark.filterwarnings("ignore:delta_grad == 0")
def test_any_method_takes_our_classes(library, method):
    result = library.minimize(
        bowl,
        [0.1, 0.1],
        method=method,
        bounds=optimize.Bounds(0, 5),
        constraints=[
            optimize.LinearConstraint([1, -1], 0, 0),
            optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 2),
        ],
    )
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-3)


def test_scipy_takes_our_objects_that_were_made_before_it_was_imported():
    run("""
        import sys
        from fastopt import optimize

        box = optimize.Bounds([0, 0], [3, 3])
        total = optimize.LinearConstraint([2, 2], ub=5)
        disc = optimize.NonlinearConstraint(lambda x: x @ x, 0, 2)
        result = optimize.minimize(lambda x: -sum(x), [0, 0], bounds=box, constraints=[total, disc])
        assert "scipy" not in sys.modules

        assert optimize.milp([-1, -2], integrality=1, bounds=box, constraints=total).fun == -4
        found = optimize.differential_evolution(
            lambda x: -sum(x), box, constraints=disc, seed=0, tol=1e-5, polish=False
        )
        assert abs(found.fun - result.fun) < 1e-3
        assert isinstance(result, optimize.OptimizeResult)
    """)


def test_without_scipy():
    run("""
        import sys
        sys.modules["scipy"] = None
        import numpy as np, pytest
        from fastopt import optimize

        f = lambda x: sum((x - 2) ** 2)
        total = optimize.LinearConstraint([1, 1], 1, 1)
        disc = optimize.NonlinearConstraint(lambda x: x @ x, 0, 1)
        for method in (None, "SLSQP", "trust-constr"):
            found = optimize.minimize(
                f, [1, 0], method=method, bounds=optimize.Bounds(0, 1), constraints=[total, disc]
            )
            assert np.allclose(found.x, 0.5, atol=1e-3)
            assert isinstance(found, optimize.OptimizeResult)
        for method in ("BFGS", "L-BFGS-B", "CG", "Nelder-Mead"):
            assert optimize.minimize(f, [1, 0], method=method).success
        for method in ("hybr", "lm"):
            assert optimize.root(lambda x: x - 2, [1, 0], method=method).success
        assert np.allclose(optimize.fsolve(lambda x: x**2 - 4, [1, 1], band=(0, 0)), 2)
        assert optimize.least_squares(lambda x: x - 2, [1, 0]).success
        assert np.allclose(optimize.leastsq(lambda x: x - 2, [1, 0])[0], 2)
        assert np.allclose(optimize.curve_fit(lambda t, a: a * t, [1, 2], [2, 4.0001])[0], 2, 1e-3)
        assert np.allclose(optimize.fmin(f, [1, 0], disp=False), 2, 1e-3)
        assert optimize.minimize_scalar(lambda x: (x - 2) ** 2).success

        with pytest.raises(ImportError, match="fastopt.optimize.brentq needs SciPy"):
            from fastopt.optimize import brentq
        with pytest.raises(ImportError, match="method is powell, needs SciPy"):
            optimize.minimize(f, [1, 0], method="Powell")
        with pytest.raises(ValueError, match="3 bounds"):
            optimize.minimize(f, [1, 0], bounds=[(0, 1)] * 3)
        assert not hasattr(optimize, "no_such_name")
        assert all(getattr(optimize, name) for name in dir(optimize))
    """)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Bounds", ()),
        ("Bounds", (0, [1, 2], True)),
        ("LinearConstraint", ([1, 2], 3)),
        ("LinearConstraint", (np.eye(2), 0, [1, 2], [True, False])),
        ("LinearConstraint", (sparse.eye(2).tocsr(), 0, 1)),
    ],
)
def test_the_classes_hold_what_scipys_do(name, arguments):
    ours, theirs = (getattr(library, name)(*arguments) for library in (fastopt, scipy.optimize))
    for each in (ours, copy.deepcopy(ours), pickle.loads(pickle.dumps(ours))):
        assert type(each) is getattr(fastopt, name) and isinstance(each, type(theirs))
        for field in ("lb", "ub", "keep_feasible"):
            np.testing.assert_array_equal(getattr(each, field), getattr(theirs, field), strict=True)
        np.testing.assert_array_equal(each.residual([1, 3]), theirs.residual([1, 3]))
        assert repr(each).startswith(f"{name}(")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fastopt.Bounds([0, 0], [1, 1, 1]), "broadcastable"),
        (lambda: fastopt.Bounds(sparse.eye(2), 1), "dense"),
        (lambda: fastopt.LinearConstraint(np.eye(2), [0, 0, 0]), "2 rows"),
        (lambda: fastopt.LinearConstraint(np.ones((2, 2, 2))), "two dimensions"),
    ],
)
def test_limits_of_the_wrong_shape_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_covariance_takes_a_routed_result():
    found = fastopt.covariance(bowl, optimize.minimize(bowl, [0, 0]))
    np.testing.assert_allclose(found, np.eye(2) / 2, atol=1e-8)
    held = optimize.minimize(bowl, [0, 0], constraints=optimize.LinearConstraint([1, 1], 1, 1))
    with pytest.raises(ValueError, match="give them again"):
        fastopt.covariance(bowl, held)
