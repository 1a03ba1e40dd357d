"""A run stored in any phase goes on to the answer, and every other old pickle opens."""

import importlib
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import InconsistentVersionWarning

import fastopt

from . import others
from .phases import PHASES, STAGES, STATES, TROUBLES
from .samples import bowl
from .scenes import DESIGN, SCENES, START

HERE = Path(__file__).parent


def paths(kind, version="*"):
    return sorted(HERE.glob(f"format{version}/{kind}-*.pickle"))


def samples(kind):
    return pytest.mark.parametrize("path", paths(kind), ids=lambda p: f"{p.parent.name}-{p.stem}")


def moments(version):
    """Return the phase of each sample, followed by what else its name says of the moment."""
    return [path.stem.split("-")[2:] for path in paths("stepped", version) + paths("cut", version)]


def load(path, is_stored_again):
    sample = pickle.loads(path.read_bytes())
    sample = pickle.loads(pickle.dumps(sample)) if is_stored_again else sample
    return sample, SCENES[path.stem.split("-")[1]]


def load_others(version):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((HERE / f"format{version}" / "others.pickle").read_bytes())


def assert_at_the_answer(result, scene=SCENES["bfgs"]):
    assert result.success, result.message
    x = np.r_[abs(result.x[0]), result.x[1:]] if scene.is_mirrored else result.x
    assert_allclose(x, scene.answer, atol=scene.atol)


@pytest.mark.parametrize("version", PHASES)
def test_every_phase_has_a_sample(version):
    assert {phase for phase, *_ in moments(version)} == set(PHASES[version])


def test_every_stage_and_every_trouble_has_a_sample():
    words = {word for moment in moments(2) for word in moment}
    # A run that is iterating has left the phase that would name its state.
    assert words >= {*STATES, *TROUBLES, *" ".join(STAGES.values()).split()} - {"iterating", "none"}


@samples("stepped")
@pytest.mark.parametrize("is_stored_again", [False, True])
def test_an_optimizer_goes_on(path, is_stored_again):
    optimizer, scene = load(path, is_stored_again)
    while not optimizer.done:
        optimizer.tell(*scene.function(optimizer.ask()))
    result = optimizer.result
    if result.reason == "max_iterations":
        result = fastopt.minimize(scene.function, result, jac=True, options={"maxiter": 10_000})
    assert_at_the_answer(result, scene)
    assert result.method == scene.method


@samples("cut")
@pytest.mark.parametrize("is_stored_again", [False, True])
def test_a_result_goes_on(path, is_stored_again):
    stopped, scene = load(path, is_stored_again)
    functions = {name: value for name, value in scene.options.items() if callable(value)}
    options = functions | {"maxiter": 10_000, "maxfun": 10_000}
    result = fastopt.minimize(x0=stopped, options=options, **scene.problem())
    assert_at_the_answer(result, scene)
    assert result.method == scene.method
    assert result.nfev >= stopped.nfev and result.nit >= stopped.nit


@pytest.mark.parametrize("version", PHASES)
def test_objectives_functions_and_the_rest_open(version):
    old, new = load_others(version), others.other_things()
    for name in ("quadratic", "least_squares", "logistic"):
        x = np.linspace(1, 2, new[name].n)
        assert type(old[name]) is type(new[name])
        assert_array_equal(np.hstack(old[name](x)), np.hstack(new[name](x)))
    assert repr(old["ball"]) == repr(new["ball"])
    assert old["guarantee"] == new["guarantee"]
    assert old["names"].items() <= new["names"].items()
    model = old["hess_inv"]
    assert_allclose(model @ model.yk[-1], model.sk[-1], rtol=1e-9)
    assert_at_the_answer(scipy.optimize.minimize(bowl, START, jac=True, method=old["scipy_method"]))


@pytest.fixture(scope="module")
def later():
    return load_others(2)


def test_every_kind_of_objective_opens(later):
    for old, new in zip(later["objectives"], others.objectives(), strict=True):
        x = np.linspace(-1, 1, new.n)
        assert type(old) is type(new)
        assert_allclose(np.hstack(old(x)), np.hstack(new(x)), rtol=1e-12)
        assert_allclose(fastopt.minimize(old).x, fastopt.minimize(new).x, atol=1e-8)
        assert_array_equal(getattr(old, "classes", []), getattr(new, "classes", []))


def test_a_fitted_estimator_predicts_and_can_be_fitted_again(later):
    for (old, y), (new, _) in zip(later["estimators"], others.estimators(), strict=True):
        assert type(old) is type(new)
        assert_allclose(old.coef_, new.coef_, atol=1e-3)
        assert_allclose(old.predict(DESIGN), new.predict(DESIGN), atol=1e-2)
        assert_allclose(old.fit(DESIGN, y).coef_, new.coef_, atol=1e-3)


def test_the_result_of_every_entry_point_opens(later):
    new = others.results()
    for name, old in later["results"].items():
        assert isinstance(old, fastopt.Result) and old.keys() <= new[name].keys(), name
        assert np.all(old.success), name
        assert_allclose(old.x, 0.5, atol=1e-4, err_msg=name)
    for name in ("slsqp", "interior"):
        assert_allclose(np.abs(later["results"][name].multipliers), 1, atol=1e-3)


def test_a_finished_run_or_a_stopped_fit_serves_as_a_start(later):
    optimizer = later["finished_optimizer"]
    assert optimizer.done
    assert_at_the_answer(optimizer.result)
    # The answer is on the bounds, which only the result knows of.
    assert_at_the_answer(
        fastopt.minimize(x0=later["results"]["active"], **SCENES["active"].problem())
    )
    assert_at_the_answer(fastopt.least_squares(others.misfit, later["stopped_fit"]))


def test_reports_and_the_names_of_the_other_modules_open(later):
    assert later["gradient_check"].wrong.tolist() == [1]
    assert later["spectrum"].condition == pytest.approx(4)
    for hard in later["worst_cases"]:
        assert hard.fun(hard.minimizer)[0] == pytest.approx(hard.minimum)
    for (module, name), old in later["module_names"].items():
        assert old is getattr(importlib.import_module(module), name)
