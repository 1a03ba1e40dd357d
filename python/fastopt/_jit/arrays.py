"""NumPy's functions that make arrays, or only move their entries about."""

from functools import partial
from math import prod
from typing import Any

import numpy as np

from .library import StandIn, as_methods, provide, rule
from .traced import (
    STAND_INS,
    Proxy,
    Traced,
    as_traced,
    call_numpy,
    is_symbolic,
    is_symbolic_truth,
    ndim_of,
    refuse,
    shape_of,
    tracing,
    unwrap,
    varies,
    wrap,
)

# These have no effect, and write into no argument. They serve only for constants.
provide(
    np,
    "zeros ones eye identity tri arange geomspace logspace indices diag_indices tril_indices "
    "triu_indices ix_ unique sort argsort "
    "argmax argmin argwhere flatnonzero searchsorted digitize bincount histogram median "
    "percentile quantile nanmedian nanmin nanmax nanstd nanvar cov corrcoef gradient vander isin "
    "array_equal unwrap angle hanning hamming polyfit finfo iinfo dtype issubdtype result_type "
    "int32 int64 intp int_ bool_ uint8 float32 complex128 floating integer number generic ndarray",
)
# Its garbage might look like a box.
STAND_INS[id(np.empty)] = STAND_INS[id(np.zeros)]
as_methods(np, "argsort argmax argmin searchsorted")


def _move(real: Any, *args: Any, **kwargs: Any) -> Any:
    """NumPy moves the boxes, as it would the numbers."""
    first = args[0] if args else None
    parts = first if isinstance(first, list | tuple) else args
    has_truths = any(map(is_symbolic_truth, parts))
    if has_truths and not is_symbolic_truth(first):
        refuse(f"it calls {real.__name__} on truths that depend on the variables")
    if kwargs.get("order", "C") not in ("C", "F") or kwargs.get("dtype") is not None:
        refuse(f"it calls {real.__name__} with an unusual order or type")
    moved = call_numpy(real, args, kwargs)
    if not all(np.result_type(each) in (float, int, bool) for each in _arrays_in(moved)):
        refuse("it mixes what depends on the variables with numbers of another type")
    return tracing.wrap(moved, has_truths)


def _arrays_in(moved: Any) -> Any:
    return moved if isinstance(moved, list | tuple) else [moved]


def _mover(real: Any) -> StandIn:
    return StandIn(real, partial(_move, real))


def _copying_mover(real: Any) -> StandIn:
    """For those that give read-only views, which would pass for the user's own arrays."""

    def copied(*args: Any, **kwargs: Any) -> Any:
        made = real(*args, **kwargs)
        return made.copy() if isinstance(made, np.ndarray) else [each.copy() for each in made]

    copied.__name__ = real.__name__
    return _mover(copied)


provide(
    np,
    "concatenate stack vstack hstack dstack column_stack append insert delete tile repeat roll "
    "flip fliplr flipud rot90 transpose swapaxes moveaxis squeeze expand_dims atleast_1d "
    "atleast_2d split array_split hsplit vsplit take take_along_axis compress triu tril diagflat "
    "meshgrid block copy ascontiguousarray diag_indices_from tril_indices_from triu_indices_from",
    _mover,
)
provide(np, "diag diagonal broadcast_to broadcast_arrays", _copying_mover)
provide(np.lib.stride_tricks, "sliding_window_view", _copying_mover)
as_methods(np, "repeat swapaxes squeeze take diagonal copy")


class _Joiner(Proxy):
    """`np.r_` or `np.c_`."""

    __slots__ = ()

    def __getitem__(self, parts: Any) -> Any:
        # A number would take the type of the arrays beside it.
        parts = parts if type(parts) is tuple else (parts,)
        parts = tuple(as_traced([a]) if is_symbolic(a) and a.ndim == 0 else a for a in parts)
        return _move(self._real.__getitem__, parts)


provide(np, "r_ c_", _Joiner)


@rule(np, "pad")
def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        refuse(f"it pads by {mode}")
    more = {"constant_values": constant_values} if mode == "constant" else {}
    return _move(np.pad, 1.0 * as_traced(array), pad_width, mode, **more)


def as_type(a: Any, dtype: Any) -> Any:
    if dtype is None or (dtype := np.dtype(unwrap(dtype))) == a.dtype:
        return a
    if dtype not in (float, bool):
        refuse(f"it converts what depends on the variables to {dtype}")
    return 1.0 * a if dtype == np.float64 else a != 0


@rule(np, "asarray asanyarray")
def _asarray(a: Any, dtype: Any = None) -> Any:
    return as_type(as_traced(a), dtype)


