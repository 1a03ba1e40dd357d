"""The built-in objectives, which run without Python."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Array, as_vector
from ._matrices import as_matrix
from ._native import core
from ._options import as_number


class Objective:
    """What the built-in objectives share."""

    n: int
    _problem: core.Problem

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        """Return the value and the gradient at `x`."""
        return core.evaluate(self._problem, self._point(x, "x"))

    def hess(self, x: ArrayLike) -> Any:
        """Return the Hessian at `x`: an ndarray, or a SciPy sparse array if that is far smaller."""
        H = core.hessian(self._problem, self._point(x, "x"))
        if not isinstance(H, tuple):
            return H
        from scipy.sparse import csc_array

        return csc_array(H, shape=(self.n, self.n))

    def hessp(self, x: ArrayLike, v: ArrayLike) -> Array:
        """Return the product of the Hessian at `x` with `v`."""
        return core.hessian_product(self._problem, self._point(x, "x"), self._point(v, "v"))

    @cached_property
    def L(self) -> float:
        """An upper bound on the curvature; beyond 256 variables, about 2% above the least one."""
        return core.lipschitz(self._problem, self.n)

    @cached_property
    def mu(self) -> float | None:
        """A positive lower bound on the curvature, or None if none can be proven."""
        return core.strong_convexity(self._problem, self.n)

    def _point(self, x: ArrayLike, name: str) -> Array:
        return as_vector(x, name, self.n, of="the objective")

    def _cheap_mu(self) -> float | None:
        """Return a lower bound for the certificates, if one can be had without slowing the run."""
        raise NotImplementedError

    def _preferred_method(self) -> str:
        raise NotImplementedError

    def _preferred_options(self, method: str) -> dict[str, Any]:
        """Return the defaults that go with a method that was chosen for the caller."""
        return {}


# An eigenvalue decomposition this size takes about a millisecond.
_SMALL = 128


class Quadratic(Objective):
    """The function ``x'Ax/2 - b'x``.

    Call it for the value and gradient. It also has ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (n, n)
        A symmetric matrix. Dense, CSR and CSC matrices of float64 or float32 are read in place, so
        do not change it while the objective is in use.
    b : array_like, shape (n,)

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the size of A's eigenvalues.
    mu : float or None
        A positive lower bound on them, which is sought for up to 2000 variables.
    """

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self._arguments = (A, b)
        self._matrix = as_matrix(A, "A")
        self._problem = core.quadratic(self._matrix, as_vector(b, "b"))
        self.n = self._matrix.shape[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Quadratic, self._arguments

    def _cheap_mu(self) -> float | None:
        return self.mu if self.n <= _SMALL or "mu" in vars(self) else None

    def _preferred_method(self) -> str:
        return "newton" if self.n <= 2000 else "newton-cg"


class _LinearModel(Objective):
    _build: Callable[..., core.Problem]

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        l2: float = 0.0,
        weights: ArrayLike | None = None,
        intercept: bool = False,
    ) -> None:
        self._arguments = (A, y, l2, weights, intercept)
        self._matrix = as_matrix(A, "A")
        rows, columns = self._matrix.shape
        if rows == 0:
            raise ValueError("A has no rows")
        if weights is not None:
            weights = as_vector(weights, "weights", rows, of="each column of A")
        l2, intercept = as_number(l2, "l2"), bool(intercept)
        self._problem = self._build(self._matrix, self._targets(y, weights), l2, weights, intercept)
        self._l2, self._weights = l2, weights
        self._penalty_mu = l2 if l2 > 0 and not intercept else None
        self.n = columns + intercept

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, arguments: tuple[Any, ...]) -> None:
        A, y, l2, weights, intercept = arguments
        _LinearModel.__init__(self, A, y, l2=l2, weights=weights, intercept=intercept)

    def _targets(self, y: ArrayLike, weights: Array | None) -> Array:
        return as_vector(y, "y")

    def _cheap_mu(self) -> float | None:
        return self.mu if "mu" in vars(self) else self._penalty_mu

    def _preferred_method(self) -> str:
        """Newton needs the fewest passes over A, if the Hessian costs only a few."""
        entries = self._matrix.entries
        per_row = entries / self._matrix.shape[0]
        hessian_work = entries * per_row / (3 if self._matrix.is_sparse else 20) + self.n**3 / 60
        if hessian_work <= (6 if self._matrix.is_sparse else 1) * entries + 1e6:
            return "newton"
        return "newton-cg" if self._matrix.is_sparse else "l-bfgs"


class LeastSquares(_LinearModel):
    """The function ``sum(w (A x - y)^2)/2 + l2 |x|^2/2``.

    Call it for the value and gradient. It also has ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (rows, columns)
        Dense, CSR and CSC matrices of float64 or float32 are read in place, so do not change it
        while the objective is in use.
    y : array_like, shape (rows,)
    l2 : float, default 0
    weights : array_like, shape (rows,), optional
        The w, which must not be negative. The default is 1.
    intercept : bool, default False
        Add a last variable to every row's prediction. It is not penalized.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature.
    mu : float or None
        A positive lower bound on it. Beyond 2000 variables only `l2` can give one.
    """

    _build = staticmethod(core.least_squares)

    def _cheap_mu(self) -> float | None:
        small = self.n <= _SMALL and self._matrix.entries * self.n <= 1e7
        return self.mu if small else super()._cheap_mu()


class Logistic(_LinearModel):
    """The function ``sum(w log(1 + exp(-y A x)))/sum(w) + l2 |x|^2/2``.

    Call it for the value and gradient. It also has ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (rows, columns)
        Dense, CSR and CSC matrices of float64 or float32 are read in place, so do not change it
        while the objective is in use.
    y : array_like, shape (rows,)
        Labels with exactly two values, of which the larger counts as +1.
    l2 : float, default 0
        scikit-learn's ``C`` corresponds to ``l2 = 1/(C sum(w))``.
    weights : array_like, shape (rows,), optional
        The w, which must not be negative. The default is 1.
    intercept : bool, default False
        Add a last variable to every row's prediction. It is not penalized.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature.
    mu : float or None
        `l2`, if that is positive and there is no intercept.
    """

    _build = staticmethod(core.logistic)

    @cached_property
    def _is_wide_and_in_scale(self) -> bool:
        """Such data are nearly separable, and their curvature changes too fast for Newton's model.

        Most of it is that of the penalty, which scaling the columns would only disturb.
        """
        rows, columns = self._matrix.shape
        if columns <= rows or self._l2 == 0:
            return False
        squares = core.column_moments(self._matrix, self._weights)[1]
        total = rows if self._weights is None else self._weights.sum()
        return bool(squares.max() / total / 4 <= 1e6 * self._l2)

    def _preferred_method(self) -> str:
        method = super()._preferred_method()
        # With CSR rows, Newton-CG starts from a fit by the dual, near which its model holds.
        if method == "newton" or self._matrix.has_sparse_rows:
            return method
        return "l-bfgs" if self._is_wide_and_in_scale else method

    def _preferred_options(self, method: str) -> dict[str, Any]:
        """More pairs save passes over A, and pay until reading them takes as long as a pass."""
        if method != "l-bfgs" or not self._is_wide_and_in_scale:
            return {}
        return {"maxcor": min(max(self._matrix.entries // self.n, 10), 30)}

    def _targets(self, y: ArrayLike, weights: Array | None) -> Array:
        labels = as_labels(y)
        if labels.size != self._matrix.shape[0]:
            raise ValueError(f"y has {labels.size} entries, but A has {self._matrix.shape[0]} rows")
        # Two comparisons find the labels in far less time than sorting them would take.
        first = labels.flat[0]
        differs = labels != first
        second = labels.flat[differs.argmax()]
        if first == second or (differs & (labels != second)).any():
            raise ValueError(f"y must hold exactly two labels, but has {np.unique(labels).size}")
        positive = as_vector(differs if second > first else ~differs, "y")
        if weights is not None and weights.any() and np.ptp(positive[weights != 0]) == 0:
            raise ValueError("the weights leave only one of the two labels")
        return positive


def as_labels(y: ArrayLike) -> NDArray[Any]:
    labels = np.asarray(y)
    if labels.dtype.kind == "c":
        raise TypeError("y is complex, but must be real")
    if (labels != labels).any() or (labels.dtype.kind == "f" and np.isinf(labels).any()):
        raise ValueError("y is not finite: it holds NaN or infinity")
    return labels
