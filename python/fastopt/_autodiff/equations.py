"""The same for a function with many values: residuals, equations and the models of curves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .frameworks import differentiable, is_framework


def with_jacobian(fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> tuple[Any, Any]:
    """Return fun and jac. New ones hold `args`, and ignore a copy."""
    if not is_framework(jac):
        return fun, jac
    function = differentiable(jac, fun, args, "fun")
    return lambda x, *_: function.values(x), lambda x, *_: function.jacobian(x)


def model_with_jacobian(
    f: Callable[..., Any], xdata: Any, points: int, jac: Any
) -> tuple[Any, Any]:
    """Return f and jac, which are both called as ``f(xdata, *parameters)``."""
    if not is_framework(jac) or not callable(f):
        return f, jac
    function = differentiable(jac, lambda p, data: f(data, *p), (xdata,), "the model")

    def jacobian(_: Any, *parameters: float) -> Any:
        J = function.jacobian(np.array(parameters))
        return np.repeat(J, points, axis=0) if len(J) == 1 else J  # One value serves all points.

    return lambda _, *parameters: function.values(np.array(parameters)), jacobian
