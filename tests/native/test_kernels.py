"""The elementary functions of the graph, on every instruction set, against mpmath and NumPy."""

import math

import mpmath
import numpy as np
import pytest
from recordings import record
from scipy import special

from fastopt._native import core, simd

rng = np.random.default_rng(0)
SIGNS = rng.choice([-1, 1], 600)
WIDE, SMALL = 10 ** rng.uniform(-307, 308, 600), SIGNS * 10 ** rng.uniform(-20, 0, 600)
ANGLES = np.r_[SMALL, SIGNS * 10 ** rng.uniform(0, 8, 600), np.pi / 2 * rng.integers(1, 6e5, 300)]
RANGES = {
    "exp": np.r_[SMALL, rng.uniform(-708, 709.7, 600)],
    "expm1": np.r_[SMALL, rng.uniform(-40, 40, 600), rng.uniform(-800, 709.7, 100)],
    "log": np.r_[WIDE, 1 + SMALL],
    "log1p": np.r_[WIDE, SMALL],
    "sqrt": WIDE,
    "sin": ANGLES,
    "cos": ANGLES,
    "tanh": np.r_[SMALL, rng.uniform(-25, 25, 600), 1e300],
}
ODD = [
    0,
    5e-324,
    1e-310,
    0.5,
    1,
    2,
    3,
    17,
    705.5,
    709.78,
    710,
    745,
    746.5,
    1e22,
    1.7e308,
    np.inf,
    np.nan,
]
ODD = np.r_[ODD, np.negative(ODD)]


@pytest.fixture(params=core.instruction_sets, autouse=True)
def _instructions(request):
    core.instruction_sets[request.param]()
    with mpmath.workprec(120):
        yield
    core.instruction_sets[simd]()


def natively(function, *operands):
    x = np.ravel(operands)
    return record(lambda p: function(*p.reshape(len(operands), -1)), x).values(x)


def ulps(found, exact):
    return np.array(
        [float(abs(a - b) / math.ulp(float(b))) for a, b in zip(found, exact, strict=True)]
    )


@pytest.mark.parametrize("name", RANGES)
def test_the_error_is_under_four_units(name):
    x = RANGES[name]
    assert ulps(natively(getattr(np, name), x), map(getattr(mpmath, name), x)).max() < 4


def test_the_error_of_a_power_grows_only_with_its_exponent():
    base = np.r_[10 ** rng.uniform(-12, 12, 600), WIDE]
    exponent = np.r_[rng.uniform(-20, 20, 600), rng.uniform(-1, 1, 600)]
    errors = ulps(natively(np.power, base, exponent), map(mpmath.power, base, exponent))
    assert (errors < 4 + abs(exponent)).all()


@pytest.mark.parametrize("order", range(4))
def test_polygamma(order):
    x = np.r_[10 ** rng.uniform(-3, 6, 100), rng.uniform(-9, 0, 20)]
    exact = [float(mpmath.polygamma(order, each)) for each in x]
    found = natively(lambda a: special.polygamma(order, a), x)
    np.testing.assert_allclose(found, exact, 1e-13, 1e-14 * (order == 0))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name", [*RANGES, *["abs", "power", "minimum", "maximum", "divide", "less", "logaddexp"]]
)
def test_infinities_and_nan_are_numpys(name):
    function = getattr(np, name)
    operands = [each.ravel() for each in np.meshgrid(*[ODD] * function.nin)]
    # Long arrays go through the packs, short ones through a padded pack, and numbers by themselves.
    for length in (len(operands[0]), 3, 1):
        for first in range(0, len(operands[0]), length):
            some = [each[first : first + length] for each in operands]
            found = natively(lambda *given: 1.0 * function(*given), *some)
            np.testing.assert_allclose(found, 1.0 * function(*some), 5e-15, 1e-323)
