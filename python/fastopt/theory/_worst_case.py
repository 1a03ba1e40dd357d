"""Functions that no first-order method can minimize quickly.

Each reveals one new coordinate per gradient, so a method that has made few queries is still at
zero in most of them. See Bubeck, Convex Optimization: Algorithms and Complexity, section 3.5.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._constants import (
    Array,
    accelerated_rate,
    require_count,
    require_curvatures,
    require_non_negative,
    require_positive,
)


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A hard function, and the error that it forces. `worst_case` returns one.

    Attributes
    ----------
    fun : callable
        ``fun(x)`` returns the value and a (sub)gradient: pass it with ``jac=True``.
    minimizer : ndarray
        The point ``x*``.
    minimum : float
        The value ``f*``.
    radius : float
        The radius of a ball about 0 that holds ``x*``. A Lipschitz constant holds on this ball.
    lower_bound : float
        The error ``f - f*`` is at least this at each of the points queried.

    Examples
    --------
    >>> from fastopt.theory import worst_case
    >>> hard = worst_case(4, G=3)
    >>> value, gradient = hard.fun(hard.x0)
    >>> round(value - hard.minimum, 6), round(hard.lower_bound, 6)
    (0.5, 0.5)
    """

    fun: Callable[[Array], tuple[float, Array]]
    minimizer: Array
    minimum: float
    radius: float
    lower_bound: float

    @property
    def x0(self) -> Array:
        """The start that the bound assumes: zeros."""
        return np.zeros_like(self.minimizer)


def worst_case(
    queries: int,
    *,
    L: float | None = None,
    G: float | None = None,
    mu: float = 0.0,
    radius: float | None = None,
) -> WorstCase:
    """Build the function of a class on which every gradient method does badly.

    The bound holds for any method that starts at 0 and stays in the span of the gradients it
    has seen. Preconditioned methods, diagonal AdaGrad and Newton's method need not.

    Parameters
    ----------
    queries : int
        The number t of points at which the method evaluates f, the start included.
    L : float, optional
        For a smooth function: the Lipschitz constant of its gradient.
    G : float, optional
        For a function that is not smooth: its own Lipschitz constant. Give `L` or `G`.
    mu : float, default 0
        The function's strong convexity.
    radius : float, default 1
        The bound R on ``|x*|``. With `G` and a positive `mu` it is G/(2 mu), and cannot be set.

    Returns
    -------
    WorstCase
        The function, in as many variables as the bound needs, with its solution and the bound.

    Notes
    -----
    With ``q = (sqrt(L) - sqrt(mu))/(sqrt(L) + sqrt(mu))``, the lower bounds on ``f - f*`` are:

    | given | mu = 0                 | mu > 0                 |
    |-------|------------------------|------------------------|
    | L     | 3 L R^2/(32 (t + 1)^2) | mu R^2/2 q^(2 (t - 1)) |
    | G     | G R/(2 (1 + sqrt(t)))  | G^2/(8 mu t)           |

    Examples
    --------
    >>> import fastopt
    >>> hard = fastopt.theory.worst_case(10, L=1)
    >>> result = fastopt.minimize(hard.fun, hard.x0, jac=True, options={"maxfun": 10})
    >>> bool(result.fun - hard.minimum >= hard.lower_bound)
    True
    """
    require_count(queries=queries)
    R = 1.0 if radius is None else radius
    require_positive(radius=R)
    if L is not None and G is None:
        require_curvatures(L, mu)
        return _smooth(queries, L, mu, R)
    if G is None or L is not None:
        raise ValueError("give either L, for a smooth function, or G, for a Lipschitz one")
    require_positive(G=G)
    require_non_negative(mu=mu)
    if mu == 0:
        root = math.sqrt(queries)
        return _kinked(queries, G * root / (1 + root), G / (R * (1 + root)), R)
    if radius is not None:
        raise ValueError("radius cannot be set with G and mu: it is G/(2 mu)")
    return _kinked(queries, G / 2, mu, G / (2 * mu))


def _smooth(t: int, L: float, mu: float, R: float) -> WorstCase:
    """Return a quadratic whose tridiagonal Hessian couples each coordinate to the next."""
    if mu == 0:
        ratio, shape = 0.0, np.arange(2.0 * t + 1, 0, -1)
        bound = 3 * L * R**2 / (32 * (t + 1) ** 2)
    else:
        # The infinite minimizer is geometric. Keep it until its tail is lost to rounding.
        ratio = accelerated_rate(L, mu)
        tail = math.log(np.finfo(np.float64).eps) / (2 * math.log(ratio)) if ratio > 0 else 0
        shape = ratio ** np.arange(t + math.ceil(tail), dtype=np.float64)
        bound = mu * R**2 / 2 * ratio ** (2 * (t - 1))
    minimizer = R * shape / np.linalg.norm(shape)
    hessian = partial(_chain_product, L, mu, ratio)
    pull = float(hessian(minimizer)[0])  # The other entries of H x* are zero.
    minimum = -pull * float(minimizer[0]) / 2
    return WorstCase(partial(_chain, hessian, pull), minimizer, minimum, R, bound)


def _chain_product(L: float, mu: float, ratio: float, x: Array) -> Array:
    """Multiply by mu I + (L - mu)/4 tridiag(-1, 2, -1), continuing x by `ratio` past its end."""
    return mu * x - (L - mu) / 4 * np.diff(x, 2, prepend=0.0, append=ratio * x[-1])


def _chain(hessian: Callable[[Array], Array], pull: float, x: Array) -> tuple[float, Array]:
    gradient = hessian(x)
    value = float(x @ gradient / 2 - pull * x[0])
    gradient[0] -= pull
    return value, gradient


def _kinked(t: int, slope: float, curvature: float, R: float) -> WorstCase:
    """Return slope max(x) + curvature |x|^2/2, which is at least 0 until all of x has moved."""
    depth = slope**2 / (2 * curvature * t)
    minimizer = np.full(t, -slope / (curvature * t))
    return WorstCase(partial(_largest_entry, slope, curvature), minimizer, -depth, R, depth)


def _largest_entry(slope: float, curvature: float, x: Array) -> tuple[float, Array]:
    first = np.argmax(x)  # Of tied entries the first: that is what hides the others.
    gradient = curvature * x
    gradient[first] += slope
    return float(slope * x[first] + curvature * (x @ x) / 2), gradient
