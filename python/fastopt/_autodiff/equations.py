"""The same for a function with many values: residuals, equations and the models of curves."""

from collections.abc import Callable
from typing import Any

from .frameworks import differentiable, is_framework


def with_jacobian(fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> tuple[Any, Any]:
    """Return fun and jac. New ones hold `args`, and ignore a copy."""
    if not is_framework(jac):
        return fun, jac
    function = differentiable(jac, fun, args, "fun")
    return lambda x, *_: function.values(x), lambda x, *_: function.jacobian(x)
