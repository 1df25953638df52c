"""The kernels that margin a cell. `readable` and `netting` say the same in readable form."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import COST, GROUP, NET, ROW, SERIES
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, add, kernel, scale, step
from engine.lanes import LANES, largest, load, maximum, store
from engine.money import MICRO
from engine.nasdaq.market import MICROS_A_CENT
from engine.nasdaq.readable import BASE, DELIVERY, INITIAL, OPTION_VALUE, PAYMENT
from engine.nasdaq.scenarios import EXTREME_RISE
from engine.nasdaq.time_spreads import LEFT_DELTA, LEFT_MARGIN, Periods, net_periods
from engine.pricing import DAYS_A_YEAR

#: A series. The first columns change with the day, and those from `PRICED` on with the market.
CURRENCY, COLUMN, MULTIPLIER, UNITS, LOT_SIZE, DAYS, FIRST_PIECE, END_PIECE = range(8)
PRICED, LOT_VALUE, DELTA, WEIGHT, CHANGES = range(8, 13)
#: A group: where its periods, strips and pairs lie in the tables of all groups, and its rates.
FIRST_PERIOD, PERIODS, FIRST_STRIP, END_STRIP, FIRST_PAIR, RNP_RATE, INTEREST = range(7)
#: Then the run of its periods that tiers cover. A cell keeps what is left of those alone.
FIRST_TIERED, TIERED = range(7, 9)
#: A strip: whether it is of DSFs, how many series it has, and those, the long-dated one first.
DEFERRED, MEMBERS, LONG_DATED = range(3)

HIGH, LOW = range(2)
LARGEST_DELTA = 2**55  # `scale` divides by it
RATES = "int64[:, :, :, ::1]"  # source, target, HIGH or LOW, numerator or denominator
SMALLEST_STRIP = 4  # a quarter and its months

#: Series, pieces, strips, pairs and losses.
Layout = tuple[Ints, Ints, Ints, Ints, Ints]


@step
def _convert_to_cents(change: int, numerator: int, denominator: int) -> int:
    """In millionths again, or `OUT_OF_RANGE` if that cannot be had exactly in 64 bits."""
    if change % MICROS_A_CENT == 0:
        cents = scale(change // MICROS_A_CENT, numerator, denominator)
    elif denominator < LARGEST_DELTA // MICROS_A_CENT:
        cents = scale(change, numerator, denominator * MICROS_A_CENT)
    else:
        return OUT_OF_RANGE
    return cents * MICROS_A_CENT if abs(cents) < OUT_OF_RANGE // MICROS_A_CENT else OUT_OF_RANGE


@kernel(VECTOR, MATRIX, RATES, CUBE)
def build_losses(numbers: Ints, series: Ints, rates: Ints, losses: Ints) -> None:
    """The 32 losses of a unit in each margin currency, followed by the size of the largest."""
    for number in numbers:
        own = series[number]
        for target in range(losses.shape[1]):
            largest = 0
            for state in range(32):
                change, rate = own[CHANGES + state % 16], rates[own[CURRENCY], target, state // 16]
                if target != own[CURRENCY] and abs(change) < OUT_OF_RANGE:
                    change = _convert_to_cents(change, rate[0], rate[1])
                if abs(change) >= OUT_OF_RANGE:
                    largest = OUT_OF_RANGE
                weight = own[WEIGHT] if state % 16 >= EXTREME_RISE else MICRO
                losses[number, target, state] = -scale(change, own[MULTIPLIER] * weight, MICRO * MICRO)
                largest = max(largest, abs(losses[number, target, state]))
            losses[number, target, 32] = largest


@step
def _convert(owed: int, rates: Ints, source: int, target: int) -> int:
    if source == target:
        return owed
    side = HIGH if owed > 0 else LOW
    return scale(owed, rates[source, target, side, 0], rates[source, target, side, 1])


@step
def _fits(held: Ints, series: Ints, losses: Ints, target: int) -> bool:
    """Whether every sum over these positions stays far inside 64 bits."""
    money = volume = 0.0
    for place in range(len(held)):
        number, lots = held[place, SERIES], float(abs(held[place, NET]))
        units = lots * series[number, UNITS]
        money += units * losses[number, target, 32] + lots * abs(series[number, LOT_VALUE])
        money += abs(held[place, COST]) * max(1.0, series[number, LOT_SIZE] / MICRO)
        volume += units * abs(series[number, DELTA])
    return money < OUT_OF_RANGE / 4 and volume < LARGEST_DELTA


@step
def _naked(losses: Ints, volume: int) -> int:
    return max(0, largest(maximum(load(losses, 0) * volume, load(losses, LANES) * volume)))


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
def _neutralise(
    group: Ints, strips: Ints, series: Ints, losses: Ints, rates: Ints, target: int, work: Ints, result: Ints
) -> None:
    net, free, cost, revaluation = work[0], work[1], work[2], work[3]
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
                naked += _naked(losses[member, target], taken * series[member, UNITS])
        result[INITIAL] += scale(naked, group[RNP_RATE], MICRO)
        if strips[strip, DEFERRED]:
            financing = _financing(members, series, net, cost, size, group[INTEREST])
            result[DELIVERY] = add(
                result[DELIVERY], _convert(financing, rates, series[long_dated, CURRENCY], target)
            )


@step
def _value(held: Ints, series: Ints, rates: Ints, target: int, work: Ints, result: Ints) -> None:
    cost, revaluation = work[2], work[3]
    for place in range(len(held)):
        number = held[place, SERIES]
        column, source, paid = series[number, COLUMN], series[number, CURRENCY], cost[number]
        if column == OPTION_VALUE:
            result[PAYMENT] = add(result[PAYMENT], _convert(paid, rates, source, target))
            paid = 0
        if series[number, PRICED]:
            owed = paid - held[place, NET] * series[number, LOT_VALUE] + revaluation[number]
            result[column] = add(result[column], _convert(owed, rates, source, target))


@step
def _cut_into_periods(
    held: Ints,
    series: Ints,
    pieces: Ints,
    losses: Ints,
    target: int,
    states: int,
    free: Ints,
    periods: Periods,
) -> int:
    """Adds the free lots to their periods, and returns how many periods are held. `free` is zero again."""
    sums, left, listed, _ = periods
    count = 0
    for place in range(len(held)):
        number = held[place, SERIES]
        lots, free[number] = free[number], 0
        for piece in range(series[number, FIRST_PIECE], series[number, END_PIECE] if lots else 0):
            period, volume = pieces[piece, 0], lots * pieces[piece, 1]
            for state in range(0, states, LANES):
                store(
                    sums[period],
                    state,
                    load(sums[period], state) + load(losses[number, target], state) * volume,
                )
            listed[count] = period
            count += 1 - left[period, LEFT_MARGIN]
            left[period, LEFT_DELTA] += volume * series[number, DELTA]
            left[period, LEFT_MARGIN] = 1  # for now only a mark that the period is listed
    return count


@step
def _keep_tiered(periods: Periods, count: int, group: Ints, leftovers: Ints, start: int) -> None:
    """Moves what tiers can use to the cell's `leftovers`, and clears the periods for the next cell."""
    _, left, listed, _ = periods
    for period in range(group[TIERED]):
        for column in range(2):
            leftovers[start + period, column] = left[group[FIRST_TIERED] + period, column]
    for each in range(count):
        left[listed[each], LEFT_DELTA] = left[listed[each], LEFT_MARGIN] = 0


