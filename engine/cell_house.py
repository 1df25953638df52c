"""The base of houses that clear in one currency and margin an account's positions all together."""

from abc import abstractmethod
from datetime import datetime
from typing import ClassVar

import numpy as np

from engine.arrays import Index, grown, zeros
from engine.cells import ROW, Cells
from engine.figure import Figure
from engine.house import OUT_OF_RANGE, Context, Ints
from engine.lot_house import Book, LotHouse
from engine.marks import Marks


class CellHouse(LotHouse):
    """An account kept in another currency is margined by the readable form, and each component converted."""

    currency: ClassVar[str]

    def __init__(self, context: Context, book: Book) -> None:
        super().__init__(context, book)
        self.numbers: Index[str] = Index()
        self.cells = Cells()
        self.moved_rows = Marks()
        self.columns = zeros(16, len(self.components))
        self._foreign: list[int] = []

    @abstractmethod
    def prepare(self) -> None:
        """Brings the market's changes to the arrays, and marks the cells that they reach."""

    @abstractmethod
    def margin_rows(self, rows: Ints) -> None:
        """Works out `columns` for these accounts, and adds every row that it writes to `moved_rows`."""

    @abstractmethod
    def figures(self, account: str) -> list[Figure]:
        """The components from scratch, in the house's currency."""

    def open_account(self, account: str, currency: str) -> None:
        super().open_account(account, currency)
        self.moved_rows.ensure(len(self.accounts))
        self.columns = grown(self.columns, len(self.accounts))
        self.cells.open([self.rows[account]])
        if currency != self.currency:
            self._foreign.append(self.rows[account])

    def compact(self) -> None:
        """Drops closed positions from the arrays."""
        self.cells = Cells()
        self.cells.open(range(len(self.accounts)))
        self.ledger.change_all()

    def take_margins(self) -> tuple[Ints, Ints]:
        cells = self.cells
        self.fill(cells, lambda name: (0, self.numbers.numbers[name]))
        cells.flush(len(self.accounts), len(self.numbers))
        self.prepare()
        if len(stale := cells.take_stale()):
            self.margin_rows(cells.table[stale, ROW])
        rows = self.moved_rows.take(self.touched)
        columns = self.columns[rows]
        if self._foreign:
            columns[np.isin(rows, self._foreign)] = OUT_OF_RANGE
        return rows, columns

    def explain(self, account: str) -> list[Figure]:
        own, figures = self.currencies[account], self.figures(account)
        if own == self.currency:
            return figures
        converted = (self.context.fx.convert_figure(figure, self.currency, own) for figure in figures)
        return [
            Figure(name, each.amount, (each,)) for name, each in zip(self.components, converted, strict=True)
        ]

    def fx_moved(self, one: str, other: str, stamped: datetime) -> None:
        self.touched.update(self._foreign)

    def currency_of(self, instrument: str) -> str:
        return self.currency
