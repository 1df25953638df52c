"""The prices of one house's instruments."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

import msgspec

from engine.calendars import Calendar
from schemas.errors import InvalidEvent
from schemas.events import Price

SETTLEMENTS_KEPT = 15


class Quote(msgspec.Struct, array_like=True, gc=False):
    price: Decimal
    day: date
    time: datetime
    is_settlement: bool = False


class PriceBoard(msgspec.Struct):
    """The price to mark at, and the last few settlement prices."""

    latest: dict[str, Quote] = {}
    settlements: dict[str, dict[date, Decimal]] = {}

    def record(self, event: Price, calendar: Calendar) -> bool:
        """The latest price is that of the latest day, so yesterday's late settlement displaces no tick.

        Returns whether this was routine: a tick on a day that has a price already.
        """
        day = calendar.day_of(event.time)
        if event.kind != "intraday" and event.business_date:
            if event.business_date > day:
                raise InvalidEvent("business_date", f"lies after the day of the event, {day}")
            day = event.business_date
            kept = self.settlements.setdefault(event.instrument, {})
            kept[day] = event.price
            if len(kept) > SETTLEMENTS_KEPT:
                del kept[min(kept)]
        known = self.latest.get(event.instrument)
        if known is None or (known.day, known.time) <= (day, event.time):
            self.latest[event.instrument] = Quote(event.price, day, event.time, event.kind != "intraday")
        return event.kind == "intraday" and known is not None and known.day == day

    def record_routine(self, ticks: Iterable[tuple[str, Decimal, datetime]], day: date) -> set[str]:
        """`record` for ticks of `day`. It leaves those that would not be routine, and returns their names."""
        latest, left = self.latest, set()
        for instrument, price, time in ticks:
            if (known := latest.get(instrument)) is None or known.day != day:
                left.add(instrument)
            elif known.time <= time:
                latest[instrument] = Quote(price, day, time)
        return left

    def price(self, instrument: str) -> Decimal | None:
        return quote.price if (quote := self.latest.get(instrument)) else None

    def is_overtaken(self, option: str, underlying: str) -> bool:
        """Whether an option's own price is missing, or older than its underlying's.

        Two settlement prices of one day belong together, whichever came first.
        """
        own, other = self.latest.get(option), self.latest.get(underlying)
        if own is None or other is None:
            return own is None
        if own.day == other.day and own.is_settlement and other.is_settlement:
            return False
        return (own.day, own.time) < (other.day, other.time)

    def settlement(self, instrument: str, day: date) -> Decimal | None:
        return self.settlements.get(instrument, {}).get(day)

    def last_settlement(self, instrument: str) -> Decimal | None:
        return kept[max(kept)] if (kept := self.settlements.get(instrument)) else None
