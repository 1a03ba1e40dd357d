"""Every way in, natively and by real calls."""

import _thread
import pickle
import threading

import numpy as np
import pytest
import scipy.optimize
from scipy import special, stats

import fastopt
from fastopt._inputs.methods import TRAITS

rng = np.random.default_rng(0)
T = np.linspace(0, 4, 50)
SAMPLE = rng.normal(3, 2, 400)


def decay(t, height, rate):
    return height * np.exp(-rate * t)


Y = decay(T, 3, 0.7) + 0.02 * rng.standard_normal(T.size)


def residuals(p):
    return decay(T, *p) - Y


def squares(p):
    return np.sum(residuals(p) ** 2)


BEST = scipy.optimize.least_squares(residuals, [3, 1], "cs", xtol=1e-15, ftol=1e-15).x


@pytest.mark.parametrize(
    "method", sorted(TRAITS.keys() - {"subgradient", "adagrad", "proximal-newton"})
)
def test_each_method(method):
    result = fastopt.minimize(squares, [2, 1], method=method)
    assert result.jit and result.success and result.x == pytest.approx(BEST, rel=1e-4)
    assert result.fun == squares(result.x)
    assert result.nhev > 0 or method not in ("newton-cg", "trust-ncg", "trust-krylov")


@pytest.mark.parametrize("method", ["slsqp", "trust-constr"])
def test_constraints(method):
    rules = [
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},
        fastopt.NonlinearConstraint(lambda x: [x[0] ** 2, x[1] * x[2]], -np.inf, [0.01, 9]),
        fastopt.LinearConstraint([[0, 1, -1]], 0, 0),
    ]
    result = fastopt.minimize(lambda x: x @ x, [1, 2, 3], method=method, constraints=rules)
    assert result.jit and result.success and result.x == pytest.approx([0.1, 0.45, 0.45], abs=1e-6)
    exact, real = (fastopt.covariance(lambda x: x @ x, result, jit=jit) for jit in (True, False))
    assert exact == pytest.approx(real, abs=1e-6)


def test_a_penalty_is_part_of_the_value():
    result = fastopt.minimize(squares, [2, 1], options={"l1": 0.5})
    assert result.jit and result.fun == pytest.approx(squares(result.x) + 0.5 * result.x.sum())


@pytest.mark.parametrize("sigma", [None, 0.1, 0.1 + T, 0.01 * 0.5 ** abs(T - T[:, None])])
@pytest.mark.parametrize("more", [{}, {"bounds": ([0, 0.6], [9, 0.6])}, {"loss": "huber"}])
def test_curve_fit(sigma, more):
    ours, real = (
        fastopt.curve_fit(decay, T, Y, [2, 0.6], sigma, full_output=True, jit=jit, **more)
        for jit in (None, False)
    )
    assert ours[2]["jit"] and not real[2]["jit"]
    assert ours[0] == pytest.approx(real[0], rel=1e-5) and ours[1] == pytest.approx(
        real[1], rel=1e-4
    )


def test_the_reported_residuals_are_the_real_ones():
    result = fastopt.least_squares(residuals, [2, 1])
    assert result.jit and np.array_equal(result.fun, residuals(result.x))
    height, rate = result.x
    exact = np.transpose([decay(T, 1, rate), -T * decay(T, height, rate)])
    assert result.jac == pytest.approx(exact, rel=1e-14)
    assert fastopt.leastsq(residuals, [2, 1], full_output=True)[2]["jit"]


def chain(x):
    return np.r_[x[0] - 1, 3 * x[1:] - np.sin(x[:-1]) - 1]


@pytest.mark.parametrize("n", [3, 400])
@pytest.mark.parametrize("method", ["newton", "hybr", "lm", "krylov"])
def test_root(method, n):
    result = fastopt.root(chain, np.zeros(n), method=method, options={"jit": True})
    assert result.jit and result.success and abs(chain(result.x)).max() < 1e-12


def test_a_pattern_saves_sweeps():
    n = 500
    result = fastopt.root(chain, np.zeros(n), options={"band": (1, 0)})
    assert result.jit and result.success and result.nfev < 50
    pattern = scipy.sparse.diags([1.0, 1.0], [0, -1], (n, n))
    fit = fastopt.least_squares(chain, np.zeros(n), jac_sparsity=pattern)
    assert fit.jit and scipy.sparse.issparse(fit.jac) and fit.x == pytest.approx(result.x)


def test_the_covariance_is_exact():
    def likelihood(p):
        return -stats.norm.logpdf(SAMPLE, *p).sum()

    expected = np.diag([1, 0.5]) * SAMPLE.var() / SAMPLE.size
    found = fastopt.covariance(likelihood, [SAMPLE.mean(), SAMPLE.std()])
    assert found == pytest.approx(expected, abs=1e-16)


def test_a_special_function_without_a_known_slope_runs_by_differences():
    result = fastopt.minimize(
        lambda x: (special.gammainc(x[0], 2) - special.gammainc(3, 2)) ** 2, [2]
    )
    assert result.jit and result.success and result.x == pytest.approx([3], rel=1e-5)


