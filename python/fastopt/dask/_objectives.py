"""The objectives on Dask arrays, as `minimize` sees them."""

from copy import copy
from typing import Any

import numpy as np
from dask.base import is_dask_collection

from .._inputs.arrays import as_floats
from .._inputs.options import as_number
from .._objectives import linear
from .._objectives.losses import LOGISTIC, MULTINOMIAL, POISSON, SQUARED, Loss, as_labels
from ._model import Model
from ._rows import Rows


class _LinearModel(linear.LinearModel):
    def __init__(
        self,
        A: Any,
        y: Any,
        *,
        l2: float = 0.0,
        l1: float = 0.0,
        weights: Any = None,
        offset: Any = None,
        intercept: bool = False,
        penalty_weights: None = None,
    ) -> None:
        if penalty_weights is not None:
            raise TypeError("the objectives on Dask arrays take no penalty_weights")
        l2, l1, intercept = _penalty(l2, "l2"), _penalty(l1, "l1"), bool(intercept)
        y = _held(y, "y", self._loss.takes_labels)
        weights = None if weights is None else _held(weights, "weights", False)
        offset = None if offset is None else _held(offset, "offset", False)
        options = {"l2": l2, "l1": l1, "weights": weights, "offset": offset, "intercept": intercept}
        self._arguments = (copy(A) if is_dask_collection(A) else A, y, options)
        # Nothing here refers back to self, so the workers' memory is freed as soon as self is.
        self._model = Model(Rows(A, y, weights, offset, self._loss), self._loss, l2, l1, intercept)
        self._problem = self._model.as_problem()
        self.n, self._intercepts = self._model.n, self._model.intercepts

    def __getstate__(self) -> tuple[Any, ...]:
        return *self._arguments, tuple(self._loss), self._additions()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        A, y, options, loss, additions = state
        self._loss = Loss(*loss)
        _LinearModel.__init__(self, A, y, **options)
        vars(self).update(additions)


def _penalty(value: float, name: str) -> float:
    if not 0 <= (value := as_number(value, name)) < np.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value:g}")
    return value


def _held(vector: Any, name: str, labelled: bool) -> Any:
    """Return a copy, since the owner may assign to it. That of a Dask collection holds no data."""
    if is_dask_collection(vector):
        return copy(vector)
    return (as_labels(vector) if labelled else as_floats(vector, name, given=True)).copy()


class LeastSquares(_LinearModel):
    """`fastopt.LeastSquares` on Dask arrays.

    Making it loads and checks the data, on the scheduler that is the default at that time. The
    blocks stay there for as long as it lives.

    Parameters
    ----------
    A : dask array, shape (rows, columns)
        Its blocks are NumPy arrays or SciPy sparse matrices, best chunked by rows alone.
    y, weights, offset : dask array or array_like, shape (rows,)
        They are rechunked to match `A`.
    l2, l1, intercept
        As for `fastopt.LeastSquares`.

    Attributes
    ----------
    L : float
        An upper bound on the curvature. It may be the sum of the blocks' bounds.
    n, mu
        As for `fastopt.LeastSquares`.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.LeastSquares(da.ones((4, 1), chunks=2), [1, 2, 3, 4])
    >>> fastopt.minimize(model).x.round(3)
    array([2.5])
    """

    _loss = SQUARED


class Logistic(_LinearModel):
    """`fastopt.Logistic` on Dask arrays, which it takes as `LeastSquares` does.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.Logistic(da.ones((4, 1), chunks=2), [1, 1, 1, 0])
    >>> fastopt.minimize(model).x.round(3)
    array([1.099])
    """

    _loss = LOGISTIC


class Multinomial(_LinearModel):
    """`fastopt.Multinomial` on Dask arrays, which it takes as `LeastSquares` does.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.Multinomial(da.ones((4, 1), chunks=2), list("aabc"), l2=1e-9)
    >>> fastopt.minimize(model).x.round(3)
    array([ 0.462, -0.231, -0.231])
    """

    _loss = MULTINOMIAL

    @property
    def classes(self) -> Any:
        """The labels, in order. A block need not hold them all."""
        return self._model.classes


class Poisson(_LinearModel):
    """`fastopt.Poisson` on Dask arrays, which it takes as `LeastSquares` does.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.Poisson(da.ones((4, 1), chunks=2), [1, 2, 2, 3])
    >>> fastopt.minimize(model).x.round(3)
    array([0.693])
    """

    _loss = POISSON


class Tweedie(linear.Tweedie, _LinearModel):
    """`fastopt.Tweedie` on Dask arrays, which it takes as `LeastSquares` does.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.Tweedie(da.ones((4, 1), chunks=2), [1, 2, 2, 3], power=2)
    >>> fastopt.minimize(model).x.round(3)
    array([0.693])
    """


class Huber(linear.Huber, _LinearModel):
    """`fastopt.Huber` on Dask arrays, which it takes as `LeastSquares` does.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastopt
    >>> model = fastopt.dask.Huber(da.ones((4, 1), chunks=2), [2, 2, 2, 90], delta=0.3)
    >>> fastopt.minimize(model).x.round(3)
    array([2.1])
    """
