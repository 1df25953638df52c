"""Turns what a batch touched into settlements, margin updates and calls."""

from datetime import datetime

from engine import calls
from engine.house import OUT_OF_RANGE, House
from engine.money import from_cents, nearest
from engine.shard import Shard
from engine.state import AccountState
from engine.timers import Timers
from schemas.outputs import MarginUpdate, Settlement
from schemas.policies import CallTerms

DEFAULT_TERMS = CallTerms()


class Publisher:
    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._state = shard.state
        self.timers: Timers[str] = Timers()

    def publish(self) -> None:
        shard = self._shard
        self._settle()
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
        doubted = house.take_doubted()
        rows, amounts = house.take_margins()
        if not len(rows):
            return
        now = house.calendar.local(self._shard.context.now)
        house_terms = self._state.policies.get(house.name, DEFAULT_TERMS)
        beyond = abs(amounts).max(axis=1) >= OUT_OF_RANGE
        for row, columns, too_large in zip(rows.tolist(), amounts.tolist(), beyond.tolist(), strict=True):
            name = house.accounts[row]
            account = self._state.accounts[name]
            terms = account.policy or house_terms
            if too_large:
                columns = [nearest(figure.amount, 100) for figure in house.explain(name)]
            if account.published is None or name in doubted:
                warnings = self._warnings(house, account)
            else:
                warnings = account.published.warnings
            margin = self._update(account, _margin(house, account, columns, warnings, terms, now))
            if margin.shortfall or account.calls.open:
                review = calls.Review(account.calls, margin, terms, house.calendar, now)
                self._shard.outputs += review.steps
                if review.again:
                    self.timers.wake(name, review.again)

    def _update(self, account: AccountState, margin: MarginUpdate) -> MarginUpdate:
        """Publishes `margin` unless only its time is new. Returns the update that stands."""
        before = account.published
        if before is not None:
            if {**before.__dict__, "time": margin.time} == margin.__dict__:
                return before
            if margin.shortfall and not before.shortfall:
                account.calls.shortfall_began(before)
        account.published = margin
        self._shard.outputs.append(margin)
        return margin

    def _warnings(self, house: House, account: AccountState) -> tuple[str, ...]:
        currencies = [currency for currency, balance in account.balances.items() if balance.amount]
        found = house.warnings(account.details.account, currencies)
        return tuple(sorted(found.union(self._state.haircuts.warnings(account.details, currencies))))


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
    requirement = from_cents(max(0, sum(columns[:count])))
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
        components=dict(zip(house.components, amounts[:count], strict=True)),
        live=dict(zip(house.live, amounts[count:], strict=True)),
        warnings=warnings,
    )
