"""Python's built-in functions, `math`, and the few harmless parts of its library."""

import builtins
import copy
import functools
import itertools
import math
import operator
from typing import Any

import numpy as np

from . import reductions
from .library import Rule, StandIn, provide, rule
from .traced import (
    OP,
    STAND_INS,
    Traced,
    as_traced,
    is_proxy,
    is_symbolic,
    is_symbolic_truth,
    ndim_of,
    original,
    refuse,
    tracing,
    unwrap,
    varies,
)
from .ufuncs import isclose, log, maximum, minimum, native, sqrt


def _itself(real: Any) -> Any:
    return real


# They reach their arguments only through operators and iteration.
provide(
    builtins,
    "len range zip enumerate list tuple dict set frozenset slice reversed sorted map filter iter "
    "next abs pow divmod round any all getattr str",
    _itself,
)
provide(functools, "reduce partial", _itself)
provide(operator, "add sub mul truediv pow neg matmul itemgetter lt le gt ge", _itself)
provide(itertools, "chain product combinations permutations accumulate repeat islice", _itself)
provide(itertools, "pairwise starmap zip_longest count cycle", _itself)
provide(builtins, "complex")
rule(builtins, "int", is_general=True)(int)
rule(builtins, "bool", is_general=True)(bool)


def _number(a: Any) -> Any:
    """As `math` and `float` read their arguments."""
    if not is_symbolic(a):
        return float(a)
    if a.ndim > 0:
        if a.ndim > 1 or np.lib.NumpyVersion(np.__version__) >= "2.4.0":
            refuse("it converts an array to a number")
        a = a.item()
    return 1.0 * a if is_symbolic_truth(a) else a


rule(builtins, "float", is_general=True)(_number)


@rule(builtins, "sum", is_general=True)
def _sum(items: Any, start: Any = 0) -> Any:
    if is_symbolic(items):
        return start + reductions.sum(items, 0)
    return start + items._values().sum(0) if _is_series(items) else sum(items, start)


def _is_series(items: Any) -> bool:
    return hasattr(type(items), "_values") and items.ndim == 1


def _extreme(real: Rule, of_two: Rule, of_array: Rule) -> None:
    """Without a branch, where it can be."""

    @rule(builtins, real.__name__, is_general=True)
    def extreme(*args: Any, **kwargs: Any) -> Any:
        if kwargs:
            return real(*args, **kwargs)
        if len(args) == 1 and is_symbolic(args[0]) and args[0].ndim == 1:
            return of_array(args[0])
        items = list(args[0]) if len(args) == 1 else list(args)
        if varies(items) and all(type(each) is not tuple and ndim_of(each) == 0 for each in items):
            return functools.reduce(of_two, items)
        return real(items)


_extreme(max, maximum, reductions.max)
_extreme(min, minimum, reductions.min)


def specimen(thing: Any) -> Any:
    """Return an object of the type that the function would really see."""
    if type(thing) is not Traced:
        return (
            type(thing)._specimen(thing) if hasattr(type(thing), "_specimen") else original(thing)
        )
    return np.empty(0) if thing.ndim or not is_symbolic(thing) else thing.dtype.type(0)


def _classes(given: Any) -> Any:
    return tuple(map(_classes, given)) if type(given) is tuple else original(given)


rule(builtins, "isinstance", True)(lambda thing, kind: isinstance(specimen(thing), _classes(kind)))


rule(builtins, "callable", is_general=True)(lambda thing: callable(specimen(thing)))


@rule(builtins, "hasattr", is_general=True)
def _hasattr(thing: Any, name: str) -> bool:
    is_plain = type(thing) is Traced or (is_proxy(thing) and not hasattr(type(thing), "_specimen"))
    if is_plain and type(original(thing)).__module__.partition(".")[0] not in _PURE_LOOKUP:
        refuse(f"it asks an object for {name}")
    return hasattr(specimen(thing) if is_plain else thing, name)


# Their objects run none of the user's code when an attribute is looked up.
_PURE_LOOKUP = "builtins", "fastopt", "numpy", "pandas"


@rule(builtins, "type", is_general=True)
def _type(thing: Any) -> Any:
    if is_symbolic(thing) and thing.ndim == 0:  # It may be Python's float or NumPy's.
        refuse("it asks for the type of a number")
    kind = type(specimen(thing))
    return STAND_INS[id(kind)] if id(kind) in STAND_INS else refuse("it asks for a type")


@rule(copy, "copy deepcopy", is_general=True)
def _copy(thing: Any) -> Any:
    return thing.copy() if type(thing) is Traced else refuse("it copies an object")


def _on_numbers(function: Rule) -> Rule:
    return lambda *args: function(*map(_number, args))


class _Scalar(StandIn):
    """A function of `math`, with the rule of a Ufunc. Loops call it, so its way is short."""

    __slots__ = ()

    def __call__(self, *args: Any) -> Any:
        rule = self._rule
        if type(rule) is not int:
            return super().__call__(*map(_number, args))
        result = tracing.apply(rule, self._real, args)
        return _number(result) if type(result) is Traced and result.ndim else result


provide(math, " ".join(name for name in dir(math) if callable(getattr(math, name))))
_LIKE_NUMPYS = (
    "exp expm1 exp2 log1p log2 log10 sqrt cbrt sin cos tan sinh cosh tanh asin acos atan atan2 "
    "asinh acosh atanh fabs floor ceil trunc fmod copysign radians degrees isnan isinf isfinite pow"
)
for _name in _LIKE_NUMPYS.split():
    _in_numpy = "power" if _name == "pow" else f"arc{_name[1:]}" if _name[0] == "a" else _name
    provide(
        math, _name, functools.partial(_Scalar, rule=STAND_INS[id(getattr(np, _in_numpy))]._rule)
    )
for _name in ("erf", "erfc", "lgamma"):
    provide(math, _name, functools.partial(_Scalar, rule=OP[_name]))
rule(math, "log")(_on_numbers(lambda a, base=None: log(a) if base is None else log(a) / log(base)))
rule(math, "hypot")(_on_numbers(lambda *sides: sqrt(sum(side * side for side in sides))))
rule(math, "dist")(lambda p, q: sqrt(reductions.sum((as_traced(p) - as_traced(q)) ** 2)))
rule(math, "prod", is_general=True)(math.prod)


@rule(math, "isclose")
def _isclose(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return isclose(a, b, 0, maximum(rel_tol * maximum(abs(a), abs(b)), abs_tol))


@rule(math, "fsum", is_general=True)
def _fsum(items: Any) -> Any:
    items = items if type(items) is Traced else list(items)
    return _sum(items) if varies(items) else math.fsum(unwrap(items))


@rule(math, "gamma")
def _gamma(a: Any) -> Any:
    if not (a := _number(a)) > 0:
        refuse("it takes the gamma function of a negative number")
    return STAND_INS[id(np.exp)](native("lgamma", a))
