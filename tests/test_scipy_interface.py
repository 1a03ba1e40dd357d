"""A program written for scipy.optimize.minimize works after changing its import."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import fastopt
from problems import BOWL, ROSENBROCK, Spy, assert_reaches, assert_same_run, raising

SHARED = ["BFGS", "L-BFGS-B", "CG", "Newton-CG"]
shared_methods = pytest.mark.parametrize("method", [None, *SHARED])
pytestmark = pytest.mark.filterwarnings("error")


def test_the_parameters_are_scipys_in_scipys_order():
    ours, theirs = (inspect.signature(m.minimize).parameters for m in (fastopt, optimize))
    assert list(ours) == list(theirs)


@pytest.mark.parametrize("jac", ["function", True, None, False, "2-point", "3-point", "cs"])
@shared_methods
def test_forms_of_jac(method, jac):
    fun = ROSENBROCK if jac is True else ROSENBROCK.value
    jac = ROSENBROCK.gradient if jac == "function" else jac
    result = fastopt.minimize(fun, ROSENBROCK.x0, method=method, jac=jac)
    assert_reaches(result, ROSENBROCK.solution)


@pytest.mark.parametrize(("jac", "rtol"), [("2-point", 1e-6), ("3-point", 1e-9), ("cs", 1e-14)])
def test_each_difference_scheme_has_its_accuracy(jac, rtol):
    result = fastopt.minimize(BOWL.value, BOWL.x0, jac=jac, options={"maxiter": 0})
    assert_allclose(result.jac, BOWL.gradient(result.x), rtol=rtol)


@pytest.mark.parametrize(
    ("jac", "options", "step"),
    [
        (None, {"eps": 1e-3}, 1e-3),
        (None, {"eps": np.arange(1, 6) / 1000}, np.arange(1, 6) / 1000),
        ("2-point", {"finite_diff_rel_step": 1e-3}, 3e-3),
    ],
)
def test_the_caller_sets_the_difference_step(jac, options, step):
    value = Spy(BOWL.value)
    fastopt.minimize(value, BOWL.x0, method="BFGS", jac=jac, options={"maxiter": 0} | options)
    assert_allclose(abs(value.points - BOWL.x0).max(axis=0), step)


def test_an_unknown_difference_scheme_is_refused():
    with pytest.raises(ValueError, match="jac"):
        fastopt.minimize(BOWL.value, BOWL.x0, jac="5-point")


def test_jac_true_needs_a_pair():
    with pytest.raises((TypeError, ValueError), match=r"jac|gradient"):
        fastopt.minimize(BOWL.value, BOWL.x0, jac=True)


def hess_as(form):
    return {"hess": lambda x: form(ROSENBROCK.hess(x))}


SECOND_DERIVATIVES = {
    "dense": hess_as(np.asarray),
    "fortran": hess_as(np.asfortranarray),
    "lists": hess_as(np.ndarray.tolist),
    "csr": hess_as(sparse.csr_matrix),
    "coo": hess_as(sparse.coo_array),
    "operator": hess_as(aslinearoperator),
    "hessp": {"hessp": ROSENBROCK.hessp},
    "2-point": {"hess": "2-point"},
    "3-point": {"hess": "3-point"},
    "none": {},
}


@pytest.mark.parametrize("form", SECOND_DERIVATIVES)
@pytest.mark.parametrize("method", [None, "Newton-CG"])
def test_forms_of_the_hessian(method, form):
    second = SECOND_DERIVATIVES[form]
    result = fastopt.minimize(ROSENBROCK, ROSENBROCK.x0, method=method, jac=True, **second)
    assert_reaches(result, ROSENBROCK.solution)


def test_newton_follows_a_sparse_hessian_whose_pattern_changes():
    # The entries off the diagonal are zero at the start, and so are not stored.
    problem = ROSENBROCK.but(x0=[0.0, -1.0], **hess_as(sparse.csr_array))
    assert_reaches(problem.solve("newton"), ROSENBROCK.solution)


@pytest.mark.parametrize("second", ["hess", "hessp"])
def test_args_reach_every_function(second):
    functions = {
        "hess": lambda x, center, scale: 2 * scale * np.eye(2),
        "hessp": lambda x, v, center, scale: 2 * scale * v,
    }
    result = fastopt.minimize(
        lambda x, center, scale: scale * np.sum((x - center) ** 2),
        [0, 0],
        (np.array([1, 2]), 3),
        "Newton-CG",
        lambda x, center, scale: 2 * scale * (x - center),
        **{second: functions[second]},
    )
    assert_reaches(result, [1, 2])


@pytest.mark.parametrize("center", [2.0, [1.0, 2.0], np.array([1.0, 2.0])])
def test_args_that_are_no_tuple_are_one_argument(center):
    result = fastopt.minimize(lambda x, center: np.sum((x - center) ** 2), [0, 0], args=center)
    assert_reaches(result, center)


@shared_methods
def test_tol_sets_gtol_unless_that_is_given(method):
    def solve(**arguments):
        return fastopt.minimize(BOWL, BOWL.x0, method=method, jac=True, **arguments)

    loose, tight = solve(tol=1e-1), solve(tol=1e-10)
    assert loose.nit < tight.nit
    assert abs(tight.jac).max() <= 1e-10
    assert_same_run(solve(tol=1e-1, options={"gtol": 1e-10}), tight)


@shared_methods
def test_both_callback_signatures(method):
    points, states = [], []

    def modern(intermediate_result):
        states.append(intermediate_result)

    def solve(callback):
        return fastopt.minimize(BOWL, BOWL.x0, method=method, jac=True, callback=callback)

    result = solve(lambda xk: points.append(xk))
    solve(modern)
    assert len(points) == result.nit
    assert_array_equal([state.x for state in states], points)
    assert [state["fun"] for state in states] == [BOWL.value(x) for x in points]


def test_a_callback_may_take_its_result_by_keyword_only():
    def callback(*, intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    result = ROSENBROCK.solve(callback=callback)
    assert (result.success, result.status) == (False, 99)
    assert result.fun < 1


def test_what_a_callback_returns_is_ignored():
    assert_same_run(ROSENBROCK.solve(callback=lambda x: True), ROSENBROCK.solve())


HALF_OPEN = [(0, None), (None, -1), (None, None), (0, 1), (-np.inf, np.inf)]
LOWER, UPPER = [0, -np.inf, -np.inf, 0, -np.inf], [np.inf, -1, np.inf, 1, np.inf]


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (HALF_OPEN, LOWER, UPPER),
        (tuple(map(list, HALF_OPEN)), LOWER, UPPER),
        (np.column_stack([LOWER, UPPER]), LOWER, UPPER),
        (optimize.Bounds(LOWER, UPPER), LOWER, UPPER),
        (optimize.Bounds(0, 1, keep_feasible=True), 0, 1),
        (optimize.Bounds(ub=1), -np.inf, 1),
        ([(0, 1)], 0, 1),
    ],
    ids=["pairs", "lists", "array", "Bounds", "scalar Bounds", "upper Bounds", "one pair"],
)
def test_forms_of_bounds(bounds, lower, upper):
    result = fastopt.minimize(BOWL, BOWL.x0, jac=True, bounds=bounds)
    assert_reaches(result, np.clip(BOWL.solution, lower, upper))


COMMON = {"maxiter": 500, "disp": False, "eps": 1e-8, "workers": None}
WOLFE = {"c1": 1e-4, "c2": 0.5, "return_all": True}
GRADIENT = {"gtol": 1e-6, "finite_diff_rel_step": None}
OPTIONS = {
    "BFGS": COMMON | WOLFE | GRADIENT | {"norm": 2, "xrtol": 0, "hess_inv0": np.eye(2)},
    "CG": COMMON | WOLFE | GRADIENT | {"norm": np.inf},
    "L-BFGS-B": COMMON
    | GRADIENT
    | {"maxcor": 5, "ftol": 1e-14, "maxfun": 1e4, "maxls": 30, "iprint": -1},
    "Newton-CG": COMMON | WOLFE | {"xtol": 1e-9},
}


@pytest.mark.parametrize("method", SHARED)
def test_scipys_options_are_known(method):
    result = fastopt.minimize(
        ROSENBROCK, ROSENBROCK.x0, method=method, jac=True, options=OPTIONS[method]
    )
    assert_reaches(result, ROSENBROCK.solution)


def test_a_limit_of_none_is_the_default():
    assert_same_run(ROSENBROCK.solve("BFGS", maxiter=None), ROSENBROCK.solve("BFGS"))


@pytest.mark.parametrize("options", [{"c1": 0.9, "c2": 0.1}, {"c1": 0}, {"c2": 1.5}])
def test_impossible_wolfe_constants_are_refused(options):
    with pytest.raises(ValueError, match=r"c1|c2"):
        ROSENBROCK.solve("BFGS", **options)


@pytest.mark.parametrize("options", [{}, {"maxiter": 2}], ids=["solved", "cut short"])
@shared_methods
def test_the_result_has_scipys_fields_and_status(method, options):
    ours, theirs = (
        module.minimize(BOWL, BOWL.x0, method=method, jac=True, options=options)
        for module in (fastopt, optimize)
    )
    for field, value in theirs.items():
        assert np.shape(ours[field]) == np.shape(value), field
    assert (ours.success, ours.status) == (theirs.success, theirs.status)


def test_bfgs_returns_a_dense_inverse_hessian():
    result = ROSENBROCK.solve("BFGS")
    assert isinstance(result.hess_inv, np.ndarray)
    assert_allclose(result.hess_inv, result.hess_inv.T)
    assert_allclose(result.hess_inv, np.linalg.inv(ROSENBROCK.hess(result.x)), rtol=0.2)


@pytest.mark.parametrize("bounds", [None, [(-9, 9)] * 5])
def test_lbfgs_returns_an_inverse_hessian_operator(bounds):
    result = BOWL.solve("L-BFGS-B", bounds=bounds, maxiter=4, return_all=True)
    H, dense, v = result.hess_inv, result.hess_inv.todense(), np.arange(5.0)
    assert H.shape == dense.shape == (5, 5)
    for product in (H.matvec(v), H.dot(v), H @ v, aslinearoperator(H) @ v):
        assert_allclose(product, dense @ v, atol=1e-12)
    assert_allclose(H @ np.eye(5), dense.T, atol=1e-12)
    assert np.linalg.eigvalsh(dense).min() > 0
    before, last = result.allvecs[-2:]
    assert_allclose(H @ (BOWL.gradient(last) - BOWL.gradient(before)), last - before, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "nearest"),
    [
        ("TNC", "l-bfgs"),
        ("Powell", "nelder-mead"),
        ("lbfsg", "l-bfgs"),
    ],
)
def test_a_method_we_lack_names_the_nearest(method, nearest):
    with pytest.raises(ValueError, match=f"(?is){method}.*{nearest}"):
        fastopt.minimize(BOWL.value, BOWL.x0, method=method)


def through_scipy(name, fun=ROSENBROCK.value, **arguments):
    return optimize.minimize(fun, ROSENBROCK.x0, method=fastopt.scipy_method(name), **arguments)


@pytest.mark.parametrize("name", ["cg", "bfgs", "l-bfgs", "newton", "newton-cg"])
def test_scipy_method_gives_the_same_run(name):
    result = through_scipy(name, jac=ROSENBROCK.gradient, **ROSENBROCK.second_derivatives(name))
    assert_same_run(result, ROSENBROCK.solve(name))


def test_scipy_method_takes_bounds_args_tol_and_options():
    result = through_scipy(
        "l-bfgs",
        lambda x, factor: ROSENBROCK.rescaled(factor)(x),
        args=(2.0,),
        jac=True,
        bounds=optimize.Bounds(-2, [0.5, 2]),
        tol=1e-9,
        options={"trace": True},
    )
    assert_reaches(result, [0.5, 0.25], atol=1e-9)
    assert result.trace.fun[-1] == pytest.approx(0.5)


def test_scipy_method_takes_both_callback_signatures():
    values = []
    result = through_scipy(
        "bfgs", callback=lambda intermediate_result: values.append(intermediate_result.fun)
    )
    assert len(values) == result.nit
    stop = raising(StopIteration, lambda x: None, on_call=2)
    assert through_scipy("bfgs", callback=stop).nit == 2


def test_scipy_method_refuses_an_unknown_name_at_once():
    with pytest.raises(ValueError, match="bfsg"):
        fastopt.scipy_method("bfsg")


def test_scipy_method_inside_basinhopping():
    def ripples(x):
        return x @ x / 10 - np.cos(3 * x).sum(), x / 5 + 3 * np.sin(3 * x)

    local = {"method": fastopt.scipy_method("l-bfgs"), "jac": True}
    result = optimize.basinhopping(
        ripples, [4.0, -4.0], niter=100, stepsize=2, minimizer_kwargs=local, rng=0
    )
    assert_allclose(result.x, 0, atol=1e-4)
    assert result.minimization_failures == 0


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-8, 0), (1e8, 0), (1, 1e9)])
@pytest.mark.parametrize("x", [BOWL.x0, BOWL.solution], ids=["slope", "minimum"])
def test_check_gradient_passes_a_right_gradient(x, factor, offset):
    check = fastopt.check_gradient(BOWL.rescaled(factor, offset), x)
    assert check
    assert check.ok
    assert len(check.wrong) == 0


@pytest.mark.parametrize("factor", [1e-8, 1, 1e8])
@pytest.mark.parametrize("error", [-1, 0, 0.5, 1.01, np.nan])
def test_check_gradient_points_at_the_wrong_components(error, factor):
    problem = BOWL.rescaled(factor)
    right = problem.gradient(BOWL.x0)
    wrong = right * [1, error, 1, error, 1]
    check = fastopt.check_gradient(problem.value, BOWL.x0, jac=lambda x: wrong)
    assert not check
    assert list(check.wrong) == [1, 3]
    assert_array_equal(check.gradient, wrong)
    assert_allclose(check.estimate, right, rtol=1e-6)
    assert str(check) != str(fastopt.check_gradient(problem, BOWL.x0))


def test_check_gradient_takes_args_and_built_in_objectives():
    assert fastopt.check_gradient(lambda x, a: (a * x @ x, 2 * a * x), [1, 2], args=(3,))
    assert fastopt.check_gradient(fastopt.Logistic(np.eye(2), [0, 1]), [1, 2])
