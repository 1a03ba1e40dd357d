"""The elementary functions of the graph, on every instruction set, against mpmath and NumPy."""

import math

import mpmath
import numpy as np
import pytest
from recordings import assert_matches, record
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


def exact_voigt(x, sigma, gamma):
    z = mpmath.mpc(x, gamma) / (sigma * mpmath.sqrt(2))
    return (mpmath.exp(-z * z) * mpmath.erfc(-1j * z)).real / (sigma * mpmath.sqrt(2 * mpmath.pi))


@pytest.mark.parametrize("gamma", [-0.5, 1e-4, 0.3, 4, 1e3])
def test_the_voigt_profile_and_its_slopes(gamma):
    x, p = np.r_[0, SIGNS[:20] * np.geomspace(0.01, 1e3, 20)], np.array([0.0, 0.7, gamma])
    recording = record(lambda p: special.voigt_profile(x + p[0], p[1], p[2]), p)
    exact = np.array([exact_voigt(each, *p[1:]) for each in x], float)
    np.testing.assert_allclose(recording.values(p), exact, 1e-9, 1e-15 * exact.max())
    for column, orders in zip(recording.jacobian(p).T, np.eye(3, dtype=int).tolist(), strict=True):
        slopes = np.array([mpmath.diff(exact_voigt, (each, *p[1:]), orders) for each in x], float)
        np.testing.assert_allclose(column, slopes, 0, 1e-13 * exact.max())


@pytest.mark.parametrize("widths", [(0.7, 0.4), (0.7, -0.2), (-0.7, 0.2), (0, 0.4), (0.7, 0)])
def test_a_voigt_profile_of_any_widths_is_scipys(widths):
    x, p = np.linspace(-4, 4, 11), np.array(widths, float)
    found = record(lambda p: special.voigt_profile(x, *p), p).values(p)
    np.testing.assert_allclose(found, special.voigt_profile(x, *p), 0, 1e-14)


def test_the_hessian_of_a_voigt_profile():
    for gamma in (0.4, -0.2):
        assert_matches(
            lambda p: special.voigt_profile(np.arange(9) - p[0], *p[1:]), [3.3, 1, gamma]
        )
