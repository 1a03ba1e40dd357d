"""`patch_scipy` reaches every reference, keeps SciPy's habits, and can be undone."""

import doctest
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import (
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
)

import fastopt

START = [-1.2, 1.0]
T = np.linspace(0, 1, 20)
HESSIAN = {"jac": rosen_der, "hess": rosen_hess}
METHODS = {
    "Nelder-Mead": {},
    **dict.fromkeys(["BFGS", "CG", "L-BFGS-B", "SLSQP"], {"jac": rosen_der}),  # noqa: RUF024
    **dict.fromkeys(["Newton-CG", "dogleg", "trust-ncg", "trust-krylov", "trust-exact"], HESSIAN),
    "trust-constr": HESSIAN,
}


def line(t, a, b):
    return a + b * t


CALLS = {
    "minimize": lambda f: f(rosen, START).x,
    "minimize_scalar": lambda f: f(lambda x: (x - 1) ** 2).x,
    "fmin": lambda f: f(rosen, START, disp=False),
    "fmin_bfgs": lambda f: f(rosen, START, rosen_der, disp=False),
    "fmin_cg": lambda f: f(rosen, START, rosen_der, disp=False),
    "fmin_ncg": lambda f: f(rosen, START, rosen_der, avextol=1e-8, disp=False),
    "fmin_l_bfgs_b": lambda f: f(rosen, START, rosen_der)[0],
    "fmin_slsqp": lambda f: f(rosen, START, acc=1e-10, disp=0),
    "least_squares": lambda f: f(lambda x: x - 1, START).x,
    "leastsq": lambda f: f(lambda x: x - 1, START)[0],
    "curve_fit": lambda f: f(line, T, 1 + T + 1e-5 * np.cos(40 * T))[0],
}


@pytest.fixture(autouse=True)
def restore():
    yield
    fastopt.unpatch_scipy()


def is_patched():
    return "reason" in minimize(lambda x: x @ x, [1.0])


@pytest.mark.parametrize("name", CALLS)
def test_a_reference_taken_earlier_is_routed_and_then_restored(name):
    function = getattr(scipy.optimize, name)
    signature, before = inspect.signature(function), CALLS[name](function)
    state = dict(vars(inspect.unwrap(function)))
    with fastopt.patch_scipy() as patch:
        np.testing.assert_allclose(CALLS[name](function), 1, atol=1e-3)
        assert inspect.signature(function) == signature
        assert pickle.loads(pickle.dumps(function)) is function
    np.testing.assert_array_equal(CALLS[name](function), before)
    assert patch.routed == {name: 1} and not patch.left
    assert vars(inspect.unwrap(function)) == state


def test_scipy_is_imported_only_by_the_patch(python):
    program = """
import sys, fastopt
assert not any(name.startswith("scipy") for name in sys.modules)
patch = fastopt.patch_scipy()
from scipy.optimize import fmin_bfgs
fmin_bfgs(lambda x: x @ x, [1.0], disp=False)
print(patch)
"""
    assert python("-c", program) == "fmin_bfgs: 1 routed\n"


def test_a_default_argument_is_routed():
    with fastopt.patch_scipy() as patch:
        x = scipy.optimize.brute(rosen, [(-2, 2)] * 2, Ns=4)  # whose default is finish=fmin
    assert patch.routed == {"fmin": 1}
    np.testing.assert_allclose(x, 1, atol=1e-3)


def test_patches_nest_and_each_counts_its_own_calls():
    with fastopt.patch_scipy() as outer:
        with fastopt.patch_scipy() as inner:
            assert is_patched()
        inner.undo()
        assert is_patched()
    assert not is_patched()
    assert (outer.routed["minimize"], inner.routed["minimize"]) == (2, 1)


def test_patches_may_end_in_any_order_or_all_at_once():
    first, second, _ = (fastopt.patch_scipy() for _ in range(3))
    first.undo()
    assert is_patched()
    fastopt.unpatch_scipy()
    assert not is_patched()
    with fastopt.patch_scipy():
        second.undo()
        assert is_patched()


def test_an_error_ends_the_patch():
    with pytest.raises(ZeroDivisionError), fastopt.patch_scipy():
        minimize(lambda x: 1 / 0, START)
    assert not is_patched()


def test_other_threads_are_routed():
    with fastopt.patch_scipy() as patch, ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda _: is_patched(), range(20)))
    assert patch.routed == {"minimize": 20}


def test_nothing_is_patched_if_a_function_cannot_be(monkeypatch):
    monkeypatch.setattr(scipy.optimize, "curve_fit", print)
    with pytest.raises(TypeError, match="cannot redirect"):
        fastopt.patch_scipy()
    assert not is_patched()


def stay(fun, x0, **_):
    return OptimizeResult(x=x0, nfev=0)


DISC = NonlinearConstraint(lambda x: x @ x, 0, 4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"method": "Powell"}, "powell"),
        ({"method": "TNC"}, "tnc"),
        ({"method": stay}, "a function"),
        ({"method": "BFGS", "bounds": [(-2, 0)] * 2}, "bounds"),
        ({"method": "CG", "constraints": {"type": "eq", "fun": np.sum}}, "constraints"),
        ({"constraints": DISC, "options": {"ftol": -1.0}}, "ftol"),
    ],
)
def test_what_fastopt_lacks_is_left_to_scipy(given, why):
    theirs = minimize(rosen, START, **given)
    with fastopt.patch_scipy() as patch:
        left = minimize(rosen, START, **given)
    assert (list(left.x), left.nfev) == (list(theirs.x), theirs.nfev)
    ((name, reason),) = patch.left
    assert name == "minimize" and why in reason and not patch.routed
    assert reason in str(patch)


