"""Keeps the arrays' copy of the ledger's lots."""

import numpy as np

from engine.ecc.arrays import FuturesArrays
from engine.ecc.kernels import VALUE_UNITS
from engine.ecc.state import Contracts
from engine.house import House, Ints
from engine.ledger import Ledger, Lot
from engine.ledger_kernels import ACCOUNT, INSTRUMENT, MICROS, PRICE, QUANTITY
from engine.money import MICRO
from engine.numbering import Lookup

_NUMBER, _SIZE = range(2)


class Mirror:
    """It begins by copying the whole ledger, which may have been restored."""

    def __init__(self, house: House, contracts: Contracts, ledger: Ledger, arrays: FuturesArrays) -> None:
        self._house, self._contracts, self._ledger, self._arrays = house, contracts, ledger, arrays
        self._rows, self._terms = Lookup(ledger.accounts, 1), Lookup(ledger.instruments, 2)
        self._is_outdated = True

    def add(self, lot: Lot) -> None:
        if not self._is_outdated:
            self._arrays.add(self._house.rows[lot.account], lot)

    def add_trades(self, lots: Ints) -> None:
        """Routine trades: their prices are whole millionths, and their sizes whole hundredths."""
        terms = self._terms.rows(lots[:, INSTRUMENT], self._describe)
        self._hand_over(lots, terms, self._ledger.prices.table[lots[:, PRICE], MICROS] * terms[:, _SIZE])

    def outdate(self) -> None:
        """The next `refresh` starts afresh, and so drops closed lots."""
        self._is_outdated = True

    def refresh(self) -> None:
        if not self._is_outdated:
            return
        self._is_outdated = False
        self._arrays.clear_lots()
        lots, prices = self._ledger.all_lots(), self._ledger.prices.decimals
        terms = self._terms.rows(lots[:, INSTRUMENT], self._describe)
        pairs, places = np.unique(terms[:, _NUMBER] * len(prices) + lots[:, PRICE], return_inverse=True)
        distinct = (divmod(pair, len(prices)) for pair in pairs.tolist())
        values = [self._arrays.lot_value(number, prices[price]) for number, price in distinct]
        self._hand_over(lots, terms, np.array(values, np.int64)[places])

    def _hand_over(self, lots: Ints, terms: Ints, values: Ints) -> None:
        rows = self._rows.rows(lots[:, ACCOUNT], lambda account: (self._house.rows[account],))
        self._arrays.add_all(np.column_stack([rows, terms[:, _NUMBER], lots[:, QUANTITY], values]))

    def _describe(self, name: str) -> tuple[int, int]:
        return self._arrays.number(name), int(self._contracts[name].contract_size * (VALUE_UNITS // MICRO))
