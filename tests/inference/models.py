"""Models and data that these tests share."""

import numpy as np


def decay(t, height, lifetime, floor):
    return height * np.exp(-t / lifetime) + floor


def line(x, slope, level):
    return slope * x + level


T = np.linspace(0, 10, 40)
Y = np.random.default_rng(0).normal(decay(T, 10, 2.5, 1), 0.4)
COUNTS = np.random.default_rng(1).poisson(decay(T, 12, 2.5, 0.3))
START = {"height": 8, "lifetime": 2, "floor": 0.5}


def listed(by_name):
    return np.array(list(by_name.values()))
