"""nelder-mead and minimize_scalar, which see only values."""

import pickle

import numpy as np
import pytest
import scipy.optimize as so
from numpy.testing import assert_allclose

import fastopt


def simplex(f, x0, bounds=None, **options):
    return fastopt.minimize(f, x0, method="Nelder-Mead", bounds=bounds, options=options)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("x0", [[-1.2, 1], [0, 0.5, 2, -1]])
def test_the_first_steps_are_scipys(x0, adaptive):
    def points(minimize):
        seen = []
        options = {"maxfev": 80, "adaptive": adaptive}
        minimize(
            lambda x: seen.append(x.copy()) or so.rosen(x),
            x0,
            method="nelder-mead",
            options=options,
        )
        return seen

    assert_allclose(points(fastopt.minimize), points(so.minimize), rtol=1e-9, atol=1e-12)


def test_the_result():
    result = simplex(so.rosen, [-1.2, 1], xatol=1e-9, fatol=1e-14, return_all=True)
    vertices, values = result.final_simplex
    assert (result.reason, result.njev) == ("converged", 0)
    assert_allclose(vertices, 1, atol=1e-8)
    assert values.tolist() == sorted(map(so.rosen, vertices))
    assert result.fun == values[0] == so.rosen(result.x)
    assert len(result.allvecs) == result.nit + 1
    assert np.isnan(result.jac).all()


@pytest.mark.parametrize("options", [{}, {"xatol": 1e-12, "fatol": 1e-12}, {"xatol": 1e-2}])
@pytest.mark.parametrize(("tau", "theta", "phi"), [(1, 15, 10), (2, 6, 60), (3, 6, 400)])
def test_mckinnons_point_is_no_success(tau, theta, phi, options):
    def f(x):
        return theta * (phi if x[0] <= 0 else 1) * abs(x[0]) ** tau + x[1] + x[1] ** 2

    first = {"initial_simplex": [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]}
    assert so.minimize(f, [0, 0], method="nelder-mead", options=first).fun > -0.1
    result = simplex(f, [0, 0], **first, **options)
    assert result.success
    assert result.fun == pytest.approx(-0.25, abs=1e-3)


@pytest.mark.parametrize("f_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("x_unit", [1e-9, 1, 1e9])
def test_units(x_unit, f_unit):
    result = simplex(lambda x: f_unit * so.rosen(x / x_unit), np.array([-1.2, 1]) * x_unit)
    assert result.success
    assert_allclose(result.x / x_unit, 1, atol=1e-2)


@pytest.mark.parametrize("tiny", [1e-8, 1e-14])
def test_a_start_that_only_means_zero(tiny):
    assert_allclose(simplex(lambda x: np.sum((x - 2) ** 2), [1, tiny]).x, 2, atol=1e-2)


@pytest.mark.parametrize("x0", [[0, 0, 0.5], [0.5, 1, 0.5], [9, -9, 9]])
def test_bounds(x0):
    def f(x):
        assert (x >= [-1, -1, 0.5]).all() and (x <= [0.5, 1, 0.5]).all()
        return so.rosen(x[:2])

    result = simplex(f, x0, [(-1, 0.5), (-1, 1), (0.5, 0.5)])
    assert result.success
    assert_allclose(result.x, [0.5, 0.25, 0.5], atol=1e-3)


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (lambda x: x.sum(), "unbounded"),
        (lambda x: 3.0, "stalled"),
        (lambda x: np.nan, "non_finite"),
        (lambda x: np.abs(x - 3).sum(), "converged"),
        (lambda x: np.sum(x - np.log(x) / 100) if x.min() > 0 else np.nan, "converged"),
    ],
)
def test_reasons(f, reason):
    assert simplex(f, [1, 2]).reason == reason


def test_noise_ends_the_run():
    rng = np.random.default_rng(0)
    result = simplex(lambda x: np.sum((x - 3) ** 2) + 1e-2 * rng.normal(), [1, 2])
    assert result.nfev < 2000
    assert_allclose(result.x, 3, atol=0.5)


