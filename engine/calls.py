"""The life of margin calls: issued, increased, overdue, and at last met or withdrawn."""

from datetime import datetime, timedelta
from decimal import ROUND_CEILING, Decimal

import msgspec

from engine.calendars import DAY, Calendar
from engine.money import ZERO, cents
from engine.timers import earliest
from schemas.errors import InvalidEvent
from schemas.outputs import CallStatus, Level, MarginCall, MarginUpdate
from schemas.policies import CallTerms

CLOSED_CALLS_KEPT = 20


class CallHistory(msgspec.Struct):
    """One account's calls, each held as its latest step."""

    count: int = 0
    open: MarginCall | None = None
    closed: list[MarginCall] = []
    paid: Decimal = ZERO
    just_paid: Decimal = ZERO
    amount_changed: datetime | None = None
    covered_since: datetime | None = None
    last_withdrawn: datetime | None = None
    last_covered: dict[str, Decimal] = {}

    def deposit(self, amount: Decimal) -> None:
        """Collateral came in, or went out if negative."""
        if self.open:
            self.just_paid += amount

    def shortfall_began(self, before: MarginUpdate) -> None:
        self.last_covered = _burdens(before)

    def acknowledge(self, call_id: str, by: str, now: datetime) -> MarginCall:
        calls = [*self.closed, self.open] if self.open else self.closed
        call = next((call for call in calls if call.call_id == call_id), None)
        if call is None:
            raise InvalidEvent("call_id", f"{call_id!r} is not one of this account's recent calls")
        step = _next_step(call, "acknowledged", now, acknowledged_by=by, acknowledged_at=now)
        if call is self.open:
            self.open = step
        else:
            self.closed[self.closed.index(call)] = step
        return step


def level(requirement: Decimal, collateral: Decimal, terms: CallTerms) -> Level:
    if requirement > collateral:
        return "shortfall"
    if terms.warning_level and requirement and requirement >= terms.warning_level * collateral:
        return "warning"
    return "ok"


def _burdens(margin: MarginUpdate) -> dict[str, Decimal]:
    return {**margin.components, "collateral": -margin.collateral}


def _next_step(call: MarginCall, status: CallStatus, now: datetime, **changes: object) -> MarginCall:
    return call.model_copy(update={"status": status, "time": now, "sequence": call.sequence + 1, **changes})


