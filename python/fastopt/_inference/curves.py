"""Models of one or several sets of data, fitted by Levenberg-Marquardt."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from .._fitting.fit import Fit, require_finite_start, run_fit, with_shifts
from .._fitting.search import Choice, choose_fit
from .._inputs.arrays import Array
from .._inputs.function import Function
from .._inputs.methods import nearest
from .._inputs.options import as_number, read_options
from .._native import core
from . import goodness
from .data_set import DataSet
from .parameters import ROLES, Parameters, read_roles, signature_of
from .problem import Estimate, Points, Problem, profile_natively
from .signature import name_of
from .starts import holds_some, is_searched, search_sets

_LIMITS = ("maxiter", "maxfun", "maxtime", "threads")
# Beyond so many parameters, a joint fit was measured to be faster by sparse algebra.
_MOST_FOR_DENSE = 60
# Each fit about halves the excess of a robust scale.
_MOST_SCALES = 10
# The standard deviation of a normal variable, over the median of its size.
_DEVIATION_OVER_MEDIAN = 1.4826


def read_set(given: Any, k: int, defaults: dict[str, Any]) -> dict[str, Any]:
    if not hasattr(given, "keys"):
        raise TypeError(f"set {k} must be a dict of fit's arguments, not a {type(given).__name__}")
    known = dict.fromkeys(["model", "x", "y", *ROLES]) | defaults
    for key in given.keys() - known.keys():
        raise TypeError(f"set {k} cannot have {key!r}; the nearest key is {nearest(key, known)!r}")
    if missing := [key for key in ("model", "x", "y") if key not in given]:
        raise TypeError(f"set {k} lacks {missing[0]!r}")
    return known | dict(given)


class CurveProblem(Problem):
    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments = arguments
        given, common = arguments["sets"], arguments["common"]
        self.is_joint = common is not None
        models, signatures = [], {}
        for each in given:
            said = read_roles(*(each[role] for role in ROLES))
            each.update(said)
            # Sets often have the same model, and reading its signature is slow.
            key = id(each["model"]), *(tuple(said[role]) for role in ROLES)
            if key not in signatures:
                signatures[key] = signature_of(each["model"], "the model", 1, said, common or said)
            models.append((signatures[key], said))
        self.parameters = parameters = Parameters(models, common, arguments["shared"])
        start = parameters.expand(parameters.start)
        self.sets: list[DataSet] = []
        for k, (signature, _) in enumerate(models):
            try:
                self.sets.append(
                    DataSet(given[k], signature, [start[j] for j in parameters.places[k]])
                )
            except (TypeError, ValueError) as error:
                if self.is_joint and len(error.args) == 1:
                    error.args = (f"in set {k}: {error}",)
                raise
        arguments["sets"] = [each.given for each in self.sets]
        self._edges = [0, *accumulate(each.size for each in self.sets)]
        self._has_shifts = any(each.sigma_x is not None for each in self.sets)
        self.has_errors = self.sets[0].has_errors
        if any(each.has_errors != self.has_errors for each in self.sets):
            raise ValueError("some sets have errors and some have none, so give sigma for all")
        # A run needs a variable, even if it is one that bounds fix.
        self._n = max(len(parameters.free), 1)
        self._options = self._read_options()

    def rows(self, z: Any) -> Any:
        """z has the free parameters, and then any shifts of x."""
        values, places = self.parameters.expand(z), self.parameters.places
        parts, edges, moves = [], self._edges, z[self._n :] if self._has_shifts else None
        for k, each in enumerate(self.sets):
            shifts = None if moves is None else moves[edges[k] : edges[k + 1]]
            parts.append(each.rows([values[j] for j in places[k]], shifts))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def solve(self) -> Estimate:
        parameters, options, n = self.parameters, self._options, len(self.parameters.free)
        start = parameters.start if n else np.zeros(1)
        has_search = is_searched(self.arguments["search"], parameters)
        if "loss" in options and "f_scale" not in options:
            # Outliers may have drawn the first fit to another minimum, with too large a scale.
            for is_robust in (False, True) if has_search else (False,):
                own = options if is_robust else options | {"loss": "linear"}
                first_choice = self._search(own) if has_search else None
                start = self._find_scale(start if first_choice is None else first_choice.fit.x)
        options = options | {"covariance": True}
        choice = self._search(options) if has_search else None
        found = self._run_finite(start, options) if choice is None else choice.fit
        first, dof = self.sets[0], self._edges[-1] - n
        points = f"{first.y.size} {'counts' if first.is_counted else 'points'}"
        estimate = Estimate(
            f"Joint fit to {len(self.sets)} sets, with {self._edges[-1]} points"
            if self.is_joint
            else f"Fit of {name_of(first.model)} to {points}",
            found.success,
            found.reason,
            found.message,
            found.jit,
            found.x[:n],
            found.covariance[:n, :n],
            found.cost,
            found.dispersion,
            None if self.has_errors and "loss" not in options else dof,
            dof=dof,
        )
        # Data that are exact to their last digits leave a profile nothing but rounding to follow.
        if math.sqrt(found.dispersion * self._edges[-1]) <= 1e-12 * options["data_norm"]:
            estimate.objection = "the model matches the data to their last digits"
        if found.dispersion == math.inf:
            estimate.objection = "the points leave no scatter to measure"
            estimate.remarks.append(f"There are no errors, as {estimate.objection}.")
        self._judge(estimate.complete(parameters), found)
        estimate.tell_of_search(
            choice and choice[1:], holds_some(self.arguments["search"], parameters)
        )
        return estimate

    def profile(self, request: tuple[Any, ...]) -> Points:
        function, options = Function(self.rows, (), None), self._options

        def follow() -> Points:
            return core.profile_fit(function, options, self._sparsity(), request)

        x = with_shifts(request[0], options)
        return profile_natively(self.arguments["jit"], function, x, follow, is_fit=True)

    def predictor(self, x: Any, which: int | None) -> Callable[[Array], Array]:
        k = self.number_of(which)
        data, places = self.sets[k], self.parameters.places[k]
        x = data.read_x(x)

        def predict(free: Array) -> Array:
            values = self.parameters.expand(free)
            return data.values_at(x, [values[j] for j in places])

        return predict

    def number_of(self, which: int | None) -> int:
        count = len(self.sets)
        if which is None and count == 1:
            return 0
        if not isinstance(which, int | np.integer) or not -count <= which < count:
            raise ValueError(
                f"which must be the number of a set, from 0 to {count - 1}, not {which!r}"
            )
        return int(which) % count

    def _read_options(self) -> dict[str, Any]:
        arguments, parameters = self.arguments, self.parameters
        options = read_options(arguments["options"], "fit")
        if others := [name for name in options if name not in _LIMITS]:
            raise ValueError(f"options takes only {', '.join(_LIMITS)}, not {others[0]}")
        loss = read_options({"loss": arguments["loss"]}, "fit")
        if loss.get("loss", "linear") != "linear":
            if any(each.is_counted or each.whitening is not None for each in self.sets):
                raise ValueError("a robust loss goes with neither counts nor a covariance matrix")
            options |= loss
            if arguments["f_scale"] is not None or self.has_errors:
                scale = arguments["f_scale"]
                options["f_scale"] = 1.0 if scale is None else as_number(scale, "f_scale")
        if not parameters.free:
            options["bounds"] = np.zeros(1), np.zeros(1)
        elif np.isfinite([parameters.lower, parameters.upper]).any():
            options["bounds"] = parameters.lower, parameters.upper
        if any(each.is_counted for each in self.sets):
            options["counts"] = np.concatenate(
                [
                    each.y.ravel() if each.is_counted else np.full(each.size, -1.0)
                    for each in self.sets
                ]
            )
        if self._has_shifts:
            options["shifts"] = self._edges[-1]
        options["data_norm"] = math.sqrt(sum(each.squared_norm() for each in self.sets))
        return options

    def _sparsity(self) -> Any:
        """Return the parts of a CSC matrix, in which each parameter has the rows of its sets."""
        if len(self.sets) == 1 or self._n <= _MOST_FOR_DENSE:
            return None
        columns = [
            np.concatenate([np.arange(*self._edges[k : k + 2]) for k in sorted(users)])
            for users in self.parameters.users()
        ]
        starts = np.array([0, *accumulate(map(len, columns))])
        return self._edges[-1], self._n, np.ones(starts[-1]), np.concatenate(columns), starts

    def _search(self, options: dict[str, Any]) -> Choice | None:
        parameters, doubts, jit = self.parameters, self.arguments["search"], self.arguments["jit"]
        found = search_sets(self.sets, parameters, bool(doubts), options, jit)

        def fit_from(x: Array) -> Fit:
            fit = self._run(x, options)
            if fit.reason == "non_finite" and "counts" in options:
                # Least squares may have put a background below zero, where counts allow no mean.
                fit = self._run(np.abs(x).clip(parameters.lower, parameters.upper), options)
            return fit

        hint = parameters.start if all(parameters.is_given) else None
        return choose_fit(found, fit_from, hint, [parameters.names[j] for j in parameters.free])

    def _run(self, start: Array, options: dict[str, Any]) -> Fit:
        function = Function(self.rows, (), None)
        function.name = "the model"
        scatter, jit = not self.has_errors, self.arguments["jit"]
        # A bold step may lead where the model overflows, which does no harm.
        with np.errstate(all="ignore"):
            return run_fit(function, start, options, self._sparsity(), scatter, jit=jit)

    def _run_finite(self, start: Array, options: dict[str, Any]) -> Fit:
        found = self._run(start, options)
        if found.reason == "non_finite":
            self._refuse_start(found)
        return found

    def _refuse_start(self, found: Fit) -> None:
        rows, counts = found.residuals, self._options.get("counts", 0)
        for bad, fault in (
            (~np.isfinite(rows), "not finite"),
            ((counts > 0) & (rows <= 0), "not positive"),
        ):
            if bad.any():
                k = int(np.searchsorted(self._edges, bad.argmax(), "right")) - 1
                place = f"point {bad.argmax() - self._edges[k]}" + f" of set {k}" * self.is_joint
                cure = ", which has a count" if fault == "not positive" else ""
                raise ValueError(f"at the start, the model is {fault} at {place}{cure}")
        require_finite_start(found)

    def _find_scale(self, start: Array) -> Array:
        """Take a robust loss's scale from the residuals of fits until it settles, and return x."""
        options = dict(self._options)
        options["loss"] = "soft_l1" if "f_scale" in options else "linear"
        for _ in range(_MOST_SCALES):
            found = self._run_finite(start, options)
            # Each parameter can bring one residual to zero.
            sizes = np.sort(np.abs(found.residuals))[min(self._n, found.residuals.size) - 1 :]
            least = 1e-12 * options["data_norm"] / math.sqrt(found.residuals.size)
            scale = max(_DEVIATION_OVER_MEDIAN * float(np.median(sizes)), least) or 1.0
            if abs(scale - options.get("f_scale", 0)) <= scale / 20:
                break
            # The outliers may have led least squares astray, so its end is no start.
            start = start if options["loss"] == "linear" else found.x
            options |= {"loss": "soft_l1", "f_scale": scale}
        self._options["f_scale"] = self.arguments["f_scale"] = scale
        return found.x

    def _judge(self, estimate: Estimate, found: Fit) -> None:
        """Fill in the goodness of the fit."""
        options, rows, m = self._options, found.residuals, self._edges[-1]
        counts = options.get("counts")
        terms = rows * rows
        if counts is not None:
            terms = np.where(counts < 0, terms, goodness.deviances(counts, rows))
        estimate.chi2 = chi2 = float(terms.sum())
        estimate.statistic = (
            "sum of squares"
            if not self.has_errors
            else "chi-squared"
            if counts is None
            else "deviance"
        )
        if "loss" in options:
            estimate.remarks.append(
                f"The loss is {options['loss']}, with f_scale = {options['f_scale']:.3g}. "
                "The errors are sandwich errors."
            )
        elif not self.has_errors:
            estimate.remarks.append("The errors come from the scatter of the points.")
            estimate.log_likelihood = goodness.normal_log_likelihood(chi2, m)
        else:
            constants = (
                goodness.saturated_log_likelihood(each.y)
                if each.is_counted
                else each.log_normalization([estimate.values[j] for j in places])
                for each, places in zip(self.sets, self.parameters.places, strict=True)
            )
            estimate.log_likelihood = sum(constants) - chi2 / 2
            if found.success:
                estimate.p_value = (
                    goodness.chi2_tail(chi2, estimate.dof)
                    if counts is None
                    else self._tail_of_deviance(estimate, found, counts)
                )

    def _tail_of_deviance(self, estimate: Estimate, found: Fit, counts: Array) -> float:
        J, n = found.jacobian, len(estimate.x)
        if isinstance(J, tuple):
            entries, rows, starts = J
            J = np.zeros((counts.size, n))
            J[rows, np.repeat(np.arange(n), np.diff(starts))] = entries
        if ((counts == 0) & (found.residuals < 0)).any():
            estimate.remarks.append(
                "The model falls to zero at some points, which holds it as a bound would. "
                "Intervals are more reliable than the errors."
            )
        if (counts % 1).any():
            estimate.remarks.append(
                "Some counts are not whole, so check that they were not scaled."
            )
        moments = goodness.deviance_moments(
            found.residuals, counts >= 0, J[:, :n], estimate.inverse
        )
        return goodness.tail_by_moments(estimate.chi2, *moments)
