"""Run packages that call SciPy's optimizers, with and without `patch_scipy`, and compare.

    python bench/clients.py --lmfit-source DIR     all five packages
    python bench/clients.py arch lifelines -v      some of them, with a line for each difference
    python bench/clients.py --keep DIR             keep the records, and reuse SciPy's next time

For scikit-learn, statsmodels and lmfit, this runs parts of their own test suites. lmfit's tests are
only in its source: `pip download --no-deps --no-binary lmfit lmfit`, then unpack it. For lifelines
and arch, it runs the fits in bench/client_parts.

Two fits are compared if the same test makes them, and in a package's own suite only if they have
the same start and the same first evaluation. A fit is worse if it ends higher by over 1e-6 max(1,
|f|), and better likewise. Neither is counted if both runs report failure, as in the many tests that
allow one iteration. A fit gains a warning if only SciPy reports success, and a test gains one if it
lets a new ConvergenceWarning through. Calls are those of the objective and its derivatives. Time is
the processor's, inside the optimizer and so including the calls. Both are summed over the tests
that have the same outcome in both runs. Methods that are never routed, such as Powell's, are left
out.
"""

import argparse
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from client_parts.explained import EXPLAINED

BENCH = Path(__file__).resolve().parent
TOLERANCE = 1e-6

# For each package: its test files, and pytest's expression for the tests to run in them.
SUITES = {
    "sklearn": (
        [
            "linear_model/tests/test_logistic.py",
            "linear_model/tests/test_huber.py",
            "linear_model/_glm/tests/test_glm.py",
            "gaussian_process/tests/test_gpr.py",
            "gaussian_process/tests/test_gpc.py",
            "neighbors/tests/test_nca.py",
            "neural_network/tests/test_mlp.py",
            "tests/test_calibration.py",
        ],
        "not (sag or liblinear or newton or array_api) and (lbfgs or not test_mlp) and not "
        "(stacked or n_jobs or glm_sample_weight or cv_iris or solvers_multiclass)",  # the slowest
    ),
    "statsmodels": (
        [
            "base/tests/test_optimize.py",
            "discrete/tests/test_discrete.py",
            "discrete/tests/test_conditional.py",
            "miscmodels/tests/test_generic_mle.py",
            "miscmodels/tests/test_poisson.py",
            "miscmodels/tests/test_ordinal_model.py",
            "tsa/arima/tests/test_model.py",
            "tsa/arima/estimators/tests/test_innovations.py",
            "tsa/holtwinters/tests/test_holtwinters.py",
        ],
        "not (simulate or basin or brute or alt_minimizers)",
    ),
    "lmfit": (
        [
            "test_nose.py",
            "test_model.py",
            "test_builtin_models.py",
            "test_NIST_Strd.py",
            "test_confidence.py",
            "test_covariance_matrix.py",
            "test_least_squares.py",
            "test_bounds.py",
            "test_bounded_jacobian.py",
            "test_max_nfev.py",
            "test_itercb.py",
            "test_minimizer.py",
        ],
        "not (emcee or brute or ampgo or shgo or annealing or basinhopping or differential)",
    ),
    "lifelines": (["lifelines_fits.py"], ""),
    "arch": (["arch_fits.py"], ""),
}


def folder_of(package: str, lmfit_source: Path | None) -> Path:
    if package == "lmfit":
        return lmfit_source.resolve() / "tests"
    if package in ("lifelines", "arch"):
        return BENCH / "client_parts"
    return Path(importlib.util.find_spec(package).origin).parent


