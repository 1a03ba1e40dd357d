"""Fitting a model to data, with the interface of ``scipy.optimize.curve_fit``."""

from __future__ import annotations

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.arguments import UNBOUNDED, as_box, default_start, parameter_names, require_inside
from .._fitting.complex_curve import as_real_fit
from .._fitting.curve import Curve, read_sigma
from .._fitting.data import as_xdata, read_data, without_idle_part
from .._fitting.fit import Fit, require_finite_start, run_fit
from .._fitting.search import HINT, choose_fit, find_minima, sample_of
from .._inputs.arrays import Array, as_floats
from .._inputs.bounds import fixed_by
from .._inputs.options import warn
from .._runs.search import Clues
from .fit_settings import FitSettings
from .least_squares import status_of
from .leastsq import by_rows, code_of, minpack_info, minpack_options

_LM_KEYWORDS = {"col_deriv", "ftol", "xtol", "gtol", "maxfev", "epsfcn", "factor", "diag"}
_TRF_KEYWORDS = {*signature(FitSettings.read).parameters, "maxfev"} - {"self"}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    jit: bool | None = None,
    search: bool = False,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit the model ``f(xdata, *parameters)`` to `ydata` by least squares.

    Parameters
    ----------
    f : callable
        The model. It takes `xdata` and then each parameter, and returns a value for each point.
    xdata : array_like or object
        Where the data were measured. With several predictors, it usually has a row for each. Dates
        and durations become counts of their own unit.
    ydata : array_like
        The measured values. If they are complex, their real and imaginary parts are both fitted.
    p0 : array_like, optional
        The start. By default each parameter starts at 1, or inside its bounds.
    sigma : float or array_like, optional
        The standard deviations of the errors in `ydata`, or their covariance matrix. For complex
        data these are the errors of each part, and a complex `sigma` holds those of the two parts.
    absolute_sigma : bool
        If False, `sigma` gives only relative errors, and the scatter about the fit sets their size.
    check_finite : bool, optional
        Whether to refuse data that are not finite. The default is True without a `nan_policy`.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Limits on the parameters. Each side is a number, or has an entry for each parameter.
    method : {"lm", "trf", "dogbox"}, optional
        All run the same algorithm, and differ only in the further keywords that they take. The
        default is "lm", unless there are bounds or a keyword that only `least_squares` has.
    jac : callable or str, optional
        ``jac(xdata, *parameters)`` returns the model's Jacobian, with a row for each point.
        If `f` is written with JAX or PyTorch, ``"jax"`` or ``"torch"`` gives exact derivatives.
        The default is finite differences.
    full_output : bool
        Whether to return `infodict`, `mesg` and `ier` too.
    nan_policy : {"raise", "omit"}, optional
        Whether points that hold NaN or are masked raise an error or are left out.
    jit : bool, optional
        Whether `f` is recorded and run natively, with exact derivatives. By default it is, if
        that is safe. True raises a TypeError where it cannot be.
    search : bool
        Whether to look for the best fit from many starts, which are drawn from the data. `p0` is
        then only a hint. A warning tells of a different minimum that fits about as well.
    **kwargs
        Further arguments of `leastsq` for "lm", and otherwise of `least_squares`, such as `loss`.

    Returns
    -------
    popt : ndarray
        The parameters.
    pcov : ndarray
        Their covariance. Parameters that the data cannot tell apart have infinite rows and columns,
        and a warning names them.
    infodict : dict
        With `full_output`, details that include the calls `nfev`, the residuals `fvec`, and `jit`.
    mesg : str
        With `full_output`, why the fit ended.
    ier : int
        With `full_output`, a positive code for the test that ended it.

    Raises
    ------
    RuntimeError
        If no minimum was found. The message says why.
    ValueError
        If the data are not finite, or the model is not finite at the start.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> t = np.linspace(0, 2e-8, 30)
    >>> decay = lambda t, height, lifetime: height * np.exp(-t / lifetime)
    >>> popt, pcov = fastopt.curve_fit(decay, t, decay(t, 1e4, 4e-9), p0=[8e3, 1e-8])
    >>> print(f"{popt[0]:.5g} {popt[1]:.5g}")
    10000 4e-09
    >>> popt, pcov = fastopt.curve_fit(decay, t, decay(t, 1e4, 4e-9), search=True)
    >>> print(f"{popt[0]:.5g} {popt[1]:.5g}")
    10000 4e-09
    """
    start = None if p0 is None else as_floats(p0, "p0", given=True).reshape(-1)
    n = len(parameter_names(f)) if start is None else start.size
    if start is None and n == 0:
        raise ValueError("Unable to determine number of fit parameters.")
    box = as_box(bounds, n)
    start = default_start(n, box) if start is None else start
    start = start.clip(*box) if search and box is not None else start
    require_inside(start, box)
    xdata = as_xdata(xdata, f, start, given=nan_policy != "omit")
    xdata, y, sigma = read_data(xdata, ydata, sigma, check_finite, nan_policy)
    model = f
    if y.dtype.kind == "c" and (y := without_idle_part(y, f, xdata, start)).dtype.kind == "c":
        model, y, sigma, jac = as_real_fit(f, y, sigma, jac, kwargs.get("col_deriv", False))
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    if kwargs:
        method = _method_for(kwargs, method, box is not None)

    settings = None
    if box is None and method in (None, "lm"):
        if y.size != 1 and n > y.size:
            raise TypeError(
                f"The number of func parameters={n} must not exceed the number of data "
                f"points={y.size}"
            )
        jac = by_rows(jac, kwargs.pop("col_deriv", False))
        options = minpack_options(**kwargs) if kwargs else {}
        options["covariance"] = True
    else:
        settings = FitSettings(n, box, method or "trf")
        if kwargs:
            settings.read(**{"max_nfev": kwargs.pop("maxfev", None)} | kwargs)
        options = settings.options | {"covariance": True}
    sparsity, watch = (None, None) if settings is None else (settings.sparsity, settings.watch)

    def fit_from(x: Array) -> Fit:
        curve = Curve(model, xdata, y, sigma, jac, kwargs.get("workers"))
        return run_fit(curve, x, options, sparsity, not absolute_sigma, watch, jit)

    choice = None
    if search:
        errors = (None, None) if sigma is None else read_sigma(sigma, y)
        sample = sample_of(lambda x, p: model(x, *p), xdata, y, *errors)
        found = find_minima([sample], Clues(start, [p0 is not None] * n, True), box, options, jit)
        choice = choose_fit(found, fit_from, None if p0 is None else start, _names(f, n))
    fit = fit_from(start) if choice is None else choice.fit
    if choice is not None:
        fit = fit._replace(message=f"{fit.message} {choice.summary} {choice.rival}".strip())
    if settings is not None:
        settings.report(fit)

    advice = "" if search else f" {HINT}"
    if not fit.success:
        require_finite_start(fit, " The search found no better start." if search else advice)
        raise RuntimeError(f"Optimal parameters not found: {fit.message}{advice}")
    if choice is not None and choice.rival:
        warn(choice.rival)
    if not fit.is_determined:
        warn(_explain_infinite(fit, f, absolute_sigma, np.sum(~fixed_by(box, n)), search))
    if not full_output:
        return fit.x, fit.covariance
    if settings is None:
        return fit.x, fit.covariance, minpack_info(fit, callable(jac)), fit.message, code_of(fit)
    info = {"nfev": fit.nfev, "fvec": fit.residuals, "reason": fit.reason, "jit": fit.jit}
    return fit.x, fit.covariance, info, fit.message, status_of(fit)


def _method_for(keywords: dict[str, Any], method: str | None, is_bounded: bool) -> str:
    """Return the method, having checked that it takes the further keywords."""
    if method is None:
        method = "trf" if is_bounded or keywords.keys() & (_TRF_KEYWORDS - _LM_KEYWORDS) else "lm"
    known = _LM_KEYWORDS if method == "lm" else _TRF_KEYWORDS
    for name in sorted(keywords.keys() - known):
        message = f"curve_fit() got an unexpected keyword argument {name!r}"
        if name in _LM_KEYWORDS:
            message += ": it needs method='lm', which takes no bounds and no loss"
        elif name in _TRF_KEYWORDS:
            message += ": it needs method='trf'"
        raise TypeError(message)
    return method


def _names(f: Callable[..., Any], n: int) -> list[str]:
    names = parameter_names(f)[:n]
    return names + [f"p[{j}]" for j in range(len(names), n)]


def _explain_infinite(
    fit: Fit, f: Callable[..., Any], absolute_sigma: bool, free: int, has_searched: bool
) -> str:
    lead = "Covariance of the parameters could not be estimated"
    if not absolute_sigma and fit.residuals.size <= free:
        return f"{lead}: {fit.residuals.size} points leave no scatter to measure."
    names = _names(f, fit.x.size)
    unknown = np.flatnonzero(~np.isfinite(fit.covariance.diagonal()))
    listed = ", ".join(names[j] for j in unknown)
    lead = f"{lead}: the data do not determine {listed}."
    if has_searched:
        return f"{lead} The model can do without some of these."
    return (
        f"{lead} Either the model can do without some of these, or the start was too far off. "
        + HINT
    )
