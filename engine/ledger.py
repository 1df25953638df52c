"""Derivative positions, as lots that remember the day and price they stand at."""

from collections.abc import Container, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine import ledger_kernels as kernels
from engine.arrays import zeros
from engine.house import Ints
from engine.keyed import Keyed, Slots
from engine.ledger_kernels import ACCOUNT, DAY, INSTRUMENT, NET, PRICE, QUANTITY
from engine.marks import Marks
from engine.numbering import Names, Prices
from engine.storage import Packed
from schemas.errors import InvalidEvent

#: The day of lots that have been through a settlement, or came as an opening position.
CARRIED = date.min

#: An account's lots, long and short added. With the limits on each lot, no `int64` sum can overflow.
MAX_GROSS_LOTS = 10_000_000


class Lot(msgspec.Struct, gc=False):
    account: str
    instrument: str
    day: date
    price: Decimal
    quantity: int


class _Stored(msgspec.Struct, array_like=True):
    """For each lot, `keys` has four little-endian `int32` and `quantities` one `int64`.

    The four are account, instrument, day and price: the day as its ordinal, the rest as places in the lists.
    """

    accounts: list[str]
    instruments: list[str]
    prices: list[str]
    keys: bytes
    quantities: bytes


#: Format 1: quantities by account, instrument, and day and price.
_Nested = dict[str, dict[str, dict[tuple[date, Decimal], int]]]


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


