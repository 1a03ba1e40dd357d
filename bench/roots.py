"""Compare `fastopt.root` with SciPy's `hybr` on Moré, Garbow and Hillstrom's systems.

    python bench/roots.py              from x0, 10 x0 and 100 x0
    python bench/roots.py --varied N   N of them, at random sizes and from random starts

Both run at their defaults, without a Jacobian. Every call of the function is counted.
"""

import argparse
from typing import NamedTuple

import numpy as np
import scipy.optimize

import fastopt
import root_problems

# Every root here leaves far less than this, and every other minimum of |F| far more.
SOLVED = 1e-6


class Run(NamedTuple):
    is_solved: bool
    success: bool
    calls: int

    def __str__(self):
        marks = {
            (True, False): "false failure",
            (False, True): "FALSE SUCCESS",
            (False, False): "-",
        }
        return f"{self.calls:6d} {marks.get(self[:2], ''):14}"


def run(root, fun, x0):
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return fun(x)

    with np.errstate(all="ignore"):
        result = root(counted, x0)
        return Run(bool(np.abs(fun(result.x)).max() <= SOLVED), bool(result.success), calls)


def compare(problems, root=fastopt.root):
    return {name: (run(root, f, x0), run(scipy.optimize.root, f, x0)) for name, f, x0 in problems}


def calls(runs):
    """Return ours and SciPy's on the problems that both solve."""
    return np.array([(a.calls, b.calls) for a, b in runs.values() if a.is_solved and b.is_solved]).T


def report(runs, verbose):
    for name, (ours, theirs) in runs.items() if verbose else ():
        print(f"{name:34} {ours} {theirs}")
    print(f"| {len(runs)} systems | Solved | False successes | False failures | All calls |")
    print("|---|--:|--:|--:|--:|")
    for name, own in zip(("fastopt", "hybr"), zip(*runs.values(), strict=True), strict=True):
        solved, success, spent = map(np.array, zip(*own, strict=True))
        counts = solved, success & ~solved, solved & ~success, spent
        print(f"| {name} | {' | '.join(str(each.sum()) for each in counts)} |")
    ours, theirs = calls(runs)
    print(
        f"On the {ours.size} that both solve, our calls are {ours.sum() / theirs.sum():.2f} of "
        f"hybr's in all, and {np.exp(np.log(ours / theirs).mean()):.2f} in the geometric mean."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--varied", type=int, metavar="N")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("-v", "--verbose", action="store_true", help="a line for each problem")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + (arguments.varied or 0))
    problems = root_problems.varied(seeds) if seeds else root_problems.standard()
    report(compare(problems), arguments.verbose)
