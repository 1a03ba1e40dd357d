"""A jump in f is a wall, an error in f is noise, and a run ends soon at either."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.integrate import solve_ivp
from scipy.special import expit

import fastopt
from fits import both_ways, exact_gradient
from problems import ADAPTIVE, BOWL, FAST, GRADIENT_ONLY, ROSENBROCK

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
quasi_newton = pytest.mark.parametrize("method", ["bfgs", "l-bfgs"])
penalties = pytest.mark.parametrize("penalty", [1e6, 1e10, 1e300, np.inf])


def solve_behind_wall(f, inside, penalty, x0, gradient, method):
    slopes = exact_gradient(f)

    def both(x):
        return (f(x), slopes(x)) if inside(x) else (penalty, 0 * x)

    fun = both if gradient else lambda x: f(x) if inside(x) else penalty
    return fastopt.minimize(fun, x0, method=method, jac=gradient, options={"maxfun": 5000})


@pytest.mark.parametrize("method", FAST)
@both_ways
@penalties
def test_a_minimum_inside_a_wall_is_reached(penalty, gradient, method):
    counts = np.array([180, 117, 3])
    result = solve_behind_wall(
        lambda p: -counts @ np.log([*p, 1 - p.sum()]),
        lambda p: min(*p, 1 - p.sum()) > 0,
        *(penalty, [0.3, 0.3], gradient, method),
    )
    assert result.success, result.message
    assert_allclose(result.x, counts[:2] / 300, atol=1e-4)


WALLS = {
    "straight": lambda x: x[0] <= 1,
    "slanted": lambda x: x.sum() <= 1,
    "round": lambda x: x @ x <= 1,
}


@pytest.mark.parametrize("method", ADAPTIVE)
@both_ways
@pytest.mark.parametrize("penalty", [1e10, np.inf])
@pytest.mark.parametrize("wall", WALLS)
def test_a_minimum_behind_a_wall_is_given_up_soon(wall, penalty, gradient, method):
    result = solve_behind_wall(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, WALLS[wall], penalty, [0, 0], gradient, method
    )
    assert result.reason == "stalled", result.message
    assert "bounds or constraints" in result.message
    # A trust region by differences also spends calls on each Hessian, and takes up to 803.
    assert result.fun < 2.3 and result.nfev < (900 if method.startswith("trust") else 800)


@pytest.mark.parametrize("method", ADAPTIVE)
@both_ways
@pytest.mark.parametrize("n", [2, 20])
def test_a_start_where_f_is_constant_is_no_success(n, gradient, method):
    result = solve_behind_wall(np.sum, lambda x: x[0] < -50, 1e10, np.ones(n), gradient, method)
    assert result.reason == "stalled" and "all around x" in result.message
    assert result.nfev < 400


def logistic(seed, scales=(1,) * 5):
    """Return a mean loss and its gradient, computed in the type that is asked for."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((500, len(scales)))
    y = (X @ rng.standard_normal(len(scales)) + rng.logistic(size=500) > 0).astype("f4")
    A = (X * scales).astype("f4")

    def both(w, kind="f4"):
        z = A @ w.astype(kind)
        return float(np.mean(np.logaddexp(0, z) - y * z)), A.T @ (expit(z) - y) / 500

    return both


MIXTURES = {
    "plain": lambda f, g, w: (f, g),
    "with a ridge": lambda f, g, w: (f + 0.01 * w @ w, g + 0.02 * w),
    "over a count": lambda f, g, w: (f / 7, g / 7.0),
}


@quasi_newton
@both_ways
@pytest.mark.parametrize("mixture", MIXTURES)
@pytest.mark.parametrize("seed", range(4))
def test_a_loss_that_is_partly_in_single_precision_is_minimized(seed, mixture, gradient, method):
    def both(w, kind="f4", loss=logistic(seed)):  # noqa: B008
        return MIXTURES[mixture](*loss(w, kind), w)

    best = optimize.minimize(both, np.zeros(5), ("f8",), jac=True, tol=1e-10).fun
    fun = both if gradient else lambda w: both(w)[0]
    result = fastopt.minimize(fun, np.zeros(5), method=method, jac=gradient)
    assert result.success, result.message
    assert both(result.x, "f8")[0] - best < 1e-6 * best
    # The run must find the noise for itself, and then takes up to 59 and 308 calls.
    assert result.nfev < (75 if gradient else 400)


