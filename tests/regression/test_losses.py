"""Each loss is the function that it claims to be, and is fitted in any units."""

import copy
import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt

from .models import CONVEX, LAYOUTS, LOSSES, Case, make

LOG_LINK = ["poisson", "tweedie", "gamma", "inverse gaussian"]


@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", LOSSES)
def test_derivatives_match_numpy(loss, layout, extras):
    case = make(loss, rows=1100, columns=13, extras=extras)
    f = case.objective(layout, l2=0.3)
    x, v = np.random.default_rng(1).normal(size=(2, f.n)) / 4
    value, gradient = case.smooth(x, 0.3)
    assert f(x)[0] == pytest.approx(value, rel=1e-13)
    assert_allclose(f(x)[1], gradient, atol=1e-13 * abs(gradient).max())
    product = (case.smooth(x + 1e-7 * v, 0.3)[1] - case.smooth(x - 1e-7 * v, 0.3)[1]) / 2e-7
    assert_allclose(f.hessp(x, v), product, atol=1e-7 * abs(product).max())
    assert_allclose(f.hess(x) @ v, f.hessp(x, v), atol=1e-12 * abs(product).max())


@pytest.mark.parametrize("classes", [2, 4, 5, 9, 13, 17, 30])
@pytest.mark.parametrize("layout", ["C", "F", "csr", "csc32"])
def test_any_number_of_classes(classes, layout):
    case = Case(
        "multinomial", make("squared", 700, 11).A, np.arange(700) % classes, {"intercept": True}
    )
    x = np.random.default_rng(2).normal(size=12 * classes)
    assert_allclose(case.objective(layout)(x)[1], case.smooth(x)[1], atol=1e-14)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("loss", LOSSES)
def test_units_and_origins_change_no_fit(loss, layout, bounded):
    case = make(loss)
    n = case.objective().n
    bounds = (
        [(0, None)] * case.coefficients + [(None, None)] * (n - case.coefficients)
        if bounded
        else None
    )
    plain = fastopt.minimize(case.objective(layout), bounds=bounds)
    lower = np.where(bounded & (np.arange(n) < case.coefficients), 0, -np.inf)
    assert plain.success
    assert case.violation(plain.x, lower=lower).max() < 1e-5 * case.largest_l1()
    case.A = case.A * np.logspace(-5, 5, 8)
    case.A[:, 4] += 1e4
    odd = fastopt.minimize(case.objective(layout), bounds=bounds)
    assert odd.success
    assert odd.fun == pytest.approx(plain.fun, rel=1e-8)
    assert odd.nfev < 80


@pytest.mark.parametrize("loss", CONVEX)
def test_bounded_lbfgs_is_scaled_by_the_columns(loss):
    case = make(loss)
    bounds = [(0, None)] * case.objective().n
    best = fastopt.minimize(case.objective(), bounds=bounds)
    case.A = case.A * np.logspace(-5, 5, 8)
    result = fastopt.minimize(case.objective(), bounds=bounds, method="l-bfgs-b")
    assert result.success
    assert result.fun == pytest.approx(best.fun, rel=1e-8)
    assert result.nfev < 150


