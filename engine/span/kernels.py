"""SPAN for many portfolios, in `int64`. It follows `engine.span.readable` step by step.

`held` has one row for each slot that the account holds, in order: the columns of a lot, added up, then the
delta that spreads have left and the cents gathered so far.
"""

import numpy as np

from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, add, divide, kernel, scale, step
from engine.lanes import largest, load, repeat, store
from engine.span import tables as t
from engine.span.tables import CALLS, CENT, DELTA, END, FIRST, MAGNITUDE, PUTS, RATIO, SIDE, SLOT, VALUE
from schemas.span_model import FINE, SCENARIOS

LEFT, RISK, MINIMUM = range(SLOT + 1, SLOT + 4)

#: While lots times magnitudes add up to less, no sum overflows and every delta can be a denominator.
LIMIT = 5e16


@step
def _gather(contracts: Ints, quantities: Ints, lots: Ints, net: Ints, places: Ints, held: Ints) -> int:
    """Fills `held` and returns its length, or -1 if a sum may not fit. `net` and `places` stay zero."""
    count, bound = 0, 0.0
    for each in range(len(contracts)):
        contract = np.uint64(contracts[each])  # an unsigned index spares the check for a negative one
        bound += abs(float(quantities[each])) * lots[contract, MAGNITUDE]
        net[contract] += quantities[each]
        slot = lots[contract, SLOT]
        if not places[np.uint64(slot)]:
            places[slot], place = 1, count
            while place and held[place - 1, SLOT] > slot:
                held[place, SLOT] = held[place - 1, SLOT]
                place -= 1
            held[place, SLOT] = slot
            count += 1
    for place in range(count):
        places[held[place, SLOT]] = place
        for column in range(SLOT):
            held[place, column] = 0
    for each in range(len(contracts)):
        contract = np.uint64(contracts[each])
        quantity, row = net[contract], np.uint64(places[np.uint64(lots[contract, SLOT])])
        net[contract] = 0
        store(held[row], 0, load(held[row], 0) + load(lots[contract], 0) * quantity)
        held[row, DELTA] += quantity * lots[contract, DELTA]
        held[row, VALUE] += quantity * lots[contract, VALUE]
        held[row, CALLS] += max(-quantity, 0) * lots[contract, CALLS]
        held[row, PUTS] += max(-quantity, 0) * lots[contract, PUTS]
    for place in range(count):
        places[held[place, SLOT]] = 0
        held[place, LEFT], held[place, RISK], held[place, MINIMUM] = held[place, DELTA], 0, 0
    return count if bound < LIMIT else -1


