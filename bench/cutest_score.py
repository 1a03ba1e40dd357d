"""Run a solver on a test problem within a budget, and judge what it returns.

A run has *solved* the problem when, within 1000 evaluations, it returns an f of at most
best_f + 1e-7 (f0 - best_f); its cost is the evaluation at which it first got there. A *false
success* is a claim of success with a projected gradient over 1e-3 and f over
best_f + 1e-4 max(1, |best_f|).

A problem has `fg(x)`, `hess(x)`, `x0`, `lower`, `upper`, `bounds` (None without any), `f0` and
`best_f`.
"""

import math
import statistics
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.optimize

BUDGET = 1000
EQUAL_SETTINGS = {"maxcor": 10, "gtol": 1e-5, "ftol": 0}

# SciPy has no line-search Newton: trust-exact is its method that factors the Hessian.
SCIPY_PEER = {
    "l-bfgs-b": "L-BFGS-B",
    "equal": "L-BFGS-B",
    "bfgs": "BFGS",
    "cg": "CG",
    "newton": "trust-exact",
    "newton-cg": "Newton-CG",
    **{name: name for name in ("trust-exact", "trust-krylov", "trust-ncg", "dogleg")},
}


@dataclass(frozen=True)
class Outcome:
    cost: int  # 0 if unsolved
    false_success: bool
    reason: str = ""
    evaluations: int = 0
    f: float = math.nan
    projected_gradient: float = math.nan


class _BudgetSpentError(Exception):
    """Ends a solver that has no hard limit of its own."""


class _Meter:
    """The objective as a solver sees it, so that no count is taken on the solver's word."""

    def __init__(self, problem):
        self.problem = problem
        self.target = problem.best_f + 1e-7 * (problem.f0 - problem.best_f)
        self.evaluations = 0
        self.first_at_target = 0
        self.lowest_f, self.lowest_x = problem.f0, problem.x0

    def __call__(self, x):
        if self.evaluations == BUDGET:
            raise _BudgetSpentError
        self.evaluations += 1
        f, gradient = self.problem.fg(x)
        if f < self.lowest_f:
            self.lowest_f, self.lowest_x = f, x.copy()
        if f <= self.target and not self.first_at_target:
            self.first_at_target = self.evaluations
        return f, gradient


def _run(minimize, problem, method, options) -> Outcome:
    meter = _Meter(problem)
    hess = problem.hess if method.lower().startswith(("newton", "trust", "dogleg")) else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # trial points overflow
        try:
            result = minimize(
                meter,
                problem.x0.copy(),
                method=method,
                jac=True,
                hess=hess,
                bounds=problem.bounds,
                options=options,
            )
            x, success = result.x, result.success
            reason = result.get("reason", result.message)
        except _BudgetSpentError:
            x, success, reason = meter.lowest_x, False, "max_evaluations"
        except ValueError as error:  # trust-exact raises on a Hessian that is not finite
            return Outcome(0, False, f"raised {error!r}", meter.evaluations)
        f, gradient = problem.fg(x)
    # x - clip(x - gradient), written so that a large x cannot round the gradient away.
    projected = float(np.abs(np.clip(gradient, x - problem.upper, x - problem.lower)).max())
    near_best = f <= problem.best_f + 1e-4 * max(1.0, abs(problem.best_f))
    return Outcome(
        cost=meter.first_at_target if f <= meter.target else 0,
        false_success=bool(success and not near_best and not projected <= 1e-3),
        reason=reason,
        evaluations=meter.evaluations,
        f=f,
        projected_gradient=projected,
    )


def run_fastopt(problem, method: str, options: dict | None = None) -> Outcome:
    import fastopt

    if method == "equal":
        method, options = "l-bfgs-b", EQUAL_SETTINGS
    return _run(fastopt.minimize, problem, method, {"maxfun": BUDGET, **(options or {})})


def run_scipy(problem, method: str) -> Outcome:
    """Run SciPy's counterpart of a fastopt method."""
    return _run(
        scipy.optimize.minimize,
        problem,
        SCIPY_PEER[method],
        EQUAL_SETTINGS if method == "equal" else None,
    )


def whole_run_ratio(ours: list[Outcome], theirs: list[Outcome]) -> float:
    """Return the geometric mean ratio of all evaluations, on the problems that both solved."""
    ratios = [
        a.evaluations / b.evaluations
        for a, b in zip(ours, theirs, strict=True)
        if a.cost and b.cost
    ]
    return statistics.geometric_mean(ratios) if ratios else math.nan


def mean_costs(ours: list[Outcome], theirs: list[Outcome]) -> tuple[int, float, float]:
    """Return how many problems both solved, and each side's geometric mean cost on those."""
    pairs = [(a.cost, b.cost) for a, b in zip(ours, theirs, strict=True) if a.cost and b.cost]
    if not pairs:
        return 0, math.nan, math.nan
    our_mean, their_mean = map(statistics.geometric_mean, zip(*pairs, strict=True))
    return len(pairs), our_mean, their_mean
