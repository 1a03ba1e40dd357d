"""Step rules, and the loop that pairs one with a direction."""

from itertools import count

import numpy as np


def descend(objective, x, direction, step, c1=1e-4, c2=0.9, taken=None):
    """Yield the iterates of x <- x + t direction(x, g).

    `step` is a number, a function of the iteration, "exact", "backtracking" or "wolfe". Many
    lengths meet the Wolfe conditions, so that rule does not define a run. It replays the lengths
    `taken` by another implementation, and asserts that each of them meets the conditions.
    """
    for iteration in count():
        yield x
        d = direction(x, objective(x)[1])
        line = restrict(objective, x, d)
        if step == "exact":
            t = exact(line)
        elif step == "backtracking":
            t = backtracking(line, c1)
        elif step == "wolfe":
            t = taken[iteration]
            assert_strong_wolfe(line, t, c1, c2)
        else:
            t = step(iteration) if callable(step) else step
        x = x + t * d


def restrict(objective, x, d):
    """Return the function t -> (phi(t), phi'(t)), where phi(t) = f(x + t d)."""

    def line(t):
        value, gradient = objective(x + t * d)
        return value, gradient @ d

    return line


def exact(line):
    """Minimize a convex phi by bisection on its slope, down to the last bit."""
    low, high = 0.0, 1.0
    while line(high)[1] < 0:
        low, high = high, 2 * high
    while high - low > np.spacing(high):
        middle = (low + high) / 2
        low, high = (middle, high) if line(middle)[1] < 0 else (low, middle)
    return high


def backtracking(line, c1):
    """Halve the step, from 1, until phi falls by the share c1 of what its slope promises."""
    value, slope = line(0.0)
    t = 1.0
    while not line(t)[0] <= value + c1 * t * slope:
        t /= 2
    return t


def assert_strong_wolfe(line, t, c1, c2):
    value, slope = line(0.0)
    new_value, new_slope = line(t)
    assert t > 0 > slope, f"step {t} along slope {slope} is no descent"
    assert new_value <= value + c1 * t * slope, f"step {t} lowers f too little"
    assert abs(new_slope) <= c2 * abs(slope), f"step {t} leaves slope {new_slope} of {slope}"
