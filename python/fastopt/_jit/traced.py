"""What stands for a number or an array, and how such things pass to and from NumPy itself."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .._native import core

tracing = core.tracing
adopt, as_traced, wrap, unwrap = tracing.adopt, tracing.as_traced, tracing.wrap, tracing.unwrap
is_symbolic, varies = tracing.is_symbolic, tracing.varies
OP = {name: code for code, name in enumerate(tracing.operations.split())}

#: What cannot change, and holds nothing that can.
ATOMS = frozenset(
    {type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes, range}
    | {kind for kind in np.sctypeDict.values() if issubclass(kind, np.number | np.bool_ | np.str_)}
)
#: By the identity of what they stand for.
STAND_INS: dict[int, Any] = {}


def refuse(why: str) -> NoReturn:
    raise tracing.refusal(why)


def refusing(why: str) -> Callable[..., Any]:
    return lambda *_, **__: refuse(why)


def dunders(names: str) -> list[str]:
    return [f"__{name}__" for name in names.split()]


ARITHMETIC = "add sub mul truediv pow matmul floordiv mod divmod and or xor lshift rshift"
BINARY = dunders(" ".join(f"{name} r{name}" for name in ARITHMETIC.split()))
IN_PLACE = dunders(" ".join(f"i{name}" for name in ARITHMETIC.split() if name != "divmod"))
COMPARISONS = dunders("lt le gt ge eq ne")
OTHERS = dunders(
    "call getitem setitem delitem len iter next reversed contains bool neg pos abs invert "
    "float int index complex round hash repr str format enter exit array"
)


class Proxy:
    """Stands for an object of the user's or of a library's. It refuses all that it does not know.

    An error from Python itself would not do: the user's ``except`` could take it for their own.
    """

    __slots__ = ("_real",)
    __array_ufunc__ = None
    _real: Any

    def __init__(self, real: Any) -> None:
        object.__setattr__(self, "_real", real)

    def __getattr__(self, name: str) -> Any:
        refuse(f"it uses {describe(self._real)}.{name}")

    def __setattr__(self, name: str, value: Any = None) -> None:
        refuse(f"it changes {describe(original(self))}.{name}")

    __delattr__ = __setattr__

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        refuse(f"it uses {describe(original(self))}")

    def _for_numpy(self) -> Any:
        self._refuse()


for _name in BINARY + IN_PLACE + COMPARISONS + OTHERS:
    setattr(Proxy, _name, Proxy._refuse)


def original(thing: Any) -> Any:
    return object.__getattribute__(thing, "_real") if is_proxy(thing) else thing


def is_proxy(thing: Any) -> bool:
    return issubclass(type(thing), Proxy)


def describe(real: Any) -> str:
    kind = type(real)
    # Any other object might run the user's code to find its name.
    is_named = kind.__module__.partition(".")[0] in ("builtins", "numpy") or issubclass(kind, type)
    return (
        getattr(real, "__name__", "")
        if is_named and hasattr(real, "__name__")
        else f"an object of the type {kind.__name__}"
    )


def for_numpy(thing: Any) -> Any:
    """What `unwrap` does with anything but a number, a slice, a sequence or an array."""
    if is_proxy(thing):
        return type(thing)._for_numpy(thing)
    if isinstance(thing, np.dtype):
        return thing
    refuse(f"it gives NumPy {describe(thing)}")


def call_numpy(real: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
    if kwargs:
        if kwargs.get("out") is not None or kwargs.get("overwrite_input"):
            refuse("it has NumPy write into an array")
        kwargs = {name: unwrap(value) for name, value in kwargs.items()}
    return real(*map(unwrap, args), **kwargs)


def lift(thing: Any) -> Any:
    """What `as_traced` does with anything but a number or an array."""
    if hasattr(type(thing), "_values"):
        return thing._values()
    if isinstance(thing, list | tuple) and thing and is_symbolic_truth(thing[0]):
        numbers = as_traced([1.0 * each for each in thing])
        return numbers != 0 if all(map(is_truth, thing)) else numbers
    return wrap(np.asarray(unwrap(thing)))


def is_symbolic_truth(thing: Any) -> bool:
    return is_symbolic(thing) and tracing.is_truth(thing)


def is_truth(thing: Any) -> bool:
    return tracing.is_truth(thing) if type(thing) is Traced else type(thing) in (bool, np.bool_)


def shape_of(thing: Any) -> tuple[int, ...]:
    thing = as_traced(thing)
    return tracing.shape(thing) if type(thing) is Traced else ()


def ndim_of(thing: Any) -> int:
    thing = as_traced(thing)
    return tracing.ndim(thing) if type(thing) is Traced else 0


def where(condition: Any, *sides: Any) -> Any:
    if not sides:
        return wrap(np.nonzero(_plain_index(as_traced(condition))))
    condition, yes, no = map(as_traced, (condition, *sides))
    if not is_truth(condition):
        condition = condition != 0
    return tracing.apply(OP["select"], np.where, (condition, yes, no))


def _plain_index(index: Any) -> Any:
    """A mask that depends on the variables is fixed as it is here."""
    if type(index) is tuple:
        return tuple(map(_plain_index, index))
    if is_symbolic_truth(index):
        return np.array(tracing.decide(index), bool).reshape(index.shape)
    if varies(index):
        refuse("an index depends on the variables")
    return unwrap(index)


class Row(Proxy):
    """The indices that a batch passes, as if there were one. It holds the number of problems."""

    __slots__ = ()

    def of(self, table: Any) -> Any:
        if is_symbolic(table) or table.dtype != float or len(table) < self._real:
            refuse("it picks a row of something other than a table of floats")
        return tracing.row_of(unwrap(table), (1, *table.shape[1:]))

    def __len__(self) -> int:
        return 1


def _operator(name: str, is_reflected: bool = False, is_in_place: bool = False) -> Any:
    def operate(self: Any, *other: Any) -> Any:
        if other and hasattr(type(other[0]), "_values"):
            return NotImplemented
        operands = (*other, self) if is_reflected else (self, *other)
        result = STAND_INS[id(getattr(np, name))](*operands)
        if not is_in_place or self.ndim == 0:
            return result
        # Boxes hold no truths, and views of a mask are rare. But one from outside must refuse.
        if is_symbolic_truth(result) and (is_symbolic(self) or unwrap(self).flags.writeable):
            return result
        self[...] = result
        return self

    return operate


def _conversion(kind: Any) -> Any:
    def convert(self: Any) -> Any:
        if is_symbolic(self):
            refuse("it passes a value that depends on the variables to code that needs a number")
        return kind(unwrap(self))

    return convert


class Traced(tracing.Operators):
    """A number or an array. The arithmetic is in C++, and a method is the function of its name."""

    __slots__ = ()
    # NumPy's numbers then leave each operation to this class.
    __array_ufunc__ = None
    #: By name. Each takes the array first.
    METHODS: dict[str, Callable[..., Any]] = {}  # noqa: RUF012

    shape = property(tracing.shape)
    ndim = property(tracing.ndim)
    size = property(tracing.size)

    @property
    def dtype(self) -> Any:
        if is_symbolic(self):
            return np.dtype(bool if tracing.is_truth(self) else float)
        return unwrap(self).dtype

    @property
    def T(self) -> Any:
        return self if self.ndim < 2 else self.transpose()

    @property
    def real(self) -> Any:
        return self if is_symbolic(self) else wrap(unwrap(self).real)

    def __getattr__(self, name: str) -> Any:
        if name in Traced.METHODS:
            return partial(Traced.METHODS[name], self)
        if not hasattr(np.ndarray if self.ndim else np.float64, name):
            raise AttributeError(name)
        refuse(f"it uses an array's {name}")

    @staticmethod
    def _as_operand(operand: Any) -> Any:
        """C++ calls this for an operand that it does not know, and the next two for an index."""
        if hasattr(type(operand), "_values"):
            return NotImplemented
        if operand is None or isinstance(operand, str):
            refuse(f"it combines an array with {operand!r}")
        return wrap(np.asarray(operand)) if type(operand) in ATOMS else as_traced(operand)

    def _pick(self, index: Any) -> Any:
        if is_symbolic_truth(index) and index.shape == self.shape != ():
            return tracing.masked(self, index)
        first, *rest = index if type(index) is tuple and index else [index]
        if type(first) is Row:
            return first.of(self)[(slice(None), *rest)]
        array = np.asarray(unwrap(self))
        return wrap(array[_plain_index(index)], tracing.is_truth(self))

    def _put(self, index: Any, value: Any) -> None:
        if is_symbolic_truth(index) and index.shape == self.shape:
            picked = tracing.unmasked(value)
            if picked and picked[1].shape == index.shape and tracing.is_same(picked[1], index):
                index, value = ..., where(index, picked[0], self)
            elif ndim_of(value) == 0:
                index, value = ..., where(index, value, self)
        array = np.asarray(unwrap(self))
        if not array.flags.writeable:
            refuse("it writes into an array from outside")
        if is_symbolic_truth(self) or self.ndim == 0 or (array.dtype != float and varies(value)):
            refuse(f"it writes what depends on the variables into an array of {self.dtype}")
        array[_plain_index(index)] = unwrap(value)

    def __pos__(self) -> Any:
        return self * 1

    def __round__(self, digits: int | None = None) -> Any:
        return self.round(digits or 0)

    def __contains__(self, item: Any) -> bool:
        return bool((self == item).any())

    __float__, __int__, __complex__ = map(_conversion, (float, int, complex))
    __index__ = _conversion(lambda array: array.__index__())
    __array__ = refusing("it passes an array to foreign code")
    __setattr__ = refusing("it changes the form of an array")
    __hash__ = refusing("it uses a number as a key")
    __repr__ = __str__ = __format__ = refusing("it turns a number into text")


for _name, _function in {
    "matmul": "matmul",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "and": "bitwise_and",
    "or": "bitwise_or",
    "xor": "bitwise_xor",
    "lshift": "left_shift",
    "rshift": "right_shift",
    "divmod": "divmod",
}.items():
    setattr(Traced, f"__{_name}__", _operator(_function))
    setattr(Traced, f"__r{_name}__", _operator(_function, is_reflected=True))
    setattr(Traced, f"__i{_name}__", _operator(_function, is_in_place=True))
setattr(Traced, "__invert__", _operator("invert"))  # noqa: B010
