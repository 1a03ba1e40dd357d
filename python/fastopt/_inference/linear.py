"""Standard errors and intervals for the built-in linear models."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._fitting.propagation import principal_axes
from .._inputs.arrays import Array
from .._inputs.matrices import hold_matrix, is_sparse
from .._native import core
from .._objectives.base import overrides
from .._scipy.minimize import minimize
from . import families
from .parameters import Parameters
from .problem import Estimate, Points, Problem
from .sandwich import Sandwich
from .signature import Signature

# So many numbers of the design are dense at a time.
_BLOCK = 2**18
_EPSILON = float(np.finfo(float).eps)


class LinearProblem(Problem):
    """Several classes are compared with the first, whose coefficients are zero and unnamed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments, self._model = arguments, arguments["nll"]
        model, said = self._model, arguments["said"]
        if overrides(model, "__call__"):
            raise TypeError("this model has a loss of its own, so give that as a function")
        if said["tied"]:
            raise ValueError("a linear model takes no ties; add or scale its columns instead")
        self._A, self._y, l2, weights, self._intercept, more = model._arguments
        self._weights = np.ones(self._y.size) if weights is None else weights
        self._offset, self._is_penalized = more["offset"], bool(l2 or more["l1"])
        self._outputs = model._loss.native.outputs
        classes = np.arange(self._outputs)[self._outputs > 1 and not self._is_penalized :]
        width = self._A.shape[1] + self._intercept
        #: The places of the named parameters among the model's variables.
        self._named = (self._outputs * np.arange(width)[:, None] + classes).ravel()
        names = self._column_names(arguments["names"])
        if self._outputs > 1:
            names = [f"{name}[{model.classes[k]}]" for name in names for k in classes]
        defaults = core.null_model(model._problem, model.n)[self._named].tolist()
        self.parameters = Parameters([(Signature(tuple(names), tuple(defaults), 0), said)])
        self._free = self._named[self.parameters.free]
        #: The model's own function is the sum of the losses over this.
        self._total = float(self._weights.sum()) if model._loss.native.averaged else 1.0

    def solve(self) -> Estimate:
        model, parameters = self._model, self.parameters
        is_open = self._free.size == self._named.size
        is_open = is_open and not np.isfinite([parameters.lower, parameters.upper]).any()
        # Only a run without bounds notices separable data.
        bounds = None if is_open else np.transpose(self._box())
        start, options = self._whole(parameters.start), self.arguments["options"]
        found = minimize(model, start, method="proximal-newton", bounds=bounds, options=options)
        table = found.x.reshape(-1, self._outputs)
        x = (table if self._named.size == model.n else table - table[:, :1]).ravel()[self._free]
        used = int(np.count_nonzero(self._weights))
        estimate = Estimate(
            f"{type(model).__name__} model of {used} rows",
            found.success,
            found.reason,
            found.message,
            False,
            x,
            np.full((x.size, x.size), np.nan),
            float(found.fun),
            dof=used - x.size,
        )
        if self._is_penalized:
            estimate.objection = "a penalty biases the estimates"
            estimate.remarks.append(
                f"There are no errors, as {estimate.objection} by an amount that they would not "
                "show. Fit without l1 and l2 to get them."
            )
        if self._is_penalized or not found.success:
            return estimate.complete(parameters)
        total = self._total * estimate.cost
        estimate.log_likelihood = families.log_likelihood(
            model._loss, total, self._y, self._weights
        )
        if model._loss.name != "huber":
            estimate.chi2 = 2 * (total - families.least_total(model._loss, self._y, self._weights))
            estimate.statistic = "sum of squares" if model._loss.name == "squared" else "deviance"
        covariance = self._find_errors(estimate) if x.size else None
        is_inside = ((parameters.lower < x) & (x < parameters.upper)).all()
        if x.size and not is_open and is_inside and self._is_separated(estimate):
            estimate.success, estimate.reason = False, "unbounded"
            estimate.message = "The data are separable, so some coefficients have no finite value."
        return estimate.complete(parameters, covariance)

    def profile(self, request: tuple[Any, ...]) -> Points:
        x, cost, _, rise, ellipsoid, is_measured, _, variables, count = request
        whole = np.zeros((self._model.n,) * 2)
        whole[np.ix_(self._free, self._free)] = ellipsoid
        held = self._free[variables].tolist()
        minimum = self._whole(x), cost, self._box()
        request = *minimum, rise, whole, is_measured, np.empty(0), held, count
        points = core.profile_minimum(self._model._problem, "proximal-newton", request)
        return [(point[self._free], code) for point, code in points]

    def predictor(self, x: Any, which: int | None) -> Callable[[Array], Array]:
        A = hold_matrix(x, "x")[0]
        if A.shape[1] != self._A.shape[1]:
            raise ValueError(f"x has {A.shape[1]} columns, but the model has {self._A.shape[1]}")
        if self._outputs > 1:
            return lambda free: families.means_of(self._model._loss, self._predictions(A, free))
        return lambda free: self._predictions(A, free)[:, 0]

    def link(self, predictions: Array) -> Array:
        loss = self._model._loss
        return predictions if self._outputs > 1 else families.means_of(loss, predictions)

    def _column_names(self, given: Any) -> list[str]:
        columns = self._A.shape[1]
        names = [f"x{j}" for j in range(columns)] if given is None else list(map(str, given))
        if self._intercept and len(names) == columns:
            names.append("intercept")
        if isinstance(given, str) or len(names) != columns + self._intercept:
            raise ValueError(
                f"names must have one for each of the {columns} columns, not {given!r}"
            )
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"names has {twice!r} twice")
        return names

    def _whole(self, free: Array) -> Array:
        x = np.zeros(self._model.n)
        x[self._named] = self.parameters.expand(free)
        return x

    def _box(self) -> tuple[Array, Array]:
        return self._whole(self.parameters.lower), self._whole(self.parameters.upper)

    def _predictions(self, A: Any, free: Array) -> Array:
        table = self._whole(free).reshape(-1, self._outputs)
        return np.asarray(A @ table[: A.shape[1]] + (table[-1] if self._intercept else 0))

    def _find_errors(self, estimate: Estimate) -> Array:
        z = self._predictions(self._A, estimate.x) + (0 if self._offset is None else self._offset)
        dof, is_robust = int(estimate.dof), self.arguments["is_robust"]
        rows = families.rows_of(self._model._loss, z, self._y, self._weights, dof, is_robust)
        centres, uncentre = self._centres()
        roots = rows.roots * np.sqrt(self._weights)[:, None, None]
        inverse, lost = _invert(lambda: (part for _, part in self._design(roots, centres)))
        # A smaller part in a null direction may be only rounding.
        is_lost = (
            np.abs(uncentre @ lost)
            > 1e-6 * (np.abs(uncentre) @ np.abs(lost)).max(axis=0, initial=0)
        ).any(axis=1)
        estimate.dof += lost.shape[1]
        dispersion = rows.dispersion
        if rows.is_estimated:
            dispersion *= (estimate.dof - lost.shape[1]) / estimate.dof if estimate.dof > 0 else 1
            estimate.freedom = int(estimate.dof)
            estimate.remarks.append(f"The dispersion is estimated as {dispersion:.4g}.")
        estimate.dispersion = dispersion / self._total
        estimate.inverse = uncentre @ inverse @ uncentre.T * dispersion
        estimate.inverse[is_lost | (dispersion == math.inf)] = np.inf
        estimate.inverse[:, is_lost] = np.inf
        if not is_robust:
            return estimate.inverse
        sandwich = Sandwich(self.arguments["groups"], self._weights > 0, len(inverse))
        scores = (rows.scores * self._weights[:, None])[:, None]
        for some, part in self._design(scores, centres):
            sandwich.add(some, part @ (inverse @ uncentre.T))
        return sandwich.finish(estimate)

    def _is_separated(self, estimate: Estimate) -> bool:
        """Whether some logarithm has an error that is far beyond both itself and 1.

        The rows that decide it have then lost all their curvature, on the way to infinity.
        """
        if self._model._loss.name in ("squared", "huber"):
            return False
        sizes = 1 + np.abs(self._predictions(self._A, estimate.x)).max(axis=1)
        changes = (
            self._predictions(self._A, estimate.x + axis)
            for axis in principal_axes(estimate.inverse)
        )
        return any((np.abs(each).max(axis=1) > 100 * sizes).any() for each in changes)

    def _centres(self) -> tuple[Array, Array]:
        """Return what to take off the columns, and the map back from the coefficients of those.

        A column such as a time stamp would otherwise lose its digits beside the intercept's.
        """
        columns, outputs = self._A.shape[1], self._outputs
        is_free = np.isin(np.arange(self._model.n), self._free).reshape(-1, outputs)
        can_centre = self._intercept and (is_free[-1] | ~is_free.any(axis=0)).all()
        centres = (
            self._A.T @ self._weights / self._weights.sum() if can_centre else np.zeros(columns)
        )
        back = np.eye(columns + self._intercept)
        back[-1, :columns] -= centres
        return centres, np.kron(back, np.eye(outputs))[np.ix_(self._free, self._free)]

    def _design(self, factors: Array, centres: Array) -> Iterator[tuple[slice, Array]]:
        """Yield blocks of rows of [A 1], times each of their factors, in the free parameters."""
        A = self._A.tocsr() if is_sparse(self._A) else self._A
        height = max(_BLOCK // (self._model.n * factors.shape[1]), self._model.n)
        for first in range(0, A.shape[0], height):
            some = slice(first, first + height)
            block = np.ones((len(factors[some]), A.shape[1] + self._intercept))
            block[:, : A.shape[1]] = (A[some].toarray() if is_sparse(A) else A[some]) - centres
            part = (block[:, None, :, None] * factors[some, :, None, :]).reshape(-1, self._model.n)
            yield some, part if self._free.size == self._model.n else part[:, self._free]


def _invert(blocks: Callable[[], Iterator[Array]]) -> tuple[Array, Array]:
    """Return the pseudo-inverse of J'J from blocks of J's rows, and null directions as columns."""
    gram: Any = sum(block.T @ block for block in blocks())
    norms = np.where(gram.diagonal() > 0, np.sqrt(gram.diagonal()), 1)
    squares, axes = np.linalg.eigh(gram / np.outer(norms, norms))
    if squares[0] < math.sqrt(_EPSILON):
        # J'J has lost over half of the digits, which a QR factorization of J keeps.
        factor: Any = np.zeros(gram.shape)
        for block in blocks():
            factor = np.linalg.qr(np.vstack([factor, block / norms]), "r")
        _, sizes, rows = np.linalg.svd(factor)
        squares, axes = sizes**2, rows.T
    is_null = squares <= (1000 * _EPSILON) ** 2 * len(gram)
    axes = axes / norms[:, None]
    return (axes[:, ~is_null] / squares[~is_null]) @ axes[:, ~is_null].T, axes[:, is_null]