@pytest.mark.parametrize("size", [1e3, 1e6])
@pytest.mark.parametrize("loss", CONVEX + LOG_LINK[3:])
def test_nothing_overflows(loss, size):
    f = make(loss).objective(l2=0.01)
    far = size * np.random.default_rng(3).normal(size=f.n)
    assert all(np.isfinite(each).all() for each in (*f(far), f.hess(far)))
    result = fastopt.minimize(f, far)
    assert result.success
    assert result.fun == pytest.approx(fastopt.minimize(f).fun, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("loss", LOG_LINK)
def test_the_unit_of_y_moves_only_the_intercept(loss, unit):
    case = make(loss)
    plain = fastopt.minimize(case.objective())
    case.y = case.y * unit
    result = fastopt.minimize(case.objective(), np.zeros(9))
    assert result.success
    assert_allclose(result.x, plain.x + np.log(unit) * np.eye(9)[8], atol=1e-4)


def test_large_counts_lose_no_digits():
    y = np.array([1e12, 1e12 + 2e6])
    z = np.log(y.mean())
    with localcontext(prec=50):
        terms = [Decimal(z).exp() - k - k * (Decimal(z) - k.ln()) for k in map(Decimal, y)]
    value = fastopt.Poisson(np.ones((2, 1)), y)([z])[0]
    assert value == pytest.approx(float(sum(terms) / 2), rel=1e-8)


@pytest.mark.parametrize(("loss", "bad"), [("poisson", -1), ("tweedie", -1e-9), ("gamma", 0)])
def test_a_target_outside_the_domain_gives_its_row(loss, bad):
    case = make(loss)
    case.y[17] = bad
    with pytest.raises(ValueError, match=r"in row 17\b"):
        case.objective()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda A, y: fastopt.Tweedie(A, y, power=0.5), "power"),
        (lambda A, y: fastopt.Huber(A, y, delta=0), "delta"),
        (lambda A, y: fastopt.Poisson(A, y, l1=-1), "l1"),
        (lambda A, y: fastopt.Poisson(A, y, offset=[0, 1]), "offset"),
        (lambda A, y: fastopt.Poisson(A, y, offset=[0, 1, -np.inf]), "offset is not finite"),
        (lambda A, y: fastopt.Multinomial(A, y, offset=y), "column for each class"),
        (lambda A, y: fastopt.Multinomial(A, 0 * y), "at least two"),
        (lambda A, y: fastopt.Multinomial(A, y / 7), "measurements"),
        (lambda A, y: fastopt.Multinomial(A, list("abc"), weights=[1, 0, 1]), "class 'b'"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build(np.eye(3), np.arange(3.0))


@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("loss", ["poisson", "tweedie", "multinomial"])
def test_a_group_without_events_has_no_optimum(loss, layout):
    case = make(loss)
    case.A[:, 5] = (case.y == 0) & (np.arange(300) % 3 == 0)
    result = fastopt.minimize(case.objective(layout))
    assert result.reason == "unbounded"
    assert "column 5 " in result.message
    assert fastopt.minimize(case.objective(layout), method="proximal-newton").reason == "unbounded"
    assert fastopt.minimize(case.objective(layout, l2=1e-3)).success
    assert fastopt.minimize(case.objective(layout, l1=1e-3)).success


@pytest.mark.parametrize("penalty", [{}, {"l2": 1}, {"l1": 1}])
def test_counts_that_are_all_zero_have_no_optimum(penalty):
    f = fastopt.Poisson(make("poisson").A, np.zeros(300), intercept=True, **penalty)
    assert fastopt.minimize(f).reason == "unbounded"


def test_nearly_separable_classes_in_odd_units():
    from sklearn.datasets import load_digits

    A, y = load_digits(return_X_y=True)
    f = fastopt.Multinomial(A[:900] * np.resize([1e4, 1, 1], 64), y[:900], l2=1e-3, intercept=True)
    result = fastopt.minimize(f, options={"maxiter": 60})
    assert result.success
    assert result.nhev < 2000
    assert result.fun == pytest.approx(fastopt.minimize(f, result.x, method="newton").fun, rel=1e-7)


def test_wide_classes_start_from_the_dual():
    case = make("multinomial", 60, 400)
    del case.options["offset"]
    by_rows, by_columns = (
        fastopt.minimize(case.objective(each, l2=0.01)) for each in ("csr", "csc")
    )
    assert by_rows.fun == pytest.approx(by_columns.fun, rel=1e-8)
    assert by_rows.nit < by_columns.nit


@pytest.mark.parametrize("method", [None, "newton", "newton-cg", "proximal-newton"])
@pytest.mark.parametrize("seed", range(6))
def test_the_classes_do_not_drift_together(method, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(200, 8))
    y = (A[:, :3] + rng.gumbel(size=(200, 3))).argmax(axis=1)
    spared = np.arange(8) == 1
    model = fastopt.Multinomial(1e3 * A, y, intercept=True, l2=1e3, penalty_weights=1.0 * ~spared)
    result = fastopt.minimize(model, method=method)
    assert result.success
    for row in result.x.reshape(-1, 3)[[1, -1]]:
        assert abs(row.sum()) < 1e-9 * abs(row).sum()


def test_one_separable_class_among_others():
    from sklearn.datasets import load_iris

    A, y = load_iris(return_X_y=True)
    assert fastopt.minimize(fastopt.Multinomial(A, y, intercept=True)).reason == "unbounded"
    assert fastopt.minimize(fastopt.Multinomial(A[:, :1], y, intercept=True)).success


@pytest.mark.parametrize("loss", LOSSES)
def test_the_bounds_on_the_curvature_hold(loss):
    case = make(loss)
    f = case.objective(l2=0.1, intercept=False)
    if loss in LOG_LINK:
        assert np.isposinf(f.L)
        with pytest.raises(ValueError, match="no bound"):
            fastopt.minimize(f, method="gd", options={"step": "1/L"})
    assert (f.mu is None) == (loss not in CONVEX)
    curvatures = np.linalg.eigvalsh(f.hess(np.zeros(f.n)))
    assert (f.mu or -np.inf) * (1 - 1e-12) <= curvatures[0] <= curvatures[-1] <= f.L


@pytest.mark.parametrize("loss", LOSSES)
def test_a_copy_is_the_same_function(loss):
    case = make(loss)
    if loss == "multinomial":
        case.y = np.array(["c", "a", "b"])[case.y]
    f = case.objective(l1=0.1, l2=0.2)
    x = np.linspace(-1, 1, f.n)
    for other in (pickle.loads(pickle.dumps(f)), copy.copy(f)):
        assert other(x)[0] == f(x)[0]
        assert loss != "multinomial" or other.classes.tolist() == ["a", "b", "c"]
