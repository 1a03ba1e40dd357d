"""The fmin functions take SciPy's arguments, and return its tuples, flags and words."""

import doctest
import inspect

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning, rosen, rosen_der, rosen_hess, rosen_hess_prod

import fastopt

START = [-1.2, 1.0]
GRADIENT = {"fprime": rosen_der}
# What each needs for Rosenbrock's function, and the place of the flag in its full output.
UNCONSTRAINED = {
    "fmin": ({}, 4),
    "fmin_bfgs": (GRADIENT, 6),
    "fmin_cg": (GRADIENT, 4),
    "fmin_ncg": (GRADIENT | {"fhess": rosen_hess, "avextol": 1e-8}, 5),
}
NAMES = [*UNCONSTRAINED, "fmin_l_bfgs_b", "fmin_slsqp"]


def both(name, *args, **kwargs):
    return [getattr(module, name)(*args, **kwargs) for module in (fastopt, scipy.optimize)]


def shapes(out):
    if not isinstance(out, tuple):
        return np.shape(out)
    return [list if isinstance(each, list) else np.shape(each) for each in out]


@pytest.mark.parametrize("name", NAMES)
def test_the_parameters_are_scipys(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters for module in (fastopt, scipy.optimize)
    )
    # SciPy is dropping these two from fmin_l_bfgs_b.
    dropped = ("iprint", "disp") if name == "fmin_l_bfgs_b" else ()
    assert [each for each in ours if each in theirs] == list(theirs)
    for key in theirs.keys() - dropped:
        assert ours[key].default == theirs[key].default, key


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(fastopt, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("retall", [False, True])
@pytest.mark.parametrize("full_output", [False, True])
@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_the_tuple_is_scipys(name, full_output, retall):
    needs, flag = UNCONSTRAINED[name]
    ours, theirs = both(name, rosen, START, full_output=full_output, retall=retall, disp=0, **needs)
    assert shapes(ours) == shapes(theirs)
    x = ours[0] if full_output or retall else ours
    np.testing.assert_allclose(x, 1, atol=1e-3)
    if full_output:
        assert (ours[1], ours[flag]) == (rosen(x), 0)
    if retall:
        np.testing.assert_array_equal(ours[-1][0], START)


def test_the_counts_are_in_scipys_places():
    calls = {}

    def counting(function):
        def call(*args):
            calls[function] = calls.get(function, 0) + 1
            return function(*args)

        return call

    f, g, product = map(counting, (rosen, rosen_der, rosen_hess_prod))
    out = fastopt.fmin_ncg(f, START, g, product, full_output=True, disp=False)
    assert out[2:5] == (calls[rosen], calls[rosen_der], calls[rosen_hess_prod])
    calls.clear()
    assert fastopt.fmin(f, START, full_output=True, disp=False)[3] == calls[rosen]
    calls.clear()
    assert fastopt.fmin_l_bfgs_b(f, START, approx_grad=True)[2]["funcalls"] == calls[rosen]


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_a_limit_has_scipys_flag_and_warning(name):
    needs, flag = UNCONSTRAINED[name]
    category = RuntimeWarning if name == "fmin" else OptimizeWarning
    with pytest.warns(category, match="Maximum number of iterations has been exceeded") as caught:
        ours, theirs = both(name, rosen, START, maxiter=2, full_output=True, **needs)
    assert len(caught) == 2 and caught[0].filename == __file__
    assert ours[flag] == theirs[flag] != 0


def test_fmin_tells_its_two_limits_apart():
    ours, theirs = both("fmin", rosen, START, maxfun=10, full_output=True, disp=False)
    assert ours[4] == theirs[4] == 1


@pytest.mark.parametrize("name", [*UNCONSTRAINED, "fmin_slsqp"])
def test_the_summary_has_scipys_words(name, capsys):
    printed = []
    for module in (fastopt, scipy.optimize):
        getattr(module, name)(rosen, START, **UNCONSTRAINED.get(name, [{}])[0])
        lines = capsys.readouterr().out.splitlines()
        printed.append([line.partition(":")[0].strip() for line in lines])
    assert printed[0] == printed[1]


def test_failures_have_flags_of_their_own():
    quiet = {"full_output": True, "disp": False}
    assert fastopt.fmin_bfgs(lambda x: np.nan, START, **quiet)[6] == 3
    assert fastopt.fmin_bfgs(rosen, START, lambda x: -rosen_der(x), **quiet)[6] == 2
    details = fastopt.fmin_l_bfgs_b(lambda x: (np.nan, x), START)[2]
    assert details["warnflag"] == 2 and details["task"].startswith("ABNORMAL")


@pytest.mark.parametrize(
    ("func", "way"),
    [
        (lambda x, c: (c * rosen(x), c * rosen_der(x)), {}),
        (lambda x, c: c * rosen(x), {"fprime": lambda x, c: c * rosen_der(x)}),
        (lambda x, c: c * rosen(x), {"approx_grad": True}),
    ],
)
def test_fmin_l_bfgs_b_takes_the_gradient_in_three_ways(func, way):
    bounds = [(None, 0.5), (None, None)]
    ours, theirs = both("fmin_l_bfgs_b", func, START, args=[2.0], bounds=bounds, **way)
    np.testing.assert_allclose(ours[0], [0.5, 0.25], atol=1e-5)
    assert ours[2].keys() == theirs[2].keys()
    assert ours[2]["warnflag"] == 0 and ours[2]["task"].startswith("CONVERGENCE")


def test_fmin_l_bfgs_b_stops_by_factr_and_by_its_limit():
    loose, tight = (fastopt.fmin_l_bfgs_b(rosen, START, rosen_der, factr=f) for f in (1e14, 10))
    assert loose[2]["nit"] < tight[2]["nit"]
    ours, theirs = both("fmin_l_bfgs_b", rosen, START, rosen_der, maxiter=2)
    for key in ("warnflag", "nit", "task"):
        assert ours[2][key] == theirs[2][key]


@pytest.mark.parametrize(
    "constraints",
    [
        {"eqcons": [lambda x, c: x.sum() - c], "ieqcons": [lambda x, c: x[0] - 1.5]},
        {
            "f_eqcons": lambda x, c: [x.sum() - c],
            "fprime_eqcons": lambda x, c: [[1.0, 1.0]],
            "f_ieqcons": lambda x, c: [x[0] - 1.5],
            "fprime_ieqcons": lambda x, c: [[1.0, 0.0]],
        },
        {"eqcons": [lambda x, c: x.sum() - c], "bounds": [(1.5, 9), (-9, 9)]},
    ],
)
def test_fmin_slsqp_takes_each_form_of_constraint(constraints):
    given = {"args": (2.0,), "iprint": 0, "full_output": True} | constraints
    ours, theirs = both("fmin_slsqp", lambda x, c: x @ x, [4.0, 4.0], **given)
    np.testing.assert_allclose(ours[0], [1.5, 0.5], atol=1e-6)
    assert ours[3:] == theirs[3:]


def test_fmin_slsqp_has_scipys_exit_modes():
    ours, theirs = both("fmin_slsqp", rosen, START, iter=2, disp=0, full_output=True)
    assert ours[3:] == theirs[3:] == (9, "Iteration limit reached")
    apart = [lambda x: x[0] - 1, lambda x: -x[0]]
    assert fastopt.fmin_slsqp(rosen, START, ieqcons=apart, disp=0, full_output=True)[3] == 4


def test_a_step_that_was_asked_for_is_taken():
    points = []
    fastopt.fmin_bfgs(lambda x: points.append(x[0]) or x @ x, [1.0], epsilon=0.25, disp=False)
    assert points[:2] == [1.0, 1.25]


@pytest.mark.parametrize("name", ["fmin", "fmin_bfgs"])
def test_the_start_is_flattened_and_keeps_its_type(name):
    seen = set()

    def bowl(x):
        seen.add((x.dtype.name, x.shape))
        return np.sum((x - 2) ** 2)

    x = getattr(fastopt, name)(bowl, np.ones((2, 1), np.float32), disp=False)
    assert seen == {("float32", (2,))} and x.shape == (2,)
    np.testing.assert_allclose(x, 2, atol=1e-3)
