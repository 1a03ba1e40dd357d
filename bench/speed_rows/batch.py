"""Many two-variable fits of (a - x)^2 + b (y - x^2)^2, each with its own a and b."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.optimize

import fastopt

from . import memory
from .race import Race, Sample, Side, timed
from .report import Line, Verdict, compare, duration, megabytes

GTOL = 1e-5
WORST_VALUE = 1e-8  # Every minimum is 0.

# A loop costs the same for each fit, so a sample of the fits stands for all of them.
SCIPY_FITS = 200


def _valley(x: float, y: float, a: float, b: float) -> tuple[float, float, float]:
    """Return the value and both slopes, for numbers or for arrays of them."""
    along, across = a - x, y - x * x
    return along * along + b * across * across, -2 * along - 4 * b * x * across, 2 * b * across


def _fits(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and the parameters, a row for each fit."""
    parameters = np.random.default_rng(0).uniform([0.5, 50], [1.5, 150], (count, 2))
    return np.tile([-1.2, 1.0], (count, 1)), parameters


def _worst(solutions: np.ndarray, parameters: np.ndarray) -> float:
    return float(_valley(*solutions.T, *parameters.T)[0].max())


def _compile(parameters: np.ndarray) -> fastopt.Compiled:
    import numba
    from numba import types

    valley = numba.njit(_valley)
    doubles = types.CPointer(types.float64)

    @numba.cfunc(types.float64(types.int64, doubles, doubles, types.voidptr))
    def function(n, x, gradient, data):
        a, b = numba.carray(data, 2, np.float64)
        value, gradient[0], gradient[1] = valley(x[0], x[1], a, b)
        return value

    return fastopt.Compiled(function, parameters)


def _solve(objective: Callable | fastopt.Compiled, starts: np.ndarray) -> fastopt.Result:
    return fastopt.minimize_batch(objective, starts, options={"gtol": GTOL})


def _run_scipy() -> Sample:
    def objective(point: np.ndarray, a: float, b: float) -> tuple[float, list[float]]:
        value, *gradient = _valley(*point.tolist(), a, b)  # Floats are quicker than arrays here.
        return value, gradient

    starts, parameters = _fits(SCIPY_FITS)
    options = {"gtol": GTOL, "ftol": 0}
    fit = partial(scipy.optimize.minimize, objective, method="L-BFGS-B", jac=True, options=options)
    pairs = list(zip(starts, map(tuple, parameters.tolist()), strict=True))
    seconds, solutions = timed(lambda: [fit(start, args).x for start, args in pairs])
    return Sample(seconds, _worst(np.array(solutions), parameters), SCIPY_FITS)


def _against_loop(race: Race, kind: str, make: Callable, count: int, target: float) -> Line:
    starts, parameters = _fits(count)
    objective = make(parameters)

    def run() -> Sample:
        seconds, result = timed(_solve, objective, starts)
        return Sample(seconds, _worst(result.x, parameters), count)

    loop = Side("L-BFGS-B loop", _run_scipy)
    [ours], peers = race.run([Side("fastopt", run)], [loop], tolerance=WORST_VALUE)
    work = f"{count:,} two-variable fits, {kind} objective: whole time per fit"
    return compare(work, ours, peers[0] if peers else None, target, unit="fits")


def _vectorize(parameters: np.ndarray) -> Callable:
    def objective(points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, *slopes = _valley(*points.T, *parameters[rows].T)
        return values, np.column_stack(slopes)

    return objective


def compiled(race: Race) -> Iterator[Line]:
    yield _against_loop(race, "compiled", _compile, 50_000, target=200)


def vectorized(race: Race) -> Iterator[Line]:
    yield _against_loop(race, "NumPy", _vectorize, 1000, target=30)


def _prepare(count: int) -> Callable[[], int]:
    starts, parameters = _fits(count)
    objective = _compile(parameters)

    def work() -> int:
        result = _solve(objective, starts)
        if not result.fun.max() <= WORST_VALUE:
            raise RuntimeError(f"a fit stopped at {result.fun.max():.1e}, not at 0")
        arrays = {id(field): field for field in result.values() if isinstance(field, np.ndarray)}
        return sum(array.nbytes for array in arrays.values())

    return work


def peak_memory(race: Race) -> Iterator[Line]:
    count = 1_000_000
    usage = memory.measure(_prepare, count)
    ratio = usage.extra_bytes / usage.figure
    yield Line(
        f"{count:,} compiled fits: added peak memory",
        megabytes(usage.extra_bytes),
        ratio=f"{ratio:.2f}x the results",
        target="at most 1.1x",
        verdict=Verdict.of(ratio <= 1.1),
        note=f"the results take {megabytes(usage.figure)}; solved in {duration(usage.seconds)}",
    )
