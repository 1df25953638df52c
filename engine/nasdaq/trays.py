"""A tray: some cells of one risk group and margin currency, which go through each stage together.

A cell has few positions, periods and spreads, and never as many as the last. Taken alone, most of its time
would go to mispredicted ends of loops and to waiting for the load before. So each stage is one loop over a
list for the whole tray, with no branch that depends on the cell, and writes the list for the next.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import GROUP, ROW
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import INT, index, kernel, step
from engine.lanes import LANES, count_from, prefetch, store
from engine.pricing import Floats

CELLS_A_TRAY = 32
LARGEST_SUM = OUT_OF_RANGE // 4  # of money or of delta, which `portion` takes up to 2**55

#: A job: a cell, where its positions lie, and where its leftovers go.
CELL, FIRST_POSITION, POSITIONS, LEFT_START = range(4)
#: What is found of it: the `BIT`s of the series held long and short, and the margin of its time spreads.
LONGS, SHORTS, SPREAD_MARGIN = range(3)
#: A time spread: its job, the slots of its smaller and larger period, the sizes of their deltas, its steps,
#: and its margin in the worst FX state so far.
JOB, SMALLER, LARGER, MATCHED, WHOLE, STEPS, WORST = range(7)

#: An entry of a list is a number, and above these bits the job that it belongs to. `index` takes the number.
JOB_SHIFT = 40


class Book(NamedTuple):
    """The arguments of `margin_cells` that its stages use."""

    positions: Ints
    series: Ints
    pieces: Ints
    strips: Ints
    strip_bits: Ints
    pairs: Ints
    pair_sets: Ints
    losses: Ints
    bounds: Floats
    rates: Ints
    leftovers: Ints
    results: Ints
    holdings: Ints


class Tray(NamedTuple):
    """A slot is one job's period, numbered `job * periods + period`. Slots are all zero between trays."""

    bounds: Floats  # by job: the most that any of its sums can come to
    found: Ints  # by job
    positions: Ints  # entries
    pieces: Ints  # entries; once they are placed, the slot and above it the series
    volumes: Ints  # of each of `pieces`: lots, and once they are placed, units
    held: Ints  # entries: the slots in use
    deltas: Ints  # by slot
    margins: Ints  # by slot; until it is charged, -1 marks one that is in `held`
    sums: Ints  # by slot and scenario, in the FX state in hand
    pair_sets: Ints  # by job: the pairs of its long periods, and of its short ones
    netting: Ints  # the jobs that have a time spread to come
    spreads: Ints


@kernel(INT)
def _aligned_zeros(size: int) -> Ints:
    room = np.zeros(size + 8, np.int64)
    start = -np.int64(room.ctypes.data // 8) % 8
    return room[start : start + size]


@kernel()
def new_tray(jobs: int, positions: int, pieces: int, periods: int) -> Tray:
    """With room for so many jobs, each with at most so many positions, pieces and periods."""
    slots, listed = jobs * periods + LANES, 2 * jobs * pieces + LANES  # strips list pieces a second time
    return Tray(
        bounds=np.empty(jobs),
        found=np.empty((jobs, SPREAD_MARGIN + 1), np.int64),
        positions=np.empty(jobs * positions + LANES, np.int64),
        pieces=np.empty(listed, np.int64),
        volumes=np.empty(listed, np.int64),
        held=np.empty(slots, np.int64),
        deltas=_aligned_zeros(slots),
        margins=_aligned_zeros(slots),
        sums=_aligned_zeros(LANES * slots),
        pair_sets=_aligned_zeros(2 * LANES * jobs),
        netting=np.empty(jobs, np.int64),
        spreads=np.empty((slots, WORST + 1), np.int64),
    )


@step
def list_run(entries: Ints, length: int, job: int, first: int, count: int) -> None:
    """Writes `count` entries from `first` on after the list's `length`, and up to 16 idle ones."""
    store(entries, length, count_from(job << JOB_SHIFT | first))
    for done in range(LANES, count, LANES):
        store(entries, length + done, count_from(job << JOB_SHIFT | first + done))


@step
def sort_jobs(
    stale: Ints, cells: Ints, extents: Ints, currencies: Ints, left_starts: Ints, jobs: Ints, ends: Ints
) -> None:
    """Describes the cells in `jobs` by group and margin currency, and says in `ends` where each run ends."""
    for group in range(ends.shape[0]):
        for target in range(ends.shape[1]):
            ends[group, target] = 0
    for each in range(len(stale)):
        cell = index(stale[each])
        ends[index(cells[cell, GROUP]), index(currencies[index(cells[cell, ROW])])] += 1
    start = 0
    for group in range(ends.shape[0]):
        for target in range(ends.shape[1]):
            ends[group, target], start = start, start + ends[group, target]
    for each in range(len(stale)):
        cell = index(stale[each])
        group, target = index(cells[cell, GROUP]), index(currencies[index(cells[cell, ROW])])
        job = jobs[index(ends[group, target])]
        ends[group, target] += 1
        prefetch(job, 16)
        job[CELL], job[LEFT_START] = cell, left_starts[cell]
        job[FIRST_POSITION], job[POSITIONS] = extents[cell, START], extents[cell, SIZE]
