"""Compares a gradient with differences of the function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import GRADIENT, Array, as_pair, as_value, as_vector
from .._inputs.options import as_args


class GradientCheck(NamedTuple):
    """The outcome of `check_gradient`. It is true if no entry is wrong, and prints a report.

    Attributes
    ----------
    wrong : ndarray of int
        The indices at which the two disagree by more than the estimate's own error.
    gradient, estimate : ndarray
        The gradient as given, and by differences.
    """

    wrong: NDArray[np.intp]
    gradient: Array
    estimate: Array

    @property
    def ok(self) -> bool:
        """Whether no entry is wrong."""
        return self.wrong.size == 0

    @property
    def error(self) -> Array:
        """The size of the disagreement in each entry."""
        return np.abs(self.gradient - self.estimate)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return f"The gradient agrees with differences in all {self.gradient.size} entries."
        lines = [f"The gradient is wrong in {self.wrong.size} of {self.gradient.size} entries:"]
        lines += [
            f"  [{i}] given {self.gradient[i]:.8g}, by differences {self.estimate[i]:.8g}"
            for i in self.wrong[:20]
        ]
        return "\n".join(lines + ["  ..."] * (self.wrong.size > 20))


def check_gradient(
    fun: Callable[..., Any], x: ArrayLike, jac: Callable[..., Any] | bool = True, args: Any = ()
) -> GradientCheck:
    """Find the entries of a gradient that disagree with differences of the function.

    Parameters
    ----------
    fun : callable
        As for `minimize`.
    x : array_like
        Where to compare. Avoid special points such as zeros, at which a mistake may vanish.
    jac : callable or True
        The gradient, or True if `fun` returns it after the value.
    args : tuple
        Passed on to `fun` and `jac`.

    Returns
    -------
    GradientCheck
        With `ok`, the indices `wrong`, and arrays `gradient`, `estimate` and `error`.

    Examples
    --------
    >>> import fastopt
    >>> fastopt.check_gradient(lambda x: x @ x, [1.0, 2.0], jac=lambda x: [2 * x[0], x[1]])
    The gradient is wrong in 1 of 2 entries:
      [1] given 2, by differences 4
    """
    if jac is not True and not callable(jac):
        raise TypeError("jac must be True or a function: there is no other gradient to check")
    args = as_args(args)
    point = as_vector(x, "x", given=True).copy()

    def value_at(i: int, offset: float) -> float:
        moved = point.copy()
        moved[i] += offset
        returned = fun(moved, *args)
        return as_value(as_pair(returned)[0] if jac is True else returned)

    given = jac(point.copy(), *args) if callable(jac) else as_pair(fun(point.copy(), *args))[1]
    gradient = as_vector(given, GRADIENT, point.size).copy()
    if point.size == 0 or not np.isfinite(value_at(0, 0)):
        raise ValueError("x is empty, or the function is not finite there")
    estimate, uncertainty = np.transpose(
        [_differentiate(value_at, i, abs(entry)) for i, entry in enumerate(point)]
    )
    agrees = np.abs(gradient - estimate) <= 10 * uncertainty + 1e-6 * np.abs(estimate)
    return GradientCheck(np.flatnonzero(~agrees), gradient, estimate)


def _differentiate(
    value_at: Callable[[int, float], float], i: int, size: float
) -> tuple[float, float]:
    """Return the central difference that agrees best with its neighbours, and its uncertainty."""
    largest, smallest = 1e-2 * max(1, size), 1e-6 * (min(1, size) if size > 1e-12 else 1)
    steps = largest / 7.0 ** np.arange(np.log(largest / smallest) / np.log(7) + 1)
    with np.errstate(all="ignore"):
        values = np.array([[value_at(i, step), value_at(i, -step)] for step in steps])
        slopes = (values[:, 0] - values[:, 1]) / (2 * steps)
        is_single = np.array_equal(values, values.astype(np.float32), equal_nan=True)
        precision = np.finfo(np.float32 if is_single else np.float64).eps
        rounding = precision * np.abs(values).max(axis=1) / steps
        uncertainty = np.abs(np.diff(slopes)) + rounding[1:]
    if not np.isfinite(uncertainty).any():
        raise ValueError(f"the function is not finite on both sides of x in entry {i}")
    best = int(np.nanargmin(uncertainty))
    return slopes[best + 1], uncertainty[best]
