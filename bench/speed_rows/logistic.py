"""One pass over a dense matrix: the logistic gradient, and its Hessian."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.special import expit

import fastopt

from . import native
from .model_problems import DENSE_ROWS
from .problems import correlated_classes
from .race import Race, Sample, Side, fastest, timed
from .report import Line, compare


def _loss(features: np.ndarray, labels: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the value and gradient by plain NumPy, which judges every side."""
    margins = labels * (features @ x)
    value = np.logaddexp(0, -margins).sum() + x @ x / 2
    return value / labels.size, (x - features.T @ (labels * expit(-margins))) / labels.size


def gradient(race: Race) -> Iterator[Line]:
    features, labels = correlated_classes(DENSE_ROWS)
    objective = fastopt.Logistic(features, labels, l2=1 / labels.size)
    rng = np.random.default_rng(1)
    # Points alternate, so that nothing remembered from the last call can help.
    points = rng.standard_normal((2, features.shape[1])) / 10
    expected = [np.append(*_loss(features, labels, x)) for x in points]

    def run() -> Sample:
        # The fastest single pass, as for the read that it is compared with.
        times, answers = zip(*(timed(objective, x) for x in points), strict=True)
        error = np.abs([np.append(*answer) for answer in answers] - np.array(expected)).max()
        return Sample(min(times), error, traffic=features.nbytes)

    reads = native.one_read(features) if race.with_peers else []
    [ours], peers = race.run([Side("fastopt", run)], reads, tolerance=1e-12)
    work = f"Dense logistic value and gradient, {features.nbytes / 1e6:.0f} MB"
    notes = [native.bandwidth_share(ours)]
    yield compare(work, ours, fastest(peers), 0.8, *notes)


def hessian(race: Race) -> Iterator[Line]:
    """The peer is given the rows already scaled by the roots of their weights."""
    for rows, columns in (DENSE_ROWS, 100), (20_000, 1000):
        rng = np.random.default_rng(0)
        features, x = rng.standard_normal((rows, columns)), rng.standard_normal(columns) / 30
        objective = fastopt.Logistic(features, rng.random(rows) < 0.5)
        chances = expit(features @ x)
        scaled = (features * np.sqrt(chances * (1 - chances) / rows)[:, None]).T
        expected = np.triu(scaled @ scaled.T)

        def side(name: str, *call: object, expected: np.ndarray = expected) -> Side:
            def run() -> Sample:
                seconds, matrix = timed(*call)
                return Sample(seconds, np.abs(np.triu(matrix) - expected).max())

            return Side(name, run)

        ours, theirs = side("fastopt", objective.hess, x), side("dsyrk", dsyrk, 1.0, scaled)
        [timing], peers = race.run([ours], [theirs], tolerance=1e-12)
        yield compare(
            f"Dense logistic Hessian, {rows:,} x {columns:,}", timing, fastest(peers), 1.5
        )
