"""Time spreads between the periods of a cell, for the kernels. `netting` says the same in readable form.

The readable form walks all pairs, best first. Here each period has the set of its pairs, a bit for each in
that order. A pair that is in the set of a long period and of a short one can net, so the walk goes from one
such bit to the next, and a period that is used up takes its set away.
"""

from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import table, zeros
from engine.house import Ints
from engine.kernels import index, portion, step
from engine.lanes import LANES, Lanes, has_bits, largest, load, lowest_bit, maximum, reordering, repeat, store
from engine.nasdaq.columns import END_PAIR, FIRST_PAIR, FIRST_SET, PERIODS
from engine.nasdaq.layout import Pair
from engine.nasdaq.scenarios import LANE_OF, RUNGS
from engine.nasdaq.trays import JOB, JOB_SHIFT, LARGER, MATCHED, SMALLER, STEPS, WHOLE, WORST, Tray

_PAIRS_A_SET = 64 * LANES
_PERIOD_BITS = 24
_PERIOD_MASK = 2**_PERIOD_BITS - 1


def pack_pairs(pairs: Sequence[Pair], periods: int) -> tuple[Ints, Ints]:
    """A number for each pair; and for each 1,024 pairs in turn, each period's set of them."""
    first, second, steps = table([(pair.first, pair.second, pair.steps) for pair in pairs], 3).T
    ranks, sets = np.arange(len(pairs)), zeros(-(-len(pairs) // _PAIRS_A_SET), periods, LANES)
    for period in (first, second):
        np.bitwise_or.at(sets, (ranks // _PAIRS_A_SET, period, ranks // 64 % LANES), 1 << ranks % 64)
    return (np.minimum(steps, len(RUNGS) - 1) << _PERIOD_BITS | second) << _PERIOD_BITS | first, sets.ravel()


def _along_ladder(rungs: int) -> Callable[[Lanes], Lanes]:
    """Gives each scenario the loss so many rungs on, or at the ladder's end. The extremes keep their own."""
    order = list(range(LANES))
    for place, rung in enumerate(RUNGS):
        other = RUNGS[max(0, min(place + rungs, len(RUNGS) - 1))]
        for volatility in range(2):
            order[LANE_OF[rung + volatility]] = LANE_OF[other + volatility]
    return reordering(order)


_one_above, _one_below, _two_above, _two_below = map(_along_ladder, (1, -1, 2, -2))


@step
def _widen(reach: Lanes, above: Lanes, below: Lanes, is_wanted: bool) -> Lanes:
    return reach ^ (reach ^ maximum(reach, maximum(above, below))) & -int(is_wanted)


@step
def _worst_within(losses: Lanes, steps: int) -> Lanes:
    """For each scenario, the worst loss at most `steps` rungs away: up to six, as 1 + 1 + 2 + 2."""
    reach = _widen(losses, _one_above(losses), _one_below(losses), steps > 0)
    reach = _widen(reach, _one_above(reach), _one_below(reach), (steps > 0) & (steps & 1 == 0))
    reach = _widen(reach, _two_above(reach), _two_below(reach), steps > 2)
    return _widen(reach, _two_above(reach), _two_below(reach), steps > 4)


@step
def _oppose(jobs: int, held: int, width: int, sets: Ints, tray: Tray) -> int:
    """Leaves in each job's first set the pairs that can net, and lists and counts the jobs that have any."""
    for each in range(2 * jobs):
        store(tray.pair_sets, each * LANES, repeat(0))
    for place in range(held):
        job, slot = tray.held[place] >> JOB_SHIFT, index(tray.held[place])
        start = (2 * job + (tray.deltas[slot] < 0)) * LANES
        own = load(sets, (slot - job * width) * LANES) & -int(tray.deltas[slot] != 0)
        store(tray.pair_sets, start, load(tray.pair_sets, start) | own)
    count = 0
    for job in range(jobs):
        opposed = load(tray.pair_sets, 2 * job * LANES) & load(tray.pair_sets, (2 * job + 1) * LANES)
        store(tray.pair_sets, 2 * job * LANES, opposed)
        tray.netting[index(count)] = job
        count += has_bits(opposed)
    return count


@step
def _match_best(job: int, width: int, pairs: Ints, sets: Ints, tray: Tray, spread: Ints) -> bool:
    """Nets the deltas of a job's best pair, and describes that in `spread`. Returns whether it has more."""
    opposed = load(tray.pair_sets, 2 * job * LANES)
    pair = pairs[index(lowest_bit(opposed))]
    one, other = pair & _PERIOD_MASK, pair >> _PERIOD_BITS & _PERIOD_MASK
    first = index(job * width)
    one_delta, other_delta = tray.deltas[first + one], tray.deltas[first + other]
    excess = abs(other_delta) - abs(one_delta)
    swap = (one ^ other) & excess >> 63
    smaller, larger = index(one ^ swap), index(other ^ swap)
    used_up = load(sets, smaller * LANES) | load(sets, larger * LANES) & -int(excess == 0)
    opposed = opposed & (used_up ^ -1)
    store(tray.pair_sets, 2 * job * LANES, opposed)
    tray.deltas[first + smaller], tray.deltas[first + larger] = 0, one_delta + other_delta
    spread[JOB], spread[SMALLER], spread[LARGER] = job, first + smaller, first + larger
    spread[MATCHED], spread[WHOLE] = (
        min(abs(one_delta), abs(other_delta)),
        max(abs(one_delta), abs(other_delta)),
    )
    spread[STEPS], spread[WORST] = pair >> 2 * _PERIOD_BITS, 0
    return has_bits(opposed)


@step
def find_spreads(jobs: int, held: int, group: Ints, pairs: Ints, pair_sets: Ints, tray: Tray) -> int:
    """Lists the time spreads of the `held` slots, a round of one for each job at a time, and counts them."""
    count, width, first_set = 0, group[PERIODS], group[FIRST_SET]
    for first_pair in range(group[FIRST_PAIR], group[END_PAIR], _PAIRS_A_SET):
        own_pairs, sets = pairs[first_pair:], pair_sets[first_set:]
        netting = _oppose(jobs, held, width, sets, tray)
        while netting:
            in_round, netting = netting, 0
            for place in range(in_round):
                job = tray.netting[index(netting)] = tray.netting[place]
                netting += _match_best(job, width, own_pairs, sets, tray, tray.spreads[index(count + place)])
            count += in_round
        first_set += width * LANES
    return count


@step
def charge_spreads(count: int, tray: Tray) -> None:
    """Takes what each spread matches out of its slots' sums, and raises its margin to the worst of that."""
    for place in range(count):
        spread = tray.spreads[place]
        smaller, larger = spread[SMALLER] * LANES, spread[LARGER] * LANES
        whole, shared = load(tray.sums, smaller), load(tray.sums, larger)
        taken = portion(shared, spread[MATCHED], spread[WHOLE])
        store(tray.sums, smaller, repeat(0))
        store(tray.sums, larger, shared - taken)
        spread[WORST] = max(spread[WORST], largest(_worst_within(whole, spread[STEPS]) + taken))
