"""Preconditioned conjugate gradients for A x = b."""

import numpy as np


def inverse_of(preconditioner):
    """Return v -> P^-1 v, given None, P's diagonal, the matrix P, or that function itself."""
    if preconditioner is None:
        return lambda v: v
    if callable(preconditioner):
        return preconditioner
    if np.ndim(preconditioner) == 1:
        return lambda v: v / preconditioner
    return lambda v: np.linalg.solve(preconditioner, v)


def conjugate_gradients(A, b, x, preconditioner=None):
    solve = inverse_of(preconditioner)
    r = b - A @ x
    d = solve(r)
    while True:
        yield x
        alpha = r @ solve(r) / (d @ A @ d)
        x = x + alpha * d
        new_r = r - alpha * A @ d
        d = solve(new_r) + new_r @ solve(new_r) / (r @ solve(r)) * d
        r = new_r
