"""Many independent problems at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs import methods
from .._inputs.arrays import Array, as_floats, as_pair, as_vector
from .._inputs.bounds import as_bounds
from .._inputs.function import ScalarFunction
from .._inputs.options import as_args, read_options, to_native
from .._inputs.precision import Receiving, other_dtype
from .._jit.attempts import is_wanted
from .._jit.traced import Row, adopt, as_traced, refuse
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .._objectives.problem import native_problem
from .native_batch import NativeBatch
from .result import Result
from .rows import empty_rows, require_room, run_batch


def minimize_batch(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    bounds: Any = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Minimize many functions of the same size, each with its own state and status.

    Parameters
    ----------
    fun : Compiled or callable
        With a `Compiled`, row i of its data goes to problem i, and threads share the problems. A
        Python function is called once a round as ``fun(X, rows, *args)``, with the trial points
        and indices of the problems still running, and returns ``(values, gradients)``, or the
        values alone if the gradients are to be found by differences. A large batch runs in waves of
        about 256 MB: as problems finish, the next ones take their places.
    x0 : array_like, shape (problems, n)
        A start for each problem.
    args : tuple
        Passed on to a Python function.
    method : str, optional
        Any of `minimize`'s that needs neither Hessians nor constraints.
    bounds, options
        As for `minimize`, and the same for every problem. `maxtime` is for the whole batch.
        `trace`, `return_all` and `disp` are refused.

    Returns
    -------
    Result
        With `method` and `jit`, and arrays with a row for each problem: `x`, `fun`, `jac`,
        `nit`, `nfev`, `njev`, `success`, `status` and `reason`.

    Raises
    ------
    ValueError
        At once, if the results or 32 runs of a Python function would not fit in memory.
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` holds the runs so far.

    Examples
    --------
    >>> import numpy as np
    >>> import fastopt
    >>> targets = np.array([[1.0], [2.0], [3.0]])
    >>> def bowls(X, rows):
    ...     offsets = X - targets[rows]
    ...     return (offsets**2).sum(axis=1), 2 * offsets
    >>> fastopt.minimize_batch(bowls, np.zeros((3, 1))).x.round(3).tolist()
    [[1.0], [2.0], [3.0]]
    """
    if len(shape := getattr(x0, "shape", [])) == 2:
        # x, jac, and five other fields of eight bytes.
        what = f"holding the results of {shape[0]} problems in {shape[1]} variables"
        require_room(x0, 2 * shape[1] + 5, what)
    starts = as_floats(x0, "x0")
    if starts.ndim != 2:
        raise ValueError(f"x0 must have shape (problems, n), not {starts.shape}")
    count, n = starts.shape
    box = as_bounds(bounds, n)
    method = methods.for_stepping(method, n, box is not None, options)
    native = to_native(read_options(options, method))
    for name in ("trace", "return_all", "disp"):
        if native.get(name):
            raise ValueError(f"minimize_batch has no option {name}; use minimize for one problem")
    native["bounds"] = box
    args = as_args(args)
    dtype = other_dtype(native)
    rows = empty_rows(starts, fun=(), jac=(n,)) | {"njev": np.zeros(count, np.int64)}

    fields: dict[str, Any] = {"method": method, "jit": False}

    def solve() -> None:
        if isinstance(fun, Compiled):
            return core.solve_batch(_compiled(fun, args, count, dtype), None, method, native, rows)
        rounds = _Rounds(fun, args, dtype, box, methods.TRAITS[method].gradients)
        is_plain = not {"eps", "finite_diff_rel_step"} & native.keys()
        is_plain = is_plain and not any(map(callable, native.values()))
        if is_wanted(native.get("jit"), dtype and "dtype", is_plain):
            recorded = _Recorded(fun, args, method, starts, rows, native)
            fields["jit"] = recorded.solve(int(methods.TRAITS[method].gradients))
            if fields["jit"]:
                return None
        try:
            core.solve_batch(rounds, None, method, native, rows)
        except _ValuesAlone:
            differences = ScalarFunction(fun, args, None)
            differences.set_steps(native, np.abs(starts).max(axis=0), dtype)
            core.solve_batch(rounds, differences, method, native, rows)

    return run_batch(solve, rows, fields, (len(rows["x"]),))


