"""Fit 20,000 decay curves, each on its own, with an objective compiled by Numba.

    python docs/examples/curve_fits.py

No Python runs during the fits, and threads share them out.
"""

import time

import numba
import numpy as np
from numba import types

import fastopt

CURVES = 20_000
TIMES = np.linspace(0, 5, 32)
VECTOR = types.CPointer(types.float64)


@numba.cfunc(types.float64(types.int64, VECTOR, VECTOR, types.voidptr))
def misfit(n, x, gradient, data):
    """Return the squared error of amplitude exp(-rate t) + floor, and fill in its gradient."""
    samples = numba.carray(data, TIMES.size, types.float64)  # this curve's row of the data
    amplitude, rate, floor = x[0], x[1], x[2]
    value = gradient[0] = gradient[1] = gradient[2] = 0.0
    for i, t in enumerate(TIMES):
        decay = np.exp(-rate * t)
        residual = amplitude * decay + floor - samples[i]
        value += residual**2 / 2
        gradient[0] += residual * decay
        gradient[1] -= residual * amplitude * t * decay
        gradient[2] += residual
    return value


def main():
    rng = np.random.default_rng(0)
    truth = rng.uniform([1, 0.5, 0], [5, 2, 1], (CURVES, 3))
    amplitude, rate, floor = np.hsplit(truth, 3)
    samples = amplitude * np.exp(-rate * TIMES) + floor
    samples += 0.02 * rng.standard_normal(samples.shape)

    guesses = np.column_stack([samples[:, 0] - samples[:, -1], np.ones(CURVES), samples[:, -1]])
    bounds = [(0, None), (0, None), (None, None)]
    start = time.perf_counter()
    fits = fastopt.minimize_batch(fastopt.Compiled(misfit, samples), guesses, bounds=bounds)
    seconds = time.perf_counter() - start

    print(f"{fits.success.sum()} of {CURVES} fits converged in {seconds:.2f} s,", end=" ")
    print(f"with {fits.nfev.mean():.1f} evaluations each.")
    errors = np.median(abs(fits.x - truth), axis=0)
    print(f"Median errors in amplitude, rate and floor: {errors.round(4)}")
    assert fits.success.all()


if __name__ == "__main__":
    main()
