"""The search of a box."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt

BOTH_WAYS = pytest.mark.parametrize("jit", [True, False])
BOX = [(-4, 6)] * 4


def ripples(x, centre=1.7):
    return np.sum((x - centre) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - centre))))


def slopes(x, centre=1.7):
    return 2 * (x - centre) + 20 * np.pi * np.sin(2 * np.pi * (x - centre))


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


class Watched:
    def __init__(self, most=math.inf):
        self.points, self.values, self.most = [], [], most

    def __call__(self, x):
        if len(self.points) == self.most:
            raise KeyboardInterrupt
        self.points.append(x.copy())
        self.values.append(ripples(x))
        return self.values[-1]


@BOTH_WAYS
@pytest.mark.parametrize(("x_unit", "f_unit"), [(1, 1), (1e-9, 1e12), (1e7, 1e-15)])
def test_the_lowest_minimum_and_the_next_in_any_units(x_unit, f_unit, jit):
    units = x_unit * np.array([1, 1e3, 1, 1e-3])
    bounds = np.multiply(BOX, units[:, None])
    result = fastopt.minimize_global(
        lambda x: f_unit * ripples(x / units), bounds, rng=0, options={"jit": jit}
    )
    assert (result.success, result.jit) == (True, jit)
    assert_allclose(result.x / units, 1.7, rtol=1e-6)
    values = [each.fun / f_unit for each in result.minima]
    assert values == sorted(values)
    assert values[1] == pytest.approx(0.994959, rel=1e-5)
    cells = {tuple(np.rint(each.x / units - 1.7)) for each in result.minima}
    assert len(cells) == len(result.minima)


@BOTH_WAYS
@pytest.mark.parametrize("half_width", [5, 1000])
def test_equal_minima_are_each_listed_once(half_width, jit):
    bounds = [(-half_width, half_width)] * 2
    result = fastopt.minimize_global(himmelblau, bounds, rng=1, options={"jit": jit})
    assert sorted(round(each.x[0], 2) for each in result.minima) == [-3.78, -2.81, 3, 3.58]
    assert sum(each.count for each in result.minima) <= result.starts
    assert f"{result.minima[0].count} of {result.starts} starts" in result.message
    assert "others that are as low. No search can prove" in result.message


@pytest.mark.parametrize("power", [2, 4])
def test_one_bowl_has_one_minimum_and_a_short_search(power):
    result = fastopt.minimize_global(lambda x: np.sum((x - 1) ** power), BOX, rng=0)
    assert result.success
    assert len(result.minima) == 1
    assert result.starts <= 100


def test_args_and_each_kind_of_gradient():
    for fun, jac in ((ripples, slopes), (lambda x, c: (ripples(x, c), slopes(x, c)), True)):
        assert_allclose(fastopt.minimize_global(fun, BOX, (0.3,), jac, rng=0).x, 0.3, rtol=1e-7)


def test_a_seed_repeats_exactly_with_any_threads():
    def search(rng, threads):
        result = fastopt.minimize_global(ripples, BOX, rng=rng, options={"threads": threads})
        return result.x.tobytes(), result.nfev, [each.fun for each in result.minima]

    assert search(3, 1) == search(3, 2) == search(np.random.default_rng(3), 5) != search(4, 1)


@pytest.mark.parametrize("maxfun", [1, 5, 100, 3000])
def test_maxfun_holds_and_the_best_is_kept(maxfun):
    fun = Watched()
    result = fastopt.minimize_global(fun, BOX, rng=0, options={"maxfun": maxfun})
    assert (result.success, result.reason) == (False, "max_evaluations")
    assert result.nfev == len(fun.values) == maxfun
    # A difference may happen to be a little lower.
    assert result.fun == ripples(result.x) == pytest.approx(min(fun.values), abs=1e-4)
    assert "maxfun" in result.message


def test_all_calls_are_counted_and_inside_the_box():
    fun = Watched()
    result = fastopt.minimize_global(fun, [(2, 6), (-4, 1), (3, 3)], rng=0)
    assert result.nfev == len(fun.points)
    assert (np.min(fun.points, 0) >= [2, -4, 3]).all()
    assert (np.max(fun.points, 0) <= [6, 1, 3]).all()
    assert_allclose(result.x, [2.695, 0.705, 3], atol=1e-3)
    for maxfun in (result.nfev - 1, result.nfev - 8):
        again = fastopt.minimize_global(
            Watched(), [(2, 6), (-4, 1), (3, 3)], rng=0, options={"maxfun": maxfun}
        )
        assert again.nfev <= maxfun
        assert again.fun == pytest.approx(result.fun)


def test_maxtime_and_ctrl_c_keep_the_best():
    result = fastopt.minimize_global(ripples, [(-4, 6)] * 300, rng=0, options={"maxtime": 0.02})
    assert (result.reason, result.fun) == ("time_limit", pytest.approx(ripples(result.x)))
    fun = Watched(most=700)
    with pytest.raises(KeyboardInterrupt) as caught:
        fastopt.minimize_global(fun, BOX, rng=0)
    assert caught.value.result.reason == "interrupted"
    assert caught.value.result.fun == pytest.approx(min(fun.values), abs=1e-4)


def test_x0_is_one_of_the_starts():
    def needle(x):
        return ripples(x) - 500 * np.exp(-1e6 * np.sum((x + 2.2) ** 2))

    assert fastopt.minimize_global(needle, BOX, x0=[-2.2001] * 4, rng=0).fun < -300


@BOTH_WAYS
def test_constraints(jit):
    def outside(x):
        return np.sum((x - 1.7) ** 2) - 1.5

    rule, options = {"type": "ineq", "fun": outside}, {"jit": jit}
    result = fastopt.minimize_global(ripples, BOX[:2], constraints=rule, rng=0, options=options)
    assert (result.success, result.fun) == (True, pytest.approx(2 * 0.994959, rel=1e-5))
    assert min(outside(each.x) for each in result.minima) > -1e-7


def test_constraints_that_cannot_be_met():
    rule = fastopt.LinearConstraint([1, 1], lb=20)
    result = fastopt.minimize_global(ripples, BOX[:2], constraints=rule, rng=0)
    assert (result.success, result.reason, result.minima) == (False, "infeasible", [])


@BOTH_WAYS
def test_a_function_that_is_undefined_in_most_of_its_box(jit):
    def fun(x):
        return ripples(x) + (x[0] - 4) - math.log(x[0] - 4)

    result = fastopt.minimize_global(fun, BOX[:2], x0=[5, 0], rng=0, options={"jit": jit})
    assert result.success
    assert_allclose(result.x, [4.686, 1.7], atol=2e-3)


def test_a_function_that_is_nowhere_finite():
    result = fastopt.minimize_global(lambda x: np.nan * x[0], BOX, rng=0)
    assert (result.success, result.reason, result.minima) == (False, "non_finite", [])


def test_a_function_that_branches():
    def fun(x):
        return ripples(x) + (0 if x[0] > 3 else 50)

    assert fastopt.minimize_global(fun, BOX[:2], rng=0).x[0] == pytest.approx(3.69, abs=0.01)


def test_the_result_pickles_and_starts_a_local_run():
    result = pickle.loads(pickle.dumps(fastopt.minimize_global(himmelblau, BOX[:2], rng=0)))
    assert result.minima[1].count >= 1
    assert fastopt.minimize(himmelblau, result).fun < 1e-12


def test_the_bar_shows_the_starts(capsys):
    pytest.importorskip("tqdm")
    result = fastopt.minimize_global(ripples, BOX, rng=0, options={"disp": "bar"})
    assert f"{result.starts}it" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": None}, "needs bounds"),
        ({"bounds": []}, "finite bounds"),
        ({"bounds": [(0, 1), (0, None)]}, "variable 1 lacks"),
        ({"bounds": [(0, 1), (0, np.nan)]}, "variable 1 lacks"),
        ({"bounds": [(1, 0)]}, "above the upper"),
        ({"bounds": BOX, "x0": [1, 2]}, "x0 has 2"),
        ({"bounds": BOX, "options": {"popsize": 3}}, "not popsize"),
        ({"bounds": BOX, "options": {"maxfun": -1}}, "maxfun"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        fastopt.minimize_global(ripples, **arguments)


def test_one_minimum_on_curved_constraints_is_listed_once():
    def rules(x):
        d, D, turns = x
        stress = (4 * D**2 - d * D) / 12566 / (D * d**3 - d**4) + 1 / 5108 / d**2
        return np.array(
            [D**3 * turns / 71785 / d**4 - 1, 1 - stress, 140.45 * d / D**2 / turns - 1]
        )

    box, rule = [(0.05, 0.2), (0.25, 1.3), (2, 15)], {"type": "ineq", "fun": rules}
    spring = fastopt.minimize_global(
        lambda x: (x[2] + 2) * x[1] * x[0] ** 2, box, constraints=rule, rng=0
    )
    assert [round(each.fun, 6) for each in spring.minima] == [0.012665]
