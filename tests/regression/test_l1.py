"""Linear models under an L1 penalty: exact zeros, true certificates, paths and Dask."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from problems import ctrl_c

from .models import CONVEX, LAYOUTS, LOSSES, make

SHAPES = {"tall": (300, 8), "wide": (60, 1500)}


@pytest.mark.parametrize("l2", [0, 0.05])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", LOSSES)
def test_the_conditions_for_an_optimum_hold(loss, layout, shape, l2):
    case = make(loss, *SHAPES[shape])
    l1 = case.largest_l1() / (4 if shape == "tall" else 40)
    f = case.objective(layout, l1=l1, l2=l2)
    result = fastopt.minimize(f)
    assert (result.reason, result.method) == ("converged", "proximal-newton")
    assert case.violation(result.x, l1, l2).max() < 1e-3 * l1
    assert (result.x == 0).any()
    value = case.smooth(result.x, l2)[0] + l1 * abs(result.x[: case.coefficients]).sum()
    assert result.fun == pytest.approx(value, rel=1e-12)
    assert_allclose(result.jac, f(result.x)[1], atol=1e-12 * l1)
    assert loss not in CONVEX or 0 <= result.gap_bound <= 1e-9 * result.fun


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("l2", [0, 0.05])
@pytest.mark.parametrize("loss", CONVEX)
def test_the_gap_is_a_true_bound(loss, l2, bounded):
    case = make(loss, 80, 40)
    f = case.objective(l1=case.largest_l1() / 20, l2=l2)
    free = f.n - case.coefficients
    bounds = [(-0.05, None)] * case.coefficients + [(None, None)] * free if bounded else None
    best = fastopt.minimize(f, bounds=bounds)
    for share in (0.3, 1e-1, 1e-2, 1e-4):
        result = fastopt.minimize(f, bounds=bounds, options={"gap": share * best.fun})
        assert result.reason == "converged"
        assert result.fun - best.fun <= result.gap_bound <= share * best.fun
    rough = fastopt.minimize(f, bounds=bounds, options={"gap": 0.3 * best.fun})
    assert rough.nit < best.nit or loss == "squared"  # whose model is exact


@pytest.mark.parametrize("shape", [(300, 8), (100, 700)])
@pytest.mark.parametrize("loss", CONVEX)
def test_columns_far_from_centred_or_repeated_or_empty(loss, shape):
    case = make(loss, *shape)
    l1 = case.largest_l1() / 30
    plain = fastopt.minimize(case.objective(l1=l1))
    case.A = np.c_[case.A + 1e3, case.A[:, :3], np.zeros(shape[0]), np.ones(shape[0])]
    result = fastopt.minimize(case.objective(l1=l1))
    assert result.success
    assert result.fun == pytest.approx(plain.fun, rel=1e-8)


@pytest.mark.parametrize("method", ["l-bfgs", "nesterov"])
@pytest.mark.parametrize("loss", CONVEX)
def test_other_methods_reach_the_same_fit(loss, method):
    case = make(loss)
    f = case.objective(l1=case.largest_l1() / 5)
    best, result = fastopt.minimize(f), fastopt.minimize(f, method=method)
    assert result.success
    assert result.fun == pytest.approx(best.fun, rel=1e-8)
    assert np.array_equal(result.x == 0, best.x == 0)


def test_a_method_that_would_ignore_the_penalty_refuses():
    with pytest.raises(ValueError, match="newton cannot honour l1"):
        fastopt.minimize(make("logistic").objective(l1=0.1), method="newton")


def test_an_exact_fit_under_bounds():
    A = np.random.default_rng(0).random((40, 10))
    truth = 1e9 * (np.arange(10) % 3)
    result = fastopt.minimize(fastopt.LeastSquares(A, A @ truth), bounds=[(0, None)] * 10)
    assert result.success
    assert_allclose(result.x, truth, atol=1e-3)


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"maxfun": 1}])
@pytest.mark.parametrize("method", ["proximal-newton", "l-bfgs", "nesterov"])
def test_a_stored_run_goes_on(method, limit):
    f = make("logistic").objective(l1=0.02)
    bounds = None if method == "nesterov" else [(-0.3, None)] * f.n
    whole = fastopt.minimize(f, method=method, bounds=bounds)
    result = fastopt.minimize(f, method=method, bounds=bounds, options=limit)
    while result.status == 1:
        result = fastopt.minimize(f, pickle.loads(pickle.dumps(result)))
    assert np.array_equal(result.x, whole.x)
    assert result.nfev == whole.nfev


@pytest.mark.parametrize("loss", CONVEX)
def test_a_path_starts_where_the_first_coefficient_does(loss):
    case = make(loss)
    fits = fastopt.path(case.objective(l2=0.01))
    assert fits.success.all()
    assert fits.coefficients.shape == (100, case.coefficients)
    assert not fits.coefficients[0].any()
    assert fits.coefficients[1].any()
    alone = fastopt.minimize(case.objective(l2=0.01, l1=fits.l1[60]))
    assert fits.fun[60] == pytest.approx(alone.fun, rel=1e-9)
    assert fits.nit.mean() < 4
    assert len(fastopt.plot.path(fits).lines) == fits.coefficients.any(axis=0).sum()


def test_a_path_within_bounds():
    case = make("squared")
    fits = fastopt.path(case.objective(), bounds=[(0, None)] * 8 + [(None, None)])
    assert fits.coefficients.min() == 0
    assert fits.coefficients[1].any()
    with pytest.raises(ValueError, match="not negative"):
        fastopt.path(case.objective(), [1, -1])
    with pytest.raises(ValueError, match="linear model"):
        fastopt.path(fastopt.Quadratic(np.eye(2), [1, 1]))


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize("loss", LOSSES)
def test_dask_agrees_with_the_local_fit(loss, share):
    case = make(loss)
    order = np.argsort(case.y)  # so that a block lacks classes, or has only zeros
    case.A, case.y = case.A[order], case.y[order]
    penalty = {"l1": share * case.largest_l1(), "l2": 0.01}
    local = case.objective(**penalty)
    spread = case.objective(lambda A: da.from_array(A, (40, 8)), fastopt.dask, **penalty)
    spread = pickle.loads(pickle.dumps(spread))
    best, result = fastopt.minimize(local), fastopt.minimize(spread)
    assert result.success
    assert result.fun == pytest.approx(best.fun, rel=1e-9)
    assert np.array_equal(result.x == 0, best.x == 0)
    assert spread(best.x)[0] == pytest.approx(best.fun, rel=1e-12)
    assert np.linalg.eigvalsh(local.hess(best.x))[-1] <= spread.L


@pytest.mark.parametrize("loss", ["poisson", "multinomial"])
def test_dask_finds_a_group_without_events(loss):
    case = make(loss)
    case.A[:, 5] = (case.y == 0) & (np.arange(300) % 3 == 0)
    result = fastopt.minimize(case.objective(lambda A: da.from_array(A, (100, 8)), fastopt.dask))
    assert result.reason == "unbounded"
    assert "column 5 " in result.message


def test_ctrl_c_keeps_the_finished_fits_of_a_path():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(2000, 20))
    model = fastopt.Logistic(A, A.sum(axis=1) + rng.logistic(size=2000) > 0, intercept=True)
    l1 = np.geomspace(0.1, 1e-4, 200_000)
    with ctrl_c(), pytest.raises(KeyboardInterrupt) as caught:
        fastopt.path(model, l1)
    fits = caught.value.result
    assert 0 < len(fits.l1) < len(l1) and fits.success.all()
    assert np.array_equal(fits.coefficients, fastopt.path(model, l1[: len(fits.l1)]).coefficients)
