"""What theory promises about a method, and what no method can beat.

Throughout, f is convex with an `L`-Lipschitz gradient, and `mu`-strongly convex if `mu` is
positive: the eigenvalues of its Hessian lie between `mu` and `L`. Norms are Euclidean.
"""

from ._guarantee import Guarantee
from ._momentum import iteration_matrix, lyapunov_matrix, spectral_radius
from ._spectrum import Spectrum, estimate_spectrum
from ._worst_case import WorstCase, worst_case

__all__ = [
    "Guarantee",
    "Spectrum",
    "WorstCase",
    "estimate_spectrum",
    "iteration_matrix",
    "lyapunov_matrix",
    "spectral_radius",
    "worst_case",
]
