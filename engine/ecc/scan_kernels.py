"""The kernels of SPAN initial margin. `scan` says the same in readable form."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import SIZE, START
from engine.ecc.kernels import COMMODITY, CONTRACT, CURRENCY, INITIAL, NET, OWN_CURRENCY, RISK, convert
from engine.ecc.scan import RISK_UNITS
from engine.ecc.spreads import RATE_UNITS
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, add, divide, kernel, scale, step
from engine.lanes import lane, largest, load, repeat

Flags = NDArray[np.int8]

#: A link, listed under one leg of a spread and sorted by the other: that leg, the spread's rank and rate.
OTHER, RANK, RATE = range(3)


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
        left[commodity] = risk = convert(risk, rates, contract[CURRENCY], currency)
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
