"""What happens after each iteration: the user's callback, and the display."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._inputs.methods import TRAITS
from .._inputs.options import as_function, warn
from .result import Result
from .run import Run

_WARNED_OF = ("bfgs", "cg", "newton-cg")
_INTERIOR_STATE = ("grad", "lagrangian_grad", "constr", "v", "njev", "nhev", "execution_time")


class Progress:
    """The function that C++ calls. It returns True to stop the run."""

    run: Run | None = None
    _has_raised = False

    def __init__(
        self, callback: Callable[..., Any] | None, options: dict[str, Any], method: str
    ) -> None:
        self._callback = None if callback is None else as_function(callback, "callback")
        self._wants_result = callback is not None and takes_result(callback)
        self._is_constrained = method in TRAITS and TRAITS[method].constraints
        self._is_interior = method == "trust-constr"
        self._wants_state = self._is_interior and _takes_two(callback)
        self._bar = make_bar(options.get("maxiter")) if options.get("disp") == "bar" else None
        self._table = options.get("disp") is True
        self._rows = 0

    def __call__(
        self,
        nit: int,
        x: Array,
        fun: float,
        grad_norm: float,
        step: float,
        nfev: int,
        violation: float,
    ) -> bool:
        if self._table:
            print_row("f", self._rows % 50 == 0, nit, fun, grad_norm, step, nfev)
            self._rows += 1
        if self._bar is not None:
            self._bar.set_postfix_str(f"f={fun:.6e}, gradient={grad_norm:.1e}", refresh=False)
            self._bar.update()
        if self._callback is None:
            return False
        try:
            if not self._wants_result and not self._wants_state:
                self._callback(x)
                return False
            at = Result(x=x, fun=np.float64(fun), nit=nit, nfev=nfev, grad_norm=grad_norm)
            at["step"] = step
            if self._is_constrained:
                at.update(constr_violation=np.float64(violation), optimality=np.float64(grad_norm))
                at["niter"] = nit
            if self._is_interior and self.run is not None:
                whole = self.run.result(is_for_callback=True)
                at.update({name: whole[name] for name in _INTERIOR_STATE})
            if self._wants_state:
                return bool(self._callback(x, at))
            wants_to_stop = self._callback(intermediate_result=at)
            return self._is_interior and bool(wants_to_stop)
        except StopIteration:
            self._has_raised = True
            return True

    def close(self) -> None:
        self.run = None
        if self._bar is not None:
            self._bar.close()

    def report(self, result: Result) -> None:
        """Programs written for SciPy look for these words, and for the warning."""
        if self._has_raised:
            result.message = f"`callback` raised `StopIteration`. {result.message}"
        if self._table and result.reason == "max_iterations" and result.method in _WARNED_OF:
            warn(f"Maximum number of iterations reached, {result.nit}.")
        if self._table:
            print(result.message)
            print(f"f = {result.fun:.9e} after {result.nit} iterations, {result.nfev} evaluations")


def print_row(
    name: str, with_heading: bool, nit: int, value: float, slope: float, step: float, nfev: int
) -> None:
    if with_heading:
        print(f"{'iteration':>9} {name:>17} {'gradient':>10} {'step':>10} {'nfev':>8}")
    print(f"{nit:9d} {value:17.9e} {slope:10.2e} {step:10.2e} {nfev:8d}")


def stops(callback: Callable[..., Any], *args: Any, **kwargs: Any) -> bool:
    """Call the callback, and say whether it raised StopIteration."""
    try:
        callback(*args, **kwargs)
    except StopIteration:
        return True
    return False


def takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False


def _takes_two(callback: Any) -> bool:
    try:
        inspect.signature(callback).bind(None, None)
    except (TypeError, ValueError):
        return False
    return True


def make_bar(total: int | None) -> Any:
    try:
        from tqdm.auto import tqdm  # type: ignore[import-untyped, unused-ignore]
    except ImportError as error:
        raise ImportError("disp='bar' needs tqdm: pip install tqdm") from error
    return tqdm(total=total, desc="fastopt")
