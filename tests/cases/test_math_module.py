"""The functions of `math` raise where NumPy's give infinity or NaN. A run treats both alike."""

import math

import numpy as np
import pytest

import fastopt


def entropy(x):
    return x[0] * math.log(x[0]) + 20 * x[0]


def slope(x):
    return [math.log(x[0]) + 21]


@pytest.mark.parametrize(
    "call",
    [
        {"fun": entropy},
        {"fun": entropy, "jac": slope},
        {"fun": lambda x: (entropy(x), slope(x)), "jac": True},
        {"fun": entropy, "method": "nelder-mead"},
    ],
)
def test_a_domain_error_marks_the_edge_of_the_domain(call):
    result = fastopt.minimize(x0=[1.0], **call)
    assert result.success and result.fun < 1e-4


def test_an_overflow_only_shortens_the_step_of_a_fit():
    def decays(t, a, short, b, long, c):
        return np.array([a * math.exp(-u / short) + b * math.exp(-u / long) + c for u in t])

    t = np.linspace(0, 10, 50)
    for seed in range(30):
        y = decays(t, 5, 0.5, 3, 3, 1) + 0.05 * np.random.default_rng(seed).normal(size=50)
        best, _ = fastopt.curve_fit(decays, t, y, [4, 1, 2, 5, 0])
        assert sorted(best[[1, 3]]) == pytest.approx([0.5, 3], rel=0.25)


def test_a_root_is_found_beside_the_edge():
    assert fastopt.root(lambda x: math.log(x[0]) + 5, [1.0]).x == pytest.approx(math.exp(-5))


def test_an_error_at_the_start_is_raised():
    with pytest.raises(OverflowError):
        fastopt.minimize(lambda x: math.exp(x[0]), [1000.0])


def test_any_other_error_is_raised():
    def fussy(x):
        if x[0] < 0.5:
            raise ValueError("too small")
        return x[0] ** 2

    with pytest.raises(ValueError, match="too small"):
        fastopt.minimize(fussy, [1.0])
