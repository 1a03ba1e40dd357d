"""SciPy's older interfaces to `minimize`, one for each method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runs.result import Result
from .fmin_conventions import minimize_like_scipy

_EPS = float(np.finfo(float).eps)
_STEP = _EPS**0.5


def fmin(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    xtol: float = 1e-4,
    ftol: float = 1e-4,
    maxiter: int | None = None,
    maxfun: int | None = None,
    full_output: bool | int = 0,
    disp: bool | int = 1,
    retall: bool | int = 0,
    callback: Callable[..., Any] | None = None,
    initial_simplex: ArrayLike | None = None,
) -> Any:
    """Minimize a function by Nelder and Mead's method, with the interface of SciPy's `fmin`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns the value.
    x0, args, full_output, disp, retall, callback
        As for `fmin_bfgs`.
    xtol, ftol : float
        How closely the vertices of the simplex, and their values, must agree.
    maxiter, maxfun : int, optional
        The most iterations, and the most calls of `func`.
    initial_simplex : array_like, shape (n + 1, n), optional
        The vertices to start from, in place of those around `x0`.

    Returns
    -------
    xopt : ndarray
        The best point found.
    fopt, iter, funcalls, warnflag
        With `full_output`. `warnflag` is 0 for success, 1 if `maxfun` was reached, and 2 if
        `maxiter` was or no minimum was found.
    allvecs : list of ndarray
        With `retall`.

    Examples
    --------
    >>> import fastopt
    >>> fastopt.fmin(lambda x: abs(x[0] - 3), [1.0], disp=False).round(2).tolist()
    [3.0]
    """
    options: dict[str, Any] = {"xatol": xtol, "fatol": ftol, "initial_simplex": initial_simplex}
    options |= {"maxiter": maxiter, "maxfev": maxfun, "disp": disp, "return_all": retall}
    result = _minimize("nelder-mead", func, x0, args, callback, options)
    return _returned(result, ("fun", "nit", "nfev", "status"), full_output, retall)


def fmin_bfgs(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = 1e-5,
    norm: float = np.inf,
    epsilon: ArrayLike = _STEP,
    maxiter: int | None = None,
    full_output: bool | int = 0,
    disp: bool | int = 1,
    retall: bool | int = 0,
    callback: Callable[..., Any] | None = None,
    xrtol: float = 0,
    c1: float = 1e-4,
    c2: float = 0.9,
    hess_inv0: ArrayLike | None = None,
) -> Any:
    """Minimize a function by BFGS, with the interface of SciPy's `fmin_bfgs`.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` returns the value.
    x0 : array_like
        The starting point.
    fprime : callable, optional
        ``fprime(x, *args)`` returns the gradient. The default is by differences.
    args : tuple
        Further arguments of your functions.
    gtol, norm, maxiter, xrtol, c1, c2, hess_inv0
        As the options of `minimize`.
    epsilon : float or array_like
        The difference step. At its default, the steps adapt to the function.
    full_output, disp, retall : bool
        Whether to return more than x, to print a summary, and to return the iterates.
    callback : callable, optional
        As for `minimize`.

    Returns
    -------
    xopt : ndarray
        The best point found.
    fopt, gopt, Bopt, func_calls, grad_calls, warnflag
        With `full_output`. `Bopt` is the model of the inverse Hessian. `warnflag` is 0 for success,
        1 for a limit, 2 if no minimum was found, and 3 for NaN or infinity.
    allvecs : list of ndarray
        With `retall`.

    Examples
    --------
    >>> import fastopt
    >>> fastopt.fmin_bfgs(lambda x: (x[0] - 3) ** 2, [1.0], disp=False).round(4).tolist()
    [3.0]
    """
    options = {"gtol": gtol, "norm": norm, "eps": _chosen(epsilon, _STEP), "maxiter": maxiter}
    options |= {"xrtol": xrtol or None, "c1": c1, "c2": c2, "hess_inv0": hess_inv0}
    options |= {"disp": disp, "return_all": retall}
    result = _minimize("bfgs", f, x0, args, callback, options, jac=fprime)
    fields = "fun", "jac", "hess_inv", "nfev", "njev", "status"
    return _returned(result, fields, full_output, retall)


def fmin_cg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    gtol: float = 1e-5,
    norm: float = np.inf,
    epsilon: ArrayLike = _STEP,
    maxiter: int | None = None,
    full_output: bool | int = 0,
    disp: bool | int = 1,
    retall: bool | int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float = 1e-4,
    c2: float = 0.4,
) -> Any:
    """Minimize a function by conjugate gradients, with the interface of SciPy's `fmin_cg`.

    Parameters
    ----------
    f, x0, fprime, args, gtol, norm, epsilon, maxiter, full_output, disp, retall, callback, c1, c2
        As for `fmin_bfgs`.

    Returns
    -------
    xopt : ndarray
        The best point found.
    fopt, func_calls, grad_calls, warnflag
        With `full_output`, as for `fmin_bfgs`.
    allvecs : list of ndarray
        With `retall`.

    Examples
    --------
    >>> import fastopt
    >>> fastopt.fmin_cg(lambda x: (x[0] - 3) ** 2, [1.0], disp=False).round(4).tolist()
    [3.0]
    """
    options = {"gtol": gtol, "norm": norm, "eps": _chosen(epsilon, _STEP), "maxiter": maxiter}
    options |= {"c1": c1, "c2": c2, "disp": disp, "return_all": retall}
    result = _minimize("cg", f, x0, args, callback, options, jac=fprime)
    return _returned(result, ("fun", "nfev", "njev", "status"), full_output, retall)


def fmin_ncg(
    f: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any],
    fhess_p: Callable[..., Any] | None = None,
    fhess: Callable[..., Any] | None = None,
    args: Any = (),
    avextol: float = 1e-5,
    epsilon: ArrayLike = _STEP,
    maxiter: int | None = None,
    full_output: bool | int = 0,
    disp: bool | int = 1,
    retall: bool | int = 0,
    callback: Callable[..., Any] | None = None,
    c1: float = 1e-4,
    c2: float = 0.9,
) -> Any:
    """Minimize a function by Newton-CG, with the interface of SciPy's `fmin_ncg`.

    Parameters
    ----------
    f, x0, fprime, args, epsilon, maxiter, full_output, disp, retall, callback, c1, c2
        As for `fmin_bfgs`.
    fhess_p : callable, optional
        ``fhess_p(x, v, *args)`` returns the Hessian's product with `v`.
    fhess : callable, optional
        ``fhess(x, *args)`` returns the Hessian, and then `fhess_p` is not used. Without either,
        the products are differences of the gradient.
    avextol : float
        Stop when the mean change in x is at most this.

    Returns
    -------
    xopt : ndarray
        The best point found.
    fopt, fcalls, gcalls, hcalls, warnflag
        With `full_output`. `warnflag` is as for `fmin_bfgs`.
    allvecs : list of ndarray
        With `retall`.

    Examples
    --------
    >>> import fastopt
    >>> x = fastopt.fmin_ncg(lambda x: (x[0] - 3) ** 2, [1.0], lambda x: 2 * (x - 3), disp=False)
    >>> x.round(4).tolist()
    [3.0]
    """
    options = {"xtol": avextol, "eps": _chosen(epsilon, _STEP), "maxiter": maxiter}
    options |= {"c1": c1, "c2": c2, "disp": disp, "return_all": retall}
    derivatives = {"jac": fprime, "hess": fhess, "hessp": fhess_p if fhess is None else None}
    result = _minimize("newton-cg", f, x0, args, callback, options, **derivatives)
    return _returned(result, ("fun", "nfev", "njev", "nhev", "status"), full_output, retall)


def fmin_l_bfgs_b(
    func: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., Any] | None = None,
    args: Any = (),
    approx_grad: bool | int = 0,
    bounds: Any = None,
    m: int = 10,
    factr: float = 1e7,
    pgtol: float = 1e-5,
    epsilon: ArrayLike = 1e-8,
    iprint: int | None = None,
    maxfun: int = 15000,
    maxiter: int = 15000,
    disp: int | None = None,
    callback: Callable[..., Any] | None = None,
    maxls: int = 20,
) -> tuple[Any, float, dict[str, Any]]:
    """Minimize a function within bounds by L-BFGS, with the interface of SciPy's `fmin_l_bfgs_b`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns the value and the gradient, or with `fprime` or `approx_grad`
        only the value.
    x0, args, callback
        As for `fmin_bfgs`.
    fprime : callable, optional
        ``fprime(x, *args)`` returns the gradient.
    approx_grad : bool
        Whether to estimate the gradient by differences.
    bounds : sequence of (lower, upper), optional
        A pair for each variable, with None for no bound.
    m, epsilon, maxls
        The pairs to keep, the difference step, and the most trials in one line search. At its
        default, each is chosen to suit the problem.
    factr : float
        Stop when an iteration changes f by at most this many rounding errors of max(1, abs(f)).
    pgtol : float
        Stop when no entry of the projected gradient is larger.
    maxfun, maxiter : int
        The most calls of `func`, and the most iterations.
    iprint, disp
        Accepted without effect, as in SciPy.

    Returns
    -------
    x : ndarray
        The best point found.
    f : float
        The value there.
    d : dict
        `grad`, `funcalls`, `nit`, the message `task`, and `warnflag`, which is 0 for success, 1 for
        a limit and 2 otherwise.

    Examples
    --------
    >>> import fastopt
    >>> x, f, d = fastopt.fmin_l_bfgs_b(lambda x: (x @ x, 2 * x), [5.0], bounds=[(2, None)])
    >>> print(x, f, d["warnflag"])
    [2.] 4.0 0
    """
    options = {"maxcor": _chosen(m, 10), "eps": _chosen(epsilon, 1e-8), "maxls": _chosen(maxls, 20)}
    options |= {"ftol": factr * _EPS, "gtol": pgtol, "maxfun": maxfun, "maxiter": maxiter}
    jac = None if approx_grad else True if fprime is None else fprime
    result = _minimize("l-bfgs-b", func, x0, args, callback, options, jac=jac, bounds=bounds)
    details = {"grad": result.jac, "task": result.message, "funcalls": result.nfev}
    return result.x, result.fun, details | {"nit": result.nit, "warnflag": min(result.status, 2)}


def fmin_slsqp(
    func: Callable[..., Any],
    x0: ArrayLike,
    eqcons: Iterable[Callable[..., Any]] = (),
    f_eqcons: Callable[..., Any] | None = None,
    ieqcons: Iterable[Callable[..., Any]] = (),
    f_ieqcons: Callable[..., Any] | None = None,
    bounds: Any = (),
    fprime: Callable[..., Any] | None = None,
    fprime_eqcons: Callable[..., Any] | None = None,
    fprime_ieqcons: Callable[..., Any] | None = None,
    args: Any = (),
    iter: int = 100,
    acc: float = 1e-6,
    iprint: int = 1,
    disp: int | None = None,
    full_output: bool | int = 0,
    epsilon: ArrayLike = _STEP,
    callback: Callable[..., Any] | None = None,
) -> Any:
    """Minimize a function under constraints, with the interface of SciPy's `fmin_slsqp`.

    Parameters
    ----------
    func, x0, fprime, epsilon, callback
        As for `fmin_bfgs`.
    eqcons, ieqcons : sequence of callable
        Functions that must be zero, and functions that must not be negative.
    f_eqcons, f_ieqcons : callable, optional
        More of each kind, as one function that returns a vector.
    bounds : sequence of (lower, upper)
        A pair for each variable.
    fprime_eqcons, fprime_ieqcons : callable, optional
        The Jacobians of `f_eqcons` and `f_ieqcons`.
    args : tuple
        Further arguments of the objective and the constraints.
    iter : int
        The most iterations.
    acc : float
        The option `ftol` of ``slsqp``.
    iprint, disp : int
        0 prints nothing, 1 a summary, and 2 each iteration too. `disp` overrides `iprint`.
    full_output : bool
        Whether to return more than x.

    Returns
    -------
    out : ndarray
        The best point found.
    fx, its, imode, smode
        With `full_output`: the value, the iterations, a number and a message. `imode` is 0 for
        success, 4 if the constraints could not be met, 9 for a limit, and 8 for any other failure.

    Examples
    --------
    >>> import fastopt
    >>> x = fastopt.fmin_slsqp(lambda x: x @ x, [3.0, 0.0], [lambda x: x.sum() - 2], iprint=0)
    >>> x.round(3).tolist()
    [1.0, 1.0]
    """
    args = tuple(args)
    constraints: list[dict[str, Any]] = []
    for kind, singles, vector, jacobian in (
        ("eq", eqcons, f_eqcons, fprime_eqcons),
        ("ineq", ieqcons, f_ieqcons, fprime_ieqcons),
    ):
        constraints += [{"type": kind, "fun": each, "args": args} for each in singles]
        if vector is not None:
            constraints.append({"type": kind, "fun": vector, "jac": jacobian, "args": args})
    level = iprint if disp is None else disp
    options = {"maxiter": iter, "ftol": acc, "eps": _chosen(epsilon, _STEP)}
    options |= {"disp": level > 0, "iprint": level}
    arguments = {"jac": fprime, "bounds": bounds, "constraints": constraints}
    result = _minimize("slsqp", func, x0, args, callback, options, **arguments)
    return _returned(result, ("fun", "nit", "status", "message"), full_output, False)


def _minimize(
    method: str, f: Any, x0: Any, args: Any, callback: Any, options: dict[str, Any], **more: Any
) -> Result:
    """Unlike `minimize`, these interfaces flatten `x0`, and unpack any sequence as `args`."""
    return minimize_like_scipy(
        method, f, np.ravel(x0), options, args=tuple(args), callback=callback, **more
    )


def _chosen(value: Any, default: float) -> Any:
    """A setting at SciPy's default says nothing of what the user wants, so it is left out."""
    return None if np.ndim(value) == 0 and value == default else value


def _returned(result: Result, fields: Sequence[str], full_output: object, retall: object) -> Any:
    names = ["x", *(fields if full_output else ()), *(["allvecs"] if retall else ())]
    return tuple(result[name] for name in names) if len(names) > 1 else result.x
