"""The names that ask for automatic derivatives."""

from collections.abc import Callable
from typing import Any

from .by_jax import JaxFunction
from .by_torch import TorchFunction
from .function import Differentiable

FRAMEWORKS = ("jax", "torch")


def is_framework(derivative: object) -> bool:
    return isinstance(derivative, str) and derivative in FRAMEWORKS


def framework_of(name: str, *derivatives: object) -> str | None:
    """Return the framework that some of a function's derivatives name."""
    named = {str(each) for each in derivatives if is_framework(each)}
    if len(named) > 1:
        raise ValueError(f"the derivatives of {name} name both 'jax' and 'torch'; choose one")
    return named.pop() if named else None


def differentiable(
    framework: str,
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    name: str,
    dtype: str | None = None,
) -> Differentiable:
    if dtype not in (None, "float16", "float32"):
        raise ValueError(f"{framework} has no type {dtype}, so dtype cannot be that")
    kind = JaxFunction if framework == "jax" else TorchFunction
    return kind(fun, args, name, dtype or "float64")
