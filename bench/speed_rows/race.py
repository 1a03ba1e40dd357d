"""Timing several sides of one comparison, fairly."""

import gc
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

# Idle OpenBLAS and OpenMP threads spin for up to about 0.15 s, which would slow the next side.
PAUSE_SECONDS = 0.2

# A short run is repeated for this long, so that some repeats find the caches and threads warm.
TURN_SECONDS = 0.1


class UnavailableError(RuntimeError):
    """This machine lacks something that the row needs."""


@dataclass(frozen=True)
class Sample:
    """One run: its time for `count` units of work, and how far its answer is from the truth."""

    seconds: float
    error: float = 0.0
    count: int = 1
    traffic: float = 0.0  # Bytes that the run has to move, where memory bounds it.
    remark: str = ""

    @property
    def each(self) -> float:
        return self.seconds / self.count


@dataclass(frozen=True)
class Side:
    """One contender. If `threads` is set, it is tried with no other number."""

    name: str
    run: Callable[[], Sample]
    threads: int | None = None


@dataclass(frozen=True)
class Timing:
    """A side's fastest run, and whether all its runs were accurate enough."""

    name: str
    threads: int
    best: Sample
    accurate: bool


def timed(function: Callable[..., T], *args: object, **kwargs: object) -> tuple[float, T]:
    """Return the seconds that a call took, and its value."""
    start = time.perf_counter()
    value = function(*args, **kwargs)
    return time.perf_counter() - start, value


def fastest(timings: Sequence[Timing]) -> Timing | None:
    """Return the fastest of the timings, if there are any."""
    return min(timings, key=lambda timing: timing.best.each, default=None)


def _take_turn(side: Side, threads: int) -> list[Sample]:
    samples = []
    with threadpool_limits(threads):
        time.sleep(PAUSE_SECONDS)
        gc.disable()
        try:
            end = time.perf_counter() + TURN_SECONDS
            while not samples or time.perf_counter() < end:
                samples.append(side.run())
        finally:
            gc.enable()
    return samples


@dataclass(frozen=True)
class Race:
    """Runs sides in turn, round after round, so that a noisy spell falls on all of them."""

    with_peers: bool = True
    rounds: int | None = None  # Overrides each row's own number.

    def run(
        self,
        ours: Sequence[Side],
        peers: Sequence[Side] = (),
        *,
        tolerance: float = 0.0,
        rounds: int = 3,
    ) -> tuple[list[Timing], list[Timing]]:
        """Return the timings of our sides and of the peers, in the order given.

        Ours run with every core, as they do by default. A peer gets the better of one thread
        and every core. Noise only ever adds time, so a side's fastest run stands for it.
        """
        sides = [*ours, *peers] if self.with_peers else list(ours)
        samples: dict[Side, list[tuple[Sample, int]]] = {side: [] for side in sides}
        for _ in range(self.rounds or rounds):
            for side in sides:
                choices = {CORES} if side in ours else {1, CORES}
                for threads in [side.threads] if side.threads else sorted(choices):
                    samples[side] += [(sample, threads) for sample in _take_turn(side, threads)]

        timings = []
        for side, runs in samples.items():
            best, threads = min(runs, key=lambda run: run[0].each)
            accurate = all(sample.error <= tolerance for sample, _ in runs)
            timings.append(Timing(side.name, threads, best, accurate))
        return timings[: len(ours)], timings[len(ours) :]
