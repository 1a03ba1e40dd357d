"""fastopt.theory, against dense linear algebra and real runs."""

import doctest
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from fastopt import theory
from guarantees.checks import breaks_the_bound, for_all, run
from guarantees.problems import (
    convex,
    make_problem,
    parabola,
    problems,
    quadratics,
    strongly_convex,
)
from reference.momentum import accelerated_rate, polyak_parameters

CURVES = [(method, mu) for method in ("gd", "nesterov", "cg") for mu in (0.0, 0.01, 1.0)]
CURVES += [("heavy-ball", 0.01), ("heavy-ball", 1.0)]


def check_guarantee(method, p):
    guarantee = theory.Guarantee(method, L=p.L, mu=p.mu, distance=p.R)
    path = run(p, method, 40, **guarantee.options)
    path.assert_gap_under(guarantee.error(path.t))


@pytest.mark.parametrize("method", ["gd", "nesterov"])
@for_all(convex | strongly_convex)
def test_runs_with_the_best_options_stay_under_the_curve(method, p):
    check_guarantee(method, p)


@pytest.mark.parametrize("method", ["heavy-ball", "cg"])
@for_all(quadratics, examples=20)
def test_curves_for_quadratics(method, p):
    check_guarantee(method, p)


@for_all(problems(parabola, strong=False), examples=20)
def test_curve_of_cg_without_mu(p):
    check_guarantee("cg", p)


def test_a_slower_method_does_not_meet_the_curve():
    p = make_problem()
    path = run(p, "gd", 200, **theory.Guarantee("gd", L=p.L, mu=p.mu).options)
    with breaks_the_bound():
        path.assert_gap_under(theory.Guarantee("nesterov", L=p.L, mu=p.mu).error(path.t))


def test_curve_of_gradient_descent_is_attained():
    guarantee = theory.Guarantee("GD", L=10, mu=1, distance=3)
    options = guarantee.options | {"maxiter": 20, "trace": True}
    objective = fastopt.Quadratic(np.diag([10.0, 1.0]), np.zeros(2))
    result = fastopt.minimize(objective, [3, 0], method=guarantee.method, options=options)
    assert_allclose(result.trace.fun, guarantee.error(np.arange(21)))


def test_heavy_ball_options_are_polyaks():
    options = theory.Guarantee("heavy-ball", L=7, mu=0.2).options
    assert options == pytest.approx(polyak_parameters(7, 0.2))


@pytest.mark.parametrize(("method", "mu"), CURVES)
@pytest.mark.parametrize("tolerance", [1e3, 1.0, 1e-3])
def test_iterations_is_the_first_count_within_tolerance(method, mu, tolerance):
    guarantee = theory.Guarantee(method, L=1, mu=mu, distance=2)
    within = guarantee.error(np.arange(10_000)) <= tolerance
    assert guarantee.iterations(tolerance) == np.flatnonzero(within)[0]


def test_docstring_example():
    (example,) = doctest.DocTestFinder(recurse=False).find(theory.Guarantee)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("method", ["heavy-ball", "nesterov"])
@pytest.mark.parametrize(("step", "momentum"), [(0.1, 0), (0.1, 0.5), (0.02, 0.9), (0.5, 0.3)])
def test_spectral_radius_is_the_worst_over_all_eigenvalues(method, step, momentum):
    parameters = {"step": step, "momentum": momentum}
    maps = [theory.iteration_matrix(method, e, **parameters) for e in np.linspace(0.5, 10, 200)]
    radius = theory.spectral_radius(method, L=10, mu=0.5, **parameters)
    assert radius == pytest.approx(np.abs(np.linalg.eigvals(maps)).max())


@pytest.mark.parametrize(("method", "rate"), [("heavy-ball", 9 / 11), ("nesterov", 9 / 10)])
def test_spectral_radius_at_the_best_parameters(method, rate):
    options = theory.Guarantee(method, L=100, mu=1).options
    assert theory.spectral_radius(method, L=100, mu=1, **options) == pytest.approx(rate)


def test_lyapunov_matrix_exists_exactly_above_the_spectral_radius():
    T = np.random.default_rng(0).standard_normal((3, 3))
    radius = np.abs(np.linalg.eigvals(T)).max()
    P = theory.lyapunov_matrix(T, 1.01 * radius)
    assert np.linalg.eigvalsh(P)[0] > 0
    assert_allclose(T.T @ P @ T - (1.01 * radius) ** 2 * P, -np.eye(3), atol=1e-10)
    with pytest.raises(ValueError, match="spectral radius"):
        theory.lyapunov_matrix(T, 0.99 * radius)


@for_all(quadratics)
def test_spectrum_of_a_small_problem_is_exact(p):
    spectrum = theory.estimate_spectrum(fastopt.Quadratic(p.A, p.b).hessp, p.x0)
    assert_allclose([*spectrum, spectrum.condition], [p.mu, p.L, p.kappa], rtol=1e-6)


