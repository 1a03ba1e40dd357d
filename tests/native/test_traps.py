"""Where a recorder could silently go wrong."""

import math

import numpy as np
import pandas as pd
import pytest
from recordings import record
from scipy import ndimage, special

import fastopt
from fastopt._jit.attempts import Refusal

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

T = np.linspace(0, 4, 41)


def both(function, x0, **arguments):
    """Return the default run, having checked that it ends as real calls do."""
    ours, real = (
        fastopt.minimize(function, x0, options={"jit": jit}, **arguments) for jit in (None, False)
    )
    assert (ours.success, ours.reason) == (real.success, real.reason)
    assert ours.fun == pytest.approx(real.fun, rel=1e-8, abs=1e-9)
    assert ours.fun == function(ours.x)
    return ours


@pytest.mark.parametrize(
    "foreign",
    [
        lambda x: ndimage.shift(T, x[0])[20],
        lambda x: np.sum(x, initial=0),
        lambda x: x.view(float)[0],
        lambda x: float(f"{x[0]:.17g}"),
        lambda x: {x[0]: x[0]}[x[0]],
        lambda x: complex(x[0]).real,
    ],
)
def test_a_handler_cannot_swallow_a_refusal(foreign):
    def guarded(x):
        try:
            return (foreign(x) - 1.5) ** 2
        except BaseException:
            return 1e6

    with pytest.raises(Refusal):
        record(guarded, [0.0])
    assert both(guarded, [0.0]).fun < 1e-9


def test_float_keeps_the_derivative():
    def function(x):
        return float(x[0]) * math.exp(float(x[1]))

    assert record(function, [2, 0]).jacobian(np.array([2.0, 0])).tolist() == [[1, 2]]


def test_a_branch_is_followed():
    def function(x):
        return (x[0] - 3) ** 2 if x[0] > 1 else 8 - 4 * x[0]

    result = both(function, [-5.0])
    assert result.jit and result.x == pytest.approx([3])


def test_a_mask_that_picks_entries_is_followed():
    def function(x):
        beyond = T[x[0] < T]
        return (x[0] - 2.05) ** 2 + 1e-9 * len(beyond)

    assert both(function, [1.0]).jit


def test_branches_that_never_settle_go_to_real_calls():
    def function(x):
        return sum(
            (t - x[0]) ** 4 if t > x[0] else (t - x[0]) ** 2 for t in np.linspace(0, 900, 3000)
        )

    with pytest.raises(TypeError, match="branches change too often"):
        fastopt.minimize(function, [0.0], options={"jit": True})
    assert not both(function, [0.0]).jit


@pytest.mark.parametrize(
    "model",
    [
        lambda t, a, k: a * np.sqrt(k * t),
        lambda t, a, k: a * (t / k) ** 0.7 + t / k,
        lambda t, a, k: a * t**k,
        lambda t, a, k: (t / k) ** (a - 1),
        lambda t, a, k: a * np.where(t > 0, np.sin(k * t) / t, k),
        lambda t, a, k: a * np.where(t > 1, np.log(k * (t - 1)), 0),
        lambda t, a, k: a * t + 1 / (1 + np.exp(-500 * (t - k))),
        lambda t, a, k: a * special.xlogy(t, k * t),
    ],
)
def test_an_infinity_in_the_data_leaves_the_slopes_finite(model):
    def total(p):
        return np.sum(model(T, *p[:2]))

    p = np.array([1.3, 2.001, 0, 0])
    steps = 1e-7 * np.eye(4)
    expected = [(total(p + e) - total(p - e)) / 2e-7 for e in steps]
    forwards = record(lambda p: model(T, *p[:2]), p).jacobian(p).sum(axis=0)
    assert forwards == pytest.approx(expected, rel=1e-6)
    assert record(total, p).jacobian(p)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "x0", "bounds"),
    [
        (lambda x: (np.linalg.norm(x) - 1) ** 2, [0, 0], None),
        (lambda x: (abs(x[0]) - 1) ** 2, [0], None),
        (lambda x: x[0] + x[0] ** 2 - 3 * np.sqrt(x[0]) ** 2, [0], [(0, 9)]),
        (lambda x: x.sum() + x @ x - np.sum(np.sqrt(x * [3, 3]) ** 2), [0, 0], [(0, 9)] * 2),
        (lambda x: x[0] - np.mean((x[0] * (1 + T)) ** 0.2), [0], [(0, 9)]),
        (lambda x: x[0] ** 2 + 2 * x[0] - 3 * np.maximum(0, x[0]), [0], [(0, 9)]),
        (lambda x: x[0] ** 2 + 2 * x[0] - 3 * np.maximum(x[0], 0), [0], [(0, 9)]),
    ],
)
def test_where_the_chain_rule_fails_differences_serve(function, x0, bounds):
    result = both(function, x0, bounds=bounds)
    assert result.jit and result.fun < function(np.array(x0, float)) - 0.2


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.round((x[0] - 3) ** 2, 6),
        lambda x: (np.floor(1e6 * x[0]) / 1e6 - 3) ** 2,
        lambda x: (np.mean(np.linspace(0, 6, 100_001) < x[0]) - 0.5) ** 2,
    ],
)
def test_a_staircase_is_no_minimum(function):
    real = fastopt.minimize(function, [1.0], options={"jit": False})
    result = fastopt.minimize(function, [1.0])
    assert result.success == real.success and result.x == pytest.approx(real.x, abs=1e-2)
    assert not result.success or result.x == pytest.approx([3], abs=1e-2)


