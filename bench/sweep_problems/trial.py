"""One problem as a solver meets it, and the verdict on what the solver says."""

import warnings
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastopt._jit.traced import STAND_INS

from .draws import Excluded

OUTCOMES = RIGHT, FALSE_SUCCESS, FALSE_FAILURE, UNSOLVED = (
    "right",
    "false success",
    "false failure",
    "unsolved",
)

# Calls of all the user's functions, for each variable and two more. That pays for several hundred
# iterations by central differences, where a sound run takes a few dozen.
CALLS_PER_VARIABLE = 2000


class Hang(Exception):
    """The user would have stopped the run."""


class Meter:
    """Counts the calls of the user's functions, and stops a run that has had too many."""

    def __init__(self, n):
        self.budget = CALLS_PER_VARIABLE * (n + 2)
        self.calls = 0
        self.points = []

    def __call__(self, function):
        def counted(x, *more):
            x = np.array(x, float).ravel()
            _count(self, x)
            return function(x, *more)

        return counted


def _count(meter, x):
    meter.calls += 1
    if meter.calls > meter.budget:
        raise Hang(f"over {meter.budget} calls")
    meter.points.append(x)


@contextmanager
def unmetered_recordings():
    """Counting is an effect, which would keep any function from running natively.

    So the recorder is told to leave it out of its copies. Real calls are counted as before.
    """
    STAND_INS[id(_count)] = lambda meter, x: None
    try:
        yield
    finally:
        del STAND_INS[id(_count)]


@dataclass
class Answer:
    x: np.ndarray
    success: bool
    message: str = ""
    errors: np.ndarray | None = None
    warned: bool = False

    @classmethod
    def of(cls, result):
        return cls(np.ravel(result.x), bool(result.success), str(result.message))


class Verdict(NamedTuple):
    outcome: str
    note: str = ""


@dataclass
class Trial:
    solve: Callable[[Any], Answer]  # Takes the library.
    distance: Callable[[np.ndarray], float]  # From the answer, as a share of what is allowed.
    meter: Meter
    start: np.ndarray
    best: np.ndarray
    # Has the last word, for what a distance cannot tell.
    review: Callable[[Answer, Verdict], Verdict] = lambda answer, verdict: verdict


def attempt(trial: Trial, library) -> tuple[Answer | None, Verdict]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = trial.solve(library)
        except Excluded:
            raise
        except Hang as hang:
            return None, Verdict(UNSOLVED, str(hang))
        except Exception as error:
            answer = Answer(_last_good_point(trial), False, f"{type(error).__name__}: {error}")
    answer.warned = bool(caught)
    distance = trial.distance(answer.x)
    if distance <= 1:
        outcome = RIGHT if answer.success else FALSE_FAILURE
    else:
        outcome = FALSE_SUCCESS if answer.success else UNSOLVED
    note = f"{distance:.2g} times the allowed distance; {answer.message}"
    return answer, trial.review(answer, Verdict(outcome, note))


def _last_good_point(trial):
    """A call that raises returns no x. It was at the answer if it had evaluated a point there."""
    # A hundred from all over the run are enough, since a run lingers at the answer.
    points = trial.meter.points[:: -1 - len(trial.meter.points) // 100]
    return next((x for x in points if trial.distance(x) <= 1), trial.start)


def judge_errors(found, expected, factor) -> Verdict:
    """Error bars that are missing are a false failure, and misleading ones a false success."""
    if not np.isfinite(found).all():
        return Verdict(FALSE_FAILURE, "error bars are not finite")
    ratios = found / expected
    worst = ratios[np.argmax(abs(np.log(ratios)))]
    if 1 / factor <= worst <= factor:
        return Verdict(RIGHT)
    return Verdict(FALSE_SUCCESS, f"error bars are {worst:.3g} times the true ones")