def _compiled(fun: Compiled, args: tuple[Any, ...], count: int, dtype: str | None) -> Any:
    problem = native_problem(fun, args, dtype)
    if overrides(fun, "__call__"):
        raise TypeError("a batch calls only the C function, and would ignore its __call__")
    if fun._data is not None and fun._data.shape[:1] != (count,):
        raise ValueError(
            f"data has shape {fun._data.shape}, but needs a row for each of {count} problems"
        )
    return problem


class _Recorded(NativeBatch):
    def __init__(self, fun: Any, args: tuple[Any, ...], method: str, *batch: Any) -> None:
        super().__init__(*batch)
        self._fun, self._args, self._method = fun, args, method

    def trace(self, x: Any) -> Any:
        returned = adopt(self._fun)(x[None], Row(len(self.starts)), *adopt(self._args))
        if isinstance(returned, tuple):
            returned = returned[0] if self.options.get("jit") else refuse("it gives its gradients")
        return as_traced(returned).reshape(1)

    def run(self) -> None:
        core.solve_batch(self.recording, None, self._method, self.options, self.rows)

    def has_no_slope(self) -> Any:
        return ((self.rows["jac"] == 0) & (self.rows["x"] == self.starts)).any(axis=1)

    def together(self, X: Array, rows: NDArray[np.intp]) -> Any:
        returned = self._fun(X, rows, *self._args)
        values = returned[0] if isinstance(returned, tuple) else returned
        return as_vector(values, "the vector of values", len(X), of="rows")[:, None]

    def alone(self, x: Array, row: int) -> Any:
        return self.together(x[None], np.array([row]))[0]


class _ValuesAlone(Exception):
    """The first round has shown that there are no gradients, so the runs must start again."""


def _is_pair(returned: Any, count: int) -> bool:
    """Whether this was meant as (values, gradients). Two problems also have two values."""
    if isinstance(returned, tuple) or not hasattr(returned, "__len__"):
        return isinstance(returned, Iterable)
    return len(returned) == 2 and (count == 1 or np.size(next(iter(returned))) > 1)


class _Rounds:
    """The user's function, as C++ calls it: for the values and the gradients of a round."""

    def __init__(
        self, fun: Any, args: tuple[Any, ...], dtype: str | None, box: Any, needs_gradients: bool
    ) -> None:
        if isinstance(fun, Objective) or not callable(fun):
            raise TypeError(f"fun must be a Compiled or a function, not a {type(fun).__name__}")
        self._fun, self._args = fun if dtype is None else Receiving(fun, dtype, box), args
        self._has_gradients = None if needs_gradients else False
        self._first: Array | None = None  # the values of the first round, until they are used

    def __call__(self, X: Array, rows: NDArray[np.intp]) -> tuple[Array, Array]:
        shape, first, self._first = X.shape, self._first, None
        # A wave of runs that take differences is no larger.
        returned: Any = self._fun(X, rows, *self._args) if first is None else first[: len(X)]
        if self._has_gradients is None:
            self._has_gradients = _is_pair(returned, shape[0])
            if not self._has_gradients:
                self._first = as_vector(returned, "the vector of values", shape[0], of="rows")
                raise _ValuesAlone
        if not self._has_gradients:
            returned = returned[0] if isinstance(returned, tuple) else returned, np.zeros(shape)
        values, gradients = as_pair(returned)
        gradients = as_floats(gradients, "the gradients")
        if gradients.ndim == 0 and shape[0] == 2:
            raise TypeError("the objective must return (values, gradients), not two numbers")
        if gradients.shape != shape and not (shape[1] == 1 and gradients.shape == shape[:1]):
            raise ValueError(f"the gradients have shape {gradients.shape}, but X has {shape}")
        return as_vector(values, "the vector of values", shape[0], of="rows"), gradients
