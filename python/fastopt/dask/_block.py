"""What runs on the workers: a block of rows, and its terms of the sums over all rows."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from dask.sizeof import sizeof

from .._inputs.arrays import Array, as_vector
from .._inputs.matrices import as_matrix, hold_matrix, is_sparse
from .._native import core
from .._objectives.base import Objective
from .._objectives.losses import LOGISTIC, Loss, as_labels, as_offset, class_numbers

# A block that has nothing to add gives no terms.
Terms = tuple[Any, ...]


@dataclass(frozen=True)
class Context:
    """What a block cannot tell from its own rows."""

    loss: Loss
    intercept: bool
    classes: Any  # the labels in order, if the loss takes labels
    total_weight: float


class Summary(NamedTuple):
    rows: int
    columns: int
    entries: int
    weight: float
    total_size: float  # of y
    labels: set[Any]
    weighted_labels: set[Any]


class Block:
    """Rows of A with their targets and weights. Native handles are rebuilt after pickling."""

    def __init__(self, pieces: list[Any], y: Any, weights: Any, offset: Any, loss: Loss) -> None:
        _check_same_order(pieces[0], y, "y")
        _check_same_order(pieces[0], weights, "weights")
        _check_same_order(pieces[0], offset, "offset")
        labelled = loss.takes_labels
        # In the form that the kernels read in place, so that a worker holds it only once.
        self._A = _join([hold_matrix(piece, "A")[0] for piece in pieces])
        self._y = as_labels(y).reshape(-1) if labelled else as_vector(y, "y", given=True)
        self._weights = None if weights is None else as_vector(weights, "weights", given=True)
        self._offset = np.hstack(offset) if isinstance(offset, list) else offset
        self._loss = loss
        self._kernel: _Kernel | None = None
        rows = self._A.shape[0]
        for name, vector in (("y", self._y), ("weights", self._weights)):
            if vector is not None and vector.size != rows:
                raise ValueError(
                    f"the chunks do not line up: a block of {name} has {vector.size} entries, but "
                    f"that of A has {rows} rows; call compute_chunk_sizes() on both"
                )
        w = self._weights
        if w is not None and not (np.isfinite(w) & (w >= 0)).all():
            raise ValueError("the weights must be finite and not negative")
        self._weight = float(rows if w is None else w.sum())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}

    def __sizeof__(self) -> int:
        """Tell Dask how costly this is to move. The kernel has its own vectors."""
        return int(sizeof(self._A) + 2 * sum(map(sizeof, (self._y, self._weights, self._offset))))

    def summarize(self) -> Terms:
        labels = weighted = set()
        size = 0.0
        if self._loss.takes_labels:
            # Three are enough to show that there are more than two.
            most = 3 if self._loss == LOGISTIC else None
            labels = weighted = _some_labels(self._y, most)
            if self._weights is not None:
                weighted = _some_labels(self._y[self._weights > 0], most)
        else:
            size = float(np.abs(self._y).sum())
        rows, columns = self._A.shape
        return ([Summary(rows, columns, int(self._A.size), self._weight, size, labels, weighted)],)

    def moments(self, context: Context) -> Terms:
        """Check the data. Give the weighted moments of the columns, and a share of a start."""
        if self._y.size == 0:
            return ()
        kernel = self._prepared(context)
        start = core.null_model(kernel._problem, kernel.n) * (self._weight / context.total_weight)
        return core.column_moments(kernel.matrix, self._weights), start

    def extremes(self, columns: list[int]) -> Terms:
        """Give the least and the greatest entries of some columns, in the rows that have weight."""
        if self._weight == 0:
            return ()
        part = self._A[:, columns]
        part = part.toarray() if is_sparse(part) else part
        part = part if self._weights is None else part[self._weights > 0]
        return ([part.min(axis=0), part.max(axis=0)],)

    def evaluate(self, context: Context, x: Array) -> Terms:
        """Give the value, the gradient, and 1 for each proof of no minimum that fails here."""
        if self._weight == 0:
            return ()
        kernel = self._prepared(context)
        value, gradient, *proofs = core.evaluate(kernel._problem, x)
        return kernel.share * value, kernel.share * gradient, *(int(not each) for each in proofs)

    def hess(self, context: Context, x: Array) -> Terms:
        return self._share(context, lambda kernel: kernel.hess(x))

    def partial_hessian(
        self, context: Context, x: Array, variables: list[int], caution: float, centres: Any
    ) -> Terms:
        """Give that of the centred columns, if `centres` holds their means and the constants."""
        if self._weight == 0:
            return ()
        kernel = self._prepared(context)
        if centres is not None:
            means, constants = centres
            A = _centred(self._A, means, constants)
            kernel = _Kernel(A, self._y, self._weights, self._offset, self._weight, context)
            by_column = x.reshape(means.size + 1, -1)
            x = np.append(by_column[:-1], by_column[-1] + means @ by_column[:-1])
        return (kernel.share * core.partial_hessian(kernel._problem, x, variables, caution),)

    def sampled_hessian(self, context: Context, x: Array, every: int) -> Terms:
        """Give a positive model of the Hessian, estimated from one row in `every`."""
        rows = slice(None, None, every)
        weights, offset = (None if v is None else v[rows] for v in (self._weights, self._offset))
        weight = float(self._y[rows].size if weights is None else weights.sum())
        if weight == 0:
            return ()
        # The sample is copied for each call, as it is wanted only a few times.
        sample = _Kernel(self._A[rows], self._y[rows], weights, offset, self._weight, context)
        H = core.partial_hessian(sample._problem, x, list(range(sample.n)), 0.0)
        return (H * (sample.share if context.loss.native.averaged else self._weight / weight),)

    def along_line(self, context: Context, x: Array, d: Array, steps: Array) -> Terms:
        return self._share(context, lambda kernel: core.along_line(kernel._problem, x, d, steps))

    def hessp(self, context: Context, x: Array, v: Array) -> Terms:
        return self._share(context, lambda kernel: kernel.hessp(x, v))

    def signs(self, context: Context) -> Terms:
        """Count the entries of each column whose rows a larger coefficient helps, and harms.

        The counts have a row for each class, or a single one where y holds counts or amounts.
        """
        if self._weight == 0:
            return ()
        used = np.ones(self._y.size, bool) if self._weights is None else self._weights > 0
        above, below = self._A > 0, self._A < 0

        def count(entries: Any, rows: Any) -> Any:
            return np.asarray(entries[rows & used].sum(axis=0)).ravel()

        # The rows that are harmed in the end as z falls, and as it rises.
        if self._loss.takes_labels:
            sides = [(self._y == label, self._y != label) for label in context.classes]
        else:
            sides = [(self._y > 0, used)]
        return (
            np.array([count(above, ups) + count(below, downs) for ups, downs in sides]),
            np.array([count(above, downs) + count(below, ups) for ups, downs in sides]),
        )

    def lipschitz(self, context: Context) -> Terms:
        # Not kernel.L: before Python 3.12 its lock is the one held by the caller, who waits for us.
        return self._share(context, lambda kernel: core.lipschitz(kernel._problem, kernel.n))

    def _share(self, context: Context, compute: Callable[["_Kernel"], Any]) -> Terms:
        """Give what the kernel computes, as much as it counts in the whole."""
        if self._weight == 0:
            return ()
        kernel = self._prepared(context)
        return (kernel.share * compute(kernel),)

    def _prepared(self, context: Context) -> "_Kernel":
        if self._kernel is None:
            # Rows of no weight are never evaluated, but their values are checked like the rest.
            weights = self._weights if self._weight > 0 else None
            self._kernel = _Kernel(self._A, self._y, weights, self._offset, self._weight, context)
        return self._kernel


class _Kernel(Objective):
    """A block's own objective, without the penalty. It counts `share` times in the whole."""

    def __init__(
        self, A: Any, y: Any, weights: Array | None, offset: Any, weight: float, context: Context
    ) -> None:
        self.matrix = as_matrix(A, "A")
        rows, columns = self.matrix.shape
        loss = context.loss.native
        self.n = (columns + context.intercept) * loss.outputs
        targets = class_numbers(y, context.classes) if context.loss.takes_labels else y
        offset = None if offset is None else as_offset(offset, rows, loss.outputs)
        l2 = l1 = 0.0
        self._problem = core.linear_model(
            loss, self.matrix, targets, l2, weights, context.intercept, l1, offset, None
        )
        self.share = weight / context.total_weight if loss.averaged else 1.0


def _check_same_order(A: Any, vector: Any, name: str) -> None:
    """Refuse partitions of data frames whose indexes show the same rows in different orders."""
    if not (hasattr(A, "iloc") and hasattr(vector, "iloc")) or A.index.equals(vector.index):
        return
    if A.index.isin(vector.index).all() and vector.index.isin(A.index).all():
        raise ValueError(
            f"A and {name} have their rows in different orders, as their indexes show; take both "
            "from the same data frame"
        )


def _centred(A: Any, means: Array, constants: list[int]) -> Any:
    """Return a copy with the means taken off, in which the constant columns are exactly zero."""
    varies = np.ones(means.size)
    varies[constants] = 0
    if not is_sparse(A):
        return (A - means) * varies
    from scipy.sparse import csr_array

    return (A - csr_array(np.ones((A.shape[0], 1))) @ csr_array(means[None])).multiply(varies)


def _join(pieces: list[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if not any(map(is_sparse, pieces)):
        return np.hstack(pieces)
    from scipy.sparse import hstack

    return hstack(pieces, format="csr")


def _some_labels(y: Any, most: int | None) -> set[Any]:
    return set(islice(set(y), most) if y.dtype == object else np.unique(y)[:most])
