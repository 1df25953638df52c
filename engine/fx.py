"""Exchange rates."""

from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import msgspec

from engine.figure import Figure
from engine.money import ZERO, cents, check_size, to_decimal
from schemas.errors import InvalidEvent
from schemas.events import FxRate

MAX_RATE = 10**6
RATE_PLACES = 10


def _pair(one: str, other: str) -> tuple[str, str]:
    return (one, other) if one < other else (other, one)


class FxTable(msgspec.Struct):
    """The latest rate of each pair. The inverse is exact; there are no cross rates."""

    quotes: dict[tuple[str, str], FxRate] = {}

    def update(self, event: FxRate) -> None:
        for field, rate in (("rate", event.rate), ("high", event.high), ("low", event.low)):
            if rate is not None:
                check_size(field, "the rate", rate, limit=MAX_RATE, places=RATE_PLACES)
                if rate * MAX_RATE < 1:
                    raise InvalidEvent(field, f"is below 1/{MAX_RATE:,}")
        known = self.quote(event.base, event.quote)
        if known is None or known.time <= event.time:
            self.quotes[_pair(event.base, event.quote)] = event

    def quote(self, one: str, other: str) -> FxRate | None:
        return self.quotes.get(_pair(one, other))

    def time(self, one: str, other: str) -> datetime | None:
        return quote.time if (quote := self.quote(one, other)) else None

    def rate(self, source: str, target: str) -> Fraction | None:
        """Units of `target` for one of `source`."""
        if source == target:
            return Fraction(1)
        if (quote := self.quote(source, target)) is None:
            return None
        return Fraction(quote.rate) if quote.base == source else 1 / Fraction(quote.rate)

    def convert(self, amount: Decimal, source: str, target: str) -> Decimal:
        """A foreign amount, rounded to the cent. With no rate it is zero, and the caller owes a warning."""
        if source == target:
            return amount
        return cents(Fraction(amount) * (self.rate(source, target) or 0))

    def convert_figure(self, figure: Figure, source: str, target: str) -> Figure:
        if source == target:
            return figure
        if (rate := self.rate(source, target)) is None:
            return Figure(f"{figure.label}, left out: no rate {source}/{target}", ZERO, working=(figure,))
        label = f"{figure.label}, {source} at {to_decimal(rate)}"
        return Figure(label, self.convert(figure.amount, source, target), working=(figure,))
