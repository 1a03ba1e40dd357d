"""Pictures of runs and fits. Needs Matplotlib, which the ``plot`` extra installs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._fitting.data import as_data, as_xdata
from ._fitting.picture import FittedCurve, draw_fit
from ._inputs.arrays import Array, as_floats, as_vector
from ._inputs.scores import read_scores
from ._runs.result import Result
from .theory import Guarantee

try:
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("fastopt.plot needs Matplotlib: pip install matplotlib") from error

__all__ = ["convergence", "fit", "path", "paths", "scores"]

_Results = Result | Iterable[Result] | Mapping[str, Result]

_COST_LABELS = {"iteration": "iteration", "evaluation": "evaluations", "time": "time (s)"}
_NAMED = 10  # as many as Matplotlib has colours
_GRID_POINTS = 100  # a side: smooth contours for 10,000 evaluations


def convergence(
    results: _Results,
    *,
    by: Literal["iteration", "evaluation", "time"] = "iteration",
    minimum: float | None = None,
    guarantees: Mapping[str, Guarantee] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the error of runs against their cost, on a log scale.

    Parameters
    ----------
    results : Result, or a list of them, or a dict of them by label
        Runs made with ``options={"trace": True}``. The default label is the method's name.
    by : {"iteration", "evaluation", "time"}, default "iteration"
        The measure of cost.
    minimum : float, optional
        The least value ``f*``. With it the error is ``f - f*``, and without it the gradient's norm.
    guarantees : dict of fastopt.theory.Guarantee by label, optional
        Each is drawn dashed, in the colour of the run with that label. Needs `minimum`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Errors of zero or less have no logarithm, and are left out.

    Examples
    --------
    >>> import fastopt
    >>> bowl = fastopt.Quadratic([[1, 0], [0, 10]], [1, 1])
    >>> runs = [fastopt.minimize(bowl, method=m, options={"trace": True}) for m in ("gd", "cg")]
    >>> ax = fastopt.plot.convergence(runs)
    >>> [line.get_label() for line in ax.lines]
    ['gd', 'cg']
    """
    runs = _labelled(results, field="trace", option="trace")
    guarantees = guarantees or {}
    if by not in _COST_LABELS:
        raise ValueError(f"by must be one of {', '.join(_COST_LABELS)}, not {by!r}")
    if guarantees and minimum is None:
        raise ValueError("guarantees bound f - f*, so drawing them needs minimum")
    if unknown := guarantees.keys() - runs.keys():
        raise ValueError(f"guarantees for {sorted(unknown)} match none of the runs, {list(runs)}")

    ax = _axes(ax)
    for label, trace in runs.items():
        iterations = np.arange(len(trace.fun))
        cost = {"iteration": iterations, "evaluation": trace.nfev, "time": trace.time}[by]
        error = trace.grad_norm if minimum is None else trace.fun - minimum
        (line,) = ax.plot(cost, np.where(error > 0, error, np.nan), label=label)
        if label in guarantees:
            bound = guarantees[label].error(iterations)
            ax.plot(cost, bound, "--", lw=1, color=line.get_color(), label=f"{label}, guaranteed")
    ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(_COST_LABELS[by])
    ax.set_ylabel("gradient norm" if minimum is None else "$f - f^*$")
    ax.legend()
    return ax


