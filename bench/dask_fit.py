"""Time logistic regression on a Dask cluster, beside one process and beside dask-glm.

    python bench/dask_fit.py [--gigabytes 2] [--columns 100] [--blocks 4]

Starts two single-threaded workers on this machine, which generate the data themselves. The
scheduler runs in the client's process, so the client's memory includes it.
"""

import argparse
import resource
import statistics
import sys
import time
from functools import partial

import dask
import dask.array as da
import numpy as np
from dask_glm import algorithms
from distributed import Client, LocalCluster, wait

import fastopt
import fastopt.dask
from fastopt._native import core

WORKERS = 2
GTOL = 1e-5


def make_block(seed, rows, columns):
    """Features that share a common factor, and labels drawn from a logistic model of them."""
    rng = np.random.default_rng(seed)
    A = rng.random((rows, columns))
    A += rng.random((rows, 1)) - 1
    truth = np.random.default_rng(0).normal(size=columns) * 4 / np.sqrt(columns)
    return A, (A @ truth + rng.logistic(size=rows) > 0).astype(float)


def make_arrays(rows, columns, blocks):
    height = rows // blocks
    pairs = [dask.delayed(make_block, nout=2)(1 + k, height, columns) for k in range(blocks)]
    A = da.concatenate([da.from_delayed(A, (height, columns), float) for A, _ in pairs])
    y = da.concatenate([da.from_delayed(y, (height,), float) for _, y in pairs])
    return A, y


def load(client, rows, columns, blocks):
    """Give each worker an equal share, the same for both libraries."""
    A, y = make_arrays(rows, columns, blocks)
    workers = list(client.nthreads())
    parts = [
        client.persist([A.blocks[k], y.blocks[k]], workers=workers[k % WORKERS])
        for k in range(blocks)
    ]
    wait(parts)
    return tuple(da.concatenate(arrays) for arrays in zip(*parts, strict=True))


def timed(function):
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def evaluation_time(objective, repeats=21):
    x = np.full(objective.n, 0.01)
    return statistics.median(timed(partial(objective, x))[0] for _ in range(repeats))


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def report_rounds(columns):
    print("A round with next to no data")
    for blocks in (2, 8, 32, 100):
        objective = fastopt.dask.Logistic(*make_arrays(16 * blocks, columns, blocks))
        print(f"  {blocks:3} blocks {1e3 * evaluation_time(objective, 11):8.1f} ms")


def report_memory(client, rows, columns, blocks):
    """Fit a tenth of the rows and then all of them. Return the larger data and objective."""
    print("The client's peak memory after a fit")
    for count in (rows // 10, rows):
        A, y = load(client, count, columns, blocks)
        objective = fastopt.dask.Logistic(A, y)
        fastopt.minimize(objective, tol=GTOL)
        print(f"  {A.shape[0]:10,} rows {peak_megabytes():6.0f} MB")
    return A, y, objective


def report_fits(A, y, objective):
    """Time each fit from loaded data, with fastopt's checks of the data included."""

    def ours(method):
        result = fastopt.minimize(fastopt.dask.Logistic(A, y), method=method, tol=GTOL)
        return result.x, f"{result.method}, {result.nfev + result.nhev} evaluations"

    def theirs(algorithm, tol):
        # The columns are scaled alike already, so normalizing would only cost it time.
        return algorithm(A, y, tol=tol, normalize=False), ""

    fits = {
        "fastopt, default": partial(ours, None),
        "fastopt, l-bfgs": partial(ours, "l-bfgs"),
        # Its loss is a sum where ours is a mean, and its Newton method tests the step.
        "dask-glm, lbfgs": partial(theirs, algorithms.lbfgs, GTOL * A.shape[0]),
        "dask-glm, newton": partial(theirs, algorithms.newton, 1e-2),
    }
    best = fastopt.minimize(objective, method="l-bfgs", tol=1e-9).fun
    print("Time to the optimum, and the loss above it")
    for name, fit in fits.items():
        seconds, (x, note) = timed(fit)
        print(f"  {name:18} {seconds:6.2f} s {objective(x)[0] - best:9.1e}  {note}")


def report_local(A, y, remote_time):
    objective = fastopt.Logistic(A, y)
    print(f"An evaluation on {A.nbytes / 1e9:.2f} GB")
    for threads in (1, WORKERS):
        core.set_thread_limit(threads)
        seconds = evaluation_time(objective)
        print(f"  local, {threads} thread(s) {1e3 * seconds:8.1f} ms")
    print(f"  {WORKERS} workers          {1e3 * remote_time:8.1f} ms, {remote_time / seconds:.2f}x")
    seconds, result = timed(lambda: fastopt.minimize(fastopt.Logistic(A, y), tol=GTOL))
    print(f"The local fit: {seconds:.2f} s by {result.method}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=2.0, help="the size of the matrix")
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--blocks", type=int, default=2 * WORKERS)
    arguments = parser.parse_args()
    columns, blocks = arguments.columns, arguments.blocks
    rows = round(arguments.gigabytes * 1e9 / (8 * columns))

    with (
        LocalCluster(
            n_workers=WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        A, y, objective = report_memory(client, rows, columns, blocks)
        remote_time = evaluation_time(objective)
        report_fits(A, y, objective)
        report_rounds(columns)
    report_local(
        *dask.compute(*make_arrays(rows, columns, blocks), scheduler="threads"), remote_time
    )


if __name__ == "__main__":
    main()