def test_spectrum_is_approached_from_inside_within_the_budget():
    eigenvalues, calls = np.linspace(1, 100, 5000), []

    def hessp(x, v):
        calls.append(x)
        v *= eigenvalues  # A function may change the array it is given.
        return v

    smallest, largest = theory.estimate_spectrum(hessp, np.zeros(5000), products=60)
    assert len(calls) == 60
    assert 1 < smallest < 1.2
    assert 99.8 < largest < 100


@pytest.mark.parametrize(
    ("diagonal", "condition"), [([3], 1), ([2, 2, 2], 1), ([0, 0], np.inf), ([-1, 0, 4], np.inf)]
)
def test_degenerate_spectra(diagonal, condition):
    spectrum = theory.estimate_spectrum(lambda x, v: diagonal * v, np.zeros(len(diagonal)))
    assert_allclose([*spectrum, spectrum.condition], [min(diagonal), max(diagonal), condition])


@pytest.mark.parametrize("mu", [0.0, 0.03, 3.0])
@pytest.mark.parametrize("queries", [1, 2, 12])
def test_smooth_worst_case_is_in_its_class_and_hard(mu, queries):
    case = theory.worst_case(queries, L=3, mu=mu, radius=2)
    b = -case.fun(case.x0)[1]
    H = np.array([case.fun(e)[1] + b for e in np.eye(len(b))])
    assert mu - 1e-12 <= np.linalg.eigvalsh(H)[0] <= np.linalg.eigvalsh(H)[-1] <= 3 + 1e-12
    assert_allclose(np.linalg.solve(H, b), case.minimizer, atol=1e-12)
    assert np.linalg.norm(case.minimizer) == pytest.approx(case.radius) == 2
    assert case.fun(case.minimizer)[0] == pytest.approx(case.minimum)

    # The last query lies in the first queries - 1 coordinates. Even the best point there is bad.
    k = queries - 1
    assert not np.any(b[1:])
    assert not np.any(np.abs(np.triu(H, 2)))
    best = -b[:k] @ np.linalg.solve(H[:k, :k], b[:k]) / 2
    assert best - case.minimum >= case.lower_bound * (1 - 1e-12)
    if mu > 0:
        assert case.lower_bound == pytest.approx(2 * mu * accelerated_rate(3, mu) ** (2 * k))


@pytest.mark.parametrize("constants", [{"radius": 2.0}, {"mu": 0.5}])
@pytest.mark.parametrize("queries", [1, 9])
def test_lipschitz_worst_case_is_in_its_class(constants, queries):
    case = pickle.loads(pickle.dumps(theory.worst_case(queries, G=3, **constants)))
    points = np.random.default_rng(0).standard_normal((100, queries))
    points *= case.radius / np.linalg.norm(points, axis=1, keepdims=True)
    assert np.linalg.norm(case.minimizer) <= case.radius * (1 + 1e-12)
    assert case.fun(case.minimizer)[0] == pytest.approx(case.minimum)
    for x in points:
        value, g = case.fun(x)
        e = case.minimizer - x
        assert np.linalg.norm(g) <= 3 + 1e-12
        assert value + g @ e + constants.get("mu", 0) / 2 * e @ e <= case.minimum + 1e-12
        assert case.fun(case.minimizer - 1e-3 * e)[0] >= case.minimum - 1e-12


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.Guarantee("bfgs", L=1), "one of gd, nesterov"),
        (lambda: theory.Guarantee("gd", L=1, mu=2), "exceeds L"),
        (lambda: theory.Guarantee("gd", L=np.nan), "L must be positive"),
        (lambda: theory.Guarantee("gd", L=1, distance=-1), "distance"),
        (lambda: theory.Guarantee("heavy-ball", L=1), "mu = 0"),
        (lambda: theory.Guarantee("gd", L=1).error(-1), "negative"),
        (lambda: theory.Guarantee("gd", L=1).iterations(0), "tolerance"),
        (lambda: theory.Guarantee("gd", L=1).iterations(1e-300), "needs more than"),
        (lambda: theory.iteration_matrix("gd", 1, step=1, momentum=0), "one of heavy-ball"),
        (lambda: theory.iteration_matrix("nesterov", 1, step=-1, momentum=0), "step"),
        (lambda: theory.spectral_radius("nesterov", L=1, mu=0, step=1, momentum=-1), "momentum"),
        (lambda: theory.lyapunov_matrix(np.ones((2, 3)), 1), "square"),
        (lambda: theory.estimate_spectrum(np.add, np.ones((2, 2))), "vector"),
        (lambda: theory.estimate_spectrum(np.add, [1], products=0), "products"),
        (lambda: theory.estimate_spectrum(np.append, [1]), "2 entries, but x has 1"),
        (lambda: theory.estimate_spectrum(np.add, [np.nan]), "not finite"),
        (lambda: theory.worst_case(5), "either L"),
        (lambda: theory.worst_case(5, L=1, G=1), "either L"),
        (lambda: theory.worst_case(2.5, L=1), "queries"),
        (lambda: theory.worst_case(5, G=1, mu=1, radius=1), "radius cannot be set"),
    ],
)
def test_senseless_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
