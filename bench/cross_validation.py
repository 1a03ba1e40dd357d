"""Choosing a penalty by cross-validation, beside scikit-learn, glum, skglm and celer.

    python bench/cross_validation.py [rows...] [--rounds 3]

fastopt runs at its defaults. Each peer is timed at its default tolerance, and at tighter ones until
it is accurate. That means that its error or log-loss on every fold, at every penalty, is within a
thousandth of fastopt's. Peers share the folds among all cores, where that is faster. A peer that is
not installed is left out. skglm and celer have no estimator that works with every scikit-learn, so
their paths run on the same folds, and they are spared the last fit.
"""

import argparse
import importlib.util
import os
import time
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn import linear_model
from sklearn.datasets import load_digits
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

import datasets
import fastopt.sklearn

TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10)
ACCURATE = 1e-3
# A peer is not tried at a tighter tolerance once it takes so many times as long as fastopt.
HOPELESS = 30


def regression(rows, columns):
    """Neighbouring columns are correlated, and twenty have an effect."""
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(rows, columns)), np.zeros(columns)
    X[:, 1:] += X[:, :-1] / 2
    truth[rng.choice(columns, 20, replace=False)] = rng.normal(size=20)
    return X, X @ truth + 2 * rng.normal(size=rows)


def by_folds(path):
    """Make a peer from path(X, y, alphas, tol), which gives coefficients for centred data."""

    def errors(X, y, train, test, alphas, tol):
        centre, level = X[train].mean(axis=0), y[train].mean()
        coefs = path(np.asfortranarray(X[train] - centre), y[train] - level, alphas, tol)
        return np.mean(((X[test] - centre) @ coefs + level - y[test, None]) ** 2, axis=0)

    def peer(X, y, ours, tol, jobs):
        tasks = (delayed(errors)(X, y, *fold, ours.alphas_, tol) for fold in KFold().split(X))
        return np.transpose(Parallel(jobs)(tasks))

    return peer


@by_folds
def celer_lasso(X, y, alphas, tol):
    from celer import celer_path

    return celer_path(X, y, "lasso", alphas=alphas, tol=tol)[1]


@by_folds
def skglm_lasso(X, y, alphas, tol):
    from skglm import Lasso

    return Lasso(fit_intercept=False, tol=tol).path(X, y, alphas)[1]


def glum_lasso(X, y, ours, tol, jobs):
    from glum import GeneralizedLinearRegressorCV

    settings = {"l1_ratio": 1, "alphas": ours.alphas_, "gradient_tol": tol, "n_jobs": jobs}
    paths = GeneralizedLinearRegressorCV(cv=KFold(), **settings).fit(X, y)
    fits = zip(KFold().split(X), paths.coef_path_[:, 0], paths.intercept_path_[:, 0], strict=True)
    residuals = (X[test] @ w.T + b.ravel() - y[test, None] for (_, test), w, b in fits)
    return np.transpose([np.mean(each**2, axis=0) for each in residuals])


def sklearn_lasso(X, y, ours, tol, jobs):
    return linear_model.LassoCV(tol=tol, max_iter=100_000, n_jobs=jobs).fit(X, y).mse_path_


def log_losses(X, y, paths):
    """From coefficients by fold, penalty, output and variable."""
    found, codes = [], np.unique(y, return_inverse=True)[1]
    for (_, test), fits in zip(StratifiedKFold().split(X, y), paths, strict=True):
        for table in fits:
            z = X[test] @ table[:, :-1].T + table[:, -1]
            z = np.c_[0 * z, z] if len(table) == 1 else z
            found.append(np.mean(np.logaddexp.reduce(z, axis=1) - z[range(len(z)), codes[test]]))
    return np.array(found)


def paths_of(model):
    paths = model.coefs_paths_
    return np.stack(list(paths.values()), axis=2) if isinstance(paths, dict) else paths[:, 0]


def sklearn_logistic(solver, X, y, ours, tol, jobs):
    settings = {"solver": solver, "tol": tol, "max_iter": 100 if tol == 1e-4 else 1000}
    return paths_of(linear_model.LogisticRegressionCV(n_jobs=jobs, **settings).fit(X, y))


def glum_logistic(X, y, ours, tol, jobs):
    from glum import GeneralizedLinearRegressorCV

    settings = {"alphas": 1 / (0.8 * len(y) * ours.Cs_), "gradient_tol": tol, "n_jobs": jobs}
    folds = list(StratifiedKFold().split(X, y))
    model = GeneralizedLinearRegressorCV(family="binomial", l1_ratio=0, cv=folds, **settings)
    model.fit(X.tocsc(), y > 0)
    intercepts = model.intercept_path_[:, 0].reshape(len(folds), -1, 1)
    return np.concatenate([model.coef_path_[:, 0], intercepts], axis=2)[:, :, None]


LASSOS = {"sklearn": sklearn_lasso, "celer": celer_lasso, "skglm": skglm_lasso, "glum": glum_lasso}
SOLVERS = {
    f"sklearn {solver}": partial(sklearn_logistic, solver)
    for solver in ("lbfgs", "newton-cg", "newton-cholesky")
}
ROWS = {
    "tall": (partial(regression, 20_000, 120), LASSOS),
    "wide": (partial(regression, 200, 4000), LASSOS),
    "digits": (partial(load_digits, return_X_y=True), SOLVERS),
    "a9a": (partial(datasets.load_libsvm, "a9a"), SOLVERS | {"glum": glum_logistic}),
}


def least_time(call, rounds, enough=np.inf):
    """One more run comes first, which starts any processes and compiles any code."""
    times = []
    while len(times) <= rounds and (len(times) < 2 or min(times) < enough):
        began = time.perf_counter()
        found = call()
        times.append(time.perf_counter() - began)
    return min(times), found


def compare(name, rounds):
    load, peers = ROWS[name]
    X, y = load()
    kind = fastopt.sklearn.LassoCV if peers is LASSOS else fastopt.sklearn.LogisticRegressionCV
    own, ours = least_time(lambda: kind().fit(X, y), rounds)
    measure = (lambda found: found) if peers is LASSOS else partial(log_losses, X, y)
    expected = ours.mse_path_ if peers is LASSOS else measure(paths_of(ours))
    for peer, run in peers.items():
        if importlib.util.find_spec(peer.split()[0]) is None:
            continue
        cells, jobs = [], [os.cpu_count(), 1]
        for tol in TOLERANCES:
            # Several pools of BLAS threads slow each other down a hundredfold.
            with threadpool_limits(1):
                runs = [least_time(partial(run, X, y, ours, tol, each), rounds, 1) for each in jobs]
            seconds, found = min(runs, key=lambda each: each[0])
            jobs = [jobs[[each[0] for each in runs].index(seconds)]]
            error = np.abs(measure(found) / expected - 1).max()
            cells.append(f"{seconds / own:.3g} at tol {tol:g}, off by {error:.0e}")
            if error <= ACCURATE or seconds > HOPELESS * own:
                break
        print(f"| {name} | {1e3 * own:.0f} ms | {peer} | {cells[0]} | {cells[-1]} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=", ".join(ROWS))
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    os.environ["PYTHONWARNINGS"] = "ignore"
    print(
        "| Data | fastopt | Peer | Its time over ours, at first | At last |\n|---|--:|---|--:|--:|"
    )
    for row in given.rows:
        compare(row, given.rounds)
