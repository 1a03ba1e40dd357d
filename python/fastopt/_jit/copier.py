"""Copies a function, so that each outside name that it reaches leads to a stand-in."""

import builtins
import sys
from collections import OrderedDict, defaultdict
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from . import views
from .distributions import as_distribution
from .frames import Labelled
from .linalg import polyval
from .special import provide_scipy
from .traced import ATOMS, STAND_INS, Proxy, original, refuse, tracing

# What has no stand-in there is foreign. A copy would be safe, but would only fail, and slowly.
_LIBRARIES = frozenset(
    {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "sklearn", "jax", "torch", "numba"}
) - {"__main__", "test"}
_LABELLED = "Series", "DataFrame", "Index", "RangeIndex"
# All that a named tuple has, beside its fields, unless the user has given it methods.
_OF_NAMED_TUPLES = frozenset("_make _replace _asdict __new__ __repr__ __getnewargs__".split())


def _package(module: object) -> str:
    return module.partition(".")[0] if isinstance(module, str) else ""


class _Globals(dict[str, Any]):
    """Python reads a global name through `__missing__`, but writes one straight into the dict."""

    __slots__ = ("adopt", "given", "real")

    def __init__(self, real: dict[str, Any], copier: "Copier") -> None:
        self.real, self.adopt = real, copier.adopt
        self.given: dict[str, Any] = {"__builtins__": {"__import__": copier.load}}
        super().__init__(self.given)

    def __missing__(self, name: str) -> Any:
        if name not in self.real and name not in vars(builtins):
            refuse(f"the name {name} is not defined")
        real = self.real[name] if name in self.real else vars(builtins)[name]
        found = self[name] = self.given[name] = _super if real is super else self.adopt(real)
        return found


def _super(*given: Any) -> Any:
    if not given:
        frame = sys._getframe(1)
        given = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
    return views.Super(original(given[0]), given[1])


