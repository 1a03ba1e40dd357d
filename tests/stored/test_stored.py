"""Stored state opens whole, and state that is damaged or too new is refused with the cause."""

import json
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from fastopt._runs import stored as _stored

from .samples import RUNS, bowl, observe, plain

HERE = Path(__file__).parent


def samples(kind):
    paths = sorted(HERE.glob(f"format*/{kind}-*.pickle"))
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}-{p.stem}")


def load(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    return pickle.loads(path.read_bytes()), expected


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell(*bowl(optimizer.ask()))
    return optimizer.result


def test_every_format_has_samples():
    for version in range(1, _stored.FORMAT + 1):
        assert list(HERE.glob(f"format{version}/*.pickle"))


@samples("optimizer")
def test_a_stored_optimizer_goes_on(path):
    optimizer, expected = load(path)
    assert optimizer.result.nfev == 4
    assert plain(observe(optimizer)) == expected
    result = finish(optimizer)
    assert result.success, result.message
    assert_allclose(result.x, 0.5, atol=1e-4)


@samples("result")
def test_a_stored_result_opens_whole_and_goes_on(path):
    result, expected = load(path)
    assert {name: plain(result[name]) for name in expected} == expected
    continued = fastopt.minimize(bowl, result, jac=True, options={"maxiter": 10_000})
    assert (continued.success, continued.method) == (True, result.method)
    assert result.success or continued.nit > result.nit
    assert_allclose(continued.x, 0.5, atol=1e-4)


@samples("learner")
def test_a_stored_learner_goes_on(path):
    learner, expected = load(path)
    assert_allclose(observe(learner), expected, rtol=1e-12)


def state_of(name="l-bfgs"):
    path = HERE / f"format{_stored.FORMAT}" / f"optimizer-{name}.pickle"
    return load(path)[0].__getstate__()


def restore(state):
    optimizer = fastopt.Optimizer.__new__(fastopt.Optimizer)
    optimizer.__setstate__(state)
    return optimizer


def with_fields(state, fields):
    """Return the state with other native fields, under a checksum that fits them."""
    return state | {"run": state["run"] | {"state": _stored.pack(fields)}}


def test_a_newer_format_is_refused():
    newer = {"format": _stored.FORMAT + 1}
    with pytest.raises(ValueError, match="upgrade"):
        restore(state_of() | newer)
    with pytest.raises(ValueError, match="upgrade"):
        fastopt.Result().__setstate__(fastopt.Result(x=1).__reduce__()[2] | newer)


@pytest.mark.parametrize("state", [None, b"", (), {}, {"format": "1"}])
def test_state_with_no_version_is_refused(state):
    with pytest.raises(ValueError, match="format version"):
        restore(state)


def test_state_with_a_part_missing_is_refused():
    state = state_of()
    for name in state["run"]:
        rest = {key: value for key, value in state["run"].items() if key != name}
        with pytest.raises(ValueError, match=f"{name}.*missing"):
            restore(_stored.seal({"run": rest, "asked": state["asked"]}))


@pytest.mark.parametrize("damage", [lambda data: data[:-8], lambda data: b"\x01" + data[1:]])
def test_truncated_or_altered_numbers_are_refused(damage):
    state = state_of()
    arrays = state["run"]["state"]["arrays"]
    arrays["history.pairs"] = damage(arrays["history.pairs"])
    with pytest.raises(ValueError, match="truncated or damaged"):
        restore(state)


@pytest.mark.parametrize(
    "change", [{"n": 10**12}, {"method": "bfgs"}, {"method": "?"}, {"options": {"maxcor": 7}}]
)
def test_settings_that_do_not_fit_the_state_are_refused(change):
    state = state_of()
    with pytest.raises(ValueError, match="stored state"):
        restore(_stored.seal({"run": state["run"] | change, "asked": state["asked"]}))


@pytest.mark.parametrize("name", [name for name, (n, *_) in RUNS.items() if n < 100])
def test_no_value_in_any_field_crashes_or_hangs(name):
    state = state_of(name)
    fields = _stored.unpack(state["run"]["state"])
    refused = 0
    for field, values in fields.items():
        for spoilt in (values[:-1], *(np.full_like(values, v) for v in (-1, 2, 1e18, np.nan))):
            try:
                optimizer = restore(with_fields(state, fields | {field: spoilt}))
            except ValueError as error:
                assert "stored state" in str(error)
                refused += 1
                continue
            for _ in range(5):
                if not optimizer.done:
                    with np.errstate(all="ignore"):
                        optimizer.tell(*bowl(optimizer.ask()))
            assert optimizer.result.x.shape == (state["run"]["n"],)
    assert refused >= len(fields)


@pytest.mark.parametrize("method", ["trust-krylov", "dogleg", "slsqp", "trust-constr"])
@pytest.mark.parametrize("calls", [1, 3])
def test_no_value_in_any_field_of_a_result_crashes_or_hangs(method, calls):
    given = {"method": method, "jac": True}
    if method in ("slsqp", "trust-constr"):
        given["bounds"] = [(-3, 4)] * 3
        given["constraints"] = {"type": "ineq", "fun": lambda x: [x @ x - 2, x[0] - x[1]]}
    stopped = fastopt.minimize(bowl, [2, 3, 1], **given, options={"maxfun": calls})
    loaded = pickle.loads(pickle.dumps(stopped))
    fields = loaded._run.state()
    refused = 0
    for field, values in dict(fields).items():
        for spoilt in (values[:-1], *(np.full_like(values, v) for v in (-1, 0, 2, 1e18, np.nan))):
            fields[field] = spoilt
            try:
                with np.errstate(all="ignore"):
                    assert fastopt.minimize(bowl, loaded, **given).x.shape == (3,)
            except ValueError:
                refused += 1
        fields[field] = values
    assert refused >= len(fields)


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "cg", "gd", "nesterov", "nelder-mead"])
def test_checks_of_another_revision_are_made_afresh(method):
    """At every moment of a run. The pending question stands, and the answer is still reached."""
    optimizer = fastopt.Optimizer([2.0, -1.0], method)
    while not optimizer.done:
        x = optimizer.ask()
        state = optimizer.__getstate__()
        fields = _stored.unpack(state["run"]["state"])
        learnt = {name: values for name, values in fields.items() if not name.startswith("cache.")}
        assert len(learnt) < len(fields)
        later = restore(with_fields(state, learnt | {"cache.revision": np.array([1000.0])}))
        assert later.ask().tolist() == x.tolist()
        result = finish(later)
        assert result.success, result.message
        assert_allclose(result.x, 0.5, atol=1e-4)
        optimizer.tell(*bowl(x))


