"""Runs one native search for a root."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import Array, as_numbers
from .._inputs.function import Function
from .._inputs.matrices import is_sparse
from .._inputs.options import as_count, as_function, as_number, read_options
from .._jit.attempts import attempt, is_wanted, review
from .._native import core
from .._runs.progress import stops
from .._runs.result import Result

# MINPACK's. A tolerance that is no looser says nothing of what the user wants.
USUAL_XTOL = 1.49012e-8


class Equations(Function):
    jac: Any
    takes_pairs = True
    #: The calls of `fun` that `unpaired` has made only for a Jacobian.
    repeats = 0

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> None:
        super().__init__(fun, args, jac)
        self.is_paired = self.jac is True
        self.has_users_jacobian = self.is_paired or callable(jac)
        if self.is_paired:
            kept: list[Any] = [None]

            def first_of_pair(x: Array, *args: Any) -> Any:
                returned = fun(x, *args)
                if not isinstance(returned, tuple | list) or len(returned) < 2:
                    raise TypeError("with jac=True, fun must return (residuals, jacobian)")
                kept[0] = returned[1]
                return returned[0]

            self.fun, self.jac = first_of_pair, lambda *_: kept[0]

    def transpose(self) -> None:
        """Take the user's Jacobian to have a column for each equation."""
        if not self.has_users_jacobian:
            return
        given = self.jac

        def by_rows(*arguments: Any) -> Any:
            J = given(*arguments)
            return (J if is_sparse(J) else as_numbers(J, "the Jacobian")).T

        self.jac = by_rows

    def unpaired(self) -> tuple[Callable[..., Any], Any]:
        """Return `fun` and `jac` for a caller who may ask for the Jacobian at any point."""

        if not self.is_paired:
            return self.fun, self.jac
        last: list[Any] = [None]

        def fun(x: Array, *args: Any) -> Any:
            last[0] = x.copy()
            return self.fun(x, *args)

        def jac(x: Array, *args: Any) -> Any:
            if not np.array_equal(x, last[0]):
                self.repeats += 1
                fun(x, *args)
            return self.jac(x, *args)

        return fun, jac

    @staticmethod
    def solve(J: tuple[Any, Any, Any], v: Array) -> Any:
        """Return the solution for the parts of a sparse matrix, or zeros if that is singular."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        try:
            return splu(csc_array(J, shape=(v.size, v.size))).solve(v)
        except RuntimeError:
            return np.zeros_like(v)


def find_root(
    equations: Equations, x0: Array, callback: Any, options: dict[str, Any], is_hybrid: bool
) -> tuple[Result, Array]:
    """Return the result and the last Jacobian, which is empty unless it is dense.

    The options are fastopt's, and those of SciPy's ``hybr``.
    """
    callback = None if callback is None else as_function(callback, "callback")
    own = {name: value for name, value in options.items() if name not in ("eps", "factor", "diag")}
    if own.pop("col_deriv", False):
        equations.transpose()
    if maxfev := own.pop("maxfev", 0):
        own["maxfun"] = as_count(maxfev, "maxfev")
    xtol = as_number(own.pop("xtol", None) or 0.0, "xtol")
    band = own.pop("band", None)
    given = read_options(own, "root")

    jit = given.pop("jit", None)
    watch = None if callback is None else lambda x, f: stops(callback, x, f)
    share = None if 0 <= xtol <= USUAL_XTOL else xtol
    pattern = None if band is None else _band_pattern(x0.size, band)

    def run() -> tuple[Result, Array]:
        recording = equations.recording
        x, residual, code, message, nit, nfev, njev, iterates, jacobian, interruption = core.root(
            equations, x0, watch, given, is_hybrid, share, pattern
        )
        reason, status = core.reasons[code]
        allvecs = iterates if given.get("return_all") else None
        result = Result(
            x=x, fun=residual, success=status == 0, status=status, reason=reason, message=message,
            method="newton", nit=nit, nfev=nfev, njev=njev, allvecs=allvecs,
            jit=recording is not None,
        )  # fmt: skip
        if interruption is not None:
            vars(interruption)["result"] = result
            raise interruption
        if recording is not None:
            review(jit, recording, reason, given)
            result["fun"] = equations.last_word(x, residual, x0)
        return result, jacobian

    is_tried = is_wanted(jit, is_plain=equations.is_plain and callback is None)
    return (is_tried and attempt(jit, [equations], x0, 1, run, given)) or run()


def _band_pattern(n: int, band: Any) -> tuple[Any, ...] | None:
    """Return the parts of a sparse matrix with so many diagonals below and above its main one."""
    if np.shape(band) != (2,):
        raise ValueError(f"band must count the diagonals below and above the main one, not {band}")
    below, above = (min(as_count(each, "band"), n) for each in band)
    if min(below, above) < 0:  # SciPy's mark for a full matrix
        return None
    rows = np.arange(n)[:, None] + np.arange(-above, below + 1)
    inside = (rows >= 0) & (rows < n)
    starts = np.append(0, inside.sum(axis=1).cumsum())
    return n, n, np.ones(starts[-1]), rows[inside].astype(np.int32), starts.astype(np.int32)
