"""ECC as the state machine sees it: a spot book and a futures book."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

import msgspec
import numpy as np

from engine import storage
from engine.arrays import grown, zeros
from engine.ecc.calendar import CALENDAR
from engine.ecc.cesm import cesm, explain_cesm
from engine.ecc.futures import FuturesBook, FuturesState
from engine.ecc.spot import SpotBook, SpotState
from engine.figure import Figure
from engine.house import OUT_OF_RANGE, Context, House, Ints
from engine.money import nearest
from engine.notices import Findings
from engine.prices import PriceBoard
from engine.trades import Booking
from schemas.events import EndOfDay, Event, OpeningPosition, Price
from schemas.houses.ecc import EccInstrument, ProductGroup, Release, ScanRange, Spread


class EccState(msgspec.Struct):
    instruments: dict[str, EccInstrument] = {}
    prices: PriceBoard = msgspec.field(default_factory=PriceBoard)
    spot: SpotState = msgspec.field(default_factory=SpotState)
    futures: FuturesState = msgspec.field(default_factory=FuturesState)


class Ecc(House):
    name = "ecc"
    calendar = CALENDAR
    components = ("cesm", "variation_margin", "initial_margin")
    live = ("cesm",)

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        super().__init__(context)
        self._state = state = storage.load("ecc", EccState, snapshot) if snapshot else EccState()
        self._spot = SpotBook(self, state.spot, state.instruments)
        self._futures = FuturesBook(self, state.futures, state.instruments, state.prices)
        self._cesm = zeros(16, 2)  # published and live, in cents

    def open_account(self, account: str, currency: str) -> None:
        super().open_account(account, currency)
        self._futures.open_account(account)
        self._cesm = grown(self._cesm, len(self.accounts))

    def apply(self, event: Event) -> None:
        match event:
            case Price():
                self._price(event)
            case EccInstrument():
                if event.kind != "spot":
                    self._futures.define(event)
                self._state.instruments[event.instrument] = event
            case ProductGroup():
                self._spot.set_group(event)
                instruments = self._state.instruments.values()
                self.notices.doubt(
                    i.instrument for i in instruments if i.product_group == event.product_group
                )
            case Release():
                self._spot.set_release(event)
            case ScanRange():
                self._futures.set_scan_range(event)
            case Spread():
                self._futures.set_spread(event)
            case OpeningPosition():
                self._futures.open_position(event)
            case EndOfDay():
                self._futures.close_day(event)

    def _price(self, event: Price) -> None:
        if self._is_spot(event.instrument):
            self._state.prices.record(event, CALENDAR)
            return
        self._futures.check_price(event.instrument, event.price)
        if self._state.prices.record(event, CALENDAR):
            self.notices.refreshed(event.instrument)
        else:
            self.notices.doubt([event.instrument])
        self._futures.priced(event.instrument)

    def _is_spot(self, instrument: str) -> bool:
        return self._state.instruments[instrument].kind == "spot"

    def _book_of(self, trade: Booking) -> SpotBook | FuturesBook:
        return self._spot if self._is_spot(trade.instrument) else self._futures

    def book(self, trade: Booking) -> None:
        book = self._book_of(trade)
        book.check(trade)
        book.book(trade, trade.time)

    def amend(self, old: Booking, new: Booking | None, stamped: datetime) -> None:
        if new is not None:
            self._book_of(new).check(new)
        stamped = max(stamped, old.time)
        self._book_of(old).unbook(old, stamped)
        if new is not None:
            self._book_of(new).book(new, stamped)

    def fx_moved(self, one: str, other: str, stamped: datetime) -> None:
        self._spot.fx_moved(stamped)
        self._futures.arrays.fx_moved(one, other)

    def next_timer(self) -> datetime | None:
        return self._spot.next_timer()

    def tick(self) -> None:
        self._spot.tick()

    @property
    def last_mark(self) -> datetime | None:
        return self._state.spot.mark

    def take_margins(self) -> tuple[Ints, Ints]:
        spot = self._spot
        while spot.changed:
            account = spot.changed.pop()
            self.touched.add(row := self.rows[account])
            for column, buckets in enumerate((spot.published(account), spot.live(account))):
                self._cesm[row, column] = min(nearest(cesm(buckets), 100), OUT_OF_RANGE)
        rows, variation, initial = self._futures.arrays.take_margins(self.touched)
        return rows, np.column_stack([self._cesm[rows, 0], variation, initial, self._cesm[rows, 1]])

    def explain(self, account: str) -> list[Figure]:
        return [
            explain_cesm("cesm", self._spot.published(account)),
            self._futures.explain_variation(account),
            self._futures.explain_initial(account),
            explain_cesm("live cesm", self._spot.live(account)),
        ]

    def position(self, account: str, instrument: str) -> Decimal:
        if self._is_spot(instrument):
            return self._spot.position(account, instrument)
        return Decimal(self._futures.ledger.net(account, instrument))

    def held(self, account: str) -> Iterable[str]:
        return [*self._spot.held(account), *self._futures.ledger.held(account)]

    def holders(self, instrument: str) -> Iterable[str]:
        return (self._spot if self._is_spot(instrument) else self._futures.ledger).holders(instrument)

    def currency_of(self, instrument: str) -> str:
        return self._state.instruments[instrument].currency

    def inspect(self, instrument: str, findings: Findings) -> None:
        if not self._is_spot(instrument):
            self._futures.inspect(instrument, findings)
        elif (group := self._state.instruments[instrument].product_group) not in self._state.spot.groups:
            findings.warn(f"missing parameters for product group {group}: buy and sell count as 1")

    def snapshot(self) -> bytes:
        return storage.dump("ecc", self._state)
