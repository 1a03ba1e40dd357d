"""What the copy of a function gets in the place of each kind of outside object."""

import builtins
import math
import sys
from collections import OrderedDict, defaultdict
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from . import views
from .distributions import as_distribution
from .frames import Labelled
from .library import StandIn
from .linalg import polyval
from .special import provide_late
from .traced import (
    ATOMS,
    STAND_INS,
    Proxy,
    Traced,
    adopt,
    for_numpy,
    lift,
    original,
    refuse,
    tracing,
)

# What has no stand-in there is foreign. A copy would be safe, but would only fail, and slowly.
_LIBRARIES = frozenset(
    {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "sklearn", "jax", "torch", "numba"}
) - {"__main__", "test"}
_NAMESPACES = "SimpleNamespace", "Namespace"
_SPLINES = "interp1d", "CubicSpline", "PchipInterpolator", "BSpline", "UnivariateSpline"
_LABELLED = "Series", "DataFrame", "Index", "RangeIndex"
# All that a named tuple has, beside its fields, unless the user has given it methods.
_OF_NAMED_TUPLES = frozenset(
    ["_make", "_replace", "_asdict", "__new__", "__repr__", "__getnewargs__"]
)


def _package(module: object) -> str:
    return module.partition(".")[0] if isinstance(module, str) else ""


class _Globals(dict[str, Any]):
    """Python reads a global name through `__missing__`, but writes one straight into the dict."""

    __slots__ = ()

    def __missing__(self, name: str) -> Any:
        return tracing.look_up(self, name)


def _import(name: str, _: Any, __: Any, parts: Any, level: int) -> Any:
    if level or name not in sys.modules:
        refuse(f"it imports {name}")
    return adopt(sys.modules[name if parts else _package(name)])


def _super(*given: Any) -> Any:
    if not given:
        frame = sys._getframe(1)
        given = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
    return views.Super(original(given[0]), given[1])


def _stand_in(real: Any) -> Any:
    """C++ itself adopts numbers, tuples, arrays, the user's functions, and all in the table."""
    kind = type(real)
    if kind is ModuleType:
        return views.Module(real)
    if kind is list:
        return views.List(real)
    if kind in (dict, OrderedDict, defaultdict):
        return views.Dict(real)
    if kind is MethodType:
        return _method(real)
    if kind is partial:
        return partial(adopt(real.func), *adopt(real.args), **adopt(real.keywords))
    if kind is slice or issubclass(kind, np.dtype) or real is sys.float_info:
        return real
    if kind in (set, frozenset) and ATOMS.issuperset(map(type, real)):
        return frozenset(real)
    if issubclass(kind, tuple) and _is_named_tuple(kind):
        return kind._make(map(adopt, real))  # type: ignore[attr-defined]
    if issubclass(kind, type):
        return _class(real)
    if issubclass(kind, dict) and kind.__name__ in ("Result", "OptimizeResult"):
        return views.Dict(real)
    if _package(kind.__module__) in _LIBRARIES and kind.__name__ not in _NAMESPACES:
        return _of_library(real, kind)
    return views.Instance(real, kind) if views.is_plain_class(kind) else Proxy(real)


def _method(real: MethodType) -> Any:
    owner = adopt(real.__self__)
    if type(owner) in (views.Instance, views.Class):
        return MethodType(adopt(real.__func__), owner)
    # As in `from scipy.stats import norm; pdf = norm.pdf`. It is refused only if it is called.
    return lambda *args, **kwargs: getattr(owner, real.__name__)(*args, **kwargs)


def _class(real: type) -> Any:
    is_foreign = _package(real.__module__) in _LIBRARIES and real.__name__ not in _NAMESPACES
    if _is_named_tuple(real) or (is_foreign and issubclass(real, BaseException)):
        return real
    is_usual = type(real).__call__ is type.__call__ and views.is_plain_class(real)
    return views.Class(real) if is_usual and not is_foreign else Proxy(real)


def _of_library(real: Any, kind: type) -> Any:
    package = _package(kind.__module__)
    if package == "pandas" and kind.__name__ in _LABELLED:
        return Labelled(real)
    if kind is np.poly1d:
        return partial(polyval, adopt(real.coeffs))
    if kind is np.vectorize and real.signature is None and not real.excluded:
        return STAND_INS[id(kind)](adopt(real.pyfunc), real.otypes)
    if kind.__module__.startswith("scipy.stats.") and hasattr(real, "__dict__"):
        found = as_distribution(real, sys.modules["scipy.stats"])
        return Proxy(real) if found is None else found
    if kind.__module__.startswith("scipy.interpolate.") and kind.__name__ in _SPLINES:
        return StandIn(real)
    if kind in (FunctionType, np.ufunc):
        provide_late(real.__name__)
    return STAND_INS[id(real)] if id(real) in STAND_INS else Proxy(real)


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


STAND_INS[id(super)] = _super
for _module in (np, np.linalg, math):
    STAND_INS[id(_module)] = views.Module(_module)
tracing.use(
    traced=Traced, atoms=ATOMS, stand_ins=STAND_INS, libraries=_LIBRARIES, stand_in=_stand_in,
    attributed=views.Attributed, globals=_Globals, builtins={"__import__": _import},
    real_builtins=vars(builtins), lift=lift, for_numpy=for_numpy,
)  # fmt: skip
