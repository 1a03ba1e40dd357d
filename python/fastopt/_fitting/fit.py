"""Runs one native fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.function import Function
from .._jit.attempts import attempt, is_wanted, review
from .._native import core
from .._runs.result import Result
from .curve import Curve


class Fit(NamedTuple):
    x: Array
    code: int  # of the reason
    message: str
    covariance: Array
    is_determined: bool  # whether that is finite
    idle: list[int]  # the variables that have no effect at x
    cost: float
    residuals: Array
    gradient: Array
    jacobian: Any  # an array, the three arrays of a CSC matrix, or None
    root_weights: Array | None
    nit: int
    nfev: int
    njev: int
    calls: int
    dispersion: float  # the covariance over the inverse of the expected Hessian of the cost
    interruption: BaseException | None
    jit: bool

    @property
    def reason(self) -> str:
        return core.reasons[self.code][0]

    @property
    def success(self) -> bool:
        return core.reasons[self.code][1] == 0


def run_fit(
    function: Function,
    x0: Array,
    options: dict[str, Any],
    sparsity: Any = None,
    scatter: bool = False,
    watch: Callable[..., bool] | None = None,
    jit: bool | None = None,
) -> Fit:
    """`options` are native ones. `scatter` scales the covariance by that of the residuals."""
    curve = function.curve if isinstance(function, Curve) else None

    def run() -> Fit:
        recording = function.recording
        found = core.fit(function, curve, x0, options, sparsity, scatter, watch)
        fit = Fit._make((*found, recording is not None))
        if fit.interruption is not None:
            vars(fit.interruption)["result"] = Result(
                x=fit.x, cost=fit.cost, fun=fit.residuals, success=False, reason=fit.reason
            )
            raise fit.interruption
        if recording is not None:
            # Among outliers, a loss that levels off has next to no slope either.
            is_level = options.get("loss") == "arctan" and (
                np.count_nonzero(np.abs(fit.residuals) < options.get("f_scale", 1)) < x0.size
            )
            review(jit, recording, fit.reason, options, has_no_slope=bool(fit.idle or is_level))
        return fit

    is_plain = function.is_plain and watch is None and not callable(options.get("loss"))
    is_plain = is_plain and "relative_steps" not in options and "precision" not in options
    point = with_shifts(x0, options)
    try:
        is_tried = is_wanted(jit, function.objection, is_plain)
        return (is_tried and attempt(jit, [function], point, 1, run, options, is_fit=True)) or run()
    finally:
        function.close()


def with_shifts(x: Array, options: dict[str, Any]) -> Array:
    """Return all that the function takes. With errors in x, that includes a shift for each row."""
    return np.append(x, np.zeros(options["shifts"])) if "shifts" in options else x


def require_finite_start(fit: Fit, advice: str = "") -> None:
    if fit.reason != "non_finite":
        return
    bad = np.flatnonzero(~np.isfinite(fit.residuals))
    if bad.size:
        fault = f"Residuals are not finite in the initial point, first at {bad[0]}."
    elif not np.isfinite(fit.cost):
        fault = "The cost is not finite in the initial point."
    else:
        column = np.flatnonzero(~np.isfinite(fit.gradient))[0]
        fault = f"The Jacobian is not finite in the initial point, first in column {column}."
    raise ValueError(fault + advice)
