"""The methods of ``scipy.optimize.root``, by their options, fields and numbers for `status`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._runs.result import Result
from .equations import Equations, find_root
from .leastsq import leastsq

# SciPy's need no Jacobian, and so suit far larger systems than these stand-ins for them do.
WITHOUT_JACOBIAN = (
    *("broyden1", "broyden2", "anderson", "linearmixing", "diagbroyden", "excitingmixing"),
    *("krylov", "df-sane"),
)
# Their options that tune a solver that works otherwise here, or that its own test makes needless.
_IGNORED = (
    *("disp", "ftol", "xatol", "tol_norm", "line_search", "jac_options", "fnorm", "M"),
    *("eta_strategy", "sigma_eps", "sigma_0"),
)
_OF_LEASTSQ = {"maxiter": "maxfev", "eps": "epsfcn"}
_OF_LEASTSQ |= {name: name for name in ("xtol", "ftol", "gtol", "factor", "diag")}


def hybr_status(result: Result) -> int:
    """Return 1 for a root, 2 for a limit, and 5 for no progress."""
    return {0: 1, 1: 2}.get(result.status, 5)


def jacobian_factors(J: Array, f: Array) -> dict[str, Array]:
    """Return MINPACK's form of J = Q R, which is NaN if the run took no Jacobian."""
    n = f.size
    Q, R = np.linalg.qr(J) if J.size and np.isfinite(J).all() else np.full((2, n, n), np.nan)
    return {"fjac": Q.T, "r": R[~np.tri(n, k=-1, dtype=bool)], "qtf": f @ Q}


def find_like_hybr(
    equations: Equations, x0: Array, callback: Any, options: dict[str, Any]
) -> tuple[Result, Array]:
    """MINPACK corrects even a given Jacobian by secants, so programs get by with rough ones."""
    first, J = find_root(equations, x0, callback, options, is_hybrid=True)
    is_dense = equations.has_users_jacobian and equations.last_jacobian is None
    limit = options.get("maxfev") or options.get("maxfun")
    if not is_dense or first.reason != "stalled" or (limit and first.nfev >= limit):
        return first, J
    left = options | {"maxfev": limit - first.nfev} if limit else options
    second, K = find_root(Equations(equations.fun, equations.args, None), x0, callback, left, True)
    counts = {"nfev": first.nfev + second.nfev, "nit": first.nit + second.nit, "njev": first.njev}
    second.message += " Differences found it, where the given Jacobian, which may be wrong, failed."
    result, J = (second, K) if second.success else (first, J)
    result.update(counts)
    return result, J


def by_hybr(equations: Equations, x0: Array, callback: Any, options: dict[str, Any]) -> Result:
    result, J = find_like_hybr(equations, x0.reshape(-1), callback, options)
    result.update(status=hybr_status(result), method="hybr")
    if equations.last_jacobian is None:  # The factors of a sparse one might not fit in memory.
        result.update(jacobian_factors(J, result.fun))
    return result


def by_lm(equations: Equations, x0: Array, callback: Any, options: dict[str, Any]) -> Result:
    """Least squares, which may have more equations than unknowns. A square system needs a root."""
    own = {name: value for name, value in options.items() if name not in _OF_LEASTSQ}
    if own.pop("col_deriv", False):
        equations.transpose()
    settings = {new: options[old] for old, new in _OF_LEASTSQ.items() if old in options}
    fun, jac = equations.unpaired()
    start = x0.reshape(-1)
    is_square = np.size(fun(start.copy(), *equations.args)) == start.size
    is_limited = bool(settings.get("maxfev"))
    if is_square and not is_limited:
        # SciPy's limit. A sum of squares crawls if the equations have very different units.
        settings["maxfev"] = 200 * (start.size + 1)
    x, cov_x, info, message, status = leastsq(
        fun, x0, equations.args, jac, full_output=True, jit=options.get("jit"), **settings
    )
    result = Result(x=x, fun=info.pop("fvec"), success=status <= 4, status=status, message=message)
    result.update(info, nfev=1 + info["nfev"] + equations.repeats, cov_x=cov_x, method="lm")
    if not is_square or (is_limited and status == 5):
        return result
    own |= {"xtol": options.get("xtol")}
    for point in (x, start):
        found, _ = find_root(equations, point, callback, own, is_hybrid=True)
        result.update(success=found.success, reason=found.reason, message=found.message)
        result.update(status=1 if found.success else 6, nfev=result.nfev + found.nfev)
        if found.success:
            result.update(x=found.x, fun=found.fun, jit=found.jit)
            break
    return result


def by_stand_in(
    name: str,
    fun: Callable[..., Any],
    x0: Array,
    args: tuple[Any, ...],
    jac: Any,
    callback: Any,
    options: dict[str, Any],
) -> Result:
    """These methods keep the shape of x0."""
    own = {key: value for key, value in options.items() if key not in _IGNORED}
    for old, new in (("fatol", "tol"), ("nit", "maxiter")):
        if (value := own.pop(old, None)) is not None:
            own[new] = value

    def shaped(function: Any) -> Any:
        if not callable(function):
            return function
        return lambda x, *args: function(x.reshape(x0.shape), *args)

    equations = Equations(shaped(fun), args, shaped(jac))
    result, _ = find_root(equations, x0.reshape(-1), callback, own, is_hybrid=True)
    result.update(x=result.x.reshape(x0.shape), status=1 if result.success else 2, method=name)
    if name == "df-sane":
        result.fun = result.fun.reshape(x0.shape)
    return result
