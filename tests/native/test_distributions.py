"""The distributions of scipy.stats, inside their support and outside it."""

import numpy as np
import pytest
from recordings import assert_matches, record
from scipy import stats

from fastopt._jit.attempts import Refusal
from fastopt._jit.distributions import _FORMS

SHAPES = {"bernoulli": [0.3], "binom": [7, 0.3], "nbinom": [2.5, 0.3], "geom": [0.3]}
SHAPES |= {"genpareto": [-0.2], "genextreme": [0.2]}
# Their derivatives by a shape are taken by differences.
BY_LOOP = ["t", "gamma", "chi2", "invgamma", "beta", "nbinom"]
WITHOUT_TAILS = ["skewnorm", "exponnorm", "invgauss", "vonmises"]
CASES = [
    (name, log + method)
    for name, form in _FORMS.items()
    for method in [
        "pmf" if form.is_discrete else "pdf",
        *["cdf", "sf"] * (name not in WITHOUT_TAILS),
    ]
    for log in ("", "log")
]


def parameters(name):
    form = _FORMS[name]
    shapes = SHAPES.get(name, [1.7, 2.4][: len(form.shapes.split())])
    return np.array(shapes + ([] if form.is_discrete else [0.5, 2]), float)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "method"), CASES)
def test_the_values_are_scipys_everywhere(name, method):
    x = np.array([-30, -1, 0, 0.5, 0.7, 1, 2, 2.5, 3, 7, 8, 12, np.nan])
    family, usual = getattr(stats, name), parameters(name)
    ways = (lambda p: getattr(family, method)(x, *p)), (lambda p: getattr(family(*p), method)(x))
    for function in ways:
        recording = record(function, usual)
        for p in (usual, *(usual * (1 - 2 * e) for e in np.eye(usual.size))):
            found, expected = recording.values(p), function(p)
            if method == "logcdf" and _FORMS[name].is_discrete and p.min() < 0:
                expected[:] = np.nan  # SciPy forgets its check of the shapes beyond the last count.
            # SciPy's own answer for NaN differs from one distribution to the next.
            np.testing.assert_allclose(found[:-1], expected[:-1], 1e-11, 1e-14)
            assert np.isnan(found[-1]) or found[-1] == expected[-1]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_the_derivatives(name, method):
    form, usual = _FORMS[name], parameters(name)
    x = (
        np.array([0, 1, 1] if name == "bernoulli" else [1, 2, 5])
        if form.is_discrete
        else [0.9, 1.6]
    )
    x = [0] if (name, method[-2:]) in (("bernoulli", "sf"), ("bernoulli", "df")) else x
    x = np.array([2.9, 4.0]) if name == "pareto" else x
    is_tail = method.endswith(("cdf", "sf"))
    fixed = len(form.shapes.split()) - form.is_discrete if is_tail and name in BY_LOOP else 0
    fixed = 1 if name == "binom" else fixed
    function = getattr(getattr(stats, name), method)
    assert_matches(lambda p: function(x, *usual[:fixed], *p), usual[fixed:])


def test_a_frozen_distribution_from_outside_and_keywords():
    prior = stats.gamma(2.0, scale=3)
    assert_matches(lambda p: prior.logpdf(p[0]) + stats.t.pdf(1, scale=p[1], df=p[0]), [1.5, 2])


@pytest.mark.parametrize(
    "function",
    [
        lambda p: stats.norm.rvs(p[0]),
        lambda p: stats.rice.pdf(1, p[0]),
        lambda p: stats.skewnorm.cdf(1, p[0]),
    ],
)
def test_what_is_not_known_is_refused(function):
    with pytest.raises(Refusal):
        record(function, [1.0])
