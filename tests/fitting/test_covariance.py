"""Error bars from the Hessian of a likelihood."""

import numpy as np
import pytest
from scipy import sparse, special

import fastopt

DATA = np.random.default_rng(0).normal(3, 2, 400)
MLE = np.array([DATA.mean(), DATA.std()])
TRUTH = np.diag([1, 0.5]) * DATA.var() / DATA.size


def normal(p, data=DATA):
    return np.sum(np.log(p[1]) + ((data - p[0]) / p[1]) ** 2 / 2)


def normal_gradient(p):
    z = (DATA - p[0]) / p[1]
    return np.array([-z.sum(), np.sum(1 - z**2)]) / p[1]


def assert_close(found, truth, tolerance):
    errors = np.sqrt(np.diag(truth))
    assert np.abs((found - truth) / np.outer(errors, errors)).max() < tolerance


@pytest.mark.parametrize("units", [[1, 1], [1e-9, 1e9], [1e7, 1e-12]])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_any_units(units, with_gradient):
    jac = (lambda p: normal_gradient(p / units) / units) if with_gradient else None
    found = fastopt.covariance(lambda p: normal(p / units), MLE * units, jac=jac)
    assert_close(found, TRUTH * np.outer(units, units), 1e-6)


@pytest.mark.parametrize("centre", [0, 1e-13, 1e9])
def test_the_size_of_an_estimate_says_nothing_of_its_error(centre):
    data = DATA - DATA.mean() + centre
    assert_close(fastopt.covariance(normal, [data.mean(), data.std()], (data,)), TRUTH, 1e-5)


@pytest.mark.parametrize(
    ("spoil", "tolerance"),
    [
        (lambda f, p: f + 1e9, 1e-3),
        (lambda f, p: f - normal(MLE), 1e-6),
        (lambda f, p: np.float32(f), 1e-3),
        (lambda f, p: f + 1e-4 * np.sin(1e9 * (p[0] + 3.1 * p[1]) ** 2), 3e-3),
    ],
    ids=["large constant", "zero at the minimum", "float32", "noise"],
)
def test_steps_suit_the_noise(spoil, tolerance):
    assert_close(fastopt.covariance(lambda p: spoil(normal(p), p), MLE), TRUTH, tolerance)


def test_strong_correlation_loses_no_accuracy():
    rng = np.random.default_rng(1)
    years = rng.uniform(1990, 2020, 300)
    A = np.vander(years, 3)
    counts = rng.poisson(np.exp(1 + (years - 2005) / 20))
    Q, R = np.linalg.qr(A)
    fit = fastopt.minimize(lambda b: np.sum(np.exp(Q @ b) - counts * (Q @ b)), np.zeros(3))
    x = np.linalg.solve(R, fit.x)
    root = np.linalg.inv(np.linalg.qr(A * np.exp(A @ x / 2)[:, None], mode="r"))
    found = fastopt.covariance(lambda b: np.sum(np.exp(A @ b) - counts * (A @ b)), x)
    assert_close(found, root @ root.T, 1e-4)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.linalg.aslinearoperator])
def test_a_given_hessian_is_used(form):
    H = np.array([[4.0, 1], [1, 3]])
    np.testing.assert_allclose(
        fastopt.covariance(normal, MLE, hess=lambda p: form(H)) @ H, np.eye(2), atol=1e-14
    )


def test_a_built_in_objective_gives_its_own():
    rng = np.random.default_rng(2)
    A = rng.normal(size=(200, 3))
    objective = fastopt.Logistic(A, rng.random(200) < 0.5)
    result = fastopt.minimize(objective)
    p = special.expit(A @ result.x)
    assert_close(
        fastopt.covariance(objective, result), np.linalg.inv(A.T * p * (1 - p) @ A / 200), 1e-10
    )


@pytest.mark.parametrize("inside", [0, 1e-12])
def test_a_variable_at_a_bound_is_held(inside):
    def guarded(p):
        assert p[0] >= 4
        return normal(p)

    spread = np.sqrt(np.mean((DATA - 4) ** 2))
    with pytest.warns(UserWarning, match=r"bound.*x\[0\]"):
        found = fastopt.covariance(guarded, [4 + inside, spread], bounds=[(4, None), (0, None)])
    assert np.isnan(found[0]).all() and np.isnan(found[:, 0]).all()
    assert found[1, 1] == pytest.approx(spread**2 / 800, rel=1e-6)


def test_a_result_brings_its_bounds():
    result = fastopt.minimize(normal, [5, 1], bounds=[(4, None), (0.1, None)])
    with pytest.warns(UserWarning, match=r"bound.*x\[0\]"):
        assert np.isnan(fastopt.covariance(normal, result)[0, 0])


@pytest.mark.parametrize("mean", [np.add, np.multiply, lambda a, b: a * np.exp(b)])
@pytest.mark.parametrize("seed", range(4))
def test_variables_that_cannot_be_told_apart_are_named(mean, seed):
    def redundant(p):
        return normal([mean(p[0], p[2]), p[1]])

    result = fastopt.minimize(redundant, np.random.default_rng(seed).uniform(1, 2, 3))
    with pytest.warns(UserWarning, match=r"infinite for x\[0\], x\[2\]\."):
        found = fastopt.covariance(redundant, result)
    assert np.isinf(found[0, 0]) and np.isinf(found[2, 2])
    assert found[1, 1] == pytest.approx(TRUTH[1, 1], rel=1e-4)


def test_a_variable_without_effect_is_named():
    with pytest.warns(UserWarning, match=r"infinite for x\[2\]\."):
        found = fastopt.covariance(normal, [*MLE, 7])
    assert_close(found[:2, :2], TRUTH, 1e-6)


def test_a_singular_hessian_that_is_given():
    H = np.array([[1.0, 0, 2], [0, 5, 0], [2, 0, 4]])
    with pytest.warns(UserWarning, match=r"infinite for x\[0\], x\[2\]\."):
        found = fastopt.covariance(lambda x: x @ H @ x / 2, np.zeros(3), hess=lambda x: H)
    assert found[1, 1] == pytest.approx(0.2)


def test_a_point_off_the_minimum_is_reported():
    with pytest.warns(UserWarning, match="about 2 standard errors"):
        fastopt.covariance(lambda x: x @ x / 2, [2.0, 0])


@pytest.mark.parametrize(
    ("fun", "x", "bounds", "words"),
    [
        (lambda x: x[0] ** 2 - x[1] ** 2, [0, 0], None, "no minimum.*variable 1"),
        (lambda x: x @ x + 3 * x[0] * x[1], [0, 0], None, "no minimum"),
        (lambda x: np.nan, [0], None, "not finite"),
        (normal, [np.nan, 1], None, "x is not finite"),
        (normal, [], None, "empty"),
        (normal, MLE, [(4, 5), (0, 5)], "outside the bounds"),
    ],
)
def test_bad_input_is_refused(fun, x, bounds, words):
    with pytest.raises(ValueError, match=words):
        fastopt.covariance(fun, x, bounds=bounds)


@pytest.mark.parametrize("constant", [1e8, 1e10, 1e12])
def test_a_constant_does_not_spoil_the_differences_of_a_gradient(constant):
    def spread(s):
        return constant + 100 * np.log(s[0]) + 50 / s[0] ** 2

    with np.errstate(invalid="ignore", divide="ignore"):
        found = fastopt.covariance(spread, [1.0], jac=lambda s: 100 / s - 100 / s**3)
    assert found[0, 0] == pytest.approx(1 / 200, rel=1e-4)
