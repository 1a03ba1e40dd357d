"""Gradient descent: x <- x - step g."""

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse

import fastopt
from reference import objectives

from .checks import Path, assert_under, breaks_the_bound, for_all, iterates, run
from .problems import (
    convex,
    generators,
    hyperbola,
    make_problem,
    parabola,
    powers_of_ten,
    problems,
    quadratics,
    rotation,
    smooth,
    strongly_convex,
)


def check_descent(p, **options):
    path = run(p, "gd", **options)
    path.assert_each_step_gains(path.slope[:-1] ** 2 / (2 * p.L))
    assert_under(np.minimum.accumulate(path.slope)[:-1], np.sqrt(2 * p.L * p.D / path.t[1:]))


def check_convex_rate(p, **options):
    path = run(p, "gd", **options)
    assert_under(path.gap[1:], 2 * p.L * p.R**2 / path.t[1:])
    assert_under(path.slope[1:], 4 * p.L * p.R / path.t[1:])
    path.assert_each_step_gains(0)
    assert_under(path.slope[1:], path.slope[:-1], path.slope_noise)
    assert_under(path.distance[1:], path.distance[:-1], path.distance_noise)


def check_linear_rate(p, **options):
    path = run(p, "gd", **options)
    path.assert_gap_under((1 - p.mu / p.L) ** path.t * p.D)


def check_optimal_rate(p, **options):
    path = run(p, "gd", **options)
    path.assert_distance_under(((p.kappa - 1) / (p.kappa + 1)) ** path.t * p.R)


def check_exact_rate(p, **options):
    path = run(p, "gd", 30, **options)
    path.assert_gap_under(((p.kappa - 1) / (p.kappa + 1)) ** (2 * path.t) * p.D)


@for_all(smooth)
def test_step_one_over_L_descends_on_any_smooth_function(p):
    check_descent(p, step="1/L", L=p.L)


@for_all(convex)
def test_convex_rate(p):
    check_convex_rate(p, step="1/L", L=p.L)


@for_all(convex, st.floats(0.05, 1.95))
def test_any_step_under_two_over_L_converges(p, length):
    path = run(p, "gd", step=length / p.L)
    gain = length * (1 - length / 2) / p.L
    path.assert_each_step_gains(gain * path.slope[:-1] ** 2)
    path.assert_gap_under(1 / (1 / p.D + gain * path.t / p.R**2))


@for_all(strongly_convex)
def test_strongly_convex_rate(p):
    check_linear_rate(p, step="1/L", L=p.L)


def dented_parabola(z):
    """(z^2 + 3 sin^2 z)/8: 1-smooth and not convex, but Polyak-Lojasiewicz with mu = 1/256."""
    return (z**2 + 3 * np.sin(z) ** 2) / 8, (2 * z + 3 * np.sin(2 * z)) / 8


@for_all(problems(dented_parabola, strong=False, condition=powers_of_ten(0, 1)))
def test_polyak_lojasiewicz_rate_needs_no_convexity(p):
    mu = p.curvatures.min() / 256
    path = run(p, "gd", step="1/L", L=p.L)
    assert_under(2 * mu * path.gap, path.slope**2)
    path.assert_gap_under((1 - mu / p.L) ** path.t * p.D)


def rippled_parabola(z):
    """Neither convex nor smooth, but its slope is z times a factor between 0 and 1."""
    return z**2 / 4 + z * np.sin(z) / 2 - np.sin(z / 2) ** 2, z * (1 + np.cos(z)) / 2


@for_all(problems(rippled_parabola))
def test_regularity_rate_needs_no_convexity(p):
    path = run(p, "gd", step="1/L", L=p.L)
    path.assert_distance_under((1 - p.mu / p.L) ** (path.t / 2) * p.R)


@for_all(strongly_convex)
def test_optimal_step_rate(p):
    check_optimal_rate(p, step="optimal", L=p.L, mu=p.mu)


@for_all(problems(hyperbola, strong=False, condition=powers_of_ten(0, 1), spread=st.just(0.3)))
def test_optimal_step_needs_strong_convexity_only_near_the_minimizer(p):
    mu = p.curvatures.min() / (1 + p.R**2) ** 1.5
    path = run(p, "gd", step="optimal", L=p.L, mu=mu)
    path.assert_distance_under(((p.L - mu) / (p.L + mu)) ** path.t * p.R)


@for_all(quadratics)
def test_exact_step_rate(p):
    check_exact_rate(p, step="exact")


@for_all(strongly_convex, st.floats(0.01, 0.5))
def test_backtracking_rate(p, a):
    path = run(p, "gd", 30, step="backtracking", c1=a)
    path.assert_gap_under((1 - min(2 * p.mu * a, a * p.mu / p.L)) ** path.t * p.D)


