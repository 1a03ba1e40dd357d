"""Many independent problems at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs import methods
from .._inputs.arrays import Array, as_floats, as_pair, as_vector
from .._inputs.bounds import as_bounds
from .._inputs.options import as_args, read_options, to_native
from .._inputs.precision import other_dtype, rounded
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .result import Result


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
        and indices of the problems still running, and returns ``(values, gradients)``. A large
        batch runs in waves of about 256 MB: as problems finish, the next ones take their places.
    x0 : array_like, shape (problems, n)
        A start for each problem.
    args : tuple
        Passed on to a Python function.
    method : str, optional
        Any of `minimize`'s that needs neither Hessians nor constraints. For ``nelder-mead``, a
        Python function may return the values alone.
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
    _require_room_for_results(x0)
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
    if box is not None:
        native["bounds"] = box
    args = as_args(args)
    objective = _objective(fun, args, count, other_dtype(native), box, method != "nelder-mead")

    # Each row stays as it is here until its problem has run.
    rows: dict[str, Any] = {
        "reason": np.full(count, core.reasons.index(("interrupted", 99)), np.uint8),
        "fun": np.full(count, np.nan),
        "x": starts.copy(),
        "jac": np.full((count, n), np.nan),
        "nit": np.zeros(count, np.int64),
        "nfev": np.zeros(count, np.int64),
    }
    try:
        core.solve_batch(objective, starts, method, native, rows)
    except KeyboardInterrupt as interrupt:
        interrupt.result = _gather_rows(rows, method)  # type: ignore[attr-defined]
        raise
    return _gather_rows(rows, method)


def _require_room_for_results(x0: Any) -> None:
    """Call before x0 is converted, as it may be a broadcast view that takes no room itself."""
    shape: tuple[int, ...] = getattr(x0, "shape", ())
    if len(shape) != 2:
        return
    count, n = shape
    is_read_in_place = isinstance(x0, np.ndarray) and x0.dtype == float and x0.flags.c_contiguous
    matrices = 2 if is_read_in_place else 3  # x, jac, and the copy of x0
    other_fields = 5  # in numbers of eight bytes
    core.require_room(
        8.0 * count * (matrices * n + other_fields),
        f"holding the results of {count} problems in {n} variables",
        "split the batch",
    )


def _objective(
    fun: Any, args: tuple[Any, ...], count: int, dtype: str | None, box: Any, needs_gradients: bool
) -> Any:
    if isinstance(fun, Compiled):
        if args:
            raise TypeError("a Compiled takes no args; give it data")
        if dtype is not None:
            raise ValueError(f"a Compiled takes x in float64, so dtype cannot be {dtype}")
        if overrides(fun, "__call__"):
            raise TypeError("a batch calls only the C function, and would ignore its __call__")
        if fun._data is not None and fun._data.shape[:1] != (count,):
            raise ValueError(
                f"data has shape {fun._data.shape}, but needs a row for each of {count} problems"
            )
        return fun._problem
    if isinstance(fun, Objective) or not callable(fun):
        raise TypeError(f"fun must be a Compiled or a function, not a {type(fun).__name__}")

    def evaluate(X: Array, rows: NDArray[np.intp]) -> tuple[Array, Array]:
        shape = X.shape
        X = X if dtype is None else rounded(X, dtype, box)
        returned = fun(X, rows, *args)
        if not needs_gradients:
            returned = returned[0] if isinstance(returned, tuple) else returned, np.zeros(shape)
        values, gradients = as_pair(returned)
        gradients = as_floats(gradients, "the gradients")
        if gradients.ndim == 0 and shape[0] == 2:
            raise TypeError("the objective must return (values, gradients), not two numbers")
        if gradients.shape != shape and not (shape[1] == 1 and gradients.shape == shape[:1]):
            raise ValueError(f"the gradients have shape {gradients.shape}, but X has {shape}")
        return as_vector(values, "the vector of values", shape[0], of="rows"), gradients

    return evaluate


def _gather_rows(rows: dict[str, Any], method: str) -> Result:
    outcome = verdicts(rows["reason"])
    return Result(
        outcome | rows | outcome, njev=rows["nfev"] * (method != "nelder-mead"), method=method
    )


def verdicts(codes: NDArray[np.uint8]) -> dict[str, Any]:
    """Return the fields `success`, `status` and `reason`, from the numbers of the reasons."""
    names, statuses = zip(*core.reasons, strict=True)
    status = np.array(statuses, np.int32)[codes]
    # References to shared strings take an eighth of the room of fixed-width ones.
    return {"success": status == 0, "status": status, "reason": np.array(names, object)[codes]}
