"""What the solvers ask of a function that a framework differentiates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]


class Differentiable(ABC):
    """The function ``fun(x, *args)``, as functions from NumPy arrays to NumPy arrays.

    `name` stands for it in errors, and `dtype` is the type in which it receives x.
    """

    def __init__(self, name: str, dtype: str) -> None:
        self.name, self.dtype = name, dtype

    @abstractmethod
    def values(self, x: Numbers) -> Numbers:
        """Return the result, in the shape that it has."""

    @abstractmethod
    def value_and_gradient(self, x: Numbers) -> tuple[float, Numbers]: ...

    @abstractmethod
    def jacobian(self, x: Numbers) -> Numbers:
        """Return a row for each entry of the result."""

    @abstractmethod
    def hessian(self, x: Numbers, weights: Numbers | None = None) -> Numbers:
        """Return the Hessian of the result, or of a weighted sum of its entries."""

    @abstractmethod
    def hessian_product(self, x: Numbers, v: Numbers) -> Numbers: ...

    def require_scalar(self, shape: tuple[int, ...]) -> None:
        if any(length != 1 for length in shape):
            raise ValueError(
                f"{self.name} must return a scalar value, not an array of shape {tuple(shape)}"
            )


def load(package: str) -> Any:
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise ModuleNotFoundError(
            f"derivatives by {package!r} need the package {package}, which is not installed",
            name=package,
        ) from None


def with_data(
    fun: Callable[..., Any], args: tuple[Any, ...], convert: Callable[[Any], Any]
) -> Callable[[Any], Any]:
    """Return `fun` as a function of x alone, with the data in its arguments converted once."""
    if type(fun) is partial:
        fun = partial(fun.func, *_converted(fun.args, convert), **_converted(fun.keywords, convert))
    data = _converted(args, convert)
    return lambda x: fun(x, *data)


def _converted(data: Any, convert: Callable[[Any], Any]) -> Any:
    """A container in which nothing changes stays the same object, as fun may write to it."""
    is_named_tuple = isinstance(data, tuple) and hasattr(data, "_make")
    if type(data) not in (tuple, list, dict) and not is_named_tuple:
        is_series = hasattr(data, "to_numpy") and getattr(data, "ndim", None) == 1
        if is_series and (column := np.asarray(data)).dtype.kind in "fiub":
            return convert(column)
        return convert(data)
    old = list(data.values() if type(data) is dict else data)
    new = [_converted(each, convert) for each in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return data
    if is_named_tuple:
        return data._make(new)
    return dict(zip(data, new, strict=True)) if type(data) is dict else type(data)(new)
