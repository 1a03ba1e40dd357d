"""A quick, fixed part of bench/sweep.py, and checks that its oracle can tell right from wrong."""

import json
import sys
from collections import Counter
from itertools import count, islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fastopt

BENCH = Path(__file__).parents[1] / "bench"
sys.path.append(str(BENCH))
from sweep_problems import FAMILIES, RIGHT, SCIPY, run  # noqa: E402
from sweep_problems.draws import Draws  # noqa: E402

# Each set of problems is named by the choices that it allows, and never by its seeds.
EXACT = {"function": ["exact"], "rules": ["exact"]}
# Any units, but nothing that hides the size of a variable or of the function's changes.
PLAIN = EXACT | {
    "origin": ["zero"],
    "answer": ["any"],
    "constant": ["none"],
    "start": ["far", "near", "answer", "bound"],
    "step": ["default"],
}
PLAIN_FITS = PLAIN | {
    "rows": ["equal", "plain", "common"],
    "problem": ["line", "parabola", "decay", "saturation", "peak", "resonance", "sigmoid", "wave"],
}
SIMPLE_ROOTS = EXACT | {
    "problem": ["linear", "monotone", "chain"],
    "rows": ["plain", "common"],
    "start": ["far", "near", "answer"],
}
REGULAR_PORTFOLIOS = EXACT | {"n": ["5", "10", "20", "40"]}
SOLVED = {
    "quasi_newton": PLAIN,
    "newton": PLAIN,
    "first_order": PLAIN,
    "nelder_mead": PLAIN | {"bounds": ["none"]},
    "stepped": PLAIN,
    "scalar": EXACT,
    "covariance": PLAIN,
    "least_squares": PLAIN_FITS,
    "curve_fit": PLAIN_FITS,
    "batches": {},
    "fixed_parameter": PLAIN_FITS,
    "root": SIMPLE_ROOTS,
    "scipy_roots": SIMPLE_ROOTS,
    "square_systems": SIMPLE_ROOTS,
    "linear_models": {},
    "tall_sparse": {},
    "paths": {},
    "experiments": {},
    "no_start": {"calls": ["native"], "points": ["100"]},
    "many_minima": {"problem": ["rastrigin_10", "ackley_5", "schwefel_5", "camel_2", "levy_15"]},
    "slsqp": EXACT,
    "trust_constr": EXACT,
    "portfolios": REGULAR_PORTFOLIOS,
    "sparse_portfolio": {},
    "kept_feasible": {},
    "allocation": {},
    "constrained_saddle": {},
    "budget": {},
    "bounded_fit": {},
    "robust_fit": {"loss": ["soft_l1"]},
    "wide_fit": {"n": ["20", "200"]},
    "sparse_regression": {},
}


def first_runs(family, library, subset, number, native=False):
    """The first problems of a subset, by their seeds."""
    runs = ((seed, run(family, seed, library, subset, native)) for seed in count())
    return dict(islice(((seed, done) for seed, done in runs if done), number))


def outcomes(family, library, subset):
    return Counter(done.outcome for done in first_runs(family, library, subset, 10).values())


@pytest.mark.parametrize("family", SOLVED)
def test_every_run_is_right(family):
    misses = [
        f"{done.outcome}: python bench/sweep.py {family} --seed {seed}\n{done.note}"
        for seed, done in first_runs(family, fastopt, SOLVED[family], 40).items()
        if done.outcome != RIGHT
    ]
    assert not misses, "\n".join(misses)


RECORDED = [
    *["quasi_newton", "newton", "nelder_mead", "covariance", "least_squares", "curve_fit"],
    *["fixed_parameter", "root", "slsqp", "trust_constr", "portfolios", "bounded_fit"],
]


@pytest.mark.parametrize("family", RECORDED)
def test_every_run_is_right_on_a_recording(family, monkeypatch):
    monkeypatch.delenv("FASTOPT_JIT", raising=False)
    runs = first_runs(family, fastopt, SOLVED[family], 60, native=True)
    assert [seed for seed, done in runs.items() if done.outcome != RIGHT] == []
    # The rest are given derivatives. These are called only at the answer.
    assert sum(done.trial.meter.calls <= 4 for done in runs.values()) >= 5


# In every disguise these miss a few times in a thousand, and the last bit decides where.
NEARLY_SOLVED = [
    *["quasi_newton", "newton", "first_order", "nelder_mead", "stepped", "root", "square_systems"],
    *["least_squares", "curve_fit", "undetermined", "valley", "robust_fit", "kinks"],
    *["slsqp", "trust_constr", "portfolios", "wrong_derivative"],
]


@pytest.mark.parametrize("family", NEARLY_SOLVED)
def test_nearly_every_run_is_right(family):
    runs = first_runs(family, fastopt, {}, 150)
    assert len([seed for seed, done in runs.items() if done.outcome != RIGHT]) <= 3


# Tall tables and paths are judged by their slopes, and a landscape by its published lowest value.
@pytest.mark.parametrize(
    "family", sorted(FAMILIES.keys() - {"tall_sparse", "paths", "many_minima"})
)
def test_the_known_answer_is_accepted(family):
    for seed in range(20):
        with np.errstate(all="ignore"):
            trial = FAMILIES[family](Draws(family, seed, {}))
        assert trial.distance(trial.best) <= 1


def library_of(solve):
    return SimpleNamespace(minimize=solve, least_squares=solve, root=solve)


FAR = EXACT | {"start": ["far"], "entry": ["minimize", "least_squares", "root"]}
EACH_ORACLE = ["quasi_newton", "least_squares", "root", "square_systems", "slsqp", "portfolios"]