def test_an_interrupted_search_in_one_variable_opens():
    values = iter([3.0, 2.0])

    def interrupted(x):
        if (value := next(values, None)) is None:
            raise KeyboardInterrupt
        return value

    with pytest.raises(KeyboardInterrupt) as caught:
        fastopt.minimize_scalar(interrupted)
    assert pickle.loads(pickle.dumps(caught.value.result)).fun == 2


def test_a_result_pickles_without_the_functions_among_its_options():
    options = {"step": lambda iteration: 0.1, "maxiter": 2}
    stopped = fastopt.minimize(bowl, [2.0, 1.0], jac=True, method="gd", options=options)
    loaded = pickle.loads(pickle.dumps(stopped))
    with pytest.raises(ValueError, match="step was not stored"):
        fastopt.minimize(bowl, loaded, jac=True)
    again = fastopt.minimize(bowl, loaded, jac=True, options=options)
    assert again.x.tolist() == fastopt.minimize(bowl, stopped, jac=True).x.tolist()


@pytest.mark.parametrize("maxiter", [2, None])
def test_a_flipped_bit_in_any_stored_number_is_noticed(maxiter):
    lower, upper = np.array([-1.125, -1.375]), np.array([2.125, 2.375])
    options = {"maxiter": maxiter, "noise": 1.234e-20, "trace": True, "return_all": True}
    bounds = list(zip(lower, upper, strict=True))
    result = fastopt.minimize(bowl, [2.0, -1.0], jac=True, bounds=bounds, options=options)
    arrays = [result.x, result.jac, lower, upper, result.trace.fun, result.allvecs[1]]
    numbers = [result.fun] + [options["noise"]] * (maxiter is not None)
    parts = [array.tobytes() for array in arrays] + [struct.pack(">d", x) for x in numbers]
    data = pickle.dumps(result)
    for part in [*parts, result.message.encode()]:
        damaged = bytearray(data)
        damaged[data.index(part) + 3] ^= 1
        with pytest.raises(ValueError, match="damaged"):
            pickle.loads(damaged)


def test_what_a_user_adds_to_a_result_is_stored_with_it():
    result = fastopt.minimize(bowl, [2.0, -1.0], jac=True)
    runs = {"first": result}
    result.update(owner=runs, label="fit", score=np.float32(0.5), nothing=np.empty((0, 2)))
    loaded = pickle.loads(pickle.dumps(runs))
    assert loaded["first"].owner is loaded
    assert list(loaded["first"]) == list(result) and loaded["first"].label == "fit"
