"""Time spreads between the periods of one cell, for the kernels. `netting` says the same in readable form.

The readable form walks all pairs, best first. A long and a short period that are each other's best partner
meet in that walk just as they are now, so they can be netted at once, and only held periods are looked at.
"""

from engine.house import Ints
from engine.kernels import portion, step
from engine.lanes import LANES, Lanes, largest, load, maximum, reordering, repeat, store
from engine.nasdaq.scenarios import RUNGS

#: A cell's periods: their scenario sums, what they have left, those held, and those long and short.
Periods = tuple[Ints, Ints, Ints, Ints]
#: What a period has left after time spreads.
LEFT_DELTA, LEFT_MARGIN = range(2)
LONG, SHORT = range(2)

#: A group's pairs are a square table of `pair_key`, with `NO_PAIR` where two periods do not net.
NO_PAIR = 2**40
_STEP_BITS, _PLACE_BITS = 3, 20


def pair_key(rank: int, steps: int) -> int:
    return rank << _STEP_BITS | min(steps, len(RUNGS) - 1)


def _neighbours(direction: int) -> list[int]:
    """Each scenario's next on the ladder at the same volatility. The ends and the extremes have none."""
    order = list(range(LANES))
    for place, rung in enumerate(RUNGS):
        if 0 <= place + direction < len(RUNGS):
            order[rung : rung + 2] = RUNGS[place + direction], RUNGS[place + direction] + 1
    return order


_rung_above, _rung_below = reordering(_neighbours(1)), reordering(_neighbours(-1))


@step
def _best_partner(pairs: Ints, width: int, period: int, others: Ints, count: int) -> tuple[int, int]:
    """The key of the best pair of `period` with one of `others`, and that one's place among them."""
    best = NO_PAIR << _PLACE_BITS
    for place in range(count):
        best = min(best, pairs[period * width + others[place]] << _PLACE_BITS | place)
    return best >> _PLACE_BITS, best & (1 << _PLACE_BITS) - 1


@step
def _take(sums: Ints, state: int, matched: int, delta: int) -> Lanes:
    losses = load(sums, state)
    taken = losses if matched == delta else portion(losses, matched, delta)
    store(sums, state, losses - taken)
    return taken


@step
def _spread(sums: Ints, left: Ints, one: int, other: int, steps: int, states: int) -> int:
    """Nets two periods of opposite sides, and returns the margin of what is matched."""
    if abs(left[one, LEFT_DELTA]) > abs(left[other, LEFT_DELTA]):
        one, other = other, one
    matched, worst = abs(left[one, LEFT_DELTA]), 0
    for state in range(0, states, LANES):
        reach = _take(sums[one], state, matched, matched)
        for _ in range(steps):
            reach = maximum(reach, maximum(_rung_above(reach), _rung_below(reach)))
        worst = max(worst, largest(reach + _take(sums[other], state, matched, abs(left[other, LEFT_DELTA]))))
    left[other, LEFT_DELTA] += left[one, LEFT_DELTA]
    left[one, LEFT_DELTA] = 0
    return worst


@step
def _spread_all(pairs: Ints, width: int, periods: Periods, longs: int, shorts: int, states: int) -> int:
    sums, left, _, sides = periods
    margin, place = 0, 0
    while longs and shorts:
        long = sides[LONG, place]
        key, other = _best_partner(pairs, width, long, sides[SHORT], shorts)
        short = sides[SHORT, other]
        if key != NO_PAIR:
            _, rival = _best_partner(pairs, width, short, sides[LONG], longs)
            if rival != place:
                place = rival
                continue
            margin += _spread(sums, left, long, short, key & (1 << _STEP_BITS) - 1, states)
        if not left[short, LEFT_DELTA]:
            shorts -= 1
            sides[SHORT, other] = sides[SHORT, shorts]
        if key == NO_PAIR or not left[long, LEFT_DELTA]:
            longs -= 1
            sides[LONG, place], place = sides[LONG, longs], 0
    return margin


@step
def net_periods(pairs: Ints, width: int, periods: Periods, count: int, states: int) -> int:
    """Time spreads, then what each of the `count` held periods has left. The sums end up zero again."""
    sums, left, listed, sides = periods
    longs = shorts = 0
    for each in range(count):
        period = sides[LONG, longs] = sides[SHORT, shorts] = listed[each]
        longs += left[period, LEFT_DELTA] > 0
        shorts += left[period, LEFT_DELTA] < 0
    margin = _spread_all(pairs, width, periods, longs, shorts, states)
    for each in range(count):
        period, worst = listed[each], repeat(0)
        for state in range(0, states, LANES):
            worst = maximum(worst, load(sums[period], state))
            store(sums[period], state, repeat(0))
        left[period, LEFT_MARGIN] = largest(worst)
        margin += left[period, LEFT_MARGIN]
    return margin
