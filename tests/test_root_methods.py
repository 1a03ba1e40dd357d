"""Powell's hybrid method, and SciPy's ways of asking for a root."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import fastopt
from test_root import ROOTLESS, SOLVABLE, chain, chain_jac, sparse_chain_jac

sys.path.append(str(Path(__file__).parents[1] / "bench"))
import root_problems
import roots

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # trials may leave the domain

START = -np.ones(6)
ROOT = optimize.fsolve(chain, START, xtol=1e-13)
WITHOUT_JACOBIAN = ["broyden1", "broyden2", "anderson", "linearmixing", "diagbroyden"]
WITHOUT_JACOBIAN += ["excitingmixing", "krylov", "df-sane"]


def test_the_standard_systems_take_no_more_calls_than_by_hybr():
    runs = roots.compare(root_problems.standard())
    ours, theirs = zip(*runs.values(), strict=True)
    assert all(run.is_solved == run.success for run in ours)
    assert sum(run.is_solved for run in ours) >= sum(run.is_solved for run in theirs)
    our_calls, their_calls = roots.calls(runs)
    assert np.exp(np.log(our_calls / their_calls).mean()) <= 1.2


def test_secants_stand_in_for_most_jacobians():
    result = fastopt.root(chain, -np.ones(200), options={"jit": False})
    assert result.reason == "converged" and np.abs(result.fun).max() < 1e-14
    assert result.njev == 1 and result.nfev < 260


@pytest.mark.parametrize("method", ["hybr", "lm"])
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("name", [*SOLVABLE, *ROOTLESS])
def test_the_verdict_is_true(name, exact, method):
    fun, jac, x0, *expected = (SOLVABLE | ROOTLESS)[name]
    result = fastopt.root(fun, x0, method=method, jac=jac if exact else None)
    assert result.success == (result.status == 1) == bool(expected), result.message
    for value in expected:
        assert result.x[0] == pytest.approx(value, rel=1e-12, abs=0 if value else 1e-15)


def test_a_trust_region_takes_over_from_newton_steps_that_crawl():
    fun, x0 = root_problems.chebyquad(9)

    def jac(x):
        return np.transpose([fun(x + 1e-30j * e).imag / 1e-30 for e in np.eye(9)])

    result = fastopt.root(fun, 10 * x0, jac=jac)
    assert result.success and np.abs(result.fun).max() < 1e-14


def test_a_search_that_crawls_gives_up_soon():
    result = fastopt.root(*root_problems.chebyquad(8))
    assert result.reason == "stalled" and result.nfev < 3000


def paired(x):
    return chain(x), chain_jac(x)


@pytest.mark.parametrize("method", ["hybr", "LM"])
@pytest.mark.parametrize(
    ("fun", "jac", "col_deriv"),
    [
        (chain, None, 0),
        (chain, False, 1),
        (chain, chain_jac, 0),
        (chain, lambda x: chain_jac(x).T.tolist(), 1),
        (paired, True, 0),
        (lambda x: (chain(x), chain_jac(x).T), 1, 1),
    ],
)
def test_results_have_scipys_fields(method, fun, jac, col_deriv):
    call = {"method": method, "jac": jac, "options": {"col_deriv": col_deriv, "factor": 10}}
    calls = []
    ours = fastopt.root(lambda x: calls.append(x) or fun(x), START, **call)
    theirs = optimize.root(fun, START, **call)
    assert ours.success and ours.status == 1 and ours.method == theirs.method
    assert ours.nfev == len(calls)
    np.testing.assert_allclose(ours.x, ROOT, rtol=1e-12)
    for name, value in theirs.items():
        assert np.shape(ours[name]) == np.shape(value), name


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs", sparse_chain_jac])
@pytest.mark.parametrize("method", ["hybr", "lm"])
def test_other_kinds_of_jacobian(method, jac):
    np.testing.assert_allclose(fastopt.root(chain, START, method=method, jac=jac).x, ROOT, 1e-12)


def test_lm_fits_more_equations_than_unknowns():
    result = fastopt.root(lambda x: [x[0] - 3, 2 * x[0] - 1], 0, method="lm")
    assert result.success and result.x == pytest.approx([1]) and result.cov_x == pytest.approx(0.2)


@pytest.mark.parametrize("method", WITHOUT_JACOBIAN)
def test_the_other_names_keep_the_shape_of_the_start(method):
    target = np.arange(1.0, 7).reshape(2, 3)
    options = {"fatol": 1e-9, "disp": False, "jac_options": {}}
    result = fastopt.root(lambda x: x**3 - target, np.ones((2, 3)), method=method, options=options)
    assert (result.success, result.status, result.method) == (True, 1, method)
    np.testing.assert_allclose(result.x, np.cbrt(target), atol=1e-9)


@pytest.mark.parametrize("call", [{"method": "hybr", "tol": 1e-3}, {"options": {"xtol": 1e-3}}])
def test_a_loose_xtol_ends_the_run_sooner(call):
    loose = fastopt.root(chain, START, **call)
    assert loose.reason == "xtol" and loose.nfev < fastopt.root(chain, START).nfev
    np.testing.assert_allclose(loose.x, ROOT, rtol=1e-3)


@pytest.mark.parametrize("name", ROOTLESS)
def test_xtol_makes_no_root_of_a_short_step(name):
    fun, _, x0 = ROOTLESS[name]
    assert not fastopt.root(fun, x0, method="hybr", tol=1e-3).success


def test_a_band_saves_calls():
    x, info, flag, _ = fastopt.fsolve(chain, -np.ones(200), band=(1, 1), full_output=True)
    assert flag == 1 and np.abs(chain(x)).max() < 1e-14 and info["nfev"] < 60


def test_fsolve_gives_the_factors_of_the_jacobian():
    x, info, flag, _ = fastopt.fsolve(chain, START, fprime=chain_jac, full_output=True)
    assert flag == 1 and info.keys() > optimize.fsolve(chain, START, (), chain_jac, 1)[1].keys()
    R = np.zeros((6, 6))
    R[np.triu_indices(6)] = info["r"]
    np.testing.assert_allclose(info["fjac"].T @ R, chain_jac(x), atol=1e-6)
    np.testing.assert_allclose(info["qtf"], info["fjac"] @ info["fvec"])


def test_fsolve_takes_a_number_and_one_argument():
    assert fastopt.fsolve(lambda x, a: x**2 - a, 1, 9).tolist() == [pytest.approx(3, rel=1e-15)]


def test_fsolve_reports_failures_as_scipy_does():
    with pytest.warns(RuntimeWarning, match="not a root") as caught:
        fastopt.fsolve(lambda x: x**2 + 1, 1.0)
    assert caught[0].filename == __file__
    assert fastopt.fsolve(lambda x: x**2 + 1, 1.0, full_output=True)[2] == 5
    _, info, flag, _ = fastopt.fsolve(chain, START, maxfev=9, full_output=True)
    assert (flag, info["nfev"]) == (2, 9)
    with pytest.raises(TypeError, match="mismatch"):
        fastopt.fsolve(lambda x: x[:1], [1, 2])
    with pytest.raises(ValueError, match="band"):
        fastopt.fsolve(chain, START, band=1)


@pytest.mark.parametrize("spoil", [np.negative, np.zeros_like, np.flipud, np.tril, np.cbrt])
def test_hybr_gets_by_with_a_wrong_jacobian(spoil):
    calls = []

    def counted(x):
        calls.append(x)
        return chain(x)

    def jac(x):
        return spoil(chain_jac(x))

    result = fastopt.root(counted, START, method="hybr", jac=jac)
    assert result.success and result.nfev == len(calls)
    np.testing.assert_allclose(result.x, ROOT)
    np.testing.assert_allclose(fastopt.fsolve(chain, START, fprime=jac), ROOT)
    limit = result.nfev - 5
    assert fastopt.root(chain, START, (), "hybr", jac, options={"maxfev": limit}).nfev <= limit


@pytest.mark.parametrize("start", ["guessed", "water"])
def test_a_weak_acid_has_positive_concentrations(start):
    """Its unknowns span ten decades, each equation lacks some, and one starts at zero."""
    rng = np.random.default_rng(0)
    for Ka, total, guess in 10 ** rng.uniform([-10, -4, -6], [-2, 0, -2], (100, 3)):

        def balance(x, Ka=Ka, total=total):
            H, A, HA, OH = x
            return [H * A - Ka * HA, H * OH - 1e-14, A + HA - total, H - A - OH]

        x0 = [guess, guess, total, 1e-14 / guess] if start == "guessed" else [1e-7, 0, total, 1e-7]
        x, _, flag, _ = fastopt.fsolve(balance, x0, full_output=True)
        assert flag == 1 and x.min() > 0
