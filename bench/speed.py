"""Time fastopt beside its peers and print a Markdown table.

    python bench/speed.py                          every row
    python bench/speed.py cg logistic-a9a          rows by name, or by the start of a name
    python bench/speed.py --only-fastopt lbfgs     without the peers, for tuning

Needs the `bench` extra. The C++ rows need CMake and Debian's libbenchmark-dev, liblbfgspp-dev,
liblbfgs-dev and libceres-dev, and are built into build/bench. Rows on real data read it from
FASTOPT_DATA. A row that lacks something is skipped with a note. The exit status is 1 if a row
failed or a side was not accurate enough; a missed target is only reported.
"""

import argparse
import sys
import time
import traceback
from collections.abc import Iterator

from datasets import MissingDataError
from speed_rows import ROWS, report
from speed_rows.race import Race, UnavailableError
from speed_rows.report import Line, Verdict


def select(words: list[str]) -> list[str]:
    """Return the rows that the words name, in the table's order; all of them for no words."""
    chosen = set()
    for word in words:
        matches = [word] if word in ROWS else [name for name in ROWS if name.startswith(word)]
        if not matches:
            raise ValueError(f"no row starts with {word!r}")
        chosen.update(matches)
    return [name for name in ROWS if name in chosen or not words]


def measure(name: str, race: Race) -> Iterator[Line]:
    """Yield a row's lines. Trouble becomes a line too, so that the other rows still run."""
    try:
        yield from ROWS[name](race)
    except (MissingDataError, UnavailableError, ModuleNotFoundError) as error:
        yield Line(verdict=Verdict.SKIPPED, note=str(error))
    except Exception as error:
        traceback.print_exc()
        yield Line(verdict=Verdict.FAILED, note=f"{type(error).__name__}: {error}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--only-fastopt", action="store_true", help="skip the peers")
    parser.add_argument("--rounds", type=int, metavar="N", help="repeat every timing N times")
    arguments = parser.parse_args()
    if arguments.rounds is not None and arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        names = select(arguments.rows)
    except ValueError as error:
        parser.error(f"{error}; the rows are {', '.join(ROWS)}")

    race = Race(with_peers=not arguments.only_fastopt, rounds=arguments.rounds)
    start = time.perf_counter()
    verdicts = []
    print(report.heading(), flush=True)
    for name in names:
        for line in measure(name, race):
            print(line.markdown(name), flush=True)
            verdicts.append(line.verdict)
    print(report.summary(verdicts, time.perf_counter() - start))
    return int(Verdict.FAILED in verdicts or Verdict.INACCURATE in verdicts)


if __name__ == "__main__":
    sys.exit(main())
