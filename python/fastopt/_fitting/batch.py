"""Many curve fits at once."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_floats, as_numbers
from .._inputs.function import precision_of
from .._inputs.options import as_function, read_options
from .._native import core
from .._objectives.compiled import is_compiled, model_address
from .._runs.batch import empty_rows, require_room, run_batch
from .._runs.progress import make_bar
from .._runs.result import Result
from .arguments import UNBOUNDED, as_box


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
) -> Result:
    """Fit one model to each row of `ydata`, with a verdict and a covariance for each fit.

    Parameters
    ----------
    f : callable or compiled function
        `curve_fit`'s model, ``f(xdata, *parameters)``. It is given each parameter as a column, with
        a row for each fit that is under way, and returns an array of shape (those fits, points).
        Or a Numba cfunc, or a ctypes or cffi function, that all threads call for one fit at a time:
        ``void f(int64_t points, const double *x, const double *parameters, double *y)``.
    xdata : array_like or object
        Passed to `f` as it is. If it has the shape of `ydata`, each fit has its own row.
    ydata : array_like, shape (fits, points)
        A row that holds NaN or a masked entry fails alone, with the reason ``non_finite``.
    p0 : array_like, shape (parameters,) or (fits, parameters)
        A start outside the bounds is moved onto them.
    sigma : array_like, optional
        The errors in `ydata`: one number, one for each point, or one for each entry.
    absolute_sigma, bounds
        As for `curve_fit`, and the same for every fit.
    jac : callable, optional
        Called like `f`. It returns an array of shape (those fits, points, parameters).
    options : dict, optional
        `maxiter` and `maxfun` are limits for each fit, and `maxtime` for the whole batch.
        ``disp="bar"`` shows a progress bar. Also `threads`, `x_scale`, `ftol`, `xtol`, `gtol`,
        `loss` and `f_scale`.

    Returns
    -------
    Result
        Arrays with a row for each fit: `x`, `covariance`, `cost`, `success`, `status`, `reason`,
        `nit` and `nfev`. A fit that failed has a covariance of NaN, and a parameter that its data
        do not determine has an infinite variance.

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
    start = np.atleast_1d(as_floats(p0, "p0"))
    n = start.shape[-1]
    if len(shape := getattr(ydata, "shape", [])) == 2:
        # The covariance, x, and six other fields of eight bytes.
        require_room(ydata, n * (n + 1) + 6, f"a batch of {shape[0]} fits")
    y = as_floats(ydata, "ydata")
    if y.ndim != 2 or y.shape[1] == 0:
        raise ValueError(f"ydata must have shape (fits, points), not {y.shape}")
    count = len(y)
    if start.shape[:-1] not in ((), (1,), (count,)) or n == 0:
        raise ValueError(f"p0 must have shape (n,) or ({count}, n), not {start.shape}")
    native = read_options(options, "fit")
    native["bounds"] = as_box(bounds, n)
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = as_floats(xdata, "xdata")
    model, slopes = _compiled(f, jac, xdata, y) if is_compiled(f) else _vectorized(f, jac, xdata, y)
    errors = None if sigma is None else _as_errors(sigma, y.shape)

    rows = empty_rows(np.full((count, n), start), covariance=(n, n), cost=())
    with make_bar(count) if native.get("disp") else nullcontext() as bar:
        progress = None if bar is None else lambda finished: bar.update(finished - bar.n)
        arguments = model, slopes, y, errors, bool(absolute_sigma), native, rows, progress
        return run_batch(lambda: core.fit_batch(*arguments), rows)


def _as_errors(sigma: ArrayLike, shape: tuple[int, ...]) -> Array:
    errors = as_floats(sigma, "sigma")
    try:
        is_shared = np.broadcast_to(errors, shape).strides[0] == 0
    except ValueError:
        raise ValueError(f"sigma has shape {errors.shape}, but ydata has {shape}") from None
    return np.ascontiguousarray(np.broadcast_to(errors, (1, shape[1]) if is_shared else shape))


def _compiled(f: Any, jac: Any, xdata: Any, y: Array) -> tuple[Any, None]:
    if jac is not None:
        raise ValueError("a compiled model takes no jac")
    x = as_floats(xdata, "xdata")
    if x.shape[-1:] != y.shape[1:]:
        raise ValueError(f"xdata has shape {x.shape}, but each fit has {y.shape[1]} points")
    return (model_address(f), x, y.shape[1] if x.shape == y.shape else 0), None


def _vectorized(f: Any, jac: Any, xdata: Any, y: Array) -> tuple[Any, Any]:
    f = as_function(f, "f")
    if not (jac is None or callable(jac)):
        raise TypeError(f"jac must be a function or None, not {jac!r}")
    has_rows = isinstance(xdata, np.ndarray) and xdata.shape == y.shape

    def call(function: Any, P: Array, rows: NDArray[np.intp], shape: tuple[int, ...]) -> Any:
        name = "the result of f" if function is f else "the result of jac"
        values = as_numbers(function(xdata[rows] if has_rows else xdata, *P.T[:, :, None]), name)
        if values.shape == shape:
            return values
        try:
            return np.broadcast_to(values, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {values.shape}, not {shape}; each parameter is a column, "
                f"with a row for each of the {shape[0]} fits under way"
            ) from None

    def model(P: Array, rows: NDArray[np.intp]) -> tuple[Any, float]:
        values = call(f, P, rows, (len(rows), y.shape[1]))
        return values, precision_of(values)

    def slopes(P: Array, rows: NDArray[np.intp]) -> Any:
        return call(jac, P, rows, (len(rows), y.shape[1], P.shape[1])).transpose(0, 2, 1), 0.0

    return model, None if jac is None else slopes
