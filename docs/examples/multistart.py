"""Find the lowest of many minima by starting from many points at once.

    python docs/examples/multistart.py

The Styblinski-Tang function has two wells along each axis, so 64 minima in six variables.
"""

import numpy as np

import fastopt

VARIABLES, STARTS = 6, 2000


def styblinski_tang(X, rows):
    """Evaluate a trial point for each start still running. All share one function: no `rows`."""
    values = np.sum(X**4 - 16 * X**2 + 5 * X, axis=1) / 2
    return values, 2 * X**3 - 16 * X + 2.5


def main():
    starts = np.random.default_rng(0).uniform(-5, 5, (STARTS, VARIABLES))
    runs = fastopt.minimize_batch(styblinski_tang, starts, bounds=[(-5, 5)] * VARIABLES)

    minima = np.unique(runs.x[runs.success].round(1), axis=0)
    print(f"{runs.success.sum()} of {STARTS} runs converged, to {len(minima)} different minima.")
    print(f"They made {runs.nfev.sum()} evaluations in {runs.nfev.max()} calls of the function.")

    best = runs.fun.argmin()
    share = np.isclose(runs.fun, runs.fun[best]).mean()
    print(f"{share:.1%} found the lowest: f = {runs.fun[best]:.4f} at {runs.x[best].round(4)}")
    # The deeper well of each axis is the least root of the derivative.
    assert np.allclose(runs.x[best], np.roots([2, 0, -16, 2.5]).min(), atol=1e-4)


if __name__ == "__main__":
    main()
