"""Derivatives by JAX and PyTorch, against derivatives worked out by hand."""

import math
import sys
import threading
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, rosen_der, rosen_hess

import fastopt
from fastopt._autodiff.frameworks import differentiable

T = np.linspace(0, 3, 20)
Y = 2.1 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.01, T.size)
START = np.array([-1.2, 1.0, 0.3])


@pytest.fixture
def jax():
    return pytest.importorskip("jax")


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture(params=["jax", "torch"])
def by(request):
    """A framework's name, and its module of array functions."""
    module = pytest.importorskip(request.param)
    return SimpleNamespace(name=request.param, xp=getattr(module, "numpy", module))


def valley(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def decay_jacobian(t, a, k):
    return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t)])


def test_importing_fastopt_imports_no_framework(python):
    code = "import sys, fastopt; print({'jax', 'torch'} & set(sys.modules))"
    assert python("-c", code).strip() == "set()"


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_a_missing_package_is_named(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ModuleNotFoundError, match=f"need the package {name}"):
        fastopt.minimize(valley, START, jac=name)


def test_arguments_that_contradict_each_other():
    with pytest.raises(ValueError, match="both 'jax' and 'torch'"):
        fastopt.minimize(valley, START, jac="jax", hess="torch")
    with pytest.raises(ValueError, match="do not go with jac=True"):
        fastopt.minimize(valley, START, jac=True, hess="torch")


def test_derivatives_have_double_precision(by):
    f = differentiable(by.name, valley, (), "fun")
    for x in (START, START / 3):
        value, gradient = f.value_and_gradient(x)
        assert_allclose(value, valley(x), rtol=1e-14)
        assert_allclose(gradient, rosen_der(x), rtol=1e-13)
    for x in (START, START / 3):
        assert_allclose(f.hessian(x), rosen_hess(x), rtol=1e-13)
        assert_allclose(f.hessian_product(x, T[1:4]), rosen_hess(x) @ T[1:4], rtol=1e-13)


@pytest.mark.parametrize("m", [1, 2, 5])
def test_jacobians_and_weighted_hessians(by, m):
    rng = np.random.default_rng(m)
    A, w = rng.normal(size=(m, 3)), rng.normal(size=m)
    f = differentiable(by.name, lambda x, A: by.xp.exp(A @ x), (A,), "fun")
    y = np.exp(A @ START)
    assert_allclose(f.values(START), y, rtol=1e-14)
    assert_allclose(f.jacobian(START), y[:, None] * A, rtol=1e-13)
    assert_allclose(f.hessian(START, w), A.T @ ((w * y)[:, None] * A), rtol=1e-12)


@pytest.mark.parametrize(
    ("method", "argument"), [("bfgs", "jac"), ("trust-exact", "hess"), ("newton-cg", "hessp")]
)
def test_minimize(by, method, argument):
    result = fastopt.minimize(valley, START, method=method, tol=1e-9, **{argument: by.name})
    assert result.success and type(result.x) is np.ndarray
    assert_allclose(result.x, 1, atol=1e-8)
    assert (result.get("nhev", 0) > 0) == (argument != "jac")


def test_jax_traces_once_and_torch_calls_once_a_point(by):
    def fun(x, calls, model):
        calls.append(model.name)
        return valley(x)

    calls = []
    result = fastopt.minimize(fun, START, (calls, SimpleNamespace(name="a")), jac=by.name)
    assert result.success
    assert len(calls) == (1 if by.name == "jax" else result.nfev)


def test_control_flow_and_a_constant_outside_the_domain(by):
    def fun(x):
        if x[0] <= 0:
            walls.append(1)
            return math.inf
        return 3 * x[0] - by.xp.log(x[0])

    walls = []
    result = fastopt.minimize(fun, [5.0], jac=by.name, tol=1e-10)
    assert walls and result.success
    assert_allclose(result.x, 1 / 3, rtol=1e-9)


def test_dtype(by):
    def seeing(function):
        return lambda x: seen.add(str(x.dtype).removeprefix("torch.")) or function(x)

    seen = set()
    line = {"type": "eq", "fun": seeing(lambda x: x.sum() - 1), "jac": by.name}
    options = {"dtype": np.float32}
    fun = seeing(lambda x: x @ x)
    result = fastopt.minimize(fun, [3, 0], jac=by.name, constraints=line, options=options)
    assert seen == {"float32"}
    assert_allclose(result.x, 0.5, atol=1e-4)