class Review:
    """Holds one account's margin against its policy at one instant.

    `steps` is what happened; `again` is when to look once more even if no figure moves.
    """

    def __init__(
        self, history: CallHistory, margin: MarginUpdate, terms: CallTerms, calendar: Calendar, now: datetime
    ) -> None:
        self._history, self._margin, self._terms, self._calendar = history, margin, terms, calendar
        self._now = now
        self.steps: list[MarginCall] = []
        self.again: datetime | None = None
        if history.open:
            self._follow(history.open)
        if not history.open and self._is_callable() and self._reached(self._calling_time()):
            self._issue()

    def _follow(self, call: MarginCall) -> None:
        history, shortfall = self._history, self._margin.shortfall
        deposited, history.just_paid = history.just_paid, ZERO
        history.paid += deposited  # negative while a withdrawal has been neither returned nor called
        if history.paid >= call.amount or (deposited > 0 and not shortfall):
            self._close(call, "met")
        elif not shortfall:
            if self._reached(min(self._withdrawal_time(), call.due)):
                history.last_withdrawn = self._now
                self._close(call, "withdrawn")
        else:
            history.covered_since = None
            call = self._increase(call)
            if not call.overdue and self._reached(call.due):
                self._record(call, "overdue", overdue=True)

    def _is_callable(self) -> bool:
        shortfall, terms = self._margin.shortfall, self._terms
        threshold = max(terms.threshold, terms.relative_threshold * self._margin.collateral)
        return shortfall > threshold and shortfall >= terms.minimum_transfer

    def _issue(self) -> None:
        history, margin, now = self._history, self._margin, self._now
        history.count += 1
        history.paid, history.amount_changed, history.covered_since = ZERO, now, None
        history.open = MarginCall.model_validate(
            {
                **margin.model_dump(include={"account", "member", "house", "currency"}),
                **self._present_figures(),
                "call_id": f"{margin.account}-{now:%Y%m%d}-{history.count}",
                "sequence": 1,
                "status": "issued",
                "amount": self._rounded_up(margin.shortfall),
                "time": now,
                "issued": now,
                "due": self._calendar.local(now + timedelta(minutes=self._terms.time_to_pay_minutes)),
                "open": True,
                "overdue": False,
                "causes": self._causes(),
            }
        )
        self.steps.append(history.open)
        if self._reached(history.open.due):
            self._record(history.open, "overdue", overdue=True)

    def _increase(self, call: MarginCall) -> MarginCall:
        """Only a shortfall beyond all that was called so far raises the amount. The due time stands."""
        history = self._history
        uncalled = self._margin.shortfall + max(ZERO, history.paid) - call.amount
        if uncalled <= 0 or uncalled < self._terms.minimum_transfer:
            return call
        pause = timedelta(minutes=self._terms.increase_interval_minutes)
        if not self._reached((history.amount_changed or call.issued) + pause):
            return call
        if not self._reached(self._calling_time()):
            return call
        history.amount_changed, history.paid = self._now, max(ZERO, history.paid)
        amount = call.amount + self._rounded_up(uncalled)
        return self._record(
            call,
            "increased",
            amount=amount,
            causes=self._causes(),
            acknowledged_by=None,
            acknowledged_at=None,
        )

    def _withdrawal_time(self) -> datetime:
        """At once if the risk has clearly gone. A narrow escape, or a second one in a row, has to last."""
        history, margin = self._history, self._margin
        history.covered_since = history.covered_since or self._now
        delay = timedelta(minutes=self._terms.withdrawal_delay_minutes)
        clear = margin.requirement <= margin.collateral * (1 - self._terms.withdrawal_band)
        assert history.open
        flickering = history.last_withdrawn and history.open.issued < history.last_withdrawn + delay
        return self._now if clear and not flickering else history.covered_since + delay

    def _calling_time(self) -> datetime:
        """Now, or the next instant within calling hours."""
        if (hours := self._terms.calling_hours) is None:
            return self._now
        calendar = self._calendar
        day = calendar.day_of(self._now)
        if self._now >= calendar.at(day, hours.end):
            day += DAY
        if hours.business_days_only:
            day = calendar.roll(day)
        return max(self._now, calendar.at(day, hours.start))

    def _reached(self, moment: datetime) -> bool:
        """Whether `moment` has come. If not, the account is looked at again then."""
        if moment > self._now:
            self.again = earliest(self.again, moment)
        return moment <= self._now

    def _rounded_up(self, amount: Decimal) -> Decimal:
        step = self._terms.rounding
        return cents((amount / step).to_integral_value(ROUND_CEILING) * step)

    def _causes(self) -> dict[str, Decimal]:
        before = self._history.last_covered
        moves = {name: cents(now - before.get(name, ZERO)) for name, now in _burdens(self._margin).items()}
        return {name: move for name, move in moves.items() if move}

    def _present_figures(self) -> dict[str, object]:
        margin = self._margin
        return {
            "paid": max(ZERO, self._history.paid),
            "requirement": margin.requirement,
            "collateral": margin.collateral,
            "components": margin.components,
            "warnings": margin.warnings,
        }

    def _record(self, call: MarginCall, status: CallStatus, **changes: object) -> MarginCall:
        step = self._history.open = _next_step(call, status, self._now, **self._present_figures(), **changes)
        self.steps.append(step)
        return step

    def _close(self, call: MarginCall, status: CallStatus) -> None:
        history = self._history
        history.closed = [*history.closed, self._record(call, status, open=False)][-CLOSED_CALLS_KEPT:]
        history.open = None
