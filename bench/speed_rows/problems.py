"""Synthetic problems. bench/native holds the same ones for the C++ programs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse


@dataclass(frozen=True)
class Problem:
    """A smooth function with a known minimizer. `fill(x, gradient)` returns the value."""

    fill: Callable[[np.ndarray, np.ndarray], float]
    start: np.ndarray
    solution: np.ndarray
    gtol: float
    lower: np.ndarray | None = None

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.empty(x.size)
        return self.fill(x, gradient), gradient

    def gap(self, x: np.ndarray) -> float:
        """Return the share of the start's excess over the minimum that is left at x."""
        value, first, least = (
            self.value_and_gradient(point)[0] for point in (x, self.start, self.solution)
        )
        return abs(value - least) / (first - least)


def rosenbrock(n: int) -> Problem:
    """Rosenbrock's chained valley, from (-1.2, 1, -1.2, 1, ...)."""

    def fill(x: np.ndarray, gradient: np.ndarray) -> float:
        across, along = x[1:] - x[:-1] ** 2, 1 - x[:-1]
        gradient[:-1] = -400 * x[:-1] * across - 2 * along
        gradient[-1] = 0
        gradient[1:] += 200 * across
        return float(100 * (across @ across) + along @ along)

    return Problem(fill, np.resize([-1.2, 1.0], n), np.ones(n), gtol=1e-5)


def bowl(n: int, bounded: bool = False) -> Problem:
    """The sum of c x^2 / 2 + x^4 / 4, with c from 1 to 50. Bounds stop every third variable.

    L-BFGS needs some forty iterations at any size: enough to fill its memory several times, and
    few enough for a slow peer to finish. The function allocates nothing and calls no BLAS, so
    that it disturbs neither a memory figure nor a solver's threads.
    """
    curvature = np.linspace(1, 50, n)

    def fill(x: np.ndarray, gradient: np.ndarray) -> float:
        np.multiply(x, x, out=gradient)
        gradient += curvature
        gradient *= x
        return float(np.einsum("i,i", x, gradient) + np.einsum("i,i,i", curvature, x, x)) / 4

    lower = np.resize([0.1, -1.0, -1.0], n) if bounded else None
    solution = np.zeros(n) if lower is None else np.maximum(lower, 0)
    return Problem(fill, np.ones(n), solution, gtol=1e-4, lower=lower)


def laplacian(side: int) -> tuple[scipy.sparse.csr_matrix, np.ndarray]:
    """Return the five-point Laplacian of a square grid, and the b that makes x_k = sin k^2."""
    line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    matrix = scipy.sparse.kronsum(line, line, format="csr")
    return matrix, matrix @ np.sin(np.arange(side * side, dtype=float) ** 2)


def correlated_classes(rows: int, columns: int = 100) -> tuple[np.ndarray, np.ndarray]:
    """Return normal features with correlation 0.9^|i - j|, and labels from a logistic model."""
    rng = np.random.default_rng(0)
    index = np.arange(columns)
    mixing = np.linalg.cholesky(0.9 ** np.abs(index[:, None] - index)).T
    weights = rng.standard_normal(columns) * 2 / np.sqrt(columns)
    features = rng.standard_normal((rows, columns))
    for block in np.array_split(features, 100):  # In place: the matrix may take gigabytes.
        block[:] = block @ mixing
    return features, np.where(features @ weights > rng.logistic(size=rows), 1.0, -1.0)
