"""Time whole first fits, recording included, beside SciPy's and beside real calls.

    python bench/recording_speed.py                  every table
    python bench/recording_speed.py long -v          chosen ones, with a line for each fit

All solvers run at their defaults and without derivatives. A time is the least of several runs, and
a ratio is SciPy's time over the other, in geometric mean. A fit counts only if fastopt ends no
higher than SciPy does. `nist` needs FASTOPT_DATA, and `peers` needs JAX and CasADi.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import scipy.optimize

import curve_problems
import fastopt


def fastest(*runs, seconds=0.3):
    """Return each one's least time and its result. They take turns, as the machine is noisy."""
    times, results = [np.inf] * len(runs), [None] * len(runs)
    end, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < end:
        rounds += 1
        for k, run in enumerate(runs):
            began = time.perf_counter()
            results[k] = run()
            times[k] = min(times[k], time.perf_counter() - began)
    return times, results


def curve_runs(model, x, y, start):
    def run(module, **more):
        try:
            info = module.curve_fit(model, x, y, start, full_output=False, **more)
        except RuntimeError:
            return lambda: np.inf
        return lambda: np.sum((model(x, *info[0]) - y) ** 2)

    return partial(run, scipy.optimize), partial(run, fastopt), partial(run, fastopt, jit=False)


def curves(points):
    rng = np.random.default_rng(0)
    for curve in curve_problems.curves(1, spread=0.1):
        x = np.interp(np.linspace(0, 1, points), np.linspace(0, 1, curve.x.size), curve.x)
        y = curve.model(x, *curve.truth)
        y += 0.02 * np.ptp(y) * rng.standard_normal(points)
        yield curve.name, curve_runs(curve.model, x, y, curve.start)


def nist():
    import nist_problems

    for path in sorted(Path(os.environ["FASTOPT_DATA"], "nist").glob("*.dat")):
        if path.stem in nist_problems.NONLINEAR_MODELS:
            problem = nist_problems.read(path)

            def model(x, *b, shape=problem.model):
                return shape(b, x)

            for name, start in problem.starts.items():
                yield f"{path.stem} {name}", curve_runs(model, problem.x, problem.y, start)


def likelihoods():
    from fit_problems import FITS

    def run(fit, module, **more):
        result = module.minimize(fit.value, fit.x0, bounds=fit.bounds, **more)
        return lambda: result.fun

    for fit in (make() for make in FITS.values()):
        ours = partial(run, fit, fastopt)
        yield (
            fit.name,
            (partial(run, fit, scipy.optimize), ours, partial(ours, options={"jit": False})),
        )


WORK = {
    "short": ("Curves through 60 points", partial(curves, 60)),
    "long": ("Curves through 100,000 points", partial(curves, 100_000)),
    "nist": ("NIST's nonlinear fits", nist),
    "likelihoods": ("Likelihoods", likelihoods),
}


def print_work(name, verbose):
    title, make = WORK[name]
    ratios = []
    for label, runs in make():
        (theirs, ours, called), results = fastest(*runs)
        peer, found, _ = (result() for result in results)
        counts = found <= peer + 1e-6 * abs(peer) < np.inf
        if counts:
            ratios.append((theirs / ours, theirs / called))
        if verbose or not counts:
            cells = f"{ours * 1e3:.2f} ms | {theirs / ours:.1f} | {theirs / called:.1f}"
            note = "" if counts else f" (left out: {found:.8g}, SciPy {peer:.8g})"
            print(f"| {label}{note} | {cells} |")
    means = " | ".join(f"{geometric_mean(column):.1f}" for column in zip(*ratios, strict=True))
    print(f"| **{title}** | {len(ratios)} | {means} |", flush=True)


def print_methods():
    """Would a Newton method, on exact derivatives, be a better default?"""
    from fit_problems import FITS

    methods = [None, "newton", "trust-exact", "newton-cg"]
    ratios, solved = [], np.zeros(len(methods), int)
    for fit in (make() for make in FITS.values()):
        run = partial(fastopt.minimize, fit.value, fit.x0)
        if fit.bounds is None and run().jit:
            times, results = fastest(*(partial(run, method=method) for method in methods))
            least = min(result.fun for result in results)
            solved += [result.success and result.fun < least + 1e-4 for result in results]
            ratios.append(np.divide(times, times[0]))
    print(f"\n| Method | Solved of {len(ratios)} | Time over the default's |\n|---|--:|--:|")
    for method, count, column in zip(methods, solved, np.transpose(ratios), strict=True):
        print(f"| {method or 'default'} | {count} | {geometric_mean(column):.2f} |")


def peak_data(points):
    x = np.linspace(-5, 5, points)
    y = curve_problems.peak(x, 10, 0.8, 1.2, 2)
    y += 0.2 * np.random.default_rng(0).standard_normal(points)
    return x, y, [8, 0.5, 1, 1]


