"""`workers` evaluates the points of differences side by side, and changes no result."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

import fastopt

T = np.linspace(0, 3, 20)


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def residuals(p, scale=1):
    return scale * (decay(T, *p) - decay(T, 2, 1.5, 0.3) - np.sin(9 * T) / 50)


class Counter:
    def __init__(self, function):
        self.function, self.calls, self.mapped = function, 0, 0

    def __call__(self, *args):
        self.calls += 1
        return self.function(*args)

    def map(self, function, points):
        self.mapped += len(points)
        return map(function, points)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "cg"},
        {"bounds": [(-2, 0.6)] * 8},
        {"jac": "3-point"},
        {"method": "slsqp"},
        {"method": "newton-cg"},
    ],
)
def test_most_calls_go_through_the_map(arguments):
    f = Counter(rosen)
    alone = fastopt.minimize(rosen, np.zeros(8), **arguments, options={"jit": False})
    result = fastopt.minimize(f, np.zeros(8), **arguments, options={"workers": f.map})
    assert np.array_equal(result.x, alone.x)
    assert f.calls == result.nfev == alone.nfev
    assert f.mapped > 0.6 * f.calls


def test_many_variables_and_another_type():
    f = Counter(lambda x: np.sum((x - 1) ** 2, dtype=float))
    result = fastopt.minimize(f, np.zeros(600), options={"workers": f.map, "dtype": np.float32})
    assert result.fun < 1e-6
    assert f.mapped > 0.4 * f.calls


def test_the_limit_on_calls_holds():
    f = Counter(rosen)
    fastopt.minimize(f, np.zeros(8), options={"workers": f.map, "maxfun": 300})
    assert f.mapped > 0
    assert f.calls <= 300


def test_a_time_limit_is_checked_between_the_points():
    def slow(x):
        time.sleep(0.02)
        return x @ x

    # The calls sleep for as long as the limit in ten of them, however busy the machine is.
    f = Counter(slow)
    result = fastopt.minimize(f, np.ones(200), options={"workers": map, "maxtime": 0.2})
    assert result.reason == "time_limit"
    assert f.calls == result.nfev <= 11


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("error", [StopIteration, KeyError, ValueError])
def test_an_error_in_a_mapped_call_reaches_the_caller(error, threads):
    def f(x):
        if x[1] != 1:
            raise error("mine")
        return x

    with ThreadPoolExecutor(1) as pool:
        workers = pool.map if threads else map
        with pytest.raises(error, match="mine"):
            fastopt.minimize(lambda x: f(x).sum(), np.ones(3), options={"workers": workers})
        with pytest.raises(error, match="mine"):
            fastopt.least_squares(f, np.ones(3), workers=workers)


def test_a_math_error_in_a_mapped_call_is_the_edge_of_the_domain():
    def f(x):
        return (x[0] + 1) ** 2 + (x[1] - 2) ** 2 + math.sqrt(-x[0]) ** 4

    alone = fastopt.minimize(f, [0, 0])
    assert np.array_equal(fastopt.minimize(f, [0, 0], options={"workers": map}).x, alone.x)


@pytest.mark.parametrize("jac", ["2-point", "3-point"])
def test_fits(jac):
    f, alone = Counter(residuals), Counter(residuals)
    result = fastopt.least_squares(f, np.ones(3), jac, workers=f.map)
    assert np.array_equal(result.x, fastopt.least_squares(alone, np.ones(3), jac).x)
    assert f.calls == alone.calls
    assert f.mapped > 0.6 * f.calls


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_processes():
    assert fastopt.minimize(rosen, np.zeros(3), options={"workers": 2}).fun < 1e-9
    fit = fastopt.least_squares(residuals, np.ones(3), kwargs={"scale": 2}, workers=2)
    assert np.allclose(fit.x, fastopt.least_squares(residuals, np.ones(3)).x)
    found, _ = fastopt.curve_fit(decay, T, decay(T, 2, 1.5, 0.3), method="trf", workers=2)
    assert np.allclose(found, [2, 1.5, 0.3])
    with pytest.raises(ValueError, match="workers must be positive"):
        fastopt.minimize(rosen, np.zeros(3), options={"workers": 0})
