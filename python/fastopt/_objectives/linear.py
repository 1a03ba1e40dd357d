"""The linear models."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_vector
from .._inputs.matrices import hold_matrix
from .._inputs.options import as_number
from .._native import core
from .base import Objective
from .losses import (
    LOGISTIC,
    MULTINOMIAL,
    POISSON,
    PROPORTIONS,
    SQUARED,
    Loss,
    as_offset,
    as_penalty_weights,
    as_proportions,
    binary_targets,
    by_column,
    class_targets,
)


class LinearModel(Objective):
    _loss: Loss
    _arguments: tuple[Any, ...]

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        l2: float = 0.0,
        l1: float = 0.0,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        intercept: bool = False,
        penalty_weights: ArrayLike | None = None,
    ) -> None:
        penalty_weights = by_column(penalty_weights, getattr(A, "columns", []))
        A, matrix = hold_matrix(A, "A")
        rows, columns = matrix.shape
        if rows == 0:
            raise ValueError("A has no rows")
        if weights is not None:
            weights = as_vector(weights, "weights", rows, of="each column of A", given=True).copy()
        if (np.ndim(l1) and np.size(l1) > 1) or (np.ndim(l2) and np.size(l2) > 1):
            raise TypeError(
                "l1 and l2 must each be one number; penalty_weights has one for each column"
            )
        if penalty_weights is not None:
            penalty_weights = as_penalty_weights(penalty_weights, columns)
        l2, l1, intercept = as_number(l2, "l2"), as_number(l1, "l1"), bool(intercept)
        targets = self._read_targets(y, rows, weights)
        loss = self._loss.native
        if offset is not None:
            offset = as_offset(offset, rows, loss.outputs)
        self._problem = core.linear_model(
            loss, matrix, targets, l2, weights, intercept, l1, offset, penalty_weights
        )
        self.n = (columns + intercept) * loss.outputs
        self._intercepts = intercept * loss.outputs
        # What was read, and not what was passed, which its owner may change.
        more = {"l1": l1, "offset": None if offset is None else offset.reshape(rows, -1)}
        more |= {} if penalty_weights is None else {"penalty_weights": penalty_weights}
        self._arguments = (A, targets, l2, weights, intercept, more)

    def _read_targets(self, y: ArrayLike, rows: int, weights: Array | None) -> Array:
        """Return the numbers that the loss takes. As a y, they would give themselves again."""
        if self._loss.takes_labels:
            return binary_targets(y, rows, weights)
        if self._loss == PROPORTIONS:
            return as_proportions(y)
        return as_vector(y, "y", given=True).copy()

    def __getstate__(self) -> tuple[Any, ...]:
        return *self._arguments[:5], self._additions(), self._arguments[5], tuple(self._loss)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # Version 0.1 stored only the first five.
        A, y, l2, weights, intercept, *rest = state
        additions, more, loss = rest or ({}, {}, self._loss)
        self._loss = Loss(*loss)
        LinearModel.__init__(self, A, y, l2=l2, weights=weights, intercept=intercept, **more)
        vars(self).update(additions)


class LeastSquares(LinearModel):
    """Linear regression, with ridge and lasso: ``sum(w (z - y)^2)/2`` plus the penalty.

    Pass it to `minimize`, or call it for the value and the gradient. It also has ``hess(x)`` and
    ``hessp(x, v)``. Under `l1` the gradient is the shortest subgradient.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (rows, columns)
        The features, with a row for each observation. Dense, CSR and CSC matrices of float64 or
        float32 are read in place, so do not change them while the objective is in use.
    y : array_like, shape (rows,)
        The targets.
    l2, l1 : float, default 0
        The penalty is ``l2 |x|^2/2 + l1 sum(abs(x))``. The second part makes some coefficients
        exactly zero.
    weights : array_like, shape (rows,), optional
        The weights w, which must not be negative. The default is 1.
    offset : array_like, shape (rows,), optional
        A known part of each row's prediction z, which is ``A x + offset``.
    intercept : bool, default False
        Add a last variable to every row's prediction. It is not penalized.
    penalty_weights : array_like, shape (columns,), optional
        A factor on both penalties for each column. Zero leaves a column unpenalized.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature.
    mu : float or None
        A positive lower bound on it. Beyond 2000 variables only `l2` can give one.

    Examples
    --------
    >>> import fastopt
    >>> line = fastopt.LeastSquares([[0], [1], [2]], [1, 3, 5], intercept=True)
    >>> fastopt.minimize(line).x.round(6)
    array([2., 1.])
    """

    _loss = SQUARED


class Logistic(LinearModel):
    """Logistic regression: ``sum(w log(1 + exp(-y z)))/sum(w)`` plus the penalty.

    It is used as `LeastSquares` is. scikit-learn's ``C`` corresponds to ``l2 = 1/(C sum(w))``.

    Parameters
    ----------
    y : array_like, shape (rows,)
        Labels with exactly two values, of which the larger counts as +1. Text is in the order of
        Python's ``<``, and categories go by their values. With `trials`, proportions from 0 to 1.
    trials : array_like, shape (rows,), optional
        The number of trials of which each y is the proportion that succeeded. The fit is that of a
        row for each trial. They multiply any `weights`.
    A, l2, l1, weights, offset, intercept, penalty_weights
        As for `LeastSquares`.

    Attributes
    ----------
    n : int
        The number of variables.
    L : float
        An upper bound on the curvature.
    mu : float or None
        `l2`, if that is positive and there is no intercept.

    Examples
    --------
    >>> import fastopt
    >>> odds = fastopt.Logistic([[1], [1], [1], [1]], ["yes", "yes", "yes", "no"])
    >>> fastopt.minimize(odds).x.round(4)  # the logarithm of 3
    array([1.0986])
    """

    _loss = LOGISTIC

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        l2: float = 0.0,
        l1: float = 0.0,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        intercept: bool = False,
        penalty_weights: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> None:
        if trials is not None:
            self._loss = PROPORTIONS
            counts = as_vector(trials, "trials", np.size(y), of="y", given=True)
            if not (counts >= 0).all():
                raise ValueError("trials must not be negative or NaN")
            weights = (
                counts
                if weights is None
                else counts * as_vector(weights, "weights", counts.size, of="y", given=True)
            )
        super().__init__(
            A,
            y,
            l2=l2,
            l1=l1,
            weights=weights,
            offset=offset,
            intercept=intercept,
            penalty_weights=penalty_weights,
        )


class Multinomial(LinearModel):
    """Logistic regression with several classes: the weighted mean of ``-log(softmax(z)[y])``.

    It is used as `LeastSquares` is. ``x.reshape(-1, len(classes))`` has a row for each column of
    `A`, then one for the intercepts, and a column for each class.

    Parameters
    ----------
    y : array_like, shape (rows,)
        Labels of any type that can be sorted.
    A, l2, l1, weights, intercept, penalty_weights
        As for `LeastSquares`.
    offset : array_like, shape (rows, classes), optional
        A known part of each prediction z.

    Attributes
    ----------
    classes : ndarray
        The labels, in order.
    n, L, mu
        As for `Logistic`.

    Examples
    --------
    >>> import fastopt
    >>> model = fastopt.Multinomial([[-1], [0], [1]], ["low", "mid", "top"], l2=0.1, intercept=True)
    >>> slopes, intercepts = fastopt.minimize(model).x.reshape(-1, 3)
    >>> print(model.classes[(0.9 * slopes + intercepts).argmax()])
    top
    """

    _loss = MULTINOMIAL
    classes: NDArray[Any]

    def _read_targets(self, y: ArrayLike, rows: int, weights: Array | None) -> Array:
        numbers, self.classes = class_targets(y, rows, weights)
        self._loss = MULTINOMIAL._replace(parameter=self.classes.size)
        return numbers


class Poisson(LinearModel):
    """Regression on counts with a mean of ``exp(z)``: the weighted mean of half the deviance.

    It is used as `LeastSquares` is. A row's loss is ``exp(z) - y - y (z - log(y))``.

    Parameters
    ----------
    y : array_like, shape (rows,)
        Counts or rates, none of them negative.
    A, l2, l1, weights, offset, intercept, penalty_weights
        As for `LeastSquares`. The logarithm of an exposure belongs in `offset`.

    Attributes
    ----------
    L : float
        Infinity, as the curvature has no bound.
    n, mu
        As for `Logistic`.

    Examples
    --------
    >>> import numpy as np
    >>> import fastopt
    >>> counts = fastopt.Poisson([[0], [0], [1], [1]], [1, 3, 5, 7], intercept=True)
    >>> np.exp(fastopt.minimize(counts).x).round(4)  # the ratio of the rates, and the first
    array([3., 2.])
    """

    _loss = POISSON


class Tweedie(LinearModel):
    """Regression with a mean of ``exp(z)``, and a variance that goes with a power of the mean.

    It is used as `LeastSquares` is, and has the attributes of `Poisson`. The loss is the weighted
    mean of half the deviance.

    Parameters
    ----------
    y : array_like, shape (rows,)
        The targets. From a power of 1 they must not be negative, and from 2 they must be positive.
    power : float, default 1.5
        1 gives Poisson regression and 2 gamma regression. Those between suit amounts that are often
        exactly zero, such as claims. Above 2, and at 0 or below, the loss is not convex.
    A, l2, l1, weights, offset, intercept, penalty_weights
        As for `LeastSquares`.

    Examples
    --------
    >>> import numpy as np
    >>> import fastopt
    >>> claims = fastopt.Tweedie([[0], [0], [1], [1]], [0, 400, 0, 1000], intercept=True)
    >>> np.exp(fastopt.minimize(claims).x).round(2)
    array([  2.5, 200. ])
    """

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        power: float = 1.5,
        l2: float = 0.0,
        l1: float = 0.0,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        intercept: bool = False,
        penalty_weights: ArrayLike | None = None,
    ) -> None:
        self._loss = Loss("tweedie", parameter=as_number(power, "power"))
        super().__init__(
            A,
            y,
            l2=l2,
            l1=l1,
            weights=weights,
            offset=offset,
            intercept=intercept,
            penalty_weights=penalty_weights,
        )


class Huber(LinearModel):
    """Linear regression that resists outliers: the weighted mean of Huber's loss of ``z - y``.

    It is used as `LeastSquares` is, and has the attributes of `Logistic`. A residual r costs
    ``r^2/2`` up to `delta`, and ``delta (abs(r) - delta/2)`` beyond.

    Parameters
    ----------
    y : array_like, shape (rows,)
        The targets.
    delta : float, default 1
        The residual at which an outlier begins, in the units of `y`. A common choice is 1.35 times
        the standard deviation of the noise.
    A, l2, l1, weights, offset, intercept, penalty_weights
        As for `LeastSquares`.

    Examples
    --------
    >>> import fastopt
    >>> level = fastopt.Huber([[1]] * 5, [2, 2, 2, 2, 900], delta=0.1)
    >>> fastopt.minimize(level).x.round(4)
    array([2.025])
    """

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        delta: float = 1.0,
        l2: float = 0.0,
        l1: float = 0.0,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        intercept: bool = False,
        penalty_weights: ArrayLike | None = None,
    ) -> None:
        self._loss = Loss("huber", parameter=as_number(delta, "delta"))
        super().__init__(
            A,
            y,
            l2=l2,
            l1=l1,
            weights=weights,
            offset=offset,
            intercept=intercept,
            penalty_weights=penalty_weights,
        )