def print_peers():
    """The peak, rewritten for each tool, which then gives SciPy the values and the Jacobian."""
    import casadi
    import jax

    jax.config.update("jax_enable_x64", True)

    def residuals(p, x, y, exp):
        return p[0] * exp(-0.5 * ((x - p[1]) / p[2]) ** 2) + p[3] - y

    def by_jax(x, y):
        function = partial(residuals, x=x, y=y, exp=jax.numpy.exp)
        values, columns = jax.jit(function), jax.jit(jax.jacfwd(function))
        return (lambda p: np.asarray(values(p))), (lambda p: np.asarray(columns(p)))

    def by_casadi(x, y):
        p = casadi.MX.sym("p", 4)
        r = residuals(p, casadi.DM(x), casadi.DM(y), casadi.exp)
        values, columns = (casadi.Function("f", [p], [each]) for each in (r, casadi.jacobian(r, p)))
        return (lambda p: values(p).full().ravel()), (lambda p: columns(p).full())

    def solve(functions, start):
        return scipy.optimize.leastsq(functions[0], start, Dfun=functions[1])[0]

    print("\n| A peak, in ms | SciPy | fastopt | JAX, first call | JAX, warm | CasADi |")
    print("|---|--:|--:|--:|--:|--:|")
    for points in 60, 100_000:
        x, y, start = peak_data(points)
        start, warm = np.array(start, float), by_jax(x, y)
        runs = [
            lambda m=module, x=x, y=y, p=start: m.curve_fit(curve_problems.peak, x, y, p)[0]
            for module in (scipy.optimize, fastopt)
        ]
        for make in (partial(by_jax, x, y), lambda warm=warm: warm, partial(by_casadi, x, y)):
            runs.append(lambda make=make, start=start: solve(make(), start))
        # Each has its own turn, as JAX leaves threads at work.
        found = [fastest(run) for run in runs]
        assert all(np.allclose(result[0], found[0][1][0], 1e-5) for _, result in found)
        print(f"| {points:,} points | {' | '.join(f'{t[0] * 1e3:.2f}' for t, _ in found)} |")


def peak_memory(what, points):
    """Print the most that is held beyond the data, in arrays of their length."""

    def megabytes(field):
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024

    x, y, start = peak_data(points)

    def squares(p):
        return np.mean((curve_problems.peak(x, *p) - y) ** 2)

    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before = megabytes("VmRSS")
    if what == "one call":
        squares(start)
    elif what.startswith("minimize"):
        fastopt.minimize(squares, start, options={"jit": "native" in what})
    else:
        fastopt.curve_fit(curve_problems.peak, x, y, start, jit="native" in what)
    print(f"{(megabytes('VmHWM') - before) * 2**20 / x.nbytes:.1f}")


def print_memory():
    kinds = (
        "one call",
        "minimize, native",
        "minimize, called",
        "curve_fit, native",
        "curve_fit, called",
    )
    print(f"\n| Arrays held, beside the data | {' | '.join(kinds)} |\n|---|{'--:|' * len(kinds)}")
    for points in 10**6, 10**7:
        command = [sys.executable, __file__, "--points", str(points), "--hold"]
        cells = (subprocess.check_output([*command, kind], text=True).strip() for kind in kinds)
        print(f"| {points:,} points | {' | '.join(cells)} |")


def print_refusals():
    x, y, start = peak_data(60)
    calls = []

    def early(t, *p):
        calls.append(1)
        return curve_problems.peak(t, *p)

    def late(t, *p):
        return [curve_problems.peak(t, *p), calls.append(1)][0]

    print("\n| A refusal | Costs, in µs | Of a run of |\n|---|--:|--:|")
    for where, model in ("on the first line", early), ("on the last line", late):
        fit = partial(fastopt.curve_fit, model, x, y, start)
        (tried, plain), _ = fastest(fit, partial(fit, jit=False), seconds=1)
        print(f"| {where} | {(tried - plain) * 1e6:.0f} | {plain * 1e6:.0f} |")


OTHERS = {"methods": print_methods, "peers": print_peers, "memory": print_memory}
OTHERS["refusals"] = print_refusals


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="table", help=", ".join(WORK | OTHERS))
    parser.add_argument("-v", "--verbose", action="store_true")
    parser.add_argument("--hold", help=argparse.SUPPRESS)
    parser.add_argument("--points", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.hold:
        return peak_memory(arguments.hold, arguments.points)
    tables = arguments.tables or list(WORK | OTHERS)
    if WORK.keys() & tables:
        print("| Work | Fits | By default | With jit=False |\n|---|--:|--:|--:|")
    for name in sorted(tables, key=list(WORK | OTHERS).index):
        print_work(name, arguments.verbose) if name in WORK else OTHERS[name]()


if __name__ == "__main__":
    main()
