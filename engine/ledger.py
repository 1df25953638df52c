"""Derivative positions, as lots that remember the day and price they stand at."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

import msgspec

from engine.money import MICRO
from schemas.errors import InvalidEvent

#: The day of lots that have been through a settlement, or came as an opening position.
CARRIED = date.min

#: An account's lots, long and short added. With the limits on each lot, no `int64` sum can overflow.
MAX_GROSS_LOTS = 10_000_000

_FEW_LOTS, _NOTHING = 4, Decimal(0)

Lots = dict[tuple[date, Decimal], int]
Positions = dict[str, dict[str, Lots]]


class Lot(msgspec.Struct, gc=False):
    account: str
    instrument: str
    day: date
    price: Decimal
    quantity: int


@lru_cache(maxsize=1 << 12)
def _shared(day: date, price: Decimal, spelling: str) -> tuple[date, Decimal]:
    """One key for all lots of a day and price, since a book has many positions but few prices."""
    return day, price


@lru_cache(maxsize=1 << 12)
def whole_lots(quantity: Decimal) -> int:
    if quantity != (lots := int(quantity)):
        raise InvalidEvent("quantity", f"{quantity.copy_abs()} is not a whole number of lots")
    return lots


def check_not_overtaken(stamped: datetime, closed_at: datetime | None) -> None:
    """A close carries the day's trades too, so an opening position from before it would erase them."""
    if closed_at and stamped < closed_at:
        cause = "lies before the last close, whose trades the carried position includes"
        raise InvalidEvent("time", f"{cause}; send the position after that close, with a later time")


class Ledger:
    """An index over `positions` (account, instrument, lots), which is the stored form."""

    def __init__(self, positions: Positions) -> None:
        self._positions = positions
        self._holders: defaultdict[str, set[str]] = defaultdict(set)
        self._gross: dict[str, int] = {}
        self._totals: dict[tuple[str, str], tuple[int, Decimal]] = {}
        for lot in self.all_lots():
            self._holders[lot.instrument].add(lot.account)
            self._gross[lot.account] = self._gross.get(lot.account, 0) + abs(lot.quantity)

    def check_room(self, account: str, lots: int) -> None:
        if self._gross.get(account, 0) + abs(lots) > MAX_GROSS_LOTS:
            raise InvalidEvent("quantity", f"would take {account} past {MAX_GROSS_LOTS:,} open lots")

    def add(self, lot: Lot) -> bool:
        """Whether the account thereby became, or ceased to be, a holder of the instrument."""
        account, instrument, quantity = lot.account, lot.instrument, lot.quantity
        held = self._positions.get(account) or self._positions.setdefault(account, {})
        if (lots := held.get(instrument)) is None:
            held[instrument] = {_shared(lot.day, lot.price, str(lot.price)): quantity}
            self._holders[instrument].add(account)
            self._gross[account] = self._gross.get(account, 0) + abs(quantity)
            return True
        key = (lot.day, lot.price)
        before = lots.get(key, 0)
        after = lots[key] = before + quantity
        self._gross[account] += abs(after) - abs(before)
        if not after:
            del lots[key]
        if (
            self._totals
            and (known := self._totals.pop((account, instrument), None))
            and len(lots) > _FEW_LOTS
        ):
            self._totals[account, instrument] = known[0] + quantity, known[1] + lot.price * quantity
        if not lots:
            del held[instrument]
            self._holders[instrument].discard(account)
        return not lots

    def totals(self, account: str, instrument: str) -> tuple[int, int]:
        """`net`, and `cost` in millionths, in a time that does not grow with the number of lots."""
        if (known := self._totals.get((account, instrument))) is None:
            net, cost, lots = 0, _NOTHING, self.held(account).get(instrument, {})
            for (_, price), quantity in lots.items():
                net, cost = net + quantity, cost + price * quantity
            known = net, cost
            if len(lots) > _FEW_LOTS:
                self._totals[account, instrument] = known
        return known[0], int(known[1] * MICRO)

    def held(self, account: str) -> Mapping[str, Lots]:
        """By instrument. Lots that net to zero stay until they are settled."""
        return self._positions.get(account, {})

    def lots(self, account: str, instrument: str) -> list[Lot]:
        if not (lots := self.held(account).get(instrument)):
            return []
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
