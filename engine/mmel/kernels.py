"""The array path of MMeL. Futures are linear, so of the ten scenarios only the two ends can be the worst."""

import numpy as np

from engine.arrays import SIZE, START
from engine.cells import COST, NET, SERIES
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, VECTOR, divide, kernel, scale, step
from engine.mmel.readable import DELIVERY, INITIAL, MARK_TO_MARKET
from engine.money import MICRO

#: A contract, with amounts in millionths. `GROUP` is -1 for none, and `HOURS` is 0 while it has no price.
HOURS, PRICE, COLUMN, IN_DELIVERY, GROUP, LOT_MARGIN, LOT_MINIMUM, STRADDLE = range(8)
#: A product group.
FACTOR, LIMIT = range(2)
_LONG, _SHORT, _LONG_LOTS, _SHORT_LOTS, _RATE, _MINIMUM = range(6)


@step
def _group_margin(sums: Ints, group: Ints) -> int:
    long, short = sums[_LONG], sums[_SHORT]
    together = max(long - scale(short, group[FACTOR], MICRO), short - scale(long, group[FACTOR], MICRO))
    margin = long + short - scale(long + short - together, group[LIMIT], MICRO)
    return int(max(margin + min(sums[_LONG_LOTS], sums[_SHORT_LOTS]) * sums[_RATE], sums[_MINIMUM]))


@kernel(VECTOR, *[MATRIX] * 5)
def margin_accounts(
    rows: Ints, positions: Ints, extents: Ints, contracts: Ints, groups: Ints, columns: Ints
) -> None:
    sums = np.zeros((len(groups), 6), np.int64)
    for row in rows:
        result, size, largest_rate, lots_held = columns[row], 0.0, 0.0, 0.0
        result[:], sums[:] = 0, 0
        for place in range(extents[row, START], extents[row, START] + extents[row, SIZE]):
            contract, net, cost = (
                contracts[positions[place, SERIES]],
                positions[place, NET],
                positions[place, COST],
            )
            lots, group = abs(net), contract[GROUP]
            size += (abs(float(cost)) + lots * abs(float(contract[PRICE]))) * contract[HOURS]
            size += lots * float(contract[LOT_MARGIN] + contract[LOT_MINIMUM])
            largest_rate, lots_held = max(largest_rate, float(contract[STRADDLE])), lots_held + lots
            result[contract[COLUMN]] += (cost - net * contract[PRICE]) * contract[HOURS]
            if group < 0:
                column = DELIVERY if contract[IN_DELIVERY] else INITIAL
                result[column] += lots * max(contract[LOT_MARGIN], contract[LOT_MINIMUM])
                continue
            sums[group, _LONG if net > 0 else _SHORT] += lots * contract[LOT_MARGIN]
            sums[group, _MINIMUM] += lots * contract[LOT_MINIMUM]
            if net and contract[STRADDLE]:
                sums[group, _LONG_LOTS if net > 0 else _SHORT_LOTS] += lots
                sums[group, _RATE] = max(sums[group, _RATE], contract[STRADDLE])
        if size + largest_rate * lots_held >= OUT_OF_RANGE:
            result[:] = OUT_OF_RANGE
            continue
        for group in range(len(groups)):
            result[INITIAL] += _group_margin(sums[group], groups[group])
        for column in range(len(result)):
            result[column] = divide(result[column], MICRO // 100)
        result[MARK_TO_MARKET] = max(result[MARK_TO_MARKET], -result[INITIAL] - result[DELIVERY])
