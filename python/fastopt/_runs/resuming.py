"""What a run takes over from a `Result` that is given as its start."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._inputs.bounds import Box, as_bounds
from .._native import core
from .checkpoint import Checkpoint
from .result import Result
from .run import Position, Run


def earlier_run(x0: object) -> Checkpoint | None:
    return getattr(x0, "_run", None) if isinstance(x0, Result) else None


def bounds_for(x0: object, bounds: Any, n: int) -> Box | None:
    """Return the bounds that are given, or else those of the finished run that is the start."""
    if bounds is None and isinstance(x0, Result):
        return getattr(x0, "_bounds", None)
    return as_bounds(bounds, n)


def carried_options(earlier: Checkpoint, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the earlier options, less those that None sends back to their defaults."""
    cleared = {name for name, value in (given or {}).items() if value is None}
    if "mu" in cleared:
        cleared.add("known_mu")
    return {name: value for name, value in earlier.options.items() if name not in cleared}


def go_on(run: Run, problem: core.Problem, is_free: bool) -> Result:
    """Finish a run that continues an earlier one, unless its problem turns out to be another.

    A check costs a call, and a run that goes on should make the calls of one that never stopped. So
    unless calls are free, it is made only where the outcome would rest on a stored value.
    """
    before = run.position()
    calls_allowed = run.options.get("maxfun", math.inf)
    checks = 0
    if is_free:
        _require_same_problem(run, before, problem)
    result = run.solve()

    spent = result["nfev"] - before.calls
    has_moved = not np.array_equal(result["x"], before.x)
    is_unproven = result["reason"] != "converged" or spent == 0
    rests_on_stored_value = result["status"] in (0, 2) and not has_moved and is_unproven
    rests_on_stored_mu = "known_mu" in run.options and "mu" not in run.options
    if not is_free and (rests_on_stored_value or rests_on_stored_mu) and spent + 2 <= calls_allowed:
        checks = _require_same_problem(run, before, problem)
    result["nfev"] += checks

    if result["reason"] == "max_evaluations" and spent > 0:
        after = run.position()
        if after.absorbed == 0 and np.array_equal(before.gradient, after.gradient):
            raise ValueError(
                f"maxfun = {calls_allowed} is too few for the run to advance: a derivative by "
                f"differences takes {run.n + 1} calls or more, and about twice that at the start "
                "and the end. Raise maxfun, and go on from the same result"
            )
    return result


def _require_same_problem(run: Run, before: Position, problem: core.Problem) -> int:
    """Compare f with its stored value, and return the number of calls that this took."""
    if math.isnan(before.value):
        return 0

    def evaluate() -> float:
        options = {"gtol": 0.0, "maxiter": 0, "maxfun": 1, "step": 1.0}
        value = Run(before.x, "gd", None, options, problem).solve()["fun"]
        return float(value + np.sum(run.options.get("l1", 0) * np.abs(before.x)))

    stored, value = before.value, evaluate()
    # The same function may have been written in another way, even in single precision.
    tolerance = 1e-6 * abs(stored) + 1e-12 * abs(before.first_value)
    tolerance += 10 * run.options.get("noise", 0)
    if abs(value - stored) <= tolerance:
        return 1
    if abs(value - stored) <= 100 * abs(evaluate() - value):
        return 2  # f is random.
    raise ValueError(
        f"this is not the problem of the run that goes on: f was {stored:.10g} where it stopped, "
        f"and is now {value:.10g}. For a new problem, start from result.x"
    )
