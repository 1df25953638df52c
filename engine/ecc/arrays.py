"""The array path for futures: a change moves variation margin, and rescans only the accounts it reaches."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from engine.arrays import Index, Jagged, Rates, grown, table, zeros
from engine.ecc import kernels
from engine.ecc.scan_kernels import scan_accounts
from engine.ecc.spreads import Spreads
from engine.fx import FxTable
from engine.house import Ints
from engine.ledger import Lot
from engine.marks import Marks, mark_listed
from engine.threads import share
from schemas.houses.ecc import EccInstrument

_ACCOUNTS_A_THREAD = 1000


class FuturesArrays:
    """Changes queue up and reach the kernels together, so that ticks of one batch are conflated."""

    def __init__(self, fx: FxTable, spreads: Spreads) -> None:
        self._spreads = spreads
        self._rates = Rates(fx)
        self._numbers: Index[str] = Index()
        self._commodities: Index[str] = Index()
        self._sizes: list[Decimal] = []
        self._contracts = zeros(16, kernels.RISK + 16)
        self._accounts = zeros(16, 2)
        self._stale, self._moved = Marks(), Marks()  # accounts to scan again, and those only revalued
        self._links: tuple[Ints, Ints] | None = None
        self._new_values: dict[int, int] = {}
        self._new_risk: list[int] = []
        self.clear_lots()

    def clear_lots(self) -> None:
        """Closed lots stay in the arrays as two opposite rows, until all are cleared and added again."""
        self._lots, self._positions = Jagged(3), Jagged(3)
        self._variation = zeros(len(self._accounts), 0)
        self._new_lots: list[tuple[int, int, int, int]] = []
        self._new_blocks: list[Ints] = []
        self._accounts[:, kernels.INITIAL] = 0

    def open_account(self, row: int, currency: str) -> None:
        self._accounts = grown(self._accounts, row + 1)
        self._stale.ensure(row + 1)
        self._moved.ensure(row + 1)
        self._accounts[row, kernels.OWN_CURRENCY] = self._rates.number(currency)

    def define(self, instrument: EccInstrument, combined_commodity: str) -> None:
        number, currency = self._numbers(instrument.instrument), self._rates.number(instrument.currency)
        commodity = self._commodities(combined_commodity)
        self._sizes.append(instrument.contract_size * kernels.VALUE_UNITS)
        self._contracts = grown(self._contracts, number + 1)
        self._contracts[number, : kernels.PRICED] = commodity, currency, instrument.kind == "option"
        self._links = None

    def add(self, row: int, lot: Lot) -> None:
        number = self._numbers.numbers[lot.instrument]
        self._new_lots.append((row, number, lot.quantity, self.lot_value(number, lot.price)))

    def add_all(self, lots: Ints) -> None:
        """`add` for rows of account, contract, quantity and `lot_value`."""
        self._new_blocks.append(lots)

    def lot_value(self, number: int, price: Decimal) -> int:
        return int(price * self._sizes[number])

    def set_price(self, instrument: str, price: Decimal) -> None:
        number = self._numbers.numbers[instrument]
        self._new_values[number] = int(price * self._sizes[number])

    def set_risk_array(self, instrument: str, losses: Sequence[int]) -> None:
        number = self._numbers.numbers[instrument]
        self._contracts[number, kernels.RISK :] = losses
        self._new_risk.append(number)

    def number(self, instrument: str) -> int:
        return self._numbers.numbers[instrument]

    def set_values(self, numbers: Ints, values: Ints) -> None:
        """`set_price` for many contracts, each with the value of a lot in `VALUE_UNITS`."""
        self._fit()
        lots, new = self._lots, np.array([numbers, values]).T.copy()
        kernels.reprice(new, self._contracts, lots.pool, lots.extents, self._variation, self._moved.table)

    def set_risk_arrays(self, numbers: Ints, losses: Ints) -> None:
        self._fit()
        kernels.set_risk(numbers, losses, self._contracts)
        mark_listed(self._stale.table, numbers, self._lots.pool, self._lots.extents)

    def spreads_changed(self, rows: Iterable[int]) -> None:
        self._links = None
        self._stale.add(list(rows))

    def fx_moved(self, one: str, other: str) -> None:
        self._rates.refresh(one, other)
        self._apply_changes()
        currencies = self._contracts[: len(self._numbers), kernels.CURRENCY]
        for source, target in ((one, other), (other, one)):
            for number in np.flatnonzero(currencies == self._rates.known(source)):
                rows = self._lots.rows(int(number))[:, kernels.ROW]
                self._stale.add(rows[self._accounts[rows, kernels.OWN_CURRENCY] == self._rates.known(target)])

    def take_margins(self, touched: set[int]) -> tuple[Ints, Ints]:
        """The rows touched here or by the caller, with their valuations and then SPAN, in cents."""
        self._apply_changes()
        if len(stale := self._stale.take()):
            self._scan(stale)
            self._moved.add(stale)
        rows, rates = self._moved.take(touched), self._rates.table
        if not len(rows):
            return rows, zeros(0, kernels.VALUATIONS + 1)
        variation = kernels.convert_variation(rows, self._accounts, self._variation, rates, len(self._rates))
        return rows, np.column_stack([variation, self._accounts[rows, kernels.INITIAL]])

    def _scan(self, rows: Ints) -> None:
        links = self._links = self._links or self._spreads.links(self._commodities.numbers)
        held = self._accounts, self._positions.pool, self._positions.extents
        market = self._contracts, self._rates.table, *links
        share(lambda part: scan_accounts(part, *held, *market), rows, _ACCOUNTS_A_THREAD)

    def _apply_changes(self) -> None:
        self._fit()
        lots, positions = self._lots, self._positions
        if self._new_values:
            values, self._new_values = table(list(self._new_values.items()), 2), {}
            kernels.reprice(
                values, self._contracts, lots.pool, lots.extents, self._variation, self._moved.table
            )
        if self._new_risk:
            numbers, self._new_risk = np.array(self._new_risk, np.int64), []
            mark_listed(self._stale.table, numbers, lots.pool, lots.extents)
        if self._new_lots or self._new_blocks:
            new = np.concatenate([table(self._new_lots, 4), *self._new_blocks])
            self._new_lots, self._new_blocks = [], []
            lots.reserve(new[:, 1])
            positions.reserve(new[:, 0])
            pools = lots.pool, lots.extents, positions.pool, positions.extents
            kernels.add_lots(new, self._contracts, *pools, self._variation, self._stale.table)

    def _fit(self) -> None:
        self._lots.ensure(len(self._contracts))
        self._positions.ensure(len(self._accounts))
        rows, columns = self._variation.shape
        if (rows, columns) != (len(self._accounts), kernels.VALUATIONS * len(self._rates)):
            more = ((0, len(self._accounts) - rows), (0, kernels.VALUATIONS * len(self._rates) - columns))
            self._variation = np.ascontiguousarray(np.pad(self._variation, more))
