"""Fits under a falling sequence of penalties."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_vector
from .._inputs.bounds import as_bounds
from .._inputs.options import read_options
from .._native import core
from .._objectives.base import Objective, overrides
from .result import Result

_FIELDS = {
    "x": float,
    "fun": float,
    "success": bool,
    "reason": str,
    "message": str,
    "nit": int,
    "nfev": int,
    "gap_bound": float,
}


def path(
    objective: Objective,
    l1: ArrayLike | None = None,
    *,
    l2: ArrayLike | None = None,
    bounds: Any = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Fit a linear model under each of a sequence of penalties, each fit starting from the last.

    Parameters
    ----------
    objective : LeastSquares, Logistic, Multinomial, Poisson, Tweedie or Huber
        A penalty that is given here takes the place of its own.
    l1 : array_like, optional
        The penalties, best in falling order. By default there are 100, from the least that keeps
        every coefficient at zero down to a thousandth of that.
    l2 : array_like, optional
        The same for the L2 penalty. With it, the default for `l1` is the objective's own. Either
        may be one number for all the fits.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds, optional
        As for `minimize`.
    options : dict, optional
        Those of ``proximal-newton``, such as `gap` and `maxiter`. They apply to each fit.

    Returns
    -------
    Result
        `l1`, `l2`, `x`, `fun`, `gap_bound`, `success`, `reason`, `message`, `nit` and `nfev` have a
        row for each fit. `coefficients` is `x` without the intercepts. `plot.path` draws it.

    Raises
    ------
    ValueError
        At once, if the fits would not fit in memory.
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` holds the fits that were finished.

    Examples
    --------
    >>> import fastopt
    >>> fits = fastopt.path(fastopt.LeastSquares([[1, 0], [0, 1]], [3, 1]), l1=[4, 2, 0.5])
    >>> fits.x.round(6)
    array([[0. , 0. ],
           [1. , 0. ],
           [2.5, 0.5]])
    """
    if not isinstance(objective, Objective) or overrides(objective, "__call__"):
        raise TypeError(f"path needs a built-in linear model, not a {type(objective).__name__}")
    given = _as_sequence(l1, "l1"), _as_sequence(l2, "l2")
    settings = read_options(options, "proximal-newton")
    settings["bounds"] = as_bounds(bounds, objective.n)
    l1, l2, fits, interrupt = core.path(objective._problem, objective.n, *given, settings)
    for fit in fits:
        del fit["jac"]  # This makes room to stack the rows of x.
    result = Result(
        {name: np.array([fit[name] for fit in fits], kind) for name, kind in _FIELDS.items()}
    )
    result.update(
        l1=l1[: len(fits)], l2=l2[: len(fits)], x=result["x"].reshape(len(fits), objective.n)
    )
    result["coefficients"] = result["x"][:, : objective.n - objective._intercepts]
    if interrupt is not None:
        vars(interrupt)["result"] = result
        raise interrupt
    return result


def _as_sequence(given: ArrayLike | None, name: str) -> Array | None:
    values = None if given is None else as_vector(given, name, given=True)
    if values is not None and values.size == 0:
        raise ValueError(f"{name} is empty")
    return values
