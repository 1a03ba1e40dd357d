"""What programs written for SciPy expect of results, warnings and options, by every way in."""

import io
import pickle
import warnings

import numpy as np
import pytest
import scipy.optimize as so
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import fastopt

START = [-1.2, 1.0]
DISC = so.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


@pytest.fixture(params=["direct", "routed"])
def library(request):
    if request.param == "direct":
        yield fastopt
    else:
        with fastopt.patch_scipy():
            yield so


@pytest.fixture
def patch():
    with fastopt.patch_scipy() as patch:
        yield patch


def test_values_are_numpys_numbers(library):
    values = []
    constrained = library.minimize(
        rosen,
        START,
        method="trust-constr",
        constraints=DISC,
        callback=lambda _, at: values.extend([at.fun, at.optimality, at.constr_violation]),
    )
    fit = library.least_squares(lambda x: x - 1, START)
    values += [constrained.fun, constrained.optimality, constrained.constr_violation]
    values += [fit.cost, fit.optimality, library.fmin_l_bfgs_b(rosen, START, rosen_der)[1]]
    values += [library.minimize(rosen, START).fun, pickle.loads(pickle.dumps(constrained)).fun]
    values += [fastopt.Optimizer(START).result.fun]
    assert {type(value) for value in values} == {np.float64}


@pytest.mark.parametrize("maxiter", [0, 3, 100])
@pytest.mark.parametrize("method", ["trust-exact", "dogleg", "trust-ncg", "trust-krylov"])
def test_a_trust_region_gives_its_hessian_and_counts_its_calls(library, method, maxiter):
    points = []

    def hess(x, scale):
        points.append(tuple(x))
        return scale * rosen_hess(x)

    functions = {"jac": lambda x, c: c * rosen_der(x), "hess": hess, "args": 2, "method": method}
    options = {"maxiter": maxiter}
    result = library.minimize(lambda x, c: c * rosen(x), START, **functions, options=options)
    assert_array_equal(result.hess, 2 * rosen_hess(result.x))
    assert result.nhev == len(points) == len(set(points))
    assert_array_equal(pickle.loads(pickle.dumps(result)).hess, result.hess)


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator, np.ndarray.tolist])
def test_a_hessian_of_any_form_is_shown_and_lets_the_result_pickle(form):
    def hess(x):
        return form(rosen_hess(x))

    result = fastopt.minimize(rosen, START, method="trust-ncg", jac=rosen_der, hess=hess)
    assert_allclose(result.hess @ np.ones(2), rosen_hess(result.x).sum(axis=1))
    assert (pickle.loads(pickle.dumps(result)).hess is None) == (form is aslinearoperator)


@pytest.mark.parametrize("bounds", [[(None, None)] * 2, so.Bounds(-np.inf, np.inf)])
def test_open_bounds_are_listed_among_the_constraints(library, bounds):
    lengths = []
    given = {"method": "trust-constr", "constraints": DISC, "bounds": bounds}
    result = library.minimize(
        rosen, START, **given, callback=lambda _, at: lengths.append(len(at.v))
    )
    assert set(lengths) == {2}
    assert_array_equal(result.v[1], [0, 0])
    assert_array_equal(result.constr[1], result.x)


def test_a_callback_that_returns_true_has_raised_nothing():
    given = {"method": "trust-constr", "callback": lambda _, at: at.nit == 2}
    result, theirs = fastopt.minimize(rosen, START, **given), so.minimize(rosen, START, **given)
    assert (result.reason, result.nit) == ("callback", 2)
    assert "StopIteration" not in result.message
    with fastopt.patch_scipy():
        routed = so.minimize(rosen, START, **given)
    assert all(routed[name] == theirs[name] for name in ("status", "success", "message", "nit"))


@pytest.mark.parametrize("option", ["gtol", "ftol", "xtol", "eps"])
def test_nelder_mead_ignores_the_options_of_gradients_with_a_warning(library, option):
    with pytest.warns(so.OptimizeWarning, match=f"Unknown solver options: {option}"):
        result = library.minimize(rosen, START, method="Nelder-Mead", options={option: 0.5})
    assert_array_equal(result.x, library.minimize(rosen, START, method="Nelder-Mead").x)


@pytest.mark.parametrize("disp", [0, True, 2, 3])
@pytest.mark.parametrize("method", ["brent", "golden", "bounded"])
def test_minimize_scalar_prints_when_scipys_does(method, disp, capsys):
    def printed(minimize_scalar):
        bounds = (-1, 5) if method == "bounded" else None
        minimize_scalar(np.cosh, bounds=bounds, method=method, options={"disp": disp})
        out = capsys.readouterr().out
        return "terminated successfully" in out, "Func-count" in out, out.count("\n") > 6

    assert printed(fastopt.minimize_scalar) == printed(so.minimize_scalar)