def test_it_resumes_steps_and_batches_alike():
    whole = simplex(so.rosen, [-1.2, 1])
    result = simplex(so.rosen, [-1.2, 1], maxfev=7)
    assert (result.reason, result.nfev) == ("max_evaluations", 7)
    while result.status == 1:
        result = fastopt.minimize(so.rosen, pickle.loads(pickle.dumps(result)))
    optimizer = fastopt.Optimizer([-1.2, 1], "nelder-mead")
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(so.rosen(optimizer.ask()))
    batch = fastopt.minimize_batch(
        lambda X, _: so.rosen(X.T), [[-1.2, 1], [2, 2]], method="nelder-mead"
    )
    assert batch.success.all()
    for x in (result.x, optimizer.result.x, batch.x[0]):
        assert np.array_equal(x, whole.x)
    assert optimizer.result.nfev == batch.nfev[0] == whole.nfev


def seeded_problem(seed):
    """A smooth valley, or for an odd seed a cone, with its minimum of 1."""
    rng = np.random.default_rng(seed)
    n = 1 + seed // 2 % 4
    A, best = rng.normal(size=(n + 3, n)), rng.normal(size=n)

    def f(x):
        z = A @ (x - best)
        return 1 + (np.sqrt(z @ z) if seed % 2 else np.sum(np.expm1(z) - z))

    return f, best + rng.uniform(-1, 1, n)


def test_a_smooth_minimum_is_confirmed_in_fewer_calls_than_scipy_takes():
    ratios = []
    for f, x0 in map(seeded_problem, range(0, 80, 2)):
        ours, theirs = simplex(f, x0), so.minimize(f, x0, method="nelder-mead")
        vertices, values = ours.final_simplex
        assert ours.reason == "converged" and ours.fun < 1 + 1e-7
        assert np.abs(vertices - ours.x).max() <= 1e-4
        assert values.tolist() == [f(x) for x in vertices]
        ratios.append(ours.nfev / theirs.nfev)
    assert np.mean(ratios) < 0.95


@pytest.mark.parametrize("tolerances", [{}, {"xatol": 1e-6, "fatol": 1e-9}])
@pytest.mark.parametrize(("limit", "count"), [("maxfev", "nfev"), ("maxiter", "nit")])
@pytest.mark.parametrize("seed", range(24))
def test_a_limit_that_is_enough_for_scipy_is_enough(seed, limit, count, tolerances):
    f, x0 = seeded_problem(seed)
    theirs = so.minimize(f, x0, method="nelder-mead", options=tolerances | {limit: 10**4})
    if theirs.fun > 1 + 1e-3:
        pytest.skip("SciPy's success is a false one")
    for spare in (1, 2, 5, 9, 20, 50):
        options = tolerances | {limit: theirs[count] + spare}
        ours = simplex(f, x0, **options)
        assert ours.success and ours[count] <= options[limit] and ours.fun <= 1 + 1e-3
    optimizer = fastopt.Optimizer(x0, "nelder-mead", options=options)
    while not optimizer.done:
        optimizer.tell(f(optimizer.ask()))
    assert (optimizer.result.reason, optimizer.result.nfev) == (ours.reason, ours.nfev)


def test_a_limit_does_not_save_a_claim_that_has_been_refuted():
    def f(x):
        return 6 * (60 if x[0] <= 0 else 1) * x[0] ** 2 + x[1] + x[1] ** 2

    first = {"initial_simplex": [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]}
    collapse = so.minimize(f, [0, 0], method="nelder-mead", options=first).nfev
    runs = [simplex(f, [0, 0], **first, maxfev=collapse + spare) for spare in (-9, 0, 30)]
    assert [run.reason for run in runs] == ["max_evaluations", "xtol", "max_evaluations"]
    assert "cut short the check" in runs[1].message


@pytest.mark.parametrize("options", [{"maxfev": 1}, {"maxfev": 3}, {"maxiter": 0}])
@pytest.mark.parametrize("first", [None, [[1, 2, 3], [2, 2, 3], [1, 1, 3], [1, 2, 2]]])
def test_vertices_that_were_not_evaluated_are_in_their_places(options, first):
    vertices, values = simplex(so.rosen, [1, 2, 3], initial_simplex=first, **options).final_simplex
    options = {"initial_simplex": first, "maxfev": options.get("maxfev", 1)}
    theirs = so.minimize(so.rosen, [1, 2, 3], method="nelder-mead", options=options).final_simplex
    assert_allclose(sorted(vertices.tolist()), sorted(theirs[0].tolist()))
    assert_allclose(values, theirs[1])


