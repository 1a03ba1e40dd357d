"""What the built-in objectives share. They run without Python."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_vector
from .._native import core

_REBUILT = ("n", "L", "mu", "_problem", "_arguments", "_model", "_loss", "_intercepts")


class Objective:
    """What the built-in objectives share."""

    n: int
    _problem: core.Problem
    _intercepts = 0  # so many of the last variables

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        """Return the value and the gradient at `x`."""
        return core.evaluate(self._problem, self._point(x, "x"))[:2]

    def hess(self, x: ArrayLike) -> Any:
        """Return the Hessian at `x`: an ndarray, or a SciPy sparse array if that is far smaller."""
        H = core.hessian(self._problem, self._point(x, "x"))
        if not isinstance(H, tuple):
            return H
        from scipy.sparse import csc_array

        return csc_array(H, shape=(self.n, self.n))

    def hessp(self, x: ArrayLike, v: ArrayLike) -> Array:
        """Return the product of the Hessian at `x` with `v`."""
        return core.hessian_product(self._problem, self._point(x, "x"), self._point(v, "v"))

    @cached_property
    def L(self) -> float:
        """An upper bound on the curvature, or infinity. Beyond 256 variables it is 2% loose."""
        return core.lipschitz(self._problem, self.n)

    @cached_property
    def mu(self) -> float | None:
        """A positive lower bound on the curvature, or None if none can be proven."""
        return core.strong_convexity(self._problem, self.n)

    def _additions(self) -> dict[str, Any]:
        """Return the attributes that a subclass or the user has set, which a copy must keep."""
        return {name: value for name, value in vars(self).items() if name not in _REBUILT}

    def _point(self, x: ArrayLike, name: str) -> Array:
        return as_vector(x, name, self.n, of="the objective", given=True)


def overrides(objective: object, name: str) -> bool:
    """Whether the user has replaced this method, of which the C++ code would know nothing."""
    kind: type = type(objective)
    return name in _replaced(kind) or name in vars(objective)


@lru_cache
def _replaced(kind: type) -> set[str]:
    owners = {name: base for base in reversed(kind.__mro__) for name in vars(base)}
    return {name for name, base in owners.items() if base.__module__.split(".")[0] != "fastopt"}
