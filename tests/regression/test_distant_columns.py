"""Time stamps and constant columns change nothing but the intercept."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastopt

STAMP = 1.7e9
NAMES = ["LeastSquares", "Huber", "Poisson", "Logistic", "Multinomial"]
each_model = pytest.mark.parametrize("name", NAMES)
each_penalty = pytest.mark.parametrize("penalty", [{}, {"l2": 0.01}, {"l1": 0.01}], ids=str)
layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


def sample(name, rows=300, columns=4):
    """The entries are multiples of 1/64, so that adding a time stamp rounds nothing."""
    rng = np.random.default_rng(0)
    A = np.round(64 * rng.normal(size=(rows, columns))) / 64
    z = A[:, :3] @ [0.5, -0.4, 0.2]
    noisy = z + rng.logistic(size=rows)
    labels = {"Logistic": noisy > 0, "Multinomial": np.digitize(noisy, [-0.5, 0.5])}
    return A, (labels | {"Poisson": rng.poisson(np.exp(z + 1))}).get(name, 50 + noisy)


def fit(name, A, y, start=None, bounds=None, **options):
    model = getattr(fastopt, name)(A, y, intercept=True, **options)
    result = fastopt.minimize(model, start, bounds=bounds, options={"maxiter": 50})
    assert result.success, result.message
    return result, result.x.reshape(A.shape[1] + 1, -1)


def contrasts(x):
    """Adding the same to every class changes nothing."""
    return x - x.mean(axis=1, keepdims=True) if x.shape[1] > 1 else x


@layouts
@each_penalty
@each_model
@pytest.mark.parametrize("value", [2020.3, STAMP, -1.7e18])
def test_a_constant_column_gets_no_weight(value, name, penalty, layout):
    A, y = sample(name)
    _, expected = fit(name, A, y, **penalty)
    _, x = fit(name, layout(np.insert(A, 1, value, axis=1)), y, **penalty)
    assert abs(value * x[1]).max() < 1e-6
    assert_allclose(contrasts(np.delete(x, 1, axis=0)), contrasts(expected), atol=1e-4)


@layouts
@each_penalty
@each_model
@pytest.mark.parametrize("shape", [(300, 4), (2000, 320)], ids=str)
def test_a_time_stamp_beside_a_constant(shape, name, penalty, layout):
    A, y = sample(name, *shape)
    near, expected = fit(name, A, y, **penalty)
    A[:, 0] += STAMP
    far, x = fit(name, layout(np.c_[A, np.full(len(A), STAMP)]), y, **penalty)
    assert far.fun == pytest.approx(near.fun, rel=1e-6)
    assert not x[-2].any()
    assert_allclose(contrasts(x[:-2]), contrasts(expected[:-1]), atol=1e-3)


@pytest.mark.parametrize("name", ["LeastSquares", "Logistic"])
def test_a_constant_may_be_rounded_unevenly_and_differ_in_rows_without_weight(name):
    A, y = sample(name)
    weights = np.arange(len(A)) % 3
    constant = np.where(weights == 0, 5, np.where(y > np.mean(y), np.nextafter(STAMP, 0), STAMP))
    _, expected = fit(name, A, y, weights=weights)
    _, x = fit(name, np.c_[constant, A], y, weights=weights)
    assert x[0] == 0
    assert_allclose(x[1:], expected, atol=1e-4)


@layouts
@pytest.mark.parametrize("name", ["LeastSquares", "Logistic"])
def test_a_start_that_uses_the_constant_gives_it_up(name, layout):
    A, y = sample(name)
    _, expected = fit(name, A, y, l2=0.01)
    start = np.append(1e-3, expected)
    start[-1] -= 1e-3 * STAMP
    _, x = fit(name, layout(np.insert(A, 0, STAMP, axis=1)), y, start, l2=0.01)
    assert_allclose(x[1:], expected, atol=1e-4)


def test_a_constant_stands_in_for_an_intercept_that_is_held():
    A, y = sample("LeastSquares")
    _, expected = fit("LeastSquares", A, y)
    _, x = fit("LeastSquares", np.c_[A, np.full(len(A), 8)], y, None, [(None, None)] * 5 + [(0, 0)])
    assert_allclose(8 * x[-2], expected[-1], rtol=1e-6)


def test_a_bound_keeps_the_constant_from_zero():
    A, y = sample("LeastSquares")
    _, expected = fit("LeastSquares", A, y, l2=1)
    bounds = [(None, None)] * 4 + [(2, 3), (None, None)]
    _, x = fit("LeastSquares", np.c_[A, np.full(len(A), 8)], y, None, bounds, l2=1)
    assert_allclose(x[-2:].ravel(), [2, expected[-1, 0] - 16], rtol=1e-6)


@pytest.mark.parametrize("value", [1, STAMP])
def test_a_constant_costs_no_digits_of_an_ill_conditioned_fit(value):
    A = np.vander(np.linspace(0, 1, 200), 11)
    A[:, -1] = value
    result, x = fit("LeastSquares", A, A[:, :-1].sum(axis=1) + 3, np.ones(12))
    assert "one of many minima" in result.message
    assert_allclose(x.ravel(), [1] * 10 + [0, 3], rtol=1e-6)


def test_a_path_ignores_both():
    A, y = sample("LeastSquares")
    expected = fastopt.path(fastopt.LeastSquares(A, y, intercept=True))
    far = np.c_[A[:, 0] + STAMP, A[:, 1:], np.full(len(A), STAMP)]
    fits = fastopt.path(fastopt.LeastSquares(far, y, intercept=True))
    assert fits.success.all() and not fits.coefficients[:, -1].any()
    assert_allclose(fits.l1, expected.l1, rtol=1e-4)
    assert_allclose(fits.coefficients[:, :-1], expected.coefficients, atol=1e-4)


@pytest.mark.parametrize("error", [-1e-7, 1e-7])
@pytest.mark.parametrize("kind", [fastopt.LeastSquares, fastopt.Poisson])
def test_an_error_in_the_intercept_does_not_hold_a_distant_column_on_its_bound(kind, error):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 150))
    y, bounds = rng.poisson(np.exp(A[:, 0] / 2)), [(0, None)] * 150 + [(None, None)]
    near = kind(A, y, l2=0.5, intercept=True)
    start = fastopt.minimize(near, bounds=[(0, 0), *bounds[1:]], options={"gap": 0}).x
    start[-1] += error
    distant = kind(A + 1e8 * np.eye(150)[0], y, l2=0.5, intercept=True)
    found = fastopt.minimize(distant, start, bounds=bounds)
    assert found.fun == pytest.approx(fastopt.minimize(near, bounds=bounds).fun, rel=1e-6)


@pytest.mark.parametrize("positive", [False, True])
def test_a_path_is_not_thrown_off_when_a_distant_column_leaves_it(positive):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A = rng.normal(size=(40, 40))
        y = (A[:, :3] + rng.gumbel(size=(40, 3))).argmax(axis=1)
        bounds = [(0, None)] * 120 + [(None, None)] * 3 if positive else None
        near, far = (
            fastopt.path(fastopt.Multinomial(A + origin, y, intercept=True), bounds=bounds)
            for origin in (0, 1e6)
        )
        assert far.success.all()
        np.testing.assert_allclose(far.fun, near.fun, rtol=1e-7)
        assert far.nit.sum() < 1.5 * near.nit.sum()
