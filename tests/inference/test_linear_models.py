"""The errors of the built-in linear models, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import fastopt

from .models import listed

rng = np.random.default_rng(0)
X, OFFSET, WEIGHTS = rng.normal(size=(300, 3)), rng.uniform(0, 1, 300), rng.uniform(0.5, 3, 300)
Z, GROUPS, DESIGN = X @ [0.4, -0.3, 0] + OFFSET, np.arange(300) // 10, np.c_[X, np.ones(300)]
COUNTS = rng.poisson(np.exp(Z))
MODELS = {
    "LeastSquares": (rng.normal(Z), sm.families.Gaussian(), {}),
    "Logistic": (1.0 * (rng.logistic(Z) > 0), sm.families.Binomial(), {}),
    "Poisson": (COUNTS, sm.families.Poisson(), {}),
    "Tweedie": (COUNTS * rng.gamma(3, 1, 300), sm.families.Tweedie(var_power=1.5), {"power": 1.5}),
}
ERRORS = {
    "nonrobust": ({}, None),
    "HC0": ({"errors": "sandwich"}, None),
    "cluster": ({"groups": GROUPS}, {"groups": GROUPS}),
}


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("kind", ERRORS)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("name", MODELS)
def test_errors_agree_with_statsmodels(name, weights, kind):
    (y, family, more), (ours, theirs) = MODELS[name], ERRORS[kind]
    peer = sm.GLM(y, DESIGN, family, offset=OFFSET, var_weights=weights)
    peer = peer.fit(cov_type=kind, cov_kwds=theirs, tol=1e-12)
    model = getattr(fastopt, name)(X, y, weights=weights, intercept=True, offset=OFFSET, **more)
    found = fastopt.fit_likelihood(model, **ours)
    assert list(found.values) == ["x0", "x1", "x2", "intercept"]
    assert_allclose(listed(found.values), peer.params, atol=1e-5)
    assert_allclose(listed(found.errors), peer.bse, 1e-4)


def test_several_classes_are_compared_with_the_first():
    y = np.argmax(np.outer(Z, [0, 1, -1]) + np.random.default_rng(0).gumbel(size=(300, 3)), axis=1)
    found = fastopt.fit_likelihood(fastopt.Multinomial(sparse.csr_array(X), y, intercept=True))
    peer = sm.MNLogit(y, DESIGN).fit(disp=False)
    assert_allclose(listed(found.errors), peer.bse.ravel(), 1e-4)
    assert_allclose(found.predict(X), peer.predict(DESIGN), 1e-4)
    assert found.aic == pytest.approx(peer.aic)


def test_the_interval_is_that_of_the_written_likelihood():
    def nll(a, b):
        return np.exp(a * X[:, 0] + b) - COUNTS * (a * X[:, 0] + b)

    found = fastopt.fit_likelihood(fastopt.Poisson(X[:, :1], COUNTS, intercept=True), names=["a"])
    assert_allclose(found.interval("a"), fastopt.fit_likelihood(nll).interval("a"), 1e-4)


def test_only_repeated_columns_are_undetermined():
    found = fastopt.fit_likelihood(fastopt.Poisson(np.c_[X, X[:, 0]], COUNTS, intercept=True))
    assert np.isinf(listed(found.errors)).tolist() == [True, False, False, True, False]


def test_a_penalized_fit_says_why_it_has_no_errors():
    found = fastopt.fit_likelihood(fastopt.Poisson(X, COUNTS, l2=0.1))
    assert np.isnan(listed(found.errors)).all()
    assert "a penalty biases" in str(found)


@pytest.mark.parametrize("held", [{}, {"fixed": {"x0": 0}}, {"bounds": {"x0": (-9, 9)}}])
def test_a_category_without_counts_has_no_estimate(held):
    is_empty = X[:, 1] > 1
    model = fastopt.Poisson(np.c_[X[:, 0], is_empty], COUNTS * ~is_empty, intercept=True)
    with pytest.warns(UserWarning, match="failed"):
        assert fastopt.fit_likelihood(model, errors="sandwich", **held).reason == "unbounded"
