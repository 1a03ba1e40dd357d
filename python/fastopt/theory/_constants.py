"""Checks on the constants that describe a problem, and the rate that they imply."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def require_non_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and not negative, not {value}")


def require_count(**values: int) -> None:
    for name, value in values.items():
        if not isinstance(value, numbers.Integral) or value < 1:
            raise ValueError(f"{name} must be a positive integer, not {value!r}")


def require_curvatures(L: float, mu: float) -> None:
    require_positive(L=L)
    require_non_negative(mu=mu)
    if mu > L:
        raise ValueError(f"mu = {mu} exceeds L = {L}, but they bound curvature below and above")


def method_name(method: str, known: Collection[str]) -> str:
    """Return `method` in lower case, if it is one of those `known`."""
    if method.lower() not in known:
        raise ValueError(f"method must be one of {', '.join(known)}, not {method!r}")
    return method.lower()


def accelerated_rate(L: float, mu: float) -> float:
    """Return q, the best factor per iteration by which a gradient method nears the minimizer."""
    return (math.sqrt(L) - math.sqrt(mu)) / (math.sqrt(L) + math.sqrt(mu))
