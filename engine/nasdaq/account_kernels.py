"""The kernels that join an account's cells: credits between risk groups, and the components."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import GROUP, ROW
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, VECTOR, add, index, kernel, portion, scale, step
from engine.lanes import LANES, Lanes, load_first, maximum, prefetch, repeat, store_first, total
from engine.marks import mark
from engine.money import MICRO
from engine.nasdaq.columns import (
    CREDIT,
    FIRST_PERIOD,
    FIRST_TIERED,
    PERIODS,
    SIGN,
    TIER_END,
    TIER_FIRST,
    TIER_GROUP,
    TIER_RATIO,
    TIERED,
    TIERS,
)
from engine.nasdaq.market import MICROS_A_CENT
from engine.nasdaq.readable import BASE, INITIAL, PAYMENT


@kernel(VECTOR, *[MATRIX] * 4)
def mark_accounts(stale: Ints, cells: Ints, groups: Ints, moved: Ints, linked: Ints) -> None:
    """Marks the cells' accounts in `moved`, and in `linked` too if the cell's group has a tier."""
    for cell in stale:
        mark(moved, cells[cell, ROW])
        if groups[cells[cell, GROUP], TIERED]:
            mark(linked, cells[cell, ROW])


@step
def _sixteen(periods: Ints, tier: Ints, first: int) -> Lanes:
    """The tier's periods from `first` on, as many as fit. Few tiers have more, so loops begin at the rest."""
    return load_first(periods, first, tier[TIER_END] - first)


@step
def _use_up(deltas: Ints, margins: Ints, tier: Ints, side: int, matched: int) -> int:
    """Takes `matched` of delta evenly from the periods on the tier's side; returns their margin's share."""
    sizes = maximum(_sixteen(deltas, tier, tier[TIER_FIRST]) * side, repeat(0))
    for first in range(tier[TIER_FIRST] + LANES, tier[TIER_END], LANES):
        sizes = sizes + maximum(_sixteen(deltas, tier, first) * side, repeat(0))
    volume, margin = total(sizes), 0
    for first in range(tier[TIER_FIRST], tier[TIER_END], LANES):
        count = tier[TIER_END] - first
        own_deltas, own_margins = load_first(deltas, first, count), load_first(margins, first, count)
        is_on_side = own_deltas * -side >> 63
        parts = portion(own_margins & is_on_side, matched, volume)
        margin += total(parts)
        store_first(margins, first, count, own_margins - parts)
        store_first(deltas, first, count, own_deltas - portion(own_deltas & is_on_side, matched, volume))
    return margin


@step
def _delta(deltas: Ints, tier: Ints) -> int:
    sums = _sixteen(deltas, tier, tier[TIER_FIRST])
    for first in range(tier[TIER_FIRST] + LANES, tier[TIER_END], LANES):
        sums = sums + _sixteen(deltas, tier, first)
    return total(sums)


@step
def _credit(spread: Ints, deltas: Ints, margins: Ints) -> int:
    a, b = spread[TIERS : TIERS + 4], spread[TIERS + 4 :]
    one, other = _delta(deltas, a), _delta(deltas, b)
    one_side, other_side = int(one > 0) - int(one < 0), int(other > 0) - int(other < 0)
    if one_side * other_side != spread[SIGN]:
        return 0
    matched_one = min(abs(one), scale(abs(other), a[TIER_RATIO], b[TIER_RATIO]))
    matched_other = min(abs(other), scale(abs(one), b[TIER_RATIO], a[TIER_RATIO]))
    credit = scale(_use_up(deltas, margins, a, one_side, matched_one), spread[CREDIT], MICRO)
    return credit + scale(_use_up(deltas, margins, b, other_side, matched_other), spread[CREDIT], MICRO)


@step
def _copy_left(leftovers: Ints, start: int, group: Ints, deltas: Ints, margins: Ints) -> None:
    first, tiered = group[FIRST_PERIOD] + group[FIRST_TIERED], group[TIERED]
    for period in range(0, tiered, LANES):
        count = tiered - period
        store_first(deltas, first + period, count, load_first(leftovers, start + period, count))
        store_first(margins, first + period, count, load_first(leftovers, start + tiered + period, count))


@step
def _credit_all(
    spreads: Ints,
    holder: Ints,
    row: int,
    deltas: Ints,
    margins: Ints,
    coming: Ints,
    left_starts: Ints,
    leftovers: Ints,
) -> int:
    """One account's credits. Meanwhile the leftovers of the `coming` cells are fetched."""
    credit = 0
    for each in range(len(spreads)):
        if each < len(coming):
            for offset in range(0, 32, 8):
                prefetch(leftovers, left_starts[index(coming[each, 0])] + offset)
        one, other = spreads[each, TIERS + TIER_GROUP], spreads[each, TIERS + 4 + TIER_GROUP]
        if holder[index(one)] == row == holder[index(other)]:
            credit = add(credit, _credit(spreads[each], deltas, margins))
    return credit


@kernel(VECTOR, *[MATRIX] * 5, VECTOR, VECTOR, VECTOR)
def credit_accounts(
    rows: Ints,
    cells: Ints,
    own_cells: Ints,
    extents: Ints,
    groups: Ints,
    spreads: Ints,
    left_starts: Ints,
    leftovers: Ints,
    credits: Ints,
) -> None:
    """Inter-commodity credits, on a copy of what each account's cells have left."""
    periods = groups[-1, FIRST_PERIOD] + groups[-1, PERIODS]
    deltas, margins = np.empty(periods, np.int64), np.empty(periods, np.int64)
    holder = np.full(len(groups), -1)
    for each, row in enumerate(rows):
        for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
            cell = index(own_cells[index(place), 0])
            group = index(cells[cell, GROUP])
            holder[group] = row
            _copy_left(leftovers, left_starts[cell], groups[group], deltas, margins)
        following = extents[rows[min(each + 1, len(rows) - 1)]]
        coming = own_cells[following[START] : following[START] + following[SIZE]]
        credits[row] = _credit_all(spreads, holder, row, deltas, margins, coming, left_starts, leftovers)


@kernel(VECTOR, MATRIX, MATRIX, MATRIX, VECTOR, MATRIX)
def add_up(rows: Ints, own_cells: Ints, extents: Ints, results: Ints, credits: Ints, extras: Ints) -> Ints:
    """Each account's components in cents. `extras` has its pending payments and base collateral."""
    columns = np.zeros((len(rows), BASE + 1), np.int64)
    for each, row in enumerate(rows):
        sums = columns[each]
        sums[INITIAL], sums[PAYMENT], sums[BASE] = -credits[row], extras[row, 0], extras[row, 1]
        for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
            result = results[index(own_cells[index(place), 0])]
            for column in range(BASE):
                sums[column] = add(sums[column], result[column])
        for column in range(BASE + 1):
            if abs(sums[column]) < OUT_OF_RANGE:
                sums[column] = scale(sums[column], 1, MICROS_A_CENT)
    return columns