class Ledger(Packed):
    """Lots of one account, instrument, day and price are one lot, and are gone once they come to zero.

    Accounts and instruments keep their numbers. Those of prices last until the next `reserve`.
    """

    def __init__(self) -> None:
        self.accounts, self.instruments = Names(kernels.GROSS + 1), Names(kernels.GROSS + 1)
        self._clear()

    def _clear(self) -> None:
        self.prices = Prices()
        self._positions, self._lots = Keyed(kernels.POSITION_WIDTH), Keyed(kernels.LOT_WIDTH)
        self._changed, self._moved = Marks(), Marks()  # for the house's arrays, and for the cache
        self.accounts.table[:] = self.instruments.table[:] = 0
        self._room = 0

    def check_room(self, account: str, lots: int) -> None:
        number = self.accounts.get(account)
        gross = 0 if number is None else self.accounts.table.item(number, kernels.GROSS)
        if gross + abs(lots) > MAX_GROSS_LOTS:
            raise InvalidEvent("quantity", f"would take {account} past {MAX_GROSS_LOTS:,} open lots")

    def has_room(self, accounts: Ints, lots: Ints) -> NDArray[np.bool_]:
        """For each trade, whether its account has room for all that it has among them."""
        wanted = np.bincount(accounts, abs(lots))
        return np.asarray(self.accounts.table[accounts, kernels.GROSS] + wanted[accounts] <= MAX_GROSS_LOTS)

    def oversized(self) -> list[str]:
        return self.accounts.named(np.flatnonzero(self.accounts.table[:, kernels.GROSS] > MAX_GROSS_LOTS))

    def add(self, lot: Lot) -> bool:
        """Whether the account thereby became, or ceased to be, a holder of the instrument."""
        self.reserve(1)
        self._room -= 1
        account, instrument = self.accounts[lot.account], self.instruments[lot.instrument]
        day, price = lot.day.toordinal(), self.prices[str(lot.price)]
        return kernels.add_lot(account, instrument, day, price, lot.quantity, *self._tables())[1]

    def add_trades(self, lots: Ints) -> Iterator[tuple[str, str]]:
        """`add` for rows of numbers, after `reserve`. Lists the positions for which it is true."""
        return self.names(lots[self._add_all(lots)[1] == 1])

    def names(self, rows: Ints) -> Iterator[tuple[str, str]]:
        """The account and instrument that each row begins with."""
        accounts, instruments = rows[:, ACCOUNT], rows[:, INSTRUMENT]
        return zip(self.accounts.named(accounts), self.instruments.named(instruments), strict=True)

    def reserve(self, more: int) -> None:
        """Makes room for so many lots. Closed ones are dropped first, if they are the greater part."""
        if more <= self._room:
            return
        is_full = more > min(self._lots.room, self._positions.room)
        if is_full and 2 * np.count_nonzero(self._lots.rows[:, kernels.LOT_QUANTITY]) < len(self._lots):
            self._compact()
            more = max(more, len(self._lots))  # so that it is long until the next time
        self._grow(more)

    def take_changed(self) -> Ints:
        """Account, instrument, net lots and cost of each position changed since the last call, by account."""
        return self._totals(self._changed.take())

    def change_all(self) -> None:
        self._changed.add(np.flatnonzero(self._positions.rows[:, kernels.OPEN_LOTS]))

    def take_moved(self) -> list[tuple[str, list[str]]]:
        """The positions that have moved since the last call, in the form of `Engine.take_position_texts`."""
        if not len(moved := self._totals(self._moved.take())):
            return []
        parts = [""] * (2 * len(moved))
        parts[::2] = self.instruments.named(moved[:, INSTRUMENT])
        nets, places = np.unique(moved[:, NET], return_inverse=True)
        parts[1::2] = map(list(map(str, nets.tolist())).__getitem__, places.tolist())
        starts = np.flatnonzero(np.diff(moved[:, ACCOUNT], prepend=-1))
        runs = [parts[start:end] for start, end in pairwise([*(2 * starts).tolist(), len(parts)])]
        return list(zip(self.accounts.named(moved[starts, ACCOUNT]), runs, strict=True))

    def held(self, account: str) -> list[str]:
        """In order of name. Lots that net to zero stay until they are settled."""
        numbers = self._along(self.accounts, account, kernels.NEXT_OF_ACCOUNT, INSTRUMENT)
        return sorted(self.instruments.named(numbers))

    def holders(self, instrument: str) -> list[str]:
        numbers = self._along(self.instruments, instrument, kernels.NEXT_OF_INSTRUMENT, ACCOUNT)
        return sorted(self.accounts.named(numbers))

    def lots(self, account: str, instrument: str) -> list[Lot]:
        """In order of day and price."""
        positions, prices = self._positions, self.prices.decimals
        key = self.accounts.get(account, -1), self.instruments.get(instrument, -1)
        rows = kernels.open_lots(positions.rows, positions.slots, self._lots.rows, *key).tolist()
        found = sorted([(day, prices[price], quantity) for _, _, day, price, quantity in rows])
        return [Lot(account, instrument, date.fromordinal(day), price, size) for day, price, size in found]

    def net(self, account: str, instrument: str) -> int:
        key = self.accounts.get(account, -1), self.instruments.get(instrument, -1)
        return kernels.net_lots(self._positions.rows, self._positions.slots, *key)

    def cost(self, account: str, instrument: str) -> Decimal:
        """Each lot's quantity times the price it stands at, added up."""
        return sum((lot.price * lot.quantity for lot in self.lots(account, instrument)), Decimal(0))

    def nets(self, account: str) -> dict[str, int]:
        """Net lots by instrument, in order of name, with none that is flat."""
        numbers, nets = (
            self._along(self.accounts, account, kernels.NEXT_OF_ACCOUNT, column)
            for column in (INSTRUMENT, NET)
        )
        return {
            name: net for name, net in sorted(zip(self.instruments.named(numbers), nets, strict=True)) if net
        }

    def all_lots(self) -> Ints:
        """As rows of numbers."""
        return kernels.all_open_lots(self._positions.rows, self._lots.rows, len(self._lots))

    def pack(self) -> object:
        return self._stored(self.all_lots())

    @classmethod
    def unpack(cls, packed: object) -> Self:
        ledger = cls()
        if not isinstance(packed, dict):
            ledger._load(msgspec.convert(packed, _Stored))
        else:
            ledger._load_nested(msgspec.convert(packed, _Nested))
        ledger._moved.take()
        return ledger

    def of(self, accounts: Container[str]) -> Self:
        ledger, lots = type(self)(), self.all_lots()
        is_kept = np.array([name in accounts for name in self.accounts.names], bool)
        ledger._load(self._stored(lots[is_kept[lots[:, ACCOUNT]]]))
        return ledger

    def _tables(self) -> tuple[Ints, Slots, Ints, Slots, Ints, Ints, Ints, Ints, Ints]:
        positions, lots = self._positions, self._lots
        names = self.accounts.table, self.instruments.table, self.prices.table
        return (
            positions.rows,
            positions.slots,
            lots.rows,
            lots.slots,
            *names,
            self._changed.table,
            self._moved.table,
        )

    def _grow(self, more: int) -> None:
        self._positions.reserve(more)
        self._lots.reserve(more)
        self._changed.ensure(len(self._positions.rows))
        self._moved.ensure(len(self._positions.rows))
        self._room = min(self._positions.room, self._lots.room)

    def _add_all(self, lots: Ints) -> Ints:
        self._grow(len(lots))
        self._room -= len(lots)
        return kernels.add_lots(lots, *self._tables())

    def _along(self, names: Names, name: str, following: int, column: int) -> list[int]:
        if (number := names.get(name)) is None:
            return []
        first = names.table.item(number, kernels.FIRST_POSITION)
        return kernels.open_positions(self._positions.rows, first, following, column)

    def _totals(self, positions: Ints) -> Ints:
        found = kernels.totals(self._positions.rows, positions)
        return found.take(np.argsort(found[:, ACCOUNT], kind="stable"), axis=0) if len(found) > 1 else found

    def _compact(self) -> None:
        """A closed position that somebody has yet to hear of is kept, with a lot of nothing."""
        stored, untold = self._stored(self.all_lots()), []
        for marks in (self._changed, self._moved):
            keys = self._positions.rows[marks.take(), :DAY]
            untold.append(np.column_stack([keys, zeros(len(keys), 3)]))
        self._clear()
        self._load(stored)
        for keys in untold:
            keys[:, DAY], keys[:, PRICE] = CARRIED.toordinal(), self.prices["0"]
        changed, moved = (self._add_all(keys)[0] for keys in untold)
        for marks, positions in ((self._changed, changed), (self._moved, moved)):
            marks.take()
            marks.add(positions)

    def _stored(self, lots: Ints) -> _Stored:
        keys, used = lots[:, :QUANTITY].astype("<i4"), []
        for column, names in ((ACCOUNT, self.accounts), (INSTRUMENT, self.instruments), (PRICE, self.prices)):
            is_used = np.bincount(keys[:, column]) > 0
            keys[:, column] = (is_used.cumsum() - 1)[keys[:, column]]
            used.append(names.named(np.flatnonzero(is_used)))
        return _Stored(used[0], used[1], used[2], keys.tobytes(), lots[:, QUANTITY].astype("<i8").tobytes())

    def _load(self, stored: _Stored) -> None:
        keys, quantities = np.frombuffer(stored.keys, "<i4"), np.frombuffer(stored.quantities, "<i8")
        lots = np.column_stack([keys.reshape(-1, QUANTITY), quantities]).astype(np.int64, copy=False)
        ends = len(stored.accounts), len(stored.instruments), date.max.toordinal() + 1, len(stored.prices)
        if ((lots[:, :QUANTITY] < (0, 0, 1, 0)) | (lots[:, :QUANTITY] >= ends)).any():
            raise ValueError("a lot has an unknown account, instrument, day or price")
        lots[:, ACCOUNT] = self.accounts.numbers(stored.accounts)[lots[:, ACCOUNT]]
        lots[:, INSTRUMENT] = self.instruments.numbers(stored.instruments)[lots[:, INSTRUMENT]]
        lots[:, PRICE] = self.prices.numbers(stored.prices)[lots[:, PRICE]]
        self._add_all(lots)

    def _load_nested(self, nested: _Nested) -> None:
        for account, held in nested.items():
            for instrument, lots in held.items():
                for (day, price), quantity in lots.items():
                    self.add(Lot(account, instrument, day, price, quantity))
