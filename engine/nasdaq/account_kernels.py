"""The kernels that join an account's cells: credits between risk groups, and the components."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import GROUP, ROW
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, VECTOR, add, kernel, scale, step
from engine.marks import mark
from engine.money import MICRO
from engine.nasdaq.kernels import FIRST_PERIOD, FIRST_TIERED, PERIODS, TIERED
from engine.nasdaq.market import MICROS_A_CENT
from engine.nasdaq.readable import BASE, INITIAL, PAYMENT
from engine.nasdaq.time_spreads import LEFT_DELTA, LEFT_MARGIN

#: A spread: its credit, the sign that the product of its deltas must have, then two tiers of four columns.
CREDIT, SIGN, TIERS = range(3)
TIER_GROUP, TIER_FIRST, TIER_END, TIER_RATIO = range(4)


@kernel(VECTOR, *[MATRIX] * 4)
def mark_accounts(stale: Ints, cells: Ints, groups: Ints, moved: Ints, linked: Ints) -> None:
    """Marks the cells' accounts in `moved`, and in `linked` too if the cell's group has a tier."""
    for cell in stale:
        mark(moved, cells[cell, ROW])
        if groups[cells[cell, GROUP], TIERED]:
            mark(linked, cells[cell, ROW])


@step
def _use_up(left: Ints, tier: Ints, side: int, matched: int) -> int:
    volume = margin = 0
    for period in range(tier[TIER_FIRST], tier[TIER_END]):
        volume += max(0, left[period, LEFT_DELTA] * side)
    for period in range(tier[TIER_FIRST], tier[TIER_END]):
        if left[period, LEFT_DELTA] * side > 0:
            part = scale(left[period, LEFT_MARGIN], matched, volume)
            margin += part
            left[period, LEFT_MARGIN] -= part
            left[period, LEFT_DELTA] -= scale(left[period, LEFT_DELTA], matched, volume)
    return margin


@step
def _delta(left: Ints, tier: Ints) -> int:
    delta = 0
    for period in range(tier[TIER_FIRST], tier[TIER_END]):
        delta += left[period, LEFT_DELTA]
    return delta


@step
def _credit(spread: Ints, left: Ints) -> int:
    a, b = spread[TIERS : TIERS + 4], spread[TIERS + 4 :]
    one, other = _delta(left, a), _delta(left, b)
    if np.sign(one) * np.sign(other) != spread[SIGN]:
        return 0
    matched_one = min(abs(one), scale(abs(other), a[TIER_RATIO], b[TIER_RATIO]))
    matched_other = min(abs(other), scale(abs(one), b[TIER_RATIO], a[TIER_RATIO]))
    credit = scale(_use_up(left, a, np.sign(one), matched_one), spread[CREDIT], MICRO)
    return credit + scale(_use_up(left, b, np.sign(other), matched_other), spread[CREDIT], MICRO)


@kernel(VECTOR, *[MATRIX] * 5, VECTOR, MATRIX, VECTOR)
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
    left = np.empty((groups[-1, FIRST_PERIOD] + groups[-1, PERIODS], 2), np.int64)
    holder = np.full(len(groups), -1)
    for row in rows:
        for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
            cell = own_cells[place, 0]
            group, start = cells[cell, GROUP], left_starts[cell]
            first, holder[group] = groups[group, FIRST_PERIOD] + groups[group, FIRST_TIERED], row
            for period in range(groups[group, TIERED]):
                for column in range(2):
                    left[first + period, column] = leftovers[start + period, column]
        credits[row] = 0
        for each in range(len(spreads)):
            if (
                holder[spreads[each, TIERS + TIER_GROUP]]
                == row
                == holder[spreads[each, TIERS + 4 + TIER_GROUP]]
            ):
                credits[row] = add(credits[row], _credit(spreads[each], left))


@kernel(VECTOR, MATRIX, MATRIX, MATRIX, VECTOR, MATRIX)
def add_up(rows: Ints, own_cells: Ints, extents: Ints, results: Ints, credits: Ints, extras: Ints) -> Ints:
    """Each account's components in cents. `extras` has its pending payments and base collateral."""
    columns = np.zeros((len(rows), BASE + 1), np.int64)
    for each, row in enumerate(rows):
        total = columns[each]
        total[INITIAL], total[PAYMENT], total[BASE] = -credits[row], extras[row, 0], extras[row, 1]
        for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
            for column in range(BASE):
                total[column] = add(total[column], results[own_cells[place, 0], column])
        for column in range(BASE + 1):
            if abs(total[column]) < OUT_OF_RANGE:
                total[column] = scale(total[column], 1, MICROS_A_CENT)
    return columns
