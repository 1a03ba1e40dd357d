"""Many curve fits at once."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_floats
from .._inputs.bounds import Box
from .._inputs.function import precision_of
from .._inputs.options import as_function, read_options
from .._jit.attempts import is_wanted
from .._native import core
from .._objectives.compiled import is_compiled, model_address
from .._runs.native_batch import NativeBatch
from .._runs.progress import make_bar
from .._runs.result import Result
from .._runs.rows import empty_rows, run_batch
from .arguments import UNBOUNDED, as_box
from .batch_model import BatchModel, Predictors
from .comparison import Compared, Indices, solve_unmixed
from .cube import Cube
from .data import as_data, as_xdata, in_parts, is_poisson, without_idle_part


def curve_fit_batch(
    f: Any,
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    bounds: Any = UNBOUNDED,
    jac: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
    *,
    likelihood: str = "normal",
) -> Result:
    """Fit one model to each row of `ydata`, with a verdict and a covariance for each fit.

    Parameters
    ----------
    f : callable or compiled function
        `curve_fit`'s model, ``f(xdata, *parameters)``. It is given each parameter as a column, with
        a row for each fit that is under way, and returns an array of shape (those fits, points).
        If it cannot take columns, or mixes their rows, it is called for one fit at a time.
        Or a Numba cfunc, or a ctypes or cffi function, that all threads call for one fit at a time:
        ``void f(int64_t points, const double *x, const double *parameters, double *y)``.
    xdata : array_like or object
        As for `curve_fit`. If it has the shape of `ydata`, each fit has its own row, unless `f`
        makes the values of one fit from the whole of it, as from several predictors.
    ydata : array_like, shape (..., points)
        A table, or a cube with a fit for each pixel. A large array of another type than float64 is
        converted a slab at a time. A row that holds NaN or a masked entry fails alone, with the
        reason ``non_finite``. Complex data are fitted in both parts.
    p0 : array_like, shape (parameters,) or (..., parameters)
        A start outside the bounds is moved onto them.
    sigma : array_like, optional
        The errors in `ydata`: one number, one for each point, or one for each entry.
    absolute_sigma, bounds
        As for `curve_fit`, and the same for every fit.
    jac : callable, optional
        Called like `f`. It returns an array of shape (points, parameters) for each fit.
    options : dict, optional
        `maxiter` and `maxfun` are limits for each fit, and `maxtime` for the whole batch.
        ``disp="bar"`` shows a progress bar. Also `threads`, `x_scale`, `ftol`, `xtol`, `gtol`,
        `loss`, `f_scale` and `jit`.
    likelihood : {"normal", "poisson"}
        Under ``"poisson"``, `ydata` holds counts, of which some may be zero, and `f` gives their
        means. The `cost` is then half of the deviance.

    Returns
    -------
    Result
        Arrays with the leading shape of `ydata`: `x`, `covariance`, `cost`, `success`, `status`,
        `reason`, `nit` and `nfev`. A fit that failed has a covariance of NaN, and a parameter that
        its data do not determine has an infinite variance. `jit` says if the model ran natively.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` holds the fits so far.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> t = np.linspace(0, 4, 30)
    >>> signals = 5 * np.exp(-np.outer([0.5, 1.0, 2.0], t))
    >>> fits = fastopt.curve_fit_batch(lambda t, a, k: a * np.exp(-k * t), t, signals, [1, 1])
    >>> fits.x[:, 1].round(6).tolist()
    [0.5, 1.0, 2.0]
    """
    start, cube = np.atleast_1d(as_floats(p0, "p0")), Cube(ydata)
    n, count = start.shape[-1], cube.count
    # The covariance, x, and six other fields of eight bytes.
    cube.read(n * (n + 1) + 6)
    if start.shape[:-1] not in ((), (1,), cube.leading) or n == 0:
        each = ", ".join(map(str, cube.leading))
        raise ValueError(f"p0 must have shape (n,) or ({each}, n), not {start.shape}")
    native = read_options(options, "fit")
    native["bounds"] = as_box(bounds, n)
    starts = np.broadcast_to(start.reshape(-1, n), (count, n))
    if are_counts := is_poisson(likelihood):
        cube.require_counts(sigma, native.get("loss", "linear"))
    xdata = cube.flattened(xdata)
    if is_compiled(f):
        x: Any = _compiled(f, jac, xdata, cube)
    else:
        f = as_function(f, "f")
        if not (jac is None or callable(jac)):
            raise TypeError(f"jac must be a function or None, not {jac!r}")
        first, shape = _first_start(starts, native["bounds"]), (count, cube.points)
        x = Predictors(as_xdata(xdata, f, first), f, first, shape, isinstance(xdata, tuple))
        if cube.is_complex and count:
            cube.y = without_idle_part(cube.y, f, x.alone[0] if x.has_rows else x.alone, first)
    errors = None if sigma is None else cube.errors(sigma)
    rows, fields = empty_rows(starts, covariance=(n, n), cost=()), {"jit": False}
    deadline = time.perf_counter() + native.get("maxtime", math.inf)

    def solve_slab(some: slice) -> bool:
        """Return whether it ran natively."""
        own = {name: column[some] for name, column in rows.items()}
        y, is_absolute = cube.slab(some), bool(absolute_sigma) or are_counts
        progress = None if bar is None else partial(_advance, bar, some.start)
        data = y, errors and errors(some), is_absolute, are_counts, native, own, progress

        def fit(model: Any, slopes: Any = None) -> None:
            core.fit_batch(model, slopes, *data)

        if isinstance(x, tuple):
            fit((x[0], x[1][some] if x[2] else x[1], x[2]))
            return False
        models = [BatchModel(f, "f", x.of(some), (cube.points,), cube.is_complex)]
        if jac is not None:
            models.append(BatchModel(jac, "jac", x.of(some), (cube.points, n), cube.is_complex))
        return _solve(models, fit, starts[some], own, native, cube.is_complex)

    def solve() -> None:
        for some in cube.slabs():
            if some.start and "maxtime" in native:
                native["maxtime"] = max(deadline - time.perf_counter(), 0.0)
            fields["jit"] = solve_slab(some) and (fields["jit"] or not some.start)

    with make_bar(count) if native.get("disp") else nullcontext() as bar:
        return run_batch(solve, rows, fields, cube.leading)


def _advance(bar: Any, earlier: int, finished: int) -> None:
    bar.update(earlier + finished - bar.n)


def _solve(
    models: list[BatchModel],
    fit: Callable[..., None],
    starts: Array,
    rows: dict[str, Any],
    options: dict[str, Any],
    is_complex: bool,
) -> bool:
    """`models` has the function, and its Jacobian if that is given."""
    objection = "complex data" if is_complex else None
    if is_wanted(options.get("jit"), objection, len(models) == 1) and _Recorded(
        models[0], fit, starts, rows, options
    ).solve(1, is_fit=True):
        return True
    compared = [model.compared(*starts.shape) for model in models]
    supplies = [partial(_supply, each, is_complex) for each in compared]
    solve_unmixed(partial(fit, *supplies), compared, starts, rows, options)
    return False


class _Recorded(NativeBatch):
    def __init__(self, model: BatchModel, fit: Callable[[Any], None], *batch: Any) -> None:
        super().__init__(*batch)
        self._model, self._fit = model, fit

    def trace(self, x: Any) -> Any:
        return self._model.trace(x, len(self.starts))

    def run(self) -> None:
        self._fit(self.recording)

    def has_no_slope(self) -> Any:
        return np.isinf(self.rows["covariance"].diagonal(0, 1, 2)).any(axis=1)

    def together(self, X: Array, rows: Indices) -> Any:
        return self._model.by_columns(X, rows)

    def alone(self, x: Array, row: int) -> Any:
        return self._model.by_numbers(x, row)


def _first_start(starts: Array, box: Box | None) -> Array:
    """Return parameters with which to try the model."""
    first = next((row for row in starts if np.isfinite(row).all()), np.ones(starts.shape[1]))
    return first if box is None else first.clip(*box)


def _compiled(f: Any, jac: Any, xdata: Any, cube: Cube) -> Any:
    if jac is not None:
        raise ValueError("a compiled model takes no jac")
    x = as_floats(as_data(xdata, "xdata"), "xdata")
    if cube.is_complex:
        raise TypeError("ydata is complex, but a compiled model is real")
    if x.shape[-1:] != (cube.points,):
        raise ValueError(f"xdata has shape {x.shape}, but each fit has {cube.points} points")
    return model_address(f), x, cube.points if x.shape == (cube.count, cube.points) else 0


def _supply(function: Compared, is_complex: bool, P: Array, rows: Indices) -> tuple[Any, float]:
    """Return real numbers, with the points along the last axis, and their precision."""
    values = function(P, rows)
    values = in_parts(values, 1) if is_complex else values
    return values.swapaxes(1, -1), precision_of(values)
