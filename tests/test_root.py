"""Newton's method for equations."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

from fastopt import root
from reference.roots import newton_root

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # trials may leave the domain
with_and_without_jac = pytest.mark.parametrize("exact", [True, False], ids=["jac", "differences"])


def chain(x):
    """Broyden's tridiagonal system."""
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def sparse_chain_jac(x):
    ones = np.ones(x.size - 1)
    return sparse.diags_array([-ones, 3 - 4 * x, -2 * ones], offsets=[-1, 0, 1])


def chain_jac(x):
    return sparse_chain_jac(x).toarray()


def arctan_jac(x):
    return np.diag(1 / (1 + x**2))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("fun", "jac", "x0"), [(chain, chain_jac, -np.ones(6)), (np.arctan, arctan_jac, [10.0, -3.0])]
)
def test_iterates_match_the_reference(fun, jac, x0, storage):
    result = root(fun, x0, jac=lambda x: storage(jac(x)), options={"return_all": True})
    assert result.success
    assert len(result.allvecs) == result.nit + 1 > 4
    expected = list(itertools.islice(newton_root(fun, jac, np.array(x0)), result.nit))
    np.testing.assert_allclose(result.allvecs[:-1], expected, rtol=1e-9, atol=1e-14)


def test_the_pure_method_overshoots_and_reports_its_best_point():
    options = {"step": 1, "maxiter": 3, "return_all": True}
    result = root(np.arctan, 2.0, jac=arctan_jac, options=options)
    x = np.ravel(result.allvecs)
    np.testing.assert_allclose(x[1:], (x - np.arctan(x) * (1 + x**2))[:-1])
    assert (result.reason, result.x[0], result.fun[0]) == ("max_iterations", 2, np.arctan(2))


SOLVABLE = {
    "tiny": (lambda x: 1e-12 * (x - 3), lambda x: 1e-12, 0, 3),
    "huge": (lambda x: 1e12 * (x**2 - 2), lambda x: 2e12 * x, 1, np.sqrt(2)),
    "squares overflow": (lambda x: 1e200 * (x**2 - 2), lambda x: 2e200 * x, 1, np.sqrt(2)),
    "far": (lambda x: x - 1e12, lambda x: 1, 0, 1e12),
    "small root": (lambda x: np.log(x) + 25, lambda x: 1 / x, 1, np.exp(-25)),
    "leaves the domain": (np.log, lambda x: 1 / x, 10, 1),
    "flat start": (lambda x: x**3 - 8, lambda x: 3 * x**2, 0, 2),
    "overflows": (lambda x: np.exp(x) - 2, np.exp, -15, np.log(2)),
    "double": (lambda x: (x - 1) ** 2, lambda x: 2 * (x - 1), 3, 1),
    "triple at zero": (lambda x: x**3, lambda x: 3 * x**2, 1, 0),
    "at zero": (lambda x: np.exp(x) - 1, np.exp, 1, 0),
    "one-sided": (lambda x: np.maximum(x - 1, 0), lambda x: 1.0 * (x > 1), 3, 1),
    "at the start": (lambda x: x**2, lambda x: 2 * x, 0, 0),
}


@with_and_without_jac
@pytest.mark.parametrize("name", SOLVABLE)
def test_scalar_roots(name, exact):
    fun, jac, x0, expected = SOLVABLE[name]
    result = root(fun, x0, jac=jac if exact else None)
    assert result.success, result.message
    assert result.x[0] == pytest.approx(expected, rel=1e-12, abs=0 if expected else 1e-15)
    np.testing.assert_array_equal(result.fun, fun(result.x))


