"""What the loss of a built-in linear model says of each row, read as a likelihood."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._objectives.losses import PROPORTIONS, Loss
from .goodness import normal_log_likelihood, saturated_log_likelihood


class Rows(NamedTuple):
    """Before their weights. The last axis has an entry for each of a row's predictions."""

    scores: Array
    #: Each row's expected Hessian is the sum of the outer products of these vectors.
    roots: Array
    #: What the loss is the log-likelihood's multiple by, and whether that was estimated.
    dispersion: float = 1.0
    is_estimated: bool = False


def means_of(loss: Loss, z: Array) -> Array:
    """For several classes, z has a column for each."""
    if loss.name == "multinomial":
        shares = np.exp(z - z.max(axis=-1, keepdims=True))
        return np.asarray(shares / shares.sum(axis=-1, keepdims=True))
    if loss.name == "logistic":
        return np.asarray(np.exp(-np.logaddexp(0, -z)))
    return z if loss.name in ("squared", "huber") else np.exp(z)


def rows_of(loss: Loss, z: Array, y: Array, weights: Array, dof: int, is_robust: bool) -> Rows:
    means = means_of(loss, z)
    if loss.name == "multinomial":
        moves = np.eye(z.shape[1]) - means[:, None]
        return Rows(-moves[np.arange(y.size), y.astype(int)], np.sqrt(means)[..., None] * moves)
    means = means[:, 0]
    scores, curvatures = means - y, np.ones(y.size)
    if loss.name == "logistic":
        curvatures = means * means_of(loss, -z[:, 0])
    elif loss.name in ("poisson", "tweedie"):
        power = 1 if loss.name == "poisson" else loss.parameter
        scores, curvatures = scores * means ** (1 - power), means ** (2 - power)
    correction = 1.0
    if loss.name == "huber":
        # As for a robust curve, the curvature is averaged (Huber, 1981, Section 7.6).
        share = max(np.average(np.abs(scores) <= loss.parameter, weights=weights), 1e-300)
        scores, curvatures = scores.clip(-loss.parameter, loss.parameter), share * curvatures
        correction = (1 + (1 - dof / np.count_nonzero(weights)) * (1 - share) / share) ** 2
    found = Rows(scores[:, None], np.sqrt(curvatures)[:, None, None])
    if loss.name in ("logistic", "poisson"):
        return found
    pearson = correction * float(weights @ (scores * scores / curvatures))
    if is_robust and loss.name == "tweedie":
        # A sandwich does not trust the model, and so takes the Hessian that was observed.
        observed = curvatures - (loss.parameter - 1) * scores
        found = found._replace(roots=np.sqrt(observed.clip(0))[:, None, None])
    return found._replace(dispersion=pearson / dof if dof > 0 else math.inf, is_estimated=True)


def log_likelihood(loss: Loss, total: float, y: Array, weights: Array) -> float:
    """From the weighted sum of the losses. Tweedie's has no closed form, and Huber's is none."""
    if loss.name == "poisson":
        return saturated_log_likelihood(y, weights) - total
    if loss.name == "squared":
        used = weights[weights > 0]
        return normal_log_likelihood(2 * total, used.size) + float(np.log(used).sum()) / 2
    if loss == PROPORTIONS:
        # The binomial coefficients, which are those of three Poisson laws at their own means.
        yes, no, both = (saturated_log_likelihood(weights * each) for each in (y, 1 - y, 1))
        return yes + no - both + least_total(loss, y, weights) - total
    return -total if loss.takes_labels else math.nan


def least_total(loss: Loss, y: Array, weights: Array) -> float:
    """Of a model that matches every row. For proportions it is their entropy, and else zero."""
    if loss != PROPORTIONS:
        return 0.0
    return -sum(float(weights @ (p * np.log(np.where(p > 0, p, 1)))) for p in (y, 1 - y))
