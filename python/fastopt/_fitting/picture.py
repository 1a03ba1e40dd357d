"""Draws data with their fitted curve, its band, and the residuals."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array, as_floats
from .data import as_data, as_shown, as_xdata
from .propagation import half_widths

_CURVE_POINTS = 400  # about one to a pixel


class FittedCurve(NamedTuple):
    model: Callable[..., Any]
    parameters: Array
    covariance: Array | None
    freedom: int | None  # as for `half_widths`

    def rows(self, x: Any, level: float) -> Array:
        """Return the curve at each x, and then the edges of its band if that has limits."""

        def values(parameters: Array) -> Array:
            found = as_floats(self.model(x, *parameters), "the result of the model")
            return np.broadcast_to(found.reshape(-1), np.size(x)).copy()

        curve, covariance, freedom = values(self.parameters), self.covariance, self.freedom
        if (
            covariance is None
            or not np.isfinite(covariance).all()
            or (freedom is not None and freedom < 1)
        ):
            return curve[None]
        widths = half_widths(values, self.parameters, covariance, level, freedom)
        return np.array([curve, curve - widths, curve + widths])


def draw_fit(
    fitted: FittedCurve,
    xdata: Any,
    y: Array,
    errors: Array | None,
    errors_in_x: Array | None,
    level: float,
    axes: Any,
) -> tuple[Any, Any]:
    """`errors` may be a covariance matrix. Without `axes`, this makes a figure."""
    given = as_xdata(xdata, fitted.model, fitted.parameters)
    x = as_data(given, "xdata").reshape(-1)
    errors = np.sqrt(errors.diagonal()) if errors is not None and errors.ndim == 2 else errors
    # The model may depend on the points that it is given, so it gets those of the fit.
    kept = np.isfinite(x + y)
    at_points = fitted.rows(given if kept.all() else x[kept], level)
    grid, (curve, *band) = _finest(lambda points: fitted.rows(points, level), x, x[kept], at_points)
    residuals = np.full(x.size, np.nan)
    residuals[kept] = y[kept] - at_points[0]
    if errors is not None:
        # An error in x counts by the slope of the curve.
        sideways = (
            0 if errors_in_x is None else errors_in_x * np.interp(x, grid, np.gradient(curve, grid))
        )
        residuals /= np.hypot(errors, sideways)
    x, grid = as_shown(x, xdata), as_shown(grid, xdata)

    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(2, sharex=True, height_ratios=(3, 1), layout="constrained")[1]
    top, bottom = axes
    dots: dict[str, Any] = {"fmt": "o", "markersize": 3, "color": "0.25", "elinewidth": 0.7}
    top.errorbar(x, y, errors, errors_in_x if x.dtype == float else None, label="data", **dots)
    (line,) = top.plot(grid, curve, label="fit", zorder=3)
    if band:
        shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
        label = f"{100 * level:g}% band"
        top.fill_between(grid, *band, label=label, **shade)
    top.set_ylabel("y")
    top.legend()
    bottom.axhline(0, color=line.get_color(), linewidth=1)
    bottom.errorbar(x, residuals, **dots)
    bottom.set(xlabel="x", ylabel="residual" if errors is None else "residual / sigma")
    if x.dtype.kind == "M":
        bottom.tick_params(axis="x", labelrotation=30)  # Dates would overlap.
    return top, bottom


def _finest(
    curves_at: Callable[[Array], Array], x: Array, points: Array, at_points: Array
) -> tuple[Array, Array]:
    """Return a fine grid and the curves on it, if they pass through their values at the points."""
    # The points themselves are among the grid, so it is fine wherever they are dense.
    grid = np.union1d(x[np.isfinite(x)], np.linspace(np.nanmin(x), np.nanmax(x), _CURVE_POINTS))
    with suppress(Exception), np.errstate(all="ignore"):  # The model may take no other points.
        curves = curves_at(grid)
        gaps = np.abs(curves[:, grid.searchsorted(points)] - at_points)
        # Less than a pixel, and more than the error of an ODE solver.
        if gaps.max() <= 1e-3 * np.ptp(at_points):
            return grid, curves
    order = points.argsort(kind="stable")
    return points[order], at_points[:, order]
