"""A native solver together with the arguments that would build it again."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs import methods
from .._inputs.arrays import Array
from .._inputs.bounds import Box
from .._inputs.constraints import Block
from .._inputs.options import to_native
from .._native import core
from .checkpoint import Checkpoint, blaming_the_state, left_out
from .inverse_hessian import LbfgsInverseHessian
from .multipliers import arrange_by_constraint
from .result import Result

_TRACE = ("fun", "grad_norm", "step", "nfev", "time")
_MAY_CHANGE = methods.SHARED - {"x_scale"} | {"known_mu"}


class Position(NamedTuple):
    """The last iterate of a run. Before the first, its value is NaN."""

    x: Array
    value: float
    gradient: Array
    first_value: float
    calls: int
    absorbed: int  # evaluations that the solver has kept since it was built


class Run(Checkpoint):
    """A checkpoint that moves, since its state is that of a live solver."""

    #: SciPy lists the bounds among the constraints even if all of them are open.
    was_given_bounds = False
    is_recorded = False

    def __init__(
        self,
        x0: Array,
        method: str,
        bounds: Box | None,
        options: dict[str, Any],
        problem: core.Problem | None = None,
        callback: Any = None,
        constraints: list[Block] | None = None,
    ) -> None:
        super().__init__(x0.size, method, bounds, options, {})
        self._borrowed = native = to_native(options)
        if bounds is not None:
            native["bounds"] = bounds
        if constraints:
            native["constraints"] = constraints
        if callback is not None:
            native["callback"] = callback
        self.solver = core.Solver(x0, method, native, problem)

    @classmethod
    def continuing(
        cls,
        earlier: Checkpoint,
        options: dict[str, Any],
        problem: core.Problem | None = None,
        callback: Any = None,
        constraints: list[Block] | None = None,
    ) -> "Run":
        """Return a new run that goes on from the earlier one's state, with its limits afresh."""
        for name in earlier.options | options:
            value, old = options.get(name), earlier.options.get(name)
            if value is left_out:
                raise ValueError(f"the function {name} was not stored: give it again in options")
            if name not in _MAY_CHANGE and _kind(name, value) != _kind(name, old):
                raise ValueError(f"{name} cannot change when a run goes on; start from result.x")
        start = np.zeros(earlier.n)
        run = cls(start, earlier.method, earlier.bounds, options, problem, callback, constraints)
        run.solver.load(earlier.state())
        run.solver.resume()
        return run

    @classmethod
    def reopening(cls, stored: Checkpoint) -> "Run":
        """Return the run exactly as it was stored, for a caller who evaluates."""
        with blaming_the_state():
            run = cls(np.zeros(stored.n), stored.method, stored.bounds, stored.options)
        run.solver.load(stored.state())
        return run

    def solve(self) -> Result:
        try:
            try:
                self.solver.solve()
            finally:
                self.solver.release_objective()
        except KeyboardInterrupt as interrupt:
            self.solver.interrupt()
            interrupt.result = self.result()  # type: ignore[attr-defined]
            raise
        return self.result()

    def result(self, is_for_callback: bool = False) -> Result:
        result = Result(
            self.solver.result(is_for_callback), method=self.method, jit=self.is_recorded
        )
        if type(model := result["hess_inv"]) is tuple:
            pairs, *rest = model
            running = result["reason"] == "running"
            result["hess_inv"] = LbfgsInverseHessian(pairs.copy() if running else pairs, *rest)
        if "constr" in result:
            blocks = self._borrowed.get("constraints", [])
            arrange_by_constraint(result, blocks, self.was_given_bounds or self.bounds is not None)
            result._constraints = blocks
            if self.method == "trust-constr":
                result.update(niter=result["nit"], grad=result["jac"])
                result["execution_time"] = self.solver.seconds()
        if result.setdefault("trace") is not None:
            result["trace"] = trace = Result(zip(_TRACE, result["trace"], strict=True))
            trace["nfev"] = trace["nfev"].astype(np.int64)
        if result.setdefault("allvecs") is not None:
            result["allvecs"] = list(result["allvecs"])
        if result["status"] in (1, 99):
            # Whoever goes on may not have the objective that knew this.
            if "mu" not in self.options and (mu := self.solver.mu()) is not None:
                self.options["known_mu"] = mu
            result._run = self
        elif self.bounds is not None:
            result._bounds = self.bounds
        return result

    def state(self) -> dict[str, Array]:
        return self.solver.save()

    def position(self) -> Position:
        return Position._make(self.solver.position())


def _kind(name: str, value: Any) -> object:
    """Return what must stay the same in a method's own option, for its state to make sense."""
    if callable(value):
        return "function"
    if name in ("x_scale", "l1") and value is not None:
        return value.tobytes()
    return value if isinstance(value, str | int | float | None) else "data"
