"""How time and memory grow with size, and what importing the package costs."""

import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

import fastopt

from . import memory
from .native import MEMORY
from .problems import bowl, correlated_classes, laplacian
from .race import Race, Sample, Side
from .report import Line, Verdict, duration, megabytes

# What counts as linear at ten times the size. Time has more room, because part of the smaller
# problem stays in cache; quadratic growth would show as 100.
MOST_TIME_GROWTH = 15
MOST_MEMORY_GROWTH = 11

# The allocator's and the threads' fixed needs blur any smaller rise in peak memory.
MEMORY_RESOLUTION = 2e6


def _lbfgs(n: int) -> Callable[[], int]:
    problem = bowl(n)
    gradient = np.ones(n)  # One buffer, already resident: all new memory is the solver's.

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        return problem.fill(x, gradient), gradient

    options = {"maxcor": MEMORY, "maxiter": MEMORY + 5, "gtol": 0}
    return lambda: (
        fastopt.minimize(objective, problem.start, (), "l-bfgs", True, options=options).nit
    )


def _cg(n: int) -> Callable[[], int]:
    matrix, b = laplacian(round(n**0.5))
    return lambda: fastopt.cg(matrix, b, rtol=0, maxiter=20, full_output=True).nit


def _logistic(rows: int, options: dict | None = None) -> Callable[[], int]:
    features, labels = correlated_classes(rows)

    def work() -> int:
        objective = fastopt.Logistic(features, labels, l2=1 / rows)
        result = fastopt.minimize(objective, method="l-bfgs", options=options)
        if options is None and not result.success:
            raise RuntimeError(result.message)
        return result.nit

    return work


def _logistic_steps(rows: int) -> Callable[[], int]:
    return _logistic(rows, {"maxiter": 5, "gtol": 0})


def _measure_sizes(race: Race, prepare: memory.Prepare, size: int) -> list[memory.Usage]:
    return [memory.measure(prepare, n, race.rounds or 2) for n in (size, 10 * size)]


def _growth(work: str, small: memory.Usage, large: memory.Usage) -> Iterator[Line]:
    def line(quantity: str, before: str, after: str, growth: float, most: float) -> Line:
        return Line(
            f"{work}: {quantity}",
            f"{before} to {after}",
            ratio=f"grows {growth:.1f}x",
            target=f"at most {most}x",
            verdict=Verdict.of(growth <= most),
        )

    times = [usage.seconds / usage.figure for usage in (small, large)]
    yield line("time per iteration", *map(duration, times), times[1] / times[0], MOST_TIME_GROWTH)
    sizes = [usage.extra_bytes for usage in (small, large)]
    growth = sizes[1] / max(sizes[0], MEMORY_RESOLUTION)
    yield line("added peak memory", *map(megabytes, sizes), growth, MOST_MEMORY_GROWTH)


def lbfgs_growth(race: Race) -> Iterator[Line]:
    n = 1_000_000
    small, large = _measure_sizes(race, _lbfgs, n)
    yield from _growth("L-BFGS and its objective, n = 1e6 to 1e7", small, large)
    vectors, most = large.extra_bytes / (8 * 10 * n), 2 * MEMORY + 8
    yield Line(
        f"L-BFGS, n = 1e7, memory {MEMORY}: added peak memory",
        f"{vectors:.1f} vectors",
        target=f"at most {most}",
        verdict=Verdict.of(round(vectors, 1) <= most),
        note="the result and the objective's copy of x included",
    )


def cg_growth(race: Race) -> Iterator[Line]:
    yield from _growth("Linear CG, n = 1e6 to 1e7", *_measure_sizes(race, _cg, 1_000_000))


def logistic_growth(race: Race) -> Iterator[Line]:
    usages = _measure_sizes(race, _logistic_steps, 200_000)
    yield from _growth("Dense logistic by L-BFGS, 160 MB to 1.6 GB", *usages)


def zero_copy(race: Race) -> Iterator[Line]:
    rows = 800_000
    matrix_bytes = rows * 100 * 8
    usage = memory.measure(_logistic, rows)
    share = usage.extra_bytes / matrix_bytes
    yield Line(
        f"Logistic by L-BFGS on a {matrix_bytes / 1e6:.0f} MB matrix: added peak memory",
        megabytes(usage.extra_bytes),
        ratio=f"{share:.1%} of the matrix",
        target="under 10%",
        verdict=Verdict.of(share < 0.1),
        note=f"converged in {usage.figure} iterations, {duration(usage.seconds)}",
    )


def import_time(race: Race) -> Iterator[Line]:
    script = (
        "import numpy, time; start = time.perf_counter(); import fastopt;"
        " print(time.perf_counter() - start)"
    )

    def run() -> Sample:
        return Sample(float(subprocess.check_output([sys.executable, "-c", script])))

    [ours], _ = race.run([Side("fastopt", run)], rounds=5)
    yield Line(
        "`import fastopt` after NumPy",
        duration(ours.best.seconds),
        target="under 30 ms",
        verdict=Verdict.of(ours.best.seconds < 0.03),
    )
