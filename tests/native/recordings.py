"""Tools to look at a recording by itself, without a run."""

import numpy as np

from fastopt._jit.attempts import record as _record
from fastopt._jit.traced import adopt, as_traced


def record(function, x):
    return _record(lambda p: as_traced(adopt(function)(p)), np.asarray(x, float))


def differences(function, x, step=1e-5):
    """The Jacobian by central differences."""
    columns = [np.ravel(function(x + e)) - np.ravel(function(x - e)) for e in step * np.eye(x.size)]
    return np.transpose(columns) / (2 * step)


def assert_near(found, expected, share, note=""):
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(found, expected, 0, share * (1 + size), err_msg=note)


def assert_matches(function, x, note=""):
    """Compare the values, and the derivatives in every mode, with the real function's."""
    x = np.asarray(x, float)
    expected = np.ravel(function(x.copy())).astype(float)
    whole = record(function, x)
    assert_near(whole.values(x), expected, 1e-12, note)
    J = whole.jacobian(x)
    assert_near(J, differences(function, x), 1e-6, note)

    # With four variables or more, one value is differentiated backwards.
    weights = np.cos(np.arange(expected.size)) / np.sqrt(expected.size)
    padded = np.r_[x, 0, 0, 0]
    total = record(lambda p: np.sin(weights @ np.ravel(function(p[:-3]))), padded)
    gradient = total.jacobian(padded)[0, :-3]
    assert_near(gradient, np.cos(weights @ expected) * weights @ J, 1e-10, note)
    assert_near(total.hessian(padded), differences(total.jacobian, padded, 1e-6), 1e-5, note)
