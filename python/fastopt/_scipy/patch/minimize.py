"""A call of ``scipy.optimize.minimize``, read as SciPy reads it and answered as SciPy answers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._inputs.bounds import as_bounds, fixed_by
from ..._inputs.constraints import as_constraints
from ..._inputs.function import SCHEMES
from ..._inputs.likeness import loaded_from_scipy
from ..._inputs.methods import TRUST_REGIONS
from ..._inputs.options import warn
from ..._runs.result import Result
from ..fmin_conventions import minimize_like_scipy

_DIFFERENCES = "eps finite_diff_rel_step workers"
_TRUST_OPTIONS = (
    "gtol initial_trust_radius max_trust_radius eta return_all inexact subproblem_maxiter workers"
)
# The options that SciPy's methods have beside `maxiter`, `disp` and our own `jit`. It ignores any
# other, so a program may pass one by mistake, and that must not begin to take effect here.
_OPTIONS = {
    method: frozenset(f"maxiter disp jit {names}".split())
    for method, names in {
        "nelder-mead": "maxfev xatol fatol adaptive initial_simplex return_all",
        "bfgs": f"gtol norm xrtol c1 c2 hess_inv0 return_all {_DIFFERENCES}",
        "cg": f"gtol norm c1 c2 return_all {_DIFFERENCES}",
        "newton-cg": "xtol eps c1 c2 return_all workers",
        "l-bfgs-b": f"maxcor ftol gtol maxfun maxls iprint {_DIFFERENCES}",
        "slsqp": f"ftol iprint {_DIFFERENCES}",
        **dict.fromkeys(TRUST_REGIONS, _TRUST_OPTIONS),
        "trust-constr": "xtol gtol barrier_tol sparse_jacobian verbose finite_diff_rel_step "
        "initial_constr_penalty initial_tr_radius initial_barrier_parameter "
        "initial_barrier_tolerance factorization_method workers",
    }.items()
}
_SET_BY_TOL = {"nelder-mead": ("xatol", "fatol"), "newton-cg": ("xtol",), "slsqp": ("ftol",)}
_SET_BY_TOL["l-bfgs-b"] = "gtol", "ftol"
# A program that repeats a rough fit many times counts on these defaults to keep each one short.
_LBFGSB_DEFAULTS = {"gtol": 1e-5, "ftol": 1e7 * float(np.finfo(float).eps), "maxfun": 15000}
_CONSTRAINED = ("slsqp", "trust-constr")
_BOUNDED = ("nelder-mead", "l-bfgs-b", *_CONSTRAINED)

# Some programs copy every field of a result into an object of their own, so there are no others
# than SciPy's, `reason` and `jit`.
_FIELDS = "message success status reason jit fun x nit nfev allvecs"
_MORE_FIELDS = {
    "nelder-mead": "final_simplex",
    "bfgs": "jac njev hess_inv",
    "cg": "jac njev",
    "l-bfgs-b": "jac njev hess_inv",
    "slsqp": "jac njev multipliers",
    **dict.fromkeys(("newton-cg", *TRUST_REGIONS), "jac njev nhev hess"),
}


class NotRouted(Exception):
    """The call is one for SciPy. The message says why."""


def routed_minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    if method is None:
        method = "SLSQP" if constraints else "BFGS" if bounds is None else "L-BFGS-B"
    if not isinstance(method, str):
        raise NotRouted("the method is a function")
    name = method.lower()
    _require_routable(name, jac, hess, hessp, bounds, constraints)
    if name == "nelder-mead" and jac:
        warn(f"Method {method} does not use gradient information (jac).", category=RuntimeWarning)
        fun, jac = _value_only(fun) if jac is True else fun, None
    settings = _settings(name, options or {}, tol)
    box = as_bounds(bounds, np.size(x0))
    is_fixed = fixed_by(box if name in ("l-bfgs-b", "slsqp") else None, np.size(x0))
    if is_fixed.size and is_fixed.all():
        raise NotRouted("the bounds fix every variable")
    if name == "nelder-mead":
        limits = simplex_limits(np.size(x0), settings.get("maxiter"), settings.get("maxfev"))
        settings["maxiter"], settings["maxfev"] = limits
        if box and np.any(np.clip(x0, *box) != x0):
            warn("Initial guess is not within the specified bounds")
    if name == "l-bfgs-b" and not _is_estimated(jac):
        # With one scale for all variables, x stays in the span of the gradients. Of many minima
        # the run then finds the nearest, and scikit-learn's coefficients sum to zero over classes.
        # A box takes no preconditioner, but a given memory selects the textbook method.
        one_scale = {"maxcor": 10} if box else {"preconditioner": np.ones(np.size(x0))}
        settings = one_scale | settings

    result = minimize_like_scipy(
        name,
        fun,
        x0,
        settings,
        args=args,
        jac=jac,
        hess=hess,
        hessp=hessp,
        bounds=bounds,
        constraints=constraints,
        callback=callback,
    )
    if is_fixed.any() and _takes_differences(jac, constraints, result.x.size):
        result.jac[is_fixed] = np.nan  # SciPy takes these variables out of the problem.
    fields = result if name == "trust-constr" else f"{_FIELDS} {_MORE_FIELDS[name]}".split()
    kept = {field: result[field] for field in fields if result.get(field) is not None}
    return (loaded_from_scipy("OptimizeResult") or Result)(**kept)


def simplex_limits(n: int, iterations: Any, calls: Any) -> tuple[Any, Any]:
    """Unless the caller sets a finite limit, SciPy's Nelder-Mead gives up after 200 n."""
    if any(limit is not None and limit != np.inf for limit in (iterations, calls)):
        return iterations, calls
    return iterations or 200 * n, calls or 200 * n


