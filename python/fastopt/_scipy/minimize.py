"""The main entry point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._autodiff.frameworks import is_framework
from .._inputs import methods
from .._inputs.arrays import as_start
from .._inputs.constraints import as_constraints, default_method
from .._inputs.function import SCHEMES
from .._inputs.options import as_args, as_number, read_options, warn
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .._objectives.problem import is_native, make_problem
from .._runs.last_hessian import LastHessian, add_hessian
from .._runs.native import natively
from .._runs.progress import Progress
from .._runs.result import Result
from .._runs.resuming import bounds_for, carried_options, earlier_run, go_on
from .._runs.run import Run


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | Result | None = None,
    args: Any = (),
    method: str | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Callable[..., Any] | str | None = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Minimize a function of several variables. The arguments mean what SciPy's do.

    Parameters
    ----------
    fun : callable, Compiled or built-in objective
        ``fun(x, *args)`` returns the value, or with ``jac=True`` the value and the gradient.
    x0 : array_like or Result
        The start, which a built-in objective does not need. A `Result` that ended on a limit, the
        callback or Ctrl-C continues that run, with its method, bounds, options and memory. Any
        other `Result` gives its x, and its bounds unless `bounds` is given.
    args : tuple
        Passed on to `fun`, `jac`, `hess` and `hessp`.
    method : str, optional
        ``gd``, ``heavy-ball``, ``nesterov``, ``adagrad``, ``subgradient``, ``cg``, ``bfgs``,
        ``l-bfgs`` (or ``l-bfgs-b``), ``newton``, ``newton-cg``, ``trust-exact``, ``trust-krylov``,
        ``trust-ncg``, ``dogleg``, ``proximal-newton``, ``nelder-mead``, ``slsqp`` or
        ``trust-constr``, in any letter case. The default is the one that should finish first.
    jac : callable, bool or str, optional
        The gradient, or how to find it: by the differences ``"2-point"`` (the default) or
        ``"3-point"``, by complex steps (``"cs"``), or by ``"jax"`` or ``"torch"``. The last two
        also serve as `hess` and `hessp`.
    hess : callable, optional
        ``hess(x, *args)`` returns the Hessian: dense, sparse or a linear operator. Without it or
        `hessp`, the Newton methods take differences of the gradient.
    hessp : callable, optional
        ``hessp(x, v, *args)`` returns the Hessian's product with `v`.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds, optional
        None stands for no limit. For ``l-bfgs``, ``proximal-newton``, ``slsqp``, ``trust-constr``,
        ``nelder-mead``, ``subgradient`` and ``adagrad``. No function is ever called outside them.
    constraints : dict, LinearConstraint or NonlinearConstraint, or a list of them
        These need ``slsqp`` or ``trust-constr``. A dict has the keys `type`, which is "eq" for
        ``fun(x) == 0`` or "ineq" for ``fun(x) >= 0``, `fun`, and optionally `jac` and `args`.
    tol : float, optional
        The default for the option `gtol`, which replaces the check for a minimum by SciPy's test
        of the gradient. Under ``slsqp`` it sets `ftol`, and under ``nelder-mead`` it sets `xatol`
        and `fatol`.
    callback : callable, optional
        Called after each iteration as ``callback(x)``, or with a `Result` if its one parameter is
        named `intermediate_result`. It may raise StopIteration to end the run. Under
        ``trust-constr`` it may also be ``callback(x, state)``, and returns True to stop.
    options : dict, optional
        For all methods: `maxiter`, `maxfun`, `maxtime`, `gtol`, `norm`, `ftol`, `xtol`, `xrtol`,
        `gap`, `mu`, `trace`, `return_all`, `disp`, `threads`, `x_scale`, `noise`, `eps`,
        `finite_diff_rel_step`, `workers`, `dtype`, `jit`.
        By method: `step`, `L`, `momentum`, `restart`, `preconditioner`, `beta`, `maxcor`,
        `hess_inv0`, `c1`, `c2`, `maxls`, `full_matrix`, `project`, `initial_trust_radius`,
        `max_trust_radius`, `eta`, `l1`, `prox`, `xatol`, `fatol`, `adaptive`, `initial_simplex`.

    Returns
    -------
    Result
        The point `x`, its value `fun`, and whether the run had `success`. Numerical trouble is
        reported in its `reason` and `message`, and never raised.

    Raises
    ------
    ValueError, TypeError
        For an argument that makes no sense.
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` holds the run so far.

    Examples
    --------
    >>> import fastopt
    >>> def rosenbrock(x):
    ...     return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
    >>> result = fastopt.minimize(rosenbrock, [-1.2, 1])
    >>> result.success, result.x.round(2).tolist()
    (True, [1.0, 1.0])
    >>> fastopt.minimize(rosenbrock, [0, 0], bounds=[(-1, 0.5), (-1, 1)]).x.round(2).tolist()
    [0.5, 0.25]
    """
    earlier = earlier_run(x0)
    point = x0["x"] if isinstance(x0, Result) else x0
    if point is None and isinstance(fun, Objective):
        start = core.null_model(fun._problem, fun.n)
    else:
        start = as_start(point)
    box = bounds_for(x0, bounds, start.size)
    blocks = as_constraints(constraints, start.size)
    defaults: dict[str, Any] = {}
    if earlier is not None:
        earlier.check_continuation(method, box)
        method = earlier.method
    elif method is None and blocks:
        has_gradient = (bool(jac) and jac not in SCHEMES) or isinstance(fun, Objective | Compiled)
        method = default_method(
            blocks, start.size, _is_matrix(hess) or _is_matrix(hessp), has_gradient
        )
    elif method is None:
        has_l1 = isinstance(options, Mapping) and options.get("l1") is not None
        preferred, memory = _preferred(fun, start.size, hess, hessp, box is not None or has_l1)
        method = methods.choose(preferred, box is not None, options)
        if method == "l-bfgs" and memory is not None:
            defaults = {"maxcor": memory}
    else:
        method = methods.canonical(method)

    settings = defaults | read_options(options, method)
    _add_defaults(settings, method, tol)
    args = as_args(args)
    if earlier is not None:
        settings = carried_options(earlier, options) | settings
    region = box if earlier is None else earlier.bounds
    for block in blocks:
        block.read_function(start if box is None else start.clip(*box), jac, settings)
    workers = settings.pop("workers", None)
    if not methods.TRAITS[method].gradients:
        jac, workers = _without_gradient(jac), None
    hess, hessp = _second_derivatives(fun, hess, hessp, method)
    if method in methods.TRUST_REGIONS and callable(hess):
        hess = LastHessian(hess)
    is_watched = callback is not None or bool(settings.get("disp"))
    progress = Progress(callback, settings, method) if is_watched else None
    function = None
    try:
        problem, function = make_problem(
            fun, args, jac, hess, hessp, settings, start, region, workers
        )

        def solve() -> Result:
            if earlier is None:
                run = Run(start, method, box, settings, problem, progress, blocks)
            else:
                run = Run.continuing(earlier, settings, problem, progress, blocks)
            run.was_given_bounds = bounds is not None
            run.is_recorded = function is not None and function.recording is not None
            if progress is not None:
                progress.run = run
            if earlier is None:
                return run.solve()
            return go_on(run, problem, isinstance(fun, Objective) and is_native(fun))

        inside = start if region is None else start.clip(*region)
        result = natively(solve, function, blocks, inside, method, settings, is_watched) or solve()
        if method in methods.TRUST_REGIONS and function is not None and function.hess is not None:
            add_hessian(result, hess, function)
    finally:
        if function is not None:
            function.close()
        if progress is not None:
            progress.close()
    if progress is not None:
        progress.report(result)
    return result


