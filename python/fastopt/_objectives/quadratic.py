"""The quadratic objective."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._inputs.arrays import as_vector
from .._inputs.matrices import hold_matrix
from .._native import core
from .base import Objective


class Quadratic(Objective):
    """The function ``x'Ax/2 - b'x``.

    Call it for the value and gradient. It also has ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (n, n)
        A symmetric matrix. Dense, CSR and CSC matrices of float64 or float32 are read in place, so
        do not change it while the objective is in use.
    b : array_like, shape (n,)
        The linear term. If `A` is positive definite, the minimum solves ``A x = b``.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the size of A's eigenvalues.
    mu : float or None
        A positive lower bound on them, which is sought for up to 2000 variables.

    Examples
    --------
    >>> import fastopt
    >>> bowl = fastopt.Quadratic([[2, 0], [0, 4]], [2, 8])
    >>> fastopt.minimize(bowl).x.round(3).tolist()
    [1.0, 2.0]
    """

    def __init__(self, A: Any, b: ArrayLike) -> None:
        A, matrix = hold_matrix(A, "A")
        b = as_vector(b, "b", given=True).copy()
        self._problem = core.quadratic(matrix, b)
        self.n = matrix.shape[0]
        # What was read, and not what was passed, which its owner may change.
        self._arguments = (A, b)

    def __getstate__(self) -> tuple[Any, ...]:
        return *self._arguments, self._additions()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        A, b, additions = state
        Quadratic.__init__(self, A, b)
        vars(self).update(additions)
