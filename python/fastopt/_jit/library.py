"""The stand-in for a function of a library, and the table of them all."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .traced import STAND_INS, Proxy, Traced, call_numpy, describe, refuse, tracing, varies, wrap

Rule = Callable[..., Any]


class StandIn(Proxy):
    """The real function serves for constants, and the rule for what depends on the variables."""

    __slots__ = ("_is_general", "_rule")
    _rule: Any
    #: Whether the rule is for constants too.
    _is_general: bool

    def __init__(self, real: Any, rule: Rule | int | None = None, is_general: bool = False) -> None:
        super().__init__(real)
        object.__setattr__(self, "_rule", rule)
        object.__setattr__(self, "_is_general", is_general)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            if not (self._is_general or varies(args) or (kwargs and varies([*kwargs.values()]))):
                return wrap(call_numpy(self._real, args, kwargs))
            if self._rule is None:
                refuse(f"it calls {self._name()} on what depends on the variables")
            return self._rule(*args, **kwargs)
        except Exception as error:
            # The fault may be the rule's, so the user's own handlers must not get to deal with it.
            raise tracing.refusal(f"it calls {self._name()} in a way that fails: {error}") from None

    def _name(self) -> str:
        return str(getattr(self._real, "__name__", None) or describe(self._real))

    def _for_numpy(self) -> Any:
        return self._real if isinstance(self._real, type) else self._refuse()

    def __eq__(self, other: object) -> bool:
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other

    def __bool__(self) -> bool:
        return True

    __hash__ = object.__hash__

    @property
    def dtype(self) -> Any:
        """NumPy reads this when it compares one of its types with the stand-in for a type."""
        return np.dtype(self._for_numpy())

    __numpy_dtype__ = dtype


def provide(module: Any, names: str, make: Callable[[Any], Any] = StandIn) -> None:
    """Enter ``make(real)`` for each of these names that the module's version has."""
    for name in names.split():
        if name in vars(module):
            STAND_INS[id(vars(module)[name])] = make(vars(module)[name])


def rule(module: Any, names: str, is_general: bool = False) -> Callable[[Rule], Rule]:
    def enter(function: Rule) -> Rule:
        provide(module, names, lambda real: StandIn(real, function, is_general))
        return function

    return enter


def as_methods(module: Any, names: str) -> None:
    """Arrays have these functions as methods too."""
    for name in names.split():
        Traced.METHODS[name] = STAND_INS[id(getattr(module, name))]
