"""The disguises that all kinds of problem share.

A problem is made in natural variables u, which are near 1 in size. The solver sees it in the
user's variables x, and the oracle takes the answer back to u.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from .draws import decades

# A point is at the answer if it is higher by at most this many standard deviations of the noise,
# times the root of the number of variables. The lowest of many noisy values is about three too
# low, and comparing two of them blurs as much again.
NOISE_MARGIN = 10

STARTS = {"far": 5, "near": 2, "answer": 1, "bound": 2, "ones": 2, "zeros": 1}


class Blur:
    """How a function is computed: exactly, in float32, with repeatable noise, or with fresh."""

    def __init__(self, draws, most, name="function", exact=5):
        self.kind = draws.pick(name, {"exact": exact, "float32": 1, "rough": 2, "random": 2})
        self.noisy = self.kind in ("rough", "random")
        # Half of the noisy functions are in the top three decades, where the trouble is.
        least = most * draws.stream(f"{name} range").choice([1e-3, 1e-9])
        self.level = draws.size(f"{name}_noise", least, most) if self.noisy else 0.0
        self.dtype = np.float32 if self.kind == "float32" else np.float64
        self.eps = float(np.finfo(self.dtype).eps)
        self._fresh = draws.stream(f"{name} draws")
        self._salt = int(self._fresh.integers(2**32))

    def point(self, x):
        return x.astype(self.dtype).astype(float) if self.kind == "float32" else x

    def value(self, value, x, size):
        """Spoil a value, whose noise is `level` times `size`."""
        if not self.noisy:
            return self.dtype(value)
        rough = self.kind == "rough"
        rng = np.random.default_rng(zlib.crc32(x.tobytes(), self._salt)) if rough else self._fresh
        return value + self.level * size * rng.standard_normal(np.shape(value))


@dataclass
class Frame:
    """The user's variables are x = origin + unit u."""

    unit: np.ndarray
    origin: np.ndarray | float = 0.0

    def user(self, u):
        return self.origin + self.unit * u

    def natural(self, x):
        return (x - self.origin) / self.unit


def units(draws, name, count, mixed=True, most=1e9):
    """Units that are all 1, all the same, or each its own."""
    kind = draws.pick(name, {"plain": 2, "common": 1, "mixed": 2 * (mixed and count > 1)})
    if kind == "mixed":
        return decades(draws.stream(f"{name} each"), 1 / most, most, count)
    return np.full(count, 1.0 if kind == "plain" else draws.size(f"{name}_size", 1 / most, most))


def origin(draws, most):
    """How many of its own lengths a quantity lies from zero, as a date does."""
    if most <= 10 or draws.pick("origin", {"zero": 3, "distant": 1}) == "zero":
        return 0.0
    return draws.size("origin_size", max(10, most**0.5), most)


def constant(draws, blur):
    """What is added to a function, as a multiple of its depth."""
    if draws.pick("constant", {"none": 2, "added": 1}) == "none":
        return 0.0
    # Rounding must leave four digits of the depth.
    size = draws.size("constant_size", 1, min(1e9, 1e-4 / blur.eps))
    return size * draws.stream("constant sign").choice([-1, 1])


def natural_start(draws, kind, best, far):
    near = best + decades(draws.stream("nearness"), 1e-4, 1e-1) * (far - best)
    special = {"near": near, "answer": best, "ones": np.ones_like(far), "zeros": np.zeros_like(far)}
    return special.get(kind, far)


def box(draws, best, far, active, touching):
    """Bounds around `best` and `far`. They touch the first where `active`, and may the second."""
    rng, n = draws.stream("box"), best.size
    margins = decades(rng, 0.03, 10, (2, n))
    if rng.random() < 0.5:
        margins[rng.random((2, n)) < 0.5] = np.inf
    margins[0, active] = 0
    if touching:
        margins[1, rng.permutation(n)[: rng.choice([1, n])]] = 0
    side = np.where(far < best, -1, 1)
    ends = best - side * margins[0], far + side * margins[1]
    return np.minimum(*ends), np.maximum(*ends)


def mistaken(draws, derivative, far):
    """Spoil the derivative with respect to one variable, as a slip of the pen would."""
    rng, typical = draws.stream("slip"), derivative(far)
    j = rng.integers(far.size)
    mistake = draws.pick("mistake", ["sign", "factor", "term"])
    factor = {"sign": -1, "factor": rng.choice([0.5, 2]), "term": 1}[mistake]
    term = 0.3 * np.sqrt(np.mean(typical[..., j] ** 2)) * rng.uniform(0.5, 1.5, typical.shape[:-1])

    def spoilt(u):
        result = np.array(derivative(u))
        result[..., j] = factor * result[..., j] - (mistake == "term") * term
        return result

    return spoilt


def complex_step(function):
    """The Jacobian of a vector function, right to rounding."""
    return lambda u: np.array([function(u + 1e-100j * e).imag for e in np.eye(u.size)]).T * 1e100
