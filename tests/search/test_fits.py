"""Fits without a start."""

import math
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastopt

BOTH_WAYS = pytest.mark.parametrize("jit", [True, False])


def line(x, height, centre, width, floor):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2) + floor


def wave(t, height, frequency, phase):
    return height * np.sin(2 * np.pi * frequency * t + phase)


def decay(t, height, lifetime):
    return height * np.exp(-t / lifetime)


X, LINE = np.linspace(6500, 6620, 150), (4e-13, 6563, 2.5, 1e-13)


def noisy(values, share=0.01, seed=0):
    return np.random.default_rng(seed).normal(values, share * np.ptp(values))


def assert_finds(model, x, y, truth, **more):
    """The search must end where a fit from the truth does."""
    found = fastopt.curve_fit(model, x, y, search=True, **more)[0]
    more.pop("p0", None)
    expected, covariance = fastopt.curve_fit(model, x, y, truth, **more)
    assert (np.abs(found - expected) <= 0.02 * np.sqrt(covariance.diagonal())).all()


@BOTH_WAYS
@pytest.mark.parametrize("x_unit", [1e-10, 1, 1e9])
def test_a_spectral_line_in_any_units(x_unit, jit):
    truth = np.multiply(LINE, [1, x_unit, x_unit, 1])
    assert_finds(line, X * x_unit, noisy(line(X, *LINE)), truth, jit=jit)


@BOTH_WAYS
@pytest.mark.parametrize("phase", [-3, -1, 0.5, 2.9])
def test_a_wave_has_a_positive_height_its_lowest_alias_and_a_plain_phase(phase, jit):
    t, truth = np.linspace(0, 1e-6, 80), (2, 3.1e7, phase)
    assert_finds(wave, t, noisy(wave(t, *truth)), truth, jit=jit)


def test_constants_in_the_model_set_the_scale():
    def rate(T, A, E):
        return A * np.exp(-E / (1.380649e-23 * T))

    T, truth = np.linspace(300, 400, 20), (3e11, 9e-20)
    assert_finds(rate, T, noisy(rate(T, *truth)), truth, jit=True)


def test_a_weak_tone_beside_a_strong_one():
    def tones(t, a, f, p, b, g, q):
        return wave(t, a, f, p) + wave(t, b, g, q)

    t = np.linspace(0, 3, 400)
    y = noisy(tones(t, 1, 4.3, 1, 0.005, 41.7, 2), 0.001)
    assert_allclose(
        sorted(fastopt.curve_fit(tones, t, y, search=True)[0][[1, 4]]), [4.3, 41.7], 1e-3
    )


def test_peaks_that_are_summed_by_broadcasting():
    def peaks(x, *p):
        heights, centres, widths = np.array(p).reshape(-1, 3).T
        return np.sum(heights * np.exp(-(((x[:, None] - centres) / widths) ** 2)), axis=1)

    y = noisy(peaks(X, 5, 6520, 3, 2, 6550, 2, 3, 6561, 4, 1, 6600, 2))
    found = fastopt.curve_fit(peaks, X, y, np.ones(12), search=True, jit=True)[0]
    assert_allclose(sorted(found[1::3]), [6520, 6550, 6561, 6600], atol=0.2)


@BOTH_WAYS
def test_exact_data(jit):
    found = fastopt.curve_fit(line, X, line(X, *LINE), search=True, jit=jit)[0]
    assert_allclose(found, LINE, rtol=1e-9)


@BOTH_WAYS
def test_a_narrow_peak_survives_the_thinning_of_long_data(jit):
    x, truth = np.linspace(0, 1000, 100_000), (1, 637.2, 0.05, 3)
    assert_finds(line, x, noisy(line(x, *truth), 0.1), truth, jit=jit)


def test_a_fast_wave_survives_the_thinning_of_long_data():
    t, truth = np.linspace(0, 1, 50_000), (1, 6123.4, 0.3)
    assert_finds(wave, t, noisy(wave(t, *truth), 0.3), truth)


def test_a_convolution_is_not_thinned():
    def blurred(t, height, lifetime):
        return np.convolve(decay(t, height, lifetime), np.ones(900) / 900)[: len(t)]

    t, truth = np.linspace(0, 1e-8, 4000), (5e3, 7e-10)
    assert_finds(blurred, t, noisy(blurred(t, *truth)), truth)


def test_complex_data_and_several_predictors():
    def impedance(f, R, C):
        return R / (1 + 2j * np.pi * f * R * C)

    f = np.geomspace(1e3, 1e8, 40)
    assert_allclose(
        fastopt.curve_fit(impedance, f, impedance(f, 4700, 1e-10), search=True)[0], [4700, 1e-10]
    )

    def spot(xy, height, x0, y0, width):
        return height * np.exp(-((xy[0] - x0) ** 2 + (xy[1] - y0) ** 2) / width**2)

    xy, truth = np.mgrid[1000:1070, 200:260].astype(float), (80, 1051.3, 212.8, 3)
    assert_finds(spot, xy, noisy(spot(xy, *truth)), truth)


