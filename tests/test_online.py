"""The online learners."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from fastopt import online
from reference import online as reference

N = 6
X0 = np.linspace(-0.4, 0.4, N)
LEARNERS = {
    "diagonal": (online.AdaGrad, reference.AdaGrad),
    "full": (
        partial(online.AdaGrad, full_matrix=True),
        partial(reference.AdaGrad, full_matrix=True),
    ),
    "box": (
        partial(online.AdaGrad, bounds=[(-0.5, 0.5)] * N),
        partial(reference.AdaGrad, project=lambda x: np.clip(x, -0.5, 0.5)),
    ),
    "leader": (online.FollowTheRegularizedLeader, reference.FollowTheRegularizedLeader),
}
every_learner = pytest.mark.parametrize("name", LEARNERS)


def repeated_and_unsorted(g):
    indices = np.flatnonzero(g)
    return np.r_[indices[::-1], indices], np.r_[2 * g[indices[::-1]], -g[indices]]


FORMS = {
    "dense": np.asarray,
    "pair": repeated_and_unsorted,
    "vector": sparse.coo_array,
    "row": lambda g: sparse.csr_array(g[None]),
    "column": lambda g: sparse.csc_array(g[:, None]),
    "column by rows": lambda g: sparse.csr_matrix(g[:, None]),
}


def gradients():
    rng = np.random.default_rng(0)
    return [np.zeros(N), *(rng.standard_normal((25, N)) * (rng.random((25, N)) < 0.5))]


def trained(name):
    learner = LEARNERS[name][0](X0, step=0.3)
    for g in gradients():
        learner.update(g)
    return learner


def assert_same_future(first, second):
    for g in gradients():
        first.update(g)
        second.update(g)
        np.testing.assert_array_equal(first.x, second.x)


@every_learner
@pytest.mark.parametrize("form", FORMS)
def test_plays_match_the_reference(name, form):
    ours, theirs = (make(X0, step=0.3) for make in LEARNERS[name])
    for g in gradients():
        ours.update(FORMS[form](g))
        theirs.update(g)
        np.testing.assert_allclose(ours.x, theirs.x, atol=1e-7 if name == "full" else 1e-13)


@every_learner
def test_what_is_read_is_a_copy(name):
    learner = trained(name)
    x = learner.x
    np.testing.assert_array_equal(learner.at([4, 1, 4]), x[[4, 1, 4]])
    learner.x[:] = learner.at(np.arange(N))[:] = 7
    assert_same_future(learner, trained(name))
    np.testing.assert_array_equal(x, trained(name).x)


@every_learner
@pytest.mark.parametrize(
    ("gradient", "error", "words"),
    [
        (np.ones(N + 1), ValueError, "7 entries"),
        ([1, 1, 1, 1, 1, np.nan], ValueError, "entry 5 is nan"),
        (([0, 1, 1], [1, 1e308, 1e308]), ValueError, "entry 1 is inf"),
        (([0, N], [1, 1]), ValueError, "index 6"),
        (([0, -1], [1, 1]), ValueError, "index -1"),
        (([0, 1], [1]), ValueError, "2 indices, but 1 values"),
        (([0.5], [1]), TypeError, "integers"),
        (sparse.csr_array(np.ones((2, 3))), ValueError, "shape"),
        (np.full(N, 1j), TypeError, "complex"),
    ],
)
def test_a_bad_gradient_changes_nothing(name, gradient, error, words):
    learner = trained(name)
    with pytest.raises(error, match=words):
        learner.update(gradient)
    assert_same_future(learner, trained(name))


@pytest.mark.parametrize("name", ["full", "leader"])
def test_overflow_is_refused(name):
    learner = LEARNERS[name][0](X0, step=10)
    with pytest.raises(ValueError, match="too large"):
        learner.update([1, 1, 1, 1, 1, 1e308])
    np.testing.assert_array_equal(learner.x, X0)


@every_learner
def test_a_pickle_goes_on_exactly(name):
    assert_same_future(pickle.loads(pickle.dumps(trained(name))), trained(name))


def test_stored_state_is_checked():
    learner = trained("box")
    with pytest.raises(ValueError, match="newer"):
        learner.__setstate__(learner.__getstate__() | {"format": 99})
    stored = learner.__getstate__()
    stored["state"]["arrays"]["online.x"] = bytes(8 * N)
    with pytest.raises(ValueError, match="checksum"):
        learner.__setstate__(stored)


def test_a_start_outside_the_bounds_moves_inside():
    assert online.AdaGrad([-3, 3], bounds=[(0, 1), (None, 2)]).x.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"step": -1}, "step must be positive"),
        ({"x0": []}, "empty"),
        ({"x0": [np.inf]}, "finite"),
        ({"bounds": [(1, 0)]}, "admit no value"),
        ({"bounds": [(0, 1)], "full_matrix": True}, "no bounds"),
    ],
)
def test_senseless_settings(change, words):
    with pytest.raises(ValueError, match=words):
        online.AdaGrad(**{"x0": [0.0]} | change)


def test_regret_is_the_running_excess_loss():
    learner = online.FollowTheRegularizedLeader([0.0], step=2)  # plays 0, -1, -2
    assert online.regret(learner, [lambda x: (x[0], [1.0])] * 3, [-2]).tolist() == [2, 3, 3]
