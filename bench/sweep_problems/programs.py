"""Convex problems with constraints, in natural units. Planted multipliers prove each answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from . import disguises
from .bowls import Bowl, skewed
from .draws import stretch


@dataclass
class Rule:
    """The constraints value(u) >= floor, or == floor. A linear one has a `matrix`."""

    value: Callable
    jacobian: Callable
    floor: np.ndarray
    equality: bool = False
    matrix: np.ndarray | None = None

    def violation(self, u):
        shortfall = self.floor - self.value(u)
        return abs(shortfall) if self.equality else shortfall


@dataclass
class Program:
    bowl: Bowl
    rules: list[Rule]
    lower: np.ndarray
    upper: np.ndarray


def _linear(matrix, floor, equality=False):
    matrix = np.atleast_2d(matrix)
    return Rule(lambda u: matrix @ u, lambda u: matrix, np.atleast_1d(floor), equality, matrix)


def _ellipsoid(shape, centre, surface):
    """Stay within the ellipsoid that passes through `surface`."""
    size = (surface - centre) @ shape @ (surface - centre)
    return Rule(
        lambda u: np.array([-(u - centre) @ shape @ (u - centre) / size]),
        lambda u: -2 * (shape @ (u - centre))[None] / size,
        np.array([-1.0]),
    )


def planted(draws, start):
    rng, n = draws.stream("program"), draws.pick("n", {2: 3, 3: 3, 5: 3, 10: 1})
    kind = draws.pick("problem", {"qp": 3, "flat_qp": 2, "lp": 1, "cosh": 2})
    rank = {"flat_qp": rng.integers(1, n), "lp": 0}.get(kind, n)
    axes = stretch(rng, n, draws.size("condition", 1, 1e3) ** 0.5)[:rank]
    bowl = skewed(rng, "cosh" if kind == "cosh" else "quadratic", axes, depth=1.0)
    best, inward = bowl.best, (bowl.far - bowl.best) / np.linalg.norm(bowl.far - bowl.best)

    def normals(count, lean):
        """Unit rows. If all lean inward, the feasible set has an interior."""
        rows = rng.normal(size=(count, n))
        rows -= np.outer(rows @ inward, inward)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        rows += np.outer(lean * rng.uniform(0.3, 1.5, count), inward)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    shapes = {"planes": 3, "ball": 4, "degenerate": 1, "cornered": 2, "inactive": 2 * (rank > 0)}
    shape = draws.pick("constraints", shapes)
    kinds = {"none": 2 * (start != "bound"), "loose": 1, "active": 1}
    bounds = draws.pick("bounds", kinds)
    held = (bounds == "active") & (rng.permutation(n) <= rng.integers(n) // 2)
    room = n - held.sum()  # For further active constraints, short of degeneracy.
    slope = held * np.sign(inward) * rng.uniform(0.2, 2, n)

    rules = []
    if shape == "inactive" or draws.pick("slack_rows", {"none": 2, "some": 1}) == "some":
        rows = normals(rng.integers(1, 4), 1)
        rules.append(_linear(rows, rows @ best - rng.uniform(0.3, 10, len(rows))))
    if shape != "inactive" and room > 1 and draws.pick("equalities", [0, 0, 1]):
        rows, room = normals(1, 0), room - 1
        rules.append(_linear(rows, rows @ best, equality=True))
        slope += rng.normal() * rows[0]
    if shape == "ball":
        (normal,) = normals(1, 1)
        rules.append(_ellipsoid(np.eye(n), best + rng.uniform(0.5, 3) * normal, best))
        slope += rng.uniform(0.2, 2) * normal
    elif shape != "inactive":
        # The last two have more active rows than variables, and the last may leave a single point.
        count = rng.integers(1, room + 1) if shape == "planes" else room + rng.integers(1, 4)
        rows = normals(count, rng.choice([-1, 1], count) if shape == "cornered" else 1)
        rules.append(_linear(rows, rows @ best))
        binding = np.append(True, rng.random(count - 1) < 0.7)  # The others only touch.
        slope += (binding * rng.uniform(0.2, 2, count)) @ rows

    ends = np.full(n, -np.inf), np.full(n, np.inf)
    if bounds != "none":
        ends = disguises.box(draws, best, bowl.far, held, start == "bound")
    elif draws.pick("side", ["inside", "any"]) == "any":
        bowl.far = best + rng.choice([-1, 1], n) * (bowl.far - best)
    if rank > 0 and draws.pick("multipliers", ["firm", "weak"]) == "weak":
        slope *= draws.size("multiplier_size", 1e-4, 1e-1)
    return Program(bowl.tilted(slope), rules, *ends)


def portfolio(draws, start):
    """Long only and fully invested, in assets that share three factors."""
    rng, n = draws.stream("market"), draws.pick("n", {5: 8, 10: 8, 20: 8, 40: 3, 80: 1, 150: 0.3})
    factors = rng.normal(0, 0.04, (240, 3)) @ (rng.normal(0, 0.5, (3, n)) + np.eye(3, 1))
    risk = np.cov((factors + rng.normal(size=(240, n)) * rng.uniform(0.03, 0.12, n)).T)
    kinds = {"least_variance": 3, "frontier": 2, "frontier_end": 1, "risk_cap": 1, "tracking": 1}
    kind, equal = draws.pick("problem", kinds), np.full(n, 1 / n)
    rules = [_linear(np.ones(n), 1.0, equality=True)]

    # Choose the weights, and then the mean returns that make them the best.
    held = rng.permutation(n) <= max(1, n // 3)
    best = held * rng.uniform(0.2, 1, n)
    best /= best.sum()
    centre = equal * (kind == "tracking")
    mean = risk @ (best - centre)
    mean = mean / mean.std() - ~held * rng.uniform(0.1, 2, n)
    mean = 0.01 + 0.003 * (mean - mean.mean())
    if kind == "least_variance":
        # The least of v'Rv - 2 sum(v) over v >= 0 is a multiple of these weights.
        factor = np.linalg.cholesky(risk)
        best = optimize.nnls(factor.T, np.linalg.solve(factor, np.ones(n)))[0]
        best /= best.sum()
    elif kind == "frontier_end":
        best = 1.0 * (mean == mean.max())  # The only feasible point.
    if kind.startswith("frontier"):
        rules.append(_linear(mean, mean @ best, equality=True))

    far = np.eye(n)[np.argmin(best)] if start == "bound" else equal
    if kind in ("risk_cap", "tracking"):
        rules.append(_ellipsoid(risk, centre, best))
        functions, depth, curvature = (lambda w: -mean @ w, lambda w: -mean), mean @ best, 0 * risk
    else:
        functions = lambda w: w @ risk @ w, lambda w: 2 * risk @ w
        depth, curvature = best @ risk @ best, 2 * risk
    bowl = Bowl(*functions, best, far, abs(depth), hessian=lambda w: curvature)
    return Program(bowl, rules, np.zeros(n), np.ones(n))
