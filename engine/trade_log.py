"""Recent trades, kept so that they can be cancelled or corrected."""

from collections.abc import Container
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Self

import msgspec

from engine.lexicon import Lexicon
from engine.storage import Packed
from engine.trades import Booking

AMENDMENT_WINDOW = timedelta(days=7)


def _booking(line: str) -> Booking:
    _, account, instrument, side, quantity, price, time, day = line.split("\t")
    signed = Decimal(quantity if side == "buy" else f"-{quantity}")
    return Booking(
        account, instrument, signed, Decimal(price), datetime.fromisoformat(time), day=date.fromisoformat(day)
    )


class _Lines(Lexicon, Packed):
    """A line a trade: id, account, instrument, side, quantity, price, time and booking day."""

    def pack(self) -> object:
        return self.text

    @classmethod
    def unpack(cls, packed: object) -> Self:
        lines = cls()
        lines.add(msgspec.convert(packed, bytes))
        return lines

    def of(self, accounts: Container[str]) -> Self:
        lines = str(self.text, "utf-8").split("\0")[:-1]
        return self.unpack(
            "".join(f"{line}\0" for line in lines if line.split("\t", 2)[1] in accounts).encode()
        )


class TradeLog(msgspec.Struct):
    """Bookings by id, for at least `AMENDMENT_WINDOW` from the day they arrived.

    Few are ever asked for, so those booked together stay `lines` until then. A booking hides its line.
    """

    days: dict[date, dict[str, Booking]] = {}
    lines: dict[date, _Lines] = {}

    def add(self, trade_id: str, booking: Booking, today: date) -> None:
        if (kept := self.days.get(today)) is None:
            kept = self.days[today] = {}
        kept[trade_id] = booking

    def add_lines(self, lines: memoryview, today: date) -> None:
        self.days.setdefault(today, {})
        if today not in self.lines:
            self.lines[today] = _Lines()
        self.lines[today].add(lines)

    def find(self, trade_id: str) -> Booking | None:
        """Changes to the booking are kept."""
        for day, kept in reversed(self.days.items()):
            if trade_id not in kept and day in self.lines and (line := self.lines[day].line(trade_id)):
                kept[trade_id] = _booking(line)
            if trade_id in kept:
                return kept[trade_id]
        return None

    def replace(self, trade_id: str, booking: Booking) -> None:
        """After `find`."""
        next(kept for kept in reversed(self.days.values()) if trade_id in kept)[trade_id] = booking

    def of(self, accounts: set[str]) -> "TradeLog":
        days = self.days.items()
        return TradeLog(
            {day: {k: v for k, v in kept.items() if v.account in accounts} for day, kept in days},
            {day: lines.of(accounts) for day, lines in self.lines.items()},
        )

    def forget(self, today: date) -> None:
        for day in [day for day in self.days if day < today - AMENDMENT_WINDOW]:
            del self.days[day]
            self.lines.pop(day, None)