@pytest.mark.parametrize("has_rows", [False, True])
def test_a_batch_of_fits(has_rows):
    t = T * rng.uniform(1, 2, (300, 1)) if has_rows else T
    y = decay(t, 3, rng.uniform(0.5, 2, (300, 1))) + 0.02 * rng.standard_normal((300, T.size))
    y[7, 3], y[8] = np.nan, 0
    ours, real = (
        fastopt.curve_fit_batch(decay, t, y, [1, 1], options={"jit": jit}) for jit in (None, False)
    )
    assert ours.jit and not real.jit and np.array_equal(ours.success, real.success)
    assert ours.x[9:] == pytest.approx(real.x[9:], rel=1e-5)
    (height, rate), times = ours.x[-1], np.broadcast_to(t, y.shape)[-1]
    J = np.transpose([decay(times, 1, rate), -times * decay(times, height, rate)])
    exact = np.linalg.inv(J.T @ J) * 2 * ours.cost[-1] / (T.size - 2)
    assert ours.covariance[-1] == pytest.approx(exact, rel=1e-10)
    alone = fastopt.curve_fit_batch(decay, t, y, [1, 1], options={"threads": 1})
    assert np.array_equal(alone.x, ours.x)


def test_a_batch_of_minima():
    targets = rng.uniform(1, 2, (200, 3))

    def bowls(X, rows):
        return np.sum((abs(X) - targets[rows]) ** 2, axis=1) + targets[rows, 0]

    starts = np.ones((200, 3))
    starts[5] = 0  # on a kink
    result = fastopt.minimize_batch(bowls, starts)
    assert result.jit and result.success.all() and abs(result.x) == pytest.approx(targets, rel=1e-4)


def test_a_batch_whose_rows_depend_on_their_number_is_called():
    result = fastopt.minimize_batch(lambda X, rows: (X[:, 0] - rows) ** 2, np.ones((4, 1)))
    assert not result.jit and result.x[:, 0] == pytest.approx(range(4), abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_under_the_patch():
    with fastopt.patch_scipy():
        routed = scipy.optimize.minimize(squares, [2, 1], method="BFGS")
        assert (
            routed.jit and not scipy.optimize.minimize(squares, [2, 1], options={"jit": False}).jit
        )
        assert scipy.optimize.minimize(
            squares, [2, 1], method="Powell", options={"jit": None}
        ).success
        with pytest.raises(TypeError, match="jit=True, but the method is powell"):
            scipy.optimize.minimize(squares, [2, 1], method="Powell", options={"jit": True})
        with pytest.raises(TypeError, match="it calls sort"):
            scipy.optimize.curve_fit(lambda t, a: np.sort(a * t), T, Y, jit=True)
    assert (
        routed.nfev == fastopt.minimize(squares, [2, 1], method="bfgs", options={"jit": True}).nfev
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"jac": lambda p: scipy.optimize.approx_fprime(p, squares)},
        {"jac": "3-point"},
        {"callback": lambda x: None},
        {"options": {"eps": 1e-7}},
        {"options": {"workers": map}},
        {"options": {"dtype": "float32"}},
    ],
)
def test_by_default_a_call_that_asks_for_more_is_not_recorded(arguments):
    assert not fastopt.minimize(squares, [2, 1], **arguments).jit
    forced = arguments | {"options": arguments.get("options", {}) | {"jit": True}}
    if {"workers", "dtype"} & forced["options"].keys():
        with pytest.raises(TypeError, match="jit=True does not go with"):
            fastopt.minimize(squares, [2, 1], **forced)
    else:
        assert fastopt.minimize(squares, [2, 1], **forced).jit


def test_the_environment_switches_off_the_default(monkeypatch):
    monkeypatch.setenv("FASTOPT_JIT", "0")
    assert not fastopt.minimize(squares, [2, 1]).jit
    assert fastopt.minimize(squares, [2, 1], options={"jit": True}).jit


def test_a_failure_is_that_of_real_calls_unless_it_must_be_native():
    ours, real, forced = (
        fastopt.minimize(lambda x: x[0], [1.0], options={"jit": jit}) for jit in (None, False, True)
    )
    assert (ours.jit, ours.message) == (False, real.message)
    assert forced.jit and forced.reason == real.reason == "unbounded"


def test_a_stored_run_goes_on_either_way():
    whole = fastopt.minimize(squares, [2, 1])
    stored = pickle.dumps(fastopt.minimize(squares, [2, 1], options={"maxiter": 3}))
    for jit in (True, False):
        result = fastopt.minimize(
            squares, pickle.loads(stored), options={"maxiter": 99, "jit": jit}
        )
        assert result.jit == jit and result.x == pytest.approx(BEST, rel=1e-5)
        assert not jit or np.array_equal(result.x, whole.x)


LONG = np.linspace(1, 2, 100_000)
ENDLESS = {"gtol": 0, "step": 1e-12, "maxiter": 10**12}


def slow(x):
    return np.sum(np.sin(x[0] * LONG))


def test_maxtime_ends_a_native_run():
    result = fastopt.minimize(slow, [1.0], method="gd", options=ENDLESS | {"maxtime": 0.05})
    assert result.jit and result.reason == "time_limit"


def test_another_thread_runs_and_can_interrupt():
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        fastopt.minimize(slow, [1.0], method="gd", options=ENDLESS)
    assert caught.value.result.jit and caught.value.result.reason == "interrupted"


def test_a_long_fit_has_the_covariance_of_its_answer():
    y = decay(LONG, 3, 0.7) + 0.02 * rng.standard_normal(LONG.size)
    (height, rate), found = fastopt.curve_fit(decay, LONG, y, [2, 1], 0.02, True, jit=True)
    J = np.transpose([decay(LONG, 1, rate), -LONG * decay(LONG, height, rate)]) / 0.02
    assert found == pytest.approx(np.linalg.inv(J.T @ J), rel=1e-3)
    assert abs(found @ J.T @ (decay(LONG, height, rate) - y) / 0.02).max() < 1e-6
