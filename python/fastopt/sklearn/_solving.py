"""Runs `minimize` for an estimator, and gives `tol`, `max_iter` and `verbose` their meaning."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning

from .._inputs.arrays import Array
from .._inputs.options import warn
from .._runs.result import Result
from .._scipy.minimize import minimize

# scikit-learn's least default for max_iter.
_USUAL_MAX_ITER = 100
_MANY_ITERATIONS = 100_000
# A coefficient whose optimum is zero never settles. The others need one to three iterations.
_MOST_REFINEMENTS = 10
# The share of the value that a sum over many rows loses to rounding.
_ROUNDING = 1e-14
# Newton-CG needs fewer iterations than this unless the problem is ill-conditioned.
_FEW_NEWTON_STEPS = 10
# Factoring a Hessian of this order takes about a billion operations.
_LARGEST_HESSIAN = 1500


def solve(estimator: Any, objective: Any, start: Array | None, **arguments: Any) -> Result:
    """Minimize the objective as the estimator's parameters say, and warn if that fails."""
    limit = _iteration_limit(estimator.max_iter)
    options = {"maxiter": limit, "disp": bool(getattr(estimator, "verbose", False))}
    result = minimize(objective, start, options=options, **arguments)
    if not result.success:
        warn_of_failure(estimator, result)
    elif result.nit < limit and not _is_exact(result):
        # That test is on the value, to which a small coefficient hardly matters.
        options |= {"gtol": 0, "maxiter": min(_MOST_REFINEMENTS, limit - result.nit)}
        stop = _stop_when_settled(result.x, estimator.tol)
        method = "newton" if _needs_exact_steps(result) else None
        refined = minimize(
            objective, result.x, method=method, options=options, callback=stop, **arguments
        )
        result.update(x=refined.x, nit=result.nit + refined.nit)
    return result


def path_options(estimator: Any) -> dict[str, Any]:
    limit = _iteration_limit(estimator.max_iter)
    return {"maxiter": limit} if limit < _USUAL_MAX_ITER else {}


def warn_of_failure(estimator: Any, result: Result) -> None:
    warn(_explain(estimator, result), ConvergenceWarning)


def _is_exact(result: Result) -> bool:
    return result.gap_bound is not None and bool(result.gap_bound <= _ROUNDING * result.fun)


def _needs_exact_steps(result: Result) -> bool:
    """Whether conjugate gradients were slow on a problem whose Hessian is small enough to form."""
    slow = result.method == "newton-cg" and result.nit > _FEW_NEWTON_STEPS
    return bool(slow and result.x.size <= _LARGEST_HESSIAN)


def _stop_when_settled(x: Array, tol: float) -> Callable[[Array], None]:
    """Return a callback that ends a run once no variable changes by over `tol` of itself."""
    last = x.copy()

    def callback(x: Array) -> None:
        if (np.abs(x - last) <= tol * np.abs(x)).all():
            raise StopIteration
        last[:] = x

    return callback


def _iteration_limit(max_iter: int | None) -> int:
    if max_iter is None:
        return _MANY_ITERATIONS
    return int(max_iter if max_iter < _USUAL_MAX_ITER else max(max_iter, _MANY_ITERATIONS))


def _explain(estimator: Any, result: Result) -> str:
    """Say why a fit failed. The result's own advice would name the arguments of `minimize`."""
    reason = result.message
    if result.reason == "max_iterations":
        reason = f"It stopped after {result.nit} iterations; raise max_iter."
    elif result.reason == "unbounded" and is_classifier(estimator):
        reason = (
            "The classes are wholly or partly separable, so without a penalty the coefficients "
            "grow for ever; use a finite C."
        )
    elif result.reason == "unbounded":
        cure = "check that y has a positive value" if estimator.alpha else "use a positive alpha"
        reason = f"The loss has no minimum, since some predictions fall to zero; {cure}."
    return f"{type(estimator).__name__} did not converge. {reason}"
