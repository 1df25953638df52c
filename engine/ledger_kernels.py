"""The kernels behind `Ledger`. Lists run through their rows by number plus one, and end with zero."""

import numpy as np

from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import INT, MATRIX, VECTOR, kernel, step
from engine.keyed import ABSENT, SLOTS, Slots, enter, find
from engine.marks import mark

#: A lot as it is handed in and stored: the numbers of its account, instrument, day and price, and its size.
ACCOUNT, INSTRUMENT, DAY, PRICE, QUANTITY = range(5)
#: A position, after its account and instrument. `COST` is in millionths and may wrap; `_COARSE` tells if so.
NET, COST, _COARSE, OPEN_LOTS, _FIRST_LOT, NEXT_OF_ACCOUNT, NEXT_OF_INSTRUMENT, POSITION_WIDTH = range(2, 10)
#: A lot in its table: its position, its day and price by value, that price as first spelt, and its size.
_POSITION, _STAND, _SPELT, LOT_QUANTITY, _NEXT_LOT, LOT_WIDTH = range(6)
#: An account or an instrument: its first position and, for an account, its long and short lots added.
FIRST_POSITION, GROSS = range(2)
#: A price: the number of the first price of equal value, and its millionths.
SAME_AS, MICROS = range(2)

_DAY_SHIFT, _COARSE_SHIFT = 32, 22
_TABLES = MATRIX, SLOTS, MATRIX, SLOTS, *[MATRIX] * 5


@kernel(*[INT] * 5, *_TABLES)
def add_lot(
    account: int,
    instrument: int,
    day: int,
    price: int,
    quantity: int,
    positions: Ints,
    position_slots: Slots,
    lots: Ints,
    lot_slots: Slots,
    accounts: Ints,
    instruments: Ints,
    prices: Ints,
    changed: Ints,
    moved: Ints,
) -> tuple[int, bool]:
    """Returns the position, and whether its account thereby became or ceased to be a holder."""
    position, is_new = enter(positions, position_slots, account, instrument)
    if is_new:
        positions[position, NEXT_OF_ACCOUNT] = accounts[account, FIRST_POSITION]
        positions[position, NEXT_OF_INSTRUMENT] = instruments[instrument, FIRST_POSITION]
        accounts[account, FIRST_POSITION] = instruments[instrument, FIRST_POSITION] = position + 1
    lot, is_new = enter(lots, lot_slots, position, day << _DAY_SHIFT | prices[price, SAME_AS])
    if is_new:
        lots[lot, _NEXT_LOT], positions[position, _FIRST_LOT] = positions[position, _FIRST_LOT], lot + 1
    before, was_held = lots[lot, LOT_QUANTITY], positions[position, OPEN_LOTS] > 0
    after = lots[lot, LOT_QUANTITY] = before + quantity
    if not before:
        lots[lot, _SPELT] = price
    accounts[account, GROSS] += abs(after) - abs(before)
    positions[position, OPEN_LOTS] += int(after != 0) - int(before != 0)
    positions[position, NET] += quantity
    positions[position, COST] += quantity * prices[price, MICROS]
    positions[position, _COARSE] += quantity * (prices[price, MICROS] >> _COARSE_SHIFT)
    mark(changed, position)
    mark(moved, position)
    return position, was_held != (positions[position, OPEN_LOTS] > 0)


@kernel(MATRIX, *_TABLES)
def add_lots(
    new: Ints,
    positions: Ints,
    position_slots: Slots,
    lots: Ints,
    lot_slots: Slots,
    accounts: Ints,
    instruments: Ints,
    prices: Ints,
    changed: Ints,
    moved: Ints,
) -> Ints:
    """`add_lot` for each row. Its results come as two rows."""
    results = np.empty((2, len(new)), np.int64)
    for each in range(len(new)):
        terms = (
            new[each, ACCOUNT],
            new[each, INSTRUMENT],
            new[each, DAY],
            new[each, PRICE],
            new[each, QUANTITY],
        )
        results[0, each], results[1, each] = add_lot(
            *terms, positions, position_slots, lots, lot_slots, accounts, instruments, prices, changed, moved
        )
    return results


@step
def _describe(positions: Ints, lots: Ints, lot: int, row: Ints) -> None:
    position = lots[lot, _POSITION]
    row[ACCOUNT], row[INSTRUMENT] = positions[position, ACCOUNT], positions[position, INSTRUMENT]
    row[DAY], row[PRICE] = lots[lot, _STAND] >> _DAY_SHIFT, lots[lot, _SPELT]
    row[QUANTITY] = lots[lot, LOT_QUANTITY]


@kernel(MATRIX, MATRIX, INT)
def all_open_lots(positions: Ints, lots: Ints, count: int) -> Ints:
    found, size = np.empty((count, QUANTITY + 1), np.int64), 0
    for lot in range(count):
        if lots[lot, LOT_QUANTITY]:
            _describe(positions, lots, lot, found[size])
            size += 1
    return found[:size]


@kernel(MATRIX, SLOTS, MATRIX, INT, INT)
def open_lots(positions: Ints, slots: Slots, lots: Ints, account: int, instrument: int) -> Ints:
    position = find(positions, slots, account, instrument)
    found = np.empty((0 if position == ABSENT else positions[position, OPEN_LOTS], QUANTITY + 1), np.int64)
    link = positions[position, _FIRST_LOT]
    for each in range(len(found)):
        while not lots[link - 1, LOT_QUANTITY]:
            link = lots[link - 1, _NEXT_LOT]
        _describe(positions, lots, link - 1, found[each])
        link = lots[link - 1, _NEXT_LOT]
    return found


@kernel(MATRIX, SLOTS, INT, INT)
def net_lots(positions: Ints, slots: Slots, account: int, instrument: int) -> int:
    position = find(positions, slots, account, instrument)
    return 0 if position == ABSENT else positions[position, NET]


@kernel(MATRIX, INT, INT, INT)
def open_positions(positions: Ints, link: int, following: int, column: int) -> list[int]:
    """One column of each position with open lots, along the list that runs through `following`."""
    found = []
    while link:
        if positions[link - 1, OPEN_LOTS]:
            found.append(positions[link - 1, column])
        link = positions[link - 1, following]
    return found


@kernel(MATRIX, VECTOR)
def totals(positions: Ints, numbers: Ints) -> Ints:
    """Account, instrument, `NET` and `COST` of these positions. A cost too large is ±`OUT_OF_RANGE`."""
    found = np.empty((len(numbers), COST + 1), np.int64)
    for each, number in enumerate(numbers):
        for column in range(COST):
            found[each, column] = positions[number, column]
        coarse, cost = positions[number, _COARSE], positions[number, COST]
        if abs(coarse) >> (61 - _COARSE_SHIFT):
            cost = np.sign(coarse) * OUT_OF_RANGE
        found[each, COST] = max(-OUT_OF_RANGE, min(cost, OUT_OF_RANGE))
    return found
