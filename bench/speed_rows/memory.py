"""Peak memory, measured in a fresh process so that no freed block can hide an allocation."""

import ctypes
import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .race import UnavailableError, timed

PROCESS = Path("/proc/self")

# Builds the inputs for a size and returns the work to measure, which returns a figure of its own.
Prepare = Callable[[int], Callable[[], int]]


@dataclass(frozen=True)
class Usage:
    seconds: float  # Of the fastest run.
    extra_bytes: int  # The rise in peak resident memory during the first run.
    figure: int  # What the work returned.


def _peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+) kB", (PROCESS / "status").read_text())[0])


def _measure_here(prepare: Prepare, size: int, runs: int) -> Usage:
    work = prepare(size)
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)  # Blocks that making the inputs has freed would be used again unseen.
    (PROCESS / "clear_refs").write_text("5")  # Lowers the recorded peak to the present use.
    before = _peak_bytes()
    seconds, figure = timed(work)
    extra_bytes = _peak_bytes() - before
    return Usage(min([seconds, *(timed(work)[0] for _ in range(runs - 1))]), extra_bytes, figure)


def measure(prepare: Prepare, size: int, runs: int = 1) -> Usage:
    """Return the time and the memory beyond its inputs that a piece of work needs."""
    if not (PROCESS / "clear_refs").exists():
        raise UnavailableError("needs Linux's /proc to read peak memory")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, size, runs).result()
