"""Intervals and contours, and each way in which they can end."""

import numpy as np
import pytest
from iminuit import Minuit
from numpy.testing import assert_allclose
from scipy import stats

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