def test_a_robust_loss_is_not_drawn_to_a_spike():
    y = noisy(line(X, *LINE))
    y[[20, 21, 120]] += 3e-12
    assert_finds(line, X, y, LINE, loss="cauchy", f_scale=1e-14)


@BOTH_WAYS
def test_bounds_narrow_the_search_and_are_never_left(jit):
    y = noisy(line(X, *LINE) + line(X, 3e-13, 6600, 2, 0))
    lower, upper, seen = [0, 6590, 0.1, 0], [1e-12, 6620, 5, 1e-12], []

    def watched(x, a, b, c, d):
        seen.append((a, b, c, d))
        return line(x, a, b, c, d)

    model = line if jit else watched
    found = fastopt.curve_fit(model, X, y, bounds=(lower, upper), search=True, jit=jit)[0]
    assert found[1] == pytest.approx(6600, abs=0.5)
    assert jit or ((np.array(seen) >= lower) & (np.array(seen) <= upper)).all()


def test_a_start_is_only_a_hint():
    y = noisy(line(X, *LINE))
    assert_finds(line, X, y, LINE, p0=[-1, 3, 1e4, 7])
    assert fastopt.curve_fit(line, X, y, [4e-13, 6563, -2, 0], search=True)[0][2] < 0


def test_a_model_that_raises_at_wild_trials():
    def picky(t, height, lifetime):
        if not 0 < lifetime < 1e-3:
            raise ZeroDivisionError
        return np.array([height * math.exp(-each / lifetime) for each in t])

    t = np.linspace(0, 1e-8, 30)
    assert_allclose(fastopt.curve_fit(picky, t, decay(t, 9, 2e-9), search=True)[0], [9, 2e-9])


def test_a_model_that_always_raises_shows_its_own_error():
    with pytest.raises(KeyError, match="oops"):
        fastopt.curve_fit(lambda x, a, b: {}["oops"], X, X, search=True)
    with pytest.raises(ValueError, match="no better start"):
        fastopt.curve_fit(lambda x, a: np.nan * x * a, X, X, search=True)


def test_it_repeats_exactly_with_any_threads():
    y = noisy(line(X, *LINE), 0.3)
    fits = [fastopt.fit(line, X, y, options={"threads": count}) for count in (1, 2, 2, 5)]
    assert len({(tuple(each.values.values()), each.message) for each in fits}) == 1


def test_the_message_counts_the_starts_and_claims_no_proof():
    message = fastopt.curve_fit(line, X, noisy(line(X, *LINE)), search=True, full_output=True)[3]
    reached, starts = map(int, re.search(r"(\d+) of (\d+) starts", message).groups())
    assert 5 < reached <= starts
    assert "No search can prove" in message


def test_a_rival_minimum_is_reported():
    y = noisy(line(X, 1, 6530, 2, 0) + line(X, 1, 6590, 2, 0), 0.001)
    with pytest.warns(UserWarning, match="A different minimum") as caught:
        found = fastopt.curve_fit(line, X, y, search=True)[0]
    other = float(re.search(r"centre = ([\d.]+)", str(caught[0].message))[1])
    assert_allclose(sorted([found[1], other]), [6530, 6590], atol=0.1)
    assert "A different minimum" in str(fastopt.fit(line, X, y))


