"""A set for the subgradient method."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_vector


class Ball:
    """A Euclidean ball, for the option `project`. The projection onto it runs in C++.

    Parameters
    ----------
    radius : float
        The radius, which must be positive.
    center : array_like, optional
        The default is the origin.

    Examples
    --------
    >>> import fastopt
    >>> options = {"project": fastopt.Ball(5), "maxiter": 1000}
    >>> result = fastopt.minimize(
    ...     lambda x: -3 * x[0] - 4 * x[1], [0, 0], method="subgradient", options=options
    ... )
    >>> result.x.round(2).tolist()
    [3.0, 4.0]
    """

    def __init__(self, radius: float, center: ArrayLike | None = None) -> None:
        if not 0 < radius < math.inf:
            raise ValueError(f"the ball's radius must be positive and finite, not {radius}")
        self.radius = float(radius)
        self.center: Array | None = None
        if center is not None:
            self.center = as_vector(center, "center", given=True).copy()
            if not np.isfinite(self.center).all():
                raise ValueError("the ball's center is not finite")

    def __repr__(self) -> str:
        return f"Ball({self.radius}, center={self.center!r})"
