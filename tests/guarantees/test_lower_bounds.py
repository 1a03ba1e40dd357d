"""No method that stays in the span of its gradients beats the worst function of a class."""

import numpy as np
import pytest
from hypothesis import strategies as st

import fastopt
from fastopt import theory
from reference.momentum import accelerated_rate

from .checks import assert_under, breaks_the_bound, for_all
from .problems import powers_of_ten

SPAN_METHODS = ["gd", "heavy-ball", "nesterov", "subgradient", "cg", "bfgs", "l-bfgs"]

queries, scales = st.integers(1, 25), powers_of_ten(-2, 2)


def check_lower_bound(case, t, bound, method, **options):
    """Hold the first t points that the method queries, line searches included, to the bound."""
    values = []

    def recorded(x):
        value, gradient = case.fun(x)
        values.append(value)
        return value, gradient

    fastopt.minimize(recorded, case.x0, jac=True, method=method, options={"maxfun": t} | options)
    assert 1 <= len(values) <= t
    assert case.lower_bound == pytest.approx(bound)
    assert_under(bound, np.array(values) - case.minimum, noise=1e-14 * abs(case.minimum))


@pytest.mark.parametrize("method", SPAN_METHODS)
@for_all(queries, scales, scales, examples=10)
def test_smooth_convex(method, t, L, R):
    case = theory.worst_case(t, L=L, radius=R)
    check_lower_bound(case, t, 3 * L * R**2 / (32 * (t + 1) ** 2), method)


@pytest.mark.parametrize("method", SPAN_METHODS)
@for_all(queries, scales, powers_of_ten(1, 3), examples=10)
def test_smooth_strongly_convex(method, t, mu, kappa):
    case = theory.worst_case(t, L=kappa * mu, mu=mu)
    check_lower_bound(case, t, mu / 2 * accelerated_rate(kappa, 1) ** (2 * (t - 1)), method)


@pytest.mark.parametrize("method", SPAN_METHODS)
@for_all(queries, scales, scales, examples=10)
def test_lipschitz_convex(method, t, G, R):
    case = theory.worst_case(t, G=G, radius=R)
    check_lower_bound(case, t, R * G / (2 * (1 + np.sqrt(t))), method)


@for_all(queries, scales, scales)
def test_lipschitz_strongly_convex(t, G, mu):
    case = theory.worst_case(t, G=G, mu=mu)
    ball = fastopt.Ball(case.radius)
    check_lower_bound(case, t, G**2 / (8 * mu * t), "subgradient", mu=mu, project=ball)


def test_a_preconditioner_leaves_the_span_and_beats_the_bound():
    case = theory.worst_case(5, L=1)
    hessian = np.array([case.fun(e)[1] - case.fun(case.x0)[1] for e in np.eye(len(case.x0))])
    with breaks_the_bound():
        check_lower_bound(case, 5, case.lower_bound, "gd", step=1, preconditioner=hessian)
