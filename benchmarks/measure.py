"""What a benchmark reports, and how it takes its times: turn and turn about, as medians."""

import importlib
import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

Clock = Callable[[], float]


@dataclass(frozen=True)
class Result:
    """`ours` and `peer` are in `unit`. A result with no target is for information."""

    measure: str
    ours: float
    peer: float | None = None
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def ratio(self) -> float | None:
        """Ours over the peer's. A target of so many times as fast therefore needs rates, not times."""
        return None if self.peer is None else self.ours / self.peer

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f">= {self.at_least:.3g}"
        return "" if self.at_most is None else f"<= {self.at_most:.3g}"

    @property
    def met(self) -> bool | None:
        """Whether the ratio meets the target; with no peer, whether our own figure does."""
        figure = self.ours if self.ratio is None else self.ratio
        if self.at_least is not None:
            return figure >= self.at_least
        return None if self.at_most is None else figure <= self.at_most


def results_of(benchmark: str) -> list[Result]:
    return list(importlib.import_module(f"benchmarks.{benchmark}").run())


def timed(work: Callable[[], object], clock: Clock = time.perf_counter) -> float:
    """Seconds that one call takes."""
    start = clock()
    work()
    return clock() - start


def alternate(*trials: Callable[[], float], repeats: int = 5, warm_ups: int = 1) -> list[float]:
    """The median of what each trial returns. They take turns, so that a busy spell falls on all alike."""
    rounds = [[trial() for trial in trials] for _ in range(warm_ups + repeats)]
    return [median(figures) for figures in zip(*rounds[warm_ups:], strict=True)]


def hardware() -> str:
    processor, details = platform.machine(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {cores} cores, {memory:.0f} GiB, {software}"
