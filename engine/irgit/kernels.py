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
#: A contract: its priced hours, their value in millionths, and where its slots lie in the list of all.
HOURS, VALUE, FIRST_SLOT, END_SLOT = range(4)
#: A bucket's parameters, in millionths; those of its contract type stand in every bucket of the type.
INTRA, INCLUDED, INTER, RECOGNITION = range(4)
#: An account, listed under its pool in order of member.
ROW, MEMBER = range(2)
_LONG, _SHORT, _LOTS = range(3)


@step
def _period_margins(lots: Ints, slots: Ints, sides: Ints) -> int:
    """Fills `sides` with each bucket's long and short sums in cents, and returns their total."""
    sides[:] = 0
    for slot in range(len(slots)):
        if lots[slot]:
            bucket = slots[slot, BUCKET]
            sides[bucket, _LONG if lots[slot] > 0 else _SHORT] += abs(lots[slot]) * max(
                0, slots[slot, LOT_MARGIN]
            )
            sides[bucket, _LOTS] += lots[slot]
    margin = 0
    for bucket in range(len(sides)):
        for side in (_LONG, _SHORT):
            sides[bucket, side] = divide(sides[bucket, side], MICRO // 100)
            margin += sides[bucket, side]
    return margin


@step
def _cross_product(lots: Ints, slots: Ints, power_slots: int) -> None:
    for first in range(0, power_slots, POWER_TYPES):
        if not (lots[first] or lots[first + 1] or lots[first + 2]):
            continue
        peak, offpeak = lots[first] + lots[first + 1], lots[first] + lots[first + 2]
        base = max(0, min(peak, offpeak)) + min(0, max(peak, offpeak))  # no product: it could overflow
        peak = peak - base if slots[first + 1, SLOT_HOURS] else 0
        offpeak = offpeak - base if slots[first + 2, SLOT_HOURS] else 0
        change, is_known = 0, True
        for offset, after in enumerate((base, peak, offpeak)):
            margin, before = slots[first + offset, LOT_MARGIN], lots[first + offset]
            is_known = is_known and (margin >= 0 or (after == 0 and before == 0))
            change += (abs(after) - abs(before)) * margin
        if is_known and change < 0:
            lots[first], lots[first + 1], lots[first + 2] = base, peak, offpeak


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
        group[:] = 0
        for each in range(first, end):
            row, owed = accounts[each, ROW], 0
            own[:] = 0
            for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
                number, net, cost = positions[place, SERIES], positions[place, NET], positions[place, COST]
                owed += cost * contracts[number, HOURS] - net * contracts[number, VALUE]
                size += abs(float(cost)) * contracts[number, HOURS] + abs(
                    float(net) * contracts[number, VALUE]
                )
                size += (
                    abs(net) * largest * (contracts[number, END_SLOT] - contracts[number, FIRST_SLOT]) / 16
                )
                for listed in range(contracts[number, FIRST_SLOT], contracts[number, END_SLOT]):
                    own[contract_slots[listed]] += net
            columns[row, VARIATION], columns[row, INITIAL] = (
                divide(owed, MICRO // 100),
                _period_margins(own, slots, sides),
            )
            weight += columns[row, INITIAL]
            member += own
            if each + 1 == end or accounts[each + 1, MEMBER] != accounts[each, MEMBER]:
                _cross_product(member, slots, netted_slots)
                group += member
                member[:] = 0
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
