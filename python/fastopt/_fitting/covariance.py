"""Error bars for any likelihood."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_floats, as_vector
from .._inputs.bounds import Box
from .._inputs.constraints import Block, as_constraints
from .._inputs.function import ScalarFunction, read_matrix
from .._inputs.matrices import is_operator, is_sparse
from .._inputs.options import as_args, warn
from .._jit.attempts import Recording, attempt, is_wanted, lack_of_slopes
from .._native import core
from .._objectives.base import Objective, overrides
from .._objectives.compiled import Compiled
from .._runs.result import Result
from .._runs.resuming import bounds_for

# Up to these shares of a standard error, neither changes an error bar by enough to be seen.
_NEAR_ENOUGH = 0.1
_ACCURATE_ENOUGH = 0.05
# Below this a scaled Hessian has lost half of its digits, and needs a closer look.
_LEAST_BEND = 1e-8


class Inverse(NamedTuple):
    """See Covariance in fitting/covariance.hpp."""

    matrix: Array
    held: list[int]
    flat: list[int]
    distance: float
    error: float

    def doubts(self, name: str) -> list[str]:
        is_far = f"x is not the minimum, which lies about {self.distance:.2g} standard errors away."
        is_rough = f"{name} is noisy or not smooth, so the covariance may be {self.error:.0%} off."
        return [is_far] * (self.distance > _NEAR_ENOUGH) + [is_rough] * (
            self.error > _ACCURATE_ENOUGH
        )


def covariance(
    fun: Callable[..., Any],
    x: ArrayLike | Result,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Callable[..., Any] | str | None = None,
    bounds: Any = None,
    constraints: Any = None,
    *,
    jit: bool | None = None,
) -> Array:
    """Return the inverse of the Hessian at a minimum.

    If `fun` is minus the log of a likelihood, this is the covariance of the estimates, and the
    roots of its diagonal are their standard errors. For a chi-squared, double it. For a mean over
    the data, such as `Logistic`, divide it by their number. `fit_likelihood` does that for you,
    and adds names, intervals and a report.

    Parameters
    ----------
    fun, args, jac, hess
        As for `minimize`. Without `hess`, the Hessian comes from differences of the gradient or of
        the values, with steps that are found to suit each variable and the noise in `fun`. If
        `fun` is written with JAX or PyTorch, `jac` and `hess` may be ``"jax"`` or ``"torch"``.
    x : array_like or Result
        The minimum. A `Result` also gives its bounds, unless `bounds` is given. SciPy's
        ``OptimizeResult``, which `fastopt.optimize` returns too, gives only its `x`.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds, optional
        `fun` is never called outside them.
    constraints : optional
        As for `minimize`. The errors then lie on the surface of those that are active. A `Result`
        gives its own, unless it has been pickled.
    jit : bool, optional
        Whether `fun` is recorded and run natively, which makes the Hessian exact. By default it is,
        if that is safe. True raises a TypeError where it cannot be.

    Returns
    -------
    ndarray, shape (n, n)
        A variable at a bound has a row and a column of NaN, and the rest of the matrix takes it to
        be fixed. One that `fun` does not determine has infinities. A warning names both kinds.
        A variable whose bounds are equal has zeros.
        There is also a warning if `x` is not quite the minimum, or if noise has spoilt the result.

    Raises
    ------
    ValueError
        If `fun` curves down at `x`, or is not finite there.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> counts = np.array([3, 5, 4, 4])
    >>> poisson = lambda rate: np.sum(rate - counts * np.log(rate))
    >>> result = fastopt.minimize(poisson, [1.0], bounds=[(1e-9, None)])
    >>> np.sqrt(fastopt.covariance(poisson, result)).round(4).item()
    1.0
    """
    point = as_vector(x["x"] if isinstance(x, dict) else x, "x", given=True)
    box = bounds_for(x, bounds, point.size)
    blocks = _constraints_for(x, constraints, point)
    args = as_args(args)
    if isinstance(fun, Objective | Compiled) and jac is None:
        jac = True
    if isinstance(fun, Objective) and hess is None and not overrides(fun, "__call__"):
        hess = fun.hess
    jit = False if isinstance(fun, Objective | Compiled) else jit
    found = invert_hessian(ScalarFunction(fun, args, jac, hess), point, box, blocks, jit)
    if found.held:
        warn(f"At a bound, and so held fixed, with NaN for a variance: {_listed(found.held)}.")
    if found.flat:
        warn(f"The Hessian is singular, so the variance is infinite for {_listed(found.flat)}.")
    for doubt in found.doubts("fun"):
        warn(doubt)
    return found.matrix


def invert_hessian(
    function: ScalarFunction, point: Array, box: Box | None, blocks: list[Block], jit: bool | None
) -> Inverse:
    functions = [function, *(block.function for block in blocks if block.given is not None)]

    def invert(H: Array | None) -> Inverse:
        # The steps are found by trial, and some leave the function's domain.
        with np.errstate(all="ignore"):
            return Inverse(
                *core.covariance(core.PythonProblem(function, None), H, point, box, blocks)
            )

    def natively() -> Inverse:
        recording = function.recording
        assert recording is not None
        for each in functions:
            assert each.recording is not None
            native = each.recording.values(point)
            each.last_word(point, native.item() if each is function else native, point)
        if recording.order == 0:
            return invert(None)
        # The Hessian at a point misses the curvature that lies in many small kinks, and is definite
        # just off the floor of a curved valley. So probes must bear it out: of values, for kinks.
        with suppress(ValueError):
            H = recording.hessian(point)
            if not (blocks or recording.has_edges()) and (bowl := _bowl(recording, H, point, box)):
                return bowl
            exact = invert(H)
            recording.order = 0 if recording.has_edges() else 1
            variances, probed = exact.matrix.diagonal(), invert(None).matrix.diagonal()
            is_borne_out = np.allclose(variances, probed, _ACCURATE_ENOUGH, 0, equal_nan=True)
            if is_borne_out and not exact.flat and exact.distance <= _NEAR_ENOUGH:
                return exact
        raise lack_of_slopes()

    is_tried = is_wanted(jit, is_plain=all(each.is_plain for each in functions))
    found = attempt(jit, functions, point, 1, natively, {}) if is_tried else None
    return found or invert(_read_hessian(function.hess, point, function.args))


def _bowl(recording: Recording, H: Array, x: Array, box: Box | None) -> Inverse | None:
    """Return the inverse of H if values on both sides of x bear it out, along each of its axes."""
    if not (np.isfinite(H).all() and (H.diagonal() > 0).all()):
        return None
    units = 1 / np.sqrt(H.diagonal())
    bends, vectors = np.linalg.eigh(H * units * units[:, None])
    if bends[0] < _LEAST_BEND:
        return None
    axes, share = (vectors / np.sqrt(bends)).T * units, _NEAR_ENOUGH
    points = x + share * np.vstack([axes, -axes, 0 * x])
    if box is not None and not ((box[0] <= points) & (points <= box[1])).all():
        return None
    values = np.array([recording.values(each).item() for each in points])
    up, down = (values[:-1] - values[-1]).reshape(2, -1)
    distance = float(np.linalg.norm(up - down)) / (2 * share)
    is_bowl = (np.abs((up + down) / share**2 - 1) <= _ACCURATE_ENOUGH).all()
    return Inverse(axes.T @ axes, [], [], distance, 0.0) if is_bowl and distance <= share else None


def _constraints_for(x: ArrayLike | Result, constraints: Any, point: Array) -> list[Block]:
    if constraints is None and isinstance(x, dict):
        if not hasattr(x, "_constraints") and np.size(x.get("multipliers", ())) > 0:
            raise ValueError(
                "this result had constraints, which it does not store: give them again"
            )
        return getattr(x, "_constraints", [])
    blocks = as_constraints(constraints, point.size)
    for block in blocks:
        block.read_function(point)
    return blocks


def _listed(variables: list[int]) -> str:
    return ", ".join(f"x[{i}]" for i in variables)


def _read_hessian(hess: Any, x: Array, args: tuple[Any, ...]) -> Array | None:
    if hess is None:
        return None
    core.require_room(8.0 * x.size**2, f"a covariance of {x.size} variables", "use fewer")
    H = read_matrix(hess(x.copy(), *args), x.size, x.size, "the Hessian")
    H = H.toarray() if is_sparse(H) else H @ np.eye(x.size) if is_operator(H) else H
    matrix = as_floats(H, "the Hessian")
    return (matrix + matrix.T) / 2