def test_a_plain_fit_keeps_its_start_and_suggests_the_search():
    with pytest.warns(UserWarning, match="search=True"):
        assert fastopt.curve_fit(line, X, noisy(line(X, *LINE)))[0][1] == 1
    with pytest.raises(RuntimeError, match="search=True"):
        fastopt.curve_fit(line, X, line(X, *LINE), [1e-13, 6560, 1, 0], maxfev=3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "search=True" in fastopt.fit(line, X, line(X, *LINE), search=False).message


def test_a_partial_start_says_which_peak_is_meant():
    y = noisy(line(X, *LINE) + line(X, 2e-13, 6600, 2, 0))
    assert fastopt.fit(line, X, y).values["centre"] == pytest.approx(6563, abs=0.2)

    def pair(x, a, first, b, second, width, floor):
        return line(x, a, first, width, floor) + line(x, b, second, width, 0)

    for start, centres in (({"first": 6599}, [6600, 6563]), ({"first": 6562}, [6563, 6600])):
        values = fastopt.fit(pair, X, y, start).values
        assert_allclose([values["first"], values["second"]], centres, atol=0.3)


def test_a_full_start_is_searched_only_on_request():
    y, start = noisy(line(X, *LINE)), [1e-14, 6510, 1, 1e-13]
    assert "starts" not in fastopt.fit(line, X, y, LINE).message
    assert fastopt.fit(line, X, y, start, search=True).values["centre"] == pytest.approx(
        6563, abs=0.1
    )
    with pytest.raises(TypeError, match="search must be"):
        fastopt.fit(line, X, y, search="yes")


@pytest.mark.parametrize("seed", range(5))
def test_few_counts_with_fixed_and_tied_parameters(seed):
    counts = np.random.default_rng(seed).poisson(line(X, 8, 6563, 4, 0.02))
    more = {
        "likelihood": "poisson",
        "fixed": {"width": 4},
        "tied": {"floor": lambda height: height / 400},
    }
    for own in (more, {"likelihood": "poisson"}):
        expected = fastopt.fit(line, X, counts, [8, 6563, 4, 0.02], **own)
        assert fastopt.fit(line, X, counts, **own).chi2 == pytest.approx(expected.chi2, abs=1e-3)


@pytest.mark.parametrize("count", [2, 12])
def test_joint_fits(count):
    centres = np.linspace(6520, 6600, count)
    sets = [
        {"model": line, "x": X, "y": noisy(line(X, 3, c, 2.5, 1), seed=k)}
        for k, c in enumerate(centres)
    ]
    values = fastopt.fit_jointly(sets, shared=["width"]).values
    assert_allclose([values[f"centre[{k}]"] for k in range(count)], centres, atol=0.1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_mixture_likelihood(unit):
    rng = np.random.default_rng(0)
    x = unit * np.r_[rng.normal(91, 2.5, 300), rng.normal(125, 1.2, 100)]

    def nll(share, a, s, b, t):
        return -np.log(share * stats.norm.pdf(x, a, s) + (1 - share) * stats.norm.pdf(x, b, t))

    found = fastopt.fit_likelihood(nll, bounds={"share": (0, 1)}, jit=True)
    assert_allclose(sorted([found.values["a"], found.values["b"]]), [91 * unit, 125 * unit], 0.01)
    assert "No search can prove" in found.message


def test_ctrl_c_ends_the_search_with_its_best():
    calls = iter(range(3000, -1, -1))

    def interrupted(x, a, b, c, d):
        if not next(calls):
            raise KeyboardInterrupt
        return line(x, a, b, c, d)

    with pytest.raises(KeyboardInterrupt) as caught:
        fastopt.curve_fit(interrupted, X, line(X, *LINE), search=True)
    assert (caught.value.result.reason, caught.value.result.x.shape) == ("interrupted", (4,))


def test_nist_without_starts(real_data):
    from searches import nist_cases

    cases = list(nist_cases())
    assert cases
    for model, x, y, enough in cases:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A different minimum")
            found = fastopt.curve_fit(model, x, y, search=True)[0]
        assert np.sum((model(x, *found) - y) ** 2) <= enough


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("start", [None, {"a": 54, "b": 80}])
def test_no_component_shrinks_onto_a_point(seed, start):
    rng = np.random.default_rng(seed)
    x = np.r_[rng.normal(54, 6, 100), rng.normal(80, 6, 170)]

    def nll(share, a, s, b, t):
        return -np.log(share * stats.norm.pdf(x, a, s) + (1 - share) * stats.norm.pdf(x, b, t))

    expected = fastopt.fit_likelihood(nll, [0.4, 54, 6, 80, 6])
    found = fastopt.fit_likelihood(nll, start, jit=True)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_likelihood_that_grows_without_limit_keeps_its_regular_maximum(seed):
    rng = np.random.default_rng(seed)
    t = np.r_[rng.exponential(1e-4, 300), rng.exponential(4e-3, 200)]

    def nll(share, a, b):
        return -np.log(share * decay(t, 1 / a, a) + (1 - share) * decay(t, 1 / b, b))

    values = fastopt.fit_likelihood(nll, jit=True).values
    assert_allclose(sorted([values["a"], values["b"]]), [1e-4, 4e-3], rtol=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_outliers_neither_widen_the_scale_nor_make_a_rival(seed):
    def response(t, gain, lag, delay):
        return gain * (1 - np.exp(-np.maximum(t - delay, 0) / lag))

    t, rng = np.linspace(0, 900, 120), np.random.default_rng(seed)
    y = rng.normal(response(t, 14, 160, 73), 0.3)
    y[rng.choice(120, 12, replace=False)] += rng.uniform(14, 70, 12)
    found = fastopt.fit(response, t, y, loss="soft_l1")
    assert float(re.search(r"f_scale = (\d\.\d+)", str(found))[1]) < 0.5
    assert "different minimum" not in found.message


@pytest.mark.parametrize("seed", range(6))
def test_a_phase_in_degrees(seed):
    def mains(t, height, frequency, degrees):
        return wave(t, height, frequency, np.deg2rad(degrees))

    t = np.linspace(0, 0.1, 200)
    assert_finds(mains, t, noisy(mains(t, 325, 50.2, -40), seed=seed), (325, 50.2, -40))


def test_a_search_that_is_cut_short_warns():
    with pytest.warns(UserWarning, match="maxtime") as caught:
        fastopt.fit(line, X, line(X, *LINE), options={"maxtime": 1e-5})
    assert "cut the search" in str(caught[0].message)