@pytest.mark.parametrize("family", EACH_ORACLE)
@pytest.mark.parametrize(
    ("start", "success", "outcome"),
    [
        ("far", True, "false success"),
        ("far", False, "unsolved"),
        ("answer", True, "right"),
        ("answer", False, "false failure"),
    ],
)
def test_a_solver_that_returns_its_start(family, start, success, outcome):
    idle = library_of(lambda fun, x0, **_: SimpleNamespace(x=x0, success=success, message=""))
    assert outcomes(family, idle, FAR | {"start": [start]}) == {outcome: 10}


@pytest.mark.parametrize(("start", "outcome"), [("far", "unsolved"), ("answer", "false failure")])
def test_a_solver_that_raises(start, outcome):
    def give_up(fun, x0, **_):
        fun(x0)
        raise RuntimeError

    assert outcomes("least_squares", library_of(give_up), FAR | {"start": [start]}) == {outcome: 10}


def test_a_solver_that_hangs_is_stopped():
    def hang(fun, x0, **_):
        while True:
            fun(x0)

    assert run("quasi_newton", 0, library_of(hang)).outcome == "unsolved"


@pytest.mark.parametrize(("success", "outcome"), [(True, "false success"), (False, "right")])
def test_under_a_wrong_derivative_only_a_false_success_is_a_miss(success, outcome):
    idle = library_of(lambda fun, x0, **_: SimpleNamespace(x=x0, success=success, message=""))
    assert outcomes("wrong_derivative", idle, FAR) == {outcome: 10}


@pytest.mark.parametrize(("factor", "outcome"), [(9, "false success"), (np.inf, "false failure")])
def test_wrong_error_bars_are_a_miss(factor, outcome):
    def curve_fit(*arguments, **options):
        best, covariance = fastopt.curve_fit(*arguments, **options)
        return best, factor * covariance

    subset = PLAIN_FITS | {"bounds": ["none"]}
    assert outcomes("curve_fit", SimpleNamespace(curve_fit=curve_fit), subset) == {outcome: 10}


@pytest.mark.parametrize("family", ["quasi_newton", "curve_fit", "root", "slsqp"])
def test_a_seed_gives_the_same_run_whatever_else_is_run(family):
    for seed, first in reversed(first_runs(family, SCIPY, {"function": ["random"]}, 3).items()):
        again = run(family, seed, SCIPY)
        assert again.description == first.description
        np.testing.assert_array_equal(again.trial.meter.points, first.trial.meter.points)


def test_the_command_lists_what_has_changed(python, tmp_path):
    (tmp_path / "old.json").write_text(json.dumps({"scalar": {"0": ["unsolved", 1]}}))
    options = "--seeds", "0:5", "--against", "old.json", "--save", "new.json"
    assert "scalar 0: better, from unsolved" in python(BENCH / "sweep.py", "scalar", *options)
    assert len(json.loads((tmp_path / "new.json").read_text())["scalar"]) == 5


@pytest.mark.parametrize(
    ("family", "seeds"),
    [
        # An outlier's weight must not shrink the scales by which a jump or an exact fit is judged.
        ("robust_fit", [11001190, 11001895, 12003316, 12004736, 12006123, 21004166]),
        # A constant hides all that there is to gain from the start.
        ("newton", [11001313]),
        # The steepness of a root near zero must not pass for noise for the rest of the run.
        ("allocation", [63, 12002159, 12004707, 38000808]),
        # The edge of a plateau bends sharply, which is no noise.
        ("curve_fit", [38002193, 38006001]),
        # A variable that is far larger than its start seems level, or meets a stair of rounding.
        ("newton", [38001737, 22001776]),
        ("stepped", [38004256, 38017884]),
        ("first_order", [38017442]),
        # The kinks of a heavy penalty must not pass for noise that excuses any point.
        ("kinks", [39006227, 39006551, 39009324, 40000384]),
        # Where the Jacobian vanishes, the cost may have a saddle.
        ("square_systems", [38001296, 38014002, 38016705]),
        # Rounding makes only one of two tied variables set its own size.
        ("constrained_saddle", [6006239, 6010058]),
    ],
)
@pytest.mark.parametrize("native", [False, True])
def test_rare_traps_give_no_false_success(family, seeds, native):
    for seed in seeds:
        done = run(family, seed, fastopt, native=native)
        assert done.outcome != "false success", (seed, done.note)


@pytest.mark.parametrize(
    ("family", "seeds"),
    [
        # A singular Hessian leaves no direction to probe, and a close fit no digits in f.
        ("linear_models", [36001241, 37107755]),
        # The start that a path predicts must not shift all the classes together.
        ("paths", [37100823, 37100891, 37103580]),
        # Where both x and f are zero, neither gives a scale for what is only rounding.
        ("quasi_newton", [38000680, 38002259, 38004374, 38005592, 38006952]),
        ("newton", [38002669, 38007633, 38014809]),
        # Curvature that was seen at f = 1e243 must not set the tolerance.
        ("trust_constr", [20016137]),
    ],
)
def test_rare_traps_end_right(family, seeds):
    for seed in seeds:
        done = run(family, seed, fastopt)
        assert done.outcome == RIGHT, (seed, done.note)


def test_ties_by_chance_among_many_variables_hide_no_ridge():
    runs = first_runs("constrained_saddle", fastopt, {"n": ["10"]}, 1000)
    assert sum(done.outcome != RIGHT for done in runs.values()) <= 2


@pytest.mark.parametrize("seed", [20004590, 20005634, 20006462, 20006924])
def test_noisy_constraints_at_a_corner_are_no_failure(seed):
    assert run("trust_constr", seed, fastopt).outcome == RIGHT
