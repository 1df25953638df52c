"""The kernels behind `FuturesArrays`. `variation` and `scan` say the same in readable form."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import SIZE, START, append
from engine.ecc.scan import RISK_UNITS
from engine.ecc.spreads import RATE_UNITS
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, INT, MATRIX, VECTOR, add, divide, kernel, scale, step
from engine.lanes import lane, largest, load, repeat
from engine.marks import mark

Flags = NDArray[np.int8]

VALUE_UNITS = 10**8  # of the currency, for the value of a lot

#: A contract: its combined commodity and currency, the value of a lot if priced, and its risk array.
COMMODITY, CURRENCY, IS_OPTION, PRICED, VALUE, RISK = range(6)
#: An account's valuation has two columns a currency: variation margin in cents, and options in 1/10,000.
OPTION_UNITS = 10**4
#: A lot, listed under its contract: the account, quantity, and value at its price.
ROW, QUANTITY, BASIS = range(3)
#: A position, listed under its account in order of combined commodity: that, the contract, and net lots.
CONTRACT, NET = range(1, 3)
#: An account: its currency and its initial margin.
OWN_CURRENCY, INITIAL = range(2)
#: A link, listed under one leg of a spread and sorted by the other: that leg, the spread's rank and rate.
OTHER, RANK, RATE = range(3)


@step
def _loss(is_option: int, basis: int, value: int) -> int:
    if is_option:
        return divide(-value, VALUE_UNITS // OPTION_UNITS)
    return divide(basis - value, VALUE_UNITS // 100)


@step
def _position(positions: Ints, extents: Ints, row: int, commodity: int, contract: int) -> int:
    """The place of an account's position, which is opened flat if it is new."""
    first = extents[row, START]
    for place in range(first, first + extents[row, SIZE]):
        if positions[place, CONTRACT] == contract:
            return place
    place = append(extents, row)
    while place > first and positions[place - 1, COMMODITY] > commodity:
        for column in range(NET + 1):
            positions[place, column] = positions[place - 1, column]
        place -= 1
    positions[place, COMMODITY], positions[place, CONTRACT], positions[place, NET] = commodity, contract, 0
    return place


@kernel(*[MATRIX] * 8)
def add_lots(
    new: Ints,
    contracts: Ints,
    lots: Ints,
    lot_extents: Ints,
    positions: Ints,
    extents: Ints,
    variation: Ints,
    stale: Ints,
) -> None:
    """Each row of `new` (account, contract, quantity, basis) moves one position and its variation margin."""
    for each in range(len(new)):
        row, number, quantity, basis = new[each, 0], new[each, 1], new[each, 2], new[each, 3]
        contract = contracts[number]
        positions[_position(positions, extents, row, contract[COMMODITY], number), NET] += quantity
        lot = append(lot_extents, number)
        lots[lot, ROW], lots[lot, QUANTITY], lots[lot, BASIS] = row, quantity, basis
        if contract[PRICED]:
            loss = _loss(contract[IS_OPTION], basis, contract[VALUE])
            variation[row, 2 * contract[CURRENCY] + contract[IS_OPTION]] += quantity * loss
        mark(stale, row)


@kernel(*[MATRIX] * 6)
def reprice(
    values: Ints, contracts: Ints, lots: Ints, lot_extents: Ints, variation: Ints, moved: Ints
) -> None:
    """Each row of `values` (contract, value of a lot) moves the variation margin of its holders."""
    for each in range(len(values)):
        number, value = values[each, 0], values[each, 1]
        contract, first = contracts[number], lot_extents[number, START]
        is_option, was_priced, before = contract[IS_OPTION], contract[PRICED], contract[VALUE]
        column, basis, move = 2 * contract[CURRENCY] + is_option, 0, 0
        for lot in range(first, first + lot_extents[number, SIZE]):
            if lot == first or lots[lot, BASIS] != basis:  # carried lots all stand at one price
                basis = lots[lot, BASIS]
                move = _loss(is_option, basis, value) - was_priced * _loss(is_option, basis, before)
            variation[lots[lot, ROW], column] += lots[lot, QUANTITY] * move
            mark(moved, lots[lot, ROW])
        contract[PRICED], contract[VALUE] = 1, value


@step
def _convert(amount: int, rates: Ints, source: int, target: int) -> int:
    return amount if source == target else scale(amount, rates[source, target, 0], rates[source, target, 1])


@step
def _first_link_from(links: Ints, first: int, end: int, other: int) -> int:
    while first < end:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if links[middle, OTHER] < other else (first, middle)
    return first