@pytest.mark.parametrize("sigma", [None, 1 + T, np.eye(20) + 0.1])
def test_curve_fit(by, sigma):
    expected = fastopt.curve_fit(
        lambda t, a, k: a * np.exp(-k * t), T, Y, sigma=sigma, jac=decay_jacobian
    )
    found = fastopt.curve_fit(lambda t, a, k: a * by.xp.exp(-k * t), T, Y, sigma=sigma, jac=by.name)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9)


def test_a_model_with_one_value(by):
    assert_allclose(fastopt.curve_fit(lambda t, c: c, T, Y, jac=by.name)[0], Y.mean())


def test_least_squares(by):
    def residuals(p, t, *, y):
        return p[0] * by.xp.exp(-p[1] * t) - y

    fit = fastopt.least_squares(residuals, [1, 1], by.name, args=(T[::-1],), kwargs={"y": Y[::-1]})
    assert fit.success and fit.cost < 20 * 0.01**2
    assert_allclose(fit.jac, decay_jacobian(T[::-1], *fit.x), rtol=1e-13)


def test_root_of_a_list(by):
    result = fastopt.root(lambda x: [x @ x - 1, x[0] - x[1]], [1.0, 2.0], jac=by.name)
    assert result.success and result.njev
    assert_allclose(result.x, 0.5**0.5, rtol=1e-14)


def test_covariance(by):
    found = fastopt.covariance(valley, np.ones(3), hess=by.name)
    assert_allclose(found, np.linalg.inv(rosen_hess(np.ones(3))), rtol=1e-11)


def test_constraints(by):
    disc = NonlinearConstraint(lambda x: by.xp.sum(x**2), 0, 2, jac=by.name, hess=by.name)
    floor = {"type": "ineq", "fun": lambda x, low: x[0] - low, "args": (-0.5,), "jac": by.name}
    result = fastopt.minimize(
        by.xp.sum, [0.1, 0.2], hess=by.name, constraints=[disc, floor], method="trust-constr"
    )
    assert result.success
    assert_allclose(result.x, [-0.5, -(1.75**0.5)], atol=1e-5)


@pytest.mark.parametrize(
    ("fun", "error", "words"),
    [
        (lambda x: np.exp(x).sum(), TypeError, "cannot differentiate fun.*NumPy"),
        (lambda x: x[0].item() ** 2, TypeError, r"cannot differentiate fun.*item\(\)"),
        (lambda x: x**2, ValueError, "must return a scalar"),
        (lambda x: None, TypeError, "not None"),
        (lambda x: 1j * x[0], TypeError, "complex"),
        (lambda x: {}["mine"], KeyError, "mine"),
    ],
)
def test_errors_name_the_cause(by, fun, error, words):
    with pytest.raises(error, match=words):
        fastopt.minimize(fun, START, jac=by.name)


@pytest.mark.parametrize("wrapping", ["itself", "nested", "branching", "late"])
@pytest.mark.parametrize("is_used_before", [False, True])
def test_jax_is_left_in_single_precision(jax, wrapping, is_used_before):
    slopes = np.array([1 / 3, 2 / 3])

    def plain(x):
        return ((x * slopes - 1) ** 2).sum()

    jitted, ones = jax.jit(plain), jax.numpy.ones(2)
    if is_used_before:
        jitted(ones)
    fun = {
        "itself": jitted,
        "nested": lambda x: 2 * jitted(x),
        "branching": lambda x: jitted(x) if x[0] > -9 else 0.0,
        "late": lambda x: max(plain(x), -1.0),
    }[wrapping]
    assert_allclose(fastopt.minimize(fun, [0, 0], jac="jax", tol=1e-13).x, [3, 1.5], rtol=1e-12)
    assert not jax.config.jax_enable_x64
    assert jax.jit(lambda x: plain(x))(ones).dtype == np.float32


