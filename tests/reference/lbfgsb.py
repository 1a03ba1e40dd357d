"""L-BFGS-B with the model Hessian B as a dense matrix.

Byrd, Lu, Nocedal and Zhu (1995), with the projected subspace step of Morales and Nocedal (2011).
The model of f near x is m(z) = g'(z - x) + (z - x)'B(z - x)/2.
"""

import numpy as np

from .directions import lbfgs_inverse, secant_pairs


def lbfgsb(maxcor, lower, upper):
    visited = []

    def direction(x, g):
        visited.append((x, g))
        B = np.linalg.inv(lbfgs_inverse(secant_pairs(visited)[-maxcor:], np.eye(len(x))))
        cauchy = cauchy_point(x, g, B, lower, upper)
        return subspace_minimum(x, g, B, cauchy, lower, upper) - x

    return direction


def time_to_bound(x, d, lower, upper):
    """Return, for each coordinate, the t at which x + t d meets its bound."""
    room = np.where(d > 0, upper - x, lower - x)
    return np.divide(room, d, out=np.full(len(x), np.inf), where=d != 0)


def cauchy_point(x, g, B, lower, upper):
    """Return the first local minimizer of the model on the path clip(x - t g), t >= 0."""
    breakpoints = time_to_bound(x, -g, lower, upper)
    start = 0.0
    for end in np.unique([*breakpoints[breakpoints > 0], np.inf]):
        moving = breakpoints > start
        z = np.where(moving, x - start * g, np.where(g > 0, lower, upper))
        d = np.where(moving, -g, 0.0)
        slope = (g + B @ (z - x)) @ d
        if slope >= 0:
            return z
        t = -slope / (d @ B @ d)
        if start + t < end:
            return z + t * d
        start = end


def subspace_minimum(x, g, B, cauchy, lower, upper):
    """Minimize the model over the variables that are free at the Cauchy point."""
    free = (lower < cauchy) & (cauchy < upper)
    d = np.zeros_like(x)
    d[free] = np.linalg.solve(B[np.ix_(free, free)], -(g + B @ (cauchy - x))[free])
    projected = np.clip(cauchy + d, lower, upper)
    if g @ (projected - x) < 0:
        return projected
    return cauchy + min(1.0, *time_to_bound(cauchy, d, lower, upper)) * d
