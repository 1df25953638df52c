"""The base of houses whose figures are linear in a trade's price, so that the opposite trade undoes it."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from sys import intern

import msgspec
import numpy as np

from engine.calendars import DAY
from engine.cells import Cells
from engine.house import Context
from engine.ledger import CARRIED, Ledger, Lot, check_not_overtaken, whole_lots
from engine.ledger_house import LedgerHouse, Routine
from engine.ledger_kernels import ACCOUNT, INSTRUMENT, NET
from engine.money import MICRO, check_size
from engine.numbering import Lookup
from engine.prices import PriceBoard
from engine.trades import Booking
from schemas.errors import InvalidEvent
from schemas.events import OpeningPosition

MAX_PRICE = 10**7
PRICE_PLACES = 6


class Book(msgspec.Struct):
    """What such a house stores of positions and prices. `closed` is the last day that it has closed."""

    PER_ACCOUNT = ("openings",)

    positions: Ledger = msgspec.field(default_factory=Ledger)
    prices: PriceBoard = msgspec.field(default_factory=PriceBoard)
    openings: dict[tuple[str, str], datetime] = {}
    closed: date = date.min
    closed_at: datetime | None = None

    def close(self, day: date, now: datetime) -> None:
        self.closed, self.closed_at, self.openings = max(self.closed, day), now, {}


@lru_cache(maxsize=1 << 12)
def check_price(price: Decimal, field: str = "price") -> None:
    check_size(field, f"the {field}", price, limit=MAX_PRICE, places=PRICE_PLACES)


class LotHouse(LedgerHouse):
    def __init__(self, context: Context, book: Book) -> None:
        super().__init__(context)
        self.stored = book
        self.ledger = book.positions
        self._rows, self._places = Lookup(self.ledger.accounts, 1), Lookup(self.ledger.instruments, 2)

    @abstractmethod
    def last_trading_day(self, instrument: str) -> date:
        """Raises `InvalidEvent` for an instrument that is never traded."""

    @abstractmethod
    def opening_price(self, event: OpeningPosition) -> Decimal:
        """The price that the position is carried at. Raises if it cannot be opened."""

    def fill(self, cells: Cells, place: Callable[[str], tuple[int, int]]) -> None:
        """Hands over the positions that have changed. `place` gives an instrument's group and series."""
        if len(changed := self.ledger.take_changed()):
            rows = self._rows.rows(changed[:, ACCOUNT], lambda account: (self.rows[account],))
            places = self._places.rows(changed[:, INSTRUMENT], place)
            cells.set_all(np.column_stack([rows, places, changed[:, NET:]]))

    def routine(self, instrument: str, day: date) -> Routine | None:
        try:
            self._check_day(instrument, day)
            self.check_open(instrument)
        except InvalidEvent:
            return None
        return Routine(-MAX_PRICE * MICRO, MAX_PRICE * MICRO)

    def booking_day(self, day: date) -> date:
        return max(day, self.stored.closed + DAY)

    def book(self, trade: Booking) -> None:
        self.check_trade(trade)
        self._enter(trade)

    def amend(self, old: Booking, new: Booking | None, stamped: datetime) -> None:
        """What has been settled on the old trade comes back through the next settlement."""
        self.check_trade(old)
        if new is not None:
            self.check_trade(new)
        day = self.booking_day(old.day)
        self.add(Lot(old.account, old.instrument, day, old.price, -int(old.quantity)))
        if new is not None:
            self._enter(new)

    def check_open(self, instrument: str) -> None:
        """Raises `InvalidEvent` if it cannot be traded now, for a reason other than its last trading day."""

    def open_position(self, event: OpeningPosition) -> None:
        lots, key = whole_lots(event.quantity), (intern(event.account), intern(event.instrument))
        check_price(price := self.opening_price(event))
        self.ledger.check_room(event.account, lots)
        if self.stored.openings.get(key, event.time) <= event.time:
            if carried := [lot for lot in self.ledger.lots(*key) if self.is_carried(lot)]:
                check_not_overtaken(event.time, self.stored.closed_at)
                self.remove(carried)
            self.stored.openings[key] = event.time
            self.add(Lot(*key, CARRIED, price, lots))

    def is_carried(self, lot: Lot) -> bool:
        """Whether an opening position replaces the lot."""
        return lot.day == CARRIED

    def add(self, lot: Lot) -> None:
        if not lot.quantity:
            return
        if self.ledger.add(lot):
            self.holding_changed(lot.account, lot.instrument)
        self.context.moved.add((lot.account, lot.instrument))

    def remove(self, lots: Iterable[Lot]) -> None:
        for lot in lots:
            self.add(msgspec.structs.replace(lot, quantity=-lot.quantity))

    def carry(self, account: str, instrument: str, day: date, price: Decimal) -> Decimal:
        """Brings the lots up to `day` to stand at `price`. Returns what they lost, for a unit of each lot."""
        lots = [lot for lot in self.ledger.lots(account, instrument) if lot.day <= day]
        self.remove(lots)
        self.add(Lot(account, instrument, CARRIED, price, sum(lot.quantity for lot in lots)))
        return sum(((lot.price - price) * lot.quantity for lot in lots), Decimal(0))

    def fold(self, account: str, instrument: str) -> None:
        """Replaces the lots of closed days by at most two, of exactly the same net quantity and cost.

        Lots that keep their trade price are never settled into one, and would otherwise pile up.
        """
        lots = [lot for lot in self.ledger.lots(account, instrument) if lot.day <= self.stored.closed]
        if len(lots) <= 2:
            return
        net = sum(lot.quantity for lot in lots)
        steps = sum(int(lot.price.scaleb(PRICE_PLACES)) * lot.quantity for lot in lots)
        if net:
            lower, dearer = divmod(steps, net)
            folded = [(lower, net - dearer), (lower + 1, dearer)]
        else:  # flat, with a gain or loss locked in
            folded = [(steps, 1), (0, -1)]
        if abs(folded[0][0]) < MAX_PRICE * 10**PRICE_PLACES:
            self.remove(lots)
            for price, quantity in folded:
                self.add(Lot(account, instrument, CARRIED, Decimal(price).scaleb(-PRICE_PLACES), quantity))

    def position(self, account: str, instrument: str) -> Decimal:
        return Decimal(self.ledger.net(account, instrument))

    @property
    def prices(self) -> PriceBoard:
        return self.stored.prices

    def held(self, account: str) -> Iterable[str]:
        return self.ledger.held(account)

    def holders(self, instrument: str) -> Iterable[str]:
        return self.ledger.holders(instrument)

    def _check_day(self, instrument: str, day: date) -> None:
        last = self.last_trading_day(instrument)
        if last <= self.stored.closed or last < day:
            raise InvalidEvent("instrument", f"{instrument} is past its last trading day, {last}")

    def check_trade(self, trade: Booking) -> None:
        self._check_day(trade.instrument, trade.day)
        self.ledger.check_room(trade.account, whole_lots(trade.quantity))
        check_price(trade.price)
        self.check_open(trade.instrument)

    def _enter(self, trade: Booking) -> None:
        trade.day = self.booking_day(trade.day)
        self.add(Lot(trade.account, trade.instrument, trade.day, trade.price, int(trade.quantity)))
