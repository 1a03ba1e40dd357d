"""C function pointers from Numba, ctypes, cffi and SciPy serve as objectives."""

import ctypes
import gc
import threading
import weakref
from ctypes import CFUNCTYPE, POINTER, c_double, c_float, c_int32, c_int64, c_void_p

import cffi
import numba
import numpy as np
import pytest
from scipy import LowLevelCallable

import fastopt
from problems import (
    METHODS,
    assert_reaches,
    assert_same_run,
    ctrl_c,
    shifted_valley,
    valley_objective,
)

X0, PARAMETERS = [-1.2, 1.0], (1.5, 20.0)
DOUBLES = POINTER(c_double)
PROTOTYPE = CFUNCTYPE(c_double, c_int64, DOUBLES, DOUBLES, c_void_p)
ffi = cffi.FFI()


def ctypes_valley(n, x, gradient, data):
    a, b = ctypes.cast(data, DOUBLES)[:2]
    value, gradient[0], gradient[1] = shifted_valley(x[0], x[1], a, b)
    return value


@ffi.callback("double(int64_t, const double *, double *, void *)")
def cffi_valley(n, x, gradient, data):
    return ctypes_valley(n, x, gradient, int(ffi.cast("uintptr_t", data)))


SOURCES = {
    "numba": lambda cfunc: cfunc,
    "numba's ctypes": lambda cfunc: cfunc.ctypes,
    "ctypes": lambda cfunc: PROTOTYPE(ctypes_valley),
    "cffi": lambda cfunc: cffi_valley,
    "LowLevelCallable of ctypes": lambda cfunc: LowLevelCallable(PROTOTYPE(ctypes_valley)),
    "LowLevelCallable of cffi": lambda cfunc: LowLevelCallable(cffi_valley),
}


def solve_in_python(**arguments):
    return fastopt.minimize(valley_objective, X0, PARAMETERS, jac=True, **arguments)


@pytest.mark.parametrize("source", SOURCES)
def test_each_source_gives_the_run_of_the_python_function(source, numba_valley):
    objective = fastopt.Compiled(SOURCES[source](numba_valley), np.array(PARAMETERS))
    gc.collect(0)  # The objective alone now holds the function and the data.
    result = fastopt.minimize(objective, X0, method="l-bfgs")
    assert_reaches(result, [1.5, 2.25])
    assert_same_run(result, solve_in_python(method="l-bfgs"))


@pytest.mark.parametrize(
    "arguments",
    [*({"method": method} for method in METHODS), {"bounds": [(-2, 1)] * 2}],
    ids=[*METHODS, "bounds"],
)
def test_every_method_takes_a_compiled_objective(arguments, numba_valley):
    objective, seen = fastopt.Compiled(numba_valley, np.array(PARAMETERS)), []
    options = {"maxiter": 50}
    result = fastopt.minimize(objective, X0, callback=seen.append, options=options, **arguments)
    assert_same_run(result, solve_in_python(options=options, **arguments))
    assert len(seen) == result.nit


def test_data_is_passed_by_pointer_and_kept_alive(numba_valley):
    data = np.array(PARAMETERS)
    objective, reference = fastopt.Compiled(numba_valley, data), weakref.ref(data)
    data[0] = -0.5
    del data
    assert reference() is not None
    assert_reaches(fastopt.minimize(objective, X0), [-0.5, 0.25])
    del objective
    assert reference() is None


def test_the_function_gets_the_size_and_a_null_pointer_for_no_data():
    seen = set()

    @PROTOTYPE
    def squares(n, x, gradient, data):
        seen.add((n, data))
        for i in range(n):
            gradient[i] = 2 * x[i]
        return sum(x[i] ** 2 for i in range(n))

    assert_reaches(fastopt.minimize(fastopt.Compiled(squares), np.ones(7)), np.zeros(7))
    assert seen == {(7, None)}


def test_a_low_level_callable_brings_its_own_data():
    data = np.array(PARAMETERS)
    function = LowLevelCallable(PROTOTYPE(ctypes_valley), data.ctypes.data_as(c_void_p))
    assert_reaches(fastopt.minimize(fastopt.Compiled(function), X0), [1.5, 2.25])


def crawl(function, data):
    """Start a run that would take years."""
    options = {"step": 1e-13, "gtol": 0, "maxiter": 10**15, "maxtime": 30}
    return fastopt.minimize(fastopt.Compiled(function, data), X0, method="gd", options=options)


def test_python_threads_run_during_a_solve(numba_valley):
    # Only if the solve lets go of the GIL can the timer end it, by spoiling its data.
    data = np.array(PARAMETERS)
    timer = threading.Timer(0.2, data.fill, [np.nan])
    timer.start()
    result = crawl(numba_valley, data)
    timer.join()
    assert result.reason == "non_finite"


def test_ctrl_c_reaches_a_compiled_solve(numba_valley):
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c():
        crawl(numba_valley, np.array(PARAMETERS))
    assert caught.value.result.reason == "interrupted"


def nothing(*arguments):
    return 0


WRONG_SIGNATURES = {
    "float result": lambda: CFUNCTYPE(c_float, c_int64, DOUBLES, DOUBLES, c_void_p)(nothing),
    "32-bit size": lambda: CFUNCTYPE(c_double, c_int32, DOUBLES, DOUBLES, c_void_p)(nothing),
    "float x": lambda: CFUNCTYPE(c_double, c_int64, POINTER(c_float), DOUBLES, c_void_p)(nothing),
    "no data": lambda: CFUNCTYPE(c_double, c_int64, DOUBLES, DOUBLES)(nothing),
    "cffi": lambda: ffi.callback("double(int, double *, double *, void *)", nothing),
    "numba": lambda: numba.cfunc("float64(float64)")(lambda x: x),
    "LowLevelCallable": lambda: LowLevelCallable(CFUNCTYPE(c_double, c_double)(nothing)),
    "python function": lambda: nothing,
    "none": lambda: None,
}


@pytest.mark.parametrize("name", WRONG_SIGNATURES)
def test_a_wrong_signature_is_refused_with_the_right_one(name):
    function = WRONG_SIGNATURES[name]()
    with pytest.raises(TypeError, match="int64"):
        fastopt.Compiled(function)


def test_a_null_function_is_refused():
    with pytest.raises((TypeError, ValueError), match=r"(?i)null"):
        fastopt.Compiled(PROTOTYPE())


@pytest.mark.parametrize(
    "data", [np.ones(4)[::2], np.array([None, None])], ids=["strided", "objects"]
)
def test_data_that_no_pointer_can_describe_is_refused(data):
    with pytest.raises((TypeError, ValueError), match="data"):
        fastopt.Compiled(PROTOTYPE(ctypes_valley), data)
