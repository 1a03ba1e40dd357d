"""Heavy ball and Nesterov's method."""

import numpy as np
import pytest
from hypothesis import strategies as st

import fastopt
from fastopt import theory

from .checks import assert_under, breaks_the_bound, for_all, iterates, run
from .problems import convex, make_problem, quadratics, strongly_convex


def check_heavy_ball(p, **options):
    path = run(p, "heavy-ball", 300, **options)
    path.assert_distance_under((1 + 2 * path.t) * p.q**path.t * p.R)


def check_strongly_convex_nesterov(p, **options):
    path = run(p, "nesterov", 300, **options)
    path.assert_gap_under((p.mu + p.L) / 2 * p.R**2 * np.exp(-path.t / np.sqrt(p.kappa)))


def check_convex_nesterov(p, **options):
    path = run(p, "nesterov", 300, **options)
    path.assert_gap_under(4 * p.L * p.R**2 / (path.t + 2) ** 2)


@for_all(quadratics)
def test_heavy_ball_rate_on_quadratics(p):
    check_heavy_ball(p, L=p.L, mu=p.mu)


@for_all(strongly_convex)
def test_nesterov_strongly_convex_rate(p):
    check_strongly_convex_nesterov(p, L=p.L, mu=p.mu)


@for_all(convex)
def test_nesterov_convex_rate(p):
    check_convex_nesterov(p, L=p.L, mu=0)


@pytest.mark.parametrize(
    ("check", "condition", "step", "momentum"),
    [
        (check_heavy_ball, 100, 3.3, 0.8),  # Polyak's are 3.306 and 0.669.
        (check_heavy_ball, 100, 2.5, 0.669),
        (check_strongly_convex_nesterov, 100, 1, 0.5),  # q is 0.818.
        (check_strongly_convex_nesterov, 100, 1, 0.99),
        (check_strongly_convex_nesterov, 100, 0.3, 0.818),
        (check_convex_nesterov, 1000, 1, 0.0),
        (check_convex_nesterov, 1000, 1, 0.999),
    ],
)
def test_a_wrong_step_or_momentum_breaks_the_guarantee(check, condition, step, momentum):
    with breaks_the_bound():
        check(make_problem(condition=condition, n=2), step=step, momentum=momentum)


def stiff_soft_stiff(x):
    """Curvature 25, but 1 between 1 and 2 (Lessard, Recht and Packard, 2016)."""
    past_one, past_two = np.maximum(x - 1, 0), np.maximum(x - 2, 0)
    value = 12.5 * x**2 - 12 * past_one**2 + 12 * past_two**2
    return value.sum(), 25 * x - 24 * past_one + 24 * past_two


cycling_starts = st.floats(3.1, 3.4)


@for_all(cycling_starts, examples=10)
def test_polyak_parameters_can_cycle_on_a_strongly_convex_function(start):
    x = iterates(stiff_soft_stiff, [start], "heavy-ball", 300, L=25, mu=1)
    np.testing.assert_allclose(x[-3:], x[-6:-3])
    assert np.abs(x[-3:]).min() > 0.5


@pytest.mark.parametrize("method", ["heavy-ball", "nesterov"])
@for_all(cycling_starts, examples=10)
def test_the_defaults_do_not_cycle_there(method, start):
    result = fastopt.minimize(stiff_soft_stiff, [start], jac=True, method=method)
    assert result.success
    assert abs(result.x[0]) < 1e-5


@for_all(strongly_convex, examples=20)
def test_adaptive_nesterov_is_accelerated_without_knowing_L_or_mu(p):
    # Gradient descent needs about kappa iterations for each factor e; acceleration, sqrt(kappa).
    iterations = round(4 * np.sqrt(p.kappa) * np.log(1e8))
    assert_under(run(p, "nesterov", iterations).gap.min(), 1e-8 * p.D)


@pytest.mark.parametrize("method", ["heavy-ball", "nesterov"])
@for_all(quadratics, st.floats(0.1, 1), st.floats(0, 0.95), examples=20)
def test_on_a_quadratic_each_eigenvector_follows_its_linear_map(method, p, length, momentum):
    parameters = {"step": length / p.L, "momentum": momentum}
    errors = (run(p, method, 30, **parameters).x - p.minimizer) @ p.Q
    for eigenvalue, error in zip(p.curvatures, errors.T, strict=True):
        T = theory.iteration_matrix(method, eigenvalue, **parameters)
        states = np.column_stack([error, [error[0], *error[:-1]]])
        np.testing.assert_allclose(states[1:], states[:-1] @ T.T, rtol=0, atol=1e-12)


@for_all(quadratics)
def test_lyapunov_function_certifies_the_rate_of_nesterov(p):
    parameters = {"step": 1 / p.L, "momentum": p.q}
    best_rate = 1 - 1 / np.sqrt(p.kappa)
    # The eigenvalue is a double one, which rounding moves by sqrt(eps).
    assert theory.spectral_radius("nesterov", L=p.L, mu=p.mu, **parameters) <= best_rate + 1e-7

    rate = 1 - 0.9 / np.sqrt(p.kappa)
    errors = (run(p, "nesterov", 50, L=p.L, mu=p.mu).x - p.minimizer) @ p.Q
    for eigenvalue, error in zip(p.curvatures, errors.T, strict=True):
        T = theory.iteration_matrix("nesterov", eigenvalue, **parameters)
        root = np.linalg.cholesky(theory.lyapunov_matrix(T, rate))
        size = np.linalg.norm(np.column_stack([error[1:], error[:-1]]) @ root, axis=1)
        assert_under(size[1:], rate * size[:-1], noise=1e-13 * np.linalg.norm(root))
