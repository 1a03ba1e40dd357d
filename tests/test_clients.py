"""Fits by packages that call SciPy end as well with the patch as without it.

bench/clients.py makes the same comparison on far more fits.
"""

import warnings

import numpy as np
import pytest
import scipy.optimize
import statsmodels.api as sm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.linear_model import HuberRegressor, LogisticRegression
from sklearn.metrics import log_loss

import fastopt


def data(rows=200, dtype=float):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, 3)).astype(dtype)
    return rng, X, X @ [1.0, -0.5, 0.2]


def assert_ends_as_well(fit, solver, slack=1e-6):
    """`fit` returns the value that it has minimized."""
    theirs = fit()
    with fastopt.patch_scipy() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = fit()
    assert patch.routed[solver] and not patch.left
    assert not [each for each in caught if "Convergence" in each.category.__name__]
    assert ours <= theirs + slack * max(1, abs(theirs))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sklearn_logistic_regression(dtype):
    rng, X, z = data(dtype=dtype)
    y = z + rng.logistic(size=z.size) > 0

    def fit():
        model = LogisticRegression().fit(X, y)
        assert model.coef_.dtype == dtype
        return log_loss(y, model.predict_proba(X)) + np.sum(model.coef_**2) / (2 * y.size)

    assert_ends_as_well(fit, "minimize")


def test_sklearn_huber_regression_with_exact_inliers():
    _, X, z = data(50)
    y = z + 10 * (np.arange(50) < 5)
    assert_ends_as_well(lambda: np.abs(HuberRegressor().fit(X, y).predict(X) - z).max(), "minimize")


def test_sklearn_gaussian_process():
    rng, X, z = data(40)
    y = np.sin(z) + 0.1 * rng.standard_normal(z.size)
    model = GaussianProcessRegressor(1.0 * RBF() + WhiteKernel())
    assert_ends_as_well(lambda: -model.fit(X, y).log_marginal_likelihood_value_, "minimize")


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        ("nm", "fmin"),
        ("bfgs", "fmin_bfgs"),
        ("cg", "fmin_cg"),
        ("ncg", "fmin_ncg"),
        ("lbfgs", "fmin_l_bfgs_b"),
        ("minimize", "minimize"),
    ],
)
def test_statsmodels_poisson_regression(method, solver):
    rng, X, z = data()
    model = sm.Poisson(rng.poisson(np.exp(z)), X)
    assert_ends_as_well(lambda: -model.fit(method=method, maxiter=500, disp=False).llf, solver)


def test_statsmodels_l1_logit():
    rng, X, z = data()
    model = sm.Logit(z + rng.logistic(size=z.size) > 0, X)

    def fit():
        result = model.fit_regularized(alpha=10, disp=False)
        return 10 * np.abs(result.params).sum() - result.llf

    assert_ends_as_well(fit, "fmin_slsqp")


def test_statsmodels_arima():
    rng = np.random.default_rng(0)
    y = sm.tsa.arma_generate_sample([1, -0.7], [1, 0.3], 200, distrvs=rng.standard_normal)
    assert_ends_as_well(lambda: -sm.tsa.ARIMA(y, order=(1, 0, 1)).fit().llf, "fmin_l_bfgs_b")


def test_statsmodels_arima_whose_mean_starts_at_its_optimum():
    """A poor step along the mean once met `ftol`, while the variance was still far off."""
    y = sm.datasets.macrodata.load_pandas().data["infl"].to_numpy()[:50]
    assert_ends_as_well(lambda: -sm.tsa.ARIMA(y, trend="c").fit().llf, "fmin_l_bfgs_b")


@pytest.mark.parametrize(
    ("method", "solver"),
    [("leastsq", "leastsq"), ("least_squares", "least_squares"), ("nelder", "minimize")],
)
def test_lmfit_peak(method, solver):
    model = pytest.importorskip("lmfit.models").GaussianModel()
    x = np.linspace(-5, 5, 101)
    y = 3 * np.exp(-((x - 1) ** 2)) + 0.1 * np.random.default_rng(0).standard_normal(x.size)

    def fit():
        result = model.fit(y, model.guess(y, x=x), x=x, method=method)
        assert result.success
        return result.chisqr

    assert_ends_as_well(fit, solver)


def test_curve_fit_takes_a_loss_without_a_method():
    t = np.linspace(0, 1, 30)
    y = 2 * t + 50 * (np.arange(30) == 20)

    def fit(**keywords):
        return fastopt.curve_fit(lambda t, slope: slope * t, t, y, **keywords)[0]

    assert fit(loss="soft_l1") == fit(loss="soft_l1", method="trf") < 2.1 < fit()
    for wrong in (
        {"loss": "huber", "method": "lm"},
        {"epsfcn": 1e-9, "bounds": (0, 9)},
        {"los": "huber"},
    ):
        with pytest.raises(TypeError, match=rf"^curve_fit\(\) .* '{next(iter(wrong))}'"):
            fit(**wrong)


@pytest.mark.parametrize("length", [0.01, 0.3, 1, 3])
def test_a_gaussian_process_takes_about_scipys_calls(length):
    """Its likelihood rises by ten decades along a step, beyond a stretch where it curves down."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    t = np.array([1.0, 3, 5, 6, 7, 8])
    kernel = kernels.ConstantKernel(1, (1e-2, 1e2)) * kernels.RBF(length, (1e-3, 1e3))
    kernel += kernels.ConstantKernel(1e-5, (1e-5, 1e2))
    process = GaussianProcessRegressor(kernel, optimizer=None).fit(t[:, None], t * np.sin(t))

    def nll(theta):
        value, gradient = process.log_marginal_likelihood(theta, eval_gradient=True)
        return -value, -gradient

    ours, theirs = (
        library.minimize(nll, kernel.theta, jac=True, bounds=kernel.bounds)
        for library in (fastopt.optimize, scipy.optimize)
    )
    assert ours.fun <= theirs.fun + 1e-6 and ours.nfev <= 1.5 * theirs.nfev
