"""Building and running the Google Benchmark programs in bench/native, and the rows made of them."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from .race import Race, Sample, Side, Timing, UnavailableError, fastest, timed
from .report import Line, compare, describe, duration

SOURCE = Path(__file__).resolve().parents[1] / "native"
BUILD = SOURCE.parents[1] / "build" / "bench"

MEMORY = 10  # Pairs that every L-BFGS keeps, here and in native/lbfgs.hpp.
LBFGS_PEERS = {"LBFGS++": "lbfgs_lbfgspp", "liblbfgs": "lbfgs_liblbfgs", "Ceres": "lbfgs_ceres"}


def _cmake(*arguments: str | Path) -> None:
    # pip puts cmake and ninja beside Python, which is not on PATH unless activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    cmake = shutil.which("cmake", path=path)
    if cmake is None:
        raise UnavailableError("needs CMake")
    done = subprocess.run(
        [cmake, *arguments], env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    if done.returncode:
        print(done.stdout, done.stderr, file=sys.stderr)
        raise RuntimeError("CMake failed on bench/native; its output is on stderr")


@cache
def _configure() -> dict[str, str]:
    """Configure the build, and return the package that each unavailable program lacks."""
    _cmake("-S", SOURCE, "-B", BUILD, f"-DPython_EXECUTABLE={sys.executable}")
    return dict(line.split() for line in (BUILD / "missing.txt").read_text().splitlines())


@cache
def _build(program: str) -> Path:
    if package := _configure().get(program):
        raise UnavailableError(f"needs {package}")
    _cmake("--build", BUILD, "--target", program)
    return BUILD / program


def _run(program: Path, pattern: str = ".") -> list[dict]:
    # A race limits the threads of this process; the child takes the same limit.
    threads = max(pool["num_threads"] for pool in threadpool_info())
    output = subprocess.check_output(
        [program, f"--benchmark_filter={pattern}", "--benchmark_format=json"],
        env={**os.environ, "OMP_NUM_THREADS": str(threads)},
    )
    return json.loads(output)["benchmarks"]


def _sample(entry: dict) -> Sample:
    seconds = entry["real_time"] * {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1}[entry["time_unit"]]
    return Sample(
        entry.get("fastest_seconds", seconds),
        entry.get("error", 0.0),
        round(entry.get("steps", 1)),
        entry.get("bytes", 0.0),
    )


def side(name: str, program: str, pattern: str = ".", threads: int | None = None) -> Side:
    """Return the side that runs the benchmarks matching `pattern` and keeps the fastest.

    The program is built when the side first runs, so that a peer left out costs nothing.
    """

    def run() -> Sample:
        return min(map(_sample, _run(_build(program), pattern)), key=lambda sample: sample.each)

    return Side(name, run, threads)


def one_read(array: np.ndarray) -> list[Side]:
    """Return the sides that add up a contiguous array, as one stream a thread and as several."""
    sum_once = ctypes.CDLL(str(_build("stream"))).sum_once
    sum_once.argtypes = ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_bool
    sum_once.restype = ctypes.c_double
    expected = array.sum()

    def run(interleaved: bool) -> Sample:
        seconds, total = timed(sum_once, array.ctypes.data, array.size, interleaved)
        return Sample(seconds, abs(total - expected) / array.size, traffic=array.nbytes)

    return [Side("one read", partial(run, interleaved)) for interleaved in (False, True)]


@cache
def _streaming_read() -> Timing:
    return fastest(Race().run([], one_read(np.ones(20_000_000)))[1])


def _bandwidth(sample: Sample) -> float:
    return sample.traffic / sample.seconds


def bandwidth_share(timing: Timing) -> str:
    """Describe a run's memory traffic as a share of the streaming-read bandwidth."""
    rate = _bandwidth(timing.best)
    try:
        share = rate / _bandwidth(_streaming_read().best)
    except UnavailableError:
        return f"{rate / 1e9:.1f} GB/s"
    return f"{rate / 1e9:.1f} GB/s, {share:.0%} of streaming read"


def history_traffic(n: int, iterations: int) -> float:
    """Return the bytes in two reads an iteration of the s and y vectors that L-BFGS holds."""
    return 2 * 2 * 8 * n * sum(min(pairs, MEMORY) for pairs in range(iterations))


def stream(race: Race) -> Iterator[Line]:
    read = _streaming_read()
    yield Line(
        f"Streaming read of {read.best.traffic / 1e6:.0f} MB",
        peer=describe(read),
        note=f"{_bandwidth(read.best) / 1e9:.1f} GB/s. Shares of it count two reads of the history"
        " for L-BFGS, and the matrix and ten vectors for linear CG",
    )


def lbfgs(race: Race, n: int, target: float) -> Iterator[Line]:
    pattern = f"/{n}/"
    missing = _configure()
    sides = [
        side(name, program, pattern, threads=1)
        for name, program in LBFGS_PEERS.items()
        if program not in missing
    ]
    large = n >= 1_000_000
    [ours], peers = race.run(
        [side("fastopt", "lbfgs_fastopt", pattern)], sides, tolerance=1e-9, rounds=2 if large else 3
    )
    best = fastest(peers)
    notes = [
        describe(peer) + ("" if peer.accurate else ", short in accuracy")
        for peer in peers
        if peer is not best
    ]
    notes += [f"{name} is not installed" for name, file in LBFGS_PEERS.items() if file in missing]
    if large:
        notes.append(bandwidth_share(ours))
    work = f"L-BFGS in C++, n = {n:,}: solver time per iteration"
    yield compare(work, ours, best, target, *notes, unit="iterations")


def kernels(race: Race) -> Iterator[Line]:
    for entry in _run(_build("kernels")):
        sample = _sample(entry)
        note = f"{_bandwidth(sample) / 1e9:.1f} GB/s" if sample.traffic else ""
        name = "/".join(entry["name"].split("/")[:2])
        yield Line(f"Kernel {name}", duration(sample.seconds), note=note)