@step
def _place(held: Ints, count: int, slot: int) -> int:
    """The first row whose slot is `slot` or later."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if held[middle, SLOT] < slot:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _total(held: Ints, start: int, end: int, column: int) -> int:
    total = 0
    for place in range(start, end):
        total += held[place, column]
    return total


@step
def _take(held: Ints, start: int, end: int, sign: int, wanted: int) -> int:
    """Uses up deltas of one sign, earliest period first, and returns how many it found."""
    missing = wanted
    for place in range(start, end):
        taken = min(missing, max(sign * held[place, LEFT], 0))
        held[place, LEFT] -= sign * taken
        missing -= taken
    return wanted - missing


@step
def _scan_and_minimum(held: Ints, count: int, slots: Ints, commodities: Ints) -> None:
    scan_start = som_start = 0
    for place in range(count):
        slot, end = held[place, SLOT], place + 1
        following = held[min(end, count - 1), SLOT]
        is_last = end == count or slots[following, t.COMMODITY] != slots[slot, t.COMMODITY]
        if is_last or slots[following, t.SCAN_GROUP] != slots[slot, t.SCAN_GROUP]:
            losses = repeat(0)
            for each in range(scan_start, end):
                losses = losses + load(held[each], 0)
            held[place, RISK], scan_start = divide(max(0, largest(losses)), CENT), end
        if is_last or slots[following, t.SOM_GROUP] != slots[slot, t.SOM_GROUP]:
            if slots[slot, t.SOM_RATE]:
                calls, puts = _total(held, som_start, end, CALLS), _total(held, som_start, end, PUTS)
                is_gross = commodities[slots[slot, t.COMMODITY], t.SOM_GROSS]
                short = calls + puts if is_gross else max(calls, puts)
                held[place, MINIMUM] = scale(short, slots[slot, t.SOM_RATE], FINE * CENT)
            som_start = end


@step
def _spreads_formed(held: Ints, count: int, legs: Ints, first: int, end: int, sign: int, netted: int) -> int:
    """How many spreads the legs allow, with side A of `sign`. A `netted` leg offers only its net delta."""
    formed = OUT_OF_RANGE
    for leg in range(first, end):
        available, place = 0, _place(held, count, legs[leg, FIRST])
        while place < count and held[place, SLOT] < legs[leg, END]:
            delta = sign * legs[leg, SIDE] * held[place, LEFT]
            available += delta if netted else max(delta, 0)
            place += 1
        if available <= 0:
            return 0
        formed = min(formed, scale(available, FINE, legs[leg, RATIO]))
    return formed


@step
def _intra(held: Ints, count: int, slots: Ints, commodities: Ints, spreads: Ints, legs: Ints) -> None:
    done = -1
    for place in range(1, count):
        commodity = slots[held[place, SLOT], t.COMMODITY]
        if commodity == done or commodity != slots[held[place - 1, SLOT], t.COMMODITY]:
            continue
        done = commodity
        for spread in range(commodities[commodity, t.INTRA_START], commodities[commodity, t.INTRA_END]):
            first, end = spreads[spread, t.LEGS_START], spreads[spread, t.LEGS_END]
            for sign in range(1, -2, -2):
                formed = _spreads_formed(held, count, legs, first, end, sign, 0)
                if not formed:
                    continue
                for leg in range(first, end):
                    start, stop = _place(held, count, legs[leg, FIRST]), _place(held, count, legs[leg, END])
                    _take(held, start, stop, sign * legs[leg, SIDE], scale(formed, legs[leg, RATIO], FINE))
                charge = scale(formed, spreads[spread, t.CHARGE], FINE * CENT)
                held[place, RISK] = add(held[place, RISK], charge if formed < OUT_OF_RANGE else formed)
    for place in range(count):
        slot, left = held[place, SLOT], abs(held[place, LEFT])
        if slots[slot, t.SPREAD_RATE] or slots[slot, t.OUTRIGHT_RATE]:
            used = scale(abs(held[place, DELTA]) - left, slots[slot, t.SPREAD_RATE], FINE * CENT)
            outright = scale(left, slots[slot, t.OUTRIGHT_RATE], FINE * CENT)
            held[place, RISK] = add(held[place, RISK], add(used, outright))


@kernel()
def _doubled(numbers: Ints) -> Ints:
    longer = np.empty(2 * len(numbers), np.int64)
    for each in range(len(numbers)):
        longer[each] = numbers[each]
    return longer


@kernel()
def _sort(numbers: Ints) -> None:
    """A Shell sort, which compiles seconds faster than `np.sort`."""
    gap = len(numbers)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for each in range(gap, len(numbers)):
            number, place = numbers[each], each
            while place >= gap and numbers[place - gap] > number:
                numbers[place] = numbers[place - gap]
                place -= gap
            numbers[place] = number


@kernel()
def _candidates(held: Ints, count: int, slots: Ints, commodities: Ints, starts: Ints, pairs: Ints) -> Ints:
    """The inter-commodity spreads whose first two legs are held, in their turn."""
    nodes, size = np.empty(2 * count, np.int64), 0
    for place in range(count):
        whole = commodities[slots[held[place, SLOT], t.COMMODITY], t.WHOLE]
        for node in (whole, slots[held[place, SLOT], t.NODE]):
            if node >= 0 and (size == 0 or node > nodes[size - 1]):
                nodes[size] = node
                size += 1
    found, total = np.empty(size, np.int64), 0
    for one in nodes[:size]:
        low = starts[one]
        for other in nodes[:size]:
            high = starts[one + 1]
            if low == high or pairs[0, low] > other:
                continue
            while low < high:
                middle = (low + high) // 2
                if pairs[0, middle] < other:
                    low = middle + 1
                else:
                    high = middle
            while low < starts[one + 1] and pairs[0, low] == other:
                if total == len(found):
                    found = _doubled(found)
                found[total] = pairs[1, low]
                total, low = total + 1, low + 1
    _sort(found[:total])
    return found[:total]


@kernel()
def _risk_of(held: Ints, start: int, end: int, taken: int, node: Ints, slots: Ints, paired: Ints) -> int:
    """The weighted price risk of `taken` deltas of a tier, in UNITS."""
    active, worst = 0, -OUT_OF_RANGE
    for scenario in range(SCENARIOS):
        loss = _total(held, start, end, scenario)
        if loss > worst:
            active, worst = scenario, loss
    time = _total(held, start, end, 0) + _total(held, start, end, paired[0])
    twice = max(worst + _total(held, start, end, paired[active]) - time, 0) if worst > 0 else 0
    delta = abs(_total(held, start, end, DELTA))
    normal = scale(divide(twice, 2), min(taken, delta), delta) if delta else 0
    if node[t.METHOD] == t.NORMAL:
        return normal
    scan = node[t.NODE_SCAN]
    for place in range(start, end):
        if scan < 0 and held[place, DELTA]:
            scan = slots[held[place, SLOT], t.SLOT_SCAN]
    by_range = scale(taken, max(scan, 0), FINE)
    return by_range if node[t.METHOD] == t.SCAN_RANGE else min(normal, by_range)


@kernel()
def _credit(
    held: Ints, count: int, turns: Ints, spreads: Ints, legs: Ints, nodes: Ints, slots: Ints, paired: Ints
) -> None:
    for spread in turns:
        first, end = spreads[spread, t.LEGS_START], spreads[spread, t.LEGS_END]
        for sign in range(1, -2, -2):
            formed = _spreads_formed(held, count, legs, first, end, sign, 1)
            for leg in range(first, end if formed else first):
                start, stop = _place(held, count, legs[leg, FIRST]), _place(held, count, legs[leg, END])
                taken = _take(
                    held, start, stop, sign * legs[leg, SIDE], scale(formed, legs[leg, RATIO], FINE)
                )
                risk = _risk_of(held, start, stop, taken, nodes[legs[leg, t.LEG_NODE]], slots, paired)
                fits = max(risk, formed) < OUT_OF_RANGE
                credit = scale(risk, legs[leg, t.RATE], FINE * CENT) if fits else OUT_OF_RANGE
                held[start, RISK] = add(held[start, RISK], -credit)


@step
def _sum_up(
    held: Ints, count: int, slots: Ints, commodities: Ints, rates: Ints, target: int
) -> tuple[int, int]:
    total_risk = total_value = risk = minimum = value = 0
    for place in range(count):
        commodity = slots[held[place, SLOT], t.COMMODITY]
        risk, minimum = add(risk, held[place, RISK]), add(minimum, held[place, MINIMUM])
        value += held[place, VALUE]
        if place + 1 < count and slots[held[place + 1, SLOT], t.COMMODITY] == commodity:
            continue
        source = commodities[commodity, t.CURRENCY]
        numerator, denominator = rates[target, source, 0], rates[target, source, 1]
        if max(abs(risk), minimum) >= OUT_OF_RANGE or not denominator:
            return OUT_OF_RANGE, 0
        risk, value = max(risk, minimum), divide(value, CENT)
        if commodities[commodity, t.CAPPED]:
            value = min(value, risk)
        if numerator != denominator:
            risk, value = scale(risk, numerator, denominator), scale(value, numerator, denominator)
        total_risk, total_value = add(total_risk, risk), add(total_value, value)
        risk = minimum = value = 0
    return total_risk, total_value


@kernel(*[VECTOR] * 4, CUBE, *[MATRIX] * 9, VECTOR, VECTOR)
def margin_portfolios(
    starts: Ints,
    contracts: Ints,
    quantities: Ints,
    targets: Ints,
    rates: Ints,
    lots: Ints,
    slots: Ints,
    commodities: Ints,
    intra: Ints,
    intra_legs: Ints,
    nodes: Ints,
    spreads: Ints,
    legs: Ints,
    pairs: Ints,
    pair_starts: Ints,
    paired: Ints,
) -> Ints:
    """Cents of SPAN risk and of option value by portfolio. The risk is `OUT_OF_RANGE` if too large."""
    longest = 0
    for each in range(len(targets)):
        longest = max(longest, starts[each + 1] - starts[each])
    held, results = np.empty((longest, MINIMUM + 1), np.int64), np.zeros((2, len(targets)), np.int64)
    net, places = np.zeros(len(lots), np.int64), np.zeros(len(slots), np.int64)
    for each in range(len(targets)):
        own = slice(starts[each], starts[each + 1])
        count = _gather(contracts[own], quantities[own], lots, net, places, held)
        if count < 0:
            results[0, each] = OUT_OF_RANGE
            continue
        _scan_and_minimum(held, count, slots, commodities)
        _intra(held, count, slots, commodities, intra, intra_legs)
        if len(spreads):
            turns = _candidates(held, count, slots, commodities, pair_starts, pairs)
            _credit(held, count, turns, spreads, legs, nodes, slots, paired)
        risk, value = _sum_up(held, count, slots, commodities, rates, targets[each])
        results[0, each] = min(risk, OUT_OF_RANGE) if abs(value) < OUT_OF_RANGE else OUT_OF_RANGE
        results[1, each] = value
    return results
