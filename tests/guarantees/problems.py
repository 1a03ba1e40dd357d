"""Random functions whose minimizer and curvature bounds are known by construction."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import fastopt
from reference.momentum import accelerated_rate


# A profile is a function of one variable with its minimum, 0, at 0. It returns its value and slope.
def parabola(z):
    return z**2 / 2, z


def hyperbola(z):
    """Convex, with curvature (1 + z^2)^(-3/2)."""
    root = np.sqrt(1 + z**2)
    return z**2 / (1 + root), z / root


def wave(z):
    """1 - cos z: not convex, with curvature between -1 and 1."""
    return 2 * np.sin(z / 2) ** 2, np.sin(z)


@dataclass
class Problem:
    """f(x) = mu |z|^2/2 + sum_i (c_i - mu) profile(z_i), where z = Q'(x - x*) and mu <= c <= L."""

    profile: object
    mu: float
    curvatures: np.ndarray
    Q: np.ndarray
    minimizer: np.ndarray
    x0: np.ndarray
    built_in: bool = False

    def __post_init__(self):
        self.L = self.curvatures.max()
        self.R = np.linalg.norm(self.x0 - self.minimizer)
        self.D = self(self.x0)[0]
        self.A = self.Q * self.curvatures @ self.Q.T
        self.A = (self.A + self.A.T) / 2
        self.b = self.A @ self.minimizer
        # Storing b moves the minimizer by about kappa eps |x*|, so no method can get closer.
        condition = self.L / self.curvatures.min()
        self.resolution = 10 * np.finfo(float).eps * condition * np.linalg.norm(self.minimizer)

    def __call__(self, x):
        """Return f - f* and g, at one point or at each row."""
        z = (x - self.minimizer) @ self.Q
        value, slope = self.profile(z)
        weights = self.curvatures - self.mu
        gap = np.sum(self.mu * z**2 / 2 + weights * value, axis=-1)
        return gap, (self.mu * z + weights * slope) @ self.Q.T

    @property
    def objective(self):
        return fastopt.Quadratic(self.A, self.b) if self.built_in else self

    @property
    def kappa(self):
        return self.L / self.mu

    @property
    def q(self):
        return accelerated_rate(self.L, self.mu)


def rotation(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def make_problem(
    profile=parabola, seed=0, n=10, condition=100.0, L=1.0, spread=1.0, strong=True, built_in=False
):
    rng = np.random.default_rng(seed)
    curvatures = L / condition ** np.concatenate([[0, 1], rng.random(n - 2)])
    minimizer = rng.standard_normal(n)
    x0 = minimizer + spread * rng.standard_normal(n)
    mu = curvatures.min() if strong else 0.0
    return Problem(profile, mu, curvatures, rotation(rng, n), minimizer, x0, built_in)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


seeds = st.integers(0, 2**32 - 1)
generators = seeds.map(np.random.default_rng)


def problems(profile, strong=True, **overrides):
    drawn = {
        "seed": seeds,
        "n": st.integers(2, 20),
        "condition": powers_of_ten(0.1, 4),
        "L": powers_of_ten(-3, 3),
        "spread": powers_of_ten(-1, 1),
        "built_in": st.booleans() if profile is parabola else st.just(False),
    }
    return st.builds(make_problem, st.just(profile), strong=st.just(strong), **drawn | overrides)


quadratics = problems(parabola)
strongly_convex = quadratics | problems(hyperbola)
convex = problems(parabola, strong=False) | problems(hyperbola, strong=False)
smooth = convex | problems(wave, strong=False)
