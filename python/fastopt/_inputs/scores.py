"""The scores that a cross-validated estimator has kept, whatever their layout."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array


class Scores(NamedTuple):
    name: str  # of the penalty
    measure: str
    ratios: list[Any]
    penalties: Array  # with a row for each ratio
    scores: Array  # by ratio, penalty and fold
    best: float


def read_scores(model: Any) -> Scores:
    if hasattr(model, "mse_path_"):
        ratios = np.atleast_1d(getattr(model, "l1_ratio", 1)).tolist()
        alphas = np.broadcast_to(model.alphas_, (len(ratios), np.shape(model.alphas_)[-1]))
        errors = np.reshape(model.mse_path_, (*alphas.shape, -1))
        return Scores("alpha", "mean squared error", ratios, alphas, errors, float(model.alpha_))
    if not hasattr(model, "Cs_"):
        raise TypeError(
            "plot.scores needs a fitted LassoCV, ElasticNetCV or LogisticRegressionCV, not "
            f"this {type(model).__name__}"
        )
    table = model.scores_
    if isinstance(table, dict):  # The older layout, by class.
        table = np.atleast_3d(next(iter(table.values()))).swapaxes(1, 2)
    Cs = np.broadcast_to(model.Cs_, table.shape[1:])
    measure = model.scoring if isinstance(model.scoring, str) else None
    measure = measure if measure not in (None, "warn") else "score"
    best = float(np.ravel(model.C_)[0])
    return Scores("C", measure, list(model.l1_ratios_), Cs, table.transpose(1, 2, 0), best)