@pytest.mark.parametrize("seed", range(8))
def test_rounding_does_not_meet_a_tiny_ftol_far_from_the_minimum(seed):
    both = logistic(seed, (1, 10, 1e3, 1e4))
    best = fastopt.minimize(both, np.zeros(4), ("f8",), jac=True).fun
    options = {"gtol": 1e-4, "ftol": 1.4e-14, "maxls": 50, "maxiter": 100}
    result = fastopt.minimize(both, np.zeros(4), jac=True, method="l-bfgs", options=options)
    assert result.success, result.message
    assert result.fun - best < 1e-6


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("noise", [1e-8, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_a_run_ends_soon_after_it_reaches_the_noise(seed, noise, told, method):
    rng = np.random.default_rng(seed)
    result = fastopt.minimize(
        lambda x: BOWL.value(x) + noise * rng.standard_normal(),
        BOWL.x0,
        method=method,
        options={"noise": noise if told else None},
    )
    assert result.success, result.message
    assert result.reason == "precision_limit" or noise < 1e-7
    assert BOWL.value(result.x) - BOWL.value(BOWL.solution) < 30 * noise
    # Newton's methods take differences of differences.
    assert result.nfev < (300 if method in GRADIENT_ONLY else 1000)


def test_noise_that_is_given_saves_calls():
    def calls(noise):
        rng = np.random.default_rng(0)
        fun = lambda x: BOWL.value(x) + 1e-4 * rng.standard_normal()  # noqa: E731
        return fastopt.minimize(fun, BOWL.x0, options={"noise": noise}).nfev

    assert calls(1e-4) < calls(None)


@quasi_newton
@pytest.mark.parametrize("digits", [3, 6, 9])
def test_values_that_were_printed_and_read_back(digits, method):
    result = fastopt.minimize(lambda x: round(BOWL.value(x), digits), BOWL.x0, method=method)
    assert result.success, result.message
    least = BOWL.value(BOWL.solution)
    # Finer rounding is under the tolerance of any run.
    assert BOWL.value(result.x) - least < max(10 * 10.0**-digits, 1e-8 * least)


@quasi_newton
def test_a_fit_through_an_adaptive_integrator(method):
    t = np.linspace(0, 10, 21)

    def prey(p, **tolerances):
        def rates(_, u):
            return [p[0] * u[0] - p[1] * u[0] * u[1], p[1] * u[0] * u[1] - p[2] * u[1]]

        return solve_ivp(rates, (0, 10), [2, 1], t_eval=t, **tolerances).y[0]

    y = prey([1, 0.6, 0.8], rtol=1e-9) + 0.05 * np.random.default_rng(0).standard_normal(21)

    def misfit(p):
        return np.sum((prey(p) - y) ** 2)

    result = fastopt.minimize(misfit, [1.1, 0.5, 0.7], method=method)
    assert result.success, result.message
    assert result.fun < misfit([1, 0.6, 0.8]) and result.nfev < 500


@pytest.mark.parametrize("method", FAST)
@pytest.mark.parametrize("seed", range(40, 46))
def test_a_search_never_accepts_a_rise_beyond_the_noise(seed, method):
    rng = np.random.default_rng(seed)
    W, x0 = rng.standard_normal((3, 3)), rng.uniform(0, 1, 3)

    def spiky(x):
        spikes = np.exp(200 * (np.sin(1e6 * (W[0] @ x)) - 0.5))
        return 100 + np.sum((x - 2) ** 2) + np.sin(1e9 * (W[1] @ x)) + spikes

    # To exact derivatives the ripples are no noise, but minima of their own.
    result = fastopt.minimize(spiky, x0, method=method, options={"trace": True, "jit": False})
    # Most runs take under 1000 calls. Spikes of 1e43 spoil any estimate, and one takes 3050.
    assert result.reason != "diverged" and result.nfev < 4000
    assert result.trace.fun.max() < 2 * result.trace.fun[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_gradient_that_the_last_digits_of_x_decide_is_no_failure(seed):
    A = np.random.default_rng(seed).standard_normal((50, 2))
    y = A @ [1.0, 2.0] + 10 * (np.arange(50) < 5)

    def huber(p):
        z = (y - A @ p[:2]) / p[2]
        c = np.clip(z, -1.35, 1.35)
        return p[2] * np.sum(1 + c * (2 * z - c)), np.r_[-2 * A.T @ c, np.sum(1 - c * c)]

    bounds = [(None, None), (None, None), (2e-15, None)]
    result = fastopt.minimize(huber, [0, 0, 1.0], jac=True, bounds=bounds, tol=1e-5)
    assert result.success, result.message
    assert_allclose(result.x[:2], [1, 2], atol=1e-8)


@quasi_newton
@both_ways
@pytest.mark.parametrize("weight", [10, 1e3, 1e6])
def test_a_ridge_that_is_not_smooth_is_no_false_success(weight, gradient, method):
    def ridge(x):
        across, along = x[0] - x[1], x[0] + x[1] - 6
        return weight * abs(across) + along**2, weight * np.sign(across) * np.array(
            [1, -1]
        ) + 2 * along

    fun = ridge if gradient else lambda x: ridge(x)[0]
    result = fastopt.minimize(fun, [1.0, 0.3], method=method, jac=gradient)
    assert result.nfev < 2000
    assert result.reason == "stalled" or (result.success and result.fun < 1e-4 * weight)


@both_ways
def test_x_may_be_rounded_to_single_precision(gradient):
    posed = ROSENBROCK.but(
        value=lambda x: ROSENBROCK.value(x.astype("f4").astype(float)),
        gradient=lambda x: ROSENBROCK.gradient(x.astype("f4").astype(float)),
    )
    result = fastopt.minimize(posed.value, posed.x0, jac=posed.gradient if gradient else None)
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_probes_do_not_follow_a_tail_into_its_rounding():
    """Without overdispersion, the terms of a negative binomial grow for ever, and cancel."""
    from scipy.special import gammaln

    def error(seed):
        y = np.random.default_rng(seed).binomial(40, 0.2, 200)

        def cost(p):
            mean, k = np.exp(p)
            terms = gammaln(y + k) - gammaln(k) + k * np.log(k / (k + mean))
            return -np.sum(terms + y * np.log(mean / (k + mean)))

        least = np.sum(y.mean() - y * np.log(y.mean()))
        return abs(fastopt.minimize(cost, np.zeros(2)).fun - least)

    # A line search of the method's own can still land there.
    assert sum(error(seed) < 0.1 for seed in range(120)) >= 80
