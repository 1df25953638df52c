"""The kernels behind `FuturesArrays`. `variation` and `scan` say the same in readable form."""

import numpy as np

from engine.arrays import SIZE, START, append
from engine.ecc.scan import RISK_UNITS
from engine.ecc.spreads import RATE_UNITS
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, INT, MATRIX, VECTOR, add, divide, kernel, scale

VALUE_UNITS = 10**8  # of the currency, for the value of a lot

#: A contract: its combined commodity and currency, the value of a lot if priced, and its risk array.
COMMODITY, CURRENCY, IS_OPTION, PRICED, VALUE, RISK = range(6)
#: An account's valuation has two columns a currency: variation margin in cents, and options in 1/10,000.
OPTION_UNITS = 10**4
#: A lot, listed under its contract: the account, its cell there, quantity, and value at its price.
ROW, CELL, QUANTITY, BASIS = range(4)
#: An account: its currency, its initial margin, and whether that has to be worked out again.
OWN_CURRENCY, INITIAL, STALE = range(3)
#: A link, listed under one leg of a spread and sorted by the other: that leg, the spread's rank and rate.
OTHER, RANK, RATE = range(3)


@kernel()
def _loss(contract: Ints, basis: int, value: int) -> int:
    if contract[IS_OPTION]:
        return divide(-value, VALUE_UNITS // OPTION_UNITS)
    return divide(basis - value, VALUE_UNITS // 100)


@kernel()
def _variation(contract: Ints, basis: int) -> int:
    return _loss(contract, basis, contract[VALUE]) if contract[PRICED] else 0


@kernel(*[MATRIX] * 10, VECTOR)
def add_lots(
    new: Ints,
    contracts: Ints,
    lots: Ints,
    lot_extents: Ints,
    cells: Ints,
    cell_extents: Ints,
    sums: Ints,
    sum_extents: Ints,
    accounts: Ints,
    variation: Ints,
    flags: Ints,
) -> None:
    """Each row of `new` (account, contract, quantity, basis) adds to one cell's scenario sums."""
    for each in range(len(new)):
        row, number, quantity, basis = new[each, 0], new[each, 1], new[each, 2], new[each, 3]
        contract, first, cell = contracts[number], cell_extents[row, START], 0
        while cell < cell_extents[row, SIZE] and cells[first + cell, 0] != contract[COMMODITY]:
            cell += 1
        if cell == cell_extents[row, SIZE]:
            cells[append(cell_extents, row), 0] = contract[COMMODITY]
            append(sum_extents, row)
        for scenario in range(16):
            sums[sum_extents[row, START] + cell, scenario] += quantity * contract[RISK + scenario]
        lot = lots[append(lot_extents, number)]
        lot[ROW], lot[CELL], lot[QUANTITY], lot[BASIS] = row, cell, quantity, basis
        variation[row, 2 * contract[CURRENCY] + contract[IS_OPTION]] += quantity * _variation(contract, basis)
        accounts[row, STALE] = flags[row] = 1


@kernel(MATRIX, MATRIX, MATRIX, MATRIX, MATRIX, VECTOR)
def reprice(
    values: Ints, contracts: Ints, lots: Ints, lot_extents: Ints, variation: Ints, flags: Ints
) -> None:
    """Each row of `values` (contract, value of a lot) moves the variation margin of its holders."""
    for each in range(len(values)):
        number, value = values[each, 0], values[each, 1]
        contract, first = contracts[number], lot_extents[number, START]
        for lot in range(first, first + lot_extents[number, SIZE]):
            basis, row = lots[lot, BASIS], lots[lot, ROW]
            move = _loss(contract, basis, value) - _variation(contract, basis)
            variation[row, 2 * contract[CURRENCY] + contract[IS_OPTION]] += lots[lot, QUANTITY] * move
            flags[row] = 1
        contract[PRICED], contract[VALUE] = 1, value


@kernel(*[MATRIX] * 7, VECTOR)
def replace_risk(
    arrays: Ints,
    contracts: Ints,
    lots: Ints,
    lot_extents: Ints,
    sums: Ints,
    sum_extents: Ints,
    accounts: Ints,
    flags: Ints,
) -> None:
    """Each row of `arrays` (contract, risk array) moves the scenario sums of its holders."""
    change = np.empty(16, np.int64)
    for each in range(len(arrays)):
        number = arrays[each, 0]
        for scenario in range(16):
            change[scenario] = arrays[each, 1 + scenario] - contracts[number, RISK + scenario]
            contracts[number, RISK + scenario] = arrays[each, 1 + scenario]
        first = lot_extents[number, START]
        for lot in range(first, first + lot_extents[number, SIZE]):
            row = lots[lot, ROW]
            cell = sum_extents[row, START] + lots[lot, CELL]
            for scenario in range(16):
                sums[cell, scenario] += lots[lot, QUANTITY] * change[scenario]
            accounts[row, STALE] = flags[row] = 1


@kernel()
def _convert(amount: int, rates: Ints, source: int, target: int) -> int:
    return amount if source == target else scale(amount, rates[source, target, 0], rates[source, target, 1])


@kernel()
def _credit(longs: Ints, shorts: Ints, left: Ints, is_short: Ints, links: Ints, link_starts: Ints) -> int:
    """Finds the spreads among the commodities held, at a cost that does not grow with the table."""
    found = [(0, 0, 0) for _ in range(0)]  # empty, and of a type that numba can see
    for long in longs:
        first, end = link_starts[long], link_starts[long + 1]
        if end - first <= 8 * len(shorts):
            for link in range(first, end):
                if is_short[links[link, OTHER]]:
                    found.append((links[link, RANK], long, link))
        else:
            for short in shorts:
                link = first + np.searchsorted(links[first:end, OTHER], short)
                if link < end and links[link, OTHER] == short:
                    found.append((links[link, RANK], long, link))
    found.sort()
    credit = 0
    for _, one, spread in found:
        other = links[spread, OTHER]
        matched = min(left[one], left[other])
        left[one] -= matched
        left[other] -= matched
        credit += scale(matched, 2 * links[spread, RATE], RATE_UNITS)
    return credit


@kernel(VECTOR, *[MATRIX] * 5, VECTOR, CUBE, MATRIX, VECTOR)
def scan_accounts(
    rows: Ints,
    accounts: Ints,
    cells: Ints,
    cell_extents: Ints,
    sums: Ints,
    sum_extents: Ints,
    commodity_currencies: Ints,
    rates: Ints,
    links: Ints,
    link_starts: Ints,
) -> None:
    """Brings the initial margin of each stale account up to date from its scenario sums."""
    count = len(commodity_currencies)
    left, is_short = np.empty(count, np.int64), np.zeros(count, np.int64)
    longs, shorts = np.empty(count, np.int64), np.empty(count, np.int64)
    for row in rows:
        if not accounts[row, STALE]:
            continue
        margin, long_count, short_count = 0, 0, 0
        for cell in range(cell_extents[row, SIZE]):
            commodity, losses = (
                cells[cell_extents[row, START] + cell, 0],
                sums[sum_extents[row, START] + cell],
            )
            worst = 0
            for scenario in range(16):
                worst = max(worst, losses[scenario])
            risk = divide(worst, RISK_UNITS // 100)
            left[commodity] = _convert(
                risk, rates, commodity_currencies[commodity], accounts[row, OWN_CURRENCY]
            )
            margin = add(margin, left[commodity])
            if losses[12] + losses[13] > losses[10] + losses[11]:
                longs[long_count] = commodity
                long_count += 1
            elif losses[12] + losses[13] < losses[10] + losses[11]:
                shorts[short_count], is_short[commodity] = commodity, 1
                short_count += 1
        if long_count and short_count and margin < OUT_OF_RANGE:
            margin -= _credit(longs[:long_count], shorts[:short_count], left, is_short, links, link_starts)
        for short in shorts[:short_count]:
            is_short[short] = 0
        accounts[row, INITIAL], accounts[row, STALE] = margin, 0


@kernel(VECTOR, MATRIX, MATRIX, CUBE, INT)
def convert_variation(rows: Ints, accounts: Ints, variation: Ints, rates: Ints, currencies: int) -> Ints:
    """Variation margin and option value, in cents of each account's currency."""
    converted = np.zeros((len(rows), 2), np.int64)
    for each, row in enumerate(rows):
        for column in range(2 * currencies):
            cents = (
                divide(variation[row, column], OPTION_UNITS // 100) if column % 2 else variation[row, column]
            )
            amount = _convert(cents, rates, column // 2, accounts[row, OWN_CURRENCY])
            converted[each, column % 2] = add(converted[each, column % 2], amount)
    return converted
