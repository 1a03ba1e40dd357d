"""Roots of equations, with the interface of ``scipy.optimize.fsolve``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_floats
from .._inputs.options import as_args, warn
from .equations import Equations
from .root_methods import find_like_hybr, hybr_status, jacobian_factors


def fsolve(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    fprime: Callable[..., Any] | str | None = None,
    full_output: int = 0,
    col_deriv: int = 0,
    xtol: float = 1.49012e-8,
    maxfev: int = 0,
    band: Sequence[int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> Any:
    """Solve n equations ``func(x) = 0`` in n unknowns, as `root` does with ``method="hybr"``.

    Parameters
    ----------
    func, x0, args, fprime
        As `fun`, `x0`, `args` and `jac` of `root`.
    full_output : bool
        Whether to return more than x. Without it, a failure gives a RuntimeWarning.
    col_deriv, xtol, maxfev, band
        As the options of `root`.
    epsfcn, factor, diag
        They are ignored, because the noise and the scales are measured.

    Returns
    -------
    x : ndarray
        The root, or else the iterate with the smallest residual.
    infodict : dict
        With `full_output`: `fvec`, `nfev`, `reason`, `njev` if there is an `fprime`, and the
        factors `fjac`, `r` and `qtf` of the last Jacobian.
    ier : int
        With `full_output`: 1 for a root, 2 for a limit, and 5 if no root was found.
    mesg : str
        With `full_output`: why the search ended.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> fastopt.fsolve(lambda x: np.cos(x) - x, 1.0).round(6).tolist()
    [0.739085]
    """
    start = as_floats(x0, "x0", given=True).reshape(-1)
    equations = Equations(func, as_args(args), fprime)

    def check_shape(shape: tuple[int, ...]) -> None:
        if np.prod(shape) != start.size:
            raise TypeError(
                "fsolve: there is a mismatch between the input and output shape of func: it "
                f"returned the shape {shape} for {start.size} unknowns"
            )

    equations.check_shape = check_shape
    options = {"col_deriv": col_deriv, "xtol": xtol, "maxfev": maxfev, "band": band}
    result, J = find_like_hybr(equations, start, None, options)
    if not full_output:
        if not result.success:
            warn(result.message, category=RuntimeWarning)
        return result.x
    info = {"fvec": result.fun, "nfev": result.nfev, "reason": result.reason, "jit": result.jit}
    if fprime is not None:
        info["njev"] = result.njev
    if equations.last_jacobian is None:
        info |= jacobian_factors(J, result.fun)
    return result.x, info, hybr_status(result), result.message
