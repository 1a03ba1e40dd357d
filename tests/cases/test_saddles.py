"""A symmetric start leads to a saddle, which a run leaves or names."""

import numpy as np
import pytest

import fastopt
from fits import both_ways, solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

rng = np.random.default_rng(0)
T = np.linspace(0, 6, 60)
DECAYS = 3 * np.exp(-3 * T) + np.exp(-0.3 * T)
SAMPLE = np.r_[rng.normal(-2, 1, 150), rng.normal(2.5, 1, 150)]
RANK_TWO = rng.standard_normal((6, 2)) @ rng.standard_normal((2, 5))
GROUPS = rng.normal(0, 2, (30, 1)) + rng.standard_normal((30, 4))


def exponentials(p):
    return np.sum((p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - DECAYS) ** 2)


def two_means(p):
    return -np.log(np.exp(-((SAMPLE[:, None] - p) ** 2) / 2).sum(axis=1)).sum()


def two_normals(p):
    deviations = np.exp(p[2:4])
    densities = np.exp(-(((SAMPLE[:, None] - p[:2]) / deviations) ** 2) / 2) / deviations
    return -np.log(densities @ [1, np.exp(p[4])] / (1 + np.exp(p[4]))).sum()


def factors(p):
    return np.sum((p[:12].reshape(6, 2) @ p[12:].reshape(2, 5) - RANK_TWO) ** 2)


def network(p):
    inputs = T - 3
    return np.sum((np.tanh(np.outer(inputs, p[:2]) + p[2:4]) @ p[4:] - np.exp(-(inputs**2))) ** 2)


def random_effect(p):
    """The deviations within and between groups."""
    means, variance = GROUPS.mean(axis=1), p[1] ** 2 + p[0] ** 2 / 4
    within = np.sum((GROUPS - means[:, None]) ** 2) / p[0] ** 2 + 90 * np.log(p[0] ** 2)
    return (within + np.sum(means**2) / variance + 30 * np.log(variance)) / 2


def one_of_many(p):
    return np.sum((p[1:] - np.arange(1, p.size)) ** 2 * np.arange(1, p.size)) + np.cos(p[0])


# The function, a symmetric start, and the bounds.
CASES = {
    "exponentials": (exponentials, np.ones(4), None),
    "two means": (two_means, np.zeros(2), None),
    "two normals": (two_normals, np.zeros(5), None),
    "factors from zeros": (factors, np.zeros(22), None),
    "factors from ones": (factors, np.ones(22), None),
    "network": (network, np.full(6, 0.5), None),
    "deviation on its bound": (random_effect, np.array([1.0, 0]), [(1e-3, None), (0, None)]),
    "one of many": (one_of_many, np.zeros(15), None),
}


def lowest_curvature(f, x):
    """Return the least eigenvalue of the Hessian, as a share of the largest."""
    steps = 1e-5 * np.eye(x.size)
    H = [[(f(x + a + 1e-50j * b) - f(x - a + 1e-50j * b)).imag for a in steps] for b in steps]
    eigenvalues = np.linalg.eigvalsh(H)
    return eigenvalues[0] / np.abs(eigenvalues).max()


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "cg", "newton", "newton-cg", "nesterov"])
@both_ways
@pytest.mark.parametrize("name", CASES)
def test_a_saddle_is_left(name, gradient, method):
    f, x0, bounds = CASES[name]
    if bounds and method != "l-bfgs":
        pytest.skip("only L-BFGS takes bounds")
    result = solve(f, x0, gradient, method=method, bounds=bounds, options={"maxiter": 3000})
    assert result.success, result.message
    assert lowest_curvature(f, result.x) > -1e-5


@pytest.mark.parametrize("method", ["newton", "dogleg", "trust-exact"])
@pytest.mark.parametrize("given", ["nothing", "gradient", "hessian"])
def test_a_variable_without_effect_hides_no_way_down(method, given):
    """While the two normals are the same, their weights do not matter."""

    def jac(x):
        return np.array([two_normals(x + 1e-50j * e).imag / 1e-50 for e in np.eye(5)])

    def hess(x):
        H = np.array([jac(x + e) - jac(x - e) for e in 1e-5 * np.eye(5)]) / 2e-5
        return (H + H.T) / 2

    call = {"nothing": {}, "gradient": {"jac": jac}, "hessian": {"jac": jac, "hess": hess}}[given]
    result = fastopt.minimize(two_normals, np.zeros(5), method=method, **call)
    assert result.success, result.message
    assert lowest_curvature(two_normals, result.x) > -1e-5


def test_a_fixed_step_cannot_leave_and_says_so():
    result = solve(two_means, np.zeros(2), True, method="gd", options={"step": 1e-3})
    assert result.reason == "not_a_minimum", result.message
