"""The Markdown that bench/speed.py prints."""

import contextlib
import io
import platform
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from importlib import metadata
from pathlib import Path

import fastopt

from .race import CORES, Timing

COLUMNS = ("Row", "Work", "fastopt", "Peer", "Ratio", "Target", "Result", "Notes")

METHOD = """\
Sides take turns, with a pause between them, and each one's fastest run is shown. Ratio is the
peer's time over fastopt's unless it says otherwise. fastopt has every core; a peer has the better
of one thread and every core. Solver time is the total, set-up included, less the time inside the
objective. Pairs in the notes are fastopt's, then the peer's. LBFGS++ and Eigen are compiled here
with fastopt's flags; liblbfgs and Ceres are the system's prebuilt binaries (Debian builds them
without AVX2), and the Python peers are their published wheels."""


class Verdict(Enum):
    NONE = ""
    MET = "met"
    MISSED = "missed"
    INACCURATE = "inaccurate"
    SKIPPED = "skipped"
    FAILED = "failed"

    @classmethod
    def of(cls, met: bool) -> "Verdict":
        return cls.MET if met else cls.MISSED


@dataclass(frozen=True)
class Line:
    """One line of the table."""

    work: str = ""
    ours: str = ""
    peer: str = ""
    ratio: str = ""
    target: str = ""
    verdict: Verdict = Verdict.NONE
    note: str = ""

    def markdown(self, row: str) -> str:
        cells = (self.work, self.ours, self.peer, self.ratio, self.target, self.verdict.value)
        return _table_line(row, *cells, self.note)


def _table_line(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def duration(seconds: float) -> str:
    """Return a time to three figures, in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"


def describe(timing: Timing) -> str:
    threads = f" ({timing.threads} threads)" if timing.threads > 1 else ""
    return f"{timing.name} {duration(timing.best.each)}{threads}"


def compare(
    work: str, ours: Timing, peer: Timing | None, target: float | None, *notes: str, unit: str = ""
) -> Line:
    """Return the line for fastopt being `target` times as fast as a peer, per `unit` of work."""
    sides = [ours] if peer is None else [ours, peer]
    facts = []
    if unit:
        facts.append(" / ".join(f"{side.best.count:,}" for side in sides) + f" {unit}")
    if any(side.best.error for side in sides):
        facts.append("error " + " / ".join(f"{side.best.error:.0e}" for side in sides))
    if any(side.best.remark for side in sides):
        facts.append(" / ".join(side.best.remark for side in sides if side.best.remark))
    facts += [f"{side.name} fell short in accuracy" for side in sides if not side.accurate]

    ratio = None if peer is None else peer.best.each / ours.best.each
    if not all(side.accurate for side in sides):
        verdict = Verdict.INACCURATE
    elif ratio is None or target is None:
        verdict = Verdict.NONE
    else:
        verdict = Verdict.of(ratio >= target)
    return Line(
        work,
        duration(ours.best.each),
        "" if peer is None else describe(peer),
        "" if ratio is None else f"{ratio:,.{2 if ratio < 10 else 1}f}x",
        "" if target is None else f"{target:.3g}x",
        verdict,
        "; ".join(filter(None, [*facts, *notes])),
    )


def _processor() -> str:
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()


def heading() -> str:
    """Return the hardware, the versions, the method and the head of the table."""
    versions = [f"Python {platform.python_version()}"]
    for package in ("NumPy", "SciPy", "scikit-learn", "NLopt", "PyLBFGS"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    with contextlib.redirect_stdout(io.StringIO()) as config:
        fastopt.show_config()
    return "\n".join(
        [
            f"- {_processor()}, {CORES} cores, {platform.system()} {platform.machine()}",
            "- " + ", ".join(versions),
            "- " + "; ".join(" ".join(line.split()) for line in config.getvalue().splitlines()),
            f"\n{METHOD}\n",
            _table_line(*COLUMNS),
            "|---" * len(COLUMNS) + "|",
        ]
    )


def summary(verdicts: list[Verdict], seconds: float) -> str:
    counts = Counter(verdict.value for verdict in verdicts if verdict is not Verdict.NONE)
    tally = ", ".join(f"{count} {name}" for name, count in counts.items()) or "No targets judged"
    return f"\n{tally}, in {seconds:.0f} s."