def paths(
    fun: Callable[[Array], Any], results: _Results, *, levels: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the iterates of runs over the contours of a function of two variables.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` returns the value, or the value and gradient as a built-in objective does.
    results : Result, or a list of them, or a dict of them by label
        Runs made with ``options={"return_all": True}``. The default label is the method's name.
    levels : int, default 15
        The number of contours.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure. The contours fill the limits of `ax` if you
        have set them, and otherwise a box round the paths.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import fastopt
    >>> bowl = fastopt.Quadratic([[1, 0], [0, 10]], [1, 1])
    >>> run = fastopt.minimize(bowl, [3, 1], method="nesterov", options={"return_all": True})
    >>> ax = fastopt.plot.paths(bowl, run)
    >>> ax.lines[0].get_label()
    'nesterov'
    """
    runs = _labelled(results, field="allvecs", option="return_all")
    for label, points in runs.items():
        if len(points[0]) != 2:
            raise ValueError(f"paths needs 2 variables, but {label!r} has {len(points[0])}")

    ax = _axes(ax)
    for label, points in runs.items():
        ax.plot(*np.transpose(points), marker="o", markersize=3, linewidth=1, label=label)
    ax.margins(0.15)
    _draw_contours(ax, fun, levels)
    ax.set(xlabel="$x_0$", ylabel="$x_1$")
    ax.legend()
    return ax


def fit(
    f: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    popt: ArrayLike,
    pcov: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    level: float = 0.95,
    axes: tuple[Axes, Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Plot data with the fitted curve and its confidence band, and the residuals below.

    Parameters
    ----------
    f, xdata, ydata
        As given to `curve_fit`, with one x for each point. If the model's value at a point depends
        on the other points, as in a convolution, the curve only joins its values at the points.
    popt, pcov
        As `curve_fit` returns them. There is no band unless `pcov` is given and finite.
    sigma : float or array_like, optional
        The errors in `ydata`, or their covariance matrix. They are drawn as bars, and the residuals
        are divided by them.
    absolute_sigma : bool, default False
        As given to `curve_fit`. If False, the size of the errors was estimated from the points, so
        the band follows Student's t distribution. If True, it follows the normal distribution.
    level : float, default 0.95
        The probability that the band covers the true curve at a given x, by the delta method.
    axes : two matplotlib.axes.Axes, optional
        Where to draw the fit and the residuals. The default is a new figure.

    Returns
    -------
    tuple of two matplotlib.axes.Axes
        The axes of the fit, and those of the residuals.

    Examples
    --------
    >>> import numpy as np
    >>> import fastopt
    >>> def decay(t, height, rate):
    ...     return height * np.exp(-rate * t)
    >>> t, y = [0, 1, 2, 3, 4], [9.8, 6.3, 3.5, 2.4, 1.3]
    >>> popt, pcov = fastopt.curve_fit(decay, t, y)
    >>> top, bottom = fastopt.plot.fit(decay, t, y, popt, pcov)
    >>> bottom.get_ylabel()
    'residual'
    """
    parameters = as_vector(popt, "popt")
    x = as_vector(as_data(as_xdata(xdata, f, parameters), "xdata"), "xdata")
    y = as_vector(as_data(ydata, "ydata"), "ydata", x.size, of="xdata")
    errors = None if sigma is None else as_floats(sigma, "sigma")
    if errors is not None and errors.shape not in ((), y.shape, 2 * y.shape):
        raise ValueError(f"sigma has shape {errors.shape}, but there are {y.size} points")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level}")
    covariance = None if pcov is None else as_floats(pcov, "pcov")
    if covariance is not None and covariance.shape != (parameters.size,) * 2:
        raise ValueError(
            f"pcov has shape {covariance.shape}, but there are {parameters.size} parameters"
        )
    freedom = None if absolute_sigma else int(np.isfinite(x + y).sum()) - parameters.size
    if freedom is not None and covariance is not None:
        freedom += int((covariance.diagonal() == 0).sum())  # These were held, and not fitted.
    curve = FittedCurve(f, parameters, covariance, freedom)
    return draw_fit(curve, xdata, y, errors, None, level, axes)


def path(fits: Result, *, names: Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """Plot each coefficient against the penalty, which falls from left to right.

    Parameters
    ----------
    fits : Result
        What `fastopt.path` returned.
    names : list of str, optional
        One for each coefficient. The legend names the first ten that leave zero.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Coefficients that are always zero are left out.

    Examples
    --------
    >>> import fastopt
    >>> fits = fastopt.path(fastopt.LeastSquares([[1, 0], [0, 1]], [3, 1]))
    >>> len(fastopt.plot.path(fits, names=["age", "dose"]).lines)
    2
    """
    if not isinstance(fits, Result) or "coefficients" not in fits:
        raise TypeError("plot.path draws the result of fastopt.path; for iterates use plot.paths")
    count = fits.coefficients.shape[1]
    labels = [f"x[{j}]" for j in range(count)] if names is None else list(map(str, names))
    if 0 < len(labels) < count and (intercepts := fits.x.shape[1] - count) * len(labels) == count:
        labels = [f"{name}[{k}]" for name in labels for k in range(intercepts)]
    if len(labels) != count:
        raise ValueError(f"there are {len(labels)} names for {count} coefficients")
    name = "l2" if np.ptp(fits.l1) == 0 and np.ptp(fits.get("l2", 0)) > 0 else "l1"
    order = np.argsort(-fits[name])
    penalties, values = fits[name][order], fits.coefficients[order]
    used = np.flatnonzero(values.any(axis=0))
    ax = _axes(ax)
    entries = (values[:, used] != 0).argmax(axis=0)
    faint: dict[str, Any] = {"color": "0.7", "lw": 0.7, "zorder": 1}
    for rank, j in enumerate(used[np.argsort(entries, kind="stable")]):
        ax.plot(penalties, values[:, j], **({"label": labels[j]} if rank < _NAMED else faint))
    ax.set(xscale="log" if penalties.any() else "linear", xlabel=name, ylabel="coefficient")
    ax.xaxis.set_inverted(True)
    if used.size:
        ax.legend(loc="upper left", fontsize="small")
    return ax


def scores(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the score in cross-validation against the penalty, and mark the one that was chosen.

    Parameters
    ----------
    model : LassoCV, ElasticNetCV or LogisticRegressionCV
        A fitted estimator, of fastopt's or of scikit-learn's.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Each `l1_ratio` has a line for the mean over the folds, in a band of one
        standard error. The penalty falls from left to right.

    Examples
    --------
    >>> import fastopt
    >>> from sklearn.datasets import load_diabetes
    >>> model = fastopt.sklearn.LassoCV().fit(*load_diabetes(return_X_y=True))
    >>> fastopt.plot.scores(model).get_ylabel()
    'mean squared error'
    """
    found = read_scores(model)
    ax = _axes(ax)
    for ratio, penalties, table in zip(found.ratios, found.penalties, found.scores, strict=True):
        order, folds = np.argsort(penalties), table.shape[1]
        order = order[(penalties[order] > 0) & (penalties[order] < np.inf)]  # for the log scale
        x, mean = penalties[order], table.mean(axis=1)[order]
        error = table.std(axis=1)[order] / np.sqrt(max(folds - 1, 1))
        label = f"l1_ratio = {ratio}" if len(found.ratios) > 1 else None
        (line,) = ax.plot(x, mean, marker=".", markersize=4, label=label)
        ax.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, lw=0)
    # A choice of no penalty has no place on that scale, and stands only in the legend.
    place = found.best if 0 < found.best < np.inf else np.nan
    ax.axvline(place, color="0.3", ls="--", label=f"{found.name} = {found.best:.3g}")
    ax.set(xscale="log", xlabel=found.name, ylabel=found.measure)
    ax.xaxis.set_inverted(found.name == "alpha")
    ax.legend(fontsize="small")
    return ax


def _draw_contours(ax: Axes, fun: Callable[[Array], Any], levels: int) -> None:
    def value(x: float, y: float) -> float:
        output = fun(np.array([x, y]))
        return float(np.asarray(output[0] if isinstance(output, tuple) else output).item())

    xs = np.linspace(*ax.get_xlim(), _GRID_POINTS)
    ys = np.linspace(*ax.get_ylim(), _GRID_POINTS)
    with np.errstate(all="ignore"):  # The box may reach outside the function's domain.
        values = np.ma.masked_invalid([[value(x, y) for x in xs] for y in ys])
    # Evenly spaced heights crowd on the walls and miss the valley. Squared quantiles give
    # evenly spaced rings round a minimum, however steep the function.
    shares = np.linspace(0, 1, levels + 2)[1:-1] ** 2
    heights = np.unique(np.quantile(values.compressed(), shares))
    ax.contour(xs, ys, values, heights, colors="0.75", linewidths=0.7, linestyles="-", zorder=1)


def _labelled(results: _Results, field: str, option: str) -> dict[str, Any]:
    """Return that field of each result, under a label of its own."""
    if isinstance(results, Result):
        results = [results]
    if not isinstance(results, Mapping):
        named: dict[str, Result] = {}
        for number, result in enumerate(results, 1):
            suffix = f" ({number})" if result.method in named else ""
            named[result.method + suffix] = result
        results = named
    if not results:
        raise ValueError("there are no results to plot")
    fields = {label: getattr(result, field, None) for label, result in results.items()}
    for label, recorded in fields.items():
        if recorded is None:
            raise ValueError(f"{label!r} has no {field}: run it with options={{{option!r}: True}}")
    return fields


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # Only now: a caller with axes of their own may not want it.

    return pyplot.subplots(layout="constrained")[1]
