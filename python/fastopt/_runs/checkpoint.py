"""Where a run stands, as data that can be stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import methods
from .._inputs.arrays import Array
from .._inputs.ball import Ball
from .._inputs.bounds import Box
from .._inputs.matrices import is_sparse
from .._native import core
from .stored import pack, take, unpack


@dataclass(eq=False, repr=False)
class Checkpoint:
    """Where a run stands. It holds no solver, as building one may need the objective."""

    n: int
    method: str
    bounds: Box | None
    options: dict[str, Any]
    _fields: dict[str, Array]

    def state(self) -> dict[str, Array]:
        return self._fields

    def check_continuation(self, method: object, bounds: Box | None) -> None:
        if method is not None and methods.canonical(method) != self.method:
            raise ValueError(
                f"this run goes on by {self.method}; for {method}, start from result.x"
            )
        if bounds is not None and (self.bounds is None or not np.array_equal(bounds, self.bounds)):
            raise ValueError("a run goes on within its own bounds; for others, start from result.x")

    def to_plain(self, with_functions: bool) -> dict[str, Any]:
        """Return plain data. A Result must always pickle, so it leaves the user's functions out."""
        options = {name: _store(value, with_functions) for name, value in self.options.items()}
        state = pack(self.state())
        settings = {"n": self.n, "method": self.method, "bounds": self.bounds, "options": options}
        return settings | {"state": state}

    @staticmethod
    def from_plain(plain: object, version: int) -> "Checkpoint":
        n, method, bounds, options, state = take(plain, "n", "method", "bounds", "options", "state")
        fields = unpack(state)
        with blaming_the_state():
            fields = core.upgrade(fields, version, n)
            options = {name: _restore(value) for name, value in options.items()}
            # Only minimize_scalar offers Brent's method.
            if method != "brent":
                method = methods.canonical(method)
            return Checkpoint(n, method, bounds, options, fields)


@contextmanager
def blaming_the_state() -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"the stored state is inconsistent: {error}") from error


def left_out(*_: object) -> None:
    """Stands for a function of the user's in a run that was loaded without it."""


def _store(value: Any, with_functions: bool) -> Any:
    if isinstance(value, Ball):
        return {"kind": "ball", "radius": value.radius, "center": value.center}
    if is_sparse(value):
        A = value.tocsr()
        return {"kind": "csr", "arrays": (A.data, A.indices, A.indptr), "shape": A.shape}
    return {"kind": "function"} if callable(value) and not with_functions else value


def _restore(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value["kind"] == "ball":
        return Ball(value["radius"], value["center"])
    if value["kind"] == "csr":
        from scipy.sparse import csr_array

        return csr_array(value["arrays"], shape=value["shape"])
    return left_out
