"""Trials of `minimize` without constraints, and of the other calls that take one function."""

import numpy as np

from . import disguises
from .bowls import draw_bowl
from .draws import Excluded
from .objective import Objective
from .trial import RIGHT, UNSOLVED, Answer, Trial, Verdict, judge_errors

QUASI_NEWTON = ["default", "default", "bfgs", "l-bfgs"]
NEWTON = ["newton", "newton-cg", "trust-exact", "trust-krylov", "trust-ncg", "dogleg"]
# These keep no model of the curvature, so they get gentle bowls with one unit for all variables.
# `adagrad` and `subgradient` are left out, since they need far too many steps for six digits.
FIRST_ORDER = ["cg", "gd", "nesterov", "heavy-ball"]
TAKE_BOUNDS = ["default", "l-bfgs", "nelder-mead"]
SIZES = {1: 1, 2: 3, 3: 3, 5: 2, 10: 1}
BOUNDS = {"none": 2, "loose": 1, "active": 1}


def _bounded(draws, bowl, bounds, start):
    """Return the bowl, tilted against any active bounds, and the bounds in natural units."""
    rng, n = draws.stream("active"), bowl.best.size
    if bounds == "none":
        return bowl, np.full(n, -np.inf), np.full(n, np.inf)
    active = (bounds == "active") & (rng.permutation(n) <= rng.integers(n) // 2)
    # One multiplier in five is zero, which makes its bound degenerate.
    multipliers = active * rng.uniform(0.05, 0.5, n) * (rng.random(n) < 0.8) * bowl.depth
    ends = disguises.box(draws, bowl.best, bowl.far, active, start == "bound")
    return bowl.tilted(multipliers * np.sign(bowl.far - bowl.best)), *ends


def minimum(draws, methods, entries=("minimize",), wrong=False):
    entry, method = draws.pick("entry", entries), draws.pick("method", methods)
    gentle, simplex = method in FIRST_ORDER, method == "nelder-mead"
    may_bound = method in TAKE_BOUNDS
    start = draws.pick("start", disguises.STARTS | ({} if may_bound else {"bound": 0}))
    kinds = BOUNDS | {"none": 0} if start == "bound" else BOUNDS
    bounds = draws.pick("bounds", kinds if may_bound else ["none"])
    # A simplex needs too many calls in more than a few variables.
    bowl = draw_bowl(draws, [2, 2, 3, 4] if simplex else SIZES, gentle)
    bowl, *ends = _bounded(draws, bowl, bounds, start)
    f = Objective(draws, bowl, mixed=not gentle, wrong=wrong)
    if simplex:
        # Its documented tolerance is 1e-4 in the units of f, or less if the range of f is small.
        f.tolerance = np.clip(1e-4 / (f.scale * bowl.depth), f.tolerance, 1e-4)
    lower, upper = map(f.frame.user, ends)
    x0 = np.clip(f.start(start), lower, upper)

    given = ["gradient"] if wrong or entry != "minimize" else ["none", "gradient"]
    given += ["hess", "hessp"] if method in NEWTON and not wrong else []
    given = draws.pick("derivatives", ["none"] if simplex else given)
    call = {} if method == "default" else {"method": method}
    if bounds != "none":
        call["bounds"] = list(zip(lower, upper, strict=True))
    # The user's own step is a good one only if rounding is the function's sole error.
    clean = f.blur.kind == "exact" and not f.constant and not np.any(f.frame.origin)
    may_step = clean and given == "none" and not simplex
    if draws.pick("step", {"default": 5, "chosen": int(may_step)}) == "chosen":
        call["options"] = {"finite_diff_rel_step": 1e-7}

    def solve(library):
        if entry == "Optimizer" and hasattr(library, entry):
            optimizer = library.Optimizer(x0, **call)
            while not optimizer.done:
                x = optimizer.ask()
                optimizer.tell(f.fun(x), f.jac(x))
            return Answer.of(optimizer.result)
        if entry == "minimize_batch" and hasattr(library, entry):
            # The second row is there to end at another time than the one that is judged.
            batch = library.minimize_batch(
                lambda X, rows: (np.array([*map(f.fun, X)]), np.array([*map(f.jac, X)])),
                [x0, np.clip(f.start("near"), lower, upper)],
                **call,
            )
            return Answer(batch.x[0], batch.success[0], batch.reason[0])
        return Answer.of(library.minimize(f.fun, x0, **derivatives(f, given), **call))

    return Trial(solve, lambda x: f.distance(x, lower, upper), f.meter, x0, f.frame.user(bowl.best))


def derivatives(f, given):
    second = {"hess": {"hess": f.hess}, "hessp": {"hessp": lambda x, v: f.hess(x) @ v}}
    return {} if given == "none" else {"jac": f.jac} | second.get(given, {})


def scalar(draws):
    method = draws.pick("method", ["brent", "golden", "bounded"])
    bounds = draws.pick("bounds", ["loose", "active"] if method == "bounded" else ["none"])
    bowl, *ends = _bounded(draws, draw_bowl(draws, [1]), bounds, "far")
    # The tolerance is documented as a share of x, so a distant origin would rightly loosen it.
    f = Objective(draws, bowl, shifted=False)
    unit, x0 = f.frame.unit[0], f.start("far")
    if method == "bounded":
        # The ends must be finite, and the default tolerance is documented as absolute.
        call = {
            "bounds": unit * np.clip(np.ravel(ends), -10, 10),
            "options": {"xatol": 1e-8 * unit},
        }
    else:
        x0 = f.start(draws.pick("start", disguises.STARTS | {"bound": 0}))
        call = {"bracket": (x0[0], x0[0] + max(unit, abs(x0[0])) / 2)}

    def solve(library):
        return Answer.of(library.minimize_scalar(f.fun, method=method, **call))

    return Trial(solve, f.distance, f.meter, x0, f.frame.user(bowl.best))


def covariance(draws):
    bowl = draw_bowl(draws, SIZES)
    f = Objective(draws, bowl, noise=1e-6)
    call = derivatives(f, draws.pick("derivatives", {"none": 3, "gradient": 2, "hess": 1}))
    best, hessian = f.frame.user(bowl.best), bowl.hessian(bowl.best)
    expected = f.frame.unit * np.sqrt(np.diag(np.linalg.inv(hessian)) / f.scale)
    # Second differences keep about the root of this share, along the flattest direction.
    blurred = f.error() / np.linalg.eigvalsh(hessian)[0]

    def solve(library):
        if not hasattr(library, "covariance"):
            raise Excluded
        return Answer(best, True, errors=np.sqrt(np.diag(library.covariance(f.fun, best, **call))))

    def review(answer, verdict):
        if blurred > 1e-4 and (answer.warned or not answer.success):
            return Verdict(RIGHT)  # Two digits are out of reach, and it has said so.
        if not answer.success:
            return verdict
        verdict = judge_errors(answer.errors, expected, 1.1 if blurred < 1e-6 else 2)
        return Verdict(UNSOLVED, verdict.note) if answer.warned and verdict.note else verdict

    return Trial(solve, f.distance, f.meter, best, best, review)
