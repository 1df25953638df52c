"""The kernel that margins cells, a tray at a time. `readable` and `netting` say the same in readable form."""

import numpy as np

from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, VECTOR, index, kernel, step
from engine.lanes import LANES, largest, load, load_first, repeat, store, store_first, total
from engine.nasdaq.columns import (
    DELTA,
    FIRST_TIERED,
    PERIODS,
    PIECE_PERIOD,
    PIECE_SERIES,
    PIECE_UNITS,
    PIECES,
    RATES,
    SOLE_CURRENCY,
    TIERED,
)
from engine.nasdaq.position_kernels import find_strips, list_positions, take_positions
from engine.nasdaq.readable import BASE, INITIAL
from engine.nasdaq.time_spreads import charge_spreads, find_spreads
from engine.nasdaq.trays import (
    CELL,
    CELLS_A_TRAY,
    JOB,
    JOB_SHIFT,
    LARGEST_SUM,
    LEFT_START,
    SPREAD_MARGIN,
    WORST,
    Book,
    Tray,
    new_tray,
    sort_jobs,
)
from engine.pricing import Floats

_SORTED_AT_ONCE = 131_072  # cells: enough to repay bringing each group's tables to the cache


@step
def _place_pieces(jobs: int, count: int, width: int, book: Book, tray: Tray) -> int:
    """Adds each piece's delta to its slot, and counts the slots held. A job that is too large keeps none."""
    held = 0
    for place in range(count):
        each, piece = tray.pieces[place] >> JOB_SHIFT, book.pieces[index(tray.pieces[place])]
        number, slot = index(piece[PIECE_SERIES]), index(each * width + piece[PIECE_PERIOD])
        volume = tray.volumes[place] * piece[PIECE_UNITS]
        tray.pieces[place], tray.volumes[place] = number << JOB_SHIFT | slot, volume
        tray.deltas[slot] += volume * book.series[number, DELTA]
        tray.held[index(held)] = each << JOB_SHIFT | slot
        held += 1 + tray.margins[slot]
        tray.margins[slot] = -1
    for each in range(jobs):
        for slot in range(each * width, (each + 1) * width if tray.bounds[each] >= LARGEST_SUM else 0):
            tray.deltas[slot] = 0
    return held


@step
def _sum_losses(count: int, losses: Ints, tray: Tray) -> None:
    for place in range(count):
        start, unit = (
            index(tray.pieces[place]) * LANES,
            load(losses, (tray.pieces[place] >> JOB_SHIFT) * LANES),
        )
        store(tray.sums, start, load(tray.sums, start) + unit * tray.volumes[place])


@step
def _charge_slots(held: int, tray: Tray) -> None:
    """Raises each slot's margin to its worst loss in this FX state. Its sums are zero again."""
    for place in range(held):
        slot = index(tray.held[place])
        tray.margins[slot] = max(0, tray.margins[slot], largest(load(tray.sums, slot * LANES)))
        store(tray.sums, slot * LANES, repeat(0))


@step
def _finish(jobs: Ints, spreads: int, group: Ints, book: Book, tray: Tray) -> None:
    """Adds up initial margin, keeps tiered deltas and then margins in `leftovers`, and clears the slots."""
    first_tiered, tiered, width = group[FIRST_TIERED], group[TIERED], group[PERIODS]
    for place in range(spreads):
        tray.found[index(tray.spreads[place, JOB]), SPREAD_MARGIN] += tray.spreads[place, WORST]
    for each in range(len(jobs)):
        margins, result = repeat(0), book.results[index(jobs[each, CELL])]
        for done in range(0, width, LANES):
            margins = margins + load_first(tray.margins, each * width + done, width - done)
        result[INITIAL] += tray.found[each, SPREAD_MARGIN] + total(margins)
        if tray.bounds[each] >= LARGEST_SUM:
            store_first(result, 0, BASE, repeat(OUT_OF_RANGE))
        for done in range(0, tiered, LANES):
            slot, start = each * width + first_tiered + done, jobs[each, LEFT_START] + done
            store_first(book.leftovers, start, tiered - done, load(tray.deltas, slot))
            store_first(book.leftovers, start + tiered, tiered - done, load(tray.margins, slot))
    for slot in range(0, len(jobs) * width, LANES):
        store(tray.deltas, slot, repeat(0))
        store(tray.margins, slot, repeat(0))


@step
def _margin_tray(jobs: Ints, coming: Ints, group: Ints, target: int, book: Book, tray: Tray) -> None:
    positions = list_positions(jobs, coming, book, tray)
    pieces = take_positions(jobs, positions, group, target, book, tray)
    pieces = find_strips(jobs, coming, group, target, book, tray, pieces)
    held = _place_pieces(len(jobs), pieces, group[PERIODS], book, tray)
    spreads = find_spreads(len(jobs), held, group, book.pairs, book.pair_sets, tray)
    for state in range(1 if group[SOLE_CURRENCY] == target else 2):
        _sum_losses(pieces, book.losses[2 * target + state], tray)
        charge_spreads(spreads, tray)
        _charge_slots(held, tray)
    _finish(jobs, spreads, group, book, tray)


@step
def _margin_jobs(jobs: Ints, ends: Ints, groups: Ints, book: Book, tray: Tray) -> None:
    first = 0
    for group in range(ends.shape[0]):
        for target in range(ends.shape[1]):
            while first < ends[group, target]:
                end = min(first + CELLS_A_TRAY, ends[group, target])
                _margin_tray(jobs[first:end], jobs[end:], groups[group], target, book, tray)
                first = end


@kernel(
    VECTOR,
    *[MATRIX] * 3,
    VECTOR,
    *[MATRIX] * 5,
    VECTOR,
    VECTOR,
    MATRIX,
    "float64[:, ::1]",
    RATES,
    VECTOR,
    VECTOR,
    MATRIX,
    MATRIX,
)
def margin_cells(
    stale: Ints,
    cells: Ints,
    positions: Ints,
    extents: Ints,
    currencies: Ints,
    groups: Ints,
    series: Ints,
    pieces: Ints,
    strips: Ints,
    strip_bits: Ints,
    pairs: Ints,
    pair_sets: Ints,
    losses: Ints,
    bounds: Floats,
    rates: Ints,
    left_starts: Ints,
    leftovers: Ints,
    results: Ints,
    holdings: Ints,
) -> None:
    """Values each stale cell and nets it within its risk group. `holdings` is room for work on strips."""
    book = Book(
        positions,
        series,
        pieces,
        strips,
        strip_bits,
        pairs,
        pair_sets,
        losses,
        bounds,
        rates,
        leftovers,
        results,
        holdings,
    )
    tray = new_tray(
        min(len(stale), CELLS_A_TRAY), len(series), groups[:, PIECES].max(), groups[:, PERIODS].max()
    )
    jobs = np.zeros((min(len(stale), _SORTED_AT_ONCE) + CELLS_A_TRAY, LEFT_START + 1), np.int64)
    ends = np.empty((len(groups), len(bounds)), np.int64)
    for start in range(0, len(stale), _SORTED_AT_ONCE):
        sort_jobs(stale[start : start + _SORTED_AT_ONCE], cells, extents, currencies, left_starts, jobs, ends)
        _margin_jobs(jobs, ends, groups, book, tray)
