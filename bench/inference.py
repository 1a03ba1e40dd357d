"""Whole fits: how often their intervals cover the truth, and their time beside the peers'.

    python bench/inference.py [coverage] [photons] [speed] [cube]

*Coverage* runs 2,000 of the sweep's experiments of each kind. *Photons* fits the lifetimes of dim
pixels. *Speed* times whole tasks, from the arrays to the errors, and counts the statements of each.
*Cube* fits a million pixels, and gives the most memory that was taken meanwhile.
"""

import ast
import inspect
import sys
import time
import tracemalloc
import warnings

import lmfit
import numpy as np
from iminuit import Minuit
from scipy.special import voigt_profile

import fastopt
from portfolio_speed import timed
from sweep_problems.draws import Draws
from sweep_problems.experiments import KINDS, covers, decay, draw_experiment

RNG = np.random.default_rng(0)


def print_coverage(count=2000):
    print("| experiment | failed | interval covers | error bar covers |\n" + "|---" * 4 + "|")
    for kind in KINDS:
        drawn = (draw_experiment(Draws(kind, seed, {}), kind) for seed in range(count))
        fits = ((each, each.fit(fastopt)) for each in drawn)
        hits = np.array([covers(each, found) for each, found in fits if found.success])
        shares = " | ".join(f"{share:.1%}" for share in hits.sum(axis=0) / count)
        print(f"| {kind} | {count - len(hits)} | {shares} |", flush=True)


def fit_pixels(leading, **options):
    """Each has 350 photons on average, and the lifetime 2.5."""
    t = np.linspace(0, 12.5, 64)
    means = 350 * np.exp(-t / 2.5) / np.exp(-t / 2.5).sum()
    cube = np.array(
        [RNG.poisson(means, (leading[1], 64)).astype(np.uint16) for _ in range(leading[0])]
    )

    def model(t, height, lifetime):
        return height * np.exp(-t / lifetime)

    return lambda: fastopt.curve_fit_batch(model, t, cube, [20, 2], likelihood="poisson", **options)


def print_photons():
    fits = fit_pixels((200, 100))()
    lifetimes = fits.x[..., 1]
    print(
        f"{(~fits.success).sum()} of {lifetimes.size} failed; mean {lifetimes.mean():.4f} for 2.5"
    )


def print_cube():
    solve = fit_pixels((1000, 1000), options={"disp": "bar"})
    tracemalloc.start()
    began, fits = time.perf_counter(), solve()
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    output = sum(getattr(field, "nbytes", 0) for field in fits.values())
    print(f"{(~fits.success).sum()} failed in {seconds:.1f} s")
    print(f"arrays of {peak / 1e6:.0f} MB at most, for an output of {output / 1e6:.0f} MB")


def doublet(x, a1, x1, a2, x2, sigma, gamma, floor):
    return (
        a1 * voigt_profile(x - x1, sigma, gamma) + a2 * voigt_profile(x - x2, sigma, gamma) + floor
    )


X = np.linspace(0, 10, 500)
SPECTRUM = RNG.normal(doublet(X, 10, 4, 5, 5.5, 0.3, 0.2, 1), 0.1)
LINES = {"a1": 8, "x1": 4.1, "sigma": 0.4, "gamma": 0.3, "floor": 0.5}


def voigt_ours():
    tied = {"a2": lambda a1: a1 / 2, "x2": lambda x1: x1 + 1.5}
    found = fastopt.fit(doublet, X, SPECTRUM, LINES, tied=tied)
    return found.values["gamma"], found.errors["gamma"]


def voigt_lmfit():
    model = lmfit.Model(doublet)
    start = model.make_params(**LINES, a2={"expr": "a1 / 2"}, x2={"expr": "x1 + 1.5"})
    found = model.fit(SPECTRUM, start, x=X)
    return found.params["gamma"].value, found.params["gamma"].stderr


T = np.linspace(0, 10, 100)
RUNS = [RNG.normal(decay(T, 2, height, 0.5), 0.1) for height in RNG.uniform(2, 10, 30)]


