"""Regret of the online learners, after each round."""

import numpy as np
import pytest
from hypothesis import strategies as st

from fastopt import online

from .checks import assert_under, breaks_the_bound, for_all
from .problems import generators, powers_of_ten


def linear_losses(G):
    """The hardest convex losses with these gradients."""
    return [lambda x, g=g: (g @ x, g) for g in G]


def random_gradients(rng, n):
    """Drifting, sparse, and of another scale in each coordinate."""
    G = (rng.standard_normal((100, n)) + rng.standard_normal(n)) * 10 ** rng.uniform(-2, 2, n)
    return G * (rng.random(G.shape) < rng.uniform(0.05, 1, n))


def check_leader(G, u, step, wrong_by=1.0):
    learner = online.FollowTheRegularizedLeader(np.zeros_like(u), step=step * wrong_by)
    bound = u @ u / step + step / 2 * np.cumsum(np.sum(G**2, axis=1))
    assert_under(online.regret(learner, linear_losses(G), u), bound)


def check_adagrad(G, W, wrong_by=1.0):
    n = G.shape[1]
    learner = online.AdaGrad(np.zeros(n), step=W / np.sqrt(2) * wrong_by, bounds=[(0, W)] * n)
    best = W * (G.sum(axis=0) < 0)
    bound = np.sqrt(2) * W * np.sqrt(np.cumsum(G**2, axis=0)).sum(axis=1)
    assert_under(online.regret(learner, linear_losses(G), best), bound)


@for_all(generators, st.integers(1, 10), powers_of_ten(-3, 2), st.floats(0, 2))
def test_follow_the_regularized_leader(rng, n, step, share):
    G = random_gradients(rng, n)
    # At share = 1 this is the point against which the bound is tightest.
    check_leader(G, -share * step / 2 * G.sum(axis=0), step)


@for_all(generators, st.integers(1, 10), powers_of_ten(-2, 2))
def test_diagonal_adagrad_on_a_box(rng, n, W):
    check_adagrad(random_gradients(rng, n), W)


STEADY = -np.ones((200, 1))
ALTERNATING = np.resize([-1.0, 1.0], (200, 1))


@pytest.mark.parametrize(("G", "wrong_by"), [(STEADY, 0.02), (ALTERNATING, 50)])
@pytest.mark.parametrize(
    "check",
    [lambda G, by: check_leader(G, np.ones(1), 0.1, by), lambda G, by: check_adagrad(G, 1, by)],
    ids=["leader", "adagrad"],
)
def test_a_wrong_step_breaks_the_regret_bound(check, G, wrong_by):
    check(G, 1)
    with breaks_the_bound():
        check(G, wrong_by)
