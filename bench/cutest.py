"""Solve CUTEst problems with fastopt and SciPy, at default options, and print a Markdown table.

    python bench/cutest.py                                  every method on every problem
    python bench/cutest.py -m l-bfgs-b -j 2                 the cheapest useful run
    python bench/cutest.py HS1 CLIFF -m bfgs -v             chosen problems, a line for each

Needs the `bench` extra. The first run finds a reference value for each problem with SciPy. L-BFGS-B
runs on all of them, also as `equal`, with 10 pairs, gtol=1e-5 and no ftol on both sides. The other
methods run on the unconstrained ones.
Newton's methods get the exact Hessian, and only evaluations of value and gradient are counted.
cutest_score.py defines "solved" and "false success". The mean is geometric, over the problems that
both sides solve. Every problem that fastopt leaves unsolved gets a line.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from cutest_problems import Problem
from cutest_reference import NAMES, references
from cutest_score import SCIPY_PEER, Outcome, mean_costs, run_fastopt, run_scipy, whole_run_ratio

HEADING = """
| method | SciPy's | problems | solved | SciPy | false successes | SciPy \
| both solve | mean evaluations | SciPy | ratio | ratio to the end |
|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|"""


def compare(row: dict[str, str], method: str) -> tuple[Outcome, Outcome]:
    """Return fastopt's outcome and SciPy's on one problem of the list."""
    problem = Problem(row["name"], float(row["best_f"]))
    return run_fastopt(problem, method), run_scipy(problem, method)


def verdict(outcome: Outcome) -> str:
    if outcome.false_success:
        return "FALSE SUCCESS"
    return f"solved at {outcome.cost}" if outcome.cost else "unsolved"


def problem_line(method: str, row: dict[str, str], ours: Outcome, theirs: Outcome) -> str:
    return (
        f"{method} {row['name']} (n = {row['n']}): {verdict(ours)}; {ours.reason} after "
        f"{ours.evaluations} evaluations, f = {ours.f:.8g} (best {float(row['best_f']):.8g}), "
        f"projected gradient {ours.projected_gradient:.1e}. SciPy: {verdict(theirs)}"
    )


def table_line(method: str, ours: list[Outcome], theirs: list[Outcome]) -> str:
    both, our_mean, their_mean = mean_costs(ours, theirs)
    cells = [method, SCIPY_PEER[method], len(ours)]
    cells += [sum(outcome.cost > 0 for outcome in side) for side in (ours, theirs)]
    cells += [sum(outcome.false_success for outcome in side) for side in (ours, theirs)]
    cells += [both, f"{our_mean:.1f}", f"{their_mean:.1f}", f"{our_mean / their_mean:.2f}"]
    cells.append(f"{whole_run_ratio(ours, theirs):.2f}")
    return "| " + " | ".join(map(str, cells)) + " |"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", metavar="PROBLEM")
    parser.add_argument(
        "-m", "--method", action="append", type=str.lower, choices=SCIPY_PEER, help="may repeat"
    )
    parser.add_argument("-j", "--processes", type=int, default=1, metavar="N")
    parser.add_argument("-v", "--verbose", action="store_true", help="a line for every problem")
    arguments = parser.parse_args()
    if arguments.processes < 1:
        parser.error("--processes must be at least 1")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    table = [HEADING]
    with ProcessPoolExecutor(arguments.processes) as pool:
        chosen = references(arguments.problems or NAMES, pool)
        for method in arguments.method or SCIPY_PEER:
            rows = [row for row in chosen if SCIPY_PEER[method] == "L-BFGS-B" or not row["bounded"]]
            pairs = pool.map(partial(compare, method=method), rows)
            ours, theirs = [], []
            for row, (our, their) in zip(rows, pairs, strict=True):
                ours.append(our)
                theirs.append(their)
                if arguments.verbose or not our.cost or our.false_success:
                    print(problem_line(method, row, our, their), flush=True)
            table.append(table_line(method, ours, theirs))
    print("\n".join(table))


if __name__ == "__main__":
    main()
