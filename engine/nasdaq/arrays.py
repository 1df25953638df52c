"""The array path: only the risk groups that a change reaches are netted again, with their linked credits."""

from collections.abc import Iterable

import numpy as np

from engine.arrays import Index, clamp, grown, zeros
from engine.cells import GROUP, Cells
from engine.house import Ints
from engine.lanes import LANES, aligned_zeros
from engine.lot_house import LotHouse
from engine.marks import Marks
from engine.money import MICRO, nearest
from engine.nasdaq import columns, kernels
from engine.nasdaq.account_kernels import add_up, credit_accounts, mark_accounts
from engine.nasdaq.market import Market, fx_states
from engine.nasdaq.market_kernels import build_losses
from engine.nasdaq.readable import BASE, pending_payments
from engine.nasdaq.repricing import Repricing
from engine.nasdaq.state import Listing, NasdaqState
from engine.nasdaq.strips import HOLDING_ROWS
from engine.nasdaq.tables import Tables
from engine.threads import share

_CELLS_A_THREAD, _ACCOUNTS_A_THREAD = 4000, 500


class NasdaqArrays:
    def __init__(self, house: LotHouse, state: NasdaqState, listing: Listing) -> None:
        self._house, self._state, self._listing = house, state, listing
        self._currencies: Index[str] = Index()
        self._margin_currencies = zeros(16)
        self._credits, self._extras = zeros(16), zeros(16, 2)
        self._moved, self._linked = Marks(), Marks()  # accounts to add up again, and to credit again
        self._cells = Cells()
        self._repriced: set[str] = set()
        self._moved_rates: set[str] = set()
        self.extras_changed: set[str] = set()  # accounts with new pending payments or base collateral
        self.reshape()

    def reshape(self) -> None:
        """The day, the listing or a netting parameter has changed: the tables are built again when needed."""
        self.market = Market(self._state, self._listing)
        self._tables: Tables | None = None

    def compact(self) -> None:
        """Drops closed positions from the arrays."""
        house, self._cells = self._house, Cells()
        house.ledger.change_all()
        house.touched.update(house.rows.values())
        self._credits[:] = 0
        self.reshape()

    def open_account(self, account: str) -> None:
        row, currency = self._house.rows[account], self._house.currencies[account]
        if currency not in self._currencies.numbers:
            self.reshape()
        self._margin_currencies = grown(self._margin_currencies, row + 1)
        self._moved.ensure(row + 1)
        self._linked.ensure(row + 1)
        self._credits, self._extras = grown(self._credits, row + 1), grown(self._extras, row + 1)
        self._margin_currencies[row] = self._currencies(currency)
        self.extras_changed.add(account)

    def reprice(self, names: Iterable[str]) -> frozenset[str]:
        """Returns every series whose fix or risk array depends on these."""
        dropped = self.market.forget(names)
        self._repriced |= dropped
        return dropped

    def fx_moved(self, one: str, other: str) -> None:
        self._moved_rates |= {one, other}
        self.extras_changed.update(self._state.pending)

    def take_margins(self) -> tuple[Ints, Ints]:
        tables, cells = self._tables or self._rebuild(), self._cells
        self._take_positions(tables)
        self._take_market(tables)
        self._take_extras()
        stale, own = cells.take_stale(), cells.of_account
        if len(stale):
            self._margin_cells(tables, stale)
        rows = self._moved.take(self._house.touched)
        return rows, add_up(rows, own.pool, own.extents, self._results, self._credits, self._extras)

    def _rebuild(self) -> Tables:
        tables = self._tables = Tables(self._state, self._listing, self._currencies)
        self._repricing = Repricing(self._state, self._listing, self.market, tables)
        self._losses = aligned_zeros(2 * len(self._currencies), len(tables.series) * LANES)
        self._bounds = np.zeros((len(self._currencies), len(tables.series)))
        self._left_starts, self._leftovers, self._results = zeros(1), zeros(0), zeros(0, BASE)
        self._placed, self._work = 0, zeros(HOLDING_ROWS, len(tables.series))
        self._repriced, self._moved_rates = set(self._listing.series), set(self._currencies.numbers)
        self._credits[:] = 0
        self._cells.mark_all()
        return tables

    def _take_positions(self, tables: Tables) -> None:
        house, cells = self._house, self._cells
        house.fill(cells, tables.places.__getitem__)
        cells.flush(len(house.accounts), len(tables.series))
        if (known := self._placed) < len(cells):
            ends = 2 * tables.groups[cells.table[known : len(cells), GROUP], columns.TIERED].cumsum()
            self._left_starts, self._placed = grown(self._left_starts, len(cells) + 1), len(cells)
            self._left_starts[known + 1 : len(cells) + 1] = self._left_starts[known] + ends
            self._leftovers = grown(self._leftovers, self._left_starts[len(cells)])
            self._results = grown(self._results, len(cells))

    def _take_market(self, tables: Tables) -> None:
        numbers = self._repricing.refresh(self._repriced) if self._repriced else zeros(0)
        self._repriced = set()
        rebuilt = numbers
        if self._moved_rates:
            self._rates = self._rate_table()
            moved = [self._currencies.numbers.get(currency, -1) for currency in self._moved_rates]
            self._moved_rates = set()
            rebuilt = np.union1d(numbers, np.flatnonzero(np.isin(tables.series[:, columns.CURRENCY], moved)))
            self._cells.mark_foreign(rebuilt, tables.series[:, columns.CURRENCY], self._margin_currencies)
        if len(rebuilt):
            build_losses(rebuilt, tables.series, tables.changes, self._rates, self._losses, self._bounds)
            self._cells.mark_holders(numbers)

    def _rate_table(self) -> Ints:
        currencies, fx = self._currencies.numbers, self._house.context.fx
        rates = [
            rate.as_integer_ratio()
            for source in currencies
            for target in currencies
            for rate in fx_states(self._state, fx, source, target)
        ]
        return np.array(rates, np.int64).reshape(len(currencies), len(currencies), 2, 2)

    def _take_extras(self) -> None:
        house, state = self._house, self._state
        while self.extras_changed:
            account = self.extras_changed.pop()
            pending = pending_payments(state, house.context.fx, account, house.currencies[account])
            amounts = sum(figure.amount for figure in pending), state.base_collateral.get(account, 0)
            self._extras[house.rows[account]] = [clamp(nearest(amount, MICRO)) for amount in amounts]
            house.touched.add(house.rows[account])

    def _margin_cells(self, tables: Tables, stale: Ints) -> None:
        cells, own, left = self._cells, self._cells.of_account, (self._left_starts, self._leftovers)
        held = cells.table, cells.positions.pool, cells.positions.extents, self._margin_currencies
        layout = tables.groups, tables.series, tables.pieces
        netting = tables.strips, tables.strip_bits, tables.pairs, tables.pair_sets
        market = self._losses, self._bounds, self._rates

        def net(part: Ints) -> None:
            work = self._work if part is stale else zeros(*self._work.shape)
            kernels.margin_cells(part, *held, *layout, *netting, *market, *left, self._results, work)

        def credit(rows: Ints) -> None:
            spreads = tables.groups, tables.spreads
            credit_accounts(rows, cells.table, own.pool, own.extents, *spreads, *left, self._credits)

        share(net, stale, _CELLS_A_THREAD)
        mark_accounts(stale, cells.table, tables.groups, self._moved.table, self._linked.table)
        share(credit, self._linked.take(), _ACCOUNTS_A_THREAD)
