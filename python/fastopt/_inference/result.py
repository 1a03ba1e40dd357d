"""What `fit`, `fit_jointly` and `fit_likelihood` return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from .._fitting.propagation import half_widths, propagate
from .._inputs.arrays import Array, as_floats
from .._objectives.linear import LinearModel
from .._runs.stored import seal, unseal
from . import pictures, profiles, report
from .curves import CurveProblem
from .likelihood import LikelihoodProblem
from .linear import LinearProblem
from .problem import Estimate, Problem
from .signature import by_position, read_signature, require_known

ONE_SIGMA = 0.6827
_LOST = "so it cannot predict, plot, or find intervals and contours"


def build_problem(arguments: dict[str, Any]) -> Problem:
    if "sets" in arguments:
        return CurveProblem(arguments)
    is_linear = isinstance(arguments["nll"], LinearModel)
    return LinearProblem(arguments) if is_linear else LikelihoodProblem(arguments)


class Fit:
    """A finished fit. Print it for a report.

    It pickles with its data. A model that does not pickle, such as a lambda, is left out. The copy
    then has all the figures and `derive`, and says what it can no longer do.

    Attributes
    ----------
    values, errors : dict
        The estimates and their standard errors, by name. A fixed parameter has the error 0, and one
        that the data do not determine has infinity. After a failure the errors are NaN, and so
        is that of a parameter on a bound in `fit_likelihood`, which holds it there.
    covariance : ndarray
        In the order of `values`.
    chi2, dof, p_value : float
        The chi-squared, its degrees of freedom, and the chance of a worse fit if the model is true.
        Without `sigma`, `chi2` is the sum of squares and there is no p-value. For counts and linear
        models it is the deviance. What a fit does not have is NaN.
    log_likelihood, aic : float
        The maximum, and Akaike's criterion: twice the number of free parameters, less twice that.
    success : bool
        Whether a minimum was found.
    reason, message : str
        Why the fit ended, as in a `Result`.
    jit : bool
        Whether the function was recorded and run natively.

    Examples
    --------
    >>> import fastopt
    >>> line = fastopt.fit(lambda x, slope: slope * x, [1, 2, 3], [2.1, 3.9, 6.0], sigma=0.1)
    >>> print(f"{line.values['slope']:.3f} {line.errors['slope']:.3f}")
    1.993 0.027
    """

    def __init__(self, estimate: Estimate, problem: Problem | bytes | str) -> None:
        """`problem` may be its pickled arguments, or the reason why those were not stored."""
        self._estimate, self._source = estimate, problem
        self.values = dict(zip(estimate.names, estimate.values, strict=True))
        errors = np.sqrt(estimate.covariance.diagonal()).tolist()
        self.errors = dict(zip(estimate.names, errors, strict=True))
        self.covariance = estimate.covariance.copy()
        self.chi2, self.dof, self.p_value = estimate.chi2, estimate.dof, estimate.p_value
        self.log_likelihood, self.aic = estimate.log_likelihood, report.aic_of(estimate)
        self.success, self.reason, self.message = (
            estimate.success,
            estimate.reason,
            estimate.message,
        )
        self.jit = estimate.jit

    @property
    def correlation(self) -> Array:
        """The matrix of correlations, with NaN for a parameter that is fixed or has no error."""
        return report.correlation_of(self._estimate.covariance)

    def interval(self, name: str, level: float = ONE_SIGMA) -> profiles.Interval:
        """Return the profile interval (low, high), which covers the truth with this probability.

        Its attribute `ends` has a word for each end. It is ``"crossing"`` where the likelihood has
        fallen far enough, ``"bound"`` if a bound or the edge of the model's domain comes first, and
        ``"open"`` if it never falls so far. Two more come with a warning: ``"failed"`` if the fits
        near an end fail, and ``"lower"`` if they find a better minimum. The ends are then NaN, and
        the attribute `better` is a `start` for a new fit.
        """
        return profiles.interval(self._problem(), self._estimate, name, level)

    def contour(self, a: str, b: str, level: float = ONE_SIGMA, points: int = 40) -> Array:
        """Return the edge of the region that holds both parameters with this probability.

        It has a row (a, b) for each point, and the first again at the end. A RuntimeError says if
        the region is open, or holds a better minimum.
        """
        return profiles.contour(self._problem(), self._estimate, [a, b], level, points)

    def derive(self, function: Callable[..., Any]) -> tuple[Any, Any]:
        """Return the value and the standard error of a function of named parameters.

        It may return an array. In a joint fit, an argument that is not shared gets an array with
        the value of each set.
        """
        estimate = self._estimate
        places: dict[str, Any] = {name: j for j, name in enumerate(estimate.names)}
        for j, name in enumerate(estimate.names):
            if name.endswith("]") and (bare := name.rpartition("[")[0]) not in estimate.names:
                places.setdefault(bare, []).append(j)
        signature = read_signature(function, "the function", 0, places, takes_defaults=False)
        require_known(signature.names, list(places), "the function")
        used = np.unique([j for name in signature.names for j in np.ravel(places[name])]).astype(
            int
        )
        values = np.array(estimate.values)

        def evaluate(some: Array) -> Array:
            values[used] = some
            result = by_position(function, signature)(*(values[places[n]] for n in signature.names))
            return as_floats(result, "the function's result").copy()

        centre = values[used]
        value = evaluate(centre)
        changes, unknown = propagate(evaluate, centre, estimate.covariance[np.ix_(used, used)])
        error = (np.linalg.norm(changes, axis=0) + unknown).reshape(value.shape)
        return (value, error) if value.ndim else (float(value), float(error))

    def predict(self, x: Any, which: int | None = None) -> Array:
        """Return the fitted model at x. In a joint fit, `which` is the number of a set.

        For a linear model, x is a matrix, and the result is the mean of each row, with no offset.
        """
        problem = self._problem()
        return problem.link(problem.predictor(x, which)(self._estimate.x))

    def band(
        self, x: Any, level: float = ONE_SIGMA, which: int | None = None
    ) -> tuple[Array, Array]:
        """Return the edges (low, high) between which the true model lies, at each x."""
        problem, estimate = self._problem(), self._estimate
        predict = problem.predictor(x, which)
        centre = predict(estimate.x)
        if centre.dtype.kind == "c":
            raise TypeError("the model is complex, so it has no band; derive one for each part")
        covariance = estimate.for_bands()
        widths = half_widths(
            predict, estimate.x, covariance, profiles.as_level(level), estimate.freedom
        )
        widths = widths.reshape(centre.shape)
        return problem.link(centre - widths), problem.link(centre + widths)

    def plot(self, *what: int | str, axes: Any = None) -> Any:
        """Draw the fit with Matplotlib, and return the axes.

        By default it draws each set of data with its curve, a 95% band and the residuals. A fit
        without curves gets the profile of each parameter. ``plot(2)`` draws only that set,
        ``plot("a")`` one profile, and ``plot("a", "b")`` the contours at 68% and 95%. `axes` is
        where to draw, in the form that the same call returns.
        """
        return pictures.draw(self._problem(), self._estimate, what, axes)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with the `value`, `error` and `note` of each parameter."""
        try:
            import pandas as pd  # type: ignore[import-untyped, import-not-found, unused-ignore]
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        estimate = self._estimate
        errors = np.sqrt(estimate.covariance.diagonal())
        columns = {"value": estimate.values, "error": errors, "note": estimate.notes}
        return pd.DataFrame(columns, pd.Index(estimate.names, name="parameter"))

    def __repr__(self) -> str:
        return report.as_text(self._estimate, self._losses())

    def _repr_html_(self) -> str:
        return report.as_html(self._estimate, self._losses())

    def _losses(self) -> list[str]:
        is_lost = isinstance(self._source, str)
        return [f"This fit was stored without its model, {_LOST}."] if is_lost else []

    def _problem(self) -> Problem:
        """A stored model is opened only when it is needed, and so may be defined later."""
        if isinstance(self._source, bytes):
            import pickle

            try:
                arguments = pickle.loads(self._source)
            except Exception as error:
                raise RuntimeError(
                    f"the model of this fit cannot be found ({error}), {_LOST}"
                ) from error
            self._source = build_problem(arguments)
        if isinstance(self._source, str):
            raise RuntimeError(
                f"this fit was stored without its model ({self._source}), {_LOST}. Only a function "
                "that is defined at the top of a module can be pickled"
            )
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        import pickle

        source = self._source
        if isinstance(source, Problem):
            try:
                source = pickle.dumps(source.arguments)
            except Exception as error:  # Each kind of object fails in its own way.
                source = str(error)
        # As an array, the bytes count in the checksum.
        model = source if isinstance(source, str) else np.frombuffer(source, np.uint8)
        own = vars(Fit(self._estimate, ""))
        extras = {name: value for name, value in vars(self).items() if name not in own}
        stored = seal({"estimate": asdict(self._estimate), "model": model})
        return object.__new__, (type(self),), stored | {"extras": extras}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        estimate, model, extras = unseal(stored, "estimate", "model", "extras")
        Fit.__init__(
            self, Estimate(**estimate), model if isinstance(model, str) else model.tobytes()
        )
        vars(self).update(extras)

    def __deepcopy__(self, memo: Any = None) -> Fit:
        """Nothing changes the model, so a copy can share even one that would not pickle."""
        copy = Fit(self._estimate, self._source)
        vars(copy).update(vars(self) | vars(copy))
        return copy

    __copy__ = __deepcopy__
