"""Momentum methods on quadratics, where each is a linear map on every eigenvector."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._constants import (
    Array,
    method_name,
    require_curvatures,
    require_non_negative,
    require_positive,
)


def iteration_matrix(method: str, eigenvalue: float, *, step: float, momentum: float) -> Array:
    """Build the map that one iteration applies to the error along an eigenvector.

    Parameters
    ----------
    method : {"heavy-ball", "nesterov"}
        Either is gradient descent when `momentum` is 0.
    eigenvalue : float
        The Hessian's eigenvalue.
    step, momentum : float
        The method's parameters.

    Returns
    -------
    ndarray of shape (2, 2)
        The matrix T with ``(e[t + 1], e[t]) = T @ (e[t], e[t - 1])``, where ``e = x - x*``.

    Examples
    --------
    >>> from fastopt.theory import iteration_matrix
    >>> iteration_matrix("heavy-ball", 1, step=0.5, momentum=0.25).tolist()
    [[0.75, -0.25], [1.0, 0.0]]
    """
    require_positive(step=step)
    require_non_negative(momentum=momentum)
    shrink = 1 - step * eigenvalue
    if method_name(method, ("heavy-ball", "nesterov")) == "heavy-ball":
        return np.array([[shrink + momentum, -momentum], [1.0, 0.0]])
    return np.array([[(1 + momentum) * shrink, -momentum * shrink], [1.0, 0.0]])


def spectral_radius(method: str, *, L: float, mu: float, step: float, momentum: float) -> float:
    """Find the factor by which ``|x - x*|`` shrinks per iteration on the worst quadratic.

    Parameters
    ----------
    method, step, momentum
        As for `iteration_matrix`.
    L, mu : float
        The largest and smallest eigenvalues of the Hessian.

    Returns
    -------
    float
        The largest spectral radius of `iteration_matrix` over eigenvalues from `mu` to `L`.
        It is the rate in the long run; the method converges exactly when it is under 1.

    Examples
    --------
    >>> from fastopt.theory import spectral_radius
    >>> round(spectral_radius("heavy-ball", L=9, mu=1, step=0.2, momentum=0), 4)
    0.8
    >>> round(spectral_radius("heavy-ball", L=9, mu=1, step=0.25, momentum=0.25), 4)
    0.5
    """
    require_curvatures(L, mu)
    # The (trace, determinant) pairs with a radius under any given level form a triangle, and
    # both are affine in the eigenvalue, so the worst eigenvalue is one of the two ends.
    return max(_radius(iteration_matrix(method, e, step=step, momentum=momentum)) for e in (mu, L))


def lyapunov_matrix(matrix: ArrayLike, rate: float) -> Array:
    """Certify that repeating a linear map T shrinks every vector at a given rate.

    Parameters
    ----------
    matrix : array_like of shape (k, k)
        A small map T, such as an `iteration_matrix`.
    rate : float
        The rate to certify. It must exceed the spectral radius of T.

    Returns
    -------
    ndarray of shape (k, k)
        The positive definite P with ``T'PT - rate**2 P = -I``. Each application of T
        multiplies ``z'Pz`` by less than ``rate**2``.

    Raises
    ------
    ValueError
        If there is no such P, or rounding leaves it unable to certify the rate.

    Examples
    --------
    >>> from fastopt.theory import lyapunov_matrix
    >>> lyapunov_matrix([[0.5, 0], [0, 0]], rate=0.75).round(3).tolist()
    [[3.2, 0.0], [0.0, 1.778]]
    """
    T = np.asarray(matrix, dtype=np.float64)
    if T.ndim != 2 or T.shape[0] != T.shape[1] or T.size == 0:
        raise ValueError(f"matrix must be square, not of shape {T.shape}")
    require_positive(rate=rate)
    radius = _radius(T)
    if rate > radius:
        equation = rate**2 * np.eye(T.size) - np.kron(T.T, T.T)
        solution = np.linalg.solve(equation, np.eye(len(T)).ravel()).reshape(T.shape)
        P: Array = (solution + solution.T) / 2
        if np.linalg.eigvalsh([P, rate**2 * P - T.T @ P @ T]).min() > 0:
            return P
    raise ValueError(f"rate {rate} must be clearly above the spectral radius, {radius}")


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
