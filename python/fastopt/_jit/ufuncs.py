"""NumPy's functions that work entry by entry."""

from functools import partial
from typing import Any

import numpy as np

from .library import Rule, StandIn, as_methods, provide, rule
from .traced import (
    OP,
    STAND_INS,
    Traced,
    as_traced,
    is_symbolic,
    is_truth,
    ndim_of,
    refuse,
    tracing,
    where,
)

_FOLDS = {"add": ("sum", "cumsum"), "multiply": ("prod", "cumprod")}
_FOLDS |= {"maximum": ("max",) * 2, "minimum": ("min",) * 2}


class Ufunc(StandIn):
    """Its rule is the number of an operation of the graph, or a function of arrays and numbers."""

    __slots__ = ()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        rule = self._rule
        if kwargs or len(args) != self._real.nin:
            return self._with_keywords(*args, **kwargs)
        if type(rule) is int:
            result = tracing.apply(rule, self._real, args)
            if result is not NotImplemented:
                return result
        for each in args:
            if hasattr(type(each), "_map"):  # It has labels, and keeps them.
                return each._map(self, *args)
        return super().__call__(*map(as_traced, args))

    def _with_keywords(self, *args: Any, out: Any = None, dtype: Any = None, **more: Any) -> Any:
        is_float = dtype is None or np.dtype(dtype) == float
        if len(args) != self._real.nin or not is_float or more.keys() - {"where"}:
            refuse(f"it calls {self._name()} with unusual arguments")
        with np.errstate(all="ignore" if more else None):
            result = self(*args) if dtype is None else self(*(1.0 * as_traced(a) for a in args))
        if out is None and not more:
            return result
        out = 0.0 * result if out is None else out
        out[...] = where(more["where"], result, out) if more else result
        return out

    def outer(self, a: Any, b: Any) -> Any:
        return self(as_traced(a)[(..., *[None] * ndim_of(b))], as_traced(b))

    def reduce(self, a: Any, axis: Any = 0, **more: Any) -> Any:
        if self._name() == "logaddexp":
            return Traced.METHODS["_logsumexp"](a, axis, **more)
        return self._fold(0)(a, axis, **more)

    def accumulate(self, a: Any, axis: int = 0) -> Any:
        return self._fold(1)(a, axis) if self._name() in ("add", "multiply") else self._refuse()

    def _fold(self, k: int) -> Any:
        names = _FOLDS.get(self._name()) or self._refuse()
        return STAND_INS[id(getattr(np, names[k]))]


def ufunc(name: str, how: str | Rule | None) -> Any:
    real = getattr(np, name)
    STAND_INS[id(real)] = made = Ufunc(real, OP[how] if isinstance(how, str) else how)
    return made


def native(op: str, *operands: Any) -> Any:
    """For an operation that NumPy lacks. An operand must depend on the variables."""
    return tracing.apply(OP[op], None, operands)


for _name, _real in list(vars(np).items()):
    if isinstance(_real, np.ufunc):
        ufunc(_name, None)
# The graph has these under the same names, or with an "a" for NumPy's "arc".
for _name in OP:
    _in_numpy = _name if _name in vars(np) else f"arc{_name[1:]}" if _name[0] == "a" else ""
    if isinstance(vars(np).get(_in_numpy), np.ufunc):
        ufunc(_in_numpy, _name)
ufunc("float_power", "power")
ufunc("fabs", "abs")
exp, expm1, log, log1p, sqrt, sin, floor, minimum, maximum = (
    STAND_INS[id(real)]
    for real in (
        np.exp,
        np.expm1,
        np.log,
        np.log1p,
        np.sqrt,
        np.sin,
        np.floor,
        np.minimum,
        np.maximum,
    )
)


def _truth(a: Any) -> Any:
    return a if is_truth(a) else a != 0


def _logical(combine: Rule, is_bitwise: bool) -> Rule:
    def on_truths(*operands: Any) -> Any:
        if is_bitwise and not all(map(is_truth, operands)):
            refuse("it takes the bits of a number")
        return combine(*map(_truth, operands))

    return on_truths


def logaddexp(a: Any, b: Any) -> Any:
    # The same side is taken for the value and for the difference, so a tie has the right slopes.
    is_first = a >= b
    larger, smaller = where(is_first, a, b), where(is_first, b, a)
    return larger + log1p(exp(where(abs(smaller) == np.inf, -np.inf, smaller - larger)))


def sign(a: Any) -> Any:
    return where(a != a, a, 1.0 * (a > 0) - (a < 0))


def _whole_turns(a: Any) -> Any:
    """A floor that is taken to be level, as a remainder has a slope of its own to go by."""
    turns = tracing.apply(OP["foreign"], np.floor, (a,))
    tracing.set_slope(turns, 0, 0.0)
    return turns


def isfinite(a: Any) -> Any:
    return abs(a) < np.inf


