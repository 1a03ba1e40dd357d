"""The random choices of one problem, and the line that describes them."""

import zlib
from collections.abc import Collection, Mapping

import numpy as np

# The options that a named choice may take. A choice that is not named may take any.
Subset = Mapping[str, Collection[str]]


class Excluded(Exception):
    """The problem is outside the subset that was asked for, or the library lacks its call."""


class Draws:
    """Each choice has a stream of its own, so adding a choice leaves the others as they were."""

    def __init__(self, family: str, seed: int, subset: Subset):
        self._key = [zlib.crc32(family.encode()), seed]
        self._subset = subset
        self.choices: dict[str, str] = {}

    def stream(self, name):
        return np.random.default_rng([*self._key, zlib.crc32(name.encode())])

    def pick(self, name, options):
        """Choose from a list, or from a dictionary that gives the weight of each option."""
        weights = np.array(list(options.values()) if isinstance(options, dict) else [1])
        chances = weights / weights.sum() if weights.size > 1 else None
        return self.note(name, list(options)[self.stream(name).choice(len(options), p=chances)])

    def size(self, name, least, most):
        """Choose a number, with the same chance for each decade."""
        value = decades(self.stream(name), least, most)
        self.note(name, f"{value:.2g}")
        return value

    def note(self, name, choice):
        if name in self._subset and str(choice) not in self._subset[name]:
            raise Excluded
        self.choices[name] = str(choice)
        return choice

    def __str__(self):
        return " ".join(f"{name}={choice}" for name, choice in self.choices.items())


def decades(rng, least, most, count=None):
    return least * (most / least) ** rng.random(count)


def signed(rng, least, most, count):
    """Numbers of either sign, none of them near zero."""
    return rng.choice([-1, 1], count) * rng.uniform(least, most, count)


def stretch(rng, n, condition):
    """A random square matrix of norm 1 and the given condition number."""
    left, _, right = np.linalg.svd(rng.normal(size=(n, n)))
    return left * np.geomspace(1, 1 / condition, n) @ right
