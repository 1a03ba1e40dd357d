"""Nonlinear least squares, with the interface of ``scipy.optimize.least_squares``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.arguments import UNBOUNDED, as_box, require_inside
from .._fitting.fit import Fit, require_finite_start, run_fit
from .._inputs.arrays import Array, as_start
from .._inputs.bounds import Box, fixed_by
from .._inputs.function import Function
from .._inputs.matrices import is_operator
from .._inputs.options import warn
from .._native import core
from .._runs.result import Result
from .fit_settings import FitSettings

_STATUS = {"xtol": 3, "precision_limit": 3, "callback": -2}


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike | Result,
    jac: Callable[..., Any] | str = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: Callable[[Array], Any] | str = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    jit: bool | None = None,
) -> Result:
    """Minimize half the sum of the squares of residuals, or of a robust loss of them.

    The method is Levenberg-Marquardt in a trust region. The units of the variables and of the
    residuals do not matter, and a trial that is not finite only shortens the step.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the vector of m residuals.
    x0 : array_like, shape (n,), or Result
        The start, inside the bounds.
    jac : callable or str
        A function that returns the m x n Jacobian: dense, sparse or a linear operator. The names
        ``"2-point"`` and ``"3-point"`` ask for finite differences, and ``"cs"`` for complex steps.
        Forward differences turn into central ones where the answer needs that. If `fun` is written
        with JAX or PyTorch, ``"jax"`` or ``"torch"`` gives exact derivatives.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each side is a number or has an entry for each variable. `fun` is never called outside.
    method : {"trf", "dogbox", "lm"}
        All run the same algorithm. As in SciPy, "lm" takes no bounds, loss or `jac_sparsity`.
    ftol, xtol, gtol : float or None
        By default, a fit goes on until each variable has about six correct digits, or is within a
        millionth of its standard error. A tolerance above 1e-8 may end it sooner, and one below
        makes it go on: until the cost would fall by at most the share `ftol`, or each variable
        would change by at most the share `xtol`, or no entry of the gradient exceeds `gtol`.
    x_scale : array_like or "jac", optional
        About how far each variable may have to move. It is seldom needed.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable
        The function rho of each squared residual z. A callable returns rho and its first two
        derivatives, in an array of shape (3, m).
    f_scale : float
        The residual at which an outlier begins.
    diff_step : array_like, optional
        Difference steps, as shares of ``abs(x)``. By default they adapt.
    workers : int or callable, optional
        How many processes evaluate the points of a difference Jacobian (-1 for all cores), or a
        function like `map` that does so.
    tr_solver, tr_options
        Accepted without effect. The form of the Jacobian decides how steps are solved for.
    jac_sparsity : array_like or sparse matrix, optional
        Nonzero where the Jacobian may be. Columns that share no row are then estimated together.
    max_nfev : int, optional
        The most calls of `fun`, apart from those for differences.
    verbose : {0, 1, 2}
        Print nothing, a last report, or a line for each iteration too.
    args, kwargs
        Passed on to `fun` and `jac`.
    callback : callable, optional
        Called after each iteration as ``callback(x)``, or with a `Result` if its one parameter is
        named `intermediate_result`. It may raise StopIteration to end the fit.
    jit : bool, optional
        Whether `fun` is recorded and run natively, with exact derivatives. By default it is, if
        that is safe. True raises a TypeError where it cannot be.

    Returns
    -------
    Result
        With SciPy's `x`, `cost`, `fun`, `jac`, `grad`, `optimality`, `active_mask`, `nfev`, `njev`,
        `status`, `message` and `success`, and also `reason`, `nit` and `jit`. `status` is positive
        for success, 0 for a limit, -2 if the callback ended the fit, and -3 for no minimum.

    Examples
    --------
    >>> import fastopt
    >>> fit = fastopt.least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1])
    >>> fit.success, fit.x.round(6).tolist()
    (True, [1.0, 1.0])
    """
    point = x0["x"] if isinstance(x0, Result) else x0
    if np.iscomplexobj(point):
        raise ValueError("`x0` must be real.")
    start = as_start(point)
    box = as_box(bounds, start.size)
    require_inside(start, box)
    settings = FitSettings(start.size, box, method)
    settings.read(
        ftol, xtol, gtol, x_scale, loss, f_scale, diff_step, tr_solver, tr_options, jac_sparsity,
        max_nfev, verbose, callback, workers,
    )  # fmt: skip
    fun, jac = _with_keywords(fun, kwargs), _with_keywords(jac, kwargs)
    function = Function(fun, tuple(args), jac, workers=workers)
    function.check_shape = settings.check_shape
    fit = run_fit(
        function, start, settings.options, settings.sparsity, watch=settings.watch, jit=jit
    )
    require_finite_start(fit)

    active = _active_mask(fit.x, box)
    free = fit.gradient if box is None else np.where(active * fit.gradient < 0, 0, fit.gradient)
    optimality = np.abs(free).max()
    result = Result(message=fit.message, success=fit.success, reason=fit.reason)
    result.update(
        status=status_of(fit, optimality <= (gtol or 0)), x=fit.x, cost=np.float64(fit.cost)
    )
    result.update(fun=fit.residuals, jac=_jacobian(fit, function), grad=fit.gradient)
    result.update(
        optimality=optimality, active_mask=active, nit=fit.nit, nfev=fit.nfev, jit=fit.jit
    )
    result["njev"] = fit.njev if method != "lm" or callable(jac) else None
    if box is not None:
        result._bounds = box
    settings.report(fit)
    if fit.success and fit.idle and fit.residuals.size > np.sum(~fixed_by(box, start.size)):
        names = ", ".join(f"x[{j}]" for j in fit.idle[:10]) + ", ..." * (len(fit.idle) > 10)
        warn(f"The fit does not determine {names}, which had no effect of their own.")
    return result


def status_of(fit: Fit, meets_gtol: bool = False) -> int:
    if fit.success:
        return 1 if meets_gtol else _STATUS.get(fit.reason, 2)
    return 0 if core.reasons[fit.code][1] == 1 else _STATUS.get(fit.reason, -3)


def _with_keywords(function: Any, kwargs: Mapping[str, Any] | None) -> Any:
    if not kwargs or not callable(function):
        return function
    return partial(function, **kwargs)


def _active_mask(x: Array, box: Box | None) -> Any:
    if box is None:
        return np.zeros(x.size, int)
    return np.where(x <= box[0], -1, (x >= box[1]).astype(int))


def _jacobian(fit: Fit, function: Function) -> Any:
    """As in SciPy, a robust loss scales the rows, so that J'J is the Gauss-Newton Hessian."""
    J, weights = fit.jacobian, fit.root_weights
    if weights is not None:
        weights = np.maximum(weights, np.finfo(float).eps ** 0.5)
    if isinstance(J, np.ndarray):
        return J if weights is None else J * weights[:, None]
    if J is None and (weights is None or not is_operator(function.last_jacobian)):
        return function.last_jacobian
    shape = fit.residuals.size, fit.x.size
    try:
        from scipy import sparse
    except ImportError:  # The pattern was a dense array, so the Jacobian fits in one.
        if J is None:
            return None
        dense = np.zeros(shape)
        dense[J[1], np.repeat(np.arange(shape[1]), np.diff(J[2]))] = J[0]
        return dense if weights is None else dense * weights[:, None]
    if J is None:
        as_operator = sparse.linalg.aslinearoperator
        weigh = sparse.diags(np.ones(shape[0]) if weights is None else weights)
        return as_operator(weigh) @ as_operator(function.last_jacobian)
    values, rows, starts = J
    values = values if weights is None else values * weights[rows]
    return sparse.csc_matrix((values, rows, starts), shape=shape).tocsr()