@pytest.mark.parametrize(
    ("check", "length"),
    [
        (check_descent, 0.3),
        (check_descent, 1.9),
        (check_convex_rate, 0.01),
        (check_convex_rate, 2.01),
        (check_linear_rate, 0.1),
        (check_linear_rate, 1.99),
        (check_optimal_rate, 1.0),
        (check_optimal_rate, 1.9),
        (check_exact_rate, 1.0),
    ],
)
def test_a_wrong_step_breaks_the_guarantee(check, length):
    with breaks_the_bound():
        check(make_problem(condition=5.0), step=length)


PRECONDITIONER_FORMS = {
    "diagonal": np.diag,
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "function": lambda P: lambda v: np.linalg.solve(P, v),
}


@pytest.mark.parametrize("form", PRECONDITIONER_FORMS)
@for_all(problems(parabola, condition=powers_of_ten(0.1, 2)), generators, examples=15)
def test_preconditioned_rate_depends_on_the_preconditioned_hessian(form, p, rng):
    # In the variables u = S^-1 x the Hessian is S A S, far worse than A; P = S^2 mends it.
    n = len(p.x0)
    Q = np.eye(n) if form == "diagonal" else rotation(rng, n)
    S = Q * np.geomspace(1, 30, n) @ Q.T
    P = (S.T @ S + (S.T @ S).T) / 2

    def distorted(u):
        value, gradient = p(S @ u)
        return value, S.T @ gradient

    options = {"step": 2 / (p.L + p.mu), "preconditioner": PRECONDITIONER_FORMS[form](P)}
    path = Path(p, iterates(distorted, np.linalg.solve(S, p.x0), "gd", 50, **options) @ S.T)
    rate = (p.kappa - 1) / (p.kappa + 1)
    assert_under(path.distance, rate**path.t * p.R, 30 * path.distance_noise)


@for_all(generators, st.integers(1, 8), st.integers(20, 40))
def test_wide_least_squares_reaches_the_solution_nearest_the_start(rng, rows, n):
    A, y, x0 = rng.standard_normal((rows, n)), rng.standard_normal(rows), rng.standard_normal(n)
    smallest, largest = np.linalg.eigvalsh(A @ A.T)[[0, -1]]
    x = iterates(fastopt.LeastSquares(A, y), x0, "gd", 1000, step=1 / largest)
    values = np.sum((x @ A.T - y) ** 2, axis=1) / 2
    assert_under(values[1:], (1 - smallest / largest) * values[:-1], noise=1e-25)
    np.testing.assert_allclose(x[-1], x0 + np.linalg.pinv(A) @ (y - A @ x0), atol=1e-10)


@for_all(generators, st.integers(1, 5), examples=20)
def test_logistic_regression_converges_linearly_without_a_penalty(rng, n):
    # The first rows return with the other label, so no direction separates the data.
    A, y = rng.standard_normal((60, n)), rng.integers(2, size=60)
    A, y = np.vstack([A, A[:20]]), np.concatenate([y, 1 - y[:20]])
    L = np.linalg.norm(A, 2) ** 2 / (4 * len(A))
    x = iterates(fastopt.Logistic(A, y), np.zeros(n), "gd", 40, step=1 / L)

    # g+ = (I - H/L) g, with H a mean Hessian over the step. Each row's curvature falls with its
    # margin, whose size is largest at an iterate, so this mu is a lower bound on the whole path.
    margins = np.abs(x @ A.T).max(axis=0)
    curvatures = objectives.sigmoid(margins) * objectives.sigmoid(-margins)
    mu = np.linalg.eigvalsh(A.T * curvatures @ A / len(A))[0]
    slopes = np.array([np.linalg.norm(objectives.Logistic(A, y)(point)[1]) for point in x])
    assert mu / L > 0.05
    assert_under(slopes[1:], (1 - mu / L) * slopes[:-1], noise=1e-15)


def saddle(rng, n):
    u, v = rotation(rng, n).T[:2]
    H = np.outer(u, u) - np.outer(v, v)
    return objectives.Quadratic(H, np.zeros(n)), u, v


@for_all(generators, st.integers(2, 10), examples=10)
def test_a_start_on_the_saddle_stays_there(rng, n):
    options = {"step": 0.5, "return_all": True}
    result = fastopt.minimize(
        saddle(rng, n)[0], np.zeros(n), jac=True, method="gd", options=options
    )
    assert result.reason == "not_a_minimum"
    assert not np.any(result.allvecs)
    assert not np.any(result.x)


@for_all(generators, st.integers(2, 10), st.floats(0.2, 0.9))
def test_a_random_start_leaves_the_saddle_along_the_negative_curvature(rng, n, step):
    fun, u, v = saddle(rng, n)
    x = iterates(fun, 1e-3 * rng.standard_normal(n), "gd", 15, step=step)
    t = np.arange(16)
    np.testing.assert_allclose(x @ v, (1 + step) ** t * (x[0] @ v), rtol=1e-9)
    np.testing.assert_allclose(x @ u, (1 - step) ** t * (x[0] @ u), atol=1e-12)
