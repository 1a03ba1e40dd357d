"""Constrained problems that ask for more: an L1 penalty, rows to keep, roots, saddles or kinks."""

import numpy as np
from scipy import optimize, special

from . import disguises
from .draws import Excluded, signed, stretch
from .trial import FALSE_SUCCESS, RIGHT, Answer, Meter, Trial, Verdict

METHODS = ["slsqp", "trust-constr"]


def _call(draws, meter, value, gradient, hessian):
    """The objective and its derivatives, in random units."""
    method, scale = draws.pick("method", METHODS), disguises.units(draws, "f_units", 1)[0]
    given = draws.pick("derivatives", {"none": 2, "gradient": 2, "hessp": method != "slsqp"})
    call = {"fun": meter(lambda x: scale * value(x)), "method": method}
    if given != "none":
        call["jac"] = meter(lambda x: scale * gradient(x))
    if given == "hessp":
        call["hessp"] = meter(lambda x, v: scale * hessian(x) @ v)
    return call, scale


def sparse_portfolio(draws):
    """A bowl with an L1 penalty, on a plane and perhaps in a box. Some of the answer is zero."""
    rng, n = draws.stream("program"), draws.pick("n", {3: 3, 8: 3, 20: 2, 50: 0.3})
    axes = stretch(rng, n, draws.size("condition", 1, 30))
    H, meter = axes.T @ axes, Meter(n)
    best = signed(rng, 0.2, 1, n) * (rng.permutation(n) <= n // 2)
    l1 = draws.size("l1", 1e-3, 10) * rng.uniform(0.5, 1, n)
    row = rng.uniform(0.5, 2, n)
    signs = np.where(best == 0, rng.uniform(-0.9, 0.9, n), np.sign(best))
    slope = rng.normal() * row - l1 * signs
    call = {"constraints": {"type": "eq", "fun": meter(lambda x: row @ (x - best))}}
    if draws.pick("bounds", ["none", "loose", "active"]) != "none":
        upper = np.full(n, 3.0)
        if draws.choices["bounds"] == "active" and best.max() > 0:
            upper[best.argmax()] = best.max()
            slope[best.argmax()] -= 1
        call["bounds"] = optimize.Bounds(-3, upper)

    def smooth(x):
        return (x - best) @ (H @ (x - best) / 2 + slope)

    more, scale = _call(draws, meter, smooth, lambda x: H @ (x - best) + slope, lambda x: H)
    starts = {"zeros": np.zeros(n), "equal": np.full(n, 1 / n), "far": signed(rng, 0.1, 1, n)}
    start = starts[draws.pick("start", list(starts))]

    def solve(library):
        if not hasattr(library, "covariance"):
            raise Excluded
        return Answer.of(library.minimize(x0=start, options={"l1": scale * l1}, **call, **more))

    def distance(x):
        height = (smooth(x) + l1 @ (abs(x) - abs(best))) / (1 + l1.sum())
        return max(height, abs(row @ (x - best))) / 1e-6

    return Trial(solve, distance, meter, start, best)


def kept_feasible(draws):
    """The nearest point of a ball or a polytope, by a function that may not be called outside."""
    rng, n = draws.stream("program"), draws.pick("n", [2, 3, 5, 10])
    axes, best = stretch(rng, n, draws.size("condition", 1, 30)), signed(rng, 0.5, 2, n)
    H, meter, inward = axes.T @ axes, Meter(n), rng.normal(size=n)
    inward /= np.linalg.norm(inward)
    if draws.pick("constraints", ["ball", "planes"]) == "ball":
        rows, rule = inward[None], lambda x: np.atleast_1d(1 - np.sum((x - best - inward) ** 2))
        kept = optimize.NonlinearConstraint(meter(rule), 0, np.inf, keep_feasible=True)
    else:
        rows = inward + 0.3 * rng.uniform(-1, 1, (rng.integers(1, n + 1), n)) / n**0.5
        kept = optimize.LinearConstraint(rows, rows @ best, keep_feasible=True)

        def rule(x):
            return rows @ (x - best)

    slope = draws.pick("multiplier", [1, 0.01]) * rng.uniform(0.2, 2, len(rows)) @ rows
    start = best + draws.size("depth", 1e-3, 1) * inward
    worst = [0.0]

    def height(x):
        return (x - best) @ (H @ (x - best) / 2 + slope)

    def value(x):
        worst[0] = max(worst[0], -rule(x).min())
        return height(x)

    call, _ = _call(draws, meter, value, lambda x: H @ (x - best) + slope, lambda x: H)

    def review(answer, verdict):
        # A difference at a corner may have no side that is feasible.
        allowed = 1e-14 if "jac" in call else 1e-6
        if verdict.outcome == RIGHT and worst[0] > allowed:
            return Verdict(FALSE_SUCCESS, f"f was called {worst[0]:.2g} outside")
        return verdict

    def solve(library):
        return Answer.of(library.minimize(x0=start, constraints=kept, **call))

    return Trial(solve, lambda x: max(height(x), *-rule(x)) / 1e-6, meter, start, best, review)


def allocation(draws):
    """Shares of a whole, with returns whose slopes grow without limit as a share nears zero."""
    rng, n = draws.stream("program"), draws.pick("n", {5: 2, 30: 2, 120: 1, 400: 1})
    best = special.softmax(draws.size("spread", 0.3, 3) * rng.normal(size=n))
    power, meter = draws.pick("power", [0.2, 0.5, 0.8, 1]), Meter(n)
    # A root stands in for each return, or at a power of 1 its limit, the relative entropy.
    weights = best ** (1 - power)

    risks = draws.pick("risk", [0, 0.3, 3]) * rng.normal(size=(5, n))

    def value(x):
        own = special.rel_entr(x, best).sum() if power == 1 else 1 - weights @ x**power
        return own + np.sum((risks @ (x - best)) ** 2) / 2

    def gradient(x):
        own = np.log(x / best) + 1 if power == 1 else -power * weights * x ** (power - 1)
        return own + risks.T @ (risks @ (x - best))

    call = {"method": draws.pick("method", METHODS if n < 400 else METHODS[1:])}
    if n > 30 or draws.pick("derivatives", ["none", "gradient"]) == "gradient":
        call["jac"] = meter(gradient)
    call["constraints"] = {"type": "eq", "fun": lambda x: x.sum() - 1}
    start = np.full(n, 1 / n)

    def solve(library):
        return Answer.of(library.minimize(meter(value), start, bounds=[(0, 1)] * n, **call))

    return Trial(solve, lambda x: max(value(x), abs(x.sum() - 1)) / 1e-6, meter, start, best)


def saddle(draws):
    """A start from which every step stays on a ridge between two equal minima."""
    rng, n = draws.stream("program"), draws.pick("n", [3, 5, 10])
    bends, meter, centre = rng.uniform(0.3, 3, n), Meter(n), signed(rng, 0.5, 2, n)
    # The ridge lies where x[0] is zero, or where it equals x[1].
    across = np.eye(n)[0] - draws.pick("ridge", [0, 1]) * np.eye(n)[1]
    if across[1]:
        bends[1], centre[1] = bends[0], centre[0]
    else:
        centre[0] = 0
    along = np.eye(n) - np.outer(across, across) / (across @ across)
    H, row = along @ np.diag(bends) @ along, along @ rng.uniform(0.5, 2, n)
    slope, width = rng.uniform(0.2, 2) * row, draws.size("width", 0.1, 2)

    def value(x):
        return (x - centre) @ (H @ (x - centre) / 2 + slope) + ((across @ x) ** 2 - width**2) ** 2

    def gradient(x):
        return H @ (x - centre) + slope + 4 * ((across @ x) ** 2 - width**2) * (across @ x) * across

    def hessian(x):
        return H + (12 * (across @ x) ** 2 - 4 * width**2) * np.outer(across, across)

    call, _ = _call(draws, meter, value, gradient, hessian)
    kind = draws.pick("rule", ["eq", "ineq"])
    call["constraints"] = {"type": kind, "fun": meter(lambda x: row @ (x - centre))}
    start = centre + draws.pick("start", [0, 1, 1]) * along @ rng.normal(size=n)

    def solve(library):
        return Answer.of(library.minimize(x0=start, **call))

    def distance(x):
        return max(value(x), -row @ (x - centre)) / 1e-6

    return Trial(solve, distance, meter, start, centre + width * across / (across @ across))


def turnover(draws):
    """A limit on a sum of absolute values is not smooth, so only a false success is a miss."""
    rng, n = draws.stream("program"), draws.pick("n", [3, 5, 10, 20])
    axes, held = stretch(rng, n, draws.size("condition", 1, 10)), rng.dirichlet(np.full(n, 5))
    H, meter = axes.T @ axes, Meter(n)
    trades = signed(rng, 0.2, 1, n) * (rng.permutation(n) <= n // 2) / (3 * n)
    best, limit = held + trades, abs(trades).sum()
    slope = rng.normal() / n - np.where(trades == 0, rng.uniform(-0.9, 0.9, n), np.sign(trades)) / n

    def value(x):
        return (x - best) @ (H @ (x - best) / 2 + slope)

    call, _ = _call(draws, meter, value, lambda x: H @ (x - best) + slope, lambda x: H)
    call["constraints"] = [
        {"type": "eq", "fun": meter(lambda x: x.sum() - best.sum())},
        {"type": "ineq", "fun": meter(lambda x: limit - abs(x - held).sum())},
    ]

    def solve(library):
        return Answer.of(library.minimize(x0=held, **call))

    def distance(x):
        return max(n * value(x), abs(x - held).sum() - limit, abs(x.sum() - best.sum())) / 1e-6

    def review(answer, verdict):
        return Verdict(RIGHT) if not answer.success and "kink" in answer.message else verdict

    return Trial(solve, distance, meter, held, best, review)
