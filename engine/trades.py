"""Recent trades, kept so that they can be cancelled or corrected."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import msgspec

AMENDMENT_WINDOW = timedelta(days=7)


class Booking(msgspec.Struct, array_like=True, gc=False):
    """A trade as a house holds it. Purchases are positive; `day` is the first close that will see it."""

    account: str
    instrument: str
    quantity: Decimal
    price: Decimal
    time: datetime
    amended: datetime | None = None
    cancelled: bool = False
    day: date = date.min


class TradeLog(msgspec.Struct):
    """Bookings by id, for at least `AMENDMENT_WINDOW` from the day they arrived."""

    days: dict[date, dict[str, Booking]] = {}

    def add(self, trade_id: str, booking: Booking, today: date) -> None:
        if (kept := self.days.get(today)) is None:
            kept = self.days[today] = {}
        kept[trade_id] = booking

    def find(self, trade_id: str) -> Booking | None:
        return next((kept[trade_id] for kept in reversed(self.days.values()) if trade_id in kept), None)

    def replace(self, trade_id: str, booking: Booking) -> None:
        next(kept for kept in reversed(self.days.values()) if trade_id in kept)[trade_id] = booking

    def of(self, accounts: set[str]) -> "TradeLog":
        days = self.days.items()
        return TradeLog({day: {k: v for k, v in kept.items() if v.account in accounts} for day, kept in days})

    def forget(self, today: date) -> None:
        for day in [day for day in self.days if day < today - AMENDMENT_WINDOW]:
            del self.days[day]