def _without_gradient(jac: Any) -> Any:
    """Return the `jac` under which only `fun` is called."""
    if callable(jac):
        warn("Method nelder-mead does not use gradient information (jac).", category=RuntimeWarning)
    return None if callable(jac) or jac in SCHEMES else jac


def _second_derivatives(fun: Any, hess: Any, hessp: Any, method: str) -> tuple[Any, Any]:
    """Return those that the method is to use."""
    if hess is None and hessp is None:
        if methods.TRAITS[method].hessians and isinstance(fun, Objective | Compiled):
            # The inherited ones are those of another function.
            hess = getattr(fun, "hess", None) if overrides(fun, "hess") else None
            hessp = getattr(fun, "hessp", None) if overrides(fun, "hessp") else None
    elif not methods.TRAITS[method].hessians:
        name = "hess" if hess is not None else "hessp"
        warn(f"Method {method} does not use Hessian information ({name}).", category=RuntimeWarning)
        return None, None
    return hess, hessp


def _is_matrix(hess: object) -> bool:
    return callable(hess) or is_framework(hess)


def _preferred(
    fun: object, n: int, hess: object, hessp: object, is_nonsmooth: bool
) -> tuple[str, int | None]:
    if isinstance(fun, Objective) and is_native(fun):
        return core.method_for(fun._problem, n, is_nonsmooth)
    return core.default_method(n, _is_matrix(hess), hess is not None or hessp is not None), None


def _add_defaults(settings: dict[str, Any], method: str, tol: float | None) -> None:
    if tol is not None:
        for name in methods.TRAITS[method].tol.split():
            settings.setdefault(name, as_number(tol, "tol"))
    if method == "newton-cg":
        # In SciPy's Newton-CG, xtol is the only test, and a negative maxiter allows no step.
        if settings.get("xtol"):
            settings.setdefault("gtol", 0.0)
        if settings.get("maxiter", 0) < 0:
            settings["maxiter"] = 0
