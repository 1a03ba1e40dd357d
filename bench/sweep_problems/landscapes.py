"""Standard functions with many minima, and small clusters of atoms.

The formulas and lowest values are those in Jamil and Yang's survey (2013), and for the clusters in
Wales and Doye (1997).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt


def rastrigin(x):
    return 10 * len(x) + np.sum(x**2 - 10 * cos(2 * pi * x))


def ackley(x):
    return 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x)))


def griewank(x):
    return 1 + np.sum(x**2) / 4000 - np.prod(cos(x / sqrt(np.arange(1, len(x) + 1))))


def schwefel(x):
    return 418.9828872724338 * len(x) - np.sum(x * sin(sqrt(abs(x))))


def levy(x):
    w = 1 + (x - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def michalewicz(x):
    return -np.sum(sin(x) * sin(np.arange(1, len(x) + 1) * x**2 / pi) ** 20)


def shubert(x):
    k = np.arange(1, 6)
    return np.sum(k * cos((k + 1) * x[0] + k)) * np.sum(k * cos((k + 1) * x[1] + k))


def eggholder(x):
    y = x[1] + 47
    return -y * sin(sqrt(abs(y + x[0] / 2))) - x[0] * sin(sqrt(abs(x[0] - y)))


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def drop_wave(x):
    return -(1 + cos(12 * sqrt(x @ x))) / (2 + x @ x / 2)


_WELLS = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7] * 2])


def shekel(x):
    return -np.sum(1 / (np.sum((x - _WELLS) ** 2, axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4])))


def lennard_jones(x):
    atoms = x.reshape(-1, 3)
    i, j = np.triu_indices(len(atoms), 1)
    sixth = np.sum((atoms[i] - atoms[j]) ** 2, axis=1) ** -3
    return 4 * np.sum(sixth**2 - sixth)


class Standard(NamedTuple):
    function: Callable
    n: int
    box: tuple[float, float]
    lowest: float
    # Its box may move by this share of its width, and still hold that minimum and none lower.
    slack: float = 0.3
    is_rotated: bool = False


LANDSCAPES = {
    **{f"rastrigin_{n}": Standard(rastrigin, n, (-5.12, 5.12), 0) for n in (2, 10, 25)},
    **{f"ackley_{n}": Standard(ackley, n, (-32.768, 32.768), 0) for n in (5, 20)},
    **{f"griewank_{n}": Standard(griewank, n, (-600, 600), 0) for n in (2, 5, 10)},
    **{f"schwefel_{n}": Standard(schwefel, n, (-500, 500), 0, 0.02) for n in (5, 20)},
    "levy_15": Standard(levy, 15, (-10, 10), 0),
    "styblinski_tang_10": Standard(styblinski_tang, 10, (-5, 5), -391.6616570377142, 0.15),
    "michalewicz_10": Standard(michalewicz, 10, (0, pi), -9.66015171564134, 0),
    "shubert_2": Standard(shubert, 2, (-10, 10), -186.7309088310239),
    "eggholder_2": Standard(eggholder, 2, (-512, 512), -959.640662720851, 0),
    "camel_2": Standard(camel, 2, (-3, 3), -1.031628453489877),
    "drop_wave_2": Standard(drop_wave, 2, (-5.12, 5.12), -1),
    "shekel_4": Standard(shekel, 4, (0, 10), -10.15319967905823),
    "rotated_rastrigin_5": Standard(rastrigin, 5, (-5.12, 5.12), 0, is_rotated=True),
    "rotated_ackley_10": Standard(ackley, 10, (-32.768, 32.768), 0, is_rotated=True),
    "atoms_6": Standard(lennard_jones, 18, (-2, 2), -12.712062, 0.1),
    "atoms_8": Standard(lennard_jones, 24, (-2, 2), -19.821489, 0.1),
    "atoms_13": Standard(lennard_jones, 39, (-2, 2), -44.326801, 0.1),
}


class Landscape(NamedTuple):
    function: Callable
    bounds: np.ndarray
    lowest: float

    def excess(self, x):
        """Over the lowest value, as a share of what is allowed."""
        return (self.function(x) - self.lowest) / (1e-6 * max(abs(self.lowest), 10))


def draw_landscape(name, rng):
    """Both the box and the origin are moved, so that no minimum is at the centre of either."""
    function, n, (low, high), lowest, slack, is_rotated = LANDSCAPES[name]
    shift, slide = rng.uniform(-1, 1, (2, n)) * (high - low) * [[0.3], [slack]]
    bounds = np.add.outer(shift + slide, [low, high])
    if not is_rotated:
        return Landscape(lambda x: function(x - shift), bounds, lowest)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return Landscape(lambda x: function(rotation @ (x - shift)), bounds, lowest)
