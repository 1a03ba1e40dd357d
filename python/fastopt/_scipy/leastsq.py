"""SciPy's older interface to least squares, which follows MINPACK's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.fit import Fit, run_fit
from .._inputs.arrays import as_floats, as_numbers
from .._inputs.function import Function
from .._inputs.options import as_args, as_count, as_number, warn
from .fit_settings import add_tolerances

_CODES = {"xtol": 2, "precision_limit": 2, "max_iterations": 5, "max_evaluations": 5}


def leastsq(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    Dfun: Callable[..., Any] | None = None,
    full_output: bool = False,
    col_deriv: bool = False,
    ftol: float = 1.49012e-8,
    xtol: float = 1.49012e-8,
    gtol: float = 0.0,
    maxfev: int = 0,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
    *,
    jit: bool | None = None,
) -> tuple[Any, ...]:
    """Minimize a sum of squares, as `least_squares` does, with the interface of SciPy's `leastsq`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns at least as many residuals as there are variables.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `func` and `Dfun`.
    Dfun : callable or str, optional
        ``Dfun(x, *args)`` returns the Jacobian, with a row for each residual. If `func` is written
        with JAX or PyTorch, ``"jax"`` or ``"torch"`` gives exact derivatives.
    full_output : bool
        Whether to return `cov_x`, `infodict` and `mesg` too.
    col_deriv : bool
        Whether `Dfun` returns a column for each residual instead.
    ftol, xtol : float
        As for `least_squares`.
    maxfev : int
        The most calls of `func`, those for differences included. Zero sets no limit.
    epsfcn : float, optional
        The relative error in `func`. By default it is the precision of the type that `func`
        returns, unless the fit measures a larger error.
    gtol, factor, diag
        Accepted without effect, as the fit finds its own scales.
    jit : bool, optional
        Whether `func` is recorded and run natively, with exact derivatives. By default it is, if
        that is safe. True raises a TypeError where it cannot be.

    Returns
    -------
    x : ndarray
        The solution, or the best point found.
    cov_x : ndarray or None
        With `full_output`: the inverse of J'J, or None if the fit failed or J is singular.
    infodict : dict
        With `full_output`: `nfev`, `fvec`, the QR factors `fjac`, `ipvt`, `qtf`, `reason`, `jit`.
    mesg : str
        With `full_output`: why the fit ended.
    ier : int
        1 or 2 for success, 5 for a limit, and 6 if no minimum was found.

    Examples
    --------
    >>> import fastopt
    >>> x, ier = fastopt.leastsq(lambda x: [x[0] - 3, 2 * x[0] - 1], [0.0])
    >>> x.round(6).tolist()
    [1.0]
    """
    start = as_floats(x0, "x0", given=True).reshape(-1)
    function = Function(func, as_args(args), by_rows(Dfun, col_deriv))

    def check_shape(shape: tuple[int, ...]) -> None:
        if start.size > (m := int(np.prod(shape))):
            raise TypeError(
                f"Improper input: func input vector length N={start.size} must not exceed func "
                f"output vector length M={m}"
            )

    function.check_shape = check_shape
    options = minpack_options(ftol, xtol, maxfev, epsfcn)
    fit = run_fit(function, start, options | {"covariance": bool(full_output)}, jit=jit)
    if full_output:
        covariance = fit.covariance if fit.success and fit.is_determined else None
        return fit.x, covariance, minpack_info(fit, Dfun is not None), fit.message, code_of(fit)
    if not fit.success:
        warn(fit.message, category=RuntimeWarning)
    return fit.x, code_of(fit)


def by_rows(Dfun: Any, col_deriv: bool) -> Any:
    if not col_deriv or not callable(Dfun):
        return Dfun
    return lambda *arguments: as_numbers(Dfun(*arguments), "the Jacobian").T


def minpack_options(
    ftol: float = 0, xtol: float = 0, maxfev: int = 0, epsfcn: float | None = None, **_: Any
) -> dict[str, Any]:
    """Return the native options for the keywords of `leastsq` that have an effect."""
    options: dict[str, Any] = {}
    add_tolerances(options, 1.49012e-8, ftol=ftol, xtol=xtol)
    if maxfev:
        options["maxiter"] = options["maxfun"] = as_count(maxfev, "maxfev")
    if epsfcn:
        # This gives steps of a hundredth. Longer ones are taken only under noise that is measured.
        options["precision"] = min(as_number(epsfcn, "epsfcn"), 1e-4)
    return options


def code_of(fit: Fit) -> int:
    return _CODES.get(fit.reason, 1 if fit.success else 6)


def minpack_info(fit: Fit, has_jacobian: bool) -> dict[str, Any]:
    m, n = fit.residuals.size, fit.x.size
    fjac, qtf = np.full((n, m), np.nan), np.full(n, np.nan)
    if isinstance(fit.jacobian, np.ndarray) and m >= n:
        R = np.asarray(np.linalg.qr(np.column_stack([fit.jacobian, fit.residuals]), mode="r"))
        fjac[:] = 0
        fjac[:, :n], qtf = R[:n, :n].T, R[:n, n]
    info = {"fvec": fit.residuals, "nfev": fit.calls, "fjac": fjac, "qtf": qtf}
    info |= {"ipvt": np.arange(n, dtype=np.int32), "reason": fit.reason, "jit": fit.jit}
    return info | {"njev": fit.njev} if has_jacobian else info
