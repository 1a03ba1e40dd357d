"""Fits without a start, and searches for the lowest of many minima, beside SciPy.

    python bench/searches.py fits                 NIST's files in FASTOPT_DATA, and everyday models
    python bench/searches.py minima [--runs 3]    standard functions, and clusters of atoms

A fit has no start and no bounds, so SciPy starts from ones. It counts if it reaches the certified
sum of squares, or for an everyday model that of a fit from the truth. A search counts if it has six
digits of the lowest value. All peers run at their defaults, and each time is a median.
"""

import argparse
import os
import statistics
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize

import fastopt
from nist_problems import NONLINEAR_MODELS, read
from sweep_problems.draws import Draws
from sweep_problems.landscapes import LANDSCAPES, draw_landscape
from sweep_problems.searches import draw_measurement

FITTERS = {
    "SciPy": optimize.curve_fit,
    "fastopt": fastopt.curve_fit,
    "search=True": partial(fastopt.curve_fit, search=True),
    "search=True, jit=False": partial(fastopt.curve_fit, search=True, jit=False),
}


def _basinhopping(f, bounds, rng):
    start = np.random.default_rng(rng).uniform(*bounds.T)
    return optimize.basinhopping(f, start, minimizer_kwargs={"bounds": bounds}, rng=rng)


SEARCHERS = {
    "fastopt": fastopt.minimize_global,
    "differential_evolution": optimize.differential_evolution,
    "dual_annealing": optimize.dual_annealing,
    "basinhopping": _basinhopping,
    # Its first triangulation has a vertex at each corner of the box.
    "shgo": lambda f, bounds, rng: optimize.shgo(f, bounds) if len(bounds) <= 5 else None,
}


def timed(call):
    began = time.perf_counter()
    try:
        found = call()
    except (RuntimeError, ValueError):
        found = None
    return found, time.perf_counter() - began


def nist_cases():
    for path in sorted(Path(os.environ["FASTOPT_DATA"], "nist").glob("*.dat")):
        if path.stem in NONLINEAR_MODELS:
            problem = read(path)
            names = ", ".join(f"b{j}" for j in range(problem.certified.size))
            scope = {"model": problem.model, "np": np}
            model = eval(f"lambda x, {names}: model(np.array([{names}]), x)", scope)
            enough = problem.certified_sum_of_squares * (1 + 1e-5) + 1e-20 * problem.y @ problem.y
            yield model, problem.x, problem.y, enough


def everyday_cases(count):
    for seed in range(count):
        data = draw_measurement(Draws("no_start", seed, {}))
        yield data.model, data.x, data.y, (data.chi2(data.best()) + 0.01) * data.noise**2


def fits(count):
    print(f"| Fits | {' | '.join(FITTERS)} |\n|---{'|--:' * len(FITTERS)}|")
    for name, cases in (("NIST", list(nist_cases())), ("Everyday", list(everyday_cases(count)))):
        cells = []
        for fitter in FITTERS.values():
            solved, times = 0, []
            for model, x, y, enough in cases:
                found, seconds = timed(partial(fitter, model, x, y))
                solved += found is not None and np.sum((model(x, *found[0]) - y) ** 2) <= enough
                times.append(seconds)
            cells.append(f"{solved} in {1e3 * statistics.median(times):.3g} ms")
        print(f"| {name}, {len(cases)} | {' | '.join(cells)} |", flush=True)


def minima(runs, names):
    print(f"| Function | {' | '.join(SEARCHERS)} |\n|---{'|--:' * len(SEARCHERS)}|")
    solved, ratios = {name: [] for name in SEARCHERS}, {name: [] for name in SEARCHERS}
    for name in names:
        problems = [draw_landscape(name, np.random.default_rng(seed)) for seed in range(runs)]
        cells, times = [], {}
        for peer, search in SEARCHERS.items():
            ends = [timed(partial(search, *each[:2], rng=k)) for k, each in enumerate(problems)]
            if ends[0][0] is None:
                cells.append("")
                continue
            hits = [each.excess(end.x) <= 1 for each, (end, _) in zip(problems, ends, strict=True)]
            times[peer] = statistics.median(seconds for _, seconds in ends)
            solved[peer] += hits
            ratios[peer].append(times[peer] / times["fastopt"])
            cells.append(f"{sum(hits)} in {1e3 * times[peer]:.0f} ms")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"| Solved | {' | '.join(f'{sum(each)} of {len(each)}' for each in solved.values())} |")
    for title, summary in (("geometric mean", statistics.geometric_mean), ("least", min)):
        cells = [f"{summary(each):.3g}" if each else "" for each in ratios.values()]
        print(f"| Time over ours, {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["fits", "minima"])
    parser.add_argument("--runs", type=int, default=3, help="for each function")
    parser.add_argument("--count", type=int, default=300, help="of the everyday fits")
    parser.add_argument("--only", nargs="+", default=list(LANDSCAPES), choices=list(LANDSCAPES))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    fits(given.count) if given.table == "fits" else minima(given.runs, given.only)
