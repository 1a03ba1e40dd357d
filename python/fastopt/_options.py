"""Checks the names and types of options. The C++ code checks their values."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _methods
from ._arrays import as_floats
from ._ball import Ball
from ._matrices import as_matrix, is_operator, is_sparse
from ._native import core

# SciPy's, which change no result.
_IGNORED = ("iprint", "workers")


def as_number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    array = as_floats(value, name)
    if array.size != 1:
        raise TypeError(f"{name} must be one number, not {array.size}")
    return float(array.item())


def as_count(value: Any, name: str) -> int:
    unlimited = 2**62
    if type(value) is not int:
        value = as_number(value, name)
        if math.isnan(value):
            raise ValueError(f"{name} must be a whole number, not nan")
    return int(value) if abs(value) < unlimited else unlimited if value > 0 else -unlimited


def _as_flag(value: Any, name: str) -> bool:
    return bool(value)


def _one_of(value: Any, name: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if isinstance(value, str) and value.lower() == choice.lower():
            return choice
    raise ValueError(f"{name} cannot be {value!r}; its named values are {', '.join(choices)}")


def _as_step(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return _one_of(value, name, ("1/L", "optimal", "exact", "backtracking", "wolfe"))
    return value if callable(value) else as_number(value, name)


def _as_square(value: Any, name: str) -> Any:
    matrix = as_floats(value, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, not of shape {matrix.shape}")
    return matrix.copy()


def _as_projection(value: Any, name: str) -> Any:
    if not callable(value) and not isinstance(value, Ball):
        raise TypeError(f"{name} must be a function or a fastopt.Ball")
    return value


def _as_preconditioner(value: Any, name: str) -> Any:
    if is_operator(value):
        return value.matvec
    if callable(value):
        return value
    return value.copy() if is_sparse(value) else as_floats(value, name).copy()


_READERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(["gtol", "norm", "ftol", "xtol", "xrtol", "gap", "maxtime"], as_number),
    **dict.fromkeys(["L", "mu", "momentum", "c1", "c2"], as_number),
    **dict.fromkeys(["maxiter", "maxfun", "maxcor", "maxls", "threads"], as_count),
    **dict.fromkeys(["trace", "return_all", "restart", "full_matrix"], _as_flag),
    **dict.fromkeys(["eps", "finite_diff_rel_step"], as_floats),
    "beta": lambda value, name: _one_of(value, name, ("fr", "pr+", "hs", "dy", "hz")),
    "disp": lambda value, name: (
        _one_of(value, name, ("bar",)) if isinstance(value, str) else as_number(value, name) > 0
    ),
    "step": _as_step,
    "hess_inv0": _as_square,
    "project": _as_projection,
    "preconditioner": _as_preconditioner,
}


def read_options(options: Mapping[str, Any] | None, method: str) -> dict[str, Any]:
    """Return the options that are set, in plain types. Call this from the public function."""
    if options is None:
        return {}
    if type(options) is not dict and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not a {type(options).__name__}")
    known = _methods.OPTIONS[method]
    read = {}
    for name, value in options.items():
        if name in known:
            if value is not None:
                read[name] = _READERS[name](value, name)
        elif name == "project" and value is not None:
            raise ValueError(f"{method} cannot honour project; use subgradient")
        elif name not in _IGNORED:
            _warn_unknown(str(name), method)
    return read


def _warn_unknown(name: str, method: str) -> None:
    users = [other for other, known in _methods.OPTIONS.items() if name in known]
    if users:
        hint = f"It is an option of {', '.join(users)}, not of {method}."
    else:
        nearest = _methods.nearest(name, _methods.OPTIONS[method])
        hint = f"The nearest that {method} knows is {nearest!r}."
    warn(f"Unknown solver options: {name}. {hint}", stacklevel=4)


def warn(message: str, stacklevel: int) -> None:
    # A program that filters SciPy's warning has imported it.
    category = getattr(sys.modules.get("scipy.optimize"), "OptimizeWarning", UserWarning)
    warnings.warn(message, category, stacklevel=stacklevel + 1)


def to_native(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options as C++ reads them. It borrows their functions, so keep the dict alive."""
    native = dict(options)
    if isinstance(ball := native.get("project"), Ball):
        del native["project"]
        native["ball"] = (ball.radius, np.empty(0) if ball.center is None else ball.center)
    P = native.get("preconditioner")
    if P is not None and not callable(P):
        native["preconditioner"] = (
            core.Preconditioner.diagonal(P)
            if P.ndim == 1 and not is_sparse(P)
            else core.Preconditioner.cholesky(as_matrix(P, "the preconditioner"))
        )
    return native
