"""Fast, honest minimization of smooth functions, with SciPy's interface."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._config import __version__, get_cmake_dir, get_include, show_config
from ._fitting.batch import curve_fit_batch
from ._fitting.covariance import covariance
from ._inference.fits import fit, fit_jointly, fit_likelihood
from ._inference.result import Fit
from ._inputs.ball import Ball
from ._moved import keep_paths as _keep_paths
from ._objectives import LeastSquares, Logistic, Quadratic
from ._objectives.check_gradient import check_gradient
from ._objectives.compiled import Compiled
from ._objectives.linear import Huber, Multinomial, Poisson, Tweedie
from ._runs.batch import minimize_batch
from ._runs.optimizer import Optimizer
from ._runs.path import path
from ._runs.result import Result
from ._scipy.cg import cg
from ._scipy.curve_fit import curve_fit
from ._scipy.custom_method import scipy_method
from ._scipy.fmin import fmin, fmin_bfgs, fmin_cg, fmin_l_bfgs_b, fmin_ncg, fmin_slsqp
from ._scipy.fsolve import fsolve
from ._scipy.least_squares import least_squares
from ._scipy.leastsq import leastsq
from ._scipy.limits import Bounds, LinearConstraint, NonlinearConstraint
from ._scipy.minimize import minimize
from ._scipy.minimize_global import minimize_global
from ._scipy.patch.switch import patch_scipy, unpatch_scipy
from ._scipy.root import root
from ._scipy.scalar import minimize_scalar

__all__ = [
    "Ball",
    "Bounds",
    "Compiled",
    "Fit",
    "Huber",
    "LeastSquares",
    "LinearConstraint",
    "Logistic",
    "Multinomial",
    "NonlinearConstraint",
    "Optimizer",
    "Poisson",
    "Quadratic",
    "Result",
    "Tweedie",
    "__version__",
    "cg",
    "check_gradient",
    "covariance",
    "curve_fit",
    "curve_fit_batch",
    "fit",
    "fit_jointly",
    "fit_likelihood",
    "fmin",
    "fmin_bfgs",
    "fmin_cg",
    "fmin_l_bfgs_b",
    "fmin_ncg",
    "fmin_slsqp",
    "fsolve",
    "get_cmake_dir",
    "get_include",
    "least_squares",
    "leastsq",
    "minimize",
    "minimize_batch",
    "minimize_global",
    "minimize_scalar",
    "patch_scipy",
    "path",
    "root",
    "scipy_method",
    "show_config",
    "unpatch_scipy",
]

_keep_paths([globals()[_name] for _name in __all__])

if _TYPE_CHECKING:
    from . import dask as dask
    from . import online as online
    from . import optimize as optimize
    from . import plot as plot
    from . import sklearn as sklearn
    from . import theory as theory
else:

    def __getattr__(name: str) -> object:
        # These load on first use, as some need packages that are slow to import or not installed.
        if name in ("dask", "online", "optimize", "plot", "sklearn", "theory"):
            return _import_module(f".{name}", __name__)
        raise AttributeError(f"module 'fastopt' has no attribute {name!r}")
