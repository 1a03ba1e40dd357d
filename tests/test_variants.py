"""Every instruction set that this processor has passes the numerical tests, and shares pickles."""

import pickle
from pathlib import Path

import pytest

import fastopt
from fastopt._native import core, simd
from problems import assert_reaches
from test_optimizer import SETUPS, VALLEY, resume, start

OTHERS = [name for name in core.instruction_sets if name != simd]
pytestmark = pytest.mark.skipif(not OTHERS, reason="only the baseline kernels run here")


@pytest.mark.parametrize("instructions", OTHERS)
@pytest.mark.parametrize(
    "name", ["test_iterates.py", "test_objectives.py", "regression/test_losses.py"]
)
def test_the_other_instruction_sets(python, name, instructions):
    path = Path(__file__).parent / name
    python("-m", "pytest", "-q", "-p", "no:cacheprovider", path, FASTOPT_SIMD=instructions)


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
