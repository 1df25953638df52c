"""The whole standard book margined again, beside a bare 16-scenario scan of the same positions.

A whole re-margin takes every position through valuation, scan and every netting step of its house to each
account's components in cents. Prices and risk arrays are given. A second figure adds working those out from
a tick of every future, and encoding every margin update. Kafka and Redis are left out.
"""

import time

import numba
import numpy as np

from benchmarks.loaded import Loaded
from benchmarks.measure import Clock, Result, alternate, timed
from engine.house import Ints
from engine.lanes import largest, load, repeat
from engine.threads import CORES, limited_to, share

_STREAM_BATCHES, _BATCH = 5, 20_000


@numba.njit(cache=True, nogil=True)
def _scan(rows: Ints, starts: Ints, series: Ints, lots: Ints, risk_arrays: Ints, margins: Ints) -> None:
    losses = np.empty(16, np.int64)
    for row in rows:
        losses[:] = 0
        for place in range(starts[row], starts[row + 1]):
            number, net = series[place], lots[place]
            for scenario in range(16):
                losses[scenario] += net * risk_arrays[number, scenario]
        margins[row] = losses.max()


@numba.njit(cache=True, nogil=True)
def _scan_lanes(rows: Ints, starts: Ints, series: Ints, lots: Ints, risk_arrays: Ints, margins: Ints) -> None:
    """The same with the engine's vector operations, which plain numba does not have."""
    flat = risk_arrays.ravel()
    for row in rows:
        losses = repeat(0)
        for place in range(starts[row], starts[row + 1]):
            losses = losses + load(flat, 16 * series[place]) * lots[place]
        margins[row] = largest(losses)


class BareScan:
    """One sum and one worst scenario an account. Risk arrays are random, which takes the same time."""

    def __init__(self, loaded: Loaded) -> None:
        engine = loaded.engine
        numbers = {name: number for number, name in enumerate(engine.instruments())}
        starts, series, lots = [0], list[int](), list[int]()
        for held in map(engine.positions, engine.accounts()):
            series += map(numbers.__getitem__, held)
            lots += map(int, held.values())
            starts.append(len(lots))
        risk_arrays = np.random.default_rng(1).integers(-(10**8), 10**8, (len(numbers), 16))
        self._rows = np.arange(len(starts) - 1)
        self._arrays = *map(np.array, (starts, series, lots)), risk_arrays, np.zeros_like(self._rows)

    def seconds(self, cores: int = 1, clock: Clock = time.perf_counter) -> float:
        with limited_to(cores):
            return timed(lambda: share(lambda rows: _scan(rows, *self._arrays), self._rows, 1), clock)

    def seconds_in_lanes(self) -> float:
        return timed(lambda: _scan_lanes(self._rows, *self._arrays))


def compare(loaded: Loaded, bare: BareScan) -> list[Result]:
    loaded.check()
    one, bare_one, every, bare_every = alternate(
        loaded.remargin, bare.seconds, lambda: loaded.remargin(CORES), lambda: bare.seconds(CORES), repeats=15
    )
    again, floor = alternate(loaded.remargin, bare.seconds_in_lanes)
    whole, bare_whole = alternate(loaded.reprice, bare.seconds)
    loaded.check()
    return [
        Result("Whole re-margin, one thread, beside a bare scan", one * 1e3, bare_one * 1e3, "ms", at_most=6),
        Result(f"The same, both on {CORES} cores", every * 1e3, bare_every * 1e3, "ms", at_most=6),
        Result("One thread, beside a hand-vectorised bare scan", again * 1e3, floor * 1e3, "ms"),
        Result("With repricing and publishing, one thread", whole * 1e3, bare_whole * 1e3, "ms"),
    ]


def run() -> list[Result]:
    loaded = Loaded()
    for _ in range(_STREAM_BATCHES):
        loaded.apply(loaded.book.stream(_BATCH))
        loaded.engine.take_position_texts()
    memory = Result("Peak memory of the standard book", loaded.peak_bytes() / 1e6, unit="MB", at_most=1000)
    return [*compare(loaded, BareScan(loaded)), memory]
