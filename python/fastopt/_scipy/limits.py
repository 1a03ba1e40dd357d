"""SciPy's three classes for bounds and constraints. SciPy's own functions take these too."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_floats
from .._inputs.likeness import Likeness, loaded_from_scipy
from .._inputs.matrices import is_sparse


class _Limits(Likeness):
    def __reduce__(self) -> tuple[Any, ...]:
        # The usual way would name the class that this only passes for.
        return _blank, (type(self),), vars(self)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({shown})"


def _blank(cls: type) -> Any:
    return object.__new__(cls)


class Bounds(_Limits):
    """The bounds ``lb <= x <= ub``.

    Parameters
    ----------
    lb, ub : array_like
        A limit for each variable, or one for all. Infinity means none. Equal limits fix a variable.
    keep_feasible : array_like of bool
        It is for SciPy's methods. fastopt's never leave the bounds.

    Examples
    --------
    >>> import fastopt
    >>> box = fastopt.Bounds([0, 0], [1, 5])
    >>> fastopt.minimize(lambda x: sum((x - 2) ** 2), [0.5, 0.5], bounds=box).x.round(4).tolist()
    [1.0, 2.0]
    """

    _like = "Bounds"

    def __init__(
        self, lb: ArrayLike = -np.inf, ub: ArrayLike = np.inf, keep_feasible: ArrayLike = False
    ) -> None:
        self.lb, self.ub, self.keep_feasible = _broadcast(lb, ub, keep_feasible, None)

    def residual(self, x: ArrayLike) -> tuple[Any, Any]:
        """Return how far x is above `lb`, and how far below `ub`."""
        return x - self.lb, self.ub - x


class LinearConstraint(_Limits):
    """The constraint ``lb <= A @ x <= ub``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, n)
        A vector stands for one row.
    lb, ub : array_like
        A limit for each row, or one for all. Infinity means none. Equal limits make an equation.
    keep_feasible : array_like of bool
        Whether an inequality must hold wherever the objective is called.

    Examples
    --------
    >>> import fastopt
    >>> total = fastopt.LinearConstraint([1, 1], 1, 1)
    >>> fastopt.minimize(lambda x: x @ x, [1, 0], constraints=total).x.round(4).tolist()
    [0.5, 0.5]
    """

    _like = "LinearConstraint"

    def __init__(
        self,
        A: Any,
        lb: ArrayLike = -np.inf,
        ub: ArrayLike = np.inf,
        keep_feasible: ArrayLike = False,
    ) -> None:
        self.A: Any = A if is_sparse(A) else np.array(as_floats(A, "A", given=True), ndmin=2)
        if self.A.ndim != 2:
            raise ValueError(f"`A` must have exactly two dimensions, not the shape {self.A.shape}")
        lower, upper, self.keep_feasible = _broadcast(lb, ub, keep_feasible, self.A.shape[:1])
        self.lb, self.ub = lower.astype(float), upper.astype(float)

    def residual(self, x: ArrayLike) -> tuple[Any, Any]:
        """Return how far ``A @ x`` is above `lb`, and how far below `ub`."""
        values = self.A @ x
        return values - self.lb, self.ub - values


class NonlinearConstraint(_Limits):
    """The constraint ``lb <= fun(x) <= ub``.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` returns a number or a vector.
    lb, ub, keep_feasible
        As for `LinearConstraint`.
    jac : callable or str
        ``jac(x)`` returns a row for each value, dense or sparse. Or a scheme, as for `minimize`.
    hess : callable or str, optional
        ``hess(x, v)`` returns the Hessian of ``v @ fun(x)``. By default it is estimated.
    finite_diff_rel_step : array_like, optional
        The steps of differences, as shares of x. By default they adapt.
    finite_diff_jac_sparsity : array_like or sparse matrix, optional
        Where the Jacobian may be nonzero, which saves calls for differences.

    Examples
    --------
    >>> import fastopt
    >>> disc = fastopt.NonlinearConstraint(lambda x: x @ x, 0, 2)
    >>> fastopt.minimize(sum, [0.5, 0], constraints=disc).x.round(4).tolist()
    [-1.0, -1.0]
    """

    _like = "NonlinearConstraint"

    def __init__(
        self,
        fun: Callable[..., Any],
        lb: ArrayLike,
        ub: ArrayLike,
        jac: Callable[..., Any] | str = "2-point",
        hess: Any = None,
        keep_feasible: ArrayLike = False,
        finite_diff_rel_step: ArrayLike | None = None,
        finite_diff_jac_sparsity: Any = None,
    ) -> None:
        self.fun, self.lb, self.ub, self.jac, self._hess = fun, lb, ub, jac, hess
        self.keep_feasible = keep_feasible
        self.finite_diff_rel_step = finite_diff_rel_step
        self.finite_diff_jac_sparsity = finite_diff_jac_sparsity

    @property
    def hess(self) -> Any:
        """The one that was given. Otherwise SciPy's methods need their own estimate here."""
        if self._hess is None and (strategy := loaded_from_scipy("BFGS")):
            self._hess = strategy()
        return self._hess

    @hess.setter
    def hess(self, value: Any) -> None:
        self._hess = value


def _broadcast(lb: Any, ub: Any, keep_feasible: Any, shape: tuple[int, ...] | None) -> list[Any]:
    if any(map(is_sparse, (lb, ub, keep_feasible))):
        raise ValueError("`lb`, `ub` and `keep_feasible` must be dense arrays")
    parts = np.atleast_1d(lb), np.atleast_1d(ub), np.atleast_1d(keep_feasible).astype(bool)
    shapes = [part.shape for part in parts]
    try:
        return [
            np.broadcast_to(part, shape or np.broadcast_shapes(*shapes)).copy() for part in parts
        ]
    except ValueError:
        rows = "" if shape is None else f" to the {shape[0]} rows of `A`"
        raise ValueError(
            f"`lb`, `ub` and `keep_feasible` must be broadcastable{rows}, but have shapes {shapes}"
        ) from None
