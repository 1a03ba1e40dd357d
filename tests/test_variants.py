"""The baseline module passes the same numerical tests as the AVX2 one, and shares its pickles."""

import pickle
from pathlib import Path

import pytest

import fastopt
from problems import assert_reaches
from test_optimizer import SETUPS, VALLEY, resume, start

pytestmark = pytest.mark.skipif(
    fastopt.show_config("dicts")["simd"] != "avx2", reason="only the baseline module runs here"
)


@pytest.mark.parametrize("name", ["test_iterates.py", "test_objectives.py"])
def test_the_baseline_module(python, name):
    path = Path(__file__).with_name(name)
    python("-m", "pytest", "-q", "-p", "no:cacheprovider", path, FASTOPT_SIMD="baseline")


def advance(optimizer):
    for _ in range(4):
        optimizer.tell(*VALLEY(optimizer.ask()))
    return optimizer


def advance_on_the_baseline():
    assert fastopt.show_config("dicts")["simd"] == "baseline"
    path = Path("state.pickle")
    optimizers, result = pickle.loads(path.read_bytes())
    path.write_bytes(pickle.dumps(([advance(each) for each in optimizers], resume(result))))


def test_state_moves_between_the_variants(in_new_process, tmp_path):
    path = tmp_path / "state.pickle"
    optimizers = [advance(start(setup)) for setup in SETUPS]
    path.write_bytes(pickle.dumps((optimizers, VALLEY.solve("l-bfgs", maxiter=5))))
    assert b"avx2" not in path.read_bytes()
    in_new_process(advance_on_the_baseline, FASTOPT_SIMD="baseline")
    assert b"baseline" not in path.read_bytes()

    optimizers, result = pickle.loads(path.read_bytes())
    for setup, optimizer in zip(SETUPS, optimizers, strict=True):
        unbroken = advance(advance(start(setup)))
        # The variants round differently, so the runs agree closely but not bit for bit.
        assert optimizer.ask() == pytest.approx(unbroken.ask(), abs=1e-8), setup
    assert result.nit == 10
    assert_reaches(resume(result, maxiter=1000), VALLEY.solve("l-bfgs").x)
