"""Parameters under which no guarantee could hold are refused, with the cause."""

import numpy as np
import pytest
from scipy import sparse

import fastopt

from .problems import make_problem

INDEFINITE = np.array([[1.0, 2.0], [2.0, 1.0]])


def minimize(method, **options):
    p = make_problem(n=2)
    return fastopt.minimize(p, p.x0, jac=True, method=method, options=options)


@pytest.mark.parametrize("method", ["gd", "heavy-ball", "nesterov"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"L": 1, "mu": 2}, r"mu.*\bL\b|\bL\b.*mu"),
        ({"L": 0}, r"\bL\b"),
        ({"L": -1}, r"\bL\b"),
        ({"L": np.nan}, r"\bL\b"),
        ({"L": np.inf}, r"\bL\b"),
        ({"L": 1, "mu": -1}, "mu"),
        ({"L": 1, "mu": np.nan}, "mu"),
    ],
)
def test_impossible_curvatures(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(method, **options)


@pytest.mark.parametrize(
    "method", ["gd", "heavy-ball", "nesterov", "adagrad", "subgradient", "cg", "l-bfgs", "newton"]
)
@pytest.mark.parametrize("step", [-0.1, 0, np.nan, np.inf, "longest", lambda iteration: -0.1])
def test_impossible_steps(method, step):
    with pytest.raises(ValueError, match="step"):
        minimize(method, step=step)


@pytest.mark.parametrize("method", ["heavy-ball", "nesterov"])
@pytest.mark.parametrize("momentum", [-0.1, 1, 1.5, np.nan])
def test_impossible_momenta(method, momentum):
    with pytest.raises(ValueError, match="momentum"):
        minimize(method, step=0.1, momentum=momentum)


@pytest.mark.parametrize("method", ["gd", "cg", "l-bfgs", "newton-cg"])
@pytest.mark.parametrize(
    "preconditioner",
    [
        pytest.param(np.array([1.0, -1.0]), id="negative"),
        pytest.param(np.array([1.0, 0.0]), id="singular"),
        pytest.param(np.array([1.0, np.nan]), id="nan"),
        pytest.param(np.ones(3), id="wrong size"),
        pytest.param(sparse.csc_array((0, 0)), id="empty"),
        pytest.param(INDEFINITE, id="indefinite"),
        pytest.param(sparse.csr_array(INDEFINITE), id="sparse indefinite"),
        pytest.param(np.array([[2.0, 1.0], [0.0, 2.0]]), id="not symmetric"),
        pytest.param(np.negative, id="negative function"),
    ],
)
def test_impossible_preconditioners(method, preconditioner):
    with pytest.raises(ValueError, match="preconditioner"):
        minimize(method, preconditioner=preconditioner)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("gd", {"step": "1/L"}, r"\bL\b"),
        ("gd", {"step": "optimal", "L": 1}, "mu"),
        ("gd", {"step": "backtracking", "c1": 1.5}, "c1"),
        ("gd", {"mu": 1, "gap": -1}, "gap"),
        ("cg", {"beta": "newest"}, "beta"),
        ("bfgs", {"c1": 0.5, "c2": 0.1}, "c1|c2"),
        ("bfgs", {"hess_inv0": INDEFINITE}, "hess_inv0"),
        ("l-bfgs", {"maxcor": 0}, "maxcor"),
        ("subgradient", {"mu": -1}, "mu"),
    ],
)
def test_other_impossible_settings(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(method, **options)


@pytest.mark.parametrize("radius", [-1, np.nan])
def test_impossible_balls(radius):
    with pytest.raises(ValueError, match="radius"):
        minimize("subgradient", project=fastopt.Ball(radius))
