"""Compares a gradient with differences of the function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_pair, as_value, as_vector
from .._inputs.function import ScalarFunction
from .._inputs.options import as_args
from .._native import core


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
    given = ScalarFunction(fun, as_args(args), jac)
    point = as_vector(x, "x", given=True).copy()
    value, gradient = core.evaluate(core.PythonProblem(given, None), point)[:2]
    if point.size == 0 or not np.isfinite(value):
        raise ValueError("x is empty, or the function is not finite there")
    estimate, uncertainty = _differentiate(given, point)
    agrees = np.abs(gradient - estimate) <= 10 * uncertainty + 1e-6 * np.abs(estimate)
    return GradientCheck(np.flatnonzero(~agrees), gradient, estimate)


def _differentiate(given: ScalarFunction, x: Array) -> tuple[Array, Array]:
    """Return the central differences that agree best with longer ones, and their error."""
    seen = []

    def value_at(x: Array) -> float:
        returned = given.fun(x, *given.args)
        seen.append(as_value(as_pair(returned)[0] if given.jac is True else returned))
        return seen[-1]

    function = ScalarFunction(value_at, (), "3-point")

    def slopes_at(steps: Array) -> Array:
        function.set_steps({"eps": steps}, x, None)
        return core.evaluate(core.PythonProblem(function, None), x)[1]

    sizes = np.abs(x)
    longest = 1e-2 * np.maximum(sizes, 1)
    shortest = 1e-6 * np.where(sizes > 1e-12, sizes, 1).clip(max=1)
    # Each step is at least a seventh of the one before.
    steps = np.geomspace(longest, shortest, int(np.log((longest / shortest).max()) / np.log(7)) + 2)
    with np.errstate(all="ignore"):
        slopes = np.array([slopes_at(each) for each in steps])
        is_single = np.array_equal(seen, np.array(seen, np.float32), equal_nan=True)
        precision = np.finfo(np.float32 if is_single else np.float64).eps
        rounding = precision * (abs(seen[0]) / steps + np.abs(slopes))
        uncertainty = np.abs(np.diff(slopes, axis=0)) + rounding[1:]
    uncertainty[np.isnan(uncertainty)] = np.inf
    for i in np.flatnonzero(np.isinf(uncertainty).all(axis=0)):
        raise ValueError(f"the function is not finite on either side of x in entry {i}")
    best = uncertainty.argmin(axis=0), np.arange(x.size)
    return slopes[1:][best], uncertainty[best]
