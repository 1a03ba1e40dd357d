"""Run everyday problems in random disguises, list the misses, and print a Markdown table.

    python bench/sweep.py                               seeds 0 to 499 of every family
    python bench/sweep.py root slsqp --seeds 500:5000   chosen families and seeds
    python bench/sweep.py --only function=exact,rough   only problems that made these choices
    python bench/sweep.py root --seed 17                one problem, with every call
    python bench/sweep.py --scipy                       SciPy on the same problems
    python bench/sweep.py --save before.json            keep each seed's outcome and calls
    python bench/sweep.py --against before.json         list what has changed since

The problems are in sweep_problems/. Every call has default options. A run is *right* if it succeeds
at the answer, a *false success* if it succeeds elsewhere, a *false failure* if it fails or raises
at the answer, and otherwise *unsolved*. Wrong error bars make a false success, and missing ones a
false failure. Under a wrong derivative, or with a parameter that the data do not determine, an
honest failure is right too.

At the answer means to six digits, plus what the disguise's own noise and rounding hide. Another
true local minimum counts. Calls are those of all the user's functions, and their means are
geometric. A run that takes thousands for each variable is stopped, and is unsolved.
"""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import fastopt
from sweep_problems import FAMILIES, OUTCOMES, RIGHT, SCIPY, run

# From best to worst: a failure that is admitted does less harm than a false success.
RANKS = [RIGHT, "false failure", "unsolved", "false success"]


def record(family, seed, scipy, subset, native):
    done = run(family, seed, SCIPY if scipy else fastopt, subset, native)
    if done is None:
        return None
    line = f"{done.description} | {' '.join(done.note.split())[:160]}"
    return done.outcome, max(1, done.trial.meter.calls), line


def replay(family, seed, scipy, native):
    done = run(family, seed, SCIPY if scipy else fastopt, native=native)
    if done is None:
        raise SystemExit("SciPy has no call for this problem")
    trial = done.trial
    with np.printoptions(precision=12, linewidth=200), np.errstate(all="ignore"):
        print("call, distance from the answer as a share of what is allowed, point")
        for call, x in enumerate(trial.meter.points, 1):
            print(f"{call:6} {trial.distance(x):10.3g} {x}")
        print(f"{done.description}\nstart  {trial.start}\nbest   {trial.best}\n{done.answer}")
    print(f"{done.outcome} after {trial.meter.calls} calls: {done.note}")


def print_counts(results):
    print(f"\n| family | problems | {' | '.join(OUTCOMES)} | calls |\n|---|{'--:|' * 6}")
    for family, runs in results.items():
        counts = Counter(outcome for outcome, _ in runs.values())
        cells = " | ".join(str(counts[outcome]) for outcome in OUTCOMES)
        calls = geometric_mean(calls for _, calls in runs.values())
        print(f"| {family} | {len(runs)} | {cells} | {calls:.0f} |")


def print_changes(results, saved):
    rows = []
    print()
    for family, runs in results.items():
        before = saved.get(family, {})
        pairs = {seed: (before[seed], runs[seed]) for seed in runs if seed in before}
        moves, ratios = Counter(), []
        for seed, ((old, old_calls), (new, new_calls)) in pairs.items():
            if old != new:
                move = "better" if RANKS.index(new) < RANKS.index(old) else "worse"
                moves[move] += 1
                print(f"{family} {seed}: {move}, from {old} to {new}")
            elif new == RIGHT:
                ratios.append(new_calls / old_calls)
        cells = moves["better"], moves["worse"], sum(ratio != 1 for ratio in ratios)
        ratio = f"{geometric_mean(ratios):.3f}" if ratios else "-"
        rows.append(f"| {family} | {len(pairs)} | {' | '.join(map(str, cells))} | {ratio} |")
    print("\n| family | in both | better | worse | right with other calls | ratio of calls |")
    print(f"|---|{'--:|' * 5}", *rows, sep="\n")


def read_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", metavar="family", help=", ".join(FAMILIES))
    parser.add_argument("--seeds", default="0:500", metavar="FIRST:END", help="END is left out")
    parser.add_argument("--seed", type=int, help="replay this seed of one family")
    parser.add_argument("--only", action="append", default=[], metavar="CHOICE=A,B")
    parser.add_argument("--scipy", action="store_true", help="run SciPy in place of fastopt")
    parser.add_argument("--native", action="store_true", help="let functions be recorded")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--quiet", action="store_true", help="do not list the misses")
    parser.add_argument("--save", type=Path, metavar="FILE")
    parser.add_argument("--against", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family {min(unknown)}; there are {', '.join(FAMILIES)}")
    if arguments.seed is not None and len(arguments.families) != 1:
        parser.error("--seed needs one family")
    return arguments


def main():
    arguments = read_arguments()
    if arguments.seed is not None:
        return replay(arguments.families[0], arguments.seed, arguments.scipy, arguments.native)
    saved = arguments.against and json.loads(arguments.against.read_text())
    seeds = range(*map(int, arguments.seeds.split(":")))
    subset = {name: text.split(",") for name, text in (only.split("=") for only in arguments.only)}
    results = {}
    with ProcessPoolExecutor(arguments.jobs) as pool:
        each = partial(pool.map, chunksize=10) if arguments.jobs > 1 else map
        for family in arguments.families or FAMILIES:
            ways = {"scipy": arguments.scipy, "subset": subset, "native": arguments.native}
            records = each(partial(record, family, **ways), seeds)
            for seed, found in zip(seeds, records, strict=True):
                if found is None:
                    continue
                outcome, calls, line = found
                results.setdefault(family, {})[str(seed)] = outcome, calls
                if outcome != RIGHT and not arguments.quiet:
                    print(f"{family} {seed}: {outcome}: {line}", flush=True)
    print_counts(results)
    if saved:
        print_changes(results, saved)
    if arguments.save:
        arguments.save.write_text(json.dumps(results))


if __name__ == "__main__":
    main()
