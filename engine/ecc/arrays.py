"""The array path for futures: variation margin and scenario sums, moved by each change."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from engine.arrays import Index, Jagged, Rates, grown, take_rows, zeros
from engine.ecc import kernels
from engine.ecc.spreads import Spreads
from engine.fx import FxTable
from engine.house import Ints
from engine.ledger import Lot
from schemas.houses.ecc import EccInstrument


class FuturesArrays:
    """Changes queue up and reach the kernels together, so that ticks of one batch are conflated."""

    def __init__(self, fx: FxTable, spreads: Spreads) -> None:
        self._spreads = spreads
        self._rates = Rates(fx)
        self._numbers: Index[str] = Index()
        self._commodities: Index[str] = Index()
        self._sizes: list[Decimal] = []
        self._contracts = zeros(16, kernels.RISK + 16)
        self._commodity_currencies = zeros(16)
        self._accounts = zeros(16, 3)
        self._flags = zeros(16)
        self._links: tuple[Ints, Ints] | None = None
        self._new_values: dict[int, Decimal] = {}
        self._new_risk: dict[int, Sequence[int]] = {}
        self.clear_lots()

    def clear_lots(self) -> None:
        """Closed lots stay in the arrays as two opposite rows, until all are cleared and added again."""
        self._lots, self._cells, self._sums = Jagged(4), Jagged(1), Jagged(16)
        self._variation = zeros(len(self._accounts), 0)
        self._new_lots: list[tuple[int, int, int, int]] = []
        self._accounts[:, kernels.STALE] = 1

    def open_account(self, row: int, currency: str) -> None:
        self._accounts, self._flags = grown(self._accounts, row + 1), grown(self._flags, row + 1)
        self._accounts[row, kernels.OWN_CURRENCY] = self._rates.number(currency)

    def define(self, instrument: EccInstrument, combined_commodity: str) -> None:
        number, currency = self._numbers(instrument.instrument), self._rates.number(instrument.currency)
        commodity = self._commodities(combined_commodity)
        self._sizes.append(instrument.contract_size * kernels.VALUE_UNITS)
        self._contracts = grown(self._contracts, number + 1)
        self._contracts[number, : kernels.PRICED] = commodity, currency, instrument.kind == "option"
        self._commodity_currencies = grown(self._commodity_currencies, commodity + 1)
        self._commodity_currencies[commodity] = currency
        self._links = None

    def add(self, row: int, lot: Lot) -> None:
        number = self._numbers.numbers[lot.instrument]
        self._new_lots.append((row, number, lot.quantity, int(lot.price * self._sizes[number])))

    def set_price(self, instrument: str, price: Decimal) -> None:
        self._new_values[self._numbers.numbers[instrument]] = price

    def set_risk_array(self, instrument: str, losses: Sequence[int]) -> None:
        self._new_risk[self._numbers.numbers[instrument]] = losses

    def spreads_changed(self, rows: Iterable[int]) -> None:
        self._links = None
        self._rescan(list(rows))

    def fx_moved(self, one: str, other: str) -> None:
        self._rates.refresh(one, other)
        self._apply_changes()
        currencies = self._contracts[: len(self._numbers), kernels.CURRENCY]
        for source, target in ((one, other), (other, one)):
            for number in np.flatnonzero(currencies == self._rates.known(source)):
                rows = self._lots.rows(int(number))[:, kernels.ROW]
                self._rescan(rows[self._accounts[rows, kernels.OWN_CURRENCY] == self._rates.known(target)])

    def _rescan(self, rows: Ints | list[int]) -> None:
        self._accounts[rows, kernels.STALE] = self._flags[rows] = 1

    def take_margins(self, touched: set[int]) -> tuple[Ints, Ints]:
        """The rows touched here or by the caller, with variation margin, option value and SPAN in cents."""
        self._apply_changes()
        rows = take_rows(touched, self._flags)
        if not len(rows):
            return rows, zeros(0, 3)
        self._links = self._links or self._spreads.links(self._commodities.numbers)
        cells, sums, rates = self._cells, self._sums, self._rates.table
        currencies = self._commodity_currencies[: len(self._commodities)]
        kernels.scan_accounts(
            rows,
            self._accounts,
            cells.pool,
            cells.extents,
            sums.pool,
            sums.extents,
            currencies,
            rates,
            *self._links,
        )
        variation = kernels.convert_variation(rows, self._accounts, self._variation, rates, len(self._rates))
        return rows, np.column_stack([variation, self._accounts[rows, kernels.INITIAL]])

    def _apply_changes(self) -> None:
        self._fit()
        lots, cells, sums = self._lots, self._cells, self._sums
        if self._new_values:
            values = [
                (number, int(price * self._sizes[number])) for number, price in self._new_values.items()
            ]
            self._new_values = {}
            kernels.reprice(
                np.array(values, np.int64),
                self._contracts,
                lots.pool,
                lots.extents,
                self._variation,
                self._flags,
            )
        if self._new_risk:
            arrays = np.array([(number, *losses) for number, losses in self._new_risk.items()], np.int64)
            self._new_risk = {}
            kernels.replace_risk(
                arrays,
                self._contracts,
                lots.pool,
                lots.extents,
                sums.pool,
                sums.extents,
                self._accounts,
                self._flags,
            )
        if self._new_lots:
            new, self._new_lots = np.array(self._new_lots, np.int64), []
            lots.reserve(new[:, 1])
            cells.reserve(new[:, 0])
            sums.reserve(new[:, 0])
            pools = (lots.pool, lots.extents, cells.pool, cells.extents, sums.pool, sums.extents)
            kernels.add_lots(new, self._contracts, *pools, self._accounts, self._variation, self._flags)

    def _fit(self) -> None:
        self._lots.ensure(len(self._contracts))
        self._cells.ensure(len(self._accounts))
        self._sums.ensure(len(self._accounts))
        rows, columns = self._variation.shape
        if (rows, columns) != (len(self._accounts), 2 * len(self._rates)):
            more = ((0, len(self._accounts) - rows), (0, 2 * len(self._rates) - columns))
            self._variation = np.ascontiguousarray(np.pad(self._variation, more))
