"""Parameters by name: starts, bounds, fixed values, ties and sharing."""

from functools import partial

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import fastopt

from .models import START, T, Y, decay, line, listed


@pytest.mark.parametrize("sigma", [None, 0.4, 0.16 * 0.5 ** abs(T[:, None] - T)])
def test_values_and_errors_are_scipys(sigma):
    given = {"sigma": sigma, "absolute_sigma": sigma is not None, "ftol": 1e-14}
    best, covariance = scipy.optimize.curve_fit(decay, T, Y, listed(START), **given)
    found = fastopt.fit(decay, T, Y, START, sigma=sigma)
    assert list(found.values) == list(START)
    assert_allclose(listed(found.values), best, 1e-5)
    assert_allclose(found.covariance, covariance, 1e-4)


def test_errors_carry_over_to_ties_and_derived_quantities():
    tied = {"lifetime": lambda rate: 1 / rate, "floor": lambda height: height / 10}
    found = fastopt.fit(decay, T, Y, {"height": 8, "rate": 1}, tied=tied)
    (height, lifetime), C = scipy.optimize.curve_fit(lambda t, a, b: decay(t, a, b, a / 10), T, Y)
    errors = np.sqrt(C.diagonal())
    assert found.dof == 38
    assert_allclose(listed(found.errors), [*errors, errors[0] / 10, errors[1] / lifetime**2], 1e-3)
    slopes = np.array([lifetime, height])
    expected = height * lifetime, np.sqrt(slopes @ C @ slopes)
    assert_allclose(found.derive(lambda height, lifetime: height * lifetime), expected, 1e-3)
    assert_allclose(found.interval("lifetime"), 1 / np.flip(found.interval("rate")), 1e-6)


@pytest.mark.parametrize(
    "held", [{"fixed": {"floor": 0.5}}, {"fixed": ["floor"]}, {"bounds": {"floor": (0.5, 0.5)}}]
)
def test_a_fixed_parameter_has_no_error_and_uses_no_freedom(held):
    found = fastopt.fit(decay, T, Y, START, **held)
    assert (found.values["floor"], found.errors["floor"], found.dof) == (0.5, 0, 38)
    assert found.interval("floor") == (0.5, 0.5)


def test_all_parameters_may_be_fixed():
    found = fastopt.fit(decay, T, Y, fixed=START, sigma=1)
    assert found.success
    assert found.chi2 == pytest.approx(np.sum((decay(T, **START) - Y) ** 2))


def test_signatures_of_every_kind():
    def with_settings(t, height, lifetime=2.0, kind="exp", *, floor, unit=1):
        return decay(t * unit, height, lifetime, floor)

    expected = fastopt.fit(decay, T, Y, START).values
    for model in with_settings, partial(with_settings, kind=""), lambda t, **p: decay(t, **p):
        assert fastopt.fit(model, T, Y, START).values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"start": {"lifetme": 2}}, "nearest is 'lifetime'"),
        ({"fixed": {"flor": 2}}, "nearest is 'floor'"),
        ({"tied": {"floor": lambda hieght: hieght}}, "nearest is 'height'"),
        ({"tied": {"floor": lambda height: 1, "height": lambda floor: 1}}, "cycle"),
        ({"tied": {"floor": lambda height: 1}, "fixed": {"floor": 1}}, "neither fixed"),
        ({"start": {"floor": -1}, "bounds": {"floor": (0, 1)}}, "floor.*outside"),
        ({"bounds": {"floor": 3}}, "pair"),
        ({"start": [1, 2]}, "2 entries"),
        ({"start": {"lifetime": 0}}, "not finite at point 0"),
        ({"sigma": -1}, "positive"),
        ({"likelihood": "poison"}, "try 'poisson'"),
        ({"likelihood": "poisson", "sigma": 1}, "neither sigma"),
        ({"sigma_x": 1}, "needs sigma"),
    ],
)
def test_bad_input_names_its_cause(given, words):
    with pytest.raises(ValueError, match=words):
        fastopt.fit(decay, T, Y, **given)


@pytest.mark.parametrize("count", [3, 200])
def test_a_joint_fit_of_lines_is_a_linear_regression(count):
    rng, x = np.random.default_rng(0), np.arange(5.0)
    Ys = rng.normal(line(x, 2, rng.normal(size=(count, 1))), 0.1)
    found = fastopt.fit_jointly([{"model": line, "x": x, "y": y} for y in Ys], shared=["slope"])
    A = np.c_[np.tile(x, count), np.repeat(np.eye(count), 5, axis=0)]
    best, (squares,), *_ = np.linalg.lstsq(A, Ys.ravel(), rcond=None)
    assert list(found.values)[:3] == ["slope", "level[0]", "level[1]"]
    assert_allclose(listed(found.values), best, atol=1e-7)
    assert_allclose(found.covariance, np.linalg.inv(A.T @ A) * squares / found.dof, 1e-5)
    assert_allclose(found.predict(x, which=1), line(x, best[0], best[2]), 1e-6)
    assert found.derive(lambda level: level.mean())[0] == pytest.approx(best[1:].mean(), 1e-5)


def test_many_sets_of_counts_have_a_p_value():
    rng = np.random.default_rng(0)
    sets = [{"model": line, "x": T, "y": rng.poisson(line(T, 1, 5))} for _ in range(160)]
    found = fastopt.fit_jointly(sets, shared=["slope"], likelihood="poisson")
    assert 0.01 < found.p_value < 0.99


def test_a_numbered_name_overrides_a_set_which_overrides_a_plain_name():
    sets = [{"model": line, "x": T, "y": Y} for _ in range(3)]
    sets[1]["fixed"] = sets[2]["fixed"] = {"level": 2}
    values = fastopt.fit_jointly(sets, fixed={"level": 1, "level[2]": 3}).values
    assert [values[f"level[{k}]"] for k in range(3)] == [1, 2, 3]


def test_an_error_in_a_set_gives_its_number():
    sets = [{"model": line, "x": T, "y": y} for y in (Y, Y * np.nan)]
    with pytest.raises(ValueError, match="in set 1"):
        fastopt.fit_jointly(sets)


def test_true_is_no_value_to_fix():
    with pytest.raises(TypeError, match="must be a number"):
        fastopt.fit(decay, T, Y, START, fixed={"lifetime": True})
