"""Linear and nonlinear conjugate gradients."""

import numpy as np
import pytest
from hypothesis import strategies as st

import fastopt
from reference.directions import BETAS
from reference.momentum import accelerated_rate

from .checks import Path, breaks_the_bound, for_all, run
from .problems import make_problem, parabola, powers_of_ten, problems, quadratics

# Rounding destroys conjugacy at a speed that grows with kappa and the number of steps, so the
# claims that hold in exact arithmetic are checked where it is still far from doing so.
mild_quadratics = problems(parabola, n=st.integers(2, 6), condition=powers_of_ten(0.5, 1.5))


def linear_cg(p, iterations, M=None):
    points = [p.x0]
    fastopt.cg(p.A, p.b, p.x0, rtol=1e-15, maxiter=iterations, M=M, callback=points.append)
    assert len(points) > 1
    return Path(p, points)


def check_chebyshev_rate(path, q):
    # The gap is half the square of the error's A-norm.
    path.assert_gap_under((2 * q**path.t) ** 2 * path.gap[0])


@for_all(quadratics)
def test_error_falls_at_the_chebyshev_rate(p):
    check_chebyshev_rate(linear_cg(p, 100), p.q)


@for_all(quadratics)
def test_preconditioned_error_falls_at_the_rate_of_the_preconditioned_matrix(p):
    root = np.sqrt(np.diag(p.A))
    mu, L = np.linalg.eigvalsh(p.A / np.outer(root, root))[[0, -1]]
    check_chebyshev_rate(linear_cg(p, 100, M="jacobi"), accelerated_rate(L, mu))


def test_exact_steps_without_conjugation_break_that_rate():
    p = make_problem()
    with breaks_the_bound():
        check_chebyshev_rate(run(p, "gd", step="exact"), p.q)


@pytest.mark.parametrize("M", [None, "jacobi"])
@for_all(mild_quadratics)
def test_directions_are_conjugate_and_n_of_them_suffice(M, p):
    path = linear_cg(p, len(p.x0), M)
    steps = np.diff(path.x, axis=0)
    products = steps @ p.A @ steps.T
    np.testing.assert_allclose(products, np.diag(np.diag(products)), rtol=0, atol=1e-10 * p.D)
    assert path.distance[-1] <= 1e-8 * p.R


@pytest.mark.parametrize("beta", BETAS)
@for_all(mild_quadratics, examples=15)
def test_every_beta_with_exact_steps_is_linear_cg(beta, p):
    nonlinear = run(p, "cg", len(p.x0), beta=beta, step="exact")
    np.testing.assert_allclose(nonlinear.x, linear_cg(p, len(p.x0)).x, rtol=0, atol=1e-7 * p.R)
