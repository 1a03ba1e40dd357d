"""Fits under a falling sequence of L1 penalties."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_vector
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
    bounds: Any = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Fit a linear model under each of a sequence of L1 penalties, each fit starting from the last.

    Parameters
    ----------
    objective : LeastSquares, Logistic, Multinomial, Poisson, Tweedie or Huber
        Its `l2` stays as it is, and its `l1` is replaced.
    l1 : array_like, optional
        The penalties, best in falling order. By default there are 100, from the least that keeps
        every coefficient at zero down to a thousandth of that.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds, optional
        As for `minimize`.
    options : dict, optional
        Those of ``proximal-newton``, such as `gap` and `maxiter`. They apply to each fit.

    Returns
    -------
    Result
        `l1`, `x`, `fun`, `gap_bound`, `success`, `reason`, `message`, `nit` and `nfev` have a row
        for each fit. `coefficients` is `x` without the intercepts. `fastopt.plot.path` draws it.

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
    given = None if l1 is None else as_vector(l1, "l1", given=True)
    if given is not None and given.size == 0:
        raise ValueError("l1 is empty")
    settings = read_options(options, "proximal-newton")
    settings["bounds"] = as_bounds(bounds, objective.n)
    l1, fits, interrupt = core.path(objective._problem, objective.n, given, settings)
    for fit in fits:
        del fit["jac"]  # This makes room to stack the rows of x.
    result = Result(
        {name: np.array([fit[name] for fit in fits], kind) for name, kind in _FIELDS.items()}
    )
    result.update(l1=l1[: len(fits)], x=result["x"].reshape(len(fits), objective.n))
    result["coefficients"] = result["x"][:, : objective.n - objective._intercepts]
    if interrupt is not None:
        vars(interrupt)["result"] = result
        raise interrupt
    return result
