"""Products of arrays, small dense linear algebra, polynomials, convolution and interpolation."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np

from . import reductions
from .arrays import ravel
from .library import StandIn, as_methods, provide, rule
from .traced import (
    OP,
    STAND_INS,
    as_traced,
    is_symbolic,
    ndim_of,
    refuse,
    tracing,
    unwrap,
    varies,
    wrap,
)
from .ufuncs import sqrt

# Beyond this order LAPACK's blocks and threads gain more than exact derivatives do.
_LARGEST_ORDER = 128
# The most entries of a table that NumPy itself would never form.
_LARGEST_TABLE = 2**22


def _require_small(entries: int) -> None:
    if entries > _LARGEST_TABLE:
        refuse("a product is too large")


def _factor(a: Any) -> tuple[Any, bool]:
    """Return a matrix that is stored by rows, and whether it is the transpose of this one."""
    if a.ndim == 2 and not is_symbolic(a) and not (array := unwrap(a)).flags.c_contiguous:
        return wrap(array.T), True
    return a, False


@rule(np, "matmul")
def matmul(a: Any, b: Any) -> Any:
    a, b = as_traced(a), as_traced(b)
    if a.ndim == b.ndim == 1 and tracing.unmasked(a) and tracing.unmasked(b):
        return reductions.sum(a * b)
    first, second = a.shape, b.shape
    if first[-1] != second[-2 if len(second) > 1 else 0]:
        raise ValueError(f"the shapes {first} and {second} do not match")
    if len(first) == len(second) == 1:
        return reductions.sum(a * b)
    if len(second) > 2:
        _require_small(prod(first) * prod(second) // first[-1])
        return reductions.sum(a[..., None] * (b if len(first) == 1 else b[..., None, :, :]), -2)
    (a, flips_a), (b, flips_b) = _factor(a), _factor(b)
    return tracing.whole(
        OP["product"], first[:-1] + second[1:], a, b, first[-1], (flips_a, flips_b)
    )


@rule(np, "dot")
def _dot(a: Any, b: Any) -> Any:
    if ndim_of(b) > 2:
        refuse("it calls dot on an array of over two dimensions")
    return matmul(a, b) if ndim_of(a) and ndim_of(b) else as_traced(a) * as_traced(b)


as_methods(np, "dot")
rule(np, "inner")(lambda a, b: _dot(a, as_traced(b).T if ndim_of(b) == 2 else b))
rule(np, "vdot")(lambda a, b: matmul(ravel(a), ravel(b)))
rule(np, "outer")(lambda a, b: ravel(a)[:, None] * ravel(b))


@rule(np, "cross")
def _cross(a: Any, b: Any) -> Any:
    a, b = as_traced(a), as_traced(b)
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        refuse("it takes a cross product in other than three dimensions")
    ahead, behind = (..., [1, 2, 0]), (..., [2, 0, 1])
    return a[ahead] * b[behind] - a[behind] * b[ahead]


@rule(np, "einsum")
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    kept = kept if arrow else "".join(each for each in letters if given.count(each) == 1)
    order = [*kept, *(each for each in letters if each not in kept)]
    factors = []
    for own, operand in zip(given.split(","), map(as_traced, operands), strict=True):
        if "." in own or len(set(own)) < len(own):
            refuse(f"it calls einsum with {subscripts!r}")
        operand = operand.transpose([own.index(each) for each in order if each in own])
        factors.append(operand[tuple(slice(None) if each in own else None for each in order)])
    _require_small(prod(np.broadcast_shapes(*(factor.shape for factor in factors))))
    return reductions.sum(prod(factors), tuple(range(len(kept), len(order))))


@rule(np.linalg, "norm")
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_traced(x)
    is_of_matrix = x.ndim > 1 if axis is None else isinstance(axis, tuple)
    if ord is None or ord == ("fro" if is_of_matrix else 2):
        return sqrt(reductions.sum(x * x, axis, keepdims=keepdims))
    if is_of_matrix or ord <= 0:
        refuse(f"it takes the norm {ord!r}")
    if ord == np.inf:
        return reductions.max(abs(x), axis, keepdims=keepdims)
    return reductions.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _order(a: Any) -> int:
    if a.ndim != 2 or a.shape[0] != a.shape[1] or len(a) > _LARGEST_ORDER:
        refuse(f"it factors a matrix of shape {a.shape}")
    return len(a)


@rule(np.linalg, "solve")
def solve(a: Any, b: Any) -> Any:
    a, b = as_traced(a), as_traced(b)
    if b.ndim > 2 or len(b) != _order(a):
        refuse(f"it solves for a right side of shape {b.shape}")
    return tracing.whole(OP["solve"], b.shape, a, b, len(a), (False, False))


@rule(np.linalg, "inv")
def inv(a: Any) -> Any:
    return solve(a, wrap(np.eye(len(a))))


@rule(np.linalg, "cholesky")
def cholesky(a: Any) -> Any:
    if not is_symbolic(a := as_traced(a)):
        return wrap(np.linalg.cholesky(unwrap(a)))
    return tracing.whole(OP["cholesky"], a.shape, a, None, _order(a), (False, False))


@rule(np.linalg, "slogdet")
def _slogdet(a: Any) -> Any:
    a = as_traced(a)
    # Its sign would need another operation. That of a covariance is 1, and is checked here.
    if not cholesky((a + a.T) / 2)[-1, -1] > 0:
        refuse("it takes the determinant of a matrix that is not positive definite")
    return np.float64(1), tracing.whole(OP["log_det"], (), a, None, _order(a), (False, False))


rule(np.linalg, "det")(lambda a: STAND_INS[id(np.exp)](_slogdet(a)[1]))
rule(np.linalg, "multi_dot")(lambda arrays: reduce(matmul, arrays))
provide(np.linalg, "pinv eigvalsh matrix_power")


@rule(np, "polyval")
def polyval(p: Any, x: Any) -> Any:
    x = x if hasattr(type(x), "_map") else as_traced(x)
    first, *rest = as_traced(p)
    total = first if rest else first + 0.0 * x
    for coefficient in rest:
        total = total * x + coefficient
    return total


provide(np, "poly1d", lambda real: StandIn(real, lambda c: lambda x: polyval(c, x), True))


@rule(np, "convolve")
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    a, v = sorted((ravel(a), ravel(v)), key=len, reverse=True)
    n, k = len(a), len(v)
    before, after = {"full": (k - 1, k - 1), "same": (k // 2, (k - 1) // 2), "valid": (0, 0)}[mode]
    padded = wrap(np.concatenate([np.zeros(before), unwrap(a), np.zeros(after)]))
    shape = (n + before + after - k + 1,)
    return tracing.whole(OP["correlate"], shape, padded, v[::-1], 0, (False, False))


@rule(np, "interp")
def _interp(x: Any, xp: Any, fp: Any) -> Any:
    if varies([x, xp]):
        refuse("it interpolates at or between places that depend on the variables")
    fp = as_traced(fp)
    place = np.interp(unwrap(x), unwrap(xp), np.arange(len(fp)))
    below = np.minimum(place.astype(int), len(fp) - 2)
    left, right = fp[wrap(below)], fp[wrap(below + 1)]
    return left + (right - left) * wrap(place - below)
