"""Roots of equations, with the interface of ``scipy.optimize.root``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_floats
from .._inputs.function import Function
from .._inputs.options import as_args, as_function, read_options
from .._native import core
from .._runs.progress import stops
from .._runs.result import Result


def root(
    fun: Callable[..., Any],
    x0: ArrayLike | Result,
    args: Any = (),
    method: str = "newton",
    jac: Callable[..., Any] | bool | None = None,
    tol: float | None = None,
    callback: Callable[[Array, Array], object] | None = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Solve n equations ``fun(x) = 0`` in n unknowns by Newton's method, damped on ``|fun(x)|``.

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
    method : {"newton"}
        The only method.
    jac : callable, bool or str, optional
        ``jac(x, *args)`` returns the Jacobian, dense or SciPy sparse, with a row for each equation.
        True means that `fun` returns ``(residuals, jacobian)``. If `fun` is written with JAX or
        PyTorch, ``"jax"`` or ``"torch"`` gives exact derivatives. The default is the
        differences ``"2-point"``, and ``"3-point"`` and ``"cs"`` mean what they do in `minimize`.
    tol : float, optional
        Stop near a root once no residual exceeds this. By default, go on to rounding error.
    callback : callable, optional
        ``callback(x, f)`` follows each iteration. Raising StopIteration ends the run.
    options : dict, optional
        `maxiter` (500), `maxfun` and `maxtime` (seconds) are limits. `step` is a fixed share of
        each Newton step, 1 for the pure method. `return_all` keeps the iterates in `allvecs`.

    Returns
    -------
    Result
        `x` is the root, or else the iterate with the smallest residual, and `fun` the residuals
        there. It also has `success`, `status`, `reason`, `message`, `method`, `nit`, `nfev` and
        `njev`. After Ctrl-C it is the `result` attribute of the KeyboardInterrupt.

    Examples
    --------
    >>> import fastopt
    >>> result = fastopt.root(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1], [5, 1])
    >>> result.success, result.x.round(6).tolist()
    (True, [4.0, 3.0])
    """
    if not isinstance(method, str) or method.lower() != "newton":
        raise ValueError(f"Unknown solver {method!r}: fastopt finds roots by 'newton'")
    callback = None if callback is None else as_function(callback, "callback")
    given = read_options({"tol": tol} | (options or {}), "root")

    equations = _Equations(fun, as_args(args), jac)
    x, residual, code, message, nit, nfev, njev, iterates, interruption = core.root(
        equations,
        as_floats(x0["x"] if isinstance(x0, Result) else x0, "x0", given=True).reshape(-1),
        None if callback is None else lambda x, f: stops(callback, x, f),
        given,
    )
    reason, status = core.reasons[code]
    allvecs = iterates if given.get("return_all") else None
    result = Result(
        x=x, fun=residual, success=status == 0, status=status, reason=reason, message=message,
        method="newton", nit=nit, nfev=nfev, njev=njev, allvecs=allvecs,
    )  # fmt: skip
    if interruption is not None:
        vars(interruption)["result"] = result
        raise interruption
    return result


class _Equations(Function):
    takes_pairs = True

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> None:
        super().__init__(fun, args, jac)
        self.is_paired = self.jac is True
        if self.is_paired:
            kept: list[Any] = [None]

            def first_of_pair(x: Array, *args: Any) -> Any:
                returned = fun(x, *args)
                if not isinstance(returned, tuple | list) or len(returned) < 2:
                    raise TypeError("with jac=True, fun must return (residuals, jacobian)")
                kept[0] = returned[1]
                return returned[0]

            self.fun, self.jac = first_of_pair, lambda *_: kept[0]

    @staticmethod
    def solve(J: tuple[Any, Any, Any], v: Array) -> Any:
        """Return the solution for the parts of a sparse matrix, or zeros if that is singular."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        try:
            return splu(csc_array(J, shape=(v.size, v.size))).solve(v)
        except RuntimeError:
            return np.zeros_like(v)