def test_jax_keeps_its_caches_for_an_ordinary_function(jax, monkeypatch):
    monkeypatch.delattr(jax, "clear_caches")
    fun = jax.jit(lambda x: ((x[0] - Y) ** 2).sum())
    assert_allclose(fastopt.minimize(fun, [0], jac="jax").x, Y.mean())


def test_jax_functions_with_only_one_mode(jax):
    def doubled(x):
        return jax.lax.while_loop(lambda s: s < 3, lambda s: 2 * s, x[0])

    value, gradient = differentiable("jax", doubled, (), "fun").value_and_gradient(np.ones(1))
    assert value == gradient[0] == 4

    square = jax.custom_vjp(lambda x: x**2)
    square.defvjp(lambda x: (x**2, x), lambda x, g: (2 * x * g,))
    f = differentiable("jax", square, (), "fun")
    f.values(START)
    assert_allclose(f.jacobian(START), np.diag(2 * START))


@pytest.mark.parametrize("form", ["plain", "jitted", "branching"])
@pytest.mark.parametrize("draw", ["normal", "bernoulli", "long seed"])
def test_jax_draws_the_numbers_that_the_user_does(jax, draw, form):
    def draws():
        if draw == "long seed":
            return jax.random.normal(jax.random.key(2**40), (20,), np.float32)
        return 1.0 * getattr(jax.random, draw)(jax.random.key(1), shape=(20,))

    def misfit(x):
        if form == "branching" and x[0] < -99:
            return math.inf
        return ((x[0] * draws() - 1) ** 2).sum()

    z = np.asarray(draws(), float)
    result = fastopt.minimize(jax.jit(misfit) if form == "jitted" else misfit, [0], jac="jax")
    assert result.success
    assert_allclose(result.x, z.sum() / (z @ z), rtol=1e-4)


def test_jax_draws_of_a_named_type_keep_double_precision(jax):
    def draws():
        return jax.random.normal(jax.random.key(1), (20,), np.float32)

    result = fastopt.minimize(lambda x: ((x - draws()) ** 2).sum(), [1], jac="jax", tol=1e-13)
    assert_allclose(result.x, np.asarray(draws(), float).mean(), rtol=1e-12)


@pytest.mark.parametrize("operation", ["scan", "conv", "cast"])
def test_jax_arrays_in_single_precision(jax, operation):
    data = jax.numpy.array(Y)
    model = {
        "scan": lambda p: jax.lax.scan(lambda s, v: (p[0] * s + p[1] * v,) * 2, data[0], data)[1],
        "conv": lambda p: jax.lax.conv(data[None, None], p[None, None], (1,), "SAME").ravel(),
        "cast": lambda p: (p[0] * data + p[1]).astype(np.float32),
    }[operation]
    truth = jax.numpy.array([0.6, 0.3])
    target = model(truth)
    fit = fastopt.least_squares(lambda p: model(p) - target, [0.5, 0.5], "jax")
    least = fastopt.minimize(lambda p: ((model(p) - target) ** 2).sum(), [0.5, 0.5], hess="jax")
    assert fit.success and least.success
    assert_allclose([fit.x, least.x], [truth, truth], rtol=1e-4)


def test_jax_shows_the_error_that_single_precision_does_not_cure(jax):
    data = jax.numpy.ones(3)

    def fun(x):
        jax.lax.scan(lambda s, v: (s + x[0], v), data[0], data)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        fastopt.minimize(fun, [1.0], jac="jax")


def test_jax_second_derivatives_by_reverse_mode_alone(jax):
    # As in odeint, the rule calls the function itself.
    grow = jax.custom_vjp(jax.numpy.exp)
    grow.defvjp(lambda x: (grow(x), x), lambda x, g: (g * grow(x),))
    f = differentiable("jax", lambda x: grow(x).sum() + x[0] * x[1], (), "fun")
    H = np.diag(np.exp(START)) + np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert_allclose(f.hessian(START), H, rtol=1e-13)
    assert_allclose(f.hessian_product(START, T[1:4]), H @ T[1:4], rtol=1e-13)


