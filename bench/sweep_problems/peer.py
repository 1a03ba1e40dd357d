"""SciPy, made to take the calls that fastopt takes."""

from types import SimpleNamespace

from scipy import optimize

_NAMES = {"l-bfgs": "l-bfgs-b", "newton": "trust-exact"}
_LACKS = "gd", "nesterov", "heavy-ball", "adagrad"
_NEEDS = dict.fromkeys(["trust-exact", "dogleg"], ("hess",)) | {
    "trust-ncg": ("hess", "hessp"),
    "trust-krylov": ("hess", "hessp"),
    "newton-cg": ("jac",),
}


def _minimize(fun, x0, method=None, **call):
    """SciPy's default method stands in for one that it lacks, or that lacks a derivative."""
    method = _NAMES.get(method, method)
    if method in _LACKS or (method in _NEEDS and call.keys().isdisjoint(_NEEDS[method])):
        method = None
    return optimize.minimize(fun, x0, method=method, **call)


SCIPY = SimpleNamespace(
    minimize=_minimize,
    minimize_scalar=optimize.minimize_scalar,
    least_squares=optimize.least_squares,
    leastsq=optimize.leastsq,
    curve_fit=optimize.curve_fit,
    root=optimize.root,
)
