"""The Series and frames of pandas. Labels must be the same wherever pandas would align them."""

import operator
from functools import partial
from typing import Any

import numpy as np

from . import linalg, reductions
from .library import Rule, StandIn
from .traced import (
    ATOMS,
    COMPARISONS,
    STAND_INS,
    Proxy,
    Traced,
    adopt,
    as_traced,
    original,
    refuse,
    tracing,
    unwrap,
    varies,
    where,
)

# pandas does these itself for constants. They change nothing, and take no function.
_READING = (
    "values to_numpy tolist to_list shape size ndim index columns name dtype empty T copy astype "
    "sum mean std var min max median prod count any all abs cumsum cumprod cov corr diff shift "
    "pct_change dropna fillna isna notna isnull notnull unique mul div add sub pow clip head tail "
    "keys iloc loc iat at"
)


class Labelled(Proxy):
    """What it stands for is the user's own object, or else an array that varies."""

    __slots__ = ("_axes",)
    _axes: list[Any]

    def __init__(self, real: Any, axes: Any = None) -> None:
        super().__init__(real)
        object.__setattr__(self, "_axes", axes or getattr(real, "axes", None))

    def _varies(self) -> bool:
        return type(self._real) is Traced

    def _values(self) -> Any:
        return self._real if self._varies() else tracing.outside(self._real.to_numpy())

    def _for_numpy(self) -> Any:
        return unwrap(self._values())

    def _specimen(self) -> Any:
        return refuse("it asks what a Series is") if self._varies() else self._real

    def _with(self, values: Any, axes: Any = None) -> "Labelled":
        return Labelled(values, axes or self._axes)

    def _map(self, function: Rule, *operands: Any) -> Any:
        """Entry by entry."""
        labelled = [each for each in operands if type(each) is Labelled]
        axes = max(
            (each._axes or refuse("it computes with an index") for each in labelled), key=len
        )
        for each in labelled:
            _require_same(each._axes, axes[-len(each._axes) :])
        values = function(*(as_traced(each) for each in operands))
        if values.shape != tuple(map(len, axes)):
            refuse("it broadcasts a Series")
        return self._with(values, axes)

    def _reduce(self, reduce: Rule, neutral: float, axis: int | None) -> Any:
        """As pandas does, it skips NaN. Without an axis, its versions differ for a frame."""
        values = self._values()
        if values.ndim == 2 and axis is None:
            refuse("it reduces a frame without an axis")
        result = reduce(where(values == values, values, neutral), axis)
        return result if values.ndim == 1 else self._with(result, [self._axes[1 - (axis or 0)]])

    def _by_pandas(self, function: Rule, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("inplace") or varies([*args, *kwargs.values()]):
            refuse("it has pandas change an object, or work on what depends on the variables")
        given = {name: _for_pandas(value) for name, value in kwargs.items()}
        return adopt(function(*map(_for_pandas, args), **given))

    def __getattr__(self, name: str) -> Any:
        if name == "dot":
            return self.__matmul__
        if self._varies():
            return self._of_array(name)
        real = self._real
        is_column = not hasattr(type(real), name) and name in getattr(real, "columns", ())
        if name not in _READING.split() and not is_column:
            refuse(f"it uses {name} of pandas")
        found = getattr(real, name)
        if name in ("iloc", "loc", "iat", "at"):
            return Labelled(found, [None])
        return partial(self._by_pandas, found) if callable(found) else adopt(found)

    def _of_array(self, name: str) -> Any:
        values = self._real
        if name in ("shape", "size", "ndim", "dtype", "tolist"):
            return getattr(values, name)
        if name in ("sum", "mean", "max", "min", "prod", "cumsum", "cumprod"):
            return lambda axis=0: STAND_INS[id(getattr(np, name))](self, axis)
        known: dict[str, Any] = {
            "values": values,
            "to_numpy": lambda: values,
            "abs": self.__abs__,
            "pow": lambda exponent: self**exponent,
            "any": lambda: values.any(),
            "all": lambda: values.all(),
            "clip": lambda lower=None, upper=None: self._with(values.clip(lower, upper)),
        }
        if values.ndim == 1:
            known |= {"iloc": values, "var": lambda ddof=1: reductions.var(values, ddof=ddof)}
            known["std"] = lambda ddof=1: known["var"](ddof) ** 0.5
        return known[name] if name in known else refuse(f"it uses {name} of pandas")

    def __getitem__(self, key: Any) -> Any:
        if not self._varies() and not varies(key):
            return self._by_pandas(self._real.__getitem__, key)
        refuse("it picks by label what depends on the variables")

    def __len__(self) -> int:
        return len(self._real)

    def __iter__(self) -> Any:
        if not self._varies():
            return map(adopt, self._real)
        return iter(self._real if self._real.ndim == 1 else self._axes[1])

    def __matmul__(self, other: Any) -> Any:
        return _product(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return _product(other, self)

    def __neg__(self) -> Any:
        return self._combine(operator.neg, self)

    def __abs__(self) -> Any:
        return self._combine(abs, self)

    def __invert__(self) -> Any:
        return self._combine(operator.invert, self)

    def _combine(self, function: Rule, *operands: Any) -> Any:
        if varies(operands):
            return self._map(function, *operands)
        return self._by_pandas(function, *operands)


def _for_pandas(thing: Any) -> Any:
    if type(thing) is Labelled:
        return original(thing)
    if type(thing) is tuple:
        return tuple(map(_for_pandas, thing))
    return thing if type(thing) in ATOMS else unwrap(thing)


def _require_same(first: list[Any], second: list[Any]) -> None:
    if not all(a is b or a.equals(b) for a, b in zip(first, second, strict=True)):
        refuse("pandas would align labels that differ")


def _product(a: Any, b: Any) -> Any:
    labelled = a if type(a) is Labelled else b
    if not varies([a, b]):
        return labelled._by_pandas(operator.matmul, a, b)
    if type(a) is type(b):
        _require_same(a._axes[-1:], b._axes[:1])
    values = StandIn(np.matmul, linalg.matmul, is_general=True)(a, b)
    axes = (a._axes[:-1] if type(a) is Labelled else []) + (
        b._axes[1:] if type(b) is Labelled else []
    )
    if not axes:
        return values
    return labelled._with(values, axes) if len(axes) == values.ndim else refuse("it makes a frame")


def _operator(name: str, is_reflected: bool = False) -> Rule:
    function = getattr(operator, name)
    if is_reflected:
        return lambda self, other: self._combine(function, other, self)
    return lambda self, other: self._combine(function, self, other)


def _in_place(name: str) -> Rule:
    def operate(self: Labelled, other: Any) -> Any:
        if not self._varies():
            refuse("it changes a Series or a frame")
        object.__setattr__(self, "_real", original(_operator(name)(self, other)))
        return self

    return operate


for _name in ["add", "sub", "mul", "truediv", "pow", "floordiv", "mod", "and", "or"]:
    setattr(Labelled, f"__{_name}__", _operator(f"__{_name}__"))
    setattr(Labelled, f"__r{_name}__", _operator(f"__{_name}__", is_reflected=True))
    setattr(Labelled, f"__i{_name}__", _in_place(f"__{_name}__"))
for _name in COMPARISONS:
    setattr(Labelled, _name, _operator(_name))
