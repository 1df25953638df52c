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


def _booking(line: str) -> Booking:
    account, instrument, side, quantity, price, time, day = line.split("\t")
    signed = Decimal(quantity if side == "buy" else f"-{quantity}")
    return Booking(
        account, instrument, signed, Decimal(price), datetime.fromisoformat(time), day=date.fromisoformat(day)
    )


def _account(trade: Booking | str) -> str:
    return trade.partition("\t")[0] if isinstance(trade, str) else trade.account


class TradeLog(msgspec.Struct):
    """Bookings by id, for at least `AMENDMENT_WINDOW` from the day they arrived.

    Few are ever asked for, so a trade may be kept as a line: account, instrument, side, quantity, price, time
    and booking day, with tabs between.
    """

    days: dict[date, dict[str, Booking | str]] = {}

    def add(self, trade_id: str, booking: Booking, today: date) -> None:
        if (kept := self.days.get(today)) is None:
            kept = self.days[today] = {}
        kept[trade_id] = booking

    def add_lines(self, trade_ids: list[str], lines: list[str], today: date) -> None:
        self.days.setdefault(today, {}).update(zip(trade_ids, lines, strict=True))

    def find(self, trade_id: str) -> Booking | None:
        """Changes to the booking are kept."""
        for kept in reversed(self.days.values()):
            if isinstance(found := kept.get(trade_id), str):
                found = kept[trade_id] = _booking(found)
            if found is not None:
                return found
        return None

    def replace(self, trade_id: str, booking: Booking) -> None:
        next(kept for kept in reversed(self.days.values()) if trade_id in kept)[trade_id] = booking

    def of(self, accounts: set[str]) -> "TradeLog":
        days = self.days.items()
        return TradeLog(
            {day: {k: v for k, v in kept.items() if _account(v) in accounts} for day, kept in days}
        )

    def forget(self, today: date) -> None:
        for day in [day for day in self.days if day < today - AMENDMENT_WINDOW]:
            del self.days[day]
