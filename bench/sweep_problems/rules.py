"""Constraints and bounds whose difficulty is how they are written, watched, or asked about."""

import time

import numpy as np
from scipy import linalg, optimize

from .draws import Excluded, stretch
from .trial import FALSE_FAILURE, RIGHT, UNSOLVED, Answer, Meter, Trial, Verdict, judge_errors

METHODS = ["slsqp", "trust-constr"]
# The default method may take this many times as long as the faster one, and a moment more.
SLOWNESS, MOMENT = 3, 0.05


def budget(draws):
    """A bowl on the plane sum(x) = 1, with its error bars. The rule may be rounded, or a test."""
    rng, n = draws.stream("bowl"), draws.pick("n", [2, 3, 5])
    axes, best = stretch(rng, n, draws.size("condition", 1, 10)), rng.dirichlet(np.full(n, 5))
    H, pull, meter = axes.T @ axes, draws.pick("multiplier", [0, 0.5]), Meter(n)
    written = draws.pick("rule", ["exact", "rounded", "comparison"])
    rules = {
        "exact": lambda x: x.sum() - 1,
        "rounded": lambda x: np.round(x.sum() - 1, 3),
        "comparison": lambda x: x.sum() == 1,
    }
    call = {"constraints": {"type": "eq", "fun": meter(rules[written])}}
    call["options"] = {"eps": 0.1} if written == "rounded" else {}
    call["method"] = "slsqp" if written == "rounded" else draws.pick("method", METHODS)
    start = rng.uniform(0.6, 1, n)
    watched = call["method"] == "trust-constr" and draws.pick("callback", [None, None, "reads"])
    if watched:
        call["callback"] = lambda x, state: state.grad @ state.grad + state.constr[0][0] > np.inf

    @meter
    def fun(x):
        return (x - best) @ H @ (x - best) / 2 + pull * x.sum() + (x.sum() - 1) ** 2

    def jac(x):
        return H @ (x - best) + pull + 2 * (x.sum() - 1)

    def solve(library):
        result = library.minimize(fun, start, jac=jac, **call)
        answer = Answer.of(result)
        if written == "exact" and hasattr(library, "covariance"):
            answer.errors = np.sqrt(np.diag(library.covariance(fun, result, jac=jac)))
        return answer

    def review(answer, verdict):
        if written == "comparison" and verdict.outcome in (FALSE_FAILURE, UNSOLVED):
            return Verdict(RIGHT)  # It says nothing of the way to the plane, so any refusal is.
        if verdict.outcome != RIGHT or answer.errors is None or answer.warned:
            return verdict
        Z = linalg.null_space(np.ones((1, n)))
        expected = np.sqrt(np.diag(Z @ np.linalg.solve(Z.T @ H @ Z, Z.T)))
        return judge_errors(answer.errors, expected, 1.02)

    def distance(x):
        if written != "rounded":
            return abs(x - best).max() / 1e-3
        # Along a soft direction, x can be far off and cost less than one step of the rounding.
        steps = (x - best) @ H @ (x - best) / 2 / (pull * 1e-3) if pull else np.inf
        return min(abs(x - best).max() / 0.05, max(steps, abs(x.sum() - 1) / 1e-3))

    return Trial(solve, distance, meter, start, best, review)


def bounded_fit(draws):
    """The error bars of a linear fit, whose first coefficient is held at a bound."""
    rng, n = draws.stream("table"), draws.pick("n", [2, 3, 5])
    A, truth = rng.normal(size=(30, n)) + rng.uniform(0, 2), np.append(-1, rng.normal(size=n - 1))
    y, meter, start = A @ truth + 0.1 * rng.normal(size=len(A)), Meter(n), np.ones(n)
    best = np.append(0, np.linalg.lstsq(A[:, 1:], y)[0])
    residuals = meter(lambda x: A @ x - y)

    def solve(library):
        if not hasattr(library, "covariance"):
            raise Excluded
        fit = library.least_squares(residuals, start, bounds=([0] + [-np.inf] * (n - 1), np.inf))
        matrix = library.covariance(lambda x: np.sum(residuals(x) ** 2) / 2, fit)
        return Answer(fit.x, fit.success, fit.message, np.sqrt(np.diag(matrix)))

    def review(answer, verdict):
        if verdict.outcome != RIGHT:
            return verdict
        expected = np.sqrt(np.diag(np.linalg.inv(A[:, 1:].T @ A[:, 1:])))
        return judge_errors(answer.errors[1:], expected, 1.02)

    return Trial(solve, lambda x: abs(x - best).max() / 1e-5, meter, start, best, review)


def default_choice(draws):
    """A QP on the simplex, on which the default method must be about as fast as the better one."""
    rng, n = draws.stream("program"), draws.pick("n", {30: 20, 200: 8, 900: 1, 1100: 1})
    curvature, best = rng.uniform(1, 10, n), rng.uniform(0.2, 1, n) * (np.arange(n) % 2)
    best /= best.sum()
    slope = 1 + (best == 0) * rng.uniform(0.2, 1, n) / n  # At `best`, which plants the multipliers.
    rules = [optimize.LinearConstraint(np.ones(n), 1, 1)]
    if draws.pick("rows", {"one": 2, "many": 1}) == "many":
        rows = rng.normal(size=(n // 4, n))
        rules.append(optimize.LinearConstraint(rows, rows @ best - 1 / n))
    meter, start, times = Meter(n), np.full(n, 1 / n), {}

    @meter
    def fun(x):
        d = x - best
        return d @ (curvature * d / 2 + slope), curvature * d + slope

    def solve(library):
        for method in [*METHODS, None]:
            began = time.perf_counter()
            result = library.minimize(
                fun, start, (), method, True, bounds=[(0, 1)] * n, constraints=rules
            )
            times[method] = time.perf_counter() - began
        return Answer.of(result)

    def review(answer, verdict):
        if verdict.outcome == RIGHT and times[None] > SLOWNESS * min(times.values()) + MOMENT:
            return Verdict(UNSOLVED, f"seconds by method: {times}")
        return verdict

    return Trial(solve, lambda x: abs(x - best).max() * n / 1e-2, meter, start, best, review)
