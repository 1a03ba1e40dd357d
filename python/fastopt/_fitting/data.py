"""The data of a curve fit, which may be dates or complex numbers."""

from cmath import isfinite
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Array, as_array, as_floats, as_numbers
from .._inputs.methods import nearest

_LIKELIHOODS = ("normal", "poisson")


def is_poisson(likelihood: Any) -> bool:
    if not isinstance(likelihood, str) or likelihood.lower() not in _LIKELIHOODS:
        hint = nearest(str(likelihood), _LIKELIHOODS)
        raise ValueError(f"likelihood is 'normal' or 'poisson', not {likelihood!r}; try {hint!r}")
    return likelihood.lower() == "poisson"


def as_data(values: Any, name: str, *, given: bool = False) -> NDArray[Any]:
    """Return float64 or complex128. As in SciPy, a date or a duration is a count of its unit."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return as_floats(values, name)
    if _holds_dates(values):
        dates = np.asarray(values, getattr(values.dtype, "base", None))  # with no time zone
        is_missing = np.isnat(dates) | (np.ma.isMaskedArray(values) and values.mask)
        return np.where(is_missing, np.nan, dates.astype(np.float64))
    array = as_array(values, name, given=given)
    is_list = array.ndim > 1 and isinstance(values, list | tuple)
    if is_list and array.dtype.kind in "MmO" and any(map(_holds_dates, values)):
        return np.array([as_data(row, name, given=given) for row in values])  # each in its own unit
    if _holds_dates(array):
        return as_data(array, name)
    if array.dtype.kind == "c":
        return np.asarray(array, np.complex128)
    return as_floats(array if array.ndim else values, name, given=given)


def as_xdata(xdata: Any, f: Any, start: Array, *, given: bool = False) -> Any:
    """Return what the model is to receive. As in SciPy, any other object goes to it as it is."""
    if isinstance(xdata, (np.ndarray, list, tuple)):
        return as_data(xdata, "xdata", given=given)
    if _holds_dates(xdata):
        try:  # The model may have been written for pandas' dates.
            as_values(f(xdata, *start), "the result of the model")
        except TypeError:
            return as_data(xdata, "xdata", given=given)
    return xdata


def read_data(
    xdata: Any,
    ydata: Any,
    sigma: Any,
    check_finite: bool | None,
    nan_policy: str | None,
    names: tuple[str, str] = ("xdata", "ydata"),
) -> tuple[Any, Array, Any]:
    y = as_data(ydata, names[1], given=nan_policy != "omit")
    if y.size == 0:
        raise ValueError(f"`{names[1]}` must not be empty!")
    if check_finite or (check_finite is None and nan_policy is None):
        _require_finite(y, names[1])
        if type(xdata) is np.ndarray:
            _require_finite(xdata, names[0])
    elif nan_policy is not None:
        return _apply_nan_policy(xdata, y, sigma, nan_policy)
    return xdata, y, sigma


def _require_finite(values: Array, name: str) -> None:
    # The product is the fastest test, but may overflow.
    if not isfinite(np.vdot(values, values)) and not (finite := np.isfinite(values)).all():
        raise ValueError(
            f"array must not contain infs or NaNs, but {name} does, first at "
            f"{np.argwhere(~np.atleast_1d(finite))[0].tolist()}; nan_policy='omit' drops NaN"
        )


def _apply_nan_policy(xdata: Any, y: Array, sigma: Any, policy: str) -> tuple[Any, Array, Any]:
    if policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    x = as_data(xdata, "xdata")
    if not np.isnan(x).any() and not np.isnan(y).any():
        return xdata, y, sigma
    if policy == "raise":
        raise ValueError("The input contains nan values")
    if y.ndim != 1 or x.shape[-1:] != y.shape:
        raise ValueError(f"to omit NaN, xdata {x.shape} must end in the length of ydata {y.shape}")
    kept = ~(np.isnan(x).reshape(-1, y.size).any(axis=0) | np.isnan(y))
    if not kept.any():
        raise ValueError("every point holds NaN")
    if sigma is not None and (sigma := as_data(sigma, "sigma")).shape in (y.shape, 2 * y.shape):
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    return x[..., kept], y[kept], sigma


def as_shown(counts: Array, xdata: Any) -> Any:
    """Turn counts back into dates for a plot, if `xdata` held dates."""
    if not _holds_dates(xdata) or (dtype := xdata.dtype.base).kind != "M":
        return counts
    whole = np.floor(counts)
    first, following = ((whole + k).astype(dtype).astype("M8[us]") for k in (0, 1))
    return first + (counts - whole) * (following - first)


def _holds_dates(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", None) in ("M", "m")


def as_values(returned: Any, name: str) -> NDArray[Any]:
    """Return real or complex numbers, in the type that they came in."""
    array = as_array(returned, name)
    return array if array.dtype.kind in "fc" else as_numbers(returned, name)


def in_shape(values: Any, shape: tuple[int, ...]) -> Any:
    """Return a model's values in the shape of the data, unless one number serves for all."""
    if (own := tuple(values.shape)) == shape:
        return values
    ours, theirs = ([length for length in each if length != 1] for each in (own, shape))
    if not ours or not theirs:
        return values
    # A column is a row, and a table may be flattened. But two tables must be laid out alike.
    if ours == theirs or (1 in (len(ours), len(theirs)) and np.prod(ours) == np.prod(theirs)):
        return values.reshape(shape)
    raise ValueError(f"the model's values have shape {own}, but ydata has {shape}")


def without_idle_part(y: NDArray[Any], f: Any, x: Any, start: Array) -> NDArray[Any]:
    """Return real data if they are complex only in type, and the model is real.

    Imaginary parts that any fit matches would count as points, and shrink the error bars.
    """
    # A transform and its inverse leave about a thousandth of this.
    rounding = 1e-12 * np.nan_to_num(np.abs(y.real)).max(initial=0)
    if (np.abs(y.imag) > rounding).any():
        return y
    values = try_model(f, x, start)
    return y if values is None or values.dtype.kind == "c" else np.ascontiguousarray(y.real)


def try_model(f: Any, x: Any, parameters: Array) -> NDArray[Any] | None:
    """Return the values for numbers, or else for a batch's columns, or None if it takes neither."""
    for given in (parameters, parameters[:, None, None].copy()):
        # If the error is the model's own, the fit will raise it again.
        with suppress(Exception), np.errstate(all="ignore"):
            return as_values(f(x, *given), "the result of the model")
    return None


def in_parts(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Return the real parts, followed by the imaginary parts."""
    return np.concatenate([values.real, values.imag], axis)


def errors_in_parts(sigma: NDArray[Any], axis: int) -> Array:
    """A real error is that of each part, and a complex one holds the errors of the two."""
    return in_parts(sigma if sigma.dtype.kind == "c" else sigma * (1 + 1j), axis)
