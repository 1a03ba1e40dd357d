"""Trials of `minimize` under constraints."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from . import disguises
from .disguises import NOISE_MARGIN, Blur
from .minima import derivatives
from .objective import Objective
from .trial import Answer, Trial

# The natural violation that the manual accepts where progress has stopped.
VIOLATION = 1e-6
# Along a flat direction every point is a minimum, but one this many times farther off than the
# start is of no use.
RUNAWAY = 1e4
# Users often solve a series of such problems, each from the answer to the last.
STARTS = disguises.STARTS | {"near": 5}


def constrained(draws, make, methods, wrong=False):
    method, start = draws.pick("method", methods), draws.pick("start", STARTS)
    program = make(draws, start)
    best = program.bowl.best
    f = Objective(draws, program.bowl, noise=1e-4, shifted=False, wrong=wrong)
    lower, upper = f.frame.user(program.lower), f.frame.user(program.upper)
    x0 = np.clip(f.start(start), lower, upper)

    kinds = {"none": 3 * (not wrong), "gradient": 3, "hess": int(method == "trust-constr")}
    call = derivatives(f, draws.pick("derivatives", kinds)) | {"method": method}
    if np.isfinite([lower, upper]).any():
        call["bounds"] = list(zip(lower, upper, strict=True))
    form, given = draws.pick("form", ["dict", "class"]), draws.pick("jacobians", ["none", "given"])
    blur = Blur(draws, 1e-6, "rules", exact=25)
    scales = disguises.units(draws, "rule_units", len(program.rules))
    call["constraints"] = [
        _written(rule, scale, f, blur, form, given == "given")
        for rule, scale in zip(program.rules, scales, strict=True)
    ]

    # Each row of each rule may be violated by a little, and by its noise.
    normals = np.vstack([rule.jacobian(best) for rule in program.rules])
    lengths = np.linalg.norm(normals, axis=1)
    computed = [form == "dict" or rule.matrix is None for rule in program.rules for _ in rule.floor]
    noise = NOISE_MARGIN * (blur.level + blur.eps * (1 + abs(normals) @ abs(best))) * computed
    # That noise moves the minimum by the multiplier, which is large if two rules nearly agree.
    slope, free = program.bowl.gradient(best), (program.lower < best) & (best < program.upper)
    multipliers = abs(slope[free] @ np.linalg.pinv(normals[:, free]))
    allowance = f.allowance() + noise @ np.maximum(multipliers, np.linalg.norm(slope) / lengths)
    reach = RUNAWAY * (1 + abs(f.frame.natural(x0) - best).max())

    def distance(x):
        if np.any((x < lower) | (x > upper)):
            return np.inf
        u = f.frame.natural(x)
        violations = np.concatenate([rule.violation(u) for rule in program.rules])
        height = (program.bowl.value(u) - f.least) / allowance
        shares = violations / (VIOLATION * np.maximum(lengths, 1) + noise)
        return np.max([*shares, height, abs(u - best).max() / reach])

    def solve(library):
        return Answer.of(library.minimize(f.fun, x0, **call))

    return Trial(solve, distance, f.meter, x0, f.frame.user(best))


def _written(rule, scale, f, blur, form, with_jacobian):
    """A rule as the user writes it: a dictionary, or one of SciPy's classes."""
    frame, floor = f.frame, scale * rule.floor
    ceiling = floor if rule.equality else np.inf
    if form == "class" and rule.matrix is not None:
        return LinearConstraint(scale * rule.matrix / frame.unit, floor, ceiling)

    @f.meter
    def fun(x):
        return blur.value(scale * rule.value(frame.natural(blur.point(x))), x, scale)

    @f.meter
    def jac(x):
        return scale * rule.jacobian(frame.natural(x)) / frame.unit

    more = {"jac": jac} if with_jacobian else {}
    if form == "class":
        return NonlinearConstraint(fun, floor, ceiling, **more)
    return {"type": "eq" if rule.equality else "ineq", "fun": lambda x: fun(x) - floor} | more