@rule(np, "array")
def _array(a: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    array = _asarray(a, dtype)
    if copy and not isinstance(a, list | tuple):
        array = array.copy()
    return array[(None,) * (ndmin - array.ndim)] if ndmin > array.ndim else array


@rule(np, "float64 double")
def _float64(a: Any) -> Any:
    return _asarray(a, "float64")


@rule(np, "fromiter", is_general=True)
def _fromiter(items: Any, dtype: Any, count: int = -1) -> Any:
    return STAND_INS[id(np.array)](list(items)[: None if count < 0 else count], dtype)


def reshape(a: Any, shape: Any, order: str = "C") -> Any:
    if order == "C" and is_symbolic(a := as_traced(a)):
        # This checks the shape and fills in a -1, on an array that takes no room.
        lengths = (
            (a.size,)
            if type(shape) is int and shape < 0
            else np.empty(a.shape, []).reshape(shape).shape
        )
        if (view := tracing.reshaped(a, lengths)) is not None:
            return view
    if order not in ("C", "F"):
        refuse("it reshapes in the order of memory")
    return _move(np.reshape, a, shape, order=order)


def ravel(a: Any, order: str = "C") -> Any:
    return a if type(a) is Traced and a.ndim == 1 else reshape(a, -1, order)


rule(np, "reshape")(reshape)
rule(np, "ravel")(ravel)
as_methods(np, "ravel")


def _like(fill: Any, a: Any, dtype: Any = None, shape: Any = None) -> Any:
    a = as_traced(a)
    own = a.dtype if type(a) is Traced else type(a)
    return _full(shape_of(a) if shape is None else shape, fill, own if dtype is None else dtype)


@rule(np, "full")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    kind = dtype if dtype is None or type(dtype) is type else unwrap(dtype)
    if varies(fill_value) and np.dtype(kind) != float:
        refuse(f"it fills an array of {np.dtype(kind)} with what depends on the variables")
    return wrap(np.full(unwrap(shape), unwrap(fill_value), kind))


rule(np, "zeros_like empty_like", is_general=True)(partial(_like, 0))
rule(np, "ones_like", is_general=True)(partial(_like, 1))
rule(np, "full_like")(lambda a, fill_value, dtype=None: _like(fill_value, a, dtype))
rule(np, "shape", is_general=True)(shape_of)
rule(np, "ndim", is_general=True)(ndim_of)
rule(np, "size")(lambda a, axis=None: prod(shape_of(a)) if axis is None else shape_of(a)[axis])
rule(np, "isscalar", is_general=True)(lambda a: a.ndim == 0 if is_symbolic(a) else np.isscalar(a))
rule(np, "iscomplexobj")(lambda _: False)
rule(np, "isrealobj")(lambda _: True)


@rule(np, "linspace")
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    if ndim_of(start) or ndim_of(stop):
        refuse("it calls linspace on arrays")
    return start + (stop - start) * wrap(np.linspace(0, 1, num, endpoint))


@rule(np, "fill_diagonal", is_general=True)
def _fill_diagonal(a: Any, val: Any) -> None:
    a[wrap(np.diag_indices(min(a.shape), a.ndim))] = val


@rule(np, "errstate", is_general=True)
def _errstate(**handling: Any) -> Any:
    if set(handling.values()) - {"ignore", "warn", None}:
        refuse("it asks to hear of floating-point errors")
    return np.errstate(**handling)


def _astype(a: Any, dtype: Any, copy: bool = True) -> Any:
    if is_symbolic(a):
        return _array(a, dtype, copy=copy)
    return wrap(unwrap(a).astype(unwrap(dtype), copy=copy))


def _item(a: Any, *index: Any) -> Any:
    if not is_symbolic(a):
        return unwrap(a).item(*index)
    if not index:
        return reshape(a, ())
    return ravel(a)[index[0]] if len(index) == 1 else a[index]


def _tolist(a: Any) -> Any:
    if not is_symbolic(a):
        return unwrap(a).tolist()
    return a if a.ndim == 0 else list(a) if a.ndim == 1 else [_tolist(row) for row in a]


def _flatten(a: Any, order: str = "C") -> Any:
    flat = ravel(a, order)
    return 1.0 * flat if is_symbolic(flat) and not is_symbolic_truth(flat) else flat.copy()


def _one_or_all(given: tuple[Any, ...]) -> Any:
    return given[0] if len(given) == 1 else given or None


_METHODS: dict[str, Any] = {
    "reshape": lambda a, *shape, order="C": reshape(a, _one_or_all(shape), order),
    "transpose": lambda a, *axes: _move(np.transpose, a, _one_or_all(axes)),
    "fill": lambda a, value: a.__setitem__(..., value),
    "flatten": _flatten,
    "astype": _astype,
    "item": _item,
    "tolist": _tolist,
}
for _name, _method in _METHODS.items():
    Traced.METHODS[_name] = StandIn(getattr(np.ndarray, _name), _method, is_general=True)
