"""Fit a ringing signal without a start, and time the same fit in SciPy.

python docs/examples/ringing.py
"""

import timeit
import warnings
from functools import partial

import numpy as np
import scipy.optimize

import fastopt

TRUTH = [3e-3, 6e-7, 7.5e6, 1.0]
GUESS = [2e-3, 1e-6, 7.4e6, 0.5]


def ringing(t, height, lifetime, frequency, phase):
    return height * np.exp(-t / lifetime) * np.sin(2 * np.pi * frequency * t + phase)


def main():
    t = np.linspace(0, 2e-6, 200)
    volts = np.random.default_rng(0).normal(ringing(t, *TRUTH), 1e-4)
    print(fastopt.fit(ringing, t, volts))

    fitters = {
        "fastopt, with no start": partial(fastopt.curve_fit, search=True),
        "SciPy, with no start": scipy.optimize.curve_fit,
        "fastopt, from a good guess": partial(fastopt.curve_fit, p0=GUESS),
        "SciPy, from a good guess": partial(scipy.optimize.curve_fit, p0=GUESS),
    }
    warnings.simplefilter("ignore")  # SciPy warns where it fails.
    print(f"\n{'curve_fit':<28}{'sum of squares':>16}{'time':>12}")
    for name, fitter in fitters.items():
        run = partial(fitter, ringing, t, volts)
        squares = np.sum((ringing(t, *run()[0]) - volts) ** 2)
        seconds = min(timeit.repeat(run, number=1, repeat=7))
        print(f"{name:<28}{squares:>16.4e}{1e3 * seconds:>9.2f} ms")


if __name__ == "__main__":
    main()
