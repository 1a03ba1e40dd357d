"""Levenberg-Marquardt, through least_squares and leastsq."""

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import fastopt
from reference import fitting as reference

from .models import START, T, observed, peak, peak_jacobian

Y = observed()
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def residuals(p):
    return peak(T, *p) - Y


def jacobian(p):
    return peak_jacobian(T, *p)


BEST = reference.levenberg_marquardt(residuals, jacobian, START)


@pytest.mark.parametrize(
    "jac",
    [
        "2-point",
        "3-point",
        "cs",
        jacobian,
        lambda p: sparse.csr_array(jacobian(p)),
        lambda p: aslinearoperator(jacobian(p)),
    ],
)
def test_every_kind_of_jacobian(jac):
    result = fastopt.least_squares(residuals, START, jac)
    assert result.success and result.status > 0 and result.reason == "converged"
    np.testing.assert_allclose(result.x, BEST, rtol=1e-6)
    np.testing.assert_array_equal(result.fun, residuals(result.x))
    np.testing.assert_allclose(result.jac @ np.eye(4), jacobian(BEST), atol=1e-4)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_units_do_not_matter(size):
    units = np.array([1e9, 1e-9, 1e-4, 1e6])
    result = fastopt.least_squares(lambda p: size * residuals(p / units), START * units)
    assert result.success and result.nfev < 12
    np.testing.assert_allclose(result.x / units, BEST, rtol=1e-6)


def test_single_precision():
    result = fastopt.least_squares(lambda p: peak(T, *p).astype(np.float32) - Y, START)
    assert result.success
    np.testing.assert_allclose(result.x, BEST, rtol=1e-3)


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("upper", [np.inf, 2.5])
def test_losses_and_bounds_mean_what_scipys_do(loss, upper):
    def with_outliers(p):
        assert p[0] <= upper
        return residuals(p) + 3 * (np.arange(T.size) % 17 == 0)

    given = {"loss": loss, "f_scale": 0.3, "bounds": (-9, [upper, 9, 9, 9])}
    ours = fastopt.least_squares(with_outliers, START, **given)
    theirs = scipy.optimize.least_squares(with_outliers, START, **given, **TIGHT)
    assert ours.success
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
    np.testing.assert_array_equal(ours.active_mask, [upper < np.inf, 0, 0, 0])


def test_a_trial_that_is_not_finite_shortens_the_step():
    with np.errstate(all="ignore"):
        result = fastopt.least_squares(lambda x: np.log(x) + 12, [50.0])
    assert result.success
    assert result.x[0] == pytest.approx(np.exp(-12))


def test_a_banded_problem_takes_few_calls_for_each_jacobian():
    n, calls = 5000, []

    def broyden(x):
        calls.append(1)
        return (3 - 2 * x) * x + 1 - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0]

    pattern = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    result = fastopt.least_squares(broyden, -np.ones(n), jac_sparsity=pattern)
    assert result.success and result.cost < 1e-15 and len(calls) < 60
    assert sparse.issparse(result.jac)


@pytest.mark.parametrize("root", [1e-12, 0, 1])
@pytest.mark.parametrize("power", [2, 3])
def test_a_multiple_root(root, power):
    result = fastopt.least_squares(lambda x: (x - root) ** power, root + 1e-3, bounds=(-1, 2))
    assert result.success
    assert abs(result.x[0] - root) < 1e-7


@pytest.mark.parametrize("power", np.linspace(12, 24, 9))
def test_the_bending_of_a_huge_model_is_not_taken_for_noise(power):
    t = np.linspace(1, 100, 60)
    y = 2 * np.sqrt(t) + 3 + 0.3 * np.sin(t)
    with np.errstate(all="ignore"):
        result = fastopt.least_squares(lambda p: p[0] * t ** p[1] + p[2] - y, [22, power, 76])
    assert result.success and result.cost <= np.sum((y - y.mean()) ** 2)


def test_a_wrong_jacobian_is_no_success():
    result = fastopt.least_squares(residuals, START, lambda p: jacobian(p) * [1, -1, 1, 1])
    assert not result.success


def test_limits_and_the_callback():
    result = fastopt.least_squares(residuals, START, max_nfev=2)
    assert (result.success, result.status, result.nfev) == (False, 0, 2)

    def stop(x):
        raise StopIteration

    assert fastopt.least_squares(residuals, START, callback=stop).status == -2


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("when", [1, 3, 6, 9])
def test_exceptions_come_through(error, when):
    calls = []

    def failing(p):
        calls.append(p)
        if len(calls) == when:
            raise error
        return residuals(p)

    with pytest.raises(error):
        fastopt.least_squares(failing, START)


@pytest.mark.parametrize(
    ("fun", "arguments", "words"),
    [
        (lambda p: residuals(p) * np.nan, {}, "not finite in the initial point"),
        (residuals, {"bounds": (0.5, 9)}, "outside of provided bounds"),
        (residuals, {"jac": lambda p: jacobian(p).T}, "wrong shape"),
        (lambda p: residuals(p)[: 60 if p[0] == 2 else 59], {}, "59"),
        (residuals, {"loss": "hubert"}, "loss"),
    ],
)
def test_bad_input_is_refused(fun, arguments, words):
    with pytest.raises(ValueError, match=words):
        fastopt.least_squares(fun, START, **arguments)


def test_leastsq():
    x, cov_x, info, _, flag = fastopt.leastsq(residuals, START, full_output=True)
    assert flag in (1, 2, 3, 4)
    np.testing.assert_allclose(x, BEST, rtol=1e-6)
    np.testing.assert_array_equal(info["fvec"], residuals(x))
    J = jacobian(BEST)
    np.testing.assert_allclose(cov_x @ J.T @ J, np.eye(4), atol=1e-4)
