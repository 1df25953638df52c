"""The kernels behind `NasdaqArrays`. `readable` and `netting` say the same in readable form."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import COST, GROUP, NET, ROW, SERIES
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, add, kernel, scale
from engine.money import MICRO
from engine.nasdaq.market import MICROS_A_CENT
from engine.nasdaq.readable import BASE, DELIVERY, INITIAL, OPTION_VALUE, PAYMENT
from engine.nasdaq.scenarios import EXTREME_FALL, EXTREME_RISE, RUNGS
from engine.pricing import DAYS_A_YEAR

#: A series. The first columns change with the day, and those from `PRICED` on with the market.
CURRENCY, COLUMN, MULTIPLIER, UNITS, LOT_SIZE, DAYS, FIRST_PIECE, END_PIECE = range(8)
PRICED, LOT_VALUE, DELTA, WEIGHT, CHANGES = range(8, 13)
#: A group: where its periods, strips and pairs lie in the tables of all groups, and its rates.
FIRST_PERIOD, PERIODS, FIRST_STRIP, END_STRIP, FIRST_PAIR, END_PAIR, RNP_RATE, INTEREST = range(8)
#: A strip: whether it is of DSFs, how many series it has, and those, the long-dated one first.
DEFERRED, MEMBERS, LONG_DATED = range(3)
#: A spread: its credit, the sign that the product of its deltas must have, then two tiers of four columns.
CREDIT, SIGN, TIERS = range(3)
TIER_GROUP, TIER_FIRST, TIER_END, TIER_RATIO = range(4)
#: What a period has left after time spreads.
LEFT_DELTA, LEFT_MARGIN = range(2)

HIGH, LOW = range(2)
LARGEST_DELTA = 2**55  # `scale` divides by it
RATES = "int64[:, :, :, ::1]"  # source, target, HIGH or LOW, numerator or denominator


@kernel()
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


@kernel()
def _convert(owed: int, rates: Ints, source: int, target: int) -> int:
    if source == target:
        return owed
    side = HIGH if owed > 0 else LOW
    return scale(owed, rates[source, target, side, 0], rates[source, target, side, 1])


@kernel()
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


@kernel()
def _naked(losses: Ints, volume: int) -> int:
    worst = 0
    for state in range(32):
        worst = max(worst, volume * losses[state])
    return worst


@kernel()
def _neutral_size(members: Ints, series: Ints, free: Ints) -> int:
    size = abs(free[members[0]]) * series[members[0], PRICED]
    for leg in members[1:]:
        opposite = -free[leg] if free[members[0]] > 0 else free[leg]
        size = min(size, max(0, opposite) * series[leg, PRICED])
    return int(size)


@kernel()
def _financing(members: Ints, series: Ints, net: Ints, cost: Ints, size: int, rate: int) -> int:
    long_dated, paid_in, interest = members[0], 0, 0
    long_cost = scale(cost[long_dated], size, abs(net[long_dated]))
    for each in range(1, len(members) - 1):
        leg = members[each]
        paid_in += scale(cost[leg], size, abs(net[leg]))
        paid_in += scale(long_cost, series[leg, UNITS], series[long_dated, UNITS])
        interest += scale(max(0, -paid_in), rate * series[members[each + 1], DAYS], DAYS_A_YEAR * MICRO)
    return interest


@kernel()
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


@kernel()
def _take(sums: Ints, left: Ints, period: int, matched: int, states: int, taken: Ints) -> None:
    delta = abs(left[period, LEFT_DELTA])
    for state in range(states):
        loss = sums[period, state]
        taken[state] = loss if matched == delta else scale(loss, matched, delta)
        sums[period, state] -= taken[state]
    left[period, LEFT_DELTA] -= matched if left[period, LEFT_DELTA] > 0 else -matched


@kernel()
def _worst_pair(first: Ints, second: Ints, steps: int, states: int) -> int:
    worst = 0
    for fx in range(0, states, 16):
        for shift in range(fx, fx + 2):
            for one in range(7):
                for other in range(max(0, one - steps), min(7, one + steps + 1)):
                    worst = max(worst, first[shift + RUNGS[one]] + second[shift + RUNGS[other]])
        for extreme in (fx + EXTREME_RISE, fx + EXTREME_FALL):
            worst = max(worst, first[extreme] + second[extreme])
    return worst


@kernel()
def _net_periods(pairs: Ints, sums: Ints, left: Ints, states: int, taken: Ints) -> int:
    """Time spreads, then what each period has left. `sums` is zero again afterwards."""
    margin = longs = shorts = 0
    for period in range(len(left)):
        longs += left[period, LEFT_DELTA] > 0
        shorts += left[period, LEFT_DELTA] < 0
    for pair in range(len(pairs)):
        if not longs or not shorts:
            break
        one, other = left[pairs[pair, 0], LEFT_DELTA], left[pairs[pair, 1], LEFT_DELTA]
        if (one > 0 > other) or (one < 0 < other):
            matched = min(abs(one), abs(other))
            _take(sums, left, pairs[pair, 0], matched, states, taken[0])
            _take(sums, left, pairs[pair, 1], matched, states, taken[1])
            margin += _worst_pair(taken[0], taken[1], pairs[pair, 2], states)
            longs -= max(one, other) == matched
            shorts -= min(one, other) == -matched
    for period in range(len(left)):
        if left[period, LEFT_MARGIN]:
            worst = 0
            for state in range(states):
                worst = max(worst, sums[period, state])
                sums[period, state] = 0
            left[period, LEFT_MARGIN] = worst
            margin += worst
    return margin


@kernel(VECTOR, MATRIX, MATRIX, MATRIX, VECTOR, *[MATRIX] * 5, CUBE, RATES, VECTOR, MATRIX, MATRIX)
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
) -> None:
    """Values each stale cell and nets it within its risk group."""
    work, taken = np.zeros((4, len(series)), np.int64), np.empty((2, 32), np.int64)
    net, free, cost, revaluation = work[0], work[1], work[2], work[3]
    sums = np.zeros((groups[:, PERIODS].max(), 32), np.int64)
    for cell in stale:
        held = positions[extents[cell, START] : extents[cell, START] + extents[cell, SIZE]]
        group, target, result = groups[cells[cell, GROUP]], currencies[cells[cell, ROW]], results[cell]
        left = leftovers[left_starts[cell] : left_starts[cell] + group[PERIODS]]
        result[:], left[:], states = 0, 0, 16
        if not _fits(held, series, losses, target):
            result[INITIAL] = OUT_OF_RANGE
            continue
        for place in range(len(held)):
            number = held[place, SERIES]
            net[number] = free[number] = held[place, NET]
            cost[number], revaluation[number] = scale(held[place, COST], series[number, LOT_SIZE], MICRO), 0
            states = states if series[number, CURRENCY] == target else 32
        _neutralise(group, strips, series, losses, rates, target, work, result)
        for place in range(len(held)):
            number = held[place, SERIES]
            column, source = series[number, COLUMN], series[number, CURRENCY]
            if column == OPTION_VALUE:
                result[PAYMENT] = add(result[PAYMENT], _convert(cost[number], rates, source, target))
                cost[number] = 0
            if series[number, PRICED]:
                owed = cost[number] - net[number] * series[number, LOT_VALUE] + revaluation[number]
                result[column] = add(result[column], _convert(owed, rates, source, target))
            for piece in range(series[number, FIRST_PIECE], series[number, END_PIECE] if free[number] else 0):
                period, volume = pieces[piece, 0], free[number] * pieces[piece, 1]
                for state in range(states):
                    sums[period, state] += volume * losses[number, target, state]
                left[period, LEFT_DELTA] += volume * series[number, DELTA]
                left[period, LEFT_MARGIN] = 1  # for now only a mark that the period is held
            free[number] = 0
        result[INITIAL] += _net_periods(pairs[group[FIRST_PAIR] : group[END_PAIR]], sums, left, states, taken)


@kernel()
def _use_up(tier: Ints, side: int, matched: int) -> int:
    volume = margin = 0
    for period in range(len(tier)):
        volume += max(0, tier[period, LEFT_DELTA] * side)
    for period in range(len(tier)):
        if tier[period, LEFT_DELTA] * side > 0:
            part = scale(tier[period, LEFT_MARGIN], matched, volume)
            margin += part
            tier[period, LEFT_MARGIN] -= part
            tier[period, LEFT_DELTA] -= scale(tier[period, LEFT_DELTA], matched, volume)
    return margin


@kernel()
def _credit(spread: Ints, left: Ints) -> int:
    a, b = spread[TIERS : TIERS + 4], spread[TIERS + 4 :]
    first, second = left[a[TIER_FIRST] : a[TIER_END]], left[b[TIER_FIRST] : b[TIER_END]]
    one, other = first[:, LEFT_DELTA].sum(), second[:, LEFT_DELTA].sum()
    if np.sign(one) * np.sign(other) != spread[SIGN]:
        return 0
    matched_one = min(abs(one), scale(abs(other), a[TIER_RATIO], b[TIER_RATIO]))
    matched_other = min(abs(other), scale(abs(one), b[TIER_RATIO], a[TIER_RATIO]))
    credit = scale(_use_up(first, np.sign(one), matched_one), spread[CREDIT], MICRO)
    return credit + scale(_use_up(second, np.sign(other), matched_other), spread[CREDIT], MICRO)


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
    left, holder = np.zeros((groups[:, PERIODS].sum(), 2), np.int64), np.full(len(groups), -1)
    for row in rows:
        for cell in own_cells[extents[row, START] : extents[row, START] + extents[row, SIZE], 0]:
            group = cells[cell, GROUP]
            holder[group] = row
            for period in range(groups[group, PERIODS]):
                for column in range(2):
                    left[groups[group, FIRST_PERIOD] + period, column] = leftovers[
                        left_starts[cell] + period, column
                    ]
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
