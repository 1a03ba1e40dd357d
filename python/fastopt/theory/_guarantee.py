"""Best parameters and worst-case error of the first-order methods."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._constants import (
    Array,
    accelerated_rate,
    method_name,
    require_curvatures,
    require_non_negative,
    require_positive,
)


@dataclass(frozen=True)
class Guarantee:
    """A method's best parameters, and the error that it is then sure to stay under.

    Parameters
    ----------
    method : {"gd", "nesterov", "heavy-ball", "cg"}
        The guarantees of "heavy-ball" and "cg" hold on quadratics only.
    L : float
        An upper bound on the curvature of f.
    mu : float, default 0
        A lower bound on the curvature of f. "heavy-ball" needs a positive one.
    distance : float, default 1
        An upper bound R on ``|x0 - x*|``. With a positive `mu`, ``|g(x0)| / mu`` is one.

    Notes
    -----
    With ``kappa = L/mu`` and ``q = (sqrt(kappa) - 1)/(sqrt(kappa) + 1)``, the bounds on ``f - f*``
    after t iterations are:

    | method     | mu > 0                                 | mu = 0               |
    |------------|----------------------------------------|----------------------|
    | gd         | L R^2/2 ((kappa - 1)/(kappa + 1))^(2t) | 2 L R^2/(t + 4)      |
    | nesterov   | (L + mu) R^2/2 exp(-t/sqrt(kappa))     | 4 L R^2/(t + 2)^2    |
    | heavy-ball | L R^2/2 (1 + 2t)^2 q^(2t)              | none                 |
    | cg         | 2 L R^2 q^(2t)                         | L R^2/(2 (2t + 1)^2) |

    Examples
    --------
    >>> from fastopt.theory import Guarantee
    >>> guarantee = Guarantee("nesterov", L=100, mu=1, distance=5)
    >>> guarantee.iterations(1e-8)
    256

    ``minimize(fun, x0, method=guarantee.method, options=guarantee.options)`` is that run.
    """

    method: str
    _: KW_ONLY
    L: float
    mu: float = 0.0
    distance: float = 1.0

    def __post_init__(self) -> None:
        name = method_name(self.method, ("gd", "nesterov", "heavy-ball", "cg"))
        object.__setattr__(self, "method", name)
        require_curvatures(self.L, self.mu)
        require_non_negative(distance=self.distance)
        if name == "heavy-ball" and self.mu == 0:
            raise ValueError("heavy-ball has no guarantee for mu = 0; nesterov has one")

    @property
    def options(self) -> dict[str, Any]:
        """The options of `fastopt.minimize` under which the guarantee holds."""
        L, mu = self.L, self.mu
        q = accelerated_rate(L, mu)
        match self.method:
            case "gd":
                return {"step": 2 / (L + mu) if mu > 0 else 1 / L}
            case "heavy-ball":
                return {"step": (1 + q) ** 2 / L, "momentum": q**2}
            case "nesterov":  # Without mu the momentum is a schedule, not a number.
                return {"step": 1 / L, "momentum": q} if mu > 0 else {"L": L, "mu": 0.0}
            case _:
                return {"step": "exact"}

    def error(self, iterations: ArrayLike) -> Array:
        """Bound ``f - f*`` after so many iterations.

        Parameters
        ----------
        iterations : int or array_like
            Iteration counts; 0 is the start.

        Returns
        -------
        float or ndarray
            The bound for each count.
        """
        t = np.asarray(iterations, dtype=np.float64)
        if not np.all(t >= 0):
            raise ValueError("iterations must not be negative")
        return self.L * self.distance**2 * self._decay(t)

    def iterations(self, tolerance: float) -> int:
        """Count the iterations that are sure to bring ``f - f*`` within `tolerance`.

        Parameters
        ----------
        tolerance : float
            The error allowed in the value of f.

        Returns
        -------
        int
            The first count at which `error` is at most `tolerance`.
        """
        require_positive(tolerance=tolerance)
        # Heavy ball's bound rises before it falls, but like the others it crosses a level
        # below its start just once, which is all that bisection needs.
        enough = 0
        while self.error(enough) > tolerance:
            enough = 2 * enough + 1
            if enough > 2**53:
                raise ValueError(f"tolerance {tolerance} needs more than 2**53 iterations")
        return bisect_left(range(enough), True, key=lambda t: bool(self.error(t) <= tolerance))

    def _decay(self, t: Array) -> Array:
        """Return the bound in units of L R^2."""
        L, mu = self.L, self.mu
        q = accelerated_rate(L, mu)
        match self.method:
            case "gd":
                return ((L - mu) / (L + mu)) ** (2 * t) / 2 if mu > 0 else 2 / (t + 4)
            case "heavy-ball":
                return ((1 + 2 * t) * q**t) ** 2 / 2
            case "nesterov" if mu > 0:
                return (1 + mu / L) / 2 * np.exp(-t * math.sqrt(mu / L))
            case "nesterov":
                return 4 / (t + 2) ** 2
            case _:
                return 2 * q ** (2 * t) if mu > 0 else 1 / (2 * (2 * t + 1) ** 2)
