"""What was last published for a house's accounts, in cents, so that most updates need no model."""

import math
from collections.abc import Iterable
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Index, clamp, grown, zeros
from engine.house import OUT_OF_RANGE, House, Ints
from engine.kernels import MATRIX, VECTOR, kernel
from engine.margins import UpdateWriter
from engine.money import nearest
from engine.state import AccountState
from schemas.outputs import Margin, Margins, MarginUpdate
from schemas.policies import CallTerms

#: The columns of `Board.figures`. A quiet account is covered, and only its margins can have moved since.
#: Amounts stop at `OUT_OF_RANGE`. `WARN_FROM` is the least requirement at which the level is `warning`.
#: An account is held if an interim batch has left its update for later.
IS_QUIET, REQUIREMENT, COLLATERAL, WARN_FROM, CURRENCY, IS_HELD = range(6)


class Board:
    """Arrays and lists are by the house's rows. A row is filled when its account is first noted."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._writer = UpdateWriter(house)
        self._shown = zeros(16, len(house.components) + len(house.live))
        self._names, self._texts = np.empty((2, 16), object)
        self._is_scheduled = np.array([name in house.live for name in house.components], np.int64)
        self._members: list[str] = []
        self.accounts: list[AccountState] = []
        self.warnings: list[tuple[str, ...]] = []
        self.currencies: Index[str] = Index()
        self.figures = zeros(16, IS_HELD + 1)

    def note(self, row: int, account: AccountState, margin: MarginUpdate, terms: CallTerms) -> None:
        """Takes the update that stands for an account which was published by itself."""
        if row == len(self.accounts):
            if row == len(self._names):
                self._names, self._texts = np.hstack([(self._names, self._texts), np.empty((2, row), object)])
            self._names[row] = margin.account
            self.accounts.append(account)
            self._members.append("")
            self.warnings.append(())
        if (margin.member, margin.warnings) != (self._members[row], self.warnings[row]):
            self._members[row], self.warnings[row] = margin.member, margin.warnings
            self._writer.describe(row, margin)
        collateral, level = nearest(margin.collateral, 100), terms.warning_level
        is_covered = not (margin.shortfall or account.calls.open)
        self.figures[row, :IS_HELD] = (
            is_covered and collateral < OUT_OF_RANGE and account.risk_charge is None,
            min(nearest(margin.requirement, 100), OUT_OF_RANGE),
            min(collateral, OUT_OF_RANGE),
            min(max(1, math.ceil(level * collateral)), OUT_OF_RANGE) if level else OUT_OF_RANGE,
            self.currencies(margin.currency),
        )

    def hold(self, row: int, standing: MarginUpdate) -> None:
        """An account that was left to the caller keeps its update for now."""
        amounts = *(standing.components[name] for name in self._house.components), *standing.live.values()
        self._shown[row], self.figures[row, IS_HELD] = [clamp(nearest(each, 100)) for each in amounts], 1

    def take_held(self) -> list[int]:
        rows = np.flatnonzero(self.figures[:, IS_HELD])
        self.figures[rows, IS_HELD] = 0
        return rows.tolist()

    def update(
        self, rows: Ints, amounts: Ints, with_news: Iterable[int], now: datetime, *, is_interim: bool
    ) -> tuple[Margins, Ints]:
        """Takes a house's margins, and publishes those of quiet accounts that have moved and cannot wait.

        Every other account is left to the caller, who must `note` it. For each, the matrix has its place
        in `rows` and the number of updates that come before it.
        """
        count = len(self._house.accounts)
        self._shown, self.figures = grown(self._shown, count), grown(self.figures, count)
        self.figures[list(with_news), IS_QUIET] = 0
        moved, figures, is_warned, others = _sort_out(
            _contiguous(rows),
            _contiguous(amounts),
            self._is_scheduled,
            is_interim,
            self._shown,
            self.figures,
        )
        if not len(moved):
            return Margins([], []), others
        texts = self._writer.write(now, moved, figures, is_warned)
        self._texts[moved] = np.fromiter(texts, object, len(texts))
        return Margins(self._names[moved].tolist(), texts), others

    def published(self, row: int) -> Margin | None:
        """The account's latest update. Its state hears of those from `update` only here."""
        account = self.accounts[row]
        if (text := self._texts[row]) is not None:
            account.published, self._texts[row] = Margin(self._names[row], text), None
        return account.published


def _contiguous(array: NDArray[np.integer]) -> Ints:
    return np.ascontiguousarray(array, np.int64)


@kernel(VECTOR, MATRIX, VECTOR, "boolean", MATRIX, MATRIX)
def _sort_out(
    rows: Ints, amounts: Ints, is_scheduled: Ints, is_interim: bool, shown: Ints, figures: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """The quiet rows that moved, what `UpdateWriter.write` needs of them, and the places of the rest."""
    (size, columns), components = amounts.shape, len(is_scheduled)
    moved, is_warned = np.empty(size, np.int64), np.empty(size, np.int64)
    written, others = np.empty((size, 2 + columns), np.int64), np.empty((size, 2), np.int64)
    count = other_count = 0
    for place in range(size):
        row, requirement, fits, has_moved = rows[place], 0, True, False
        can_wait = is_interim
        for column in range(columns):
            amount = amounts[place, column]
            requirement += amount if column < components else 0
            fits &= abs(amount) < OUT_OF_RANGE
            has_moved |= amount != shown[row, column]
            can_wait &= not (column < components and is_scheduled[column] and amount != shown[row, column])
            written[count, 2 + column] = amount
        requirement, warn_from = max(0, requirement), figures[row, WARN_FROM]
        if not (fits and figures[row, IS_QUIET] and requirement <= figures[row, COLLATERAL]):
            others[other_count, 0], others[other_count, 1] = place, count
            other_count += 1
        elif not has_moved:
            continue
        elif can_wait and (requirement >= warn_from) == (figures[row, REQUIREMENT] >= warn_from):
            figures[row, IS_HELD] = 1
            continue
        else:
            figures[row, REQUIREMENT] = written[count, 0] = requirement
            written[count, 1] = figures[row, COLLATERAL]
            moved[count], is_warned[count] = row, requirement >= warn_from
            count += 1
        for column in range(columns):
            shown[row, column] = amounts[place, column]
    return moved[:count], written[:count], is_warned[:count], others[:other_count]