ROOTLESS = {
    "quartic": (lambda x: x**4 - x**2 + 1, lambda x: 4 * x**3 - 2 * x, 0.001),
    "tail": (lambda x: np.exp(-x), lambda x: -np.exp(-x), 0),
    "tail underflows": (lambda x: 1e30 * np.exp(-x), lambda x: -1e30 * np.exp(-x), 700),
    "bell": (lambda x: np.exp(-(x**2)), lambda x: -2 * x * np.exp(-(x**2)), 1e-3),
    "reciprocal": (lambda x: 1 / x, lambda x: -1 / x**2, 1),
    "pole": (lambda x: 1 / (x - 1), lambda x: -1 / (x - 1) ** 2, 1 + 2e-16),
    "near miss": (lambda x: x**2 + 1e-3, lambda x: 2 * x, 1),
    "far near miss": (lambda x: (x - 1e6) ** 2 + 1e-3, lambda x: 2 * (x - 1e6), 0),
    "jump": (lambda x: x + np.where(x > 0, 1, -1), lambda x: 1, 0.3),
    "constant": (lambda x: 1e-30, lambda x: 0, 0),
}


@with_and_without_jac
@pytest.mark.parametrize("tol", [None, 1e-2])
@pytest.mark.parametrize("name", ROOTLESS)
def test_no_root_is_no_success(name, tol, exact):
    fun, jac, x0 = ROOTLESS[name]
    result = root(fun, x0, jac=jac if exact else None, tol=tol)
    assert not result.success, result
    assert result.status in (1, 2)


@pytest.mark.parametrize("factor", [-1, 1e20])
def test_a_wrong_jacobian_is_no_success(factor):
    assert root(lambda x: x - 3, 1.0, jac=lambda x: factor).reason == "stalled"


@with_and_without_jac
def test_rounding_in_one_equation_does_not_hide_another(exact):
    scales, squares = np.array([1e12, 1e-12]), np.array([2, 3])
    jac = (lambda x: np.diag(2 * scales * x)) if exact else None
    result = root(lambda x: scales * (x**2 - squares), [1, 1000], jac=jac)
    assert result.success
    np.testing.assert_allclose(result.x**2, squares, rtol=1e-14)


def test_noise_in_the_residual_sets_the_precision():
    result = root(lambda x: (x**2 + 1e4) - 1e4 - 0.3, 1.0)
    assert result.reason == "precision_limit"
    assert result.x[0] ** 2 == pytest.approx(0.3, abs=1e-11)


@pytest.mark.parametrize("jac", [None, "3-point", chain_jac])
@pytest.mark.parametrize("noise", [1e-11, 1e-8, 1e-5])
@pytest.mark.parametrize("seed", range(5))
def test_a_root_is_found_to_within_the_noise(seed, noise, jac):
    rng = np.random.default_rng(seed)
    result = root(lambda x: chain(x) + noise * rng.normal(size=3), -np.ones(3), jac=jac)
    assert result.reason == "precision_limit", result.message
    assert np.abs(chain(result.x)).max() < 20 * noise


def bratu(u):
    return np.diff(np.r_[0, u, 0], 2) * (u.size + 1) ** 2 + np.exp(u)


@pytest.mark.parametrize("n", [40, 200])
def test_differences_keep_their_digits_when_the_terms_grow(n):
    result = root(bratu, np.zeros(n), options={"maxiter": 10})  # which asks for Newton's steps
    assert result.reason == "converged" and result.nit <= 4
    assert result.nfev < result.nit * (n + 1) + 10


def test_a_root_at_zero_of_terms_that_cancel():
    for start in np.random.default_rng(0).uniform(-0.5, 0.5, (20, 2)):
        result = root(lambda x: [np.exp(x[0]) - 1 + x[1], np.sin(x[1]) - x[0]], start)
        assert result.success and np.abs(result.x).max() < 1e-15


def test_rounding_is_not_taken_for_noise():
    result = root(lambda v: 1e-14 * np.expm1(v / 0.025) - (5 - v) / 1e3, 0.5)
    assert result.reason == "converged" and result.nfev <= 40


@pytest.mark.parametrize("seed", range(30))
def test_a_root_in_single_precision(seed):
    def fun(x):
        a, b = x.astype(np.float32)
        return np.array([a**2 + b**2 - 4.1, np.exp(a) + b - 1.03])

    result = root(fun, [1, -1] + 0.2 * np.random.default_rng(seed).normal(size=2))
    assert result.success and np.abs(result.fun).max() < 1e-5


