"""Net positions in arrays, for houses that margin an account group by group.

A cell is one account's positions in one group of series. A change marks only the cells it reaches.
"""

import numpy as np

from engine.arrays import SIZE, START, Index, Jagged, append, clamp, grown, zeros
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, kernel
from engine.marks import Marks, mark_listed

#: A position, listed under its cell: the series, net lots, and lots times price in millionths.
SERIES, NET, COST = range(3)
#: A cell: its account's row, and its group.
ROW, GROUP = range(2)


class Cells:
    def __init__(self) -> None:
        self._numbers: Index[tuple[int, int]] = Index()
        self.table = zeros(16, 2)
        self._stale = Marks()
        self.positions = Jagged(3)
        self.of_account = Jagged(1)
        self._of_series = Jagged(1)
        self._changes: list[tuple[int, int, int, int]] = []
        self._listed = 0

    def __len__(self) -> int:
        return len(self._numbers)

    def open(self, row: int, group: int) -> None:
        """Numbers a cell before it has any position."""
        self._numbers((row, group))

    def set(self, row: int, group: int, series: int, net: int, cost: int) -> None:
        fitting = cost if -OUT_OF_RANGE < cost < OUT_OF_RANGE else clamp(cost)
        self._changes.append((self._numbers((row, group)), series, net, fitting))

    def flush(self, accounts: int, series: int) -> None:
        """Applies what `set` has queued; the counts size the indexes."""
        self.of_account.ensure(accounts)
        self._of_series.ensure(series)
        if len(self) > self._listed:
            new = np.array(self._numbers.since(self._listed), np.int64)
            self.table = grown(self.table, len(self))
            self.table[self._listed : len(self)] = new
            self._stale.ensure(len(self))
            self._stale.add(np.arange(self._listed, len(self)))
            self.positions.ensure(len(self))
            self.of_account.extend(new[:, ROW], np.arange(self._listed, len(self))[:, None])
            self._listed = len(self)
        if self._changes:
            changes, self._changes = np.array(self._changes, np.int64), []
            self.positions.reserve(changes[:, 0])
            opened = changes[_set_positions(changes, self.positions.pool, self.positions.extents) == 1]
            self._of_series.extend(opened[:, 1], opened[:, :1])
            self._stale.add(changes[:, 0])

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


@kernel(MATRIX, MATRIX, MATRIX)
def _set_positions(changes: Ints, positions: Ints, extents: Ints) -> Ints:
    """Returns 1 for each change that listed a series under its cell for the first time."""
    opened = np.zeros(len(changes), np.int64)
    for each in range(len(changes)):
        cell, series = changes[each, 0], changes[each, 1]
        place, end = extents[cell, START], extents[cell, START] + extents[cell, SIZE]
        while place < end and positions[place, SERIES] != series:
            place += 1
        if place == end:
            append(extents, cell)
            opened[each] = 1
        positions[place, SERIES] = series
        positions[place, NET], positions[place, COST] = changes[each, 2], changes[each, 3]
    return opened
