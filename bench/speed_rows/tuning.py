"""Finds the loosest tolerance and the number of threads with which each solver does best."""

import math
import signal
from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

from .race import CORES, Sample, Side
from .report import duration

GAP = 1e-6  # The goal for (f - f*) / f*.

Solve = Callable[[float], Sample]
MOST_SECONDS = 40


def _within_limit(solve: Solve, tolerance: float) -> Sample:
    """Give up on a run that takes too long, if it ever returns to Python."""

    def give_up(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(MOST_SECONDS)
    try:
        return solve(tolerance)
    except TimeoutError:
        return Sample(MOST_SECONDS, math.inf)
    finally:
        signal.alarm(0)


def loosest_tolerance(solve: Solve, patience: float = math.inf) -> tuple[float | None, Sample]:
    """Return the loosest tolerance that reaches the gap, to a quarter of a decade, and its run.

    Gives None once a run falls short after more than `patience` seconds: tighter ones take longer.
    """
    for digits in range(13):
        sample = _within_limit(solve, 10.0**-digits)
        if sample.error <= GAP:
            break
        if sample.seconds >= min(patience, MOST_SECONDS):
            return None, sample
    else:
        return None, sample
    for stride in (0.5, 0.25):
        looser = solve(10.0 ** (stride - digits))
        if looser.error <= GAP:
            digits, sample = digits - stride, looser
    return 10.0**-digits, sample


def contenders(solvers: dict[str, Callable[[int, float], Sample]]) -> tuple[list[Side], list[str]]:
    """Return the solvers that might win, tuned, and a note on each of the others.

    Each is called with a number of threads, which the notes give in brackets, and a tolerance. Put
    those that tend to win first, so that the search can drop the rest early.
    """
    tuned, notes = [], []
    margin = 1.5  # A solver that was this much slower than the best is not just unlucky.
    patience = math.inf
    for name, solver in solvers.items():
        # Threads change the rounding, and with it the tolerance that is needed.
        for threads in sorted({1, CORES}):
            solve = partial(solver, threads)
            with threadpool_limits(threads):
                solve(1.0)  # Some compile their code on the first call.
                tolerance, sample = loosest_tolerance(solve, patience)
            if tolerance is None:
                notes.append(f"{name} ({threads}) still short after {duration(sample.seconds)}")
                continue
            tuned.append((Side(name, partial(solve, tolerance), threads), sample.seconds))
            patience = min(patience, margin * sample.seconds)
    for side, seconds in tuned:
        if seconds > patience:
            notes.append(f"{side.name} ({side.threads}) {duration(seconds)}")
    return [side for side, seconds in tuned if seconds <= patience], notes
