"""Whole fits of regression models, set-up included, against the fastest of all peers."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import fastopt

from . import model_problems as problems
from .model_peers import Fit, peers
from .race import Race, Sample, Side, fastest, timed
from .report import Line, compare, describe
from .tuning import GAP, contenders, loosest_tolerance

# Each with its target.
TASKS: dict[str, tuple[Callable[[], problems.Problem], float | None]] = {
    "logistic-a9a": (partial(problems.logistic, "a9a", "l2"), 5),
    "logistic-sparse": (partial(problems.logistic, "sparse", "l2"), 4),
    "logistic-text": (partial(problems.logistic, "text", "l2"), 2),
    "logistic-news20": (partial(problems.logistic, "news20", "l2"), 7.4),
    "logistic-dense": (partial(problems.logistic, "dense", "l2"), 5),
    "poisson": (problems.poisson, 4),
    "multinomial-digits": (problems.digits, 4),
    "multinomial-news20": (problems.newsgroups, 4),
    "l1-sparse": (partial(problems.logistic, "sparse", "l1"), 3),
    "l1-a9a": (partial(problems.logistic, "a9a", "l1"), 3),
    "l1-news20": (partial(problems.logistic, "news20", "l1"), 2),
    "lasso": (problems.lasso, 2),
}
OBJECTIVES = {
    "squared": fastopt.LeastSquares,
    "logistic": fastopt.Logistic,
    "multinomial": fastopt.Multinomial,
    "poisson": fastopt.Poisson,
}


class Task:
    def __init__(self, problem: problems.Problem) -> None:
        self.problem = problem
        self.minimum = problem.value(*self._split(self._minimize(None)))

    def _minimize(self, gtol: float | None) -> fastopt.Result:
        p = self.problem
        scale = p.y.size if p.loss == "squared" else 1  # LeastSquares sums its rows.
        objective = OBJECTIVES[p.loss](
            p.A, p.y, l2=scale * p.l2, l1=scale * p.l1, intercept=p.intercept
        )
        return fastopt.minimize(objective, options={"gtol": gtol and scale * gtol})

    def _split(self, result: fastopt.Result) -> Fit:
        p = self.problem
        x = (
            result.x.reshape(p.A.shape[1] + p.intercept, -1)
            if p.loss == "multinomial"
            else result.x
        )
        return (x[:-1], x[-1]) if p.intercept else (x, 0.0)

    def _gap(self, fit: Fit) -> float:
        gap = self.problem.value(*fit) / self.minimum - 1
        if gap < -GAP / 100:
            raise RuntimeError(f"a fit is {-gap:.1e} below what was taken for the minimum")
        return gap

    def run_fastopt(self, gtol: float | None = None) -> Sample:
        seconds, result = timed(self._minimize, gtol)
        setting = "" if gtol is None else f", gtol {gtol:.1e}"
        remark = f"{result.method}, {result.nit} iterations{setting}"
        return Sample(seconds, self._gap(self._split(result)), remark=remark)

    def run_peer(self, solve: Callable[[int, float], Fit], threads: int, tol: float) -> Sample:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The gap is checked instead.
            seconds, fit = timed(solve, threads, tol)
        return Sample(seconds, self._gap(fit), remark=f"tol {tol:.1e}")


def fit(race: Race, name: str) -> Iterator[Line]:
    build, target = TASKS[name]
    task = Task(build())
    gtol, _ = loosest_tolerance(task.run_fastopt)
    sides = [Side("fastopt", partial(task.run_fastopt, gtol)), Side("fastopt", task.run_fastopt)]
    solvers = {peer: partial(task.run_peer, solve) for peer, solve in peers(task.problem).items()}
    rivals, notes = contenders(solvers) if race.with_peers else ([], [])
    (tuned, default), timings = race.run(sides, rivals, tolerance=GAP, rounds=3)
    best = fastest(timings)
    others = [describe(peer) for peer in timings if peer is not best]
    rows, columns = task.problem.A.shape
    yield compare(
        f"{rows:,} x {columns:,}, to a {GAP:.0e} relative gap", tuned, best, target, *others, *notes
    )
    yield compare("The same, fastopt with default options", default, best, None)
