"""Ridge regression of many targets, from one factorization."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse

# The matrix then takes 200 MB.
_LARGEST = 5000
# So many numbers of X are centred at a time.
_BLOCK = 2**20
# Cholesky loses the digits by which a pivot is below its column's square, and eight must be left.
_LEAST_SHARE = 1e-8


class _Centred:
    """The rows of X less their mean, times the roots of the weights. It is never formed whole."""

    def __init__(self, X: Any, weights: Array | None, has_intercept: bool) -> None:
        self.X, self.has_weights = X, weights is not None
        self.weights = np.ones(X.shape[0]) if weights is None else weights
        self.roots = np.sqrt(self.weights)[:, None]
        self.shares = self.weights / self.weights.sum() * has_intercept
        self.means = np.asarray(X.T @ self.shares)

    def blocks(self, axis: int) -> Iterator[tuple[slice, Array]]:
        """Of dense rows for axis 0, and of columns for axis 1."""
        step = max(_BLOCK // self.X.shape[1 - axis], 256)
        for first in range(0, self.X.shape[axis], step):
            some = slice(first, first + step)
            rows, columns = (some, slice(None)) if axis == 0 else (slice(None), some)
            block = self.X[rows, columns] - self.means[columns]
            yield some, block * self.roots[rows] if self.has_weights else block


def solve_ridge(
    X: Any, Y: Array, l2: Array, weights: Array | None, has_intercept: bool
) -> Array | None:
    """Return the coefficients and any intercept, in a row for each target.

    `l2` has a strength for each column of X. None if the normal equations are too large, or would
    lose too many digits.
    """
    is_wide = X.shape[1] > X.shape[0] and l2.all()
    order = X.shape[0] if is_wide else X.shape[1]
    # A sparse problem with a far larger Gram matrix is faster by iterations.
    if order > _LARGEST or (is_sparse(X) and order**3 > 3000 * X.nnz * Y.shape[1] + 1e9):
        return None
    A = _Centred(X, weights, has_intercept)
    levels = A.shares @ Y
    Y = (Y - levels) * A.roots if A.has_weights else Y - levels
    coef = (_by_rows if is_wide else _by_columns)(A, Y, l2)
    if coef is None:
        return None
    return np.vstack([coef, levels - A.means @ coef]).T if has_intercept else coef.T


def _by_columns(A: _Centred, Y: Array, l2: Array) -> Array | None:
    """From (A'A + L) coef = A'Y."""
    if is_sparse(A.X):
        B = sparse.diags(A.roots[:, 0]) @ A.X
        gram, right = (B.T @ B).toarray(), B.T @ Y
        sizes = gram.diagonal() + l2
        gram -= A.weights.sum() * np.outer(A.means, A.means)
    else:
        gram, right = np.zeros((len(l2), len(l2))), np.zeros((len(l2), Y.shape[1]))
        for some, block in A.blocks(0):
            gram += block.T @ block
            right += block.T @ Y[some]
        sizes = gram.diagonal() + l2
    return _solve(gram + np.diag(l2), right, sizes)


def _by_rows(A: _Centred, Y: Array, l2: Array) -> Array | None:
    """From (A L^-1 A' + I) Z = Y, and coef = L^-1 A'Z."""
    if is_sparse(A.X):
        B = A.X @ sparse.diags(l2**-0.5)
        kernel = (B @ B.T).toarray()
        sizes = kernel.diagonal() * A.weights + 1
        kernel -= A.shares @ kernel
        kernel = (kernel - (kernel @ A.shares)[:, None]) * A.roots * A.roots.T
    else:
        kernel = np.zeros((len(Y), len(Y)))
        for some, block in A.blocks(1):
            block /= np.sqrt(l2[some])
            kernel += block @ block.T
        sizes = kernel.diagonal() + 1
    Z = _solve(kernel + np.eye(len(Y)), Y, sizes)
    if Z is None:
        return None
    if is_sparse(A.X):
        Z *= A.roots
        return np.asarray((A.X.T @ Z - np.outer(A.means, Z.sum(axis=0))) / l2[:, None])
    return np.vstack([block.T @ Z for _, block in A.blocks(1)]) / l2[:, None]


def _solve(matrix: Array, right: Array, sizes: Array) -> Array | None:
    """`sizes` are those of the diagonal before anything cancelled in it."""
    try:
        factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return None
    if not (factor[0].diagonal() ** 2 > _LEAST_SHARE * sizes).all():
        return None
    return np.asarray(linalg.cho_solve(factor, right, check_finite=False))
