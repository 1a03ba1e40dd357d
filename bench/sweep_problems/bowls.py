"""Smooth functions with one minimum, in natural units."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from .disguises import complex_step
from .draws import signed, stretch

# Each is a function of one variable and its derivative. A bowl sums it along skewed axes.
PROFILES = {
    "quadratic": (lambda z: z * z / 2, lambda z: z),
    "cosh": (lambda z: np.cosh(z) - 1, np.sinh),
    "hyperbola": (lambda z: np.sqrt(1 + z * z) - 1, lambda z: z / np.sqrt(1 + z * z)),
    "quartic": (lambda z: z**4 + z * z / 10, lambda z: 4 * z**3 + z / 5),
}


@dataclass
class Bowl:
    value: Callable
    gradient: Callable
    best: np.ndarray
    far: np.ndarray
    depth: float = 0.0  # How much the value changes over a natural distance.
    quadratic: bool = False  # And curved in every direction, so that no start is too far.
    convex: bool = True
    noise: float = 2e-2  # The most noise, as a share of the depth, that leaves it solvable.
    hessian: Callable | None = None

    def __post_init__(self):
        self.depth = self.depth or self.value(self.far) - self.value(self.best)
        self.hessian = self.hessian or complex_step(self.gradient)

    def tilted(self, slope):
        """Add a slope, for bounds or constraints to hold. That plants their multipliers."""
        return replace(
            self,
            value=lambda u: self.value(u) + slope @ (u - self.best),
            gradient=lambda u: self.gradient(u) + slope,
            depth=self.depth + np.linalg.norm(slope),
        )


def draw_bowl(draws, sizes, gentle=False):
    """A gentle bowl is one that a method without a model of the curvature can descend."""
    rng, n = draws.stream("bowl"), draws.pick("n", sizes)
    kinds = dict.fromkeys([*PROFILES, "logistic", "poisson"], 1) | {"quadratic": 3}
    if n > 1:
        kinds |= {"normal": 1, "valley": 0 if gentle else 1}
    kind = draws.pick("problem", kinds)
    if kind in PROFILES:
        condition = draws.size("condition", 1, 1e2 if gentle else 1e6)
        return skewed(rng, kind, stretch(rng, n, condition**0.5))
    if kind == "valley":
        draws.note("n", 2)
        return _valley(rng)
    return _normal(rng, n) if kind == "normal" else _regression(rng, n, kind)


def skewed(rng, profile, axes, depth=0.0):
    height, slope = PROFILES[profile]
    n = axes.shape[1]
    best = signed(rng, 0.2, 3, n)
    shares = rng.permutation(np.append(1, rng.choice([1, 0.1], n - 1)))  # Some guesses are good.
    return Bowl(
        lambda u: height(axes @ (u - best)).sum(),
        lambda u: slope(axes @ (u - best)) @ axes,
        best,
        best + signed(rng, 0.5, 3, n) * shares,
        depth,
        quadratic=profile == "quadratic" and len(axes) == n,
    )


def _valley(rng):
    """Rosenbrock's, with walls of any steepness up to his."""
    wall, end = rng.uniform(1, 100), rng.uniform(0.5, 1.5)
    best = np.array([end, end**2])

    def gradient(u):
        across = 2 * wall * (u[1] - u[0] ** 2)
        return np.array([2 * (u[0] - end) - 2 * u[0] * across, across])

    def value(u):
        return wall * (u[1] - u[0] ** 2) ** 2 + (u[0] - end) ** 2

    # The depth is that of the floor, since the walls would make the tolerance too loose. Straight
    # steps along a bend are short, so little noise is enough to hide their gain.
    far = best + signed(rng, 0.5, 2, 2)
    return Bowl(value, gradient, best, far, depth=4.0, convex=False, noise=1e-5)


def _design(rng, n):
    # With so many rows for each column, the classes of a logistic fit are never separable.
    design = rng.normal(size=(60 + 20 * n, n))
    design[:, 0] = 1
    return design, signed(rng, 0.3, 1, n) / np.sqrt(n)


def _regression(rng, n, kind):
    """Minus the log-likelihood of a logistic or Poisson regression."""
    design, truth = _design(rng, n)
    if kind == "poisson":
        total = mean = np.exp
        y = rng.poisson(mean(design @ truth))
    else:
        total, mean = lambda z: np.logaddexp(0, z), lambda z: (1 + np.tanh(z / 2)) / 2
        y = rng.binomial(1, mean(design @ truth))
    moments = y @ design

    def gradient(u):
        return mean(design @ u) @ design - moments

    best = optimize.root(gradient, truth, tol=1e-13).x
    far = best + signed(rng, 0.5, 1.5, n) / np.sqrt(n)
    return Bowl(lambda u: total(design @ u).sum() - moments @ u, gradient, best, far)


def _normal(rng, n):
    """The same for a linear regression and its spread, which is NaN unless that is positive."""
    design, truth = _design(rng, n - 1)
    y = design @ truth + rng.normal(size=len(design))
    fit, squares = np.linalg.lstsq(design, y, rcond=None)[:2]
    best = np.append(fit, np.sqrt(squares / y.size))

    def value(u):
        z = (design @ u[:-1] - y) / u[-1]
        return y.size * np.log(u[-1]) + z @ z / 2

    def gradient(u):
        z = (design @ u[:-1] - y) / u[-1]
        return np.append(z @ design, y.size - z @ z) / u[-1]

    far = np.append(fit + signed(rng, 0.5, 1, n - 1) / np.sqrt(n), rng.uniform(0.6, 3))
    return Bowl(value, gradient, best, far, convex=False)
