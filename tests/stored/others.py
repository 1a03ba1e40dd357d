"""Everything that pickles, apart from runs and learners. The pickle names the module of each."""

import numpy as np
import scipy.sparse

import fastopt
from fastopt import theory

from .samples import bowl
from .scenes import DESIGN, SCENES, START

LABELS = np.arange(12) % 2
COUNTS = 1.0 + np.arange(12) % 5
TIMES = np.linspace(0, 2, 6)


def other_things():
    """Return what every format has."""
    A, y = np.array([[1.0, 2], [2, 1], [-1, 0]]), np.array([1.0, 0, 0])
    functions = [getattr(fastopt, name) for name in fastopt.__all__ if name != "__version__"]
    return {
        "quadratic": fastopt.Quadratic(A.T @ A, [1, 2]),
        "least_squares": fastopt.LeastSquares(A, y, l2=0.5, weights=[1, 2, 3], intercept=True),
        "logistic": fastopt.Logistic(A, y, l2=0.5),
        "ball": fastopt.Ball(2.0, [1.0, 0.0]),
        "hess_inv": fastopt.minimize(bowl, START, jac=True, method="l-bfgs").hess_inv,
        "scipy_method": fastopt.scipy_method("bfgs"),
        "guarantee": theory.Guarantee("gd", L=2.0, mu=1.0, distance=1.0),
        "names": {function.__name__: function for function in functions},
    }


def objectives():
    """Those of fastopt.dask are left out: they hold graphs that need the same version of Dask."""
    options = {"l2": 0.5, "l1": 0.01, "weights": COUNTS, "intercept": True}
    shifted = options | {"offset": np.linspace(0, 1, 12)}
    return [
        fastopt.LeastSquares(DESIGN, COUNTS, **shifted),
        fastopt.Logistic(DESIGN, LABELS, **shifted),
        fastopt.Multinomial(DESIGN, np.array(["a", "b", "c"] * 4), **options),
        fastopt.Poisson(DESIGN, COUNTS, **shifted),
        fastopt.Tweedie(DESIGN, COUNTS, power=1.3, **shifted),
        fastopt.Huber(DESIGN, COUNTS, delta=0.7, **shifted),
        fastopt.Logistic(scipy.sparse.csr_array(DESIGN), LABELS),
        fastopt.LeastSquares(DESIGN.astype(np.float32), COUNTS),
        fastopt.Quadratic(scipy.sparse.csc_array(DESIGN.T @ DESIGN), [1, 2, 3]),
    ]


def estimators():
    """Return each estimator, with the targets that it was fitted to."""
    models = fastopt.sklearn
    names = [name for name in models.__all__ if not name.endswith(("Regression", "CV"))]
    penalized = [getattr(models, name) for name in names]
    pairs = [(model(alpha=0.1), COUNTS) for model in penalized]
    pairs += [(models.LogisticRegression(), LABELS), (models.LogisticRegression(), COUNTS)]
    return [(model.fit(DESIGN, y), y) for model, y in pairs]


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def misfit(x):
    return decay(TIMES, *x) - decay(TIMES, 0.5, 0.5)


def bowls(X, rows):
    values, gradients = zip(*map(bowl, X), strict=True)
    return np.array(values), np.array(gradients)


def solved(name):
    scene = SCENES[name]
    options = scene.options | {"trace": True, "return_all": True}
    return fastopt.minimize(
        x0=scene.x0, method=scene.method, bounds=scene.bounds, options=options, **scene.problem()
    )


def results():
    """Return a result of each entry point. Each entry of each x is 1/2."""
    curves = np.tile(decay(TIMES, 0.5, 0.5), (2, 1))
    return {
        **{name: solved(name) for name in ("active", "slsqp", "interior", "direct")},
        "simplex": fastopt.minimize(lambda x: bowl(x)[0], START, method="nelder-mead", tol=1e-8),
        "scalar": fastopt.minimize_scalar(lambda x: np.cosh(x - 0.5)),
        "root": fastopt.root(lambda x: bowl(x)[1], START, options={"return_all": True}),
        "least_squares": fastopt.least_squares(misfit, [1, 1], bounds=(0, 2)),
        "minimize_batch": fastopt.minimize_batch(bowls, [START, START[::-1]]),
        "curve_fit_batch": fastopt.curve_fit_batch(decay, TIMES, curves, [1, 1]),
        "path": fastopt.path(fastopt.LeastSquares(DESIGN, DESIGN.sum(axis=1) / 2), [1e-8, 1e-9]),
    }


def later_things():
    """Return what format 2 adds."""
    finished = fastopt.Optimizer(START)
    while not finished.done:
        finished.tell(*bowl(finished.ask()))
    modules = [fastopt.dask, fastopt.online, fastopt.sklearn, theory]
    return {
        "objectives": objectives(),
        "estimators": estimators(),
        "results": results(),
        "finished_optimizer": finished,
        "stopped_fit": fastopt.least_squares(misfit, [1, 1], max_nfev=2),
        "gradient_check": fastopt.check_gradient(lambda x: x @ x, [1.0, 2.0], lambda x: x * [2, 1]),
        "spectrum": theory.estimate_spectrum(lambda x, v: v * [1, 4], [0.0, 0.0]),
        "worst_cases": [theory.worst_case(3, L=2.0), theory.worst_case(3, G=2.0)],
        "module_names": {
            (module.__name__, name): getattr(module, name)
            for module in modules
            for name in module.__all__
        },
    }
