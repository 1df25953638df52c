"""Risk neutral positions of one cell, for the kernels. `readable` says the same in readable form."""

from engine.house import Ints
from engine.kernels import add, scale, step
from engine.lanes import LANES, has_bits, largest, load, load_first, maximum, repeat
from engine.money import MICRO
from engine.nasdaq.columns import (
    CURRENCY,
    DAYS,
    DEFERRED,
    END_STRIP,
    FIRST_STRIP,
    HIGH,
    INTEREST,
    LEG_BITS,
    LONG_DATED,
    LONG_DATED_BIT,
    LOT_VALUE,
    LOW,
    MEMBERS,
    PRICED,
    RNP_RATE,
    UNITS,
)
from engine.nasdaq.readable import DELIVERY, INITIAL
from engine.pricing import DAYS_A_YEAR

#: The rows of a table with a column for each series. `FREE` lots are zero between cells.
HOLDING_ROWS = 4
NET_LOTS, FREE, PAID, REVALUATION = range(HOLDING_ROWS)


@step
def convert(owed: int, rates: Ints, source: int, target: int) -> int:
    if source == target:
        return owed
    side = HIGH if owed > 0 else LOW
    return scale(owed, rates[source, target, side, 0], rates[source, target, side, 1])


@step
def may_hold_strip(group: Ints, strip_bits: Ints, longs: int, shorts: int) -> bool:
    """From the `BIT`s of the series held long and short. It errs only towards yes, where bits are shared."""
    found = repeat(0)
    for first in range(group[FIRST_STRIP], group[END_STRIP], LANES):
        long_dated = load_first(strip_bits[LONG_DATED_BIT], first, group[END_STRIP] - first)
        legs = load_first(strip_bits[LEG_BITS], first, group[END_STRIP] - first)
        lacks_long, lacks_short = long_dated & ~longs | legs & ~shorts, long_dated & ~shorts | legs & ~longs
        found = found | long_dated & (lacks_long - 1 | lacks_short - 1) >> 63
    return has_bits(found)


@step
def _naked(losses: Ints, target: int, number: int, volume: int) -> int:
    high, low = (
        load(losses[2 * target + HIGH], number * LANES),
        load(losses[2 * target + LOW], number * LANES),
    )
    return max(0, largest(maximum(high * volume, low * volume)))


@step
def _neutral_size(members: Ints, series: Ints, free: Ints) -> int:
    size = abs(free[members[0]]) * series[members[0], PRICED]
    for leg in members[1:]:
        opposite = -free[leg] if free[members[0]] > 0 else free[leg]
        size = min(size, max(0, opposite) * series[leg, PRICED])
    return int(size)


@step
def _financing(members: Ints, series: Ints, net: Ints, cost: Ints, size: int, rate: int) -> int:
    long_dated, paid_in, interest = members[0], 0, 0
    long_cost = scale(cost[long_dated], size, abs(net[long_dated]))
    for each in range(1, len(members) - 1):
        leg = members[each]
        paid_in += scale(cost[leg], size, abs(net[leg]))
        paid_in += scale(long_cost, series[leg, UNITS], series[long_dated, UNITS])
        interest += scale(max(0, -paid_in), rate * series[members[each + 1], DAYS], DAYS_A_YEAR * MICRO)
    return interest


@step
def neutralise(
    group: Ints,
    strips: Ints,
    series: Ints,
    losses: Ints,
    rates: Ints,
    target: int,
    holdings: Ints,
    result: Ints,
) -> None:
    """Takes risk neutral lots out of the free ones, and adds their margin and financing to `result`."""
    net, free, cost, revaluation = holdings[NET_LOTS], holdings[FREE], holdings[PAID], holdings[REVALUATION]
    for strip in range(group[FIRST_STRIP], group[END_STRIP]):
        long_dated = strips[strip, LONG_DATED]
        if not free[long_dated]:
            continue
        members = strips[strip, LONG_DATED : LONG_DATED + strips[strip, MEMBERS]]
        size = _neutral_size(members, series, free)
        if not size:
            continue
        lots, naked = size if free[long_dated] > 0 else -size, 0
        for member in members:
            taken = lots if member == long_dated else -lots
            free[member] -= taken
            if strips[strip, DEFERRED]:
                revaluation[long_dated] += taken * series[member, LOT_VALUE]
            else:
                naked += _naked(losses, target, member, taken * series[member, UNITS])
        result[INITIAL] += scale(naked, group[RNP_RATE], MICRO)
        if strips[strip, DEFERRED]:
            financing = _financing(members, series, net, cost, size, group[INTEREST])
            result[DELIVERY] = add(
                result[DELIVERY], convert(financing, rates, series[long_dated, CURRENCY], target)
            )