def test_bad_arguments():
    with pytest.raises(ValueError, match="must be 3 x 2"):
        simplex(so.rosen, [0, 0], initial_simplex=np.eye(2))
    with pytest.raises(ValueError, match="not gtol or gap"):
        simplex(so.rosen, [0, 0], gap=1e-3)
    with pytest.warns(RuntimeWarning, match="does not use gradient"):
        fastopt.minimize(so.rosen, [0, 0], method="nelder-mead", jac=pytest.fail)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"bracket": (-3, -2)}, {"bracket": (9, 2, 0)}, {"method": "Golden"}, {"bounds": (-5, 40)}],
)
@pytest.mark.parametrize("f", [np.cosh, np.abs, lambda t: np.exp(t) - t])
def test_one_variable(f, arguments):
    result = fastopt.minimize_scalar(lambda x, c: f(x - c), args=(2.3,), **arguments)
    assert result.success
    assert np.ndim(result.x) == np.ndim(result.fun) == 0
    assert result.x == pytest.approx(2.3, abs=1e-5 if "bounds" in arguments else 2e-7)
    assert result.nfev < 55


def test_one_variable_in_odd_places():
    def cut(x):
        return 5 * x - np.log(x) if x > 0 else np.nan

    assert fastopt.minimize_scalar(cut).x == pytest.approx(0.2)
    assert fastopt.minimize_scalar(lambda x: (x - 0.5) ** 2).x == pytest.approx(0.5)
    assert fastopt.minimize_scalar(
        lambda x: np.cosh(x * 1e9 - 3), bounds=(0, 1e-8)
    ).x == pytest.approx(3e-9, rel=1e-4)
    assert 0 < fastopt.minimize_scalar(np.log, bounds=(0, 1)).x < 1e-5
    assert fastopt.minimize_scalar(cut, bounds=(2, 2)).x == 2


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (lambda x: -x, "unbounded"),
        (lambda x: 1.0, "stalled"),
        (lambda x: np.exp(-x), "stalled"),
        (lambda x: np.nan, "non_finite"),
    ],
)
def test_one_variable_without_a_minimum(f, reason):
    assert fastopt.minimize_scalar(f).reason == reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bracket": (1, 2, 3)}, "f.xb. < f.xa."),
        ({"bracket": (1, 0, 3)}, "xa < xb"),
        ({"bracket": (1, 1)}, "distinct"),
        ({"bounds": (0, np.inf)}, "finite"),
        ({"bounds": (1, 0)}, "exceeds"),
        ({"method": "bounded"}, "mandatory"),
    ],
)
def test_bad_intervals(arguments, message):
    with pytest.raises(ValueError, match=message):
        fastopt.minimize_scalar(np.square, **arguments)


@pytest.mark.parametrize("outside", [np.inf, np.nan])
def test_a_simplex_may_start_on_the_edge_of_the_domain(outside):
    data = np.random.default_rng(0).normal(0.5, 1, 50)

    def nll(p):
        return outside if p[1] <= 0 else 50 * np.log(p[1]) + sum((data - p[0]) ** 2) / 2 / p[1] ** 2

    result = fastopt.minimize(nll, [0, 0], method="nelder-mead")
    assert result.success
    np.testing.assert_allclose(result.x, [data.mean(), data.std()], atol=1e-3)
    far_outside = fastopt.minimize(nll, [0, -1], method="nelder-mead")
    assert far_outside.reason == "non_finite" and far_outside.nfev == 3


@pytest.mark.parametrize("place", [-3e-10, 2e-9, 4e-7])
@pytest.mark.parametrize("call", [{"method": "golden"}, {"bounds": (-1, 1)}], ids=str)
def test_a_tiny_minimum_that_is_clear_of_zero_gets_its_digits(place, call):
    result = fastopt.minimize_scalar(lambda x: (x / place - 1) ** 2, **call)
    assert result.success and result.x == pytest.approx(place, rel=2e-4, abs=0)
