"""Equal bounds hold a parameter fixed. The reference is a fit of a model that lacks it."""

import ctypes

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import fastopt

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(0, 4, 25)
FREE = [0, 2]
BOUNDS = [-np.inf, 0.8, -np.inf], [np.inf, 0.8, np.inf]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def slopes(t, a, k, c):
    """A fixed parameter's column is never read."""
    return np.stack(np.broadcast_arrays(np.exp(-k * t), np.nan, 1 + 0 * a), axis=-1)


Y = decay(T, 3, 0.7, 0.5) + 0.05 * np.random.default_rng(0).normal(size=T.size)


def reference(**keywords):
    best, covariance = optimize.curve_fit(lambda t, a, c: decay(t, a, 0.8, c), T, Y, **keywords)
    whole = np.zeros((3, 3))
    whole[np.ix_(FREE, FREE)] = covariance
    return np.insert(best, 1, 0.8), whole


@pytest.mark.parametrize("jac", [None, "3-point", "cs", slopes])
@pytest.mark.parametrize("p0", [None, [1, 0.8, 0], [1, 5, 0]])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_curve_fit_has_the_errors_of_the_smaller_model(jac, p0, absolute):
    def model(t, a, k, c):
        assert k == 0.8
        return decay(t, a, k, c)

    errors = {"sigma": 0.05 + T / 100, "absolute_sigma": absolute}
    best, covariance = fastopt.curve_fit(model, T, Y, p0, bounds=BOUNDS, jac=jac, **errors)
    np.testing.assert_allclose(best, reference(**errors)[0], rtol=1e-6)
    np.testing.assert_allclose(covariance, reference(**errors)[1], rtol=1e-5)


@pytest.mark.parametrize("kind", ["numpy", "jac", "compiled"])
def test_a_batch(kind):
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(None, ctypes.c_int64, pointer, pointer, pointer)
    def compiled(points, t, p, y):
        for i in range(points):
            y[i] = decay(t[i], p[0], p[1], p[2])

    model, jac = compiled if kind == "compiled" else decay, slopes if kind == "jac" else None
    fits = fastopt.curve_fit_batch(model, T, [Y, 2 * Y], [1, 1, 0], bounds=BOUNDS, jac=jac)
    best, covariance = reference()
    assert fits.success.all()
    np.testing.assert_allclose(fits.x, [best, best * [2, 1, 2]], rtol=1e-6)
    np.testing.assert_allclose(fits.covariance, [covariance, 4 * covariance], rtol=1e-5)


def given_as(form):
    return {"jac": lambda p: form(np.nan_to_num(slopes(T, *p)))}


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"jac_sparsity": np.ones((T.size, 3))},
        {"x_scale": [1, 2, 3], "diff_step": [1e-6, 1, 1e-5]},
        {"workers": map},
        *map(given_as, (np.array, sparse.csr_array, aslinearoperator)),
    ],
)
def test_least_squares_shows_every_variable(keywords):
    seen = []
    result = fastopt.least_squares(
        lambda p: decay(T, *p) - Y, [1, 0.8, 0], bounds=BOUNDS, callback=seen.append, **keywords
    )
    assert result.success
    np.testing.assert_allclose(result.x, reference()[0], rtol=1e-6)
    np.testing.assert_array_equal(seen[-1], result.x)
    np.testing.assert_allclose(result.jac @ np.eye(3), np.nan_to_num(slopes(T, *result.x)), 1e-5)
    assert result.grad[1] == 0 and result.active_mask[1] == -1 and result.optimality < 1e-6


def test_a_fixed_parameter_costs_no_calls():
    smaller = fastopt.curve_fit(
        lambda t, a, c: decay(t, a, 0.8, c), T, Y, [1, 0], method="trf", full_output=True
    )
    fixed = fastopt.curve_fit(decay, T, Y, [1, 0.8, 0], bounds=BOUNDS, full_output=True)
    np.testing.assert_array_equal(fixed[0][FREE], smaller[0])
    assert fixed[2]["nfev"] == smaller[2]["nfev"]


def test_every_parameter_may_be_fixed():
    values = [3, 0.7, 0.5]
    best, covariance = fastopt.curve_fit(decay, T, Y, bounds=(values, values))
    assert best.tolist() == values and not covariance.any()
    result = fastopt.least_squares(lambda p: decay(T, *p) - Y, values, bounds=(values, values))
    assert result.success and result.cost == pytest.approx(sum((decay(T, *values) - Y) ** 2) / 2)


def test_only_free_parameters_use_up_the_points():
    assert np.isfinite(fastopt.curve_fit(decay, T[:3], Y[:3], bounds=BOUNDS)[1]).all()
    with pytest.warns(UserWarning, match="no scatter"):
        _, covariance = fastopt.curve_fit(decay, T[:2], Y[:2], bounds=BOUNDS)
    assert covariance.diagonal().tolist() == [np.inf, 0, np.inf]


def test_an_idle_parameter_keeps_its_own_number():
    bounds = [0, -np.inf, -np.inf], [0, np.inf, np.inf]
    with pytest.warns(UserWarning, match=r"does not determine x\[1\],"):
        fastopt.least_squares(lambda p: decay(T, *p) - Y, [0, 1, 1], bounds=bounds)
    with pytest.warns(UserWarning, match="do not determine k"):
        _, covariance = fastopt.curve_fit(decay, T, Y, bounds=bounds)
    assert covariance[0, 0] == 0 < covariance[2, 2] < covariance[1, 1] == np.inf


@pytest.mark.parametrize("constraints", [None, {"type": "ineq", "fun": lambda p: 100 - p[0]}])
def test_the_covariance_of_a_likelihood(constraints):
    def nll(p):
        return sum((decay(T, *p) - Y) ** 2) / 2

    best, expected = reference(absolute_sigma=True)
    found = fastopt.covariance(nll, best, bounds=fastopt.Bounds(*BOUNDS), constraints=constraints)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("sides", [(2, 1), (np.inf, np.inf), (np.nan, np.nan)])
def test_bounds_that_admit_no_value_are_refused(sides):
    with pytest.raises(ValueError, match=r"bound|finite"):
        fastopt.curve_fit(decay, T, Y, [1, 1, 1], bounds=sides)
