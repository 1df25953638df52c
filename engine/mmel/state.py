"""What the MMeL house stores, and what a contract's risk is today."""

from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from fractions import Fraction

import msgspec

from engine.delivery import Period, hours
from engine.lot_house import Book
from engine.mmel.schedule import ZONE, Schedule
from engine.money import MICRO, nearest
from schemas.houses.mmel import MarginClass, MarketCalendar, MmelInstrument, OffsetGroup


class Life(msgspec.Struct):
    """How far a contract has come. It is the same on every shard, whoever holds the contract."""

    unsettled: date | None = None  # a closed day that still waits for its settlement price
    settled: tuple[date, Decimal] | None = None
    final_price: Decimal | None = None
    finished: bool = False


class MmelState(msgspec.Struct):
    book: Book = msgspec.field(default_factory=Book)
    today: date = date.min
    instruments: dict[str, MmelInstrument] = {}
    lives: dict[str, Life] = {}
    classes: dict[str, MarginClass] = {}
    groups: dict[str, OffsetGroup] = {}
    delivery_intervals: dict[tuple[str, int], Decimal] = {}  # by load and calendar month
    calendar: MarketCalendar | None = None

    @property
    def close_time(self) -> time:
        return self.calendar.close_time if self.calendar else time(18)

    def schedule(self) -> Schedule:
        if (given := self.calendar) is None:
            return Schedule.of()
        return Schedule.of(given.market_closed_days, given.clearing_closed_days, given.second_year_from_month)


def period_of(contract: MmelInstrument) -> Period:
    return Period(contract.delivery_start, contract.delivery_end)


def multiplier(contract: MmelInstrument) -> int:
    """All its delivery hours; they do not run down during delivery."""
    return hours(period_of(contract), ZONE, contract.load)


@dataclass
class Standing:
    """A contract's class and parameters between two closes. `missing` names those that it lacks."""

    margin_class: str
    hours: int
    in_delivery: bool
    interval: Decimal | None = None
    terms: MarginClass | None = None
    group: OffsetGroup | None = None
    missing: list[str] = field(default_factory=list)

    def lot_margin(self, price: Decimal | None) -> int:
        """The loss of one lot at the full interval, in millionths. A negative price counts by its size."""
        if price is None or self.interval is None:
            return 0
        return nearest(abs(price) * self.interval * self.hours, MICRO)

    def lot_minimum(self, price: Decimal | None) -> int:
        if self.terms is None:
            return 0
        by_rate = nearest(self.lot_margin(price) * Fraction(self.terms.minimum_rate or 0))
        return max(by_rate, nearest(self.terms.minimum_margin or 0, MICRO))

    @property
    def straddle(self) -> int:
        return nearest(self.terms.straddle_margin or 0, MICRO) if self.terms else 0


def standing(contract: MmelInstrument, state: MmelState, schedule: Schedule) -> Standing:
    period, closed, load = period_of(contract), state.book.closed, contract.load
    is_month = period.whole_months == 1
    # A quarter or year that still waits to cascade stays in the first class.
    as_of = closed if is_month else min(closed, schedule.market.shift(schedule.last_trading_day(period), -1))
    in_delivery = is_month and schedule.last_trading_day(period) <= closed
    found = Standing(schedule.margin_class(period, load, as_of), multiplier(contract), in_delivery)
    if is_month and schedule.delivery_interval_from(period) <= closed:
        found.interval = state.delivery_intervals.get((load, period.start.month))
        if found.interval is None:
            found.missing.append(
                f"delivery interval of month {period.start.month}, {load}: its margin is left out"
            )
    elif (terms := state.classes.get(found.margin_class)) is None:
        found.missing.append(f"margin interval of class {found.margin_class}: its margin is left out")
    else:
        found.interval, found.terms = terms.margin_interval, terms
        found.group = state.groups.get(terms.product_group or "")
        if terms.product_group and found.group is None:
            found.missing.append(f"offset factor of {terms.product_group}: its classes are margined apart")
    return found


def price_of(name: str, found: Standing, state: MmelState) -> Decimal | None:
    """In delivery only the house's own settlement prices count, once the last trading day has had its own."""
    prices = state.book.prices
    settlement = (
        prices.last_settlement(name) if found.in_delivery and not state.lives[name].unsettled else None
    )
    return prices.price(name) if settlement is None else settlement
