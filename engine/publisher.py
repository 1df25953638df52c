"""Turns what a batch touched into settlements, margin updates and calls."""

import math
from datetime import datetime
from decimal import Decimal

import numpy as np

from engine import calls, margins
from engine.arrays import grown, zeros
from engine.figure import Figure, total
from engine.house import OUT_OF_RANGE, House, Ints
from engine.margins import AmountWriter
from engine.money import ZERO, from_cents, nearest
from engine.shard import Shard
from engine.state import AccountState
from engine.timers import Timers
from engine.var.book import RiskBook
from schemas.codec import encode
from schemas.outputs import Margin, MarginUpdate, Settlement
from schemas.policies import CallTerms

DEFAULT_TERMS = CallTerms()
RISK_ADD_ON = "risk_add_on"

#: An account on a board: whether only its margins can have moved, its collateral, and its warning level.
IS_QUIET, COLLATERAL, WARN_FROM = range(3)


class _Board:
    """What was last published for a house's accounts, in cents, so that most updates need no model."""

    def __init__(self, house: House) -> None:
        self.writer = AmountWriter(house)
        self.shown, self.accounts = zeros(16, len(house.components) + len(house.live)), zeros(16, 3)
        self.frames: dict[int, tuple[AccountState, str, bytes, tuple[bytes, bytes]]] = {}

    def fit(self, rows: int) -> None:
        self.shown, self.accounts = grown(self.shown, rows), grown(self.accounts, rows)

    def note(self, row: int, account: AccountState, margin: MarginUpdate, terms: CallTerms) -> None:
        collateral = nearest(margin.collateral, 100)
        warn_from = (
            max(1, math.ceil(terms.warning_level * collateral)) if terms.warning_level else OUT_OF_RANGE
        )
        is_quiet = not (margin.shortfall or account.calls.open) and collateral < OUT_OF_RANGE
        is_quiet = is_quiet and account.risk_charge is None
        self.accounts[row] = is_quiet, min(collateral, OUT_OF_RANGE), min(warn_from, OUT_OF_RANGE)
        if is_quiet:
            endings = margins.ending("ok", margin.warnings), margins.ending("warning", margin.warnings)
            self.frames[row] = account, margin.account, margins.identity(margin), endings


