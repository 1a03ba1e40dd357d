"""The Hessian's extreme eigenvalues, from products with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._constants import Array, require_count


class Spectrum(NamedTuple):
    """Estimates of the ends of a Hessian's spectrum.

    Attributes
    ----------
    smallest, largest : float
        The extreme eigenvalues.

    Examples
    --------
    >>> from fastopt.theory import Spectrum
    >>> Spectrum(smallest=0.5, largest=20.0).condition
    40.0
    """

    smallest: float
    largest: float

    @property
    def condition(self) -> float:
        """Their ratio, or infinity if the Hessian is not positive definite."""
        return self.largest / self.smallest if self.smallest > 0 else math.inf


def estimate_spectrum(
    hessp: Callable[[Array, Array], ArrayLike], x: ArrayLike, *, products: int = 100, seed: int = 0
) -> Spectrum:
    """Estimate the extreme eigenvalues and condition number of the Hessian at a point.

    Parameters
    ----------
    hessp : callable
        ``hessp(x, v)`` multiplies v by the Hessian at x, as a built-in objective's `hessp` does.
    x : array_like of shape (n,)
        The point.
    products : int, default 100
        The most products to spend. The smallest eigenvalue may need a few times
        ``sqrt(condition)`` of them; the largest needs far fewer.
    seed : int, default 0
        Seeds the random start.

    Returns
    -------
    Spectrum
        With `smallest`, `largest` and `condition`.

    Notes
    -----
    This is the Lanczos iteration, in O(n) memory. Its estimates approach the spectrum's ends
    from inside, and describe one point only. So `smallest` may be too large for `mu`, and
    `largest` too small for `L`: they certify nothing.

    Examples
    --------
    >>> import fastopt
    >>> bowl = fastopt.Quadratic([[2, 1], [1, 2]], [0, 0])
    >>> spectrum = fastopt.theory.estimate_spectrum(bowl.hessp, [0, 0])
    >>> round(spectrum.smallest, 6), round(spectrum.largest, 6)
    (1.0, 3.0)
    """
    require_count(products=products)
    point = np.array(x, dtype=np.float64, ndmin=1)
    if point.ndim != 1 or point.size == 0:
        raise ValueError(f"x must be a vector, not of shape {point.shape}")
    v = np.random.default_rng(seed).standard_normal(point.size)
    v /= np.linalg.norm(v)
    previous, beta = np.zeros_like(v), 0.0
    alphas, betas = [], []
    for _ in range(products):
        product = np.asarray(hessp(point.copy(), v.copy()), dtype=np.float64).ravel()
        if product.size != v.size:
            raise ValueError(f"hessp returned {product.size} entries, but x has {v.size}")
        if not np.isfinite(product).all():
            raise ValueError("hessp returned entries that are not finite")
        w = product - beta * previous
        alpha = float(w @ v)
        w -= alpha * v
        beta = float(np.linalg.norm(w))
        alphas.append(alpha)
        betas.append(beta)
        if beta <= np.finfo(np.float64).eps * np.linalg.norm(product):
            break  # The vectors so far span an invariant subspace.
        previous, v = v, w / beta
    ritz_values = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[:-1], -1), UPLO="L")
    return Spectrum(float(ritz_values[0]), float(ritz_values[-1]))
