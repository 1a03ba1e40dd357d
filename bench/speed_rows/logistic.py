"""Logistic regression with l2 = 1 / rows and no intercept, which is scikit-learn's C = 1."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import fastopt
from datasets import load_libsvm

from . import native
from .problems import correlated_classes
from .race import CORES, Race, Sample, Side, fastest, timed
from .report import Line, compare, describe, duration

GAP = 1e-6  # The goal for (f - f*) / f*.
DENSE_ROWS = 200_000

# Those that tend to win come first, so that the search for a tolerance can drop the rest early.
SOLVERS = {
    "newton-cholesky": {"solver": "newton-cholesky"},
    "newton-cg": {"solver": "newton-cg"},
    "liblinear": {"solver": "liblinear"},
    "lbfgs": {"solver": "lbfgs"},
    "liblinear dual": {"solver": "liblinear", "dual": True, "max_iter": 300},
}
MOST_CHOLESKY_COLUMNS = 10_000  # Beyond this the dense Hessian takes gigabytes.

Solve = Callable[[float], Sample]


def _loss(
    features: np.ndarray | scipy.sparse.csr_matrix, labels: np.ndarray, x: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the value and gradient by plain NumPy, which judges every side."""
    margins = labels * (features @ x)
    value = np.logaddexp(0, -margins).sum() + x @ x / 2
    return value / labels.size, (x - features.T @ (labels * expit(-margins))) / labels.size


class Task:
    """A data set, with each library's way to fit it."""

    def __init__(self, name: str) -> None:
        dense = name == "dense"
        self.features, self.labels = correlated_classes(DENSE_ROWS) if dense else load_libsvm(name)
        self.l2 = 1 / self.labels.size
        # Strong convexity bounds f* from below at any point, so no solver has to be trusted.
        value, slope = _loss(self.features, self.labels, self._minimize({"gtol": 1e-11}).x)
        self.minimum = value - slope @ slope / (2 * self.l2)
        if not value - self.minimum <= 1e-3 * GAP * value:
            raise RuntimeError(f"the minimum is known only to {value - self.minimum:.1e}")

    def _minimize(self, options: dict | None) -> fastopt.Result:
        objective = fastopt.Logistic(self.features, self.labels, l2=self.l2)
        return fastopt.minimize(objective, options=options)

    def _gap(self, x: np.ndarray) -> float:
        return _loss(self.features, self.labels, x)[0] / self.minimum - 1

    def run_fastopt(self, gtol: float | None = None) -> Sample:
        seconds, result = timed(self._minimize, None if gtol is None else {"gtol": gtol})
        setting = "" if gtol is None else f", gtol {gtol:.1e}"
        remark = f"{result.method}, {result.nit} iterations{setting}"
        return Sample(seconds, self._gap(result.x), remark=remark)

    def run_sklearn(self, solver: str, tol: float) -> Sample:
        settings = {"max_iter": 10_000, **SOLVERS[solver]}
        model = LogisticRegression(C=1, fit_intercept=False, tol=tol, random_state=0, **settings)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The gap is checked instead.
            seconds, _ = timed(model.fit, self.features, self.labels)
        remark = f"{model.n_iter_[0]} iterations, tol {tol:.1e}"
        return Sample(seconds, self._gap(model.coef_[0]), remark=remark)


def _loosest_tolerance(solve: Solve, patience: float = math.inf) -> tuple[float | None, Sample]:
    """Return the loosest tolerance that reaches the gap, to a quarter of a decade, and its run.

    Gives None once a run falls short after more than `patience` seconds: tighter ones take longer.
    """
    for digits in range(13):
        sample = solve(10.0**-digits)
        if sample.error <= GAP:
            break
        if sample.seconds > patience:
            return None, sample
    else:
        return None, sample
    for stride in (0.5, 0.25):
        looser = solve(10.0 ** (stride - digits))
        if looser.error <= GAP:
            digits, sample = digits - stride, looser
    return 10.0**-digits, sample


def _contenders(task: Task) -> tuple[list[Side], list[str]]:
    """Return the scikit-learn solvers that might win, tuned, and a note on each of the others.

    The notes give the number of threads in brackets.
    """
    tuned, notes = [], []
    margin = 1.5  # A solver that was this much slower than the best is not just unlucky.
    patience = math.inf
    for solver in SOLVERS:
        if solver == "newton-cholesky" and task.features.shape[1] > MOST_CHOLESKY_COLUMNS:
            notes.append(f"{solver} left out: too many columns")
            continue
        solve = partial(task.run_sklearn, solver)
        # Threads change the rounding, and with it the tolerance that is needed.
        for threads in [1] if solver.startswith("liblinear") else sorted({1, CORES}):
            with threadpool_limits(threads):
                tolerance, sample = _loosest_tolerance(solve, patience)
            if tolerance is None:
                notes.append(f"{solver} ({threads}) still short after {duration(sample.seconds)}")
                continue
            tuned.append((Side(solver, partial(solve, tolerance), threads), sample.seconds))
            patience = min(patience, margin * sample.seconds)
    for side, seconds in tuned:
        if seconds > patience:
            notes.append(f"{side.name} ({side.threads}) {duration(seconds)}")
    return [side for side, seconds in tuned if seconds <= patience], notes


def fit(race: Race, name: str) -> Iterator[Line]:
    task = Task(name)
    gtol, _ = _loosest_tolerance(task.run_fastopt)
    sides = [Side("fastopt", partial(task.run_fastopt, gtol)), Side("fastopt", task.run_fastopt)]
    contenders, notes = _contenders(task) if race.with_peers else ([], [])
    (tuned, default), peers = race.run(sides, contenders, tolerance=GAP, rounds=3)
    best = fastest(peers)
    others = [describe(peer) for peer in peers if peer is not best]
    rows, columns = task.features.shape
    work = f"Logistic regression, {name}, {rows:,} x {columns:,}: to a {GAP:.0e} relative gap"
    yield compare(work, tuned, best, 5, *others, *notes)
    yield compare("The same, fastopt with default options", default, best, None)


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
    notes = ("the target is the time of 1.5 reads", native.bandwidth_share(ours))
    yield compare(work, ours, fastest(peers), 1 / 1.5, *notes)
