"""Many independent problems at once."""

from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs import methods
from .._inputs.arrays import Array, as_floats, as_pair, as_vector
from .._inputs.bounds import as_bounds
from .._inputs.function import ScalarFunction
from .._inputs.options import as_args, read_options, to_native
from .._inputs.precision import Receiving, other_dtype
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .._objectives.problem import native_problem
from .result import Result

Indices = NDArray[np.intp]
# Takes a point for each of some problems, and their indices. Returns arrays with a row for each.
ByRows = Callable[[Array, Indices], tuple[NDArray[Any], ...]]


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
        about 256 MB: as problems finish, the next ones take their places. A few more calls compare
        rows with their values alone. If they differ, each call is then for one problem.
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
        With `method`, and arrays with a row for each problem: `x`, `fun`, `jac`, `nit`, `nfev`,
        `njev`, `success`, `status` and `reason`.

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

    def solve() -> None:
        if isinstance(fun, Compiled):
            return core.solve_batch(_compiled(fun, args, count, dtype), None, method, native, rows)
        rounds = _Rounds(fun, args, dtype, box, methods.TRAITS[method].gradients)

        def solve_by(differences: ScalarFunction | None) -> None:
            compared = Compared(rounds, rounds.apart, count, is_doubted=False, starts=starts)
            function: Any = compared if count > 1 else rounds
            run = partial(core.solve_batch, function, differences, method, native, rows)
            solve_unmixed(run, [compared], starts, rows, "fun", native)

        try:
            solve_by(None)
        except _ValuesAlone:
            differences = ScalarFunction(fun, args, None)
            differences.set_steps(native, np.abs(starts).max(axis=0), dtype)
            solve_by(differences)

    return run_batch(solve, rows, method=method)


def empty_rows(starts: Array, **shapes: tuple[int, ...]) -> dict[str, Any]:
    """Return the arrays that a batch fills. Each row stays as it is until its problem has run."""
    count = len(starts)
    rows = {
        "reason": np.empty(count, np.uint8),
        "x": np.empty(starts.shape),
        **{name: np.empty((count, *shape)) for name, shape in shapes.items()},
        **{name: np.empty(count, np.int64) for name in ("nit", "nfev")},
    }
    _clear(rows, starts)
    return rows


def _clear(rows: dict[str, Any], starts: Array) -> None:
    first = {"x": starts, "reason": core.reasons.index(("interrupted", 99))}
    for name, column in rows.items():
        column[:] = first.get(name, np.nan if column.dtype == float else 0)


def run_batch(solve: Callable[[], None], rows: dict[str, Any], **more: Any) -> Result:
    """Return the rows once they are filled. After Ctrl-C they go with the KeyboardInterrupt."""

    def gather() -> Result:
        names, statuses = zip(*core.reasons, strict=True)
        status = np.array(statuses, np.int32)[rows["reason"]]
        # References to shared strings take an eighth of the room of fixed-width ones.
        reason = np.array(names, object)[rows["reason"]]
        return Result({"success": status == 0, "status": status} | rows, reason=reason, **more)

    try:
        solve()
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["result"] = gather()
        raise
    return gather()


def require_room(rows: Any, results: int, what: str) -> None:
    """Call before `rows` is converted, as it may be lazy, or a view that takes no room itself."""
    in_place = isinstance(rows, np.ndarray) and rows.dtype == float and rows.flags.c_contiguous
    count, width = rows.shape
    core.require_room(8.0 * count * (results + (0 if in_place else width)), what, "split the batch")


def _compiled(fun: Compiled, args: tuple[Any, ...], count: int, dtype: str | None) -> Any:
    problem = native_problem(fun, args, dtype)
    if overrides(fun, "__call__"):
        raise TypeError("a batch calls only the C function, and would ignore its __call__")
    if fun._data is not None and fun._data.shape[:1] != (count,):
        raise ValueError(
            f"data has shape {fun._data.shape}, but needs a row for each of {count} problems"
        )
    return problem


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

    def __call__(self, X: Array, rows: Indices) -> tuple[Array, Array]:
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

    def apart(self, X: Array, rows: Indices) -> tuple[Array, Array]:
        values, gradients = np.empty(len(X)), np.empty(X.shape)
        for k in range(len(X)):
            one = slice(k, k + 1)
            values[one], gradients[one] = self(X[one].copy(), rows[one].copy())
        return values, gradients


class Mixes(Exception):
    """A function's rows depend on their company, or it cannot take several."""


