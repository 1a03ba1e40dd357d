"""Fixtures and settings that the whole suite shares."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("problems")

TESTS = Path(__file__).parent

# The same examples on every run, however busy the machine.
settings.register_profile(
    "seeded",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def real_data(monkeypatch):
    """The module that loads the real data sets. Skips the test unless FASTOPT_DATA is set."""
    if not os.environ.get("FASTOPT_DATA"):
        pytest.skip("FASTOPT_DATA is not set")
    monkeypatch.syspath_prepend(TESTS.parent / "bench")
    import datasets

    return datasets


@pytest.fixture
def python(tmp_path):
    """Run a new interpreter in a temporary directory, and return what it prints."""

    def run(*arguments, **variables):
        path = os.pathsep.join(filter(None, [str(TESTS), os.environ.get("PYTHONPATH")]))
        process = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path} | variables,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert process.returncode == 0, process.stdout[-5000:] + process.stderr[-5000:]
        return process.stdout

    return run


@pytest.fixture
def in_new_process(python):
    """Call a module-level function in a new interpreter, and return what it prints."""

    def call(function, **variables):
        name = function.__name__
        return python("-c", f"from {function.__module__} import {name}; {name}()", **variables)

    return call


@pytest.fixture(scope="session")
def numba_valley():
    """`problems.shifted_valley` as a Numba cfunc that reads a and b from its data."""
    import numba
    from numba import types

    from problems import shifted_valley

    kernel = numba.njit(shifted_valley)
    vector = types.CPointer(types.float64)

    @numba.cfunc(types.float64(types.int64, vector, vector, types.voidptr))
    def valley(n, x, gradient, data):
        a, b = numba.carray(data, 2, types.float64)
        value, gradient[0], gradient[1] = kernel(x[0], x[1], a, b)
        return value

    return valley
