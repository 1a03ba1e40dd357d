"""Seeded data for each loss, and the losses written again in NumPy."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from scipy.special import expit, huber, logsumexp, softmax, xlogy

import fastopt

CLASSES = 3
LOSSES = {
    "squared": ("LeastSquares", {}),
    "logistic": ("Logistic", {}),
    "multinomial": ("Multinomial", {}),
    "poisson": ("Poisson", {}),
    "tweedie": ("Tweedie", {"power": 1.4}),
    "gamma": ("Tweedie", {"power": 2}),
    "inverse gaussian": ("Tweedie", {"power": 3}),
    "huber": ("Huber", {"delta": 0.7}),
}
CONVEX = [name for name in LOSSES if name != "inverse gaussian"]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_array,
    "C32": lambda A: A.astype(np.float32),
    "csc32": lambda A: scipy.sparse.csc_array(A.astype(np.float32)),
}


def losses_and_slopes(loss, z, y):
    if loss == "multinomial":
        own = np.eye(z.shape[1])[y]
        return logsumexp(z, axis=1) - (own * z).sum(axis=1), softmax(z, axis=1) - own
    z = z[:, 0]
    if loss == "squared":
        return (z - y) ** 2 / 2, z - y
    if loss == "huber":
        return huber(0.7, z - y), np.clip(z - y, -0.7, 0.7)
    if loss == "logistic":
        return np.logaddexp(0, z) - y * z, expit(z) - y
    mean = np.exp(z)
    if loss == "poisson":
        return xlogy(y, y / mean) - y + mean, mean - y
    if loss == "gamma":
        return np.log(mean / y) + y / mean - 1, 1 - y / mean
    p = LOSSES[loss][1]["power"]
    half = (
        y ** (2 - p) / (1 - p) / (2 - p) - y * mean ** (1 - p) / (1 - p) + mean ** (2 - p) / (2 - p)
    )
    return half, (mean - y) * mean ** (1 - p)


@dataclass
class Case:
    loss: str
    A: np.ndarray
    y: np.ndarray
    options: dict = field(default_factory=dict)

    def objective(self, layout="C", module=fastopt, **more):
        name, parameters = LOSSES[self.loss]
        A = layout(self.A) if callable(layout) else LAYOUTS[layout](self.A)
        return getattr(module, name)(A, self.y, **parameters, **self.options | more)

    def smooth(self, x, l2=0.0):
        """Return the value and gradient without the L1 penalty."""
        rows, columns = self.A.shape
        design = np.c_[self.A, np.ones(rows)] if self.options.get("intercept") else self.A
        X = x.reshape(design.shape[1], -1)
        z = design @ X + np.reshape(self.options.get("offset", np.zeros(rows)), (rows, -1))
        w = self.options.get("weights", np.ones(rows))
        w = w if self.loss == "squared" else w / w.sum()
        losses, slopes = losses_and_slopes(self.loss, z, self.y)
        gradient = design.T @ (w[:, None] * slopes.reshape(rows, -1))
        gradient[:columns] += l2 * X[:columns]
        return w @ losses + l2 * np.sum(X[:columns] ** 2) / 2, gradient.ravel()

    @property
    def coefficients(self):
        return self.A.shape[1] * (CLASSES if self.loss == "multinomial" else 1)

    def largest_l1(self):
        n = self.objective().n
        return np.abs(self.smooth(np.zeros(n))[1][: self.coefficients]).max()

    def violation(self, x, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf):
        """Return how far each variable's slope is from those that an optimum allows."""
        g = self.smooth(x, l2)[1]
        l1 = l1 * (np.arange(x.size) < self.coefficients)
        up = np.where(x < upper, g + np.where(x >= 0, l1, -l1), 0)
        down = np.where(x > lower, -g + np.where(x <= 0, l1, -l1), 0)
        return np.maximum(0, -np.minimum(up, down))


def make(loss, rows=300, columns=8, seed=0, extras=True):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)) / 2
    # Float32 holds these exactly, so every layout is the same matrix.
    A = (A * (rng.random(A.shape) < 0.6)).astype(np.float32).astype(float)
    Z = A[:, :4] @ rng.normal(size=(4, CLASSES)) / 3 + 0.3
    z = Z[:, 0]
    y = {
        "logistic": (rng.random(rows) < expit(2 * z)).astype(float),
        "multinomial": (2 * Z + rng.gumbel(size=Z.shape)).argmax(axis=1),
        "poisson": rng.poisson(np.exp(z)).astype(float),
        "tweedie": rng.gamma(rng.poisson(np.exp(z)), 0.5),
        "gamma": rng.gamma(3, np.exp(z)),
        "inverse gaussian": rng.wald(np.exp(z), 9),
    }.get(loss, z + rng.standard_t(3, rows))
    if not extras:
        return Case(loss, A, y)
    offset = rng.normal(size=(rows, CLASSES) if loss == "multinomial" else rows) / 5
    return Case(
        loss, A, y, {"weights": rng.integers(0, 4, rows) / 2, "offset": offset, "intercept": True}
    )