@step
def _margin_cell(
    held: Ints,
    group: Ints,
    target: int,
    tables: Layout,
    rates: Ints,
    work: Ints,
    periods: Periods,
    result: Ints,
) -> int:
    """Fills `result`, and returns how many periods are held."""
    series, pieces, strips, pairs, losses = tables
    for column in range(BASE):
        result[column] = 0
    if not _fits(held, series, losses, target):
        result[INITIAL] = OUT_OF_RANGE
        return 0
    net, free, cost, revaluation, states = work[0], work[1], work[2], work[3], LANES
    for place in range(len(held)):
        number = held[place, SERIES]
        net[number] = free[number] = held[place, NET]
        cost[number], revaluation[number] = scale(held[place, COST], series[number, LOT_SIZE], MICRO), 0
        states = states if series[number, CURRENCY] == target else 2 * LANES
    if len(held) >= SMALLEST_STRIP:
        _neutralise(group, strips, series, losses, rates, target, work, result)
    _value(held, series, rates, target, work, result)
    count = _cut_into_periods(held, series, pieces, losses, target, states, free, periods)
    result[INITIAL] += net_periods(pairs[group[FIRST_PAIR] :], group[PERIODS], periods, count, states)
    return count


@kernel(VECTOR, MATRIX, MATRIX, MATRIX, VECTOR, *[MATRIX] * 4, VECTOR, CUBE, RATES, VECTOR, *[MATRIX] * 3)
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
    pairs: Ints,
    losses: Ints,
    rates: Ints,
    left_starts: Ints,
    leftovers: Ints,
    results: Ints,
    work: Ints,
) -> None:
    """Values each stale cell and nets it within its risk group.

    `work` has a column for each series: net lots, free lots (zero between cells), cost and revaluation.
    """
    most, tables = 0, (series, pieces, strips, pairs, losses)
    for cell in stale:
        most = max(most, groups[cells[cell, GROUP], PERIODS])
    sums, left = np.zeros((most, 2 * LANES), np.int64), np.zeros((most, 2), np.int64)
    periods = sums, left, np.zeros(most + 1, np.int64), np.zeros((2, most + 1), np.int64)
    for cell in stale:
        held = positions[extents[cell, START] : extents[cell, START] + extents[cell, SIZE]]
        group, target = groups[cells[cell, GROUP]], currencies[cells[cell, ROW]]
        count = _margin_cell(held, group, target, tables, rates, work, periods, results[cell])
        _keep_tiered(periods, count, group, leftovers, left_starts[cell])
