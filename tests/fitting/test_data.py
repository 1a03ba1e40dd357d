"""Tables, dates, complex numbers and masks as the data of a fit."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import fastopt

GRID = np.arange(20.0).reshape(4, 5)


def line(t, slope, base):
    return slope * t + base


@pytest.mark.parametrize("jac", [None, "cs"])
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_table_in_another_layout_is_refused(jac, unit):
    with pytest.raises(ValueError, match=r"shape \(5, 4\), but ydata has \(4, 5\)"):
        fastopt.curve_fit(lambda t, a: a * t.T, GRID, unit * GRID, jac=jac if unit == 1 else None)
    with pytest.raises(ValueError, match=r"sigma.*\(5, 4\)"):
        fastopt.curve_fit(lambda t, a: a * t, GRID, unit * GRID, sigma=1 + GRID.T)


@pytest.mark.parametrize(
    ("model", "data"), [((20,), (4, 5)), ((4, 5), (20,)), ((20, 1), (20,)), ((1, 4, 5), (4, 5))]
)
def test_a_table_may_be_flattened(model, data):
    popt, _ = fastopt.curve_fit(lambda t, a: a * t.reshape(model), GRID, 2 * GRID.reshape(data))
    assert_allclose(popt, 2)


DAYS = np.datetime64("2024-01-01") + np.arange(12)
LEVELS = 3 + 0.5 * np.arange(12) + 0.1 * np.cos(np.arange(12))


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.astype("M8[s]"),
        DAYS - DAYS[0],
        list(DAYS),
        pd.Series(DAYS.astype("M8[s]")),
        pd.Series((DAYS - DAYS[0]).astype("m8[s]")),
        pd.DatetimeIndex(DAYS.astype("M8[s]"), tz="UTC"),
    ],
    ids=["days", "seconds", "durations", "list", "series", "series of durations", "zone"],
)
def test_a_date_is_a_count_of_its_unit(dates):
    counts = np.asarray(DAYS.astype("M8[s]") if hasattr(dates, "tz") else dates).astype(float)
    expected = np.polyfit(counts, LEVELS, 1)
    assert_allclose(fastopt.curve_fit(line, dates, LEVELS)[0], expected, rtol=1e-5)
    fits = fastopt.curve_fit_batch(line, dates, [LEVELS, 2 * LEVELS], [1, 1])
    assert_allclose(fits.x, [expected, 2 * expected], rtol=1e-5)


@pytest.mark.parametrize("other", [np.cos(np.arange(12)), (np.arange(12) % 5).astype("m8[h]")])
def test_dates_among_several_predictors_are_read_as_by_scipy(other):
    given = lambda x, a, b: a * (x[0] - 19700) + b * x[1], (DAYS, other), LEVELS
    assert_allclose(fastopt.curve_fit(*given)[0], scipy.optimize.curve_fit(*given)[0], rtol=1e-5)


def test_a_model_that_is_written_for_dates_gets_them():
    def f(dates, slope, base):
        return line(dates.dt.day, slope, base)

    expected = np.polyfit(np.arange(1, 13), LEVELS, 1)
    assert_allclose(fastopt.curve_fit(f, pd.Series(DAYS), LEVELS)[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.where(np.arange(12) == 3, np.datetime64("NaT"), DAYS), LEVELS),
        (np.ma.array(DAYS, mask=np.arange(12) == 3), LEVELS),
        (np.ma.array(DAYS.astype(float), mask=np.arange(12) == 3), LEVELS),
        (DAYS, np.ma.array(LEVELS, mask=np.arange(12) == 3)),
    ],
    ids=["NaT", "masked date", "masked x", "masked y"],
)
def test_the_remedy_for_a_missing_value_is_named_and_works(x, y):
    with pytest.raises(ValueError, match=r"at \[3\].*nan_policy='omit'"):
        fastopt.curve_fit(line, x, y)
    expected = np.polyfit(np.delete(DAYS.astype(float), 3), np.delete(LEVELS, 3), 1)
    assert_allclose(fastopt.curve_fit(line, x, y, nan_policy="omit")[0], expected, rtol=1e-5)


W = np.geomspace(0.1, 10, 15)
SIGMA = np.linspace(0.01, 0.03, W.size)
CORRELATED = np.diag(SIGMA**2) + 1e-4


def relaxation(w, r, tau):
    return r / (1 + 1j * w * tau)


def relaxation_jacobian(w, r, tau):
    return np.stack([relaxation(w, 1, tau), -1j * w * r / (1 + 1j * w * tau) ** 2], axis=-1)


Z = relaxation(W, 2, 0.7) + 0.02 * np.random.default_rng(0).normal(size=(W.size, 2)) @ [1, 1j]


def fitted_in_parts(sigma=None, absolute=False, w=W, z=Z):
    def parts(values):
        return np.append(values.real, values.imag)

    return scipy.optimize.curve_fit(
        lambda w, *p: parts(relaxation(w, *p)), w, parts(z), [1, 1], sigma, absolute
    )


def assert_same(found, expected):
    assert_allclose(found[0], expected[0], rtol=1e-5)
    assert_allclose(found[1], expected[1], rtol=1e-3)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("jac", [None, relaxation_jacobian])
@pytest.mark.parametrize(
    ("sigma", "of_parts"),
    [
        (None, None),
        (0.02, np.full(30, 0.02)),
        (SIGMA, np.tile(SIGMA, 2)),
        (SIGMA + 0.05j, np.append(SIGMA, np.full(15, 0.05))),
        (CORRELATED, np.kron(np.eye(2), CORRELATED)),
        (np.eye(30) + 0.3, np.eye(30) + 0.3),
    ],
    ids=["none", "one", "each", "complex", "matrix", "matrix of both parts"],
)
def test_complex_data_are_fitted_in_both_parts(sigma, of_parts, jac, absolute):
    expected = fitted_in_parts(of_parts, absolute)
    assert_same(fastopt.curve_fit(relaxation, W, Z, None, sigma, absolute, jac=jac), expected)
    if np.ndim(sigma) < 2:
        fits = fastopt.curve_fit_batch(relaxation, W, [2 * Z, Z], [1, 1], sigma, absolute, jac=jac)
        assert_same((fits.x[1], fits.covariance[1]), expected)


def test_complex_data_with_other_arguments():
    expected = fitted_in_parts()
    by_columns = {"jac": lambda *given: relaxation_jacobian(*given).T, "col_deriv": True}
    assert_same(fastopt.curve_fit(relaxation, W, Z, **by_columns), expected)
    assert_same(fastopt.curve_fit(lambda s, r, tau: r / (1 + s * tau), 1j * W, Z), expected)
    assert_same(fastopt.curve_fit(relaxation, W.reshape(3, 5), Z.reshape(3, 5)), expected)
    gap = np.append(np.nan, Z[1:])
    omitted = fastopt.curve_fit(relaxation, W, gap, sigma=SIGMA * (1 + 1j), nan_policy="omit")
    assert_same(omitted, fitted_in_parts(np.tile(SIGMA[1:], 2), w=W[1:], z=Z[1:]))
    with pytest.raises(ValueError, match="'cs' needs a real model"):
        fastopt.curve_fit(relaxation, W, Z, jac="cs")
    with pytest.raises(TypeError, match="complex"):
        fastopt.curve_fit(relaxation, W, Z.real)


@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_a_framework_differentiates_a_complex_model(framework):
    pytest.importorskip(framework)
    assert_same(fastopt.curve_fit(relaxation, W, Z, jac=framework), fitted_in_parts())


def test_data_that_are_complex_only_in_type_keep_their_error_bars():
    t, y = np.arange(12), np.fft.ifft(np.fft.fft(LEVELS))
    expected = scipy.optimize.curve_fit(line, t, LEVELS)
    assert_same(fastopt.curve_fit(line, t, y), expected)
    fits = fastopt.curve_fit_batch(line, t, [y, y], [1, 1])
    assert_same((fits.x[0], fits.covariance[0]), expected)
