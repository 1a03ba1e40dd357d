"""curve_fit, one at a time and in batches."""

import ctypes

import numpy as np
import pytest
import scipy.optimize

import fastopt
from reference import fitting as reference

from .models import START, T, observed, peak, peak_jacobian

Y = observed()
SIGMA = np.linspace(0.03, 0.1, T.size)
CORRELATED = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(*2 * [np.arange(T.size)]))

Doubles = ctypes.POINTER(ctypes.c_double)


@ctypes.CFUNCTYPE(None, ctypes.c_int64, Doubles, Doubles, Doubles)
def compiled_peak(points, t, p, y):
    np.ctypeslib.as_array(y, (points,))[:] = peak(np.array(t[:points]), *p[:4])


def test_the_covariance_matches_the_reference():
    popt, pcov = fastopt.curve_fit(peak, T, Y, START)
    truth = reference.covariance(peak(T, *popt) - Y, peak_jacobian(T, *popt))
    np.testing.assert_allclose(pcov, truth, rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize(
    "sigma", [np.full(T.size, 0.2), SIGMA, CORRELATED], ids=["equal", "each", "matrix"]
)
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("jac", [None, peak_jacobian])
@pytest.mark.parametrize("method", ["lm", "trf", "dogbox"])
def test_arguments_mean_what_scipys_do(sigma, absolute, jac, method):
    given = {"sigma": sigma, "absolute_sigma": absolute, "jac": jac, "method": method}
    popt, pcov = fastopt.curve_fit(peak, T, Y, START, **given)
    their_popt, their_pcov = scipy.optimize.curve_fit(peak, T, Y, START, **given)
    np.testing.assert_allclose(popt, their_popt, rtol=1e-5)
    np.testing.assert_allclose(pcov.diagonal(), their_pcov.diagonal(), rtol=1e-3)


@pytest.mark.parametrize("combine", [np.add, np.multiply])
def test_parameters_that_cannot_be_told_apart_are_named(combine):
    def redundant(t, gain, height, centre, width, base):
        return peak(t, combine(gain, height), centre, width, base)

    with pytest.warns(UserWarning, match="do not determine gain, height"):
        _, pcov = fastopt.curve_fit(redundant, T, Y, [1, *START])
    assert np.isinf(pcov.diagonal()[:2]).all()
    plain = fastopt.curve_fit(peak, T, Y, START)[1]
    np.testing.assert_allclose(pcov.diagonal()[2:], plain.diagonal()[1:], rtol=0.03)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("jac", ["2-point", "cs"])
def test_data_may_be_an_image(dtype, jac):
    def model(t, *p):
        values = peak(t, *p)
        return values if np.iscomplexobj(values) else values.astype(dtype)

    popt, _ = fastopt.curve_fit(model, T.reshape(6, 10), Y.reshape(6, 10), START, 0.1, jac=jac)
    np.testing.assert_allclose(popt, fastopt.curve_fit(peak, T, Y, START)[0], rtol=1e-3)


def test_missing_data():
    y = np.where(np.arange(T.size) == 7, np.nan, Y)
    with pytest.raises(ValueError, match=r"ydata does, first at \[7\]"):
        fastopt.curve_fit(peak, T, y, START)
    omitted = fastopt.curve_fit(peak, T, y, START, nan_policy="omit")[0]
    without = fastopt.curve_fit(peak, np.delete(T, 7), np.delete(Y, 7), START)[0]
    np.testing.assert_array_equal(omitted, without)


def test_a_failure_raises():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        fastopt.curve_fit(peak, T, Y, START, maxfev=2)


@pytest.mark.parametrize(("f", "jac"), [(peak, None), (peak, peak_jacobian), (compiled_peak, None)])
@pytest.mark.parametrize("given", [{}, {"sigma": SIGMA, "bounds": (0, [2.9, 9, 9, 9])}])
def test_a_batch_agrees_with_single_fits(f, jac, given):
    spectra = observed(12)
    spectra[5, 3] = np.nan
    fits = fastopt.curve_fit_batch(f, T, spectra, START, jac=jac, **given)
    assert fits.reason[5] == "non_finite" and np.isnan(fits.covariance[5]).all()
    assert np.flatnonzero(~fits.success).tolist() == [5]
    for row in np.flatnonzero(fits.success):
        popt, pcov = fastopt.curve_fit(peak, T, spectra[row], START, **given)
        np.testing.assert_allclose(fits.x[row], popt, rtol=1e-5)
        np.testing.assert_allclose(fits.covariance[row].diagonal(), pcov.diagonal(), rtol=1e-3)


def test_each_fit_may_have_its_own_x_start_and_errors():
    shifts = np.linspace(0, 50, 3000)[:, None]
    starts = START + shifts * [0, 1, 0, 0]
    sigma = SIGMA * (1 + shifts)
    fits = fastopt.curve_fit_batch(peak, T + shifts, np.tile(Y, (3000, 1)), starts, sigma, True)
    popt, pcov = fastopt.curve_fit(peak, T, Y, START, SIGMA, True)
    assert fits.success.all()
    np.testing.assert_allclose(fits.x, popt + shifts * [0, 1, 0, 0], rtol=1e-5)
    np.testing.assert_allclose(fits.covariance[:, :1, 0], pcov[0, 0] * (1 + shifts) ** 2, rtol=1e-3)


def test_ctrl_c_keeps_the_fits_that_are_done():
    rows = []

    def interrupted(t, *p):
        rows.append(np.size(p[0]))
        if sum(rows) > 30_000:
            raise KeyboardInterrupt
        return peak(t, *p)

    with pytest.raises(KeyboardInterrupt) as caught:
        fastopt.curve_fit_batch(interrupted, T, observed(3000), START)
    assert set(caught.value.result.reason) == {"converged", "interrupted"}


def test_limits_and_the_progress_bar(capsys):
    options = {"maxiter": 1, "disp": "bar"}
    fits = fastopt.curve_fit_batch(peak, T, observed(7), START, options=options)
    assert set(fits.reason) == {"max_iterations"}
    assert "7/7" in capsys.readouterr().err
    late = fastopt.curve_fit_batch(peak, T, observed(3000), START, options={"maxtime": 1e-9})
    assert set(late.reason) == {"time_limit"}


def test_an_empty_batch():
    assert fastopt.curve_fit_batch(peak, T, np.empty((0, T.size)), START).x.shape == (0, 4)