class Copier:
    """It serves for one recording. Call `finish` at the end of it."""

    def __init__(self) -> None:
        # By identity, with the object itself so that no other can take its place.
        self._adopted: dict[int, tuple[Any, Any]] = {}
        self._globals: dict[int, _Globals] = {}
        self._cells: dict[int, tuple[CellType, Any, str, CodeType]] = {}
        self._functions: list[FunctionType] = []

    def adopt(self, real: Any) -> Any:
        """Return what the copy gets in the place of this."""
        kind = type(real)
        if kind in ATOMS:
            return real
        if kind is tuple:
            return tuple(map(self.adopt, real))
        key = id(real)
        if key in STAND_INS:
            return STAND_INS[key]
        if key not in self._adopted:
            if kind is FunctionType and _package(real.__globals__.get("__name__")) not in _LIBRARIES:
                return self._copy(real)
            self._adopted[key] = real, self._stand_in(real, kind)
        return self._adopted[key][1]

    def load(self, name: str, _: Any, __: Any, parts: Any, level: int) -> Any:
        """An import within the function, of a module that is there already."""
        if level or name not in sys.modules:
            refuse(f"it imports {name}")
        return self.adopt(sys.modules[name if parts else _package(name)])

    def finish(self) -> None:
        """Refuse a function that has assigned to an outside name. Only its copy has changed."""
        try:
            for names in self._globals.values():
                for name in names.keys() | names.given.keys():
                    if names.get(name, names) is not names.given.get(name, self):
                        self._blame(name, *(function.__code__ for function in self._functions))
            for cell, given, name, code in self._cells.values():
                if _contents(cell) is not given:
                    self._blame(name, code)
            for function in self._functions:
                for name in vars(function):
                    self._blame(name, function.__code__)
        finally:
            # The cycles through these would keep the user's arrays until the next collection.
            for names in self._globals.values():
                names.clear()
                names.given.clear()
            vars(self).clear()

    @staticmethod
    def _blame(name: str, *suspects: CodeType) -> None:
        refusal = tracing.refusal(f"it assigns to {name}, which is outside it")
        vars(refusal)["assignment"] = name, suspects
        raise refusal

    def _copy(self, real: FunctionType) -> Any:
        code = real.__code__
        if (names := self._globals.get(id(real.__globals__))) is None:
            names = self._globals[id(real.__globals__)] = _Globals(real.__globals__, self)
        # Functions that share a cell share its copy. It is filled last, as it may lead back here.
        closure = real.__closure__ or ()
        fresh = [(cell, name) for cell, name in zip(closure, code.co_freevars, strict=True) if id(cell) not in self._cells]
        for cell, name in fresh:
            self._cells[id(cell)] = CellType(), CellType, name, code
        cells = tuple(self._cells[id(cell)][0] for cell in closure)
        made: Any = FunctionType(code, names, None, None, cells)
        self._functions.append(copy := made)
        if vars(real):
            made = views.Attributed(real, self.adopt)
            object.__setattr__(made, "_copy", copy)
        self._adopted[id(real)] = real, made
        for cell, name in fresh:
            if (contents := _contents(cell)) is not CellType:
                own = self._cells[id(cell)][0]
                own.cell_contents = self.adopt(contents)
                self._cells[id(cell)] = own, own.cell_contents, name, code
        if real.__defaults__:
            copy.__defaults__ = self.adopt(real.__defaults__)
        if real.__kwdefaults__:
            copy.__kwdefaults__ = views.Dict(real.__kwdefaults__, self.adopt).copy()
        return made

    def _stand_in(self, real: Any, kind: type) -> Any:
        adopt = self.adopt
        if kind is np.ndarray:
            return tracing.outside(real) if real.dtype.kind in "biufc" else Proxy(real)
        if kind is ModuleType:
            return views.Module(real, adopt)
        if kind is list:
            return views.List(real, adopt)
        if kind in (dict, OrderedDict, defaultdict):
            return views.Dict(real, adopt)
        if kind is MethodType:
            return self._method(real)
        if kind is partial:
            return partial(adopt(real.func), *adopt(real.args), **adopt(real.keywords))
        if kind is slice or issubclass(kind, np.dtype) or real is sys.float_info:
            return real
        if kind in (set, frozenset) and ATOMS.issuperset(map(type, real)):
            return frozenset(real)
        if issubclass(kind, tuple) and _is_named_tuple(kind):
            return kind._make(map(adopt, real))  # type: ignore[attr-defined]
        if issubclass(kind, type):
            return self._class(real)
        if issubclass(kind, dict) and kind.__name__ in ("Result", "OptimizeResult"):
            return views.Dict(real, adopt)
        if _package(kind.__module__) in _LIBRARIES and kind.__name__ not in _NAMESPACES:
            return self._of_library(real, kind)
        return views.Instance(real, adopt, kind) if views.is_plain_class(kind) else Proxy(real)

    def _method(self, real: MethodType) -> Any:
        owner = self.adopt(real.__self__)
        if type(owner) in (views.Instance, views.Class):
            return MethodType(self.adopt(real.__func__), owner)
        # As in `from scipy.stats import norm; pdf = norm.pdf`. It is refused only if it is called.
        return lambda *args, **kwargs: getattr(owner, real.__name__)(*args, **kwargs)

    def _class(self, real: type) -> Any:
        is_foreign = _package(real.__module__) in _LIBRARIES and real.__name__ not in _NAMESPACES
        if _is_named_tuple(real) or (is_foreign and issubclass(real, BaseException)):
            return real
        is_usual = type(real).__call__ is type.__call__ and views.is_plain_class(real)
        return views.Class(real, self.adopt) if is_usual and not is_foreign else Proxy(real)

    def _of_library(self, real: Any, kind: type) -> Any:
        package = _package(kind.__module__)
        if package == "pandas" and kind.__name__ in _LABELLED:
            return Labelled(real, self.adopt)
        if kind is np.poly1d:
            return partial(polyval, self.adopt(real.coeffs))
        if kind is np.vectorize and real.signature is None and not real.excluded:
            return STAND_INS[id(kind)](self.adopt(real.pyfunc), real.otypes)
        if kind.__module__.startswith("scipy.stats.") and hasattr(real, "__dict__"):
            found = as_distribution(real, sys.modules["scipy.stats"], self.adopt)
            return Proxy(real) if found is None else found
        if kind in (FunctionType, np.ufunc):
            provide_scipy(real.__name__)
        return STAND_INS[id(real)] if id(real) in STAND_INS else Proxy(real)


_NAMESPACES = "SimpleNamespace", "Namespace"


def _contents(cell: CellType) -> Any:
    """The type of cells marks an empty one."""
    try:
        return cell.cell_contents
    except ValueError:
        return CellType


def _is_named_tuple(kind: type) -> bool:
    own = vars(kind)
    return (
        kind.__bases__ == (tuple,)
        and "_fields" in own
        and all(
            name in _OF_NAMED_TUPLES or name in own["_fields"] or name == "__replace__"
            for name, value in own.items()
            if hasattr(value, "__get__")
        )
    )