@pytest.mark.parametrize("draw", ["in place", "like", "distribution", "double"])
def test_torch_draws_the_numbers_that_the_user_does(torch, draw):
    def draws():
        torch.manual_seed(0)
        return {
            "in place": lambda: torch.empty(20).normal_(),
            "like": lambda: torch.rand_like(torch.zeros(20)),
            "distribution": lambda: torch.distributions.Normal(torch.zeros(20), 1.0).rsample(),
            "double": lambda: torch.zeros(20).double().normal_(),
        }[draw]()

    with torch.random.fork_rng():
        result = fastopt.minimize(lambda x: ((x - draws()) ** 2).sum(), [1], jac="torch")
        assert_allclose(result.x, draws().double().mean().item(), rtol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backward", ["followed", "once", "numpy"])
def test_torch_warns_of_second_derivatives_that_it_drops(torch, backward):
    def slopes(context, g):
        product = 2 * context.saved_tensors[0] * g
        return torch.from_numpy(product.detach().numpy()) if backward == "numpy" else product

    once = torch.autograd.function.once_differentiable
    rule = once(slopes) if backward == "once" else slopes

    class Square(torch.autograd.Function):
        backward = staticmethod(rule)

        @staticmethod
        def forward(context, x):
            context.save_for_backward(x)
            return x**2

    f = differentiable("torch", lambda x: (Square.apply(x) + x**2).sum(), (), "fun")
    if backward == "followed":
        assert f.hessian(np.zeros(1)) == 4
    else:
        with pytest.warns(UserWarning, match="cannot differentiate SquareBackward"):
            f.hessian(np.zeros(1))


@pytest.mark.parametrize("context", ["no_grad", "inference_mode"])
def test_torch_is_left_as_it_was(torch, context):
    weight = torch.tensor(3.0, dtype=torch.float64, requires_grad=True)
    defaults = set()

    def fun(x, scale):
        other = threading.Thread(target=lambda: defaults.add(torch.zeros(1).dtype))
        other.start()
        other.join()
        return (weight * (scale * x - torch.tensor([0.1, 0.2])) ** 2).sum()

    with getattr(torch, context)():
        result = fastopt.minimize(fun, [0, 0], (torch.ones(2),), jac="torch", tol=1e-13)
        assert not torch.is_grad_enabled()
    assert_allclose(result.x, [0.1, 0.2], rtol=1e-12)
    assert defaults == {torch.float32} and weight.grad is None


def test_torch_shares_memory(torch):
    def fun(x, t):
        assert (x.data_ptr(), t.data_ptr()) == (START.ctypes.data, T.ctypes.data)
        return x.sum()

    assert differentiable("torch", fun, (T,), "fun").values(START) == START.sum()


def test_torch_converts_data_inside_containers(torch):
    data = namedtuple("Data", "parts")({"t": [np.broadcast_to(T[:3], 3)]})
    f = differentiable("torch", lambda x, data: x @ data.parts["t"][0], (data,), "fun")
    assert_allclose(f.value_and_gradient(START)[1], T[:3])


def test_torch_refuses_to_round_x(torch):
    single, layer = torch.ones(3), torch.nn.Linear(3, 1)
    with pytest.raises(TypeError, match=r"gets torch\.float32 from mul"):
        fastopt.minimize(lambda x: (single * x[0] + x).sum(), START, jac="torch")
    for fun in (lambda x: single @ x, layer):
        with pytest.raises(TypeError, match=r"receives x in float64.*float32.*\.double\(\)"):
            fastopt.minimize(fun, START, jac="torch")


def test_torch_notices_a_detached_x_beside_a_parameter(torch):
    weight = torch.ones(3, dtype=torch.float64, requires_grad=True)
    with pytest.raises(TypeError, match="cut off from x"):
        fastopt.minimize(lambda x: weight @ x.detach(), START, jac="torch")


def test_torch_jacobian_of_an_operation_with_one_derivative(torch):
    class Square(torch.autograd.Function):
        @staticmethod
        def forward(context, x):
            context.x = x.detach().numpy()
            return x**2

        @staticmethod
        def backward(context, g):
            return torch.from_numpy(2 * context.x * g.detach().numpy())

    f = differentiable("torch", lambda x: torch.cat([Square.apply(x), x]), (), "fun")
    assert_allclose(f.jacobian(START), np.vstack([np.diag(2 * START), np.eye(3)]))
