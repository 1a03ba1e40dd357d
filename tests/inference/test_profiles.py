"""Intervals and contours, and each way in which they can end."""

from functools import partial

import numpy as np
import pytest
from iminuit import Minuit
from numpy.testing import assert_allclose
from scipy import special, stats

import fastopt

from .models import COUNTS, START, T, Y, decay, line


def nll(height, lifetime, floor):
    means = decay(T, height, lifetime, floor)
    return np.sum(means - COUNTS * np.log(means))


BOUNDS = {"floor": (1e-3, None)}
FITS = {
    "counts": lambda: fastopt.fit(decay, T, COUNTS, START, likelihood="poisson", bounds=BOUNDS),
    "likelihood": lambda: fastopt.fit_likelihood(nll, START, bounds=BOUNDS),
}


@pytest.mark.parametrize("level", [0.6827, 0.95])
@pytest.mark.parametrize("kind", FITS)
def test_intervals_agree_with_minos(kind, level):
    peer = Minuit(nll, **START)
    peer.errordef, peer.tol, peer.limits["floor"] = Minuit.LIKELIHOOD, 1e-4, BOUNDS["floor"]
    peer.migrad().minos(cl=level)
    found = FITS[kind]()
    for name, ends in peer.merrors.items():
        lengths = np.subtract(found.interval(name, level), found.values[name])
        assert_allclose(lengths, [ends.lower, ends.upper], 0.01)


@pytest.mark.parametrize("kind", FITS)
def test_a_contour_lies_at_its_level(kind):
    found = FITS[kind]()
    points = found.contour("height", "lifetime", 0.9, points=12)
    assert points.shape == (13, 2)
    floors = np.linspace(1e-3, 2, 4000)
    rises = [
        min(nll(a, b, floor) for floor in floors[::4]) - nll(**found.values) for a, b in points
    ]
    assert_allclose(rises, stats.chi2.ppf(0.9, 2) / 2, 0.02)


def test_a_line_has_students_interval_and_band():
    found, peer = fastopt.fit(line, T, Y), stats.linregress(T, Y)
    reach = stats.t.ppf(0.975, 38) * np.array([-1, 1])
    assert_allclose(found.interval("slope", 0.95), peer.slope + reach * peer.stderr, 1e-4)
    assert_allclose(found.band(0.0, 0.95), peer.intercept + reach * peer.intercept_stderr, 1e-4)


def test_an_end_on_a_bound():
    interval = fastopt.fit_likelihood(lambda a: (a - 0.3) ** 2 / 2, bounds={"a": (0, 9)}).interval(
        "a"
    )
    assert interval.ends == ("bound", "crossing")
    assert interval == pytest.approx((0, 1.3), 1e-3)
    assert "the lower end is a bound" in repr(interval)


def test_an_open_end():
    interval = fastopt.fit_likelihood(lambda a: (1 - np.exp(-a)) ** 2 / 4).interval("a")
    assert interval.ends == ("crossing", "open")
    assert interval == pytest.approx((-np.log(1 + np.sqrt(2)), np.inf), 1e-3)


def test_a_lower_minimum_on_the_way():
    found = fastopt.fit_likelihood(lambda a: (a * a - 1) ** 2 / 5 + a / 10, [1.0])
    with pytest.warns(UserWarning, match="lower minimum"):
        interval = found.interval("a")
    assert np.isnan(interval).all()
    assert interval.better["a"] == pytest.approx(-1.057, 1e-3)


def test_data_that_have_changed_are_noticed():
    sample = np.array([1.0, 2.0])
    found = fastopt.fit_likelihood(lambda a: (sample - a) ** 2)
    sample[0] = 5
    with pytest.raises(ValueError, match="changed since the fit"):
        found.interval("a")


@pytest.mark.parametrize(
    ("name", "level", "words"), [("slop", 0.5, "nearest"), ("slope", 95, "0.95")]
)
def test_a_bad_request(name, level, words):
    with pytest.raises(ValueError, match=words):
        fastopt.fit(line, T, Y).interval(name, level)


@pytest.mark.parametrize("bounds", [None, {"spread": (0, None)}])
@pytest.mark.parametrize("as_curve", [False, True])
def test_a_width_of_zero_is_freed_along_the_profile(as_curve, bounds):
    """Whether the parameter is the width or its square, the interval of another is the same."""
    x, errors = np.linspace(-1, 1, 9), np.linspace(0.1, 0.4, 9)
    y = 1 - 0.02 * x**2 + 0.3 * errors * np.cos(9 * x)

    def interval(power, bounds):
        def nll(mean, spread):
            variances = errors**2 + spread**power
            return (np.log(variances) + (y - mean) ** 2 / variances) / 2

        def model(x, mean, spread):
            return mean + spread**power * x**2

        start = {"mean": 0.5, "spread": 0.3}
        if as_curve:
            return fastopt.fit(model, x, y, start, sigma=errors, bounds=bounds).interval(
                "mean", 0.999
            )
        return fastopt.fit_likelihood(nll, start, bounds=bounds).interval("mean", 0.999)

    assert_allclose(interval(2, bounds), interval(1, {"spread": (0, None)}), 1e-3)


@pytest.mark.parametrize("seed", [1, 2, 15, 28, 35])
def test_a_voigt_line_that_is_fitted_as_a_lorentzian(seed):
    def model(x, area, place, sigma, gamma, floor):
        return area * special.voigt_profile(x - place, sigma, gamma) + floor

    x = np.linspace(588.5, 589.5, 160)
    y = np.random.default_rng(seed).normal(model(x, 100, 589, 1e-3, 0.04, 20), 10)
    fit = partial(fastopt.fit, model, x, y, [80, 589.01, 0.03, 0.03, 10], sigma=10)
    found = fit(bounds={"sigma": (0, None)})
    assert np.isfinite([found.errors["place"], *found.band(589.0)]).all()
    for end in found.interval("gamma", 0.95):
        held = fit(bounds={"sigma": (0, None)}, fixed={"gamma": end})
        assert held.chi2 - found.chi2 == pytest.approx(3.84, 0.02)
