"""Everyday problems with known answers, each in a random disguise.

A family and a seed name one problem. `run` gives it to a library and judges the outcome.

    draws, disguises, trial         the random choices, the shared disguises, and the verdict
    bowls, objective, minima        functions to minimize: the problem, its disguise, the calls
    curves, data, model, fits       the same for curve fits
    batches                         many fits at once, of models that may mix their rows
    programs, constrained           the same under constraints
    equations, linear_models        each in one file
    paths                           paths of penalties
    tall_sparse                     linear models of many short rows
    experiments                     whole fits with intervals, under each likelihood
    everyday, landscapes, searches  fits without a start, and functions with many minima
    shapes                          outliers, valleys, and wide or sparse matrices
    kinks                           penalties, distances and clipped parameters
    rules                           odd constraints, error bars under them, and the default method
    variants                        constraints with an L1 penalty, kept rows, saddles or kinks
    peer                            SciPy, behind fastopt's calls
"""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from . import fits, kinks, minima, programs, rules, searches, shapes, variants
from .batches import batch
from .constrained import constrained
from .draws import Draws, Excluded, Subset
from .equations import equations
from .experiments import experiments
from .linear_models import linear_model
from .minima import FIRST_ORDER, NEWTON, QUASI_NEWTON, minimum
from .paths import paths
from .peer import SCIPY
from .tall_sparse import tall_sparse
from .trial import FALSE_SUCCESS, OUTCOMES, RIGHT, Answer, Trial, attempt, unmetered_recordings

__all__ = ["FAMILIES", "OUTCOMES", "RIGHT", "SCIPY", "Run", "run"]

_CONSTRAINED = ["slsqp", "trust-constr"]


def _wrong_derivative(draws):
    makers = {
        "minimum": partial(minimum, methods=QUASI_NEWTON * 2 + NEWTON),
        "fit": fits.fit,
        "root": partial(equations, entry="root"),
        "constrained": partial(constrained, make=programs.planted, methods=_CONSTRAINED),
    }
    return makers[draws.pick("task", list(makers))](draws, wrong=True)


FAMILIES = {
    "quasi_newton": partial(minimum, methods=QUASI_NEWTON),
    "newton": partial(minimum, methods=NEWTON),
    "first_order": partial(minimum, methods=FIRST_ORDER),
    "nelder_mead": partial(minimum, methods=["nelder-mead"]),
    "stepped": partial(minimum, methods=QUASI_NEWTON, entries=["Optimizer", "minimize_batch"]),
    "scalar": minima.scalar,
    "covariance": minima.covariance,
    "least_squares": partial(fits.fit, entries={"least_squares": 2, "leastsq": 1}),
    "curve_fit": partial(fits.fit, entries={"curve_fit": 2, "curve_fit_batch": 1}),
    "batches": batch,
    "undetermined": fits.undetermined,
    "fixed_parameter": fits.fixed_parameter,
    "root": partial(equations, entry="root"),
    "scipy_roots": partial(equations, entry="root", methods={"hybr": 2, "lm": 1}),
    "square_systems": partial(equations, entry="least_squares"),
    "linear_models": linear_model,
    "tall_sparse": tall_sparse,
    "paths": paths,
    "experiments": experiments,
    "no_start": searches.no_start,
    "many_minima": searches.many_minima,
    "slsqp": partial(constrained, make=programs.planted, methods=["slsqp"]),
    "trust_constr": partial(constrained, make=programs.planted, methods=["trust-constr"]),
    "portfolios": partial(constrained, make=programs.portfolio, methods=_CONSTRAINED),
    "robust_fit": shapes.robust_fit,
    "valley": shapes.valley,
    "kinks": kinks.kinks,
    "wide_fit": shapes.wide_fit,
    "sparse_regression": shapes.sparse_regression,
    "sparse_portfolio": variants.sparse_portfolio,
    "kept_feasible": variants.kept_feasible,
    "constrained_saddle": variants.saddle,
    "allocation": variants.allocation,
    "turnover": variants.turnover,
    "budget": rules.budget,
    "bounded_fit": rules.bounded_fit,
    "default_choice": rules.default_choice,
    "wrong_derivative": _wrong_derivative,
}


@dataclass
class Run:
    description: str
    outcome: str
    note: str
    trial: Trial
    answer: Answer | None  # None after a hang.


def run(
    family: str, seed: int, library, subset: Subset | None = None, native: bool = False
) -> Run | None:
    """Return None if the problem is outside the subset, or if the library has no call for it."""
    draws = Draws(family, seed, subset or {})
    # Solvers may probe where a function overflows. That is no warning of theirs.
    with np.errstate(all="ignore"), unmetered_recordings() if native else nullcontext():
        try:
            trial = FAMILIES[family](draws)
            answer, verdict = attempt(trial, library)
        except Excluded:
            return None
    if "mistake" in draws.choices and verdict.outcome != FALSE_SUCCESS:
        verdict = RIGHT, verdict.note  # Under a wrong derivative, any failure is honest.
    return Run(str(draws), *verdict, trial, answer)
