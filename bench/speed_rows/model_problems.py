"""The data on which regression models are timed, and their losses in plain NumPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import expit, logsumexp, xlogy
from sklearn.datasets import load_digits

from datasets import load_libsvm

from .problems import correlated_classes

DENSE_ROWS = 200_000


@dataclass(frozen=True)
class Problem:
    """The mean loss + l2 |x|^2 / 2 + l1 |x|_1. Two classes are -1 and 1; more are 0, 1, 2, ..."""

    loss: str
    A: Any
    y: np.ndarray
    l2: float = 0.0
    l1: float = 0.0
    intercept: bool = False

    def value(self, coefficients: np.ndarray, intercept: Any) -> float:
        """This judges every side. The coefficients have a row for each column."""
        z, y = self.A @ coefficients + intercept, self.y
        if self.loss == "multinomial":
            losses = logsumexp(z, axis=1) - z[np.arange(y.size), y]
        elif self.loss == "poisson":
            losses = np.exp(z) - y - y * z + xlogy(y, y)
        else:
            losses = np.logaddexp(0, -y * z) if self.loss == "logistic" else (z - y) ** 2 / 2
        penalty = self.l2 * np.sum(coefficients**2) / 2 + self.l1 * np.abs(coefficients).sum()
        return losses.mean() + penalty


def _sparse_classes(lengths: np.ndarray, columns: int, unit_rows: bool) -> tuple[Any, np.ndarray]:
    """Rows of about these lengths, whose columns are as unequally common as words are."""
    rng = np.random.default_rng(0)
    shares = 1 / (np.arange(columns) + 10)
    rows = np.repeat(np.arange(lengths.size), lengths)
    places = rng.choice(columns, rows.size, p=shares / shares.sum())
    A = scipy.sparse.csr_matrix((np.ones(rows.size), (rows, places)), (lengths.size, columns))
    A.data[:] = 1
    z = A @ (rng.standard_normal(columns) * (rng.random(columns) < 0.5))
    if unit_rows:
        A.data /= np.repeat(np.sqrt(np.diff(A.indptr)), np.diff(A.indptr))
    return A, np.where(rng.random(z.size) < expit(z - np.median(z)), 1.0, -1.0)


def _classes(name: str) -> tuple[Any, np.ndarray]:
    rng = np.random.default_rng(1)
    if name == "sparse":  # a dozen entries in the mean row, and over a hundred in some
        return _sparse_classes(
            np.minimum(rng.lognormal(2.1, 1.05, 50_000), 200).astype(int), 300, False
        )
    if name == "text":
        return _sparse_classes(20 + rng.lognormal(4.5, 0.7, 2000).astype(int), 10_000, True)
    return correlated_classes(DENSE_ROWS) if name == "dense" else load_libsvm(name)


def logistic(name: str, penalty: str) -> Problem:
    """With scikit-learn's and LIBLINEAR's C = 1."""
    A, y = _classes(name)
    return Problem("logistic", A, y, **{penalty: 1 / y.size})


def _correlated(rows: int, columns: int, correlation: float) -> np.ndarray:
    A = np.random.default_rng(0).standard_normal((columns, rows))
    for j in range(1, columns):
        A[j] = correlation * A[j - 1] + np.sqrt(1 - correlation**2) * A[j]
    return np.ascontiguousarray(A.T)


def poisson() -> Problem:
    A, rng = _correlated(150_000, 60, 0.9), np.random.default_rng(1)
    y = rng.poisson(np.exp(A @ rng.standard_normal(60) / 12 + 0.5)).astype(float)
    return Problem("poisson", A, y, l2=1e-4, intercept=True)


def digits() -> Problem:
    """Noisy copies of scikit-learn's handwritten digits."""
    A, y = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    rows = rng.integers(y.size, size=14_000)
    A = (A[rows] + 2 * rng.standard_normal((rows.size, 64))) / 16
    return Problem("multinomial", A, y[rows], l2=1 / rows.size, intercept=True)


def newsgroups() -> Problem:
    A, y = load_libsvm("news20", binary=False)
    return Problem("multinomial", A, y.astype(int) - 1, l2=1 / y.size, intercept=True)


def lasso() -> Problem:
    """In Fortran order, which the peers would otherwise copy it to."""
    A, rng = np.asfortranarray(_correlated(2000, 10_000, 0.6)), np.random.default_rng(1)
    z = A @ (rng.standard_normal(10_000) * (rng.random(10_000) < 0.02))
    y = z + rng.standard_normal(2000) * z.std() / 3
    return Problem("squared", A, y, l1=np.abs(A.T @ y).max() / 2000 / 20, intercept=True)
