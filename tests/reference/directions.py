"""Search directions. Each function returns `direction(x, g)`, to be called once an iteration."""

from itertools import pairwise

import numpy as np

from .linear_cg import conjugate_gradients, inverse_of


def steepest(preconditioner=None):
    solve = inverse_of(preconditioner)
    return lambda x, g: -solve(g)


# g is the gradient and y its change, d is the last direction, and `solve` applies P^-1.
BETAS = {
    "fr": lambda g, y, d, solve: g @ solve(g) / ((g - y) @ solve(g - y)),
    "pr+": lambda g, y, d, solve: max(0.0, y @ solve(g) / ((g - y) @ solve(g - y))),
    "hs": lambda g, y, d, solve: y @ solve(g) / (d @ y),
    "dy": lambda g, y, d, solve: g @ solve(g) / (d @ y),
    "hz": lambda g, y, d, solve: (solve(y) - 2 * d * (y @ solve(y)) / (d @ y)) @ g / (d @ y),
}


def nonlinear_cg(beta, preconditioner=None):
    solve = inverse_of(preconditioner)
    last_g = d = None

    def direction(x, g):
        nonlocal last_g, d
        d = -solve(g) if d is None else -solve(g) + BETAS[beta](g, g - last_g, d, solve) * d
        if g @ d >= 0:  # uphill: start again
            d = -solve(g)
        last_g = g
        return d

    return direction


def bfgs_inverse(H, pairs):
    """Return the inverse Hessian model H after the BFGS update for each pair (s, y)."""
    for s, y in pairs:
        rho = 1 / (y @ s)
        V = np.eye(len(s)) - rho * np.outer(y, s)
        H = V.T @ H @ V + rho * np.outer(s, s)
    return H


def lbfgs_inverse(pairs, H):
    """Return the L-BFGS model as a matrix: BFGS from H, scaled to fit the newest pair."""
    if not pairs:
        return H
    s, y = pairs[-1]
    return bfgs_inverse(s @ y / (y @ H @ y) * H, pairs)


def secant_pairs(visited):
    """Return the steps s and gradient changes y between consecutive points (x, g)."""
    return [(x1 - x0, g1 - g0) for (x0, g0), (x1, g1) in pairwise(visited)]


def bfgs(hess_inv0):
    visited = []

    def direction(x, g):
        visited.append((x, g))
        return -bfgs_inverse(hess_inv0, secant_pairs(visited)) @ g

    return direction


def lbfgs(maxcor, preconditioner=None):
    solve = inverse_of(preconditioner)
    visited = []

    def direction(x, g):
        visited.append((x, g))
        H = np.column_stack([solve(column) for column in np.eye(len(x))])
        return -lbfgs_inverse(secant_pairs(visited)[-maxcor:], H) @ g

    return direction


def newton(hess):
    return lambda x, g: np.linalg.solve(hess(x), -g)


def newton_cg(hess, preconditioner=None):
    """Solve H d = -g by CG, to a residual of min(1/2, sqrt(|g|/|g0|)) |g| in the norm of P^-1."""
    solve = inverse_of(preconditioner)
    sizes = []

    def norm(v):
        return np.sqrt(v @ solve(v))

    def direction(x, g):
        H = hess(x)
        sizes.append(norm(g))
        tolerance = min(0.5, np.sqrt(sizes[-1] / sizes[0])) * sizes[-1]
        for d in conjugate_gradients(H, -g, np.zeros_like(g), preconditioner):
            if norm(H @ d + g) <= tolerance:
                return d

    return direction