def _is_estimated(jac: Any) -> bool:
    return jac is not True and not callable(jac)


def _takes_differences(jac: Any, constraints: Any, n: int) -> bool:
    rows = [block.given[2] for block in as_constraints(constraints, n) if block.given]
    return any(map(_is_estimated, (jac, *rows)))


def _require_routable(
    name: str, jac: Any, hess: Any, hessp: Any, bounds: Any, constraints: Any
) -> None:
    if name not in _OPTIONS:
        raise NotRouted(f"the method is {name}")
    if bounds is not None and name not in _BOUNDED:
        raise NotRouted(f"{name} cannot honour bounds")
    if name not in _CONSTRAINED and constraints:
        raise NotRouted(f"{name} cannot honour constraints")
    if isinstance(jac, str) and jac not in SCHEMES:
        raise NotRouted(f"jac is {jac!r}")
    # fastopt would estimate these, but a program may count on SciPy's error.
    if name in ("newton-cg", *TRUST_REGIONS) and _is_estimated(jac):
        raise NotRouted(f"{name} has no gradient")
    if name == "trust-constr" and isinstance(hess, str) and hess in SCHEMES and _is_estimated(jac):
        raise NotRouted("both jac and hess are differences")
    has_products = hessp is not None and name in ("trust-ncg", "trust-krylov")
    if name in TRUST_REGIONS and hess is None and not has_products:
        raise NotRouted(f"{name} has no Hessian")


def _settings(name: str, options: Mapping[str, Any], tol: float | None) -> dict[str, Any]:
    settings = {key: value for key, value in options.items() if key in _OPTIONS[name]}
    if unknown := [str(key) for key in options if key not in settings]:
        warn(f"Unknown solver options: {', '.join(unknown)}")
    if tol is not None:
        settings = dict.fromkeys(_SET_BY_TOL.get(name, ("gtol",)), tol) | settings
    if name == "trust-constr" and settings.get("gtol") is None:
        # SciPy's status 1 promises an optimality under 1e-8. To ask for that as `gtol` would switch
        # off the final check. To ask for its square as the fall in f does not.
        settings["ftol"] = 1e-16
    return _LBFGSB_DEFAULTS | settings if name == "l-bfgs-b" else settings


def _value_only(fun: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *args: fun(x, *args)[0]
