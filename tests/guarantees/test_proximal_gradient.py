"""The proximal gradient method follows the textbook, and keeps its rates."""

import numpy as np
import pytest

import fastopt
from reference.proximal import proximal_gradient, soft_threshold

STEPS = 150


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("given", ["l1", "prox"])
@pytest.mark.parametrize("strongly", [False, True])
@pytest.mark.parametrize("method", ["gd", "nesterov"])
def test_iterates_and_rates(method, strongly, given, seed):
    rng = np.random.default_rng(seed)
    A, y, x0 = rng.normal(size=(30, 50)), rng.normal(size=30), rng.normal(size=50)
    l1, mu = 0.8, 2.0 * strongly
    smooth, whole = fastopt.LeastSquares(A, y, l2=mu), fastopt.LeastSquares(A, y, l2=mu, l1=l1)
    L, best = smooth.L, fastopt.minimize(whole, options={"gap": 1e-13})

    def prox(v, step):
        return soft_threshold(v, step * l1)

    options = {
        given: prox if given == "prox" else l1,
        "L": L,
        "mu": mu,
        "gtol": 0,
        "maxiter": STEPS,
    }
    iterates = fastopt.minimize(
        smooth, x0, method=method, options=options | {"return_all": True}
    ).allvecs
    expected = proximal_gradient(smooth, prox, x0, L, mu, STEPS, accelerated=method == "nesterov")
    np.testing.assert_allclose(iterates, expected, atol=1e-11)

    errors = np.array([whole(x)[0] for x in iterates]) - best.fun
    t, R2 = np.arange(1, STEPS + 1), np.sum((x0 - best.x) ** 2)
    bound = {
        ("gd", False): L * R2 / (2 * t),
        ("gd", True): L * R2 / 2 * (1 - mu / L) ** t,
        ("nesterov", False): 2 * L * R2 / (t + 1) ** 2,
        ("nesterov", True): (errors[0] + mu * R2 / 2) * (1 - np.sqrt(mu / L)) ** t,
    }[method, strongly]
    assert (errors[1:] <= bound).all()
