"""Newton's method, and the quasi-Newton methods that imitate it."""

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse

import fastopt
from reference import directions

from .checks import assert_under, breaks_the_bound, for_all, iterates, run, solve
from .problems import (
    generators,
    hyperbola,
    make_problem,
    parabola,
    powers_of_ten,
    problems,
    quadratics,
    rotation,
    wave,
)


def check_quadratic_convergence(p, M, share, step, storage=np.asarray):
    """Run on x'Ax/2 - M/6 sum (Q'x)^3, whose Hessian is M-Lipschitz, from inside the basin."""

    def cubic(x):
        z = x @ p.Q
        return x @ p.A @ x / 2 - M / 6 * np.sum(z**3), p.A @ x - M / 2 * p.Q @ z**2

    def hess(x):
        return storage(p.A - M * p.Q * (x @ p.Q) @ p.Q.T)

    radius = 2 * p.mu / (3 * M)
    x0 = share * radius * (p.x0 - p.minimizer) / p.R
    distance = np.linalg.norm(iterates(cubic, x0, "newton", 6, hess=hess, step=step), axis=1)
    noise = 1e-14 * p.kappa * distance[:-1]  # of the linear solve
    assert_under(distance[1:], 3 * M / (2 * p.mu) * distance[:-1] ** 2, noise)
    assert_under(distance, radius)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@for_all(quadratics, powers_of_ten(-2, 2), st.floats(0.1, 1), examples=25)
def test_pure_newton_converges_quadratically(storage, p, M, share):
    check_quadratic_convergence(p, M, share, step=1, storage=storage)


@pytest.mark.parametrize("step", [0.9, 1.1])
def test_any_other_step_converges_only_linearly(step):
    with breaks_the_bound():
        check_quadratic_convergence(make_problem(), M=1, share=0.5, step=step)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@for_all(generators, st.integers(2, 8), st.booleans(), examples=20)
def test_newton_reaches_a_minimum_from_where_the_hessian_is_indefinite(storage, rng, n, stationary):
    # sum z^4/4 + s z^2/2 has a saddle at 0, and a well of depth 1/4 for each s that is -1.
    Q, signs = rotation(rng, n), np.append(rng.choice([-1.0, 1.0], n - 1), -1.0)

    def wells(x):
        z = x @ Q
        return np.sum(z**4 / 4 + signs * z**2 / 2), Q @ (z**3 + signs * z)

    def hess(x):
        return storage(Q * (3 * (x @ Q) ** 2 + signs) @ Q.T)

    x0 = np.zeros(n) if stationary else 0.1 * rng.standard_normal(n)
    result = fastopt.minimize(wells, x0, jac=True, hess=hess, method="newton")
    assert result.success
    assert result.fun == pytest.approx(-np.sum(signs < 0) / 4, abs=1e-8)


curved = problems(hyperbola) | problems(wave, strong=False)


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs"])
@for_all(curved, st.integers(1, 4))
def test_inverse_hessian_keeps_the_secant_equation_and_stays_positive(method, p, iterations):
    result = solve(p, p.x0, method, iterations)
    H = np.column_stack([result.hess_inv.dot(column) for column in np.eye(len(p.x0))])
    before, after = result.allvecs[-2:]
    s, y = after - before, p(after)[1] - p(before)[1]
    assert np.linalg.norm(H @ y - s) <= 1e-8 * np.linalg.norm(s) + p.resolution
    np.testing.assert_allclose(H, H.T, rtol=0, atol=1e-12 * np.abs(H).max())
    assert np.linalg.eigvalsh(H)[0] > 0


@for_all(problems(hyperbola, condition=powers_of_ten(1, 3)))
def test_bfgs_inverse_is_the_product_form_of_the_update(p):
    H0 = np.eye(len(p.x0)) / p.L
    result = solve(p, p.x0, "bfgs", 3, hess_inv0=H0)
    pairs = directions.secant_pairs([(x, p(x)[1]) for x in result.allvecs])
    expected = directions.bfgs_inverse(H0, pairs)
    assert np.linalg.norm(result.hess_inv - expected) <= 1e-7 * np.linalg.norm(expected)


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs"])
@for_all(problems(parabola, n=st.integers(2, 6), condition=powers_of_ten(0.5, 1.5)), examples=20)
def test_exact_steps_finish_a_quadratic_in_n_iterations(method, p):
    # From a first H that is far too small, the textbook update amplifies rounding at each step.
    start = {"hess_inv0": np.eye(len(p.x0)) / p.mu} if method == "bfgs" else {}
    assert run(p, method, len(p.x0), step="exact", **start).distance[-1] <= 1e-7 * p.R
