"""Newton's step on a dense quadratic, against LAPACK's Cholesky factorization alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg

import fastopt

from .race import Race, Sample, Side, fastest, timed
from .report import Line, compare


def cholesky(race: Race) -> Iterator[Line]:
    n = 2500
    rng = np.random.default_rng(0)
    root = rng.standard_normal((n, n))
    matrix = np.asfortranarray(root @ root.T / n + np.eye(n))  # The order that LAPACK wants.
    b = rng.standard_normal(n)
    objective = fastopt.Quadratic(matrix, b)

    def residual(x: np.ndarray) -> float:
        return float(np.linalg.norm(b - matrix @ x) / np.linalg.norm(b))

    def run_fastopt() -> Sample:
        options = {"maxiter": 1, "gtol": 0}
        seconds, result = timed(fastopt.minimize, objective, method="newton", options=options)
        return Sample(seconds, residual(result.x))

    def run_scipy(lower: bool) -> Sample:
        seconds, factor = timed(scipy.linalg.cho_factor, matrix, lower=lower, check_finite=False)
        return Sample(seconds, residual(scipy.linalg.cho_solve(factor, b)))

    triangles = [Side("cho_factor", partial(run_scipy, lower)) for lower in (False, True)]
    [ours], peers = race.run([Side("fastopt", run_fastopt)], triangles, tolerance=1e-12)
    note = "fastopt's time also holds the solve and the evaluations"
    yield compare(f"One Newton iteration, dense, n = {n:,}", ours, fastest(peers), 1.1, note)
