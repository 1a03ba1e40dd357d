"""How each library fits a `Problem`. Each function returns the coefficients and the intercept."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn import linear_model

from .model_problems import Problem

Fit = tuple[np.ndarray, Any]
MOST_HESSIAN_VARIABLES = 5000  # Beyond this a dense Hessian has no chance.


def _fitted(model: Any, p: Problem) -> Fit:
    model.fit(p.A, p.y)
    coefficients = model.coef_.T if p.loss == "multinomial" else model.coef_.ravel()
    return coefficients, model.intercept_


def _sklearn(solver: str, p: Problem, _threads: int, tol: float) -> Fit:
    shared = {"fit_intercept": p.intercept, "tol": tol, "max_iter": 10_000}
    if p.loss == "squared":
        return _fitted(linear_model.Lasso(p.l1, copy_X=True, **shared), p)
    if p.loss == "poisson":
        return _fitted(linear_model.PoissonRegressor(alpha=p.l2, solver=solver, **shared), p)
    C = 1 / (p.l1 + p.l2) / p.y.size
    return _fitted(
        linear_model.LogisticRegression(
            C=C, l1_ratio=float(p.l1 > 0), solver=solver, random_state=0, **shared
        ),
        p,
    )


def _glum(p: Problem, _threads: int, tol: float) -> Fit:
    from glum import GeneralizedLinearRegressor

    family = {"logistic": "binomial", "poisson": "poisson"}[p.loss]
    model = GeneralizedLinearRegressor(
        family=family,
        alpha=p.l1 + p.l2,
        l1_ratio=float(p.l1 > 0),
        fit_intercept=p.intercept,
        gradient_tol=tol,
    )
    model.fit(p.A, (p.y > 0).astype(float) if p.loss == "logistic" else p.y)
    return model.coef_, model.intercept_


def _skglm(p: Problem, _threads: int, tol: float) -> Fit:
    import skglm

    kind = skglm.Lasso if p.loss == "squared" else skglm.SparseLogisticRegression
    return _fitted(kind(p.l1, fit_intercept=p.intercept, tol=tol, max_iter=200), p)


def _liblinear(solver: int, p: Problem, threads: int, tol: float) -> Fit:
    from liblinear import liblinearutil

    # Its dual solver for this loss has no threads.
    threading = f"-m {threads}" if threads > 1 and solver != 7 else ""
    options = f"-q -s {solver} -c {1 / (p.l1 + p.l2) / p.y.size} -e {tol} {threading}"
    model = liblinearutil.train(p.y, p.A, options)
    return np.ctypeslib.as_array(model.w, (p.A.shape[1],)) * model.get_labels()[0], 0.0


def peers(p: Problem) -> dict[str, Callable[[int, float], Fit]]:
    """Return all that can fit the problem, with the likely winners first."""
    is_narrow = (
        p.A.shape[1] * (np.unique(p.y).size if p.loss == "multinomial" else 1)
        <= MOST_HESSIAN_VARIABLES
    )
    fits: dict[str, Callable[..., Fit]] = {}
    if p.loss == "logistic" and scipy.sparse.issparse(p.A):
        for solver in [6] if p.l1 else [0, 7]:
            fits[f"liblinear-multicore -s {solver}"] = partial(_liblinear, solver)
    if p.loss == "squared":
        names = ["cd"]
    elif p.l1:
        names = ["liblinear"]
    else:
        names = ["newton-cg"] * (p.loss != "poisson") + ["newton-cholesky"] * is_narrow + ["lbfgs"]
    if p.l1:
        fits["skglm"] = _skglm
    fits |= {f"scikit-learn {name}": partial(_sklearn, name) for name in names}
    if is_narrow and p.loss in ("logistic", "poisson"):
        fits["glum"] = _glum
    return {name: partial(fit, p) for name, fit in fits.items()}
