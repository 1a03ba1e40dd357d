"""Systems of equations with a planted root, for `root` and for `least_squares`."""

import numpy as np

from . import disguises
from .disguises import NOISE_MARGIN, Blur, Frame
from .draws import signed, stretch
from .trial import Answer, Meter, Trial

# The natural residual that may be left without noise. `root` promises to go on to rounding error,
# and `least_squares` to find six digits.
TOLERANCES = {"root": 1e-8, "least_squares": 1e-5}


def _system(draws):
    """Return the residuals, a root and a distant start. No system has a minimum but its roots."""
    rng = draws.stream("system")
    kind = draws.pick("problem", ["linear", "monotone", "chain", "triple_root", "symmetric"])
    n = draws.pick("n", {"symmetric": [2], "chain": [2, 3]}.get(kind, [1, 2, 3, 5, 10]))
    root, mix = signed(rng, 0.3, 2, n), stretch(rng, n, 10)
    far = root + signed(rng, 0.5, 2, n)
    if kind == "symmetric":  # A circle and a hyperbola. The Jacobian is singular at all ones.
        root = np.array([rng.uniform(1.3, 2), rng.uniform(0.3, 0.8)])
    bend = [np.sinh, lambda d: d + d**3, lambda d: np.expm1(d) + d][rng.integers(3)]
    systems = {
        "linear": lambda u: mix @ (u - root),
        "monotone": lambda u: mix @ bend(u - root),
        "chain": lambda u: u - root - np.append(0, u[:-1] ** 2 - root[:-1] ** 2),
        "triple_root": lambda u: (mix @ (u - root)) ** np.where(np.arange(n) == 0, 3, 1),
        "symmetric": lambda u: np.array([u @ u - root @ root, u.prod() - root.prod()]),
    }
    return kind, systems[kind], root, far


def equations(draws, entry, wrong=False, methods=()):
    draws.note("entry", entry)
    kind, system, root, far = _system(draws)
    n, blur = root.size, Blur(draws, 1e-5)
    frame, meter = Frame(disguises.units(draws, "units", n)), Meter(n)
    # To `root` the units of an equation mean nothing, but in a sum of squares they are weights.
    rows = disguises.units(draws, "rows", n, most=1e9 if entry == "root" else 1e6)
    # All zeros is a stationary point of the symmetric system.
    start = draws.pick("start", disguises.STARTS | {"bound": 0, "zeros": int(kind != "symmetric")})
    x0 = disguises.natural_start(draws, start, root, far)
    if kind != "linear" or start != "ones":
        x0 = frame.user(x0)
    slopes = disguises.complex_step(system)
    error = blur.level + blur.eps * (1 + abs(slopes(root)) @ abs(root))
    if wrong:
        slopes = disguises.mistaken(draws, slopes, far)

    def fun(x):
        return blur.value(rows * system(frame.natural(blur.point(x))), x, rows)

    def jac(x):
        return blur.dtype(rows[:, None] * slopes(frame.natural(blur.point(x))) / frame.unit)

    given = draws.pick("derivatives", ["jacobian"] if wrong else ["none", "jacobian"])
    call = {"jac": meter(jac)} if given == "jacobian" else {}
    if methods:
        call["method"] = draws.pick("method", methods)
    column = entry == "root" and draws.pick("x0", {"vector": 19, "column": 1}) == "column"

    def solve(library):
        return Answer.of(getattr(library, entry)(meter(fun), x0[:, None] if column else x0, **call))

    def distance(x):
        residuals = system(frame.natural(x))
        each = np.max(abs(residuals) / (TOLERANCES[entry] + NOISE_MARGIN * error))
        if entry == "root":
            return each
        # The noise of a heavy row hides the light ones in the sum.
        return min(
            each, np.linalg.norm(rows * residuals) / np.linalg.norm(NOISE_MARGIN * rows * error)
        )

    return Trial(solve, distance, meter, x0, frame.user(root))