class Publisher:
    def __init__(self, shard: Shard, risk: RiskBook) -> None:
        self._risk = risk
        self._shard = shard
        self._state = shard.state
        self._boards: dict[str, _Board] = {}
        self.timers: Timers[str] = Timers()

    def publish(self) -> None:
        shard = self._shard
        self._settle()
        self._risk.update(shard.context.moved)
        shard.moved |= shard.context.moved
        shard.context.moved.clear()
        for name in self.timers.take_due(shard.context.now):
            shard.touch(shard.account(name))
        for house in shard.houses.values():
            self._remargin(house)

    def _settle(self) -> None:
        context = self._shard.context
        payments, context.payments = context.payments, []
        for payment in payments:
            if not payment.amount:
                continue
            account = self._shard.account(payment.account)
            account.settlement_count += 1
            self._shard.outputs.append(
                Settlement(
                    settlement_id=f"{payment.account}-{payment.business_date:%Y%m%d}-S{account.settlement_count}",
                    time=self._shard.house_of(account).calendar.local(context.now),
                    house=account.details.house,
                    **payment._asdict(),
                )
            )

    def _remargin(self, house: House) -> None:
        """Covered accounts with nothing new but their margins are published together; the rest one by one."""
        doubted, attended = house.take_doubted(), self._shard.attended.pop(house.name, set())
        rows, amounts = house.take_margins()
        if not len(rows):
            return
        board = self._boards.get(house.name) or self._boards.setdefault(house.name, _Board(house))
        board.fit(len(house.accounts))
        board.accounts[[*attended, *(house.rows[name] for name in doubted)], IS_QUIET] = 0
        now, accounts = house.calendar.local(self._shard.context.now), board.accounts[rows]
        requirements = np.maximum(0, amounts[:, : len(house.components)].sum(axis=1))
        fits = abs(amounts).max(axis=1) < OUT_OF_RANGE
        is_quiet = fits & (accounts[:, IS_QUIET] == 1) & (requirements <= accounts[:, COLLATERAL])
        moved = is_quiet & (amounts != board.shown[rows]).any(axis=1)
        board.shown[rows] = amounts
        together = self._update_together(board, rows[moved], requirements[moved], amounts[moved], now)
        # Outputs go in order of account, whichever way each was made: that may differ after a restore.
        places, done = np.flatnonzero(~is_quiet), 0
        for place, before in zip(places.tolist(), moved.cumsum()[places].tolist(), strict=True):
            self._shard.outputs += together[done:before]
            name, done = house.accounts[row := int(rows[place])], before
            exact = amounts[place].tolist() if fits[place] else _readable_columns(house, name)
            self._publish_one(house, board, row, exact, name in doubted, now)
        self._shard.outputs += together[done:]

    def _update_together(
        self, board: _Board, rows: Ints, requirements: Ints, amounts: Ints, now: datetime
    ) -> list[Margin]:
        if not len(rows):
            return []
        accounts, opening, updates = board.accounts[rows], margins.opening(now), []
        texts = board.writer.write(
            np.column_stack([requirements, accounts[:, COLLATERAL], 0 * rows, amounts])
        )
        warned = (requirements >= accounts[:, WARN_FROM]).tolist()
        for row, text, is_warned in zip(rows.tolist(), texts, warned, strict=True):
            account, name, identity, endings = board.frames[row]
            account.published = margin = Margin(name, b"".join((opening, identity, text, endings[is_warned])))
            updates.append(margin)
        return updates

    def _publish_one(
        self, house: House, board: _Board, row: int, columns: list[int], is_doubted: bool, now: datetime
    ) -> None:
        account = self._state.accounts[house.accounts[row]]
        terms: CallTerms = account.policy or self._state.policies.get(house.name) or DEFAULT_TERMS
        if account.published is None or is_doubted:
            warnings = self._warnings(house, account)
        else:
            warnings = account.published.model.warnings
        margin = self._update(account, _margin(house, account, columns, warnings, terms, now))
        if margin.shortfall or account.calls.open:
            review = calls.Review(account.calls, margin, terms, house.calendar, now)
            self._shard.outputs += review.steps
            if review.again:
                self.timers.wake(margin.account, review.again)
        board.note(row, account, margin, terms)

    def _update(self, account: AccountState, margin: MarginUpdate) -> MarginUpdate:
        """Publishes `margin` unless only its time is new. Returns the update that stands."""
        if account.published is not None:
            before = account.published.model
            if {**before.__dict__, "time": margin.time} == margin.__dict__:
                return before
            if margin.shortfall and not before.shortfall:
                account.calls.shortfall_began(before)
        account.published = Margin(margin.account, encode(margin), margin)
        self._shard.outputs.append(account.published)
        return margin

    def _warnings(self, house: House, account: AccountState) -> tuple[str, ...]:
        currencies = [currency for currency, balance in account.balances.items() if balance.amount]
        found = house.warnings(account.details.account, currencies)
        if account.is_risk_partial:
            found.add(f"missing VaR or stress loss: {RISK_ADD_ON} leaves it out")
        return tuple(sorted(found.union(self._state.haircuts.warnings(account.details, currencies))))


def _readable_columns(house: House, account: str) -> list[int]:
    return [nearest(figure.amount, 100) for figure in house.explain(account)]


def risk_add_on(charge: Decimal, initial_margin: Decimal) -> Figure:
    parts = Figure("our own model's figure", charge), Figure("less initial margin", -initial_margin)
    return total(RISK_ADD_ON, parts).floored()


def _margin(
    house: House,
    account: AccountState,
    columns: list[int],
    warnings: tuple[str, ...],
    terms: CallTerms,
    now: datetime,
) -> MarginUpdate:
    count, details = len(house.components), account.details
    amounts = [from_cents(column) for column in columns]
    components = dict(zip(house.components, amounts[:count], strict=True))
    if account.risk_charge is not None:
        components[RISK_ADD_ON] = risk_add_on(account.risk_charge, components["initial_margin"]).amount
    requirement = max(ZERO, sum(components.values(), ZERO))
    return MarginUpdate(
        time=now,
        account=details.account,
        member=details.member,
        house=details.house,
        currency=details.currency,
        requirement=requirement,
        collateral=account.collateral,
        shortfall=max(from_cents(0), requirement - account.collateral),
        level=calls.level(requirement, account.collateral, terms),
        components=components,
        live=dict(zip(house.live, amounts[count:], strict=True)),
        warnings=warnings,
    )