SHORT = {"disp": True, "maxiter": 2}
WARNS = {
    "option": lambda it: it.minimize(rosen, START, options={"speed": 1}),
    "jac": lambda it: it.minimize(rosen, START, method="Nelder-Mead", jac=rosen_der),
    "hess": lambda it: it.minimize(rosen, START, method="BFGS", hess=rosen_hess),
    "limit": lambda it: it.minimize(rosen, START, method="BFGS", options=SHORT),
    "custom": lambda _: so.minimize(rosen, START, method=fastopt.scipy_method("cg"), options=SHORT),
    "fmin": lambda it: it.fmin(rosen, START, maxiter=2),
    "fmin_cg": lambda it: it.fmin_cg(rosen, START, maxiter=2),
    "scalar": lambda it: it.minimize_scalar(np.cosh, options=SHORT),
    "leastsq": lambda it: it.leastsq(lambda x: np.exp(x) - 5, START, maxfev=4),
    "least_squares": lambda it: it.least_squares(lambda x: x[0] - np.arange(3), START),
    "curve_fit": lambda it: it.curve_fit(lambda t, a, b: a * t, [1, 2, 3], [1, 2, 4]),
}


@pytest.mark.parametrize("name", WARNS)
def test_a_warning_points_at_the_callers_line(library, name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        WARNS[name](library)
    places = {(each.filename, each.lineno) for each in caught}
    assert places == {(__file__, WARNS[name].__code__.co_firstlineno)}


@pytest.mark.parametrize("make", [io.StringIO, lambda: iter(range(5))])
def test_the_patch_passes_an_iterator_in_args_as_it_is(patch, make):
    stream, seen = make(), set()

    def misfit(x, given):
        seen.add(given)
        return x - 1

    so.minimize(lambda x, given: np.sum(misfit(x, given) ** 2), START, stream)
    so.minimize_scalar(lambda x, given: misfit(x, given) ** 2, args=stream)
    so.leastsq(misfit, START, args=stream)
    assert seen == {stream} and not patch.left


@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize(
    "given",
    [
        {"method": "L-BFGS-B"},
        {"method": "SLSQP"},
        {"constraints": {"type": "ineq", "fun": lambda x: 2 - x[0]}},
        {"constraints": so.LinearConstraint([1, 0, 0], -2, 2)},
    ],
)
def test_a_fixed_variable_has_no_slope_where_scipy_gives_none(given, jac):
    given = given | {"jac": jac, "bounds": [(-2, 2), (0.5, 0.5), (-2, 2)]}
    theirs = so.minimize(rosen, np.ones(3), **given)
    with fastopt.patch_scipy():
        ours = so.minimize(rosen, np.ones(3), **given)
    assert ours.reason
    assert_array_equal(np.isnan(ours.jac), np.isnan(theirs.jac))


def test_a_routed_trust_constr_meets_scipys_gtol_and_is_not_fooled_by_a_small_f(patch):
    circle = so.NonlinearConstraint(lambda x: x @ x, 1, 1)
    for scale in (1, 1e-10):
        result = so.minimize(
            lambda x, c=scale: c * (2 * (x @ x - 1) - x[0]),
            [0.5, 0.75**0.5],
            method="trust-constr",
            constraints=circle,
        )
        assert result.status == 1 and result.optimality < 1e-8
        assert_allclose(result.x, [1, 0], atol=1e-2)


@pytest.mark.parametrize(
    "given",
    [
        {"method": "lm", "jac": lambda x: sparse.eye_array(2)},
        {"method": "lm", "ftol": None},
        {"tr_solver": "exact", "jac_sparsity": np.eye(2)},
        {"tr_solver": "lsmr", "tr_options": {"speed": 1}},
        {"x_scale": "jac", "jac": lambda x: aslinearoperator(np.eye(2))},
        {"x0": START},
    ],
)
def test_a_routed_least_squares_raises_what_scipys_does(given):
    with pytest.raises((TypeError, ValueError)) as theirs:
        so.least_squares(lambda x: x - 1, START, **given)
    with fastopt.patch_scipy(), pytest.raises(theirs.type) as ours:
        so.least_squares(lambda x: x - 1, START, **given)
    assert str(ours.value) == str(theirs.value)


@pytest.mark.parametrize(
    "limits", [{}, {"maxfev": np.inf}, {"maxiter": np.inf}, {"maxiter": 30}, {"maxfev": 3000}]
)
def test_a_routed_nelder_mead_has_scipys_limits_and_shows_its_iterates(limits):
    def ending():
        shown = []
        options = limits | {"return_all": True}
        result = so.minimize(
            rosen,
            np.linspace(-1, -0.3, 8),
            method="Nelder-Mead",
            options=options,
            callback=shown.append,
        )
        limit = {"maxiter": limits.get("maxiter"), "maxfun": limits.get("maxfev")}
        flat = so.fmin(rosen, np.linspace(-1, -0.3, 8), **limit, disp=False, full_output=True)
        return result.status, result.nfev, flat[3:], np.array(shown[:9] + result.allvecs[:9])

    *theirs, points = ending()
    with fastopt.patch_scipy():
        *ours, our_points = ending()
    assert ours == theirs or theirs[0] == ours[0] == 0
    assert_allclose(our_points, points, atol=1e-12)
