"""What runs on the client: a linear model's value and derivatives, from sums over its blocks."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._inputs.function import ScalarFunction
from .._inputs.matrices import as_matrix, is_sparse
from .._native import core
from .._objectives import Quadratic
from .._objectives.losses import LOGISTIC, Loss, larger_label, require_weighted, sorted_classes
from ._block import Block, Context, Summary
from ._rows import Rows

DENSE_LIMIT = core.max_size_for_block_hessians


class Model:
    """The members without an underscore are those that C++ reads."""

    def __init__(self, rows: Rows, loss: Loss, l2: float, l1: float, intercept: bool) -> None:
        (summaries,) = rows.sum(Block.summarize)
        columns, weight = _columns_and_weight(summaries)
        self.classes = _classes(summaries, loss) if loss.takes_labels else None
        self._curves_most_at_zero = loss == LOGISTIC and not rows.has_offset
        if self.classes is not None:
            loss = loss._replace(parameter=self.classes.size)
        native = loss.native
        self.intercepts = intercept * native.outputs
        self.n = columns * native.outputs + self.intercepts
        self.quadratic, self.is_convex = native.quadratic, native.is_convex
        self.most_rows = max(block.rows for block in summaries)
        self._rows = rows
        self._context = Context(loss, intercept, self.classes, weight)
        self._l2 = l2
        is_penalized = np.arange(self.n) < self.n - self.intercepts
        self._penalties: Array = np.where(is_penalized, l2, 0.0)
        self.l1 = l1 * is_penalized if l1 > 0 else np.empty(0)
        self._last = threading.local()  # Runs in different threads may share the model.
        moments, start = rows.sum(Block.moments, self._context)
        if not np.isfinite(moments).all():
            raise ValueError("A has entries so large that their squares overflow; scale it down")
        self._row_count = sum(block.rows for block in summaries)
        entries = sum(block.entries for block in summaries) * native.outputs**2
        self._sampling = core.row_sampling_for_blocks(self.n, self._row_count, entries)
        mean_size = sum(block.total_size for block in summaries) / self._row_count
        scales = core.scales_of_blocks(
            native, moments, weight, self._row_count, mean_size, l2, intercept, self._widths
        )
        self.scaling, self.diagonal, self.gradient_error, self.centres, self.needs_centring = scales
        self.null_model = (start, self._evaluate(start)[0]) if start.any() else None

    def _widths(self, columns: list[int]) -> Array:
        (extremes,) = self._rows.sum(Block.extremes, columns)
        return np.asarray(np.ptp(extremes, axis=0), np.float64)

    def as_problem(self) -> core.Problem:
        function = ScalarFunction(self._evaluate, (), True, self._hess, self._hessp)
        return core.PythonProblem(function, self)

    def lipschitz(self) -> float:
        if self.n <= DENSE_LIMIT and (self.quadratic or self._curves_most_at_zero):
            return self._eigenvalues[1]
        # One round, where the Lanczos iteration on the whole would take a hundred.
        return float(self._rows.sum(Block.lipschitz, self._context)[0]) + self._l2

    def strong_convexity(self, may_compute: bool) -> float | None:
        lower = 0.0 if self._context.intercept or not self.is_convex else self._l2
        is_known = "_eigenvalues" in vars(self)
        if self.quadratic and self.n <= DENSE_LIMIT and (may_compute or is_known):
            lower = max(lower, self._eigenvalues[0])
        return lower or None

    @cached_property
    def _eigenvalues(self) -> tuple[float, float]:
        gram = as_matrix(self._upper_model.hess(np.zeros(self.n)), "the Hessian")
        return core.gram_interval(self._context.loss.native, gram, self._row_count)

    @cached_property
    def _upper_model(self) -> Quadratic:
        """The quadratic with the Hessian at 0. Without an offset, the losses curve most there."""
        origin = np.zeros(self.n)
        return Quadratic(self._sum_hessians(origin), origin)

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        value, gradient, *self._last.refuted = self._rows.sum(Block.evaluate, self._context, x)
        with np.errstate(over="ignore", invalid="ignore"):
            pull = self._penalties * x
            return value + (pull * x).sum() / 2, gradient + pull

    def has_no_minimum(self, has_l1: bool) -> bool:
        """Whether the last evaluation proves that."""
        return not getattr(self._last, "refuted", (1, 1))[has_l1 or self._l2 > 0]

    def partly_separated(self) -> str:
        """Name the columns whose coefficient helps some rows and harms none, however it grows."""
        what = self._context.loss.native.separated_rows
        if self._l2 > 0 or not what:
            return ""
        columns = np.flatnonzero(((self._signs[0] > 0) != (self._signs[1] > 0)).any(axis=0))
        return core.partly_separable_data(columns.tolist(), what) if columns.size else ""

    @cached_property
    def _signs(self) -> tuple[Any, ...]:
        return self._rows.sum(Block.signs, self._context)

    def _hess(self, x: Array) -> Any:
        if self.quadratic and self.n <= DENSE_LIMIT:
            return self._upper_model.hess(x)
        return self._sum_hessians(x)

    def _sum_hessians(self, x: Array) -> Any:
        (H,) = self._rows.sum(Block.hess, self._context, x)
        if is_sparse(H):
            from scipy.sparse import dia_array

            diagonal: Any = (self._penalties[None], [0])
            return H + dia_array(diagonal, shape=H.shape)
        return H + np.diag(self._penalties)

    def partial_hessian(
        self, x: Array, variables: list[int], caution: float, is_centred: bool
    ) -> Any:
        centres = (self.centres.means, self.centres.constants) if is_centred else None
        (H,) = self._rows.sum(Block.partial_hessian, self._context, x, variables, caution, centres)
        return H + np.diag(self._penalties[variables])

    def sampled_hessian(self, x: Array) -> Any:
        """Return None if it would cost too much."""
        terms = self._sampling and self._rows.sum(
            Block.sampled_hessian, self._context, x, self._sampling
        )
        if not terms:
            return None
        # A rare feature may be missing from the sample, but its variance is known.
        missed = self.diagonal * (self._sampling > 1) / 100
        return terms[0] + np.diag(self._penalties + np.maximum(missed - terms[0].diagonal(), 0))

    def along_line(self, x: Array, d: Array, steps: Array) -> Any:
        (samples,) = self._rows.sum(Block.along_line, self._context, x, d, steps)
        with np.errstate(over="ignore", invalid="ignore"):
            points = x + steps[:, None] * d
            pulls = self._penalties * points
            return samples + np.c_[(pulls * points).sum(axis=1) / 2, pulls @ d]

    def _hessp(self, x: Array, v: Array) -> Array:
        product: Array = self._rows.sum(Block.hessp, self._context, x, v)[0]
        return product + self._penalties * v


def _columns_and_weight(summaries: list[Summary]) -> tuple[int, float]:
    widths = sorted({block.columns for block in summaries if block.rows > 0})
    if not widths:
        raise ValueError("A has no rows")
    if len(widths) > 1:
        raise ValueError(f"the blocks of A differ in their numbers of columns: {widths}")
    weight = sum(block.weight for block in summaries)
    if weight == 0:
        raise ValueError("the weights are all zero")
    return widths[0], weight


def _classes(summaries: list[Summary], loss: Loss) -> Any:
    labels = {label for block in summaries for label in block.labels}
    weighted = {label for block in summaries for label in block.weighted_labels}
    if loss == LOGISTIC:
        if len(labels) != 2:
            count = "1" if len(labels) == 1 else "3 or more"
            raise ValueError(f"y must hold exactly two labels, but has {count}")
        if len(weighted) == 1:
            raise ValueError("the weights leave only one of the two labels")
        larger_label(*labels)
    classes = sorted_classes(np.fromiter(labels, object))
    require_weighted(classes, weighted)
    return np.array(classes.tolist())
