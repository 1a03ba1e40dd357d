"""Sends the calls of a Python function elsewhere, by whatever name they are made.

To rebind a module's attribute would miss every reference taken earlier: an imported name, a default
argument, an entry of a table. So the function object stays, and its code is exchanged.
"""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any


def _forward(*args: Any, _redirected_to: Callable[..., Any], **kwargs: Any) -> Any:
    # This runs with the globals of the redirected function, so it can use none of its own.
    return _redirected_to(*args, **kwargs)


class Redirection:
    """A function whose calls can be sent elsewhere. `original` does what it did before."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # A decorator's wrapper has a closure, which other code could not take over.
        inner = inspect.unwrap(function)
        if not isinstance(inner, FunctionType) or inner.__closure__:
            raise TypeError(f"cannot redirect {function!r}, which is not a plain Python function")
        self._function = inner
        self._stated_signature = vars(inner).get("__signature__")
        self.signature = inspect.signature(inner)
        self.original = FunctionType(
            inner.__code__, inner.__globals__, inner.__name__, inner.__defaults__
        )
        self.original.__kwdefaults__ = inner.__kwdefaults__

    def start(self, target: Callable[..., Any]) -> None:
        function = self._function
        vars(function)["__signature__"] = self.signature
        # In this order, a call from another thread finds a whole function at every moment.
        function.__kwdefaults__ = (function.__kwdefaults__ or {}) | {"_redirected_to": target}
        function.__code__ = _forward.__code__

    def stop(self) -> None:
        function = self._function
        function.__code__ = self.original.__code__
        function.__kwdefaults__ = self.original.__kwdefaults__
        if self._stated_signature is None:
            vars(function).pop("__signature__", None)
