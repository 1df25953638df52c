"""Simulated clearing members: how each funds its account and answers a margin call."""

from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from math import ceil

from desk.demo.feed import Feed
from schemas.outputs import MarginCall, MarginUpdate

DEPOSIT_STEP = 10_000
#: A member pays this multiple of what is called, so that the next tick does not bring the next call.
PAYMENT_CUSHION = Decimal("1.5")


@dataclass(frozen=True)
class Habit:
    """Minutes from the issue of a call until the member acts. None is never."""

    acknowledges_after: int | None
    pays_after: int | None


PROMPT = Habit(acknowledges_after=5, pays_after=25)
LATE = Habit(acknowledges_after=20, pays_after=85)
SILENT = Habit(acknowledges_after=None, pays_after=None)


@dataclass
class Member:
    """One account, which starts each day with the share `usage` of its collateral in use."""

    account: str
    name: str
    habit: Habit
    usage: Decimal = Decimal("0.8")
    least_collateral: Decimal = Decimal(DEPOSIT_STEP)
    currency: str = "EUR"
    _balance: Decimal = field(default=Decimal(0), init=False)

    def open_account(self, feed: Feed, house: str) -> None:
        feed.add("account", account=self.account, member=self.name, house=house, currency=self.currency)

    def fund(self, feed: Feed, margin: MarginUpdate) -> None:
        """Deposit or withdraw for the day ahead."""
        self._hold(feed, max(margin.requirement / self.usage, self.least_collateral))

    def answer(self, feed: Feed, call: MarginCall) -> None:
        """Act on an open call, if this member's habit says that it is time."""
        waited = feed.now - call.issued
        if _has_passed(self.habit.pays_after, waited):
            self._hold(feed, self._balance + (call.amount - call.paid) * PAYMENT_CUSHION)
        elif _has_passed(self.habit.acknowledges_after, waited) and call.acknowledged_by is None:
            feed.add("call_acknowledgement", account=self.account, call_id=call.call_id, by="treasury")

    def _hold(self, feed: Feed, amount: Decimal) -> None:
        self._balance = Decimal(ceil(amount / DEPOSIT_STEP) * DEPOSIT_STEP)
        feed.add("collateral", account=self.account, currency=self.currency, balance=self._balance)


def _has_passed(minutes: int | None, waited: timedelta) -> bool:
    return minutes is not None and waited >= timedelta(minutes=minutes)
