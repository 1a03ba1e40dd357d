"""Roots of equations, with the interface of ``scipy.optimize.root``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_floats
from .._inputs.options import as_args
from .._runs.result import Result
from .equations import Equations, find_root
from .root_methods import WITHOUT_JACOBIAN, by_hybr, by_lm, by_stand_in


def root(
    fun: Callable[..., Any],
    x0: ArrayLike | Result,
    args: Any = (),
    method: str = "newton",
    jac: Callable[..., Any] | bool | str | None = None,
    tol: float | None = None,
    callback: Callable[[Array, Array], object] | None = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Solve n equations ``fun(x) = 0`` in n unknowns.

    Success means that each residual is zero, or is no more than the rounding error or the measured
    noise in `fun`, at a point where values nearby confirm a root. So the units of x and of the
    equations do not matter, and a function that only comes close to zero has no root.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the residuals. `x` is a vector, also for a single unknown.
    x0 : array_like, float or Result
        The start, which is flattened. A result stands for its `x`.
    args : tuple
        Further arguments of `fun` and `jac`.
    method : str
        "newton" begins with damped Newton steps if `jac` or `maxiter` is given, and otherwise with
        Powell's hybrid method, which needs fewer calls. If one is stuck, the other takes over.
        SciPy's names bring its options, fields and numbers for `status`. "lm" begins with least
        squares, and allows more equations than unknowns. "hybr" and all the others begin with the
        hybrid method.
    jac : callable, bool or str, optional
        ``jac(x, *args)`` returns the Jacobian, dense or SciPy sparse, with a row for each equation.
        True means that `fun` returns ``(residuals, jacobian)``. If `fun` is written with JAX or
        PyTorch, ``"jax"`` or ``"torch"`` gives exact derivatives. The default is the
        differences ``"2-point"``, and ``"3-point"`` and ``"cs"`` mean what they do in `minimize`.
    tol : float, optional
        Stop near a root once no residual exceeds this. By default, go on to rounding error. With
        SciPy's names for `method`, it sets `xtol`.
    callback : callable, optional
        ``callback(x, f)`` follows each iteration. Raising StopIteration ends the run.
    options : dict, optional
        `maxiter` (1000), `maxfun` and `maxtime` (seconds) are limits. `step` is a fixed share of
        each Newton step, 1 for the pure method. `return_all` keeps the iterates in `allvecs`.
        `jit` says whether the function is recorded and run natively.
        SciPy's are `maxfev`, which is `maxfun`; `xtol`, to stop once x is within this share of a
        root; `col_deriv`, if `jac` gives a column for each equation; and `band`, the numbers of the
        Jacobian's diagonals below and above the main one. Its other options are ignored.

    Returns
    -------
    Result
        `x` is the root, or else the iterate with the smallest residual, and `fun` the residuals
        there. It also has `success`, `status`, `reason`, `message`, `method`, `nit`, `nfev`,
        `njev` and `jit`. After Ctrl-C it is the `result` attribute of the KeyboardInterrupt.

    Examples
    --------
    >>> import fastopt
    >>> result = fastopt.root(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1], [5, 1])
    >>> result.success, result.x.round(6).tolist()
    (True, [4.0, 3.0])
    """
    name = method.lower() if isinstance(method, str) else ""
    if name not in (known := ("newton", "hybr", "lm", *WITHOUT_JACOBIAN)):
        raise ValueError(f"Unknown solver {method!r}: the methods are {', '.join(known)}")
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not a {type(options).__name__}")
    given = {"tol" if name == "newton" else "xtol": tol} if tol is not None else {}
    given.update(options or {})
    start = as_floats(x0["x"] if isinstance(x0, Result) else x0, "x0", given=True)
    if name in WITHOUT_JACOBIAN:
        return by_stand_in(name, fun, start, as_args(args), jac, callback, given)
    equations = Equations(fun, as_args(args), jac)
    if name == "newton":
        return find_root(equations, start.reshape(-1), callback, given, is_hybrid=False)[0]
    return (by_hybr if name == "hybr" else by_lm)(equations, start, callback, given)