@step
def _find_spreads(longs: Ints, shorts: Ints, is_short: Flags, links: Ints, starts: Ints, found: Ints) -> int:
    """Lists (rank, long leg, link) among the commodities held, at a cost that the table does not set."""
    count = 0
    for long in longs:
        first, end = starts[long], starts[long + 1]
        is_few = end - first <= 8 * len(shorts)
        for each in range(end - first if is_few else len(shorts)):
            link = first + each if is_few else _first_link_from(links, first, end - 1, shorts[each])
            if is_short[links[link, OTHER]] and (is_few or links[link, OTHER] == shorts[each]):
                found[count, 0], found[count, 1], found[count, 2] = links[link, RANK], long, link
                count += 1
    return count


@step
def _sort_by_rank(found: Ints, count: int) -> None:
    """Shell's sort: in place, and a plain insertion sort for the few spreads that most accounts have."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for each in range(gap, count):
            place, rank, long, link = each, found[each, 0], found[each, 1], found[each, 2]
            while place >= gap and found[place - gap, 0] > rank:
                for column in range(3):
                    found[place, column] = found[place - gap, column]
                place -= gap
            found[place, 0], found[place, 1], found[place, 2] = rank, long, link
        gap //= 3


@step
def _credit(found: Ints, count: int, left: Ints, links: Ints) -> int:
    _sort_by_rank(found, count)
    credit = 0
    for each in range(count):
        one, link = found[each, 1], found[each, 2]
        other = links[link, OTHER]
        matched = min(left[one], left[other])
        left[one] -= matched
        left[other] -= matched
        credit += scale(matched, 2 * links[link, RATE], RATE_UNITS)
    return credit


@step
def _scan(
    held: Ints, contracts: Ints, rates: Ints, currency: int, left: Ints, sides: Ints, is_short: Flags
) -> tuple[int, int, int]:
    """An account's scan risk, and how many commodities it lists in `sides` as long and as short."""
    margin = longs = shorts = 0
    losses = repeat(0)
    for place in range(len(held)):
        commodity, contract = held[place, COMMODITY], contracts[held[place, CONTRACT]]
        losses = losses + load(contract, RISK) * held[place, NET]
        if place + 1 < len(held) and held[place + 1, COMMODITY] == commodity:
            continue
        risk = divide(max(0, largest(losses)), RISK_UNITS // 100)
        left[commodity] = risk = _convert(risk, rates, contract[CURRENCY], currency)
        margin = add(margin, risk)
        on_fall, on_rise = lane(losses, 12) + lane(losses, 13), lane(losses, 10) + lane(losses, 11)
        sides[0, longs] = sides[1, shorts] = commodity  # kept only if counted: a branch would be a coin toss
        longs += on_fall > on_rise
        shorts += on_fall < on_rise
        is_short[commodity], losses = on_fall < on_rise, repeat(0)
    return margin, longs, shorts


@kernel(VECTOR, *[MATRIX] * 4, CUBE, MATRIX, VECTOR)
def scan_accounts(
    rows: Ints,
    accounts: Ints,
    positions: Ints,
    extents: Ints,
    contracts: Ints,
    rates: Ints,
    links: Ints,
    link_starts: Ints,
) -> None:
    """Works out each account's initial margin from its net positions."""
    commodities, most = len(link_starts) - 1, 0
    for row in rows:
        most = max(most, extents[row, SIZE])
    left, is_short = np.empty(commodities, np.int64), np.zeros(commodities, np.int8)
    sides = np.empty((2, most), np.int64)
    found = np.empty((min(len(links) // 2, most * most // 4), 3), np.int64)
    for row in rows:
        held = positions[extents[row, START] : extents[row, START] + extents[row, SIZE]]
        margin, longs, shorts = _scan(
            held, contracts, rates, accounts[row, OWN_CURRENCY], left, sides, is_short
        )
        if longs and shorts and margin < OUT_OF_RANGE:
            count = _find_spreads(sides[0, :longs], sides[1, :shorts], is_short, links, link_starts, found)
            margin -= _credit(found, count, left, links)
        for short in range(shorts):
            is_short[sides[1, short]] = 0
        accounts[row, INITIAL] = margin


@kernel(VECTOR, MATRIX, MATRIX, CUBE, INT)
def convert_variation(rows: Ints, accounts: Ints, variation: Ints, rates: Ints, currencies: int) -> Ints:
    """Variation margin and option value, in cents of each account's currency."""
    converted = np.zeros((len(rows), 2), np.int64)
    for each, row in enumerate(rows):
        for column in range(2 * currencies):
            cents = (
                divide(variation[row, column], OPTION_UNITS // 100) if column % 2 else variation[row, column]
            )
            amount = _convert(cents, rates, column // 2, accounts[row, OWN_CURRENCY])
            converted[each, column % 2] = add(converted[each, column % 2], amount)
    return converted
