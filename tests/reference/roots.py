"""Newton's method for F(x) = 0."""

import numpy as np


def newton_root(fun, jac, x, c1=1e-4):
    """Yield the iterates, halving each step until |F| falls enough."""
    while True:
        yield x
        d = np.linalg.solve(np.atleast_2d(jac(x)), -np.atleast_1d(fun(x)))
        t = 1.0
        while not np.linalg.norm(fun(x + t * d)) <= (1 - c1 * t) * np.linalg.norm(fun(x)):
            t /= 2
        x = x + t * d