_RULES: dict[str, Rule] = {
    "negative": lambda a: -a,
    "positive": lambda a: +a,
    "conjugate": lambda a: +a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: log(a) / np.log(2),
    "log10": lambda a: log(a) / np.log(10),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (np.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / np.pi)),
    "logaddexp": logaddexp,
    "fmax": lambda a, b: where((a >= b) | (b != b), a, b),
    "fmin": lambda a, b: where((a <= b) | (b != b), a, b),
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "not_equal": lambda a, b: a != b,
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == np.inf,
    "isfinite": isfinite,
    "sign": sign,
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, middle: where(a == 0, middle, maximum(sign(a), 0)),
    "ceil": lambda a: -floor(-a),
    "trunc": lambda a: sign(a) * floor(abs(a)),
    "floor_divide": lambda a, b: floor(a / b),
    "remainder": lambda a, b: a - b * _whole_turns(a / b),
    "fmod": lambda a, b: a - b * sign(a / b) * _whole_turns(abs(a / b)),
}
_LOGIC: dict[str, Rule] = {
    "and": minimum,
    "or": maximum,
    "xor": lambda a, b: a != b,
    "not": lambda a: a == 0,
}
for _name, _combine in _LOGIC.items():
    _RULES[f"logical_{_name}"] = _logical(_combine, is_bitwise=False)
    _RULES[f"bitwise_{_name}"] = _logical(_combine, is_bitwise=True)
for _name, _how in _RULES.items():
    ufunc(_name, _how)


def _entrywise(function: Rule, a: Any, *args: Any, **kwargs: Any) -> Any:
    if hasattr(type(a), "_map"):
        return a._map(lambda values: function(values, *args, **kwargs), a)
    return function(as_traced(a), *args, **kwargs)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, hold in ((a_min, maximum), (min, maximum), (a_max, minimum), (max, minimum)):
        a = a if limit is None else hold(a, limit)
    return a


def _round(a: Any, decimals: int = 0) -> Any:
    return native("rint", a * 10.0**decimals) / 10.0**decimals


def _sinc(a: Any) -> Any:
    angle = np.pi * a
    # Near zero the quotient's slope cancels, and two terms of the series are exact.
    return where(abs(angle) < 1e-4, 1 - angle * angle / 6, sin(angle) / angle)


def _nan_to_num(a: Any, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    a = where(a == np.inf, largest if posinf is None else posinf, where(a != a, nan, a))
    return where(a == -np.inf, -largest if neginf is None else neginf, a)


_ENTRYWISE: dict[str, Rule] = {
    "clip": _clip,
    "round around": _round,
    "sinc": _sinc,
    "nan_to_num": _nan_to_num,
    "real": lambda a: a,
    "imag": lambda a: 0.0 * a,
}
for _names, _how in _ENTRYWISE.items():
    rule(np, _names)(partial(_entrywise, _how))
rule(np, "where")(where)
as_methods(np, "clip round conj")


@rule(np, "isclose")
def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = as_traced(a), as_traced(b)
    return ((abs(a - b) <= atol + rtol * abs(b)) & isfinite(b)) | (a == b)


@rule(np, "select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@rule(np, "piecewise", is_general=True)
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kwargs: Any) -> Any:
    x = as_traced(x)
    if ndim_of(x) == 0:
        conditions = [STAND_INS[id(np.atleast_1d)](each) for each in condlist]
        return _piecewise(as_traced([x]), conditions, funclist, *args, **kwargs)[0]
    is_one = type(condlist) is Traced and condlist.ndim == x.ndim
    conditions = [_truth(as_traced(each)) for each in ([condlist] if is_one else condlist)]
    if len(funclist) == len(conditions) + 1:
        covered = conditions[0]
        for condition in conditions[1:]:
            covered = covered | condition
        conditions.append(~covered)
    # As in NumPy, the result has the type of x. If that is whole, the assignment refuses.
    y = tracing.wrap(np.zeros(x.shape, x.dtype))
    for condition, piece in zip(conditions, funclist, strict=True):
        if not callable(piece):
            y[condition] = piece
        elif is_symbolic(condition) or condition.any():
            y[condition] = piece(x[condition], *args, **kwargs)
    return y


def _vectorize(function: Any, otypes: Any = None) -> Any:
    if otypes is not None and [np.dtype(each) for each in otypes] != [np.dtype(float)]:
        refuse("it vectorizes a function whose results are not floats")

    def vectorized(*args: Any) -> Any:
        arrays = STAND_INS[id(np.broadcast_arrays)](*args)
        results = [function(*each) for each in zip(*(a.ravel() for a in arrays), strict=True)]
        if otypes is None and not (is_symbolic(results[0]) or isinstance(results[0], float)):
            refuse("np.vectorize would give its results the type of the first, which is no float")
        return (1.0 * as_traced(results)).reshape(arrays[0].shape)

    return vectorized


provide(np, "vectorize", lambda real: StandIn(real, _vectorize, is_general=True))