class Compared:
    """A function of many rows, which is checked against the same function of one row at a time.

    If it `is_doubted`, a row of every call is checked, and then every answer. Otherwise a few are.
    Outputs that vanish at the answer have their rounding judged by their size at the `starts`.
    """

    def __init__(
        self,
        together: ByRows,
        apart: ByRows,
        count: int,
        is_doubted: bool,
        starts: Array | None = None,
    ) -> None:
        self._together, self._apart = together, apart
        self._is_doubted, self._starts = is_doubted, starts
        #: Whether it is called for one row at a time.
        self.is_apart = False
        self._is_seen = np.zeros(count, bool)
        # The first call shows what the function returns, and equal starts would hide much in it.
        self._calls, self._due, self._wave = 0, 2, 1

    def __call__(self, X: Array, rows: Indices) -> tuple[NDArray[Any], ...]:
        if self.is_apart:
            return self._apart(X, rows)
        self._is_seen[rows] = True
        self._wave = max(self._wave, len(rows))
        self._calls += 1
        if self._calls < self._due:
            return self._checked(X, rows, None)
        # Eightfold gaps cost nothing that shows, and soon end a run that has gone astray.
        self._due = self._due + 1 if self._is_doubted else 8 * self._due
        k = self._calls % len(rows)
        return self._checked(X, rows, slice(k, k + 1))

    def review(self, answers: Array, values: Array) -> None:
        """Check the answers, of which `values` are the costs."""
        if self.is_apart or not (rows := self._is_seen.nonzero()[0]).size:
            return
        if not self._is_doubted:
            # The best, the worst, and one in 200 between: a row alone may cost as much as its run.
            ranked = rows[values[rows].argsort()]
            rows = np.sort(np.concatenate([ranked[:-1:200], ranked[-1:]]))
        # No call is larger than those of the run, and each has rows from all over the batch.
        calls = -(-rows.size // self._wave)
        for first in range(calls):
            self._checked(answers[rows[first::calls]], rows[first::calls].copy(), slice(None))

    def _checked(self, X: Array, rows: Indices, chosen: slice | None) -> tuple[NDArray[Any], ...]:
        try:
            if chosen is None:
                return self._together(X, rows)
            # The function may write to its arguments, and return the same arrays again.
            points, some = X[chosen].copy(), rows[chosen].copy()
            apart, outputs = self._apart(points, some), self._together(X, rows)
            if all(a.tobytes() == b[chosen].tobytes() for a, b in zip(apart, outputs, strict=True)):
                return outputs
            outputs = tuple(each.copy() for each in outputs)
            for which, alone in enumerate(apart):
                together = outputs[which][chosen].reshape(alone.shape)
                for k in np.flatnonzero(_differ(together, alone, 0)):
                    one = slice(k, k + 1)
                    if not self._is_excused(together[one], points[one], some[one], which):
                        raise Mixes
            return outputs
        except Mixes:
            self.is_apart = True
            raise

    def _is_excused(self, together: NDArray[Any], X: Array, row: Indices, which: int) -> bool:
        """Whether a row differs from itself alone only by the function's rounding or noise."""
        # Eight draws give the noise to within a quarter.
        again = np.concatenate([self._apart(X, row)[which] for _ in range(8)])
        if self._starts is not None:
            size = np.abs(self._apart(self._starts[row], row)[which]).max()
            if not _differ(together, again[:1], size).any():
                return True
        with np.errstate(all="ignore"):
            noise = np.linalg.norm(again - again.mean(axis=0)) / np.sqrt(len(again) - 1)
            distance = np.linalg.norm(together - again.mean(axis=0))
        # Normal noise passes this limit once in 100,000 checks of one number, and less with more.
        return bool(distance < (1 + 10 / np.sqrt(together.size)) * noise < np.inf)


def _differ(first: NDArray[Any], second: NDArray[Any], size: float) -> NDArray[np.bool_]:
    """Mark the rows that differ by more than the order of a sum would explain."""
    first, second = first.reshape(len(first), -1), second.reshape(len(first), -1)
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(second)
        # Single precision may have been widened since.
        is_single = ((second.astype(np.complex64) == second) | ~is_finite).all(axis=1)
        # A quarter of the digits may be lost.
        share = np.where(is_single, np.finfo(np.float32).eps, np.finfo(float).eps) ** 0.75
        sizes = np.abs(second).max(axis=1, where=is_finite, initial=size if size < np.inf else 0)
        is_near = np.abs(first - second) <= (share * sizes)[:, None]
    differ: NDArray[np.bool_] = ~(is_near | ~(is_finite | np.isfinite(first))).all(axis=1)
    return differ


def solve_unmixed(
    solve: Callable[[], None],
    functions: list[Compared],
    starts: Array,
    rows: dict[str, Any],
    values: str,
    options: dict[str, Any],
) -> None:
    """Fill the rows, and start again whenever one of the functions turns out to mix them."""
    while True:
        began = monotonic()
        try:
            solve()
            for function in functions:
                function.review(rows["x"], rows[values])
            return
        except Mixes:
            _clear(rows, starts)
        if options.get("maxtime") is not None:
            options["maxtime"] = max(0.0, options["maxtime"] - (monotonic() - began))
