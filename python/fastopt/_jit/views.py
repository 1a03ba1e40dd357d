"""Read-only views of the user's modules, containers, classes and objects."""

from collections.abc import Callable, Iterator
from functools import cached_property
from types import FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

from .traced import (
    ATOMS,
    BINARY,
    COMPARISONS,
    IN_PLACE,
    STAND_INS,
    Proxy,
    adopt,
    describe,
    dunders,
    original,
    refuse,
    refusing,
    unwrap,
)

_get, _set = object.__getattribute__, object.__setattr__
_MISSING: Any = object()


class Module(Proxy):
    __slots__ = ("__dict__",)

    def __getattr__(self, name: str) -> Any:
        found = adopt(real := getattr(self._real, name))
        # The views of NumPy and of math serve for all recordings.
        if id(self._real) not in STAND_INS or id(real) in STAND_INS or type(real) in ATOMS:
            self.__dict__[name] = found
        return found


class _Container(Proxy):
    __slots__ = ()

    def __len__(self) -> int:
        return len(self._real)

    def __bool__(self) -> bool:
        return bool(self._real)

    def __iter__(self) -> Iterator[Any]:
        return map(adopt, self._real)

    __setitem__ = __delitem__ = __iadd__ = refusing("it changes a list or a dict from outside")


class List(_Container):
    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        found = self._real[index]
        return list(map(adopt, found)) if type(index) is slice else adopt(found)

    def _for_numpy(self) -> Any:
        return unwrap(self.copy())

    def copy(self) -> list[Any]:
        return list(map(adopt, self._real))

    def index(self, item: Any) -> int:
        return self.copy().index(item)


def _on_a_copy(name: str) -> Any:
    def operate(self: List, *others: Any) -> Any:
        return getattr(self.copy(), name)(*(a.copy() if type(a) is List else a for a in others))

    return operate


for _name in dunders("reversed contains eq ne"):
    setattr(List, _name, _on_a_copy(_name))
# Against an array, each of these is the array's to do.
for _name in set(BINARY + COMPARISONS) - {"__eq__", "__ne__"}:
    setattr(List, _name, lambda *_: NotImplemented)
setattr(List, "__add__", lambda self, other: self.copy() + other)  # noqa: B010
setattr(List, "__radd__", lambda self, other: other + self.copy())  # noqa: B010
setattr(List, "__mul__", lambda self, other: self.copy() * other)  # noqa: B010
setattr(List, "__rmul__", lambda self, other: other * self.copy())  # noqa: B010


class Dict(_Container):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        if key not in self._real and type(self._real) is not dict:
            refuse("it looks up a key that a dict may add")
        return adopt(self._real[key])

    def __getattr__(self, name: str) -> Any:
        """The results of a run have their entries as attributes."""
        is_entry = type(self._real).__name__.endswith("Result") and name in self._real
        return self[name] if is_entry else super().__getattr__(name)

    def __contains__(self, key: Any) -> bool:
        return key in self._real

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self._real else default

    def copy(self) -> dict[Any, Any]:
        return {adopt(key): adopt(value) for key, value in self._real.items()}

    def keys(self) -> Any:
        return dict.fromkeys(self).keys()

    def values(self) -> Any:
        return self.copy().values()

    def items(self) -> Any:
        return self.copy().items()


def is_plain_class(kind: type) -> bool:
    """Whether its objects keep all their state in attributes, which are read in the usual way."""
    is_in_python = 1 << 9  # Py_TPFLAGS_HEAPTYPE, which some extension types have too
    return all(
        base in (object, SimpleNamespace)
        or (
            base.__flags__ & is_in_python
            and not {"__getattribute__", "__new__"} & vars(base).keys()
        )
        for base in kind.__mro__
    )


def _in_class(classes: Any, name: str) -> Any:
    for base in classes:
        if name in vars(base) and base not in (object, SimpleNamespace):
            return vars(base)[name]
    return _MISSING


def _bind(found: Any, instance: Any, kind: type) -> Any:
    """Do what a descriptor of a class would do."""
    sort = type(found)
    if sort is staticmethod:
        return adopt(found.__func__)
    if sort is classmethod:
        return MethodType(adopt(found.__func__), adopt(kind))
    if instance is not None and sort is FunctionType:
        return MethodType(adopt(found), instance)
    if instance is not None and sort is property:
        return adopt(found.fget)(instance)
    if sort is cached_property or (sort is not FunctionType and hasattr(sort, "__get__")):
        refuse(f"it reads an attribute through {describe(found)}")
    return adopt(found)


