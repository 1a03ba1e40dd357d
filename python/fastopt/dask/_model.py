"""What runs on the client: a linear model's value and derivatives, from sums over its blocks."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._matrices import is_sparse
from .._native import core
from .._objectives import Quadratic
from ._block import Block, Loss, Summary
from ._rows import Rows

# Up to this size the curvature bounds come from the Hessian itself, which takes 32 MB a block.
DENSE_LIMIT = 2000


class Model:
    def __init__(self, rows: Rows, l2: float, intercept: bool, logistic: bool) -> None:
        (summaries,) = rows.sum(Block.summarize)
        columns, weight = _columns_and_weight(summaries)
        self.n = columns + intercept
        self.quadratic = not logistic
        self.most_rows = max(block.rows for block in summaries)
        self._rows = rows
        self._loss = Loss(intercept, _positive_label(summaries) if logistic else None, weight)
        self._l2 = l2
        self._penalties = np.append(np.full(columns, l2), np.zeros(int(intercept)))
        self._last = threading.local()  # Runs in different threads may share the model.
        (moments,) = rows.sum(Block.moments, self._loss)
        if not np.isfinite(moments).all():
            raise ValueError("A has entries so large that their squares overflow; scale it down")
        curvature = 0.25 / weight if logistic else 1.0
        self._scaling = _Scaling(curvature * moments, curvature * weight, l2, intercept)

    def as_problem(self) -> core.Problem:
        problem = core.PythonProblem(self._evaluate, (), True, self._hess, self._hessp, None, None)
        problem.declare(True, self.quadratic, self._scaling, self._lipschitz, self._separated)
        return problem

    def _lipschitz(self) -> float:
        if self.n <= DENSE_LIMIT:
            return self.upper_model.L
        # One round, where the Lanczos iteration on the whole would take a hundred.
        return float(self._rows.sum(Block.lipschitz, self._loss)[0]) + self._l2

    @cached_property
    def upper_model(self) -> Quadratic:
        """The quadratic with the Hessian at 0, where both losses curve the most."""
        origin = np.zeros(self.n)
        return Quadratic(self._sum_hessians(origin), origin)

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        value, gradient, unseparated = self._rows.sum(Block.evaluate, self._loss, x)
        self._last.separated = unseparated == 0 and self._l2 == 0
        with np.errstate(over="ignore", invalid="ignore"):
            pull = self._penalties * x
            return value + (pull * x).sum() / 2, gradient + pull

    def _separated(self) -> bool:
        return getattr(self._last, "separated", False)

    def _hess(self, x: Array) -> Any:
        if self.quadratic and self.n <= DENSE_LIMIT:
            return self.upper_model.hess(x)
        return self._sum_hessians(x)

    def _sum_hessians(self, x: Array) -> Any:
        (H,) = self._rows.sum(Block.hess, self._loss, x)
        if is_sparse(H):
            from scipy.sparse import dia_array

            return H + dia_array((self._penalties, 0), shape=H.shape)
        return H + np.diag(self._penalties)

    def _hessp(self, x: Array, v: Array) -> Array:
        product: Array = self._rows.sum(Block.hessp, self._loss, x, v)[0]
        return product + self._penalties * v


class _Scaling:
    """The preconditioner that scales the columns, and with an intercept centres them too."""

    def __init__(self, moments: Array, total: float, l2: float, intercept: bool) -> None:
        sums, squares = moments
        self._total = total
        self._means = sums / total if intercept else None
        if self._means is not None:
            # The subtraction cancels, so the result is kept above its own rounding error.
            squares = np.maximum(squares - sums * self._means, 4096 * np.finfo(float).eps * squares)
        self._diagonal: Array = np.where(squares + l2 > 0, squares + l2, 1.0)

    def __call__(self, v: Array) -> Array:
        if self._means is None:
            return v / self._diagonal
        # In the variables of the centred columns the intercept is independent of the rest.
        slopes = (v[:-1] - v[-1] * self._means) / self._diagonal
        return np.append(slopes, v[-1] / self._total - (self._means * slopes).sum())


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


def _positive_label(summaries: list[Summary]) -> Any:
    labels = {label for block in summaries for label in block.labels}
    if len(labels) != 2:
        count = "1" if len(labels) == 1 else "3 or more"
        raise ValueError(f"y must hold exactly two labels, but has {count}")
    if len({label for block in summaries for label in block.weighted_labels}) == 1:
        raise ValueError("the weights leave only one of the two labels")
    return max(labels)
