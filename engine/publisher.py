"""Turns what a batch touched into settlements, margin updates and calls."""

from datetime import datetime
from decimal import Decimal

from engine import calls
from engine.board import Board
from engine.figure import Figure, total
from engine.house import OUT_OF_RANGE, House
from engine.money import ZERO, from_cents, nearest
from engine.shard import Shard
from engine.state import AccountState
from engine.timers import Timers
from engine.var.book import RiskBook
from schemas.codec import encode
from schemas.outputs import Margin, Margins, MarginUpdate, Settlement
from schemas.policies import CallTerms

DEFAULT_TERMS = CallTerms()
RISK_ADD_ON = "risk_add_on"


class Publisher:
    def __init__(self, shard: Shard, risk: RiskBook) -> None:
        self._risk = risk
        self._shard = shard
        self._state = shard.state
        self.boards: dict[str, Board] = {}
        self.timers: Timers[str] = Timers()

    def publish(self, *, is_interim: bool = False) -> None:
        shard, self._state.is_interim = self._shard, is_interim
        self._settle()
        self._risk.update(shard.context.moved)
        shard.context.moved.clear()
        for name in self.timers.take_due(shard.context.now):
            shard.touch(shard.account(name))
        for house in shard.houses.values():
            self._remargin(house)

    def published(self, account: str) -> Margin:
        """The latest update. Until this is asked, the account's state may hold an earlier one."""
        house = self._shard.house_of(self._state.accounts[account])
        margin = self.boards[house.name].published(house.rows[account])
        assert margin is not None
        return margin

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
        if house.name in self.boards and not self._state.is_interim:
            house.touched.update(self.boards[house.name].take_held())
        rows, amounts = house.take_margins()
        if not len(rows):
            return
        board = self.boards.get(house.name) or self.boards.setdefault(house.name, Board(house))
        now, done = house.calendar.local(self._shard.context.now), 0
        with_news = attended.union(map(house.rows.__getitem__, doubted))
        together, others = board.update(rows, amounts, with_news, now, is_interim=self._state.is_interim)
        # Outputs go in order of account, whichever way each was made: that may differ after a restore.
        for place, before in others.tolist():
            self._emit(together, done, before)
            name, done = house.accounts[row := int(rows[place])], before
            columns = amounts[place].tolist()
            if max(map(abs, columns)) >= OUT_OF_RANGE:
                columns = _readable_columns(house, name)
            self._publish_one(house, board, row, columns, name in doubted, now)
        self._emit(together, done, len(together.accounts))

    def _emit(self, updates: Margins, start: int, end: int) -> None:
        if start < end:
            self._shard.outputs.append(Margins(updates.accounts[start:end], updates.texts[start:end]))

    def _publish_one(
        self, house: House, board: Board, row: int, columns: list[int], is_doubted: bool, now: datetime
    ) -> None:
        account = self._state.accounts[house.accounts[row]]
        terms: CallTerms = account.policy or self._state.policies.get(house.name) or DEFAULT_TERMS
        warnings = self._warnings(house, account) if is_doubted else board.warnings[row]
        last = board.published(row) if row < len(board.accounts) else account.published
        margin = _margin(house, account, columns, warnings, terms, now)
        if last is not None:
            before = last.model
            if self._state.is_interim and not account.calls.open and _can_wait(house, margin, before, terms):
                board.note(row, account, before, terms)
                board.hold(row, before, margin)
                return
            if margin.shortfall and not before.shortfall:
                held = board.held_components(row)
                account.calls.shortfall_began(
                    before.model_copy(update={"components": held}) if held else before
                )
        margin = self._update(account, last, margin)
        if margin.shortfall or account.calls.open:
            review = calls.Review(account.calls, margin, terms, house.calendar, now)
            self._shard.outputs += review.steps
            if review.again:
                self.timers.wake(margin.account, review.again)
        board.note(row, account, margin, terms)

    def _update(self, account: AccountState, last: Margin | None, margin: MarginUpdate) -> MarginUpdate:
        """Publishes `margin` unless only its time is new. Returns the update that stands."""
        if last is not None and {**last.model.__dict__, "time": margin.time} == margin.__dict__:
            return last.model
        account.published = Margin(margin.account, encode(margin), margin)
        self._shard.outputs.append(account.published)
        return margin

    def _warnings(self, house: House, account: AccountState) -> tuple[str, ...]:
        currencies = [currency for currency, balance in account.balances.items() if balance.amount]
        found = house.warnings(account.details.account, currencies)
        if account.is_risk_partial:
            found.add(f"missing VaR or stress loss: {RISK_ADD_ON} leaves it out")
        return tuple(sorted(found.union(self._state.haircuts.warnings(account.details, currencies))))


def _can_wait(house: House, margin: MarginUpdate, last: MarginUpdate, terms: CallTerms) -> bool:
    """Whether the account is covered, and only amounts have moved, none of them one with a schedule."""
    amounts = {field: getattr(margin, field) for field in ("time", "requirement", "components", "live")}
    return (
        not margin.shortfall
        and last.__dict__ | amounts == margin.__dict__
        and last.level == calls.level(last.requirement, last.collateral, terms)
        and last.components.keys() == margin.components.keys()
        and all(last.components[name] == margin.components[name] for name in house.live)
    )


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
