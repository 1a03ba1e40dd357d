"""How a run by differences ends where f is too rough to have a minimum."""

import zlib

import numpy as np
import pytest

import fastopt

SCIPYS = {"ftol": 2e-9, "gtol": 1e-5}


@pytest.mark.parametrize("seed", range(1, 30, 2))
def test_values_that_blow_up_nearby_are_not_taken_for_noise(seed):
    edge = np.random.default_rng(seed).uniform(0.02, 0.6)

    def f(x):
        chance = zlib.crc32(x.tobytes(), seed) / 2**32
        return 5 + np.sum((x - 1) ** 2) + (10 ** (40 * chance) if x[0] > edge else 0)

    assert (
        fastopt.minimize(f, np.zeros(3), method="l-bfgs", options=SCIPYS).reason
        != "precision_limit"
    )


def noisy_runs(f, options):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        yield fastopt.minimize(f, np.zeros(16), (rng,), "l-bfgs", options=options)


def test_under_ftol_surveys_that_gain_little_end_early_and_claim_nothing():
    def cone(x, rng):
        return 500 + np.abs(np.cumsum(x - 1)).sum() + 1e-3 * rng.normal()

    brief, whole = (list(noisy_runs(cone, {"ftol": ftol})) for ftol in (1e-13, None))
    pairs = list(zip(brief, whole, strict=True))
    assert any(a.reason == "stalled" and b.success and a.nfev < b.nfev for a, b in pairs)
    assert all(b.success and a.fun == b.fun for a, b in pairs if a.success)


def test_under_ftol_surveys_go_on_while_they_gain_much():
    def bowl(x, rng):
        return np.sum((x - 1) ** 2) * (1 + 1e-2 * rng.normal())

    assert all(run.success and run.fun < 1e-9 for run in noisy_runs(bowl, {"ftol": 2e-9}))


@pytest.mark.parametrize("jit", [None, False])
@pytest.mark.parametrize("method", ["bfgs", "l-bfgs", "cg"])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.log(x[0] ** 2) + x[1] ** 2,
        lambda x: np.log(x[0]) + (x[1] - 1) ** 2 / 2 / x[0] ** 2,
    ],
    ids=["logarithm", "one observation"],
)
def test_a_fall_like_that_of_a_logarithm_is_no_minimum(fun, method, jit):
    with np.errstate(all="ignore"):
        result = fastopt.minimize(fun, [0.5, 0.4], method=method, options={"jit": jit})
    assert result.reason == "unbounded"
    assert "x[0] shrinks" in result.message


@pytest.mark.parametrize("jit", [None, False])
def test_a_slope_that_leads_to_overflow_is_no_minimum(jit):
    rng = np.random.default_rng(2)
    t = np.r_[rng.exponential(1e-4, 300), rng.exponential(4e-3, 200)]

    def mixture(p):
        share, a, b = p
        return -np.log(share * np.exp(-t / a) / a + (1 - share) * np.exp(-t / b) / b).sum()

    with np.errstate(all="ignore"):
        result = fastopt.minimize(mixture, [2, -5.48e6, -2.7056e-5], options={"jit": jit})
    assert result.reason == "stalled" and "not finite nearby" in result.message
