"""Polyak's heavy ball and Nesterov's accelerated gradient."""

from itertools import repeat

import numpy as np


def accelerated_rate(L, mu):
    """Return q = (sqrt(kappa) - 1)/(sqrt(kappa) + 1)."""
    return (np.sqrt(L / mu) - 1) / (np.sqrt(L / mu) + 1)


def polyak_parameters(L, mu):
    return {"step": 4 / (np.sqrt(L) + np.sqrt(mu)) ** 2, "momentum": accelerated_rate(L, mu) ** 2}


def heavy_ball(objective, x, step, momentum):
    previous = x
    while True:
        yield x
        x, previous = x - step * objective(x)[1] + momentum * (x - previous), x


def theta_schedule():
    """Yield Nesterov's momenta for a function that is convex, but not strongly."""
    yield 0.0
    theta = 1.0
    while True:
        theta, last = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2, theta
        yield theta * (1 / last - 1)


def nesterov(objective, x, step, momentum=None):
    """Yield the iterates under a constant momentum, or without one under the theta schedule."""
    previous = x
    for beta in theta_schedule() if momentum is None else repeat(momentum):
        yield x
        z = x + beta * (x - previous)
        x, previous = z - step * objective(z)[1], x
