"""A stand-in for ``scipy.optimize``: write ``from fastopt import optimize`` in its place.

The functions that `patch_scipy` routes run fastopt here in the same way, though nothing is patched.
Every other name is SciPy's own, and SciPy is imported only when it is needed.

Examples
--------
>>> from fastopt import optimize
>>> optimize.fsolve(lambda x: x**2 - 4, 1.0).round(6).tolist()
[2.0]
>>> round(optimize.brentq(lambda x: x**2 - 4, 0, 5), 6)
2.0
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._scipy import fmin as _fmin
from ._scipy.curve_fit import curve_fit as _curve_fit
from ._scipy.fsolve import fsolve as _fsolve
from ._scipy.least_squares import least_squares as _least_squares
from ._scipy.leastsq import leastsq as _leastsq
from ._scipy.limits import Bounds, LinearConstraint, NonlinearConstraint
from ._scipy.minimize import minimize as _minimize
from ._scipy.patch.root import routed_root as _root
from ._scipy.patch.stand_in import from_scipy as _from_scipy
from ._scipy.patch.stand_in import has_scipy as _has_scipy
from ._scipy.patch.stand_in import stand_in as _stand_in
from ._scipy.scalar import minimize_scalar as _minimize_scalar

curve_fit = _stand_in("curve_fit", _curve_fit)
fmin = _stand_in("fmin", _fmin.fmin)
fmin_bfgs = _stand_in("fmin_bfgs", _fmin.fmin_bfgs)
fmin_cg = _stand_in("fmin_cg", _fmin.fmin_cg)
fmin_l_bfgs_b = _stand_in("fmin_l_bfgs_b", _fmin.fmin_l_bfgs_b)
fmin_ncg = _stand_in("fmin_ncg", _fmin.fmin_ncg)
fmin_slsqp = _stand_in("fmin_slsqp", _fmin.fmin_slsqp)
fsolve = _stand_in("fsolve", _fsolve)
least_squares = _stand_in("least_squares", _least_squares)
leastsq = _stand_in("leastsq", _leastsq)
minimize = _stand_in("minimize", _minimize)
minimize_scalar = _stand_in("minimize_scalar", _minimize_scalar)
root = _stand_in("root", _root)

__all__ = [
    "BFGS", "SR1", "Bounds", "BroydenFirst", "HessianUpdateStrategy", "InverseJacobian",
    "KrylovJacobian", "LbfgsInvHessProduct", "LinearConstraint", "NoConvergence",
    "NonlinearConstraint", "OptimizeResult", "OptimizeWarning", "RootResults", "anderson",
    "approx_fprime", "basinhopping", "bisect", "bracket", "brent", "brenth", "brentq", "broyden1",
    "broyden2", "brute", "check_grad", "curve_fit", "diagbroyden", "differential_evolution",
    "direct", "dual_annealing", "excitingmixing", "fixed_point", "fmin", "fmin_bfgs", "fmin_cg",
    "fmin_cobyla", "fmin_l_bfgs_b", "fmin_ncg", "fmin_powell", "fmin_slsqp", "fmin_tnc",
    "fminbound", "fsolve", "golden", "isotonic_regression", "least_squares", "leastsq",
    "line_search", "linear_sum_assignment", "linearmixing", "linprog", "linprog_verbose_callback",
    "lsq_linear", "milp", "minimize", "minimize_scalar", "newton", "newton_krylov", "nnls",
    "quadratic_assignment", "ridder", "root", "root_scalar", "rosen", "rosen_der", "rosen_hess",
    "rosen_hess_prod", "shgo", "show_options", "toms748",
]  # fmt: skip

if _TYPE_CHECKING:
    from scipy.optimize import (  # noqa: I001
        BFGS, SR1, BroydenFirst, HessianUpdateStrategy, InverseJacobian, KrylovJacobian,
        LbfgsInvHessProduct, NoConvergence, OptimizeResult, OptimizeWarning, RootResults, anderson,
        approx_fprime, basinhopping, bisect, bracket, brent, brenth, brentq, broyden1, broyden2,
        brute, check_grad, diagbroyden, differential_evolution, direct, dual_annealing,
        excitingmixing, fixed_point, fmin_cobyla, fmin_powell, fmin_tnc, fminbound, golden,
        isotonic_regression, line_search, linear_sum_assignment, linearmixing, linprog,
        linprog_verbose_callback, lsq_linear, milp, newton, newton_krylov, nnls,
        quadratic_assignment, ridder, root_scalar, rosen, rosen_der, rosen_hess, rosen_hess_prod,
        shgo, show_options, toms748,
    )  # fmt: skip
else:

    def __getattr__(name: str) -> object:
        return _from_scipy(name, is_known=name in __all__)

    def __dir__() -> list[str]:
        # Tools such as `help` fetch every name that is listed.
        return __all__ if _has_scipy() else [name for name in __all__ if name in globals()]
