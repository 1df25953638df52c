"""Net positions in arrays, for houses that margin an account group by group.

A cell is one account's positions in one group of series. A change marks only the cells it reaches.
"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import SIZE, START, Jagged, append, clamp, table
from engine.house import Ints
from engine.kernels import MATRIX, VECTOR, kernel
from engine.keyed import Keyed
from engine.marks import Marks, mark_listed

#: A position, listed under its cell: the series, net lots, and lots times price in millionths.
SERIES, NET, COST = range(3)
#: A cell: its account's row, and its group.
ROW, GROUP = range(2)
#: A change is a cell followed by a position, which begins here.
_CHANGE = 2


class Cells:
    def __init__(self) -> None:
        self._cells = Keyed(2)
        self._stale = Marks()
        self.positions = Jagged(3)
        self.of_account = Jagged(1)
        self._of_series = Jagged(1)
        self._changes: list[tuple[int, int, int, int, int]] = []
        self._blocks: list[Ints] = []
        self._listed = 0

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def table(self) -> Ints:
        return self._cells.rows

    def open(self, rows: Sequence[int]) -> None:
        """Numbers the accounts' cells of group 0, before they have any position."""
        self._cells.numbers(table([(row, 0) for row in rows], 2))

    def set(self, row: int, group: int, series: int, net: int, cost: int) -> None:
        self._changes.append((row, group, series, net, clamp(cost)))

    def set_all(self, changes: Ints) -> None:
        """`set` for each row."""
        self._blocks.append(changes)

    def flush(self, accounts: int, series: int) -> None:
        """Applies what has been queued; the counts size the indexes."""
        self.of_account.ensure(accounts)
        self._of_series.ensure(series)
        if not (self._changes or self._blocks or len(self) > self._listed):
            return
        changes = np.concatenate([table(self._changes, 5), *self._blocks])
        self._changes, self._blocks = [], []
        cells = self._cells.numbers(changes)
        if len(self) > self._listed:
            new = np.arange(self._listed, len(self))
            self._stale.ensure(len(self))
            self._stale.add(new)
            self.positions.ensure(len(self))
            self.of_account.extend(self.table[new, ROW], new[:, None])
            self._listed = len(self)
        if len(cells):
            self.positions.reserve(cells)
            is_new = _set_positions(cells, changes, self.positions.pool, self.positions.extents) == 1
            self._of_series.extend(changes[is_new, _CHANGE + SERIES], cells[is_new, None])
            self._stale.add(cells)

    def mark_holders(self, series: Ints) -> None:
        mark_listed(self._stale.table, series, self._of_series.pool, self._of_series.extents)

    def mark_foreign(self, series: Ints, series_currencies: Ints, account_currencies: Ints) -> None:
        """Marks those holders of `series` whose account is kept in another currency."""
        for each in series.tolist():
            cells = self._of_series.rows(each)[:, 0]
            self._stale.add(cells[account_currencies[self.table[cells, ROW]] != series_currencies[each]])

    def mark_all(self) -> None:
        self._stale.add(np.arange(self._listed))

    def take_stale(self) -> Ints:
        return self._stale.take()


@kernel(VECTOR, MATRIX, MATRIX, MATRIX)
def _set_positions(cells: Ints, changes: Ints, positions: Ints, extents: Ints) -> Ints:
    """Returns 1 for each change that listed a series under its cell for the first time."""
    opened = np.zeros(len(changes), np.int64)
    for each in range(len(changes)):
        cell, series = cells[each], changes[each, _CHANGE + SERIES]
        place, end = extents[cell, START], extents[cell, START] + extents[cell, SIZE]
        while place < end and positions[place, SERIES] != series:
            place += 1
        if place == end:
            append(extents, cell)
            opened[each] = 1
        for column in (SERIES, NET, COST):
            positions[place, column] = changes[each, _CHANGE + column]
    return opened
