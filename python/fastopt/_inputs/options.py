"""Reads options by their declarations, which are in cpp/bindings/options.cpp."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from types import FrameType
from typing import Any

import numpy as np

from .._native import core
from . import methods
from .arrays import as_floats
from .ball import Ball
from .likeness import loaded_from_scipy
from .matrices import as_matrix, from_pydata, is_operator, is_sparse
from .precision import as_dtype

# SciPy's, which change no result, or tune the insides of a solver that works otherwise here.
_IGNORED = ("iprint", "inexact", "subproblem_maxiter")
# To ignore one of these would be to solve another problem.
_CHANGE_THE_PROBLEM = ("project", "l1", "prox")
_IGNORED_BY_TRUST_CONSTR = (
    *("barrier_tol", "sparse_jacobian", "factorization_method", "initial_tr_radius"),
    *("initial_constr_penalty", "initial_barrier_parameter", "initial_barrier_tolerance"),
)


def as_number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    array = as_floats(value, name, given=True)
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


def as_args(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def _one_of(value: Any, name: str, choices: list[str]) -> str:
    for choice in choices:
        if isinstance(value, str) and value.lower() == choice.lower():
            return choice
    raise ValueError(f"{name} cannot be {value!r}; its named values are {', '.join(choices)}")


def _as_step(value: Any, name: str) -> Any:
    return value if callable(value) else as_number(value, name)


def _as_square(value: Any, name: str) -> Any:
    matrix = as_floats(value, name, given=True)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, not of shape {matrix.shape}")
    return matrix.copy()


def as_function(value: Any, name: str) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not a {type(value).__name__}")
    return value


def _as_projection(value: Any, name: str) -> Any:
    if not callable(value) and not isinstance(value, Ball):
        raise TypeError(f"{name} must be a function or a fastopt.Ball")
    return value


def _as_preconditioner(value: Any, name: str) -> Any:
    if is_operator(value):
        return value.matvec
    if callable(value):
        return value
    value = from_pydata(value)
    return value.copy() if is_sparse(value) else as_floats(value, name, given=True).copy()


# By the kind that an option declares.
_READERS: dict[str, Callable[[Any, str], Any]] = {
    "number": as_number,
    "count": as_count,
    "flag": lambda value, _: bool(value),
    "level": lambda value, name: as_number(value, name) > 0,
    "numbers": lambda value, name: as_floats(value, name, given=True).copy(),
    "matrix": _as_square,
    "dtype": as_dtype,
    "step": _as_step,
    "anything": lambda value, _: value,
    "function": as_function,
    "projection": _as_projection,
    "preconditioner": _as_preconditioner,
}


def _reader(option: core.Option) -> Callable[[Any, str], Any]:
    choices = option.choices
    if option.kind == "choice":
        return partial(_one_of, choices=choices)
    read = _READERS[option.kind]
    if not choices:
        return read
    return lambda value, name: (
        _one_of(value, name, choices) if isinstance(value, str) else read(value, name)
    )


@cache
def _readers(solver: str) -> dict[str, Callable[[Any, str], Any]]:
    return {option.name: _reader(option) for option in methods.options_of(solver)}


def read_options(options: Mapping[str, Any] | None, solver: str) -> dict[str, Any]:
    """Return the options that are set, in plain types.

    The solver is a method of `minimize`, "root" or "fit".
    """
    if options is None:
        return {}
    if type(options) is not dict and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not a {type(options).__name__}")
    readers = _readers(solver)
    read = {}
    for name, value in options.items():
        if name in readers:
            if value is not None:
                read[name] = readers[name](value, name)
        elif name in _CHANGE_THE_PROBLEM and value is not None:
            able = " or ".join(each for each, known in methods.OPTIONS.items() if name in known)
            raise ValueError(f"{solver} cannot honour {name}; use {able}")
        elif solver == "nelder-mead" and name == "maxfev":
            if value is not None:
                read["maxfun"] = as_count(value, name)
        elif solver == "trust-constr" and name == "verbose":
            read["disp"] = read.get("disp") or bool(value)
        elif solver == "trust-constr" and name in _IGNORED_BY_TRUST_CONSTR:
            continue
        elif name not in _IGNORED and name != "workers":
            _warn_unknown(str(name), solver)
    return read


def _warn_unknown(name: str, solver: str) -> None:
    users = [method for method, known in methods.OPTIONS.items() if name in known]
    if name in methods.SHARED and solver in methods.OPTIONS:
        hint = f"It is for methods that use a gradient. The tolerances of {solver} are "
        hint += f"{' and '.join(methods.TRAITS[solver].tol.split())}."
    elif users and solver in methods.OPTIONS:
        hint = f"It is an option of {', '.join(users)}, not of {solver}."
    else:
        hint = f"The nearest that {solver} knows is {methods.nearest(name, _readers(solver))!r}."
    warn(f"Unknown solver options: {name}. {hint}")


def warn(message: str, category: type[Warning] | None = None) -> None:
    """Warn at the first line that is the program's own.

    The category is by default SciPy's OptimizeWarning.
    """
    frame, stacklevel = sys._getframe(1), 1
    while frame.f_back is not None and _passes_calls_on(frame):
        frame, stacklevel = frame.f_back, stacklevel + 1
    # A program that filters SciPy's warning has imported it.
    usual = loaded_from_scipy("OptimizeWarning") or UserWarning
    warnings.warn(message, category or usual, stacklevel=stacklevel + 1)


def _passes_calls_on(frame: FrameType) -> bool:
    """SciPy's frames lie between the program and a routed call, or a `scipy_method`."""
    module = f"{frame.f_globals.get('__name__')}."
    return module.startswith(("fastopt.", "scipy.optimize._", "scipy._lib."))


def to_native(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options as C++ reads them. It borrows their functions, so keep the dict alive."""
    native = dict(options)
    if isinstance(ball := native.get("project"), Ball):
        native["project"] = (ball.radius, np.empty(0) if ball.center is None else ball.center)
    P = native.get("preconditioner")
    if P is not None and not callable(P):
        native["preconditioner"] = (
            core.Preconditioner.diagonal(P)
            if P.ndim == 1 and not is_sparse(P)
            else core.Preconditioner.cholesky(as_matrix(P, "the preconditioner", given=True))
        )
    return native