def test_a_result_serves_as_a_start():
    assert root(chain, root(chain, -np.ones(3), options={"maxiter": 1})).success


def test_a_start_of_any_shape_and_complex_steps():
    result = root(chain, -np.ones((2, 2)), jac="cs")
    assert result.success and np.abs(chain(result.x)).max() < 1e-14


@pytest.mark.parametrize("storage", [np.array, sparse.csc_array])
def test_a_singular_jacobian_falls_back_on_descent(storage):
    def fun(x):
        return [x[0] * x[1] - 2, x[0] - 1], storage([[x[1], x[0]], [1, 0]])

    result = root(fun, [0, 0], jac=True)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2])


def test_a_large_sparse_system():
    result = root(chain, -np.ones(50_000), jac=sparse_chain_jac)
    assert result.success
    assert np.abs(result.fun).max() < 1e-14


def test_counts_arguments_and_callback():
    calls, seen = [], []

    def fun(x, shift):
        calls.append(x)
        return chain(x) - shift, chain_jac(x)

    result = root(fun, -np.ones(4), 0.5, jac=True, callback=lambda x, f: seen.append((x, f)))
    assert (result.nfev, result.njev, result.nit) == (len(calls), len(seen), len(seen))
    np.testing.assert_array_equal(seen[-1], (result.x, result.fun))
    assert pickle.loads(pickle.dumps(result)).method == "newton"


def test_tol_ends_the_run_sooner():
    loose, tight = (root(chain, -np.ones(4), tol=tol) for tol in (1e-4, None))
    assert loose.success
    assert np.abs(loose.fun).max() <= 1e-4
    assert loose.nit < tight.nit


@pytest.mark.parametrize(
    ("option", "limit", "reason", "count"),
    [
        ("maxiter", 2, "max_iterations", {"nit": 2}),
        ("maxfun", 7, "max_evaluations", {"nfev": 7}),
        ("maxtime", 0, "time_limit", {"nfev": 1}),
    ],
)
def test_limits(option, limit, reason, count):
    result = root(chain, -np.ones(4), options={option: limit})
    assert (result.reason, result.status) == (reason, 1)
    assert {name: result[name] for name in count} == count
    np.testing.assert_array_equal(result.fun, chain(result.x))


def raising(error):
    def function(*_):
        raise error

    return function


def test_stopping_from_outside():
    stopped = root(chain, -np.ones(4), callback=raising(StopIteration))
    assert (stopped.reason, stopped.nit) == ("callback", 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        root(chain, -np.ones(4), callback=raising(KeyboardInterrupt))
    assert caught.value.result.reason == "interrupted"
    np.testing.assert_array_equal(caught.value.result.x, stopped.x)
    with pytest.raises(ZeroDivisionError):
        root(chain, -np.ones(4), jac=raising(ZeroDivisionError))


def test_values_that_are_not_finite():
    assert root(np.log, -1.0).reason == "non_finite"
    assert "Jacobian is not finite" in root(np.cos, 1.0, jac=lambda x: np.nan).message


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"fun": lambda x: x[:1]}, ValueError, "1 entries, but x has 2"),
        ({"fun": lambda x: x + 1j}, TypeError, "complex"),
        ({"x0": []}, ValueError, "empty"),
        ({"x0": [1, np.nan]}, ValueError, "finite"),
        ({"jac": lambda x: x}, ValueError, r"shape \(2, 2\)"),
        ({"jac": True}, TypeError, "residuals, jacobian"),
        ({"jac": "5-point"}, ValueError, "`jac` must be"),
        ({"jac": 0.5}, TypeError, "`jac` must be"),
        ({"method": "hybrid"}, ValueError, "newton, hybr"),
        ({"tol": -1}, ValueError, "tol"),
        ({"options": {"step": 0}}, ValueError, "step"),
    ],
)
def test_bad_arguments(change, error, words):
    with pytest.raises(error, match=words):
        root(**{"fun": chain, "x0": [-1, -1]} | change)


def test_an_unknown_option_warns():
    with pytest.warns(UserWarning, match="maxiters.*'maxiter'"):
        root(chain, [-1, -1], options={"maxiters": 3})
