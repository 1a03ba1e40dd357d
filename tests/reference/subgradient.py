"""The projected subgradient method, and projections onto simple sets."""

from itertools import count

import numpy as np


def whole_space(x):
    return x


def box(lower, upper):
    return lambda x: np.clip(x, lower, upper)


def ball(radius, center=0.0):
    return lambda x: center + (x - center) * radius / max(radius, np.linalg.norm(x - center))


def strongly_convex_steps(mu):
    """Return the steps 2/(mu (s + 1)), s = 1, 2, ..., as a function of the iteration s - 1."""
    return lambda iteration: 2 / (mu * (iteration + 2))


def subgradient(objective, x, step, project=whole_space):
    for iteration in count():
        yield x
        t = step(iteration) if callable(step) else step
        x = project(x - t * objective(x)[1])


def weighted_average(points):
    """Average x_1..x_t with the weights 2s/(t (t + 1))."""
    return np.average(points, axis=0, weights=np.arange(1, len(points) + 1))
