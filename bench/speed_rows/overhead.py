"""What a solver adds to each evaluation of a Python objective."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
import scipy.optimize

import fastopt

from .native import MEMORY, bandwidth_share, history_traffic
from .problems import Problem, bowl, rosenbrock
from .race import Race, Sample, Side, timed
from .report import Line, compare, duration

# Every side must leave at most this share of the start's excess over the minimum.
GAP = 1e-9

SCIPY_METHODS = {"l-bfgs": "L-BFGS-B", "cg": "CG", "bfgs": "BFGS"}


class Meter:
    """Counts a function's calls and the time spent inside it.

    The wrapper's own cost, a fraction of a microsecond, is charged to the solver on every side.
    """

    def __init__(self) -> None:
        self.calls = 0
        self.seconds = 0.0

    def wrap(self, function: Callable) -> Callable:
        def metered(*arguments: np.ndarray) -> object:
            start = perf_counter()
            self.calls += 1
            value = function(*arguments)
            self.seconds += perf_counter() - start
            return value

        return metered

    def outside(self, total_seconds: float, error: float) -> Sample:
        return Sample(total_seconds - self.seconds, error, self.calls)


def _run_minimize(minimize: Callable, problem: Problem, method: str, options: dict) -> Sample:
    meter = Meter()
    seconds, result = timed(
        minimize,
        meter.wrap(problem.value_and_gradient),
        problem.start,
        method=method,
        jac=True,
        bounds=None if problem.lower is None else scipy.optimize.Bounds(problem.lower, np.inf),
        options={"gtol": problem.gtol, **options},
    )
    sample = meter.outside(seconds, problem.gap(result.x))
    return replace(sample, traffic=history_traffic(problem.start.size, result.nit))


def _fastopt_side(problem: Problem, method: str) -> Side:
    options = {"maxcor": MEMORY} if method == "l-bfgs" else {}
    return Side("fastopt", partial(_run_minimize, fastopt.minimize, problem, method, options))


def _scipy_side(problem: Problem, method: str) -> Side:
    # Without ftol=0, L-BFGS-B stops on a small decrease, short of the others' accuracy.
    options = {"maxcor": MEMORY, "ftol": 0} if method == "l-bfgs" else {}
    run = partial(_run_minimize, scipy.optimize.minimize, problem, SCIPY_METHODS[method], options)
    return Side("SciPy", run)


def _run_nlopt(problem: Problem) -> Sample:
    import nlopt

    def solve(objective: Callable) -> np.ndarray:
        solver = nlopt.opt(nlopt.LD_LBFGS, problem.start.size)
        solver.set_min_objective(objective)
        solver.set_vector_storage(MEMORY)
        solver.set_param("tolg", problem.gtol)
        return solver.optimize(problem.start)

    meter = Meter()
    seconds, x = timed(solve, meter.wrap(problem.fill))
    return meter.outside(seconds, problem.gap(x))


def _run_pylbfgs(problem: Problem) -> Sample:
    from lbfgs import fmin_lbfgs

    meter = Meter()
    objective = meter.wrap(problem.fill)
    seconds, x = timed(fmin_lbfgs, objective, problem.start, m=MEMORY, epsilon=problem.gtol)
    return meter.outside(seconds, problem.gap(x))


def _against_scipy(
    race: Race, work: str, problem: Problem, method: str, target: float, rounds: int
) -> Line:
    [ours], peers = race.run(
        [_fastopt_side(problem, method)],
        [_scipy_side(problem, method)],
        tolerance=GAP,
        rounds=rounds,
    )
    share = bandwidth_share(ours) if method == "l-bfgs" else ""
    work += ": solver time per evaluation"
    return compare(work, ours, peers[0] if peers else None, target, share, unit="evaluations")


def small_lbfgs(race: Race) -> Iterator[Line]:
    for n in (2, 10):
        problem = rosenbrock(n)
        targets = {
            _scipy_side(problem, "l-bfgs"): 25 if n == 10 else 20,
            Side("NLopt", partial(_run_nlopt, problem), threads=1): 1,
            Side("PyLBFGS", partial(_run_pylbfgs, problem), threads=1): 1,
        }
        [ours], peers = race.run([_fastopt_side(problem, "l-bfgs")], list(targets), tolerance=GAP)
        work = f"L-BFGS, n = {n}: solver time per evaluation"
        for peer, target in zip(peers or [None], targets.values(), strict=False):
            yield compare(work, ours, peer, target, unit="evaluations")


def nonlinear_cg(race: Race) -> Iterator[Line]:
    for n in (2, 10):
        yield _against_scipy(race, f"Nonlinear CG, n = {n}", rosenbrock(n), "cg", 30, rounds=3)


def bfgs(race: Race) -> Iterator[Line]:
    yield _against_scipy(race, "BFGS, n = 1,000", bowl(1000), "bfgs", 50, rounds=2)


def large_lbfgs(race: Race, bounded: bool) -> Iterator[Line]:
    work, target = ("L-BFGS with bounds", 3) if bounded else ("L-BFGS", 4)
    problem = bowl(1_000_000, bounded)
    yield _against_scipy(race, f"{work}, n = 1,000,000", problem, "l-bfgs", target, rounds=2)


def _blas_line(race: Race, rows: int, n: int) -> Line:
    matrix = np.random.default_rng(0).standard_normal((rows, n)) / np.sqrt(n)
    penalty = bowl(n)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = penalty.value_and_gradient(x)
        product = matrix @ x
        return value + product @ product / 2, gradient + product @ matrix

    def under_fastopt() -> Sample:
        meter = Meter()
        options = {"gtol": penalty.gtol}
        seconds, result = timed(
            fastopt.minimize,
            meter.wrap(objective),
            penalty.start,
            (),
            "l-bfgs",
            True,
            options=options,
        )
        remark = f"the solver adds {duration((seconds - meter.seconds) / meter.calls)}"
        return Sample(meter.seconds, penalty.gap(result.x), meter.calls, remark=remark)

    def alone() -> Sample:
        meter = Meter()
        metered = meter.wrap(objective)
        for _ in range(40):
            metered(penalty.start)
        return Sample(meter.seconds, count=meter.calls)

    # Neither side is a peer: both keep every core, since threaded BLAS is the point.
    sides = [Side("fastopt", under_fastopt), Side("alone", alone)]
    (ours, reference), _ = race.run(sides, tolerance=GAP, rounds=4)
    work = f"Objective on threaded BLAS, {rows:,} x {n:,}: its own time under L-BFGS"
    return compare(work, ours, reference, 0.95, "the target is 1x, less 5% for noise")


def threaded_blas(race: Race) -> Iterator[Line]:
    # With the second shape the solver's vectors are long enough for it to use threads too.
    yield _blas_line(race, 4000, 2000)
    yield _blas_line(race, 50, 200_000)
