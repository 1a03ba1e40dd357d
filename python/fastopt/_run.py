"""A native solver together with the arguments that would build it again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _methods
from ._arrays import Array
from ._ball import Ball
from ._inverse_hessian import LbfgsInverseHessian
from ._matrices import is_sparse
from ._native import core
from ._options import to_native
from ._result import Result
from ._stored import pack, take, unpack

Bounds = tuple[Array, Array]

_TRACE = ("fun", "grad_norm", "step", "nfev", "time")
_MAY_CHANGE = _methods.SHARED | {"known_mu"}


class Checkpoint:
    """Where a run stands. It holds no solver, as building one may need the objective."""

    def __init__(
        self,
        n: int,
        method: str,
        bounds: Bounds | None,
        options: dict[str, Any],
        fields: dict[str, Array],
    ) -> None:
        self.n, self.method, self.bounds, self.options = n, method, bounds, options
        self._fields = fields

    def _state(self) -> dict[str, Array]:
        return self._fields

    def check_continuation(self, method: object, bounds: Bounds | None) -> None:
        if method is not None and _methods.canonical(method) != self.method:
            raise ValueError(
                f"this run goes on by {self.method}; for {method}, start from result.x"
            )
        if bounds is not None and (self.bounds is None or not np.array_equal(bounds, self.bounds)):
            raise ValueError("a run goes on within its own bounds; for others, start from result.x")

    def continued(
        self, options: dict[str, Any], problem: core.Problem | None = None, callback: Any = None
    ) -> "Run":
        """Return a new run that goes on from this one's state, with its limits afresh."""
        merged = self.options | options
        for name, value in merged.items():
            if value is _left_out:
                raise ValueError(f"the function {name} was not stored: give it again in options")
            if name not in _MAY_CHANGE and _kind(value) != _kind(self.options.get(name)):
                raise ValueError(f"{name} cannot change when a run goes on; start from result.x")
        run = Run(np.zeros(self.n), self.method, self.bounds, merged, problem, callback)
        run.solver.load(state := self._state())
        if "differences.central" in state:
            run.solver.restore_objective(state)
        run.solver.resume()
        return run

    def to_plain(self, with_functions: bool) -> dict[str, Any]:
        """Return plain data. A Result must always pickle, so it leaves the user's functions out."""
        options = {name: _store(value, with_functions) for name, value in self.options.items()}
        state = pack(self._state())
        settings = {"n": self.n, "method": self.method, "bounds": self.bounds, "options": options}
        return settings | {"state": state}

    @staticmethod
    def from_plain(plain: object) -> "Checkpoint":
        n, method, bounds, options, state = take(plain, "n", "method", "bounds", "options", "state")
        fields = unpack(state)
        with _blaming_the_state():
            if n != fields["current.x"].size:
                raise ValueError(f"it is for {fields['current.x'].size} variables, not {n}")
            options = {name: _restore(value) for name, value in options.items()}
            return Checkpoint(n, _methods.canonical(method), bounds, options, fields)

    def reopened(self) -> "Run":
        """Return the run exactly as it was stored, for a caller who evaluates."""
        with _blaming_the_state():
            run = Run(np.zeros(self.n), self.method, self.bounds, self.options)
        run.solver.load(self._state())
        return run


class Run(Checkpoint):
    """A checkpoint that moves, since its state is that of a live solver."""

    def __init__(
        self,
        x0: Array,
        method: str,
        bounds: Bounds | None,
        options: dict[str, Any],
        problem: core.Problem | None = None,
        callback: Any = None,
    ) -> None:
        super().__init__(x0.size, method, bounds, options, {})
        self._borrowed = native = to_native(options)
        if bounds is not None:
            native["bounds"] = bounds
        if callback is not None:
            native["callback"] = callback
        self.solver = core.Solver(x0, method, native, problem)
        self._learnt: dict[str, Array] = {}  # by finite differences, of their steps

    def solve(self) -> Result:
        try:
            try:
                self.solver.solve()
            finally:
                self._learnt = self.solver.release_objective()
        except KeyboardInterrupt as interrupt:
            self.solver.interrupt()
            interrupt.result = self.result()  # type: ignore[attr-defined]
            raise
        return self.result()

    def result(self) -> Result:
        result = Result(self.solver.result(), method=self.method)
        if type(model := result["hess_inv"]) is tuple:
            pairs, slots, scale = model
            running = result["reason"] == "running"
            result["hess_inv"] = LbfgsInverseHessian(
                pairs.copy() if running else pairs, slots, scale
            )
        if result.setdefault("trace") is not None:
            result["trace"] = trace = Result(zip(_TRACE, result["trace"], strict=True))
            trace["nfev"] = trace["nfev"].astype(np.int64)
        if result.setdefault("allvecs") is not None:
            result["allvecs"] = list(result["allvecs"])
        if result["status"] in (1, 99):
            result._run = self
        return result

    def _state(self) -> dict[str, Array]:
        return self.solver.save() | self._learnt


@contextmanager
def _blaming_the_state() -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"the stored state is inconsistent: {error}") from error


def _left_out(*_: object) -> None:
    """Stands for a function of the user's in a run that was loaded without it."""


def _kind(value: Any) -> object:
    """Return what must stay the same in a method's own option, for its state to make sense."""
    if callable(value):
        return "function"
    return value if isinstance(value, str | int | float | None) else "data"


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
    return _left_out