def joint_ours():
    sets = [{"model": decay, "x": T, "y": y} for y in RUNS]
    found = fastopt.fit_jointly(
        sets, {"scale": 1, "height": 5, "floor": 0}, shared=["scale", "floor"]
    )
    return found.values["scale"], found.errors["scale"]


def joint_lmfit():
    start = lmfit.create_params(scale=1, floor=0, **{f"height{k}": 5 for k in range(30)})

    def residuals(p):
        v = p.valuesdict()
        return [decay(T, v["scale"], v[f"height{k}"], v["floor"]) - y for k, y in enumerate(RUNS)]

    found = lmfit.minimize(residuals, start)
    return found.params["scale"].value, found.params["scale"].stderr


EVENTS = np.r_[RNG.normal(3, 0.3, 600), RNG.exponential(2, 4400)]
MIXTURE = {"share": 0.2, "centre": 2.8, "width": 0.5, "mean": 1.5}
LIMITS = {"share": (0, 1), "width": (0.01, None), "mean": (0.01, None)}


def mixture(share, centre, width, mean):
    bell = np.exp(-(((EVENTS - centre) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    return -np.sum(np.log(share * bell + (1 - share) * np.exp(-EVENTS / mean) / mean))


def mixture_ours():
    found = fastopt.fit_likelihood(mixture, MIXTURE, bounds=LIMITS)
    return [np.subtract(found.interval(name), found.values[name]) for name in MIXTURE]


def mixture_minuit():
    found = Minuit(mixture, **MIXTURE)
    found.errordef, found.strategy = Minuit.LIKELIHOOD, 0
    found.limits[list(LIMITS)] = list(LIMITS.values())
    found.migrad().minos()
    return [(each.lower, each.upper) for each in found.merrors.values()]


PLACES = np.linspace(0, 10, 2000)
READ_X, READ_Y = RNG.normal(PLACES, 0.05), RNG.normal(decay(PLACES, 2, 5, 0.5), 0.05)


def distances_ours():
    found = fastopt.fit(decay, READ_X, READ_Y, [1, 3, 0.1], sigma=0.05, sigma_x=0.05)
    return found.values["scale"], found.errors["scale"]


def distances_odrpack():
    data, model = odr.RealData(READ_X, READ_Y, 0.05, 0.05), odr.Model(lambda p, x: decay(x, *p))
    found = odr.ODR(data, model, [1, 3, 0.1]).run()
    return found.beta[0], np.sqrt(found.cov_beta[0, 0])


with warnings.catch_warnings():  # SciPy has deprecated its copy of ODRPACK.
    warnings.simplefilter("ignore")
    from scipy import odr

TASKS = {
    "tied Voigt peaks": (voigt_ours, voigt_lmfit),
    "30 sets that share two parameters": (joint_ours, joint_lmfit),
    "an unbinned mixture, with intervals": (mixture_ours, mixture_minuit),
    "errors in x on 2,000 points": (distances_ours, distances_odrpack),
}


def statements(function):
    nodes = ast.walk(ast.parse(inspect.getsource(function)))
    return sum(isinstance(node, ast.stmt) for node in nodes) - 1  # less the def


def print_speed():
    print("| task | ms | peer, ms | ratio | statements | largest difference |\n" + "|---" * 6 + "|")
    for name, pair in TASKS.items():
        rounds = [[timed(side, 0.3) for side in pair] for _ in range(5)]
        ours, theirs = (min(each[k][0] for each in rounds) for k in (0, 1))
        gap = abs(np.divide(rounds[0][0][1], rounds[0][1][1]) - 1).max()
        cells = f"{ours * 1e3:.3g}", f"{theirs * 1e3:.3g}", f"{theirs / ours:.1f}"
        print(f"| {name} | {' | '.join(cells)} | {[*map(statements, pair)]} | {gap:.1e} |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["coverage", "photons", "speed", "cube"]:
        globals()[f"print_{part}"]()
