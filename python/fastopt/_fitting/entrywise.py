"""Proves that a model keeps the fits of a batch apart, whatever its parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.lib.mixins import NDArrayOperatorsMixin

# Beside the ufuncs, these functions and methods work on each entry by itself.
_BY_ENTRY = {
    "angle", "astype", "clip", "conj", "copy", "full_like", "imag", "interp", "nan_to_num",
    "ones_like", "polyval", "real", "sinc", "where", "zeros_like",
}  # fmt: skip
# Along the last axis, these leave the rows in place. So does a reduction that keeps its axis.
_ALONG_A_ROW = {"cumprod", "cumsum", "gradient", "stack"}


def keeps_rows_apart(call: Callable[[Any], Any]) -> bool:
    """`call` runs the model, with its argument in the place of each array that has rows.

    False means only that the model does something that is not known to be safe.
    """
    rows = _Rows()
    try:
        return call(rows) is rows and rows.is_safe
    except Exception:
        return False


class _Rows(NDArrayOperatorsMixin):
    """Stands for any array with a row for each fit. It has no values, so no branch can hide."""

    is_safe = True  # It outlasts an error that the model catches.
    # A model that computes with its shape is wrong in every row, as any comparison shows.
    shape, ndim, size = (2, 1), 2, 2

    def __len__(self) -> int:
        return 2

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        is_ours = all(each is self for each in options.get("out", ()))
        is_plain = method == "__call__" and ufunc.signature is None and ufunc.nout == 1
        return self if is_ours and is_plain else self._refuse()

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        if name in ("shape", "ndim", "size"):
            return getattr(self, name)
        return self._apply(name, *args, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self if name in ("real", "imag") else partial(self._apply, name)

    def _apply(self, name: str, /, *args: Any, **options: Any) -> Any:
        keeps_rows = name in _ALONG_A_ROW or options.get("keepdims")
        is_safe = name in _BY_ENTRY or (keeps_rows and options.get("axis") in (-1, 1))
        return self if is_safe and "out" not in options else self._refuse()

    def _refuse(self, *args: Any, **options: Any) -> Any:
        self.is_safe = False
        raise TypeError("this stands for the parameters of many fits, and has no values")

    __array__ = __bool__ = __float__ = __index__ = __getitem__ = __iter__ = _refuse
