"""The kernels of SPAN initial margin. `scan` says the same in readable form."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import SIZE, START
from engine.ecc.kernels import COMMODITY, CONTRACT, CURRENCY, INITIAL, NET, OWN_CURRENCY, RISK, convert
from engine.ecc.scan import RISK_UNITS
from engine.ecc.spreads import RATE_UNITS
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, kernel, scale, step
from engine.lanes import Lanes, lane, largest, load, repeat

Flags = NDArray[np.int8]

#: A link, listed under one leg of a spread and sorted by the other: that leg, the spread's rank and rate.
OTHER, RANK, RATE = range(3)
#: A summary of a risk array: the worst loss of a long lot and of a short one, `_tilt`, and the currency.
_LONG, _SHORT, _TILT, _CURRENCY = range(4)
#: Room to work in. By commodity: the scan risk that is left, and whether it is short. Then the lists of long
#: and of short commodities, and the spreads found.
_Work = tuple[Ints, Flags, Ints, Ints]

_A_CENT = RISK_UNITS // 100
_at = np.uint64  # an unsigned index is not checked for counting from the end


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
        first, end = starts[_at(long)], starts[_at(long + 1)]
        if end - first <= 8 * len(shorts):
            while first < end:
                if is_short[_at(links[_at(first), OTHER])]:
                    found[count, 0], found[count, 1], found[count, 2] = links[first, RANK], long, first
                    count += 1
                first += 1
            continue
        for short in shorts:
            link = _first_link_from(links, first, end - 1, short)
            if links[link, OTHER] == short:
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
def _tilt(losses: Lanes) -> int:
    """Above zero if a fall of prices loses more than a rise."""
    return lane(losses, 12) + lane(losses, 13) - lane(losses, 10) - lane(losses, 11)


@step
def _summarise(contracts: Ints, summaries: Ints) -> None:
    for number in range(len(summaries)):
        losses, summary = load(contracts[number], RISK), summaries[number]
        summary[_LONG], summary[_SHORT] = max(0, largest(losses)), max(0, largest(repeat(0) - losses))
        summary[_TILT], summary[_CURRENCY] = _tilt(losses), contracts[number, CURRENCY]


@step
def _scan_commodity(held: Ints, place: int, contracts: Ints, summaries: Ints) -> tuple[int, int, int, int]:
    """Of the positions from `place` on in one commodity: worst loss, tilt, currency, and where they end."""
    first, end = held[_at(place)], place + 1
    number, net = _at(first[CONTRACT]), first[NET]
    if len(summaries) and (end == len(held) or held[_at(end), COMMODITY] != first[COMMODITY]):
        summary = summaries[number]
        return abs(net) * summary[_at(net < 0)], net * summary[_TILT], summary[_CURRENCY], end
    losses = load(contracts[number], RISK) * net
    while end < len(held) and held[_at(end), COMMODITY] == first[COMMODITY]:
        losses = losses + load(contracts[_at(held[_at(end), CONTRACT])], RISK) * held[_at(end), NET]
        end += 1
    return max(0, largest(losses)), _tilt(losses), contracts[number, CURRENCY], end


@step
def _scan(
    held: Ints, contracts: Ints, summaries: Ints, rates: Ints, currency: int, work: _Work
) -> tuple[int, int, int]:
    """An account's scan risk, and how many commodities it lists as long and as short."""
    left, is_short, sides, _ = work
    margin = longs = shorts = place = 0
    while place < len(held):
        commodity = held[_at(place), COMMODITY]
        worst, tilt, source, place = _scan_commodity(held, place, contracts, summaries)
        cents = np.int64(np.uint64(worst + _A_CENT // 2) // np.uint64(_A_CENT))  # quicker than with a sign
        left[_at(commodity)] = risk = convert(int(cents), rates, source, currency)
        margin = min(margin + risk, OUT_OF_RANGE)
        sides[0, _at(longs)] = sides[1, _at(shorts)] = commodity  # kept only if counted: no branch to guess
        longs += tilt > 0
        shorts += tilt < 0
        is_short[_at(commodity)] = tilt < 0
    return margin, longs, shorts


@step
def _less_credits(margin: int, longs: int, shorts: int, links: Ints, link_starts: Ints, work: _Work) -> int:
    """Leaves no commodity marked as short."""
    left, is_short, sides, found = work
    if longs and shorts and margin < OUT_OF_RANGE:
        count = _find_spreads(sides[0, :longs], sides[1, :shorts], is_short, links, link_starts, found)
        margin -= _credit(found, count, left, links)
    for short in range(shorts):
        is_short[_at(sides[1, short])] = 0
    return margin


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
    """Works out each account's initial margin from its net positions.

    A position alone in its commodity needs only a summary of its risk array. Those are made if there are
    enough positions to repay it, so that one trade costs the same however many contracts are listed.
    """
    commodities, most, in_all = len(link_starts) - 1, 0, 0
    for row in rows:
        most, in_all = max(most, extents[row, SIZE]), in_all + extents[row, SIZE]
    summaries = np.empty((len(contracts) if in_all > 2 * len(contracts) else 0, _CURRENCY + 1), np.int64)
    _summarise(contracts, summaries)
    left, is_short = np.empty(commodities, np.int64), np.zeros(commodities, np.int8)
    found = np.empty((min(len(links) // 2, most * most // 4), 3), np.int64)
    work = left, is_short, np.empty((2, most), np.int64), found
    for row in rows:
        held = positions[extents[row, START] : extents[row, START] + extents[row, SIZE]]
        margin, longs, shorts = _scan(held, contracts, summaries, rates, accounts[row, OWN_CURRENCY], work)
        accounts[row, INITIAL] = _less_credits(margin, longs, shorts, links, link_starts, work)
