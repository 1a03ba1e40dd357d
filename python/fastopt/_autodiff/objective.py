"""Turns the names of frameworks among fun, jac, hess and hessp into plain functions."""

from typing import Any

import numpy as np

from .frameworks import differentiable, framework_of, is_framework


def with_derivatives(
    fun: Any, args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any, dtype: str | None = None
) -> tuple[Any, Any, Any, Any]:
    """Return the four as `minimize` takes them. The new ones hold `args`, and ignore a copy."""
    framework = framework_of("fun", jac, hess, hessp)
    if framework is None:
        return fun, jac, hess, hessp
    if (isinstance(jac, bool | np.bool_) and jac) or (isinstance(jac, str) and jac == "cs"):
        raise ValueError(
            f"second derivatives by {framework!r} do not go with jac={jac!r}; let fun return only "
            f"its value, and pass jac={framework!r}"
        )
    function = differentiable(framework, fun, args, "fun", dtype)
    if is_framework(jac) or jac is None:
        fun, jac = lambda x, *_: function.value_and_gradient(x), True
    else:
        fun = lambda x, *_: function.values(x)  # noqa: E731
    return (
        fun,
        jac,
        (lambda x, *_: function.hessian(x)) if is_framework(hess) else hess,
        (lambda x, v, *_: function.hessian_product(x, v)) if is_framework(hessp) else hessp,
    )
