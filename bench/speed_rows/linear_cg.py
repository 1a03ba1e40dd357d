"""Linear conjugate gradients, with set-up included."""

import statistics
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import fastopt
from datasets import load_spd

from . import native
from .problems import laplacian
from .race import Race, Sample, Side, Timing, timed
from .report import Line, Verdict, compare

# Vectors read or written by an iteration fused into three passes: q = A p (2), r -= alpha q (3),
# and x += alpha p with p = r + beta p (5).
VECTOR_MOVES = 10


def _race(
    race: Race,
    matrix: scipy.sparse.csr_matrix,
    b: np.ndarray,
    rtol: float,
    other_peers: Sequence[Side] = (),
) -> tuple[list[Timing], list[Timing]]:
    traffic = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    traffic += VECTOR_MOVES * b.nbytes

    def residual(x: np.ndarray) -> float:
        return float(np.linalg.norm(b - matrix @ x) / np.linalg.norm(b))

    def run_fastopt() -> Sample:
        seconds, result = timed(fastopt.cg, matrix, b, rtol=rtol, full_output=True)
        return Sample(seconds, residual(result.x), result.nit, traffic * result.nit)

    def run_scipy() -> Sample:
        # SciPy reports no count. A built-in method is the cheapest callback there is.
        calls = []
        seconds, (x, _) = timed(scipy.sparse.linalg.cg, matrix, b, rtol=rtol, callback=calls.append)
        return Sample(seconds, residual(x), len(calls))

    # The peers stop on the recurrence's residual, which drifts a little from the true one.
    peers = [Side("SciPy", run_scipy), *other_peers]
    return race.run([Side("fastopt", run_fastopt)], peers, tolerance=1.1 * rtol)


def real_matrix(race: Race, name: str, target: float) -> Iterator[Line]:
    matrix = load_spd(name)
    n = matrix.shape[0]
    [ours], peers = _race(race, matrix, matrix @ np.ones(n), rtol=1e-8)
    work = f"Linear CG on {name}, n = {n:,}: per iteration"
    yield compare(work, ours, peers[0] if peers else None, target, unit="iterations")


def incomplete_cholesky(race: Race) -> Iterator[Line]:
    """Whole solves, against our own Jacobi preconditioner."""

    def run(matrix: scipy.sparse.csr_matrix, M: str) -> Sample:
        b = matrix @ np.ones(matrix.shape[0])
        seconds, result = timed(fastopt.cg, matrix, b, rtol=1e-8, M=M, full_output=True)
        error = np.linalg.norm(b - matrix @ result.x) / np.linalg.norm(b)
        return Sample(seconds, error, remark=f"{result.nit} iterations")

    ratios = []
    for name in ("1138_bus", "nos3", "bcsstk14", "bcsstk16", "fv3", "bodyy6"):
        sides = [Side(M, partial(run, load_spd(name), M)) for M in ("ic", "jacobi")]
        (ours, jacobi), _ = race.run(sides, tolerance=1.1e-8)
        ratios.append(jacobi.best.seconds / ours.best.seconds)
        yield compare(f'cg with M="ic" on {name}, to 1e-8', ours, jacobi, None)
    mean = statistics.geometric_mean(ratios)
    yield Line(
        "Their geometric mean", ratio=f"{mean:.2f}x", target="1.2x", verdict=Verdict.of(mean >= 1.2)
    )


def large_laplacian(race: Race) -> Iterator[Line]:
    # The size and tolerance are those of native/cg_eigen.cpp.
    [ours], peers = _race(race, *laplacian(1000), 1e-5, [native.side("Eigen", "cg_eigen")])
    work = "Linear CG on a Laplacian, n = 1,000,000: per iteration"
    for peer in peers or [None]:
        yield compare(work, ours, peer, 1.8, native.bandwidth_share(ours), unit="iterations")
