"""A call of ``scipy.optimize.least_squares``, which refuses more than fastopt's does.

Such a call is left to SciPy, so that a program that runs with the patch also runs without it.
"""

import inspect
from collections.abc import Callable
from typing import Any

from ..._inputs.matrices import is_operator, is_sparse
from ..._inputs.options import warn
from ..least_squares import least_squares
from .minimize import NotRouted

_NAMES = tuple(inspect.signature(least_squares).parameters)
_LSMR_OPTIONS = {"damp", "atol", "btol", "conlim", "maxiter", "show", "x0", "regularize"}


def routed_least_squares(*args: Any, **kwargs: Any) -> Any:
    given = dict(zip(_NAMES, args, strict=False), **kwargs)
    if len(given) < len(args) + len(kwargs):
        raise NotRouted("an argument is given twice, or is one too many")
    # SciPy's decorator has already put the built-in map in the place of no workers.
    if getattr(given.get("workers"), "_mapfunc", None) is map:
        del given["workers"]
    is_lm, solver = given.get("method") == "lm", given.get("tr_solver")
    if is_lm and any(given.get(name, 1) is None for name in ("ftol", "xtol", "gtol")):
        raise NotRouted("lm needs all three tolerances")
    if solver == "exact" and given.get("jac_sparsity") is not None:
        raise NotRouted("tr_solver='exact' needs a dense Jacobian")
    if solver == "lsmr" and not set(given.get("tr_options") or ()) <= _LSMR_OPTIONS:
        raise NotRouted("lsmr lacks one of tr_options")
    needs_array = is_lm or solver == "exact"
    needs_entries = needs_array or isinstance(given.get("x_scale"), str)
    if callable(given.get("jac")) and needs_entries:
        given["jac"] = _checked(given["jac"], needs_array)
    if is_lm and given.pop("callback", None) is not None:
        warn("Callback function specified, but not supported with `lm` method.", UserWarning)
    return least_squares(**given)


def _checked(jac: Callable[..., Any], needs_array: bool) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        J = jac(*args, **kwargs)
        if is_operator(J) or (needs_array and is_sparse(J)):
            raise NotRouted("the settings need another form of Jacobian")
        return J

    return call
