"""The kernels behind `FuturesArrays`. `variation` says the same in readable form."""

import numpy as np

from engine.arrays import SIZE, START, append
from engine.house import Ints
from engine.kernels import CUBE, INT, MATRIX, VECTOR, add, divide, kernel, scale, step
from engine.lanes import load, store
from engine.marks import mark

VALUE_UNITS = 10**8  # of the currency, for the value of a lot

#: A contract: its combined commodity and currency, the value of a lot if priced, and its risk array.
COMMODITY, CURRENCY, IS_OPTION, PRICED, VALUE, RISK = range(6)
#: An account's valuation has these columns for each currency: the first in cents, the others in 1/10,000.
VARIATION, OPTIONS, PREMIUMS, VALUATIONS = range(4)
OPTION_UNITS = 10**4
#: A lot, listed under its contract: the account, quantity, and value at its price.
ROW, QUANTITY, BASIS = range(3)
#: A position, listed under its account in order of combined commodity: that, the contract, and net lots.
CONTRACT, NET = range(1, 3)
#: An account: its currency and its initial margin.
OWN_CURRENCY, INITIAL = range(2)


@step
def _loss(is_option: int, basis: int, value: int) -> int:
    if is_option:
        return divide(-value, VALUE_UNITS // OPTION_UNITS)
    return divide(basis - value, VALUE_UNITS // 100)


@step
def _position(positions: Ints, extents: Ints, row: int, commodity: int, contract: int) -> int:
    """The place of an account's position, which is opened flat if it is new."""
    first = extents[row, START]
    for place in range(first, first + extents[row, SIZE]):
        if positions[place, CONTRACT] == contract:
            return place
    place = append(extents, row)
    while place > first and positions[place - 1, COMMODITY] > commodity:
        for column in range(NET + 1):
            positions[place, column] = positions[place - 1, column]
        place -= 1
    positions[place, COMMODITY], positions[place, CONTRACT], positions[place, NET] = commodity, contract, 0
    return place


@kernel(*[MATRIX] * 8)
def add_lots(
    new: Ints,
    contracts: Ints,
    lots: Ints,
    lot_extents: Ints,
    positions: Ints,
    extents: Ints,
    variation: Ints,
    stale: Ints,
) -> None:
    """Each row of `new` (account, contract, quantity, basis) moves one position and its variation margin."""
    for each in range(len(new)):
        row, number, quantity, basis = new[each, 0], new[each, 1], new[each, 2], new[each, 3]
        contract = contracts[number]
        positions[_position(positions, extents, row, contract[COMMODITY], number), NET] += quantity
        lot = append(lot_extents, number)
        lots[lot, ROW], lots[lot, QUANTITY], lots[lot, BASIS] = row, quantity, basis
        first = VALUATIONS * contract[CURRENCY]
        if contract[PRICED]:
            loss = _loss(contract[IS_OPTION], basis, contract[VALUE])
            variation[row, first + contract[IS_OPTION]] += quantity * loss
        if contract[IS_OPTION]:
            variation[row, first + PREMIUMS] += quantity * (basis // (VALUE_UNITS // OPTION_UNITS))
        mark(stale, row)


@kernel(*[MATRIX] * 6)
def reprice(
    values: Ints, contracts: Ints, lots: Ints, lot_extents: Ints, variation: Ints, moved: Ints
) -> None:
    """Each row of `values` (contract, value of a lot) moves the variation margin of its holders."""
    for each in range(len(values)):
        number, value = values[each, 0], values[each, 1]
        contract, first = contracts[number], lot_extents[number, START]
        is_option, was_priced, before = contract[IS_OPTION], contract[PRICED], contract[VALUE]
        column, basis, move = VALUATIONS * contract[CURRENCY] + is_option, 0, 0
        for lot in range(first, first + lot_extents[number, SIZE]):
            if lot == first or lots[lot, BASIS] != basis:  # carried lots all stand at one price
                basis = lots[lot, BASIS]
                move = _loss(is_option, basis, value) - was_priced * _loss(is_option, basis, before)
            variation[lots[lot, ROW], column] += lots[lot, QUANTITY] * move
            mark(moved, lots[lot, ROW])
        contract[PRICED], contract[VALUE] = 1, value


@kernel(VECTOR, MATRIX, MATRIX)
def set_risk(numbers: Ints, losses: Ints, contracts: Ints) -> None:
    for each in range(len(numbers)):
        store(contracts[numbers[each]], RISK, load(losses[each], 0))


@step
def convert(amount: int, rates: Ints, source: int, target: int) -> int:
    return amount if source == target else scale(amount, rates[source, target, 0], rates[source, target, 1])


@kernel(VECTOR, MATRIX, MATRIX, CUBE, INT)
def convert_variation(rows: Ints, accounts: Ints, variation: Ints, rates: Ints, currencies: int) -> Ints:
    """Variation margin, option value and unpaid premiums, in cents of each account's currency."""
    converted = np.zeros((len(rows), VALUATIONS), np.int64)
    for each, row in enumerate(rows):
        for currency in range(currencies):
            for column in range(VALUATIONS):
                amount = variation[row, VALUATIONS * currency + column]
                cents = amount if column == VARIATION else divide(amount, OPTION_UNITS // 100)
                cents = convert(cents, rates, currency, accounts[row, OWN_CURRENCY])
                converted[each, column] = add(converted[each, column], cents)
    return converted
