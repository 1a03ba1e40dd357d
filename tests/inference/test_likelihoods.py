"""Each likelihood against a peer, a closed form or simulated experiments."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastopt
from fastopt._fitting import cube

from .models import COUNTS, START, T, Y, decay, line, listed

sys.path.append(str(Path(__file__).parents[2] / "bench"))
from sweep_problems.draws import Draws
from sweep_problems.experiments import KINDS, covers, draw_experiment


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_the_truth(kind):
    drawn = [draw_experiment(Draws(kind, seed, {}), kind) for seed in range(400)]
    shares = np.mean([covers(each, each.fit(fastopt)) for each in drawn], axis=0)
    assert_allclose(shares, 0.6827, atol=0.07)  # three standard errors


def test_counts_agree_with_a_poisson_regression():
    peer = sm.GLM(COUNTS, sm.add_constant(T), sm.families.Poisson()).fit(tol=1e-12)
    found = fastopt.fit(lambda t, a, b: np.exp(a + b * t), T, COUNTS, [1, 0], likelihood="poisson")
    assert (COUNTS == 0).any()
    assert_allclose(listed(found.values), peer.params, 1e-5)
    assert_allclose(listed(found.errors), peer.bse, 1e-4)
    assert_allclose([found.chi2, found.log_likelihood], [peer.deviance, peer.llf], 1e-9)


def test_the_goodness_of_a_normal_fit():
    found = fastopt.fit(decay, T, Y, START, sigma=0.4)
    assert found.p_value == pytest.approx(stats.chi2.sf(found.chi2, 37))
    assert found.aic == pytest.approx(6 - 2 * stats.norm.logpdf(Y, found.predict(T), 0.4).sum())


def test_errors_in_x_give_demings_line():
    rng = np.random.default_rng(0)
    x, y = rng.normal(T, 0.6), rng.normal(line(T, 2, 1), 0.3)
    axis = np.linalg.eigh(np.cov(x / 0.6, y / 0.3))[1][:, 1]
    found = fastopt.fit(line, x, y, sigma=0.3, sigma_x=0.6)
    assert found.values["slope"] == pytest.approx(axis[1] / axis[0] / 2, 1e-6)


def test_robust_errors_match_the_scatter():
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.3, (300, T.size)) * np.where(rng.random((300, T.size)) < 0.1, 20, 1)
    fits = [fastopt.fit(line, T, T + each, loss="soft_l1") for each in noise]
    scatter = np.std([each.values["slope"] for each in fits])
    assert np.mean([each.errors["slope"] for each in fits]) == pytest.approx(scatter, 0.15)


def test_a_sandwich_of_terms_is_that_of_a_regression():
    groups = np.arange(T.size) // 4
    peer = sm.OLS(Y, np.c_[T, np.ones(T.size)])

    def nll(slope, level):
        return (line(T, slope, level) - Y) ** 2

    plain = fastopt.fit_likelihood(nll, errors="sandwich")
    assert_allclose(plain.covariance, peer.fit(cov_type="HC0").cov_params(), 1e-5)
    clustered = peer.fit(cov_type="cluster", cov_kwds={"groups": groups}).cov_params()
    assert_allclose(fastopt.fit_likelihood(nll, groups=groups).covariance, clustered, 1e-5)


def lifetime(t, height, lifetime):
    return decay(t, height, lifetime, 0)


def photons(*leading):
    means = lifetime(T, 1, 2.5)
    return np.random.default_rng(0).poisson(350 * means / means.sum(), (*leading, T.size))


def test_the_lifetimes_of_dim_pixels_are_unbiased():
    counts = photons(40, 50)
    fits = fastopt.curve_fit_batch(lifetime, T, counts, [20, 2], likelihood="poisson")
    assert fits.success.all()
    assert fits.x[..., 1].mean() == pytest.approx(2.5, 0.01)
    alone = fastopt.fit(lifetime, T, counts[3, 7], [20, 2], likelihood="poisson")
    assert_allclose(fits.x[3, 7], listed(alone.values), 1e-5)
    assert_allclose(fits.covariance[3, 7], alone.covariance, 1e-4)


@pytest.mark.parametrize("slab", [1, 500, 2**21])
def test_a_cube_is_fitted_as_its_rows_are(slab, monkeypatch):
    rng = np.random.default_rng(1)
    y = np.moveaxis(np.ascontiguousarray(np.moveaxis(photons(2, 3, 5), -1, 0), np.uint16), 0, -1)
    x, sigma = T + rng.uniform(0, 0.1, y.shape), rng.uniform(1, 2, (3, 1, T.size))
    starts = rng.uniform([10, 1], [30, 3], (2, 3, 5, 2))
    flat = [np.reshape(each, (30, -1)) for each in (x, 1.0 * y, starts, sigma + 0 * x)]
    expected = fastopt.curve_fit_batch(lifetime, *flat)
    monkeypatch.setattr(cube, "_SLAB", slab)
    fits = fastopt.curve_fit_batch(lifetime, x, y, starts, sigma)
    assert_array_equal(fits.reason == expected.reason.reshape(2, 3, 5), True)
    assert_allclose(fits.covariance, expected.covariance.reshape(2, 3, 5, 2, 2), 1e-4)
    assert_allclose(fits.x, expected.x.reshape(2, 3, 5, 2), 1e-5)


def test_a_cube_is_never_converted_whole(monkeypatch):
    monkeypatch.setattr(cube, "_SLAB", 2**14)
    counts, x = np.ones((20, 100, 1000), np.uint8), np.arange(1000.0)
    tracemalloc.start()
    fits = fastopt.curve_fit_batch(line, x, counts, [1, 0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fits.success.all()
    assert peak < 2 * counts.size


def test_the_limit_on_time_holds_for_all_slabs(monkeypatch):
    monkeypatch.setattr(cube, "_SLAB", 100)
    fits = fastopt.curve_fit_batch(lifetime, T, photons(4, 4), [20, 2], options={"maxtime": 0})
    assert not fits.success.any()


@pytest.mark.parametrize(("y", "sigma", "words"), [(-Y, None, "negative"), (COUNTS, 1, "sigma")])
def test_what_cannot_be_counts_is_refused(y, sigma, words):
    with pytest.raises(ValueError, match=words):
        fastopt.curve_fit_batch(lifetime, T, [y], [20, 2], sigma, likelihood="poisson")


def test_a_mean_of_zero_has_the_error_of_one_count():
    fits = fastopt.curve_fit_batch(
        lambda t, level: level + 0 * t, T, [0 * T], [1], bounds=(0, np.inf), likelihood="poisson"
    )
    assert fits.x.item() == pytest.approx(0, abs=1e-6)
    assert np.sqrt(fits.covariance.item()) == pytest.approx(1 / T.size, 0.05)


def test_a_sandwich_survives_a_parameter_without_a_finite_estimate():
    is_empty = T > 7
    y = np.where(is_empty, 0, COUNTS)

    def nll(level, drop):
        return np.exp(level + drop * is_empty) - y * (level + drop * is_empty)

    rest = y[~is_empty]
    found = fastopt.fit_likelihood(nll, errors="sandwich")
    assert found.errors["level"] == pytest.approx(rest.std() / rest.mean() / rest.size**0.5, 1e-3)
    assert not np.isfinite(found.errors["drop"])


def test_points_that_a_convolution_needs_cannot_be_omitted():
    def blurred(t, height):
        return np.convolve(lifetime(t, height, 2), [0.25, 0.5, 0.25], "same")

    y = np.where(np.arange(T.size) == 5, np.nan, Y)
    assert fastopt.fit(decay, T, y, START, nan_policy="omit").dof == 36
    with pytest.raises(ValueError, match="convolution"):
        fastopt.fit(blurred, T, y, nan_policy="omit")