def run_tests(package: str, folder: Path, is_patched: bool, record: Path) -> None:
    files, chosen = SUITES[package]
    # The package's conftest applies, and this project's settings do not.
    command = [sys.executable, "-m", "pytest", *(str(folder / file) for file in files)]
    command += ["-k", chosen, "-c", os.devnull, f"--rootdir={folder}", f"--confcutdir={folder}"]
    command += ["-p", "client_parts.recorder", "-p", "no:cacheprovider", "-q", "--tb=line"]
    path = os.pathsep.join(filter(None, [str(BENCH), os.environ.get("PYTHONPATH")]))
    variables = {"PYTHONPATH": path, "MPLBACKEND": "Agg", "CLIENT_RECORD": str(record)}
    variables |= {"CLIENT_PATCH": str(int(is_patched)), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        process = subprocess.run(
            command, cwd=scratch, env=os.environ | variables, capture_output=True, text=True
        )
    if process.returncode not in (0, 1):
        record.unlink(missing_ok=True)
        sys.exit(f"pytest could not run {package}:\n{process.stdout[-3000:]}{process.stderr}")


@dataclass
class Comparison:
    tests: int = 0
    fits: int = 0
    better: int = 0
    lost_warnings: int = 0
    explained: list[str] = field(default_factory=list)
    unexplained: list[str] = field(default_factory=list)
    worse: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # By solver, for SciPy and for the patch.
    calls: tuple[Counter, Counter] = field(default_factory=lambda: (Counter(), Counter()))
    seconds: tuple[Counter, Counter] = field(default_factory=lambda: (Counter(), Counter()))

    def add_test(self, name: str, theirs: dict, ours: dict) -> None:
        self.tests += theirs["outcome"] != "skipped"
        if theirs["outcome"] == "passed" and ours["outcome"] == "failed":
            why = next((why for pattern, why in EXPLAINED if re.search(pattern, name)), None)
            (self.explained if why else self.unexplained).append(f"{name}: {why or ours['error']}")
        if theirs["outcome"] == ours["outcome"]:
            for side, test in enumerate((theirs, ours)):
                for fit in test["fits"]:
                    self.calls[side][fit["solver"]] += fit["calls"]
                    self.seconds[side][fit["solver"]] += fit["seconds"]
        known_warnings = len(self.warnings)
        # The fits that this project wrote solve the same problems in turn, from whatever start.
        pair_up = zip if "_fits.py::" in name else same_problems
        for pair in pair_up(theirs["fits"], ours["fits"]):
            self.add_fit(name, *pair)
        if ours["warned"] and not theirs["warned"] and len(self.warnings) == known_warnings:
            self.warnings.append(f"{name}: a ConvergenceWarning")

    def add_fit(self, name: str, theirs: dict, ours: dict) -> None:
        self.fits += 1
        line = f"{name}: {ours['solver']}, n={ours['n']}, f {theirs['value']} -> {ours['value']}, "
        line += f"calls {theirs['calls']} -> {ours['calls']}. {ours.get('ending', '')}"
        if theirs["success"] and ours["success"] is False:
            self.warnings.append(line)
        self.lost_warnings += theirs["success"] is False and bool(ours["success"])
        has_ended = theirs["success"] or ours["success"]
        if has_ended and theirs["value"] is not None and ours["value"] is not None:
            slack = TOLERANCE * max(1, abs(theirs["value"]))
            self.better += ours["value"] < theirs["value"] - slack
            if ours["value"] > theirs["value"] + slack:
                self.worse.append(line)

    def row(self, package: str) -> str:
        cells = [package, self.tests, len(self.explained) + len(self.unexplained)]
        cells += [len(self.unexplained), self.fits, len(self.worse), self.better]
        cells += [len(self.warnings), self.lost_warnings]
        cells += [f"{ours.total() / theirs.total():.2f}" for theirs, ours in self.costs()]
        return "| " + " | ".join(map(str, cells)) + " |"

    def costs(self):
        return self.calls, self.seconds

    def print_details(self, is_verbose: bool) -> None:
        shown = {"Newly failing, unexplained": self.unexplained, "Newly failing": self.explained}
        if is_verbose:
            shown |= {"Worse": self.worse, "New warning": self.warnings}
        for title, lines in shown.items():
            for line in lines:
                print(f"{title}: {line}")
        for solver in sorted(self.calls[0]):
            calls, seconds = ([side[solver] for side in pair] for pair in self.costs())
            print(
                f"{solver}: {calls[0]} -> {calls[1]} calls, {seconds[0]:.2f} -> {seconds[1]:.2f} s"
            )


def same_problems(theirs: list[dict], ours: list[dict]):
    """Pair the fits that have the same solver, start and first value, in their order."""

    def key(fit):
        return fit["solver"], fit["start"], f"{fit['first'] or 0:.12g}"

    waiting = {}
    for fit in theirs:
        waiting.setdefault(key(fit), []).append(fit)
    return [(waiting[key(fit)].pop(0), fit) for fit in ours if waiting.get(key(fit))]


def compare(theirs: dict, ours: dict) -> Comparison:
    comparison = Comparison()
    for name, test in ours.items():
        comparison.add_test(name, theirs[name], test)
    return comparison


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("packages", nargs="*", help=f"any of {', '.join(SUITES)}; by default all")
    parser.add_argument("--lmfit-source", type=Path, metavar="DIR", help="lmfit's unpacked source")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="where to keep the records")
    parser.add_argument("--report", action="store_true", help="reuse the patch's records too")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the fits that differ")
    arguments = parser.parse_args()
    packages = arguments.packages or list(SUITES)
    if unknown := set(packages) - set(SUITES):
        parser.error(f"unknown packages: {', '.join(sorted(unknown))}")
    if "lmfit" in packages and arguments.lmfit_source is None:
        parser.error("lmfit needs --lmfit-source")

    comparisons = {}
    with tempfile.TemporaryDirectory() as scratch:
        kept = (arguments.keep or Path(scratch)).resolve()
        kept.mkdir(parents=True, exist_ok=True)
        for package in packages:
            records = kept / f"{package}-scipy.json", kept / f"{package}-patched.json"
            for is_patched, record in zip((False, True), records, strict=True):
                if not record.exists() or (is_patched and not arguments.report):
                    folder = folder_of(package, arguments.lmfit_source)
                    run_tests(package, folder, is_patched, record)
            comparisons[package] = compare(*(json.loads(each.read_text()) for each in records))
            print(f"\n## {package}")
            comparisons[package].print_details(arguments.verbose)

    print(
        "\n| Package | Tests | Newly failing | Unexplained | Fits compared | Worse | Better "
        "| New warnings | Lost warnings | Calls | Time |\n|---" + "|--:" * 10 + "|"
    )
    for package, comparison in comparisons.items():
        print(comparison.row(package))
    return int(any(comparison.unexplained for comparison in comparisons.values()))


if __name__ == "__main__":
    sys.exit(main())
