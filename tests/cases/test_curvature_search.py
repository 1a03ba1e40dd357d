"""A search for L or mu gives way to `maxtime` and to Ctrl-C."""

import signal

import numpy as np
import pytest
from scipy import sparse

import fastopt

NEEDS_A_BOUND = [
    (None, {"gap": 1e-9}),
    ("gd", {"step": "1/L"}),
    ("gd", {"step": "optimal"}),
    ("nesterov", {"step": "1/L"}),
    ("heavy-ball", {"step": "optimal"}),
]


def laplacian(n):
    A = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n))
    return fastopt.Quadratic(A.tocsr(), np.ones(n))


def tall(storage):
    A = np.random.default_rng(0).standard_normal((200_000, 3))
    return fastopt.LeastSquares(storage(A), A[:, 0] + A[::-1, 1])


def has_found_mu(objective):
    """A large objective certifies a default run only once it knows mu."""
    return fastopt.minimize(objective, options={"maxiter": 0}).gap_bound is not None


@pytest.mark.parametrize(("method", "options"), NEEDS_A_BOUND)
def test_maxtime_ends_it_and_the_run_can_go_on(method, options):
    objective = laplacian(130)
    cut = fastopt.minimize(objective, method=method, options=options | {"maxtime": 0})
    assert (cut.reason, cut.nit, cut.gap_bound) == ("time_limit", 0, None)
    assert not has_found_mu(objective)
    resumed = fastopt.minimize(objective, cut, options={"maxtime": 1e9})
    whole = fastopt.minimize(objective, method=method, options=options)
    assert resumed.success
    np.testing.assert_array_equal(resumed.x, whole.x)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_a_gram_matrix_that_was_cut_short_is_not_kept(storage):
    objective = tall(storage)
    cut = fastopt.minimize(objective, options={"gap": 1e-9, "maxtime": 0})
    assert (cut.reason, cut.gap_bound) == ("time_limit", None)
    assert objective.mu == tall(storage).mu


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer")
def test_ctrl_c_ends_it():
    objective = laplacian(2000)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt) as caught:
            fastopt.minimize(objective, options={"gap": 1e-9})
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            _ = objective.mu
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert caught.value.result.reason == "interrupted"
    assert not has_found_mu(objective)
