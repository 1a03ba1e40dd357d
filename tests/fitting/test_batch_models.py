"""A batch gives the answers of single fits, however its model and its x are written."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastopt
from problems import Spy, raising

T = np.linspace(0.1, 4, 12)
START = [2.0, 1.0]


def decay(t, a, k):
    return a * np.exp(-k * t)


def rates(count):
    return np.linspace([2, 0.6], [3, 1.5], count)


def assert_agrees(f, x, truths, single=None, has_rows=False, **given):
    single = single or f
    xs = x if has_rows else [x] * len(truths)
    y = np.array([np.ravel(single(own, *p)) for own, p in zip(xs, truths, strict=True)], float)
    y += 1e-3 * np.random.default_rng(0).normal(size=y.shape)
    fits = fastopt.curve_fit_batch(f, x, y, START, **given)
    assert fits.success.all()
    for row, own in enumerate(xs):
        popt, pcov = fastopt.curve_fit(single, own, y[row], START)
        assert_allclose(fits.x[row], popt, rtol=1e-4)
        assert_allclose(fits.covariance[row].diagonal(), pcov.diagonal(), rtol=1e-2)


def caught(t, a, k):
    try:
        return a * np.exp(-k * t) / np.exp(-k * t).sum()
    except Exception:
        return a * t


def in_one_buffer(t, a, k, out=np.empty(T.size)):  # noqa: B008
    out[:] = decay(t, a, k)
    return out


MODELS = {
    "sum": lambda t, a, k: decay(t, a, k) / np.exp(-k * t).sum(),
    "max": lambda t, a, k: decay(t, a, k) / np.exp(-k * t).max(),
    "length": lambda t, a, k: decay(t, a, k) / len(k * t),
    "first": lambda t, a, k: decay(t, a, k) / np.exp(-k * t)[0],
    "no keepdims": lambda t, a, k: decay(t, a, k) / np.exp(-k * t).sum(axis=-1),
    "transposed": lambda t, a, k: decay(t, a, k).T,
    "cumsum": lambda t, a, k: np.cumsum(decay(t, a, k)),
    "convolve": lambda t, a, k: np.convolve(decay(t, a, k), [0.3, 0.4, 0.3], "same"),
    "interp": lambda t, a, k: np.interp(0.9 * t, t, decay(t, a, k)),
    "if": lambda t, a, k: decay(t, a, k) if k > 0 else 0 * t + 1e3,
    "math": lambda t, a, k: [a * math.exp(-k * each) for each in t],
    "on a level": lambda t, a, k: 1e5 + decay(t, a, k) / np.exp(-k * t).max(),
    "float32": lambda t, a, k: (decay(t, a, k) / np.exp(-k * t).max()).astype(np.float32),
    "caught": caught,
    "one buffer": in_one_buffer,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 5, T.size])
@pytest.mark.parametrize("name", MODELS)
def test_any_model_of_curve_fit(name, count):
    assert_agrees(MODELS[name], T, rates(count))


def test_mixing_in_one_ordinary_row_of_many():
    def notched(t, a, k):
        return decay(t, a, k) * (1 + 0.01 * np.all(abs(k - 1.2) < 1e-3))

    truths = rates(400)
    truths = truths[abs(truths[:, 1] - 1.2) > 5e-3]
    truths[150, 1] = 1.2
    y = np.array([notched(T, *p) for p in truths])
    assert_allclose(fastopt.curve_fit_batch(notched, T, y, START).x, truths, rtol=1e-5)


def test_mixing_is_found_under_noise():
    rng = np.random.default_rng(0)

    def noisy(t, a, k):
        return MODELS["max"](t, a, k) + 1e-7 * rng.normal(size=t.size)

    y = np.array([MODELS["max"](T, *p) for p in rates(5)])
    assert_allclose(fastopt.curve_fit_batch(noisy, T, y, START).x, rates(5), rtol=1e-3)


def test_a_row_of_nan_does_not_spread():
    x = np.tile(T, (3, 1))
    x[2, 0] = np.nan
    y = decay(T - T.min(), *rates(3).T[:, :, None])
    fits = fastopt.curve_fit_batch(lambda t, *p: decay(t - t.min(), *p), x, y, START)
    assert fits.reason.tolist() == ["converged", "converged", "non_finite"]
    assert_allclose(fits.x[:2], rates(3)[:2], rtol=1e-6)


@pytest.mark.parametrize("count", [2, T.size])
@pytest.mark.parametrize(
    "jac",
    [
        lambda t, a, k: np.column_stack([np.exp(-k * t), -t * decay(t, a, k)]),
        lambda t, a, k: np.array([np.exp(-k * t), -t * decay(t, a, k)]).T,
        lambda t, a, k: np.stack([np.exp(-k * t), -t * decay(t, np.max(a), k)], axis=-1),
        lambda t, a, k: np.stack([np.exp(-k * t), -t * decay(t, a, k)], axis=2),
    ],
    ids=["column_stack", "transposed", "max", "columns only"],
)
def test_any_jacobian(jac, count):
    assert_agrees(decay, T, rates(count), jac=jac)


@pytest.mark.parametrize("count", [1, 2, T.size])
def test_a_model_that_takes_only_columns(count):
    def by_columns(t, a, k):
        shape = np.exp(-np.outer(k[:, 0], t))
        return a * shape / shape.sum(axis=1)[:, None]

    assert_agrees(by_columns, T, rates(count), MODELS["sum"])
    assert_agrees(by_columns, pd.Series(T), rates(count), MODELS["sum"])


NOISE = np.random.default_rng(0)
BLUR = np.random.default_rng(0).uniform(size=(T.size, T.size)) / 50 + np.eye(T.size)


@pytest.mark.parametrize(
    ("f", "calls_a_fit"),
    [
        (decay, 0.2),
        (lambda t, a, k: decay(t, a, k).astype(np.float32), 0.2),
        (lambda t, a, k: decay(t, a, k) / np.exp(-k * t).sum(axis=-1, keepdims=True), 0.2),
        (lambda t, a, k: decay(t, a, k) @ BLUR, 1.5),
        (lambda t, a, k: decay(t, a, k).astype(np.float32) @ BLUR.astype(np.float32), 1.5),
        (lambda t, a, k: decay(t, a, k) + 1e-9 * NOISE.normal(size=np.shape(k * t)), 1.5),
        (lambda t, a, k: np.asarray(decay(t, a, k)) + 1e-9 * NOISE.normal(size=t.size), 15),
    ],
    ids=["plain", "float32", "keepdims", "product", "float32 product", "noise", "doubted noise"],
)
def test_a_model_that_keeps_its_rows_apart_is_called_for_many(f, calls_a_fit):
    y = np.array([f(T, *p) for p in rates(1000)]) + 1e-3 * np.cos(9 * T)
    f = Spy(f)
    assert_allclose(fastopt.curve_fit_batch(f, T, y, START).x, rates(1000), rtol=1e-2)
    assert f.calls < 1000 * calls_a_fit


@pytest.mark.parametrize("error", [KeyError, ValueError, TypeError, IndexError])
@pytest.mark.parametrize("limit", [0, 1.3])
def test_the_models_own_error_reaches_the_user(error, limit):
    def f(t, a, k):
        if k > limit:
            raise error("mine")
        return a * math.exp(-k) + decay(t, a, k)

    with pytest.raises(error, match="mine"):
        fastopt.curve_fit_batch(f, T, decay(T, *rates(4).T[:, :, None] + 1), START)


def test_an_error_that_comes_once_reaches_the_user():
    with pytest.raises(TimeoutError):
        fastopt.curve_fit_batch(raising(TimeoutError, decay, on_call=6), T, [T, T], START)


def test_a_domain_error_is_nan_as_in_a_single_fit():
    y = np.outer([0.01, 0.02], T)
    fits = fastopt.curve_fit_batch(lambda t, a: math.sqrt(a) * t, T, y, [1.0])
    assert_allclose(fits.x[:, 0], [1e-4, 4e-4], rtol=1e-5)


def test_the_wrong_number_of_values_is_refused():
    with pytest.raises(ValueError, match=r"shape \(11,\), but ydata has \(12,\)"):
        fastopt.curve_fit_batch(lambda t, *p: decay(t[1:], *p), T, [T, T], START)


def plane(xy, a, k):
    return decay(xy[0], a, k) + xy[1]


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("form", [np.array, tuple, list])
def test_predictors_may_be_as_many_as_the_fits(form, count):
    assert_agrees(plane, form([T, np.cos(T)]), rates(count))
    assert_agrees(lambda x, *p: decay(x[0], *p), form([T]), rates(count))


@pytest.mark.parametrize("count", [1, 2, T.size])
@pytest.mark.parametrize("f", [decay, MODELS["convolve"], lambda t, *p: decay(t - t[0], *p)])
def test_each_fit_may_have_its_own_x(f, count):
    assert_agrees(f, T + np.linspace(0, 1, count)[:, None], rates(count), has_rows=True)


def test_an_x_that_reads_both_ways_is_refused_unless_it_is_a_tuple():
    def f(xy, a, k):
        return plane(xy, a, k) + np.sin(T)

    with pytest.raises(ValueError, match=r"xdata has the shape \(2, 12\) of ydata"):
        assert_agrees(f, np.array([T, np.cos(T)]), rates(2))
    assert_agrees(f, (T, np.cos(T)), rates(2))


@pytest.mark.parametrize(
    "f",
    [decay, lambda t, *p: decay(t.to_numpy(), *p), lambda t, *p: decay(t / t.std(), *p)],
    ids=["plain", "to_numpy", "another std"],
)
def test_x_may_be_a_series(f):
    assert_agrees(f, pd.Series(T, index=np.arange(T.size)[::-1]), rates(3))


def test_frames():
    table = pd.DataFrame({"time": T, "level": np.cos(T)})
    assert_agrees(lambda x, *p: decay(x["time"], *p) + x["level"], table, rates(2))
    x = T + np.arange(3)[:, None] / 10
    y, sigma = decay(x, *rates(3).T[:, :, None]) + 0.01 * np.cos(9 * T), 1 + x
    expected = fastopt.curve_fit_batch(decay, x, y, START, sigma)
    found = fastopt.curve_fit_batch(decay, *map(pd.DataFrame, (x, y)), START, pd.DataFrame(sigma))
    assert_allclose(found.covariance, expected.covariance)
    found = fastopt.curve_fit_batch(decay, x, y, START, pd.Series(sigma[0]))
    assert_allclose(found.x[0], expected.x[0])