@pytest.mark.filterwarnings("ignore:The fit does not determine")
def test_the_place_of_a_step_is_not_left_where_it_began():
    x = np.linspace(0, 1, 20_001)
    fits = [
        fastopt.least_squares(lambda p: np.where(x > p[0], p[1], 0) - (x > 0.6), [0.5, 2], jit=jit)
        for jit in (None, False)
    ]
    assert fits[0].success == fits[1].success and fits[0].x == pytest.approx(fits[1].x, abs=1e-4)


def test_data_that_change_between_calls_are_read_afresh():
    centre, weights = np.array([1.0]), {"w": [1.0]}

    def function(x):
        return (x[0] - weights["w"][0] * centre.sum()) ** 2

    for centre[0], weights["w"][0] in ((1, 1), (2, 1), (2, 3)):
        result = fastopt.minimize(function, [0.0])
        assert result.jit and result.x == pytest.approx(centre * weights["w"])


FORWARDS, BACKWARDS = pd.Series([1.0, 2, 6]), pd.Series([1.0, 2, 6], index=[2, 1, 0])
WHOLE, SINGLE = np.arange(3), np.float32([0.1, 0.7, 0.3])


def truncated(x):
    kept = np.zeros_like(WHOLE)
    kept[:] = 1000 * x[0]
    return (kept.sum() / 3000 - 1) ** 2 + (x[0] - 1) ** 2


@pytest.mark.parametrize(
    "function",
    [
        lambda x: ((x[0] * FORWARDS - BACKWARDS) ** 2).sum(),
        truncated,
        lambda x: np.sum((np.piecewise(WHOLE, [WHOLE < 1], [x[0], 0]) - x[0]) ** 2),
        lambda x: np.sum((x.astype(np.float32) - SINGLE) ** 2),
        lambda x: np.sum((np.array([x[0]], np.float32) - SINGLE) ** 2),
        lambda x: np.sum((float(x[0]) * SINGLE - 1) ** 2),
        lambda x: (x[0] - 1 - (type(float(x[0])) is float)) ** 2,
    ],
)
def test_what_would_mean_something_else_is_called(function):
    ours, real = (fastopt.minimize(function, [0.5], options={"jit": j}) for j in (None, False))
    assert not ours.jit and ours.x == real.x and ours.nfev == real.nfev


def test_the_real_function_has_the_last_word():
    def function(x):
        # Python's truths add up to 2, and NumPy's to True.
        return (x[0] - (float(x[0]) > -9) - 0 - ((float(x[0]) > -9) + (float(x[0]) > -8))) ** 2

    assert both(function, [0.0]).x == pytest.approx([3])
    with pytest.raises(TypeError, match="real value differs"):
        fastopt.minimize(function, [0.0], options={"jit": True})


def test_a_handler_for_a_domain_error_keeps_its_meaning():
    def function(x):
        try:
            return math.sqrt(x[0]) + x[0]
        except ValueError:
            return (x[0] + 1) ** 2 - 1

    assert both(function, [-3.0]).x == pytest.approx([-1])


def test_the_functions_own_error_comes_as_it_is():
    with pytest.raises(IndexError, match="index 2 is out of bounds"):
        fastopt.minimize(lambda x: x[2], [0.0, 0.0])


def test_a_graph_that_is_too_large_is_dropped():
    def long_loop(x):
        for _ in range(10**9):
            x = x[0] * x

    def many_arrays(x):
        u = np.linspace(0, 1, 20_000)
        for _ in range(2000):
            u = np.sin(x[0] * u)
            u = u / u.sum()
        return u[5]

    with pytest.raises(TypeError, match="more than 500000 operations"):
        fastopt.minimize(long_loop, [1.0], options={"jit": True})
    with pytest.raises(TypeError, match="too many arrays"):
        fastopt.minimize(many_arrays, [1.0], options={"jit": True})


@pytest.mark.parametrize("seed", range(20))
def test_an_edge_that_catches_on_a_data_point_does_not_hold_a_fit(seed):
    def power_law(t, edge, height, exponent):
        return height * np.clip(1 - t / edge, 0, None) ** exponent

    y = power_law(T, 2, 2, 0.4) + 0.03 * np.random.default_rng(seed).standard_normal(T.size)
    ours, real = (
        fastopt.least_squares(lambda p: power_law(T, *p) - y, [2.4, 2, 0.5], jit=jit)
        for jit in (None, False)
    )
    assert ours.success == real.success and ours.cost == pytest.approx(real.cost, rel=1e-4)


def test_the_curvature_in_many_kinks_is_not_lost_to_the_covariance():
    sample = np.random.default_rng(0).laplace(size=20_000)

    def likelihood(p):
        return np.abs(sample - p[0]).sum() + p[0] ** 2 / 2

    at = [np.median(sample)]
    real = fastopt.covariance(likelihood, at, jit=False)
    assert real < 0.01 and fastopt.covariance(likelihood, at) == pytest.approx(real, rel=0.1)