@pytest.mark.filterwarnings("ignore")
def test_scipy_gets_bounds_that_came_as_an_iterator():
    with fastopt.patch_scipy():
        bounds, refused = zip([-2, -2], [0, 2], strict=True), {"ftol": -1.0}
        left = minimize(rosen, START, bounds=bounds, constraints=DISC, options=refused)
    assert left.x[0] <= 0 and "reason" not in left


@pytest.mark.parametrize(
    "given",
    [
        {"method": "nesterov"},
        {"method": "Newton-CG"},
        {"method": "dogleg", "jac": rosen_der},
        {"bounds": [(1, 0)] * 2},
        {"mehtod": "BFGS"},
    ],
)
def test_a_mistake_raises_scipys_error(given):
    with pytest.raises((TypeError, ValueError)) as theirs:
        minimize(rosen, START, **given)
    with fastopt.patch_scipy(), pytest.raises(theirs.type) as ours:
        minimize(rosen, START, **given)
    assert str(ours.value) == str(theirs.value)


def test_an_error_of_the_users_does_not_start_a_second_run():
    calls = []

    def broken(x):
        calls.append(x)
        return fastopt.minimize(rosen, x, method="no such method")

    with fastopt.patch_scipy() as patch, pytest.raises(ValueError, match="no such method"):
        minimize(broken, START)
    assert len(calls) == 1 and not patch.left


@pytest.mark.parametrize("maxiter", [2, 1000])
@pytest.mark.parametrize("method", METHODS)
def test_the_status_and_fields_are_scipys(method, maxiter):
    given = {"method": method, "options": {"maxiter": maxiter}} | METHODS[method]
    theirs = minimize(rosen, START, **given)
    with fastopt.patch_scipy():
        ours = minimize(rosen, START, **given)
    assert type(ours) is OptimizeResult
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    if method != "trust-constr":
        assert ours.keys() == theirs.keys() | {"reason", "jit"}


def test_the_default_method_is_scipys():
    with fastopt.patch_scipy():
        assert isinstance(minimize(lambda x: x @ x, np.ones(500)).hess_inv, np.ndarray)
        assert hasattr(minimize(rosen, START, bounds=[(None, None)] * 2).hess_inv, "todense")
        assert "multipliers" in minimize(rosen, START, constraints={"type": "eq", "fun": np.sum})


@pytest.mark.parametrize("dtype", [np.float32, np.float64, int])
@pytest.mark.parametrize("method", ["BFGS", "CG", "L-BFGS-B"])
def test_x_comes_in_the_type_that_scipy_uses(method, dtype):
    def types():
        seen = set()
        bowl = lambda x: seen.add(x.dtype) or (x @ x, 2 * x)  # noqa: E731
        return seen, minimize(bowl, np.ones(2, dtype), jac=True, method=method).x.dtype

    theirs = types()
    with fastopt.patch_scipy():
        assert types() == theirs


def test_an_option_that_scipy_ignores_stays_without_effect():
    with fastopt.patch_scipy(), pytest.warns(OptimizeWarning, match="options: ftol") as caught:
        result = minimize(rosen, START, method="BFGS", options={"ftol": 0.5})
    assert result.fun < 1e-8 and caught[0].filename == __file__


def test_l_bfgs_b_keeps_scipys_tolerances_and_limit(monkeypatch):
    monkeypatch.setenv("FASTOPT_JIT", "0")  # Only differences use up so many calls.
    given = {"jac": rosen_der, "method": "L-BFGS-B"}
    with fastopt.patch_scipy():
        assert minimize(rosen, START, options={"gtol": 1e-30}, **given).reason == "ftol"
        assert "tolerance of 1e-05" in minimize(rosen, START, options={"ftol": 0}, **given).message
        long = minimize(rosen, np.full(300, -1.0), method="L-BFGS-B")
    assert long.status == 1 and 14000 < long.nfev <= 15000


def test_of_many_minima_l_bfgs_b_finds_the_nearest():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((4, 12)) * np.geomspace(0.2, 5, 12), rng.standard_normal(4)

    def misfit(x):
        return np.sum((A @ x - b) ** 2), 2 * A.T @ (A @ x - b)

    with fastopt.patch_scipy():
        result = minimize(misfit, np.zeros(12), jac=True, method="L-BFGS-B", tol=1e-14)
    np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ b, atol=1e-6)


@pytest.mark.parametrize("bounds", [None, [(-2, 2)] * 2])
def test_slsqp_without_constraints_does_not_stop_at_a_saddle(bounds):
    def saddle(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]

    with fastopt.patch_scipy():
        result = minimize(saddle, [1.0, 0.0], jac=True, method="SLSQP", bounds=bounds)
    assert result.status == 0 and result.fun < 1e-6 and result.multipliers.size == 0


def test_nelder_mead_takes_a_function_that_returns_its_gradient_too():
    with fastopt.patch_scipy(), pytest.warns(RuntimeWarning, match="does not use gradient"):
        result = minimize(lambda x: (rosen(x), rosen_der(x)), START, jac=True, method="Nelder-Mead")
    assert result.reason and result.fun < 1e-6


@pytest.mark.parametrize("function", [fastopt.patch_scipy, fastopt.unpatch_scipy])
def test_the_example_runs(function):
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
