"""The objectives on Dask arrays, as `minimize` sees them."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from .._objectives import _SMALL, Objective
from .._options import as_number
from ._model import DENSE_LIMIT, Model
from ._rows import Rows


class _LinearModel(Objective):
    _logistic: bool

    def __init__(
        self, A: Any, y: Any, *, l2: float = 0.0, weights: Any = None, intercept: bool = False
    ) -> None:
        l2, intercept = as_number(l2, "l2"), bool(intercept)
        if not 0 <= l2 < np.inf:
            raise ValueError(f"l2 must be finite and not negative, not {l2:g}")
        self._rebuild = partial(type(self), A, y, l2=l2, weights=weights, intercept=intercept)
        # Nothing here refers back to self, so the workers' memory is freed as soon as self is.
        self._model = Model(Rows(A, y, weights, self._logistic), l2, intercept, self._logistic)
        self._problem = self._model.as_problem()
        self._penalty_mu = l2 if l2 > 0 and not intercept else None
        self.n = self._model.n

    def __reduce__(self) -> tuple[Any, ...]:
        return self._rebuild, ()

    @cached_property
    def mu(self) -> float | None:
        """A positive lower bound on the curvature, or None if none can be proven."""
        if self._logistic or self.n > DENSE_LIMIT:
            return self._penalty_mu
        return max(self._model.upper_model.mu or 0, self._penalty_mu or 0) or None

    def _cheap_mu(self) -> float | None:
        return self.mu if self.n <= _SMALL or "mu" in vars(self) else self._penalty_mu

    def _preferred_method(self) -> str:
        """Newton needs the fewest rounds, if its Hessians can be afforded.

        Newton-CG is no help, as it spends a round on every inner step.
        """
        hessians = 5 if self._logistic else 1
        # A dense Hessian takes about n/20 evaluations, and hard problems take L-BFGS well over 32.
        few_passes = hessians * self.n / 20 <= 32
        # About a second for a block. Sending a Hessian costs like a thousand rows more.
        quick = hessians * self.n**2 * (self._model.most_rows + 1000) <= 1e10
        return "newton" if self.n <= DENSE_LIMIT and (few_passes or quick) else "l-bfgs"


class LeastSquares(_LinearModel):
    """`fastopt.LeastSquares` on Dask arrays: ``sum(w (A x - y)^2)/2 + l2 |x|^2/2``.

    Making it loads and checks the data, on the scheduler that is the default at that time. The
    blocks stay there for as long as it lives. Call it for the value and gradient. It also has
    ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : dask array, shape (rows, columns)
        Its blocks are NumPy arrays or SciPy sparse matrices, best chunked by rows alone.
    y : dask array or array_like, shape (rows,)
        It is rechunked to match A, as are the weights.
    l2 : float, default 0
    weights : dask array or array_like, shape (rows,), optional
        The w, which must not be negative. The default is 1.
    intercept : bool, default False
        Add a last variable to every row's prediction. It is not penalized.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature. Beyond 2000 variables it is the sum of the blocks' bounds.
    mu : float or None
        A positive lower bound on it. Beyond 2000 variables only `l2` can give one.
    """

    _logistic = False


class Logistic(_LinearModel):
    """`fastopt.Logistic` on Dask arrays: ``sum(w log(1 + exp(-y A x)))/sum(w) + l2 |x|^2/2``.

    Making it loads and checks the data, on the scheduler that is the default at that time. The
    blocks stay there for as long as it lives. Call it for the value and gradient. It also has
    ``hess(x)`` and ``hessp(x, v)``.

    Parameters
    ----------
    A : dask array, shape (rows, columns)
        Its blocks are NumPy arrays or SciPy sparse matrices, best chunked by rows alone.
    y : dask array or array_like, shape (rows,)
        Labels with exactly two values, of which the larger counts as +1. A block may hold only
        one. It is rechunked to match A, as are the weights.
    l2 : float, default 0
    weights : dask array or array_like, shape (rows,), optional
        The w, which must not be negative. The default is 1.
    intercept : bool, default False
        Add a last variable to every row's prediction. It is not penalized.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature. Beyond 2000 variables it is the sum of the blocks' bounds.
    mu : float or None
        `l2`, if that is positive and there is no intercept.
    """

    _logistic = True