class Class(Proxy):
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        found = _in_class(self._real.__mro__, name)
        if found is _MISSING:
            return super().__getattr__(name)
        return _bind(found, None, self._real)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        kind = self._real
        if any(_in_class(kind.__mro__, name) is not _MISSING for name in dunders("setattr del")):
            refuse(f"it makes a {kind.__name__}, which watches its attributes")
        made = Instance(None, kind)
        if _in_class(kind.__mro__, "__init__") is _MISSING:
            _get(made, "_own").update(kwargs)  # as a SimpleNamespace does
        else:
            made.__init__(*args, **kwargs)  # type: ignore[misc]
        return made


class Instance(Proxy):
    """An object from outside, or else one that the function has made and may change."""

    __slots__ = ("_kind", "_own")

    def __init__(self, real: Any, kind: type) -> None:
        _set(self, "_real", real)
        _set(self, "_kind", kind)
        _set(self, "_own", {} if real is None else getattr(real, "__dict__", {}))

    def __getattribute__(self, name: str) -> Any:
        real, own, kind = _get(self, "_real"), _get(self, "_own"), _get(self, "_kind")
        if real is None and name in own:
            return own[name]
        found = _in_class(kind.__mro__, name)
        if name in own and type(found) is not property:
            return adopt(own[name])
        if type(found) is MemberDescriptorType and real is not None:
            return adopt(found.__get__(real))
        if found is not _MISSING:
            return _bind(found, self, kind)
        if name.startswith("__") or _in_class(kind.__mro__, "__getattr__") is not _MISSING:
            refuse(f"it reads {name} of a {kind.__name__}")
        raise AttributeError(name)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Any = _MISSING) -> None:
        kind = _get(self, "_kind")
        is_plain = type(_in_class(kind.__mro__, name)) is not property and value is not _MISSING
        if original(self) is not None or not is_plain:
            refuse(f"it changes {name} of a {kind.__name__}")
        _get(self, "_own")[name] = value

    __delattr__ = __setattr__

    def _specimen(self) -> Any:
        return object.__new__(_get(self, "_kind")) if original(self) is None else original(self)

    def _for_numpy(self) -> Any:
        refuse(f"it gives NumPy a {_get(self, '_kind').__name__}")


def _special_method(name: str) -> Any:
    def forward(self: Instance, *args: Any, **kwargs: Any) -> Any:
        kind = _get(self, "_kind")
        if (found := _in_class(kind.__mro__, name)) is not _MISSING:
            return _bind(found, self, kind)(*args, **kwargs)
        if name == "__bool__":
            return _in_class(kind.__mro__, "__len__") is _MISSING or len(self) > 0
        return NotImplemented if name in BINARY + IN_PLACE else refuse(f"it uses a {kind.__name__}")

    return forward


for _name in BINARY + IN_PLACE + dunders("call getitem setitem len iter contains bool neg abs"):
    setattr(Instance, _name, _special_method(_name))


class Super(Proxy):
    """``super()``, within a method of this class."""

    __slots__ = ("_instance",)
    _instance: Any

    def __init__(self, kind: type, instance: Any) -> None:
        if type(instance) is not Instance:
            refuse("it calls super() outside an object's method")
        super().__init__(kind)
        _set(self, "_instance", instance)

    def __getattribute__(self, name: str) -> Any:
        instance = _get(self, "_instance")
        kind = _get(instance, "_kind")
        found = _in_class(kind.__mro__[kind.__mro__.index(original(self)) + 1 :], name)
        if found is _MISSING:
            return (lambda: None) if name == "__init__" else refuse(f"it reads {name} of super()")
        return _bind(found, instance, kind)


class Attributed(Proxy):
    """A function that has attributes, as one that counts its calls does."""

    __slots__ = ("_copy",)
    _copy: Callable[..., Any]

    def __init__(self, real: Any, copy: Callable[..., Any]) -> None:
        super().__init__(real)
        _set(self, "_copy", copy)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._copy(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        own = vars(self._real)
        return adopt(own[name]) if name in own else super().__getattr__(name)
