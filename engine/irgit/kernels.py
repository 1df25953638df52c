"""The array path of IRGiT. `netting` says the same in readable form."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import COST, NET, SERIES
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import INT, MATRIX, VECTOR, divide, kernel, scale, step
from engine.marks import mark
from engine.money import MICRO

VARIATION, INITIAL = range(2)
GROUPS = 5  # four delivery groups, and the unknown one
POWER_TYPES, TYPES = 3, 4

#: A slot: the margin of a lot in millionths or -1, contract type times `GROUPS` plus group, and hours.
LOT_MARGIN, BUCKET, SLOT_HOURS = range(3)
#: What a contract was last given: its price and risk parameter in millionths, or `MISSING`.
PRICE, RISK_PARAMETER = range(2)
MISSING = -(2**62)
#: A contract: its priced hours, their value in millionths, and where its slots lie in the list of all.
HOURS, VALUE, FIRST_SLOT, END_SLOT = range(4)
#: A bucket's parameters, in millionths; those of its contract type stand in every bucket of the type.
INTRA, INCLUDED, INTER, RECOGNITION = range(4)
#: An account, listed under its pool in order of member.
ROW, MEMBER = range(2)
_LONG, _SHORT, _LOTS = range(3)

_at = np.uint64  # an unsigned index is not checked for counting from the end


@step
def _source(quotes: Ints, covering: Ints) -> int:
    """The first of these contracts with a price and a risk parameter, or -1."""
    for number in covering:
        if quotes[number, PRICE] != MISSING and quotes[number, RISK_PARAMETER] != MISSING:
            return int(number)
    return -1


@kernel(MATRIX, *[VECTOR] * 4, MATRIX, MATRIX)
def price_curve(
    quotes: Ints,
    is_trading: Ints,
    covering: Ints,
    covering_starts: Ints,
    contract_slots: Ints,
    slots: Ints,
    contracts: Ints,
) -> None:
    """Fills in `Curve.lot_margin` of every slot and every `Curve.valuation`."""
    prices = np.full(len(slots), MISSING, np.int64)
    for slot in range(len(slots)):
        source = _source(quotes, covering[covering_starts[slot] : covering_starts[slot + 1]])
        if source >= 0:
            prices[slot], rate = (
                quotes[source, PRICE],
                slots[slot, SLOT_HOURS] * quotes[source, RISK_PARAMETER],
            )
            slots[slot, LOT_MARGIN] = scale(abs(prices[slot]), rate, MICRO)
    for number in range(len(contracts)):
        hours = value = 0
        for listed in range(contracts[number, FIRST_SLOT], contracts[number, END_SLOT]):
            slot = contract_slots[listed]
            price = quotes[number, PRICE] if is_trading[number] or prices[slot] == MISSING else prices[slot]
            if price != MISSING:
                hours, value = hours + slots[slot, SLOT_HOURS], value + price * slots[slot, SLOT_HOURS]
        contracts[number, HOURS], contracts[number, VALUE] = hours, value


@step
def _period_margins(lots: Ints, slots: Ints, sides: Ints) -> int:
    """Fills `sides` with each bucket's long and short sums in cents, and returns their total."""
    for bucket in range(len(sides)):
        sides[bucket, _LONG] = sides[bucket, _SHORT] = sides[bucket, _LOTS] = 0
    for slot in range(len(slots)):
        sums, net = sides[_at(slots[slot, BUCKET])], lots[slot]
        sums[_at(net < 0)] += abs(net) * max(0, slots[slot, LOT_MARGIN])
        sums[_LOTS] += net
    margin = 0
    for bucket in range(len(sides)):
        for side in range(_LOTS):
            sides[bucket, side] = divide(sides[bucket, side], MICRO // 100)
            margin += sides[bucket, side]
    return margin


@step
def _cross_product(lots: Ints, slots: Ints, power_slots: int) -> None:
    """Doing it again changes nothing. It chooses by arithmetic, since a branch would be a coin toss."""
    for period in range(power_slots // POWER_TYPES):
        first = POWER_TYPES * period
        peak, offpeak = lots[first] + lots[first + 1], lots[first] + lots[first + 2]
        base = max(0, min(peak, offpeak)) + min(0, max(peak, offpeak))  # no product: it could overflow
        peak = peak - base if slots[first + 1, SLOT_HOURS] else 0
        offpeak = offpeak - base if slots[first + 2, SLOT_HOURS] else 0
        change, is_known, after = 0, True, (base, peak, offpeak)
        for offset in range(POWER_TYPES):
            margin, before = slots[first + offset, LOT_MARGIN], lots[first + offset]
            is_known &= (margin >= 0) | ((after[offset] | before) == 0)
            change += (abs(after[offset]) - abs(before)) * margin
        is_taken = is_known & (change < 0)
        for offset in range(POWER_TYPES):
            lots[first + offset] += is_taken * (after[offset] - lots[first + offset])


@step
def _cross_period(sides: Ints, terms: Ints) -> int:
    credit = intra = inter = 0
    for first in range(0, TYPES * GROUPS, GROUPS):
        longs = shorts = 0
        for bucket in range(first, first + GROUPS):
            long, short = sides[bucket, _LONG], sides[bucket, _SHORT]
            intra += scale(min(long, short), 2 * terms[bucket, INTRA], MICRO)
            if sides[bucket, _LOTS] and terms[bucket, INCLUDED]:
                longs += max(0, long - short)
                shorts += max(0, short - long)
        inter += scale(min(longs, shorts), 2 * terms[first, INTER], MICRO)
        if first >= (POWER_TYPES - 1) * GROUPS:  # the last contract type of its market
            recognition = terms[first, RECOGNITION]
            credit += scale(intra, recognition, MICRO) + scale(inter, recognition, MICRO)
            intra = inter = 0
    return credit


@step
def _spread_positions(
    held: Ints, contracts: Ints, contract_slots: Ints, largest: float, lots: Ints
) -> tuple[int, float]:
    """Adds an account's lots to their slots. Returns what it owes in millionths, and its part of `size`."""
    owed, size = 0, 0.0
    for place in range(len(held)):
        contract, net, cost = contracts[_at(held[place, SERIES])], held[place, NET], held[place, COST]
        listed, end = contract[FIRST_SLOT], contract[END_SLOT]
        owed += cost * contract[HOURS] - net * contract[VALUE]
        amounts = abs(float(cost)) * contract[HOURS] + abs(float(net) * contract[VALUE])
        size += amounts + abs(net) * largest * (end - listed) / 16
        while listed < end:
            lots[_at(contract_slots[_at(listed)])] += net
            listed += 1
    return owed, size


@step
def _move_lots(source: Ints, target: Ints) -> None:
    for slot in range(len(source)):
        target[slot] += source[slot]
        source[slot] = 0


@kernel(VECTOR, VECTOR, *[MATRIX] * 4, VECTOR, MATRIX, INT, *[MATRIX] * 3)
def margin_pools(
    pools: Ints,
    pool_starts: Ints,
    accounts: Ints,
    positions: Ints,
    extents: Ints,
    contracts: Ints,
    contract_slots: Ints,
    slots: Ints,
    netted_slots: int,
    terms: Ints,
    columns: Ints,
    moved: Ints,
) -> None:
    """A pool is the accounts that net together. The first `netted_slots` net across products.

    `size` bounds a pool's sums in floats, which cannot wrap. Below `OUT_OF_RANGE`, its period margins are
    under 1.6e18 millionths, and restating lots at most doubles that. Past it, the readable form is used.
    """
    own, member, group = (
        np.zeros(len(slots), np.int64),
        np.zeros(len(slots), np.int64),
        np.zeros(len(slots), np.int64),
    )
    sides, largest = np.zeros((TYPES * GROUPS, 3), np.int64), 1.0
    for slot in range(len(slots)):
        largest = max(largest, float(slots[slot, LOT_MARGIN]))
    for pool in pools:
        first, end, weight, size = pool_starts[pool], pool_starts[pool + 1], 0, 0.0
        group.fill(0)
        for each in range(first, end):
            row = accounts[each, ROW]
            held = positions[extents[row, START] : extents[row, START] + extents[row, SIZE]]
            owed, own_size = _spread_positions(held, contracts, contract_slots, largest, own)
            columns[row, VARIATION] = divide(owed, MICRO // 100)
            columns[row, INITIAL] = _period_margins(own, slots, sides)
            weight, size = weight + columns[row, INITIAL], size + own_size
            _move_lots(own, member)
            if each + 1 == end or accounts[each + 1, MEMBER] != accounts[each, MEMBER]:
                _cross_product(member, slots, netted_slots)
                _move_lots(member, group)
        if accounts[first, MEMBER] != accounts[end - 1, MEMBER]:
            _cross_product(group, slots, netted_slots)
        margin = _period_margins(group, slots, sides) - _cross_period(sides, terms)
        through = given = 0
        for each in range(first, end):
            row = accounts[each, ROW]
            through += columns[row, INITIAL]
            columns[row, INITIAL] = (
                scale(margin, through, max(1, weight)) - given if size < OUT_OF_RANGE else OUT_OF_RANGE
            )
            given += columns[row, INITIAL]
            mark(moved, row)
