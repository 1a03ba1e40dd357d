"""Online learning: each round a learner plays `x`, and is then told the gradient of a loss."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._inputs.arrays import Array, as_array, as_start, as_value, as_vector
from ._inputs.bounds import as_bounds
from ._inputs.matrices import from_pydata, is_sparse
from ._inputs.options import as_number
from ._native import core
from ._runs.checkpoint import blaming_the_state
from ._runs.stored import pack, seal, take, unpack, unseal

__all__ = ["AdaGrad", "FollowTheRegularizedLeader", "regret"]


class _Learner:
    def _start(self, x0: Array, **settings: Any) -> None:
        self._settings = settings
        self._native = self._build(x0, **settings)
        self._x = self._native.x()  # a live view, never handed out

    _build: Callable[..., core.Learner]

    @property
    def x(self) -> Array:
        """A copy of the point to play. `at` reads a part of it without the cost of the whole."""
        return self._x.copy()

    def at(self, indices: ArrayLike) -> Array:
        """Return ``x[indices]``, at the cost of those entries alone."""
        return self._x.take(_as_indices(indices))

    def update(self, gradient: Any) -> None:
        """Learn from the gradient of this round's loss at `x`.

        Parameters
        ----------
        gradient : array_like, SciPy sparse vector, or tuple of arrays ``(indices, values)``
            The sparse forms cost only their entries, which may come in any order. Entries with
            the same index are summed.

        Raises
        ------
        ValueError, TypeError
            If the gradient does not fit `x` or is not finite. The learner is then unchanged.
        """
        gradient = from_pydata(gradient)
        if is_sparse(gradient):
            gradient = _entries(gradient, self._x.size)
        if isinstance(gradient, tuple) and len(gradient) == 2 and np.ndim(gradient[0]) > 0:
            indices, values = gradient
            self._native.update_sparse(_as_indices(indices), _as_gradient(values))
        else:
            self._native.update_dense(_as_gradient(gradient))

    def __getstate__(self) -> dict[str, Any]:
        return seal({"settings": self._settings, "state": pack(self._native.save())})

    def __setstate__(self, stored: object) -> None:
        settings, state = unseal(stored, "settings", "state")
        fields = unpack(state)
        with blaming_the_state():
            self._start(*take(fields, "online.x"), **settings)
        self._native.load(fields)


class AdaGrad(_Learner):
    """A learner that takes long steps in the features that it has seldom seen.

    It moves to ``x - step H^-1 g``, where ``H^2`` is the sum of ``g g'`` over the gradients so far.

    Parameters
    ----------
    x0 : array_like
        The first point played, moved into the bounds.
    step : float
        About the distance that a coordinate has to travel. On a box of side W, ``W / sqrt(2)``
        keeps the regret under ``sqrt(2) W sum_i sqrt(sum_t g_ti^2)``.
    full_matrix : bool
        Use all of H and not just its diagonal, at O(n^3) an update.
    bounds : sequence of (lower, upper), or scipy.optimize.Bounds, optional
        A box to stay in. It cannot be combined with `full_matrix`.

    Examples
    --------
    >>> from fastopt.online import AdaGrad
    >>> learner = AdaGrad([0, 0, 0], step=0.5)
    >>> learner.update([100, -0.01, 0])
    >>> learner.x.round(3).tolist()
    [-0.5, 0.5, 0.0]
    """

    def __init__(
        self, x0: ArrayLike, step: float = 1.0, full_matrix: bool = False, bounds: Any = None
    ) -> None:
        start = as_start(x0)
        box = as_bounds(bounds, start.size)
        self._start(start, step=as_number(step, "step"), full_matrix=bool(full_matrix), box=box)

    _build = staticmethod(core.Learner.adagrad)


class FollowTheRegularizedLeader(_Learner):
    """A learner that plays the minimizer of ``step (g_1 + ... + g_t)'x + |x - x0|^2``.

    Parameters
    ----------
    x0 : array_like
        The first point played, and the centre of the regularizer.
    step : float
        The regret against u is at most ``|u - x0|^2 / step + step / 2 sum_t |g_t|^2``.

    Examples
    --------
    >>> from fastopt.online import FollowTheRegularizedLeader
    >>> learner = FollowTheRegularizedLeader([0, 0], step=0.5)
    >>> learner.update([4, -2])
    >>> learner.x.tolist()
    [-1.0, 0.5]
    """

    def __init__(self, x0: ArrayLike, step: float = 1.0) -> None:
        self._start(as_start(x0), step=as_number(step, "step"))

    _build = staticmethod(core.Learner.leader)


def regret(
    learner: AdaGrad | FollowTheRegularizedLeader,
    losses: Iterable[Callable[[Array], tuple[float, Any]]],
    against: ArrayLike,
) -> Array:
    """Play a round for each loss, and measure how much more the learner loses than a fixed point.

    Parameters
    ----------
    learner : AdaGrad or FollowTheRegularizedLeader
        It is updated each round.
    losses : iterable of callable
        ``loss(x)`` returns ``(value, gradient)``.
    against : array_like
        The fixed point, usually the best one in hindsight.

    Returns
    -------
    ndarray
        The regret so far, after each round.

    Examples
    --------
    >>> from fastopt.online import FollowTheRegularizedLeader, regret
    >>> def loss(x):
    ...     return (x[0] - 1) ** 2, 2 * (x - 1)
    >>> regret(FollowTheRegularizedLeader([0], step=0.5), [loss] * 3, against=[1]).tolist()
    [1.0, 1.25, 1.3125]
    """
    fixed = as_vector(against, "against", learner.x.size, given=True).copy()
    excess = []
    for loss in losses:
        value, gradient = loss(learner.x)
        learner.update(gradient)
        excess.append(as_value(value) - as_value(loss(fixed.copy())[0]))
    return np.cumsum(excess, dtype=np.float64)


def _as_gradient(values: object) -> Array:
    return as_vector(values, "the gradient", given=True)


def _as_indices(indices: ArrayLike) -> NDArray[np.intp]:
    array = as_array(indices, "indices", given=True)
    if array.dtype.kind not in "iu" and array.size > 0:
        raise TypeError(f"indices must be integers, not {array.dtype}")
    return array.astype(np.intp, copy=False)


def _entries(vector: Any, n: int) -> tuple[Any, Any]:
    if vector.shape not in ((n,), (1, n), (n, 1)):
        raise ValueError(f"the gradient has the shape {vector.shape}, but x has {n} entries")
    if vector.format == ("csr" if vector.shape[-1] == n else "csc"):
        return vector.indices[: vector.nnz], vector.data[: vector.nnz]
    entries = vector.tocoo()
    return entries.col if vector.shape[-1] == n else entries.row, entries.data
