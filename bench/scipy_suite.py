"""Run SciPy's own installed tests with their calls routed to fastopt, and print what fails.

    python bench/scipy_suite.py                    the pass share, and why each failure fails
    python bench/scipy_suite.py -k maxiter -v      chosen tests, with pytest's own report
    python bench/scipy_suite.py --control          leave all to SciPy: everything should pass

Routed are `scipy.sparse.linalg.cg` and whatever `fastopt.patch_scipy` routes. Only tests that make
a routed call are counted, each set of parameters as one test. A failure that is not explained in
client_parts/explained_scipy.py is marked, and makes the exit status 1.
"""

import argparse
import inspect
import io
import os
import re
import sys
from collections import Counter
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

import pytest
import scipy.sparse.linalg._isolve

import fastopt
from client_parts.explained_scipy import EXPLAINED

SCIPY = Path(scipy.__file__).parent
FILES = [
    SCIPY / "optimize/tests/test_optimize.py",
    SCIPY / "optimize/tests/test_lbfgsb_hessinv.py",
    SCIPY / "optimize/tests/test_trustregion.py",
    SCIPY / "optimize/tests/test_slsqp.py",
    SCIPY / "optimize/tests/test_minimize_constrained.py",
    SCIPY / "optimize/tests/test_constraint_conversion.py",
    SCIPY / "optimize/tests/test_least_squares.py",
    SCIPY / "optimize/tests/test_minpack.py",
    SCIPY / "optimize/tests/test__root.py",
    SCIPY / "sparse/linalg/_isolve/tests/test_iterative.py",
]
NEVER_ROUTED = "powell", "cobyla", "cobyqa", "tnc"


def may_be_routed(item: pytest.Function) -> bool:
    """Tell whether a test could make a routed call. Those that cannot take most of the time."""
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if item.path.name == "test_iterative.py":
        solver = getattr(parameters.get("case"), "solver", parameters.get("solver"))
        return solver is scipy.sparse.linalg._isolve.cg
    if re.search("least_squares|minpack|slsqp|root", item.path.name):
        return True
    names = r"\b(minimize|minimize_scalar|fmin\w*|basinhopping)\b"
    calls_minimize = re.search(names, inspect.getsource(item.function))
    return bool(calls_minimize) and str(parameters.get("method")).lower() not in NEVER_ROUTED


def describe(failure: pytest.ExceptionInfo, path: Path) -> str:
    """Return the line of the test at which it failed, and the start of the error."""
    lines = [entry.lineno + 1 for entry in failure.traceback if entry.path == path]
    error = " ".join(failure.exconly().split()).partition(" + where ")[0]
    return f"line {lines[-1] if lines else '?'}: {error[:200]}"


class Router:
    """A pytest plugin that swaps the solvers in, and records the tests that call them."""

    def __init__(self, is_control: bool):
        self.is_control = is_control
        self.routed: Counter[str] = Counter()  # in the test that is running
        self.outcomes: dict[str, str | None] = {}  # None for a pass

    def pytest_configure(self):
        if self.is_control:
            return
        self.routed = fastopt.patch_scipy().routed

        def cg(*args, **kwargs):
            self.routed["cg"] += 1
            return fastopt.cg(*args, **kwargs)

        # Before collection, because the test module imports this by name.
        scipy.sparse.linalg.cg = scipy.sparse.linalg._isolve.cg = cg

    def pytest_collection_modifyitems(self, items):
        items[:] = filter(may_be_routed, items)

    def pytest_runtest_setup(self):
        self.routed.clear()

    def pytest_runtest_makereport(self, item, call):
        if call.when != "call" or not (self.routed or self.is_control):
            return
        name = item.nodeid.rpartition("/tests/")[2]
        if call.excinfo is None:
            self.outcomes[name] = None
        elif not call.excinfo.errisinstance((pytest.skip.Exception, pytest.xfail.Exception)):
            self.outcomes[name] = describe(call.excinfo, item.path)


def explain(name: str, failure: str) -> str | None:
    for test, error, why in EXPLAINED:
        if re.search(test, name) and re.search(error, failure):
            return why
    return None


def print_report(outcomes: dict[str, str | None]) -> int:
    """Return the number of failures that are not explained."""
    reasons = {name: explain(name, failure) for name, failure in outcomes.items() if failure}
    for name, why in reasons.items():
        print(f"{name}\n    {why or f'UNEXPLAINED, at {outcomes[name]}'}")
    print(f"\n| SciPy {scipy.__version__} | routed | passed | share |\n|---|--:|--:|--:|")
    for label, prefix in [*((file.name, file.name) for file in FILES), ("all", "")]:
        passes = [not failure for name, failure in outcomes.items() if name.startswith(prefix)]
        if passes:
            print(f"| {label} | {len(passes)} | {sum(passes)} | {sum(passes) / len(passes):.1%} |")
    unexplained = list(reasons.values()).count(None)
    print(f"\n{len(reasons)} fail, of which {unexplained} are unexplained.")
    return unexplained


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-k", default="", metavar="EXPRESSION", help="choose tests, as in pytest")
    parser.add_argument("-v", "--verbose", action="store_true", help="show pytest's own report")
    parser.add_argument("--control", action="store_true", help="leave the calls to SciPy")
    arguments = parser.parse_args()
    router = Router(arguments.control)

    # SciPy's conftest applies and this project's settings do not.
    command = [*map(str, FILES), "-c", os.devnull, f"--rootdir={SCIPY}", f"--confcutdir={SCIPY}"]
    command += ["-p", "no:cacheprovider", "-k", arguments.k, "-q"]
    command += ["--tb=short" if arguments.verbose else "--tb=no"]
    with nullcontext() if arguments.verbose else redirect_stdout(io.StringIO()):
        status = pytest.main(command, plugins=[router])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        print(f"pytest ended with {status.name}; -v shows why", file=sys.stderr)
        return 1
    return int(print_report(router.outcomes) > 0)


if __name__ == "__main__":
    sys.exit(main())
