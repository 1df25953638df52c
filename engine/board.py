"""What was last published for a house's accounts, in cents, so that most updates need no model."""

import math
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Index, clamp, grown, zeros
from engine.house import OUT_OF_RANGE, House, Ints
from engine.kernels import MATRIX, VECTOR, kernel
from engine.margins import UpdateWriter
from engine.money import from_cents, nearest
from engine.state import AccountState
from schemas.outputs import Margin, Margins, MarginUpdate
from schemas.policies import CallTerms

#: The columns of `Board.figures`. A quiet account is covered, and only its margins can have moved since.
#: Amounts stop at `OUT_OF_RANGE`. `WARN_FROM` is the least requirement at which the level is `warning`.
IS_QUIET, REQUIREMENT, COLLATERAL, WARN_FROM, CURRENCY, HELD = range(6)
#: `HELD`: whether an interim batch has left the account's update for later, and how its amounts are kept.
_NOT_HELD, _AS_CENTS, _AS_MODEL = range(3)


class Board:
    """Arrays and lists are by the house's rows. A row is filled when its account is first noted."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._writer = UpdateWriter(house)
        self._shown = zeros(16, len(house.components) + len(house.live))
        self._names, self._texts = np.empty((2, 16), object)
        self._waiting, self._waiting_models = np.zeros_like(self._shown), dict[int, MarginUpdate]()
        self._is_scheduled = np.array([name in house.live for name in house.components], np.int64)
        self._may_hold = False
        self._members: list[str] = []
        self.accounts: list[AccountState] = []
        self.warnings: list[tuple[str, ...]] = []
        self.currencies: Index[str] = Index()
        self.figures = zeros(16, HELD + 1)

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
        self.figures[row] = (
            is_covered and collateral < OUT_OF_RANGE and account.risk_charge is None,
            min(nearest(margin.requirement, 100), OUT_OF_RANGE),
            min(collateral, OUT_OF_RANGE),
            min(max(1, math.ceil(level * collateral)), OUT_OF_RANGE) if level else OUT_OF_RANGE,
            self.currencies(margin.currency),
            _NOT_HELD,
        )
        self._waiting_models.pop(row, None)

    def hold(self, row: int, standing: MarginUpdate, waiting: MarginUpdate) -> None:
        """After `note`: an account that was left to the caller keeps its update for now."""
        amounts = *(standing.components[name] for name in self._house.components), *standing.live.values()
        self._shown[row] = [clamp(nearest(each, 100)) for each in amounts]
        self.figures[row, HELD], self._waiting_models[row] = _AS_MODEL, waiting

    def take_held(self) -> list[int]:
        """The rows whose updates wait. They are looked for only after an interim batch."""
        may_hold, self._may_hold = self._may_hold, False
        return np.flatnonzero(self.figures[:, HELD]).tolist() if may_hold else []

    def held_components(self, row: int) -> dict[str, Decimal] | None:
        """Those of the update that waits, if one does."""
        if (held := self.figures[row, HELD]) == _AS_CENTS:
            return dict(
                zip(self._house.components, map(from_cents, self._waiting[row].tolist()), strict=False)
            )
        return self._waiting_models[row].components if held else None

    def update(
        self, rows: Ints, amounts: Ints, with_news: Iterable[int], now: datetime, *, is_interim: bool
    ) -> tuple[Margins, Ints]:
        """Takes a house's margins, and publishes those of quiet accounts that have moved and cannot wait.

        Every other account is left to the caller, who must `note` it. For each, the matrix has its place
        in `rows` and the number of updates that come before it.
        """
        count = len(self._house.accounts)
        self._shown, self._waiting = grown(self._shown, count), grown(self._waiting, count)
        self.figures = grown(self.figures, count)
        self.figures[list(with_news), IS_QUIET] = 0
        self._may_hold |= is_interim
        moved, figures, is_warned, others = _sort_out(
            _contiguous(rows),
            _contiguous(amounts),
            self._is_scheduled,
            is_interim,
            self._shown,
            self._waiting,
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


@kernel(VECTOR, MATRIX, VECTOR, "boolean", MATRIX, MATRIX, MATRIX)
def _sort_out(
    rows: Ints, amounts: Ints, is_scheduled: Ints, is_interim: bool, shown: Ints, waiting: Ints, figures: Ints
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
        requirement, warn_from, kept = max(0, requirement), figures[row, WARN_FROM], shown
        if not (fits and figures[row, IS_QUIET] and requirement <= figures[row, COLLATERAL]):
            others[other_count, 0], others[other_count, 1] = place, count
            other_count += 1
        elif not has_moved:
            figures[row, HELD] = _NOT_HELD
        elif can_wait and (requirement >= warn_from) == (figures[row, REQUIREMENT] >= warn_from):
            figures[row, HELD], kept = _AS_CENTS, waiting
        else:
            figures[row, REQUIREMENT] = written[count, 0] = requirement
            written[count, 1], figures[row, HELD] = figures[row, COLLATERAL], _NOT_HELD
            moved[count], is_warned[count] = row, requirement >= warn_from
            count += 1
        for column in range(columns):
            kept[row, column] = amounts[place, column]
    return moved[:count], written[:count], is_warned[:count], others[:other_count]
