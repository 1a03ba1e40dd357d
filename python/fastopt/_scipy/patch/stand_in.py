"""The parts of ``fastopt.optimize``: functions that take a route, and names that are SciPy's."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ParamSpec, TypeVar

from ..._runs.result import Result
from .minimize import NotRouted
from .routes import route

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# What fastopt returns and warns with, for a program that names them where SciPy is absent.
_WITHOUT_SCIPY = {"OptimizeResult": Result, "OptimizeWarning": UserWarning}


def stand_in(name: str, like: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Return the route of this name, as a function with the signature and the help of `like`."""

    @wraps(like)
    def function(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        refusals: list[Exception | None] = []

        def by_scipy(*args: Any, **kwargs: Any) -> Any:
            if has_scipy():
                return from_scipy(name)(*args, **kwargs)
            if (refusal := refusals[0]) is not None and not isinstance(refusal, NotRouted):
                raise refusal
            raise _missing(f"this call of {name}, in which {refusal},")

        returned: _Returned = route(
            name, by_scipy, lambda _, why: refusals.append(why), *args, **kwargs
        )
        return returned

    function.__module__, function.__name__, function.__qualname__ = "fastopt.optimize", name, name
    return function


def from_scipy(name: str, is_known: bool = True) -> Any:
    """Return a name of ``scipy.optimize``, which may be one of a later version than is known."""
    if not name.startswith("_") and has_scipy():
        theirs = import_module("scipy.optimize")
        if not hasattr(theirs, name) and find_spec(f"scipy.optimize.{name}"):
            import_module(f"scipy.optimize.{name}")
        return getattr(theirs, name)
    if name in _WITHOUT_SCIPY:
        return _WITHOUT_SCIPY[name]
    if is_known:
        raise _missing(f"fastopt.optimize.{name}")
    raise AttributeError(f"module 'fastopt.optimize' has no attribute {name!r}")


def has_scipy() -> bool:
    try:
        import_module("scipy.optimize")
    except ImportError:
        return False
    return True


def _missing(what: str) -> ImportError:
    return ModuleNotFoundError(
        f"{what} needs SciPy, which could not be imported. Install it with: pip install scipy",
        name="scipy",
    )
