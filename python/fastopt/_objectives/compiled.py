"""A C function as an objective."""

from __future__ import annotations

import ctypes
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_array, as_vector
from .._native import core

_SIGNATURE = "double (int64_t, const double *, double *, void *)"
_MODEL_SIGNATURE = "void (int64_t, const double *, const double *, double *)"
_VECTOR = r"(double|void)\*"


class Compiled:
    """An objective in machine code, which runs without the GIL.

    Call it for the value and gradient at a point.

    Parameters
    ----------
    function : Numba cfunc, ctypes or cffi function, or scipy.LowLevelCallable
        ``double f(int64_t n, const double *x, double *gradient, void *data)`` returns the value
        and fills the gradient. `data` may be declared as any kind of pointer. `minimize_batch`
        calls the function from several threads at once.
    data : ndarray, optional
        A C-contiguous array, which is passed by pointer and kept alive. In `minimize_batch`, row i
        goes to problem i. Without it the pointer is a LowLevelCallable's user data, or null.

    Raises
    ------
    TypeError
        If the function declares another signature.

    Examples
    --------
    >>> import fastopt
    >>> import numba
    >>> @numba.cfunc("float64(int64, CPointer(float64), CPointer(float64), voidptr)")
    ... def parabola(n, x, gradient, data):
    ...     gradient[0] = 2 * (x[0] - 3)
    ...     return (x[0] - 3) ** 2
    >>> fastopt.minimize(fastopt.Compiled(parabola), [0.0]).x.round(3).tolist()
    [3.0]
    """

    def __init__(self, function: Any, data: NDArray[Any] | None = None) -> None:
        address, signature, pointer = _inspect(function)
        if signature is not None and not _matches(signature, "double", r"\w+\*+"):
            raise TypeError(f"the function's signature is {signature}, but must be {_SIGNATURE}")
        if not address:
            raise ValueError("the function is a null pointer")
        row_bytes = 0
        if data is not None:
            if not isinstance(data, np.ndarray) or data.dtype.hasobject:
                raise TypeError("data must be a NumPy array of numbers")
            as_array(data, "data", given=True)  # The function could not see a mask.
            if not data.flags.c_contiguous:
                raise ValueError("data must be C-contiguous: pass numpy.ascontiguousarray(data)")
            pointer = data.ctypes.data
            row_bytes = data[:1].nbytes if data.ndim else 0
        self._function, self._data = function, data
        self._problem = core.CompiledProblem(address, pointer, row_bytes)

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        """Return the value and the gradient at `x`."""
        return core.evaluate(self._problem, as_vector(x, "x", given=True))[:2]


def is_compiled(function: Any) -> bool:
    return (
        isinstance(function, Compiled | ctypes._CFuncPtr)  # type: ignore[attr-defined]
        or (isinstance(function, tuple) and hasattr(function, "signature"))
        or (hasattr(function, "address") and hasattr(function, "ctypes"))
        or type(function).__module__ == "_cffi_backend"
    )


def model_address(function: Any) -> int:
    """Return the address of a model for `curve_fit_batch`, after checking its signature."""
    if isinstance(function, Compiled):
        raise TypeError(f"a Compiled is an objective; pass the model itself, {_MODEL_SIGNATURE}")
    address, signature, _ = _inspect(function)
    if signature is not None and not _matches(signature, "void", _VECTOR):
        raise TypeError(f"the model's signature is {signature}, but must be {_MODEL_SIGNATURE}")
    if not address:
        raise ValueError("the model is a null pointer")
    return address


def _inspect(function: Any) -> tuple[int, str | None, int]:
    """Return the address, the signature in C if one is declared, and any user data."""
    if isinstance(function, tuple) and hasattr(function, "signature"):
        return _inspect_capsule(tuple.__getitem__(function, 0))
    if hasattr(function, "address") and hasattr(function, "ctypes"):
        function = function.ctypes
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        address = ctypes.cast(function, ctypes.c_void_p).value or 0
        if function.argtypes is None:
            return address, None, 0
        arguments = ", ".join(map(_c_name, function.argtypes))
        return address, f"{_c_name(function.restype)} ({arguments})", 0
    if type(function).__module__ == "_cffi_backend":
        from cffi import FFI  # type: ignore[import-untyped, unused-ignore]

        ffi = FFI()
        return int(ffi.cast("uintptr_t", function)), ffi.typeof(function).cname, 0
    raise TypeError(
        "function must be a Numba cfunc, a ctypes or cffi function, or a scipy.LowLevelCallable, "
        f"with the signature {_SIGNATURE}, not a {type(function).__name__}"
    )


def _inspect_capsule(capsule: object) -> tuple[int, str, int]:
    def call(name: str, returns: Any, *arguments: Any) -> Any:
        types = (ctypes.py_object, ctypes.c_char_p)[: 1 + len(arguments)]
        return ctypes.PYFUNCTYPE(returns, *types)((name, ctypes.pythonapi))(capsule, *arguments)

    signature = call("PyCapsule_GetName", ctypes.c_char_p)
    address = call("PyCapsule_GetPointer", ctypes.c_void_p, signature)
    return address, signature.decode(), call("PyCapsule_GetContext", ctypes.c_void_p) or 0


def _c_name(ctype: Any) -> str:
    if ctype is None:
        return "void"
    if ctype is ctypes.c_void_p:
        return "void *"
    if issubclass(ctype, ctypes._Pointer):
        return f"{_c_name(ctype._type_)} *"
    if issubclass(ctype, ctypes.c_void_p):  # numpy.ctypeslib.ndpointer
        return "double *" if getattr(ctype, "_dtype_", None) == np.float64 else ctype.__name__
    return str(ctype.__name__).removeprefix("c_")


def _matches(signature: str, returns: str, last: str) -> bool:
    bare = re.sub(r"\bconst\b|\(\*\)|\s", "", signature)
    integer = "int64_t|int64|longlong|long|ssize_t|intptr_t|npy_intp|npy_int64"
    return re.fullmatch(rf"{returns}\(({integer}),{_VECTOR},{_VECTOR},{last}\)", bare) is not None
