"""Derivative positions, as lots that remember the day and price they stand at."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

import msgspec

from schemas.errors import InvalidEvent

#: The day of lots that have been through a settlement, or came as an opening position.
CARRIED = date.min

#: An account's lots, long and short added. With the limits on each lot, no `int64` sum can overflow.
MAX_GROSS_LOTS = 10_000_000

Lots = dict[tuple[date, Decimal], int]
Positions = dict[str, dict[str, Lots]]


class Lot(msgspec.Struct, gc=False):
    account: str
    instrument: str
    day: date
    price: Decimal
    quantity: int


def whole_lots(quantity: Decimal) -> int:
    if quantity != (lots := int(quantity)):
        raise InvalidEvent("quantity", f"{quantity.copy_abs()} is not a whole number of lots")
    return lots


class Ledger:
    """An index over `positions` (account, instrument, lots), which is the stored form."""

    def __init__(self, positions: Positions) -> None:
        self._positions = positions
        self._holders: dict[str, set[str]] = {}
        self._gross: dict[str, int] = {}
        for lot in self.all_lots():
            self._holders.setdefault(lot.instrument, set()).add(lot.account)
            self._gross[lot.account] = self._gross.get(lot.account, 0) + abs(lot.quantity)

    def check_room(self, account: str, lots: int) -> None:
        if self._gross.get(account, 0) + abs(lots) > MAX_GROSS_LOTS:
            raise InvalidEvent("quantity", f"would take {account} past {MAX_GROSS_LOTS:,} open lots")

    def add(self, lot: Lot) -> bool:
        """Whether the account thereby became, or ceased to be, a holder of the instrument."""
        held = self._positions.get(lot.account) or self._positions.setdefault(lot.account, {})
        if opened := (lots := held.get(lot.instrument)) is None:
            lots = held[lot.instrument] = {}
            self._holders.setdefault(lot.instrument, set()).add(lot.account)
        assert lots is not None
        key = (lot.day, lot.price)
        before = lots.get(key, 0)
        after = lots[key] = before + lot.quantity
        self._gross[lot.account] = self._gross.get(lot.account, 0) + abs(after) - abs(before)
        if not after:
            del lots[key]
        if not lots:
            del held[lot.instrument]
            self._holders[lot.instrument].discard(lot.account)
        return opened or not lots

    def held(self, account: str) -> Mapping[str, Lots]:
        """By instrument. Lots that net to zero stay until they are settled."""
        return self._positions.get(account, {})

    def lots(self, account: str, instrument: str) -> list[Lot]:
        lots = self.held(account).get(instrument, {})
        return [Lot(account, instrument, day, price, quantity) for (day, price), quantity in lots.items()]

    def net(self, account: str, instrument: str) -> int:
        return sum(self.held(account).get(instrument, {}).values())

    def cost(self, account: str, instrument: str) -> Decimal:
        """Each lot's quantity times the price it stands at, added up."""
        lots = self.held(account).get(instrument, {})
        return sum((price * quantity for (_, price), quantity in lots.items()), Decimal(0))

    def nets(self, account: str) -> dict[str, int]:
        """Net lots by instrument, in order of name, with none that is flat."""
        return {name: net for name, lots in sorted(self.held(account).items()) if (net := sum(lots.values()))}

    def holders(self, instrument: str) -> list[str]:
        return sorted(self._holders.get(instrument, ()))

    def all_lots(self) -> Iterator[Lot]:
        for account, held in self._positions.items():
            for instrument, lots in held.items():
                for (day, price), quantity in lots.items():
                    yield Lot(account, instrument, day, price, quantity)
