"""Minus a log-likelihood that the user has written, with named arguments."""

from typing import Any

import numpy as np

from .._fitting.covariance import invert_hessian
from .._fitting.propagation import changes_along, principal_axes
from .._inputs.arrays import Array, as_floats
from .._inputs.function import ScalarFunction
from .._native import core
from .._scipy.minimize import minimize
from .parameters import Parameters, signature_of
from .problem import Estimate, Points, Problem, profile_natively
from .sandwich import Sandwich
from .signature import by_position, name_of
from .starts import holds_some, is_searched, search_likelihood


class LikelihoodProblem(Problem):
    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments, self._nll = arguments, arguments["nll"]
        if arguments["names"] is not None:
            raise TypeError("names is for a built-in linear model; nll names its own parameters")
        signature = signature_of(self._nll, "nll", 0, arguments["said"])
        self._function = by_position(self._nll, signature)
        self.parameters = Parameters([(signature, arguments["said"])])

    def terms(self, free: Any) -> Any:
        values = self.parameters.expand(free)
        return self._function(*[values[j] for j in self.parameters.places[0]])

    def total(self, free: Any) -> Any:
        return np.asarray(self.terms(free)).sum()

    def solve(self) -> Estimate:
        parameters, arguments, n = self.parameters, self.arguments, len(self.parameters.free)
        is_bounded = np.isfinite([parameters.lower, parameters.upper]).any()
        bounds: Any = np.transpose([parameters.lower, parameters.upper]) if is_bounded else None
        # A run needs a variable, even if it is one that bounds fix.
        start, bounds = (parameters.start, bounds) if n else ([0.0], [(0, 0)])
        options = {"jit": arguments["jit"]} | dict(arguments["options"] or {})
        words = None
        if is_searched(arguments["search"], parameters):
            start, words = search_likelihood(self.total, parameters, arguments["search"], options)
        # A bold step may lead out of the function's domain, which does no harm.
        with np.errstate(all="ignore"):
            found = minimize(self.total, start, bounds=bounds, options=options)
        if found.reason == "non_finite" and found.nit == 0:
            values = zip(parameters.names, parameters.expand(start), strict=True)
            raise ValueError(
                f"nll is not finite at the start: {', '.join(f'{a} = {b:g}' for a, b in values)}"
            )
        estimate = Estimate(
            f"Maximum of the likelihood from {name_of(self._nll).replace('the model', 'nll')}",
            found.success or not n,
            found.reason,
            found.message,
            found.jit,
            found.x[:n],
            np.full((n, n), np.nan),
            float(found.fun),
            log_likelihood=-float(found.fun),
        )
        if n and found.success:
            self._find_errors(estimate)
        is_robust = arguments["is_robust"] and n > 0 and estimate.success
        estimate.complete(parameters, self._sandwich(estimate) if is_robust else None)
        estimate.tell_of_search(words, holds_some(arguments["search"], parameters))
        return estimate

    def profile(self, request: tuple[Any, ...]) -> Points:
        function = ScalarFunction(self.total, (), None)

        def follow() -> Points:
            return core.profile_minimum(core.PythonProblem(function, None), "l-bfgs", request)

        return profile_natively(self.arguments["jit"], function, request[0], follow, is_fit=False)

    def _find_errors(self, estimate: Estimate) -> None:
        function, box = (
            ScalarFunction(self.total, (), None),
            (self.parameters.lower, self.parameters.upper),
        )
        try:
            found = invert_hessian(function, estimate.x, box, [], self.arguments["jit"])
        except ValueError as error:
            if "is no minimum" in str(error):
                estimate.success, estimate.reason = False, "not_a_minimum"
                estimate.message = "The likelihood has a saddle here. Start elsewhere."
            elif "not finite at some points" in str(error):
                estimate.remarks.append(
                    "There are no errors, as nll is not finite nearby. Give bounds."
                )
            else:
                raise
            return
        estimate.inverse = found.matrix
        estimate.remarks += found.doubts("nll")

    def _sandwich(self, estimate: Estimate) -> Array:
        """The scores along the principal axes of the errors are all of about the same size."""

        def terms(free: Array) -> Array:
            return as_floats(self.terms(free), "the result of nll").reshape(-1).copy()

        count = terms(estimate.x).size
        if count <= estimate.x.size:
            raise ValueError(
                "sandwich errors need an nll that returns an array, with a term for each "
                f"observation, but it returns {count}"
            )
        # Where f levels off on one side, the error is so large that a part of it overflows.
        errors = np.diag(np.nan_to_num(np.sqrt(estimate.inverse.diagonal()), posinf=0))
        is_lost = np.isinf(changes_along(terms, estimate.x, errors)).any(axis=1)
        estimate.inverse[is_lost] = estimate.inverse[:, is_lost] = np.inf
        axes = principal_axes(estimate.inverse)
        sandwich = Sandwich(self.arguments["groups"], np.ones(count, bool), estimate.x.size)
        sandwich.add(slice(None), changes_along(terms, estimate.x, axes).T @ axes)
        return sandwich.finish(estimate)
