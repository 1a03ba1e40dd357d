"""A call of ``scipy.optimize.minimize``, read as SciPy reads it and answered as SciPy answers."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._inputs.function import SCHEMES
from ..._inputs.options import as_args, warn
from ..fmin_conventions import minimize_like_scipy

_DIFFERENCES = "eps finite_diff_rel_step workers"
_TRUST_REGIONS = ("dogleg", "trust-ncg", "trust-krylov", "trust-exact")
_TRUST_OPTIONS = (
    "gtol initial_trust_radius max_trust_radius eta return_all inexact subproblem_maxiter workers"
)
# The options that SciPy's methods have beside `maxiter` and `disp`. It ignores any other, so a
# program may pass one by mistake, and that must not begin to take effect here.
_OPTIONS = {
    method: frozenset(f"maxiter disp {names}".split())
    for method, names in {
        "nelder-mead": "maxfev xatol fatol adaptive initial_simplex return_all",
        "bfgs": f"gtol norm xrtol c1 c2 hess_inv0 return_all {_DIFFERENCES}",
        "cg": f"gtol norm c1 c2 return_all {_DIFFERENCES}",
        "newton-cg": "xtol eps c1 c2 return_all workers",
        "l-bfgs-b": f"maxcor ftol gtol maxfun maxls iprint {_DIFFERENCES}",
        "slsqp": f"ftol iprint {_DIFFERENCES}",
        **dict.fromkeys(_TRUST_REGIONS, _TRUST_OPTIONS),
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
# than SciPy's, and `reason`.
_FIELDS = "message success status reason fun x nit nfev allvecs"
_MORE_FIELDS = {
    "nelder-mead": "final_simplex",
    "bfgs": "jac njev hess_inv",
    "cg": "jac njev",
    "l-bfgs-b": "jac njev hess_inv",
    "slsqp": "jac njev multipliers",
    **dict.fromkeys(("newton-cg", *_TRUST_REGIONS), "jac njev nhev"),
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
    from scipy.optimize import OptimizeResult

    if method is None:
        method = "SLSQP" if constraints else "BFGS" if bounds is None else "L-BFGS-B"
    if not isinstance(method, str):
        raise NotRouted("the method is a function")
    name = method.lower()
    _require_routable(name, jac, hess, hessp, bounds, constraints)
    if name == "nelder-mead" and jac:
        message = f"Method {method} does not use gradient information (jac)."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
        fun, jac = _value_only(fun) if jac is True else fun, None
    settings = _settings(name, options or {}, tol)
    if name == "l-bfgs-b" and bounds is None and (jac is True or callable(jac)):
        # With one scale for all variables, x stays in the span of the gradients. Of many minima
        # the run then finds the nearest, and scikit-learn's coefficients sum to zero over classes.
        settings["preconditioner"] = np.ones(np.size(x0))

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
    fields = result if name == "trust-constr" else f"{_FIELDS} {_MORE_FIELDS[name]}".split()
    kept = {field: result[field] for field in fields if result.get(field) is not None}
    if name in _TRUST_REGIONS and callable(hess):
        kept["hess"] = hess(result.x.copy(), *as_args(args))
        kept["nhev"] += 1
    return OptimizeResult(**kept)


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
    if name in ("newton-cg", *_TRUST_REGIONS) and not (jac is True or callable(jac)):
        raise NotRouted(f"{name} has no gradient")
    has_products = hessp is not None and name in ("trust-ncg", "trust-krylov")
    if name in _TRUST_REGIONS and hess is None and not has_products:
        raise NotRouted(f"{name} has no Hessian")


def _settings(name: str, options: Mapping[str, Any], tol: float | None) -> dict[str, Any]:
    settings = {key: value for key, value in options.items() if key in _OPTIONS[name]}
    if unknown := [str(key) for key in options if key not in settings]:
        warn(f"Unknown solver options: {', '.join(unknown)}", stacklevel=5)
    if tol is not None:
        settings = dict.fromkeys(_SET_BY_TOL.get(name, ("gtol",)), tol) | settings
    return _LBFGSB_DEFAULTS | settings if name == "l-bfgs-b" else settings


def _value_only(fun: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *args: fun(x, *args)[0]
