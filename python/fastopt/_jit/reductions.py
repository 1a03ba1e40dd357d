"""NumPy's sums, extremes and other functions along an axis."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from .arrays import ravel, reshape
from .library import Rule, StandIn, as_methods, rule
from .traced import (
    OP,
    STAND_INS,
    Traced,
    as_traced,
    is_symbolic,
    refuse,
    tracing,
    unwrap,
    varies,
    where,
    wrap,
)
from .ufuncs import exp, isclose, isfinite, log, sqrt

_PLAIN = False, False


def _axes(a: Any, axis: Any) -> list[int]:
    given = range(a.ndim) if axis is None else axis if isinstance(axis, tuple) else [axis]
    return sorted(range(a.ndim)[k] for k in given)


def _reduction(names: str, neutral: float) -> Callable[[Rule], Rule]:
    """Decorate a function that makes one number of each row of a matrix.

    Entries that are `neutral` change nothing, so a mask need not be fixed.
    """

    def decorate(by_rows: Rule) -> Rule:
        def reduce(a: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
            if dtype is not None and np.dtype(unwrap(dtype)) != float:
                refuse(f"it reduces in {np.dtype(unwrap(dtype))}")
            if hasattr(type(a), "_reduce"):
                return a._reduce(reduce, neutral, axis)
            a = as_traced(a)
            if not is_symbolic(a):
                return wrap(getattr(np, names.split()[0])(unwrap(a), axis, keepdims=keepdims))
            if not keepdims and (picked := tracing.unmasked(a)):
                a, axis = where(picked[1], picked[0], neutral), None
            if axis is None and not keepdims:
                whole = by_rows(a, 1, a.size)
                return reshape(whole, ()) if whole.ndim else whole
            shape, axes = a.shape, _axes(a, axis)
            kept = [k for k in range(len(shape)) if k not in axes]
            if kept and kept + axes != sorted(kept + axes):
                a = a.transpose(kept + axes)
            rows = prod(shape[k] for k in kept)
            result = by_rows(a, rows, prod(shape) // rows)
            if keepdims:
                return reshape(result, [1 if k in axes else n for k, n in enumerate(shape)])
            return reshape(result, [shape[k] for k in kept]) if kept or result.ndim else result

        return rule(np, names)(reduce)

    return decorate


@_reduction("sum", neutral=0.0)
def sum(a: Any, rows: int, length: int) -> Any:
    if rows == 1:
        return tracing.whole(OP["sum"], (), a, None, 0, _PLAIN)
    return tracing.whole(OP["product"], (rows,), a, wrap(np.ones(length)), length, _PLAIN)


@_reduction("max amax", neutral=-np.inf)
def max(a: Any, rows: int, length: int) -> Any:
    groups = np.arange(rows, dtype=np.int32).repeat(length)
    return tracing.whole(OP["largest"], (rows,), a, None, groups, _PLAIN)


@rule(np, "min amin")
def min(a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    return -max(-(a if hasattr(type(a), "_reduce") else as_traced(a)), axis, keepdims=keepdims)


@_reduction("prod", neutral=1.0)
def product(a: Any, rows: int, length: int) -> Any:
    a, rest = reshape(a, (rows, length)), 1.0
    while length > 1:
        rest = rest * a[:, -1] if length % 2 else rest
        length //= 2
        a = a[:, :length] * a[:, length : 2 * length]
    return a[:, 0] * rest


def _count(a: Any, axis: Any) -> Any:
    if hasattr(type(a), "_reduce"):
        return sum(1.0 * (a == a), axis)
    if picked := tracing.unmasked(a):
        return sum(picked[1])
    return a.size if axis is None else prod(a.shape[k] for k in _axes(a, axis))


@rule(np, "mean")
def mean(a: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    a = a if hasattr(type(a), "_reduce") else as_traced(a)
    return sum(a, axis, dtype, keepdims) / _count(a, axis)


@rule(np, "var")
def var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    a = as_traced(a)
    spread = (a - mean(a, axis, keepdims=axis is not None)) ** 2
    return sum(spread, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


rule(np, "std")(lambda *args, **kwargs: sqrt(var(*args, **kwargs)))
rule(np, "ptp")(lambda a, axis=None: max(a, axis) - min(a, axis))
rule(np, "count_nonzero")(lambda a, axis=None: sum(as_traced(a) != 0, axis))
rule(np, "any")(lambda a, axis=None: sum(as_traced(a) != 0, axis) > 0)
rule(np, "all")(lambda a, axis=None: sum(as_traced(a) == 0, axis) == 0)
rule(np, "allclose")(lambda *args, **kwargs: isclose(*args, **kwargs).all())
rule(np, "nonzero")(where)
rule(np, "trace")(lambda a: sum(as_traced(a).diagonal(), -1))


@rule(np, "nansum")
def _nansum(a: Any, axis: Any = None) -> Any:
    a = as_traced(a)
    return sum(where(a == a, a, 0.0), axis)


rule(np, "nanmean")(lambda a, axis=None: _nansum(a, axis) / sum(as_traced(a) == as_traced(a), axis))


@rule(np, "average")
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(as_traced(a), axis)
    a, weights = as_traced(a), as_traced(weights)
    if weights.shape != a.shape:
        a, axis = a.swapaxes(axis, -1), -1
        if a.ndim > 2:
            refuse("it averages a table of over two dimensions")
    return sum(a * weights, axis) / sum(weights, axis)


def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    a = as_traced(a) if b is None else as_traced(a) + 0.0 * as_traced(b)
    top = max(a, axis, keepdims=True)
    top = where(isfinite(top), top, 0.0)
    terms = exp(a - top) if b is None else as_traced(b) * exp(a - top)
    total = log(sum(terms, axis, keepdims=keepdims))
    return total + reshape(top, total.shape)


Traced.METHODS["_logsumexp"] = StandIn(np.logaddexp, logsumexp, is_general=True)


def _along(name: str, function: Rule) -> None:
    """Enter a function that works along the last axis.

    It takes constants too, as NumPy 1.23 would write into a read-only `out`.
    """

    @rule(np, name, is_general=True)
    def along(a: Any, axis: int | None = None) -> Any:
        if hasattr(type(a), "_map"):
            return a._map(lambda values: along(values, axis or 0), a)
        if not is_symbolic(a := as_traced(a)):
            return wrap(getattr(np, name)(unwrap(a), axis))
        if axis is None or a.ndim == 1:
            return function(ravel(a))
        return function(a.swapaxes(axis, -1)).swapaxes(axis, -1)


def _cumsum(a: Any) -> Any:
    return tracing.whole(OP["cumsum"], a.shape, a, None, a.shape[-1], _PLAIN)


def _cumprod(a: Any) -> Any:
    """The scan of Hillis and Steele (1986), which needs no division."""
    a, reach = 1.0 * a, 1
    while reach < a.shape[-1]:
        a[..., reach:] = a[..., reach:] * a[..., :-reach]
        reach *= 2
    return a


_along("cumsum", _cumsum)
_along("cumprod", _cumprod)


@rule(np, "diff")
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if prepend is not None or append is not None:
        if as_traced(a).ndim > 1:
            refuse("it extends a table in diff")
        a = STAND_INS[id(np.hstack)]([part for part in (prepend, a, append) if part is not None])
    a = as_traced(a).swapaxes(axis, -1)
    for _ in range(n):
        a = a[..., 1:] - a[..., :-1]
    return a.swapaxes(axis, -1)


@rule(np, "trapezoid trapz")
def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = as_traced(y)
    if axis not in (-1, y.ndim - 1):
        refuse("it integrates along another axis than the last")
    return sum((y[..., 1:] + y[..., :-1]) * (dx if x is None else _diff(x)), -1) / 2


@rule(np, "bincount")
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    if varies(x):
        refuse("an index depends on the variables")
    bins, weights = np.asarray(unwrap(x)), as_traced(weights)
    if bins.shape != weights.shape:
        raise ValueError("the weights and the list have different lengths")
    shape = np.bincount(bins, minlength=minlength).shape
    return tracing.whole(OP["scatter"], shape, weights, None, bins, _PLAIN)


as_methods(np, "sum max min prod mean var std any all nonzero trace cumsum cumprod")
