"""Futures and options: takes their events, and keeps the arrays in step."""

from datetime import date, datetime
from decimal import Decimal
from sys import intern

from engine.calendars import DAY
from engine.ecc.arrays import FuturesArrays
from engine.ecc.calendar import CALENDAR
from engine.ecc.closing import Closing
from engine.ecc.mirror import Mirror
from engine.ecc.repricing import Repricing
from engine.ecc.risk import RiskSource
from engine.ecc.span_book import SpanBook
from engine.ecc.spreads import Spreads, SpreadTerms, checked_rows
from engine.ecc.state import (
    MAX_SCAN_RANGE,
    Contracts,
    DerivativesState,
    ScanRanges,
    check_price,
    routine_prices,
)
from engine.house import House
from engine.ledger import CARRIED, Lot, check_not_overtaken, whole_lots
from engine.ledger_house import Routine
from engine.money import ZERO, check_size
from engine.parking import Unknown
from engine.prices import PriceBoard
from engine.trades import Booking
from schemas import range_table
from schemas.errors import InvalidEvent
from schemas.events import EndOfDay, OpeningPosition, Volatility
from schemas.houses.ecc import EccInstrument, ScanRange, Spread


class DerivativesBook:
    def __init__(
        self, house: House, state: DerivativesState, instruments: dict[str, EccInstrument], prices: PriceBoard
    ) -> None:
        self._house, self._state, self._instruments, self._prices = house, state, instruments, prices
        self.contracts = Contracts()
        self.ledger = state.positions
        self.spreads = Spreads(state.spreads)
        self.arrays = FuturesArrays(house.context.fx, self.spreads)
        self.span = SpanBook(house, self.contracts, self.ledger, state.span_file)
        self.risk = RiskSource(state, self.contracts, prices, self.span)
        self.closing = Closing(house, state, self.contracts, prices, self.ledger, self._add_closed)
        self.repricing = Repricing(house, state, self.contracts, self.risk, self.span, self.arrays)
        self.mirror = Mirror(house, self.contracts, self.ledger, self.arrays)
        self.changed = set(self.ledger.oversized())  # those, and accounts whose deliveries have moved
        for instrument in instruments.values():
            if instrument.kind != "spot":
                self.define(instrument)

    def open_account(self, account: str) -> None:
        self.arrays.open_account(self._house.rows[account], self._house.currencies[account])

    def define(self, instrument: EccInstrument) -> None:
        self.contracts.define(instrument, self._instruments)
        self.arrays.define(instrument, self.contracts.commodity[instrument.instrument])
        self.span.match(instrument)
        self.repricing.outdate([instrument.underlying or instrument.instrument])

    def set_scan_range(self, event: ScanRange) -> None:
        if self._instruments[event.instrument].kind != "future":
            raise InvalidEvent("instrument", f"{event.instrument} is not a future, and has no scan range")
        check_size("price_scan_range", "the range", event.price_scan_range, limit=MAX_SCAN_RANGE, places=4)
        ranges = ScanRanges(event.price_scan_range, event.volatility_scan_range, event.time)
        self._state.scan_ranges[event.instrument] = ranges
        self.repricing.outdate([event.instrument])

    def set_spread(self, event: Spread) -> None:
        check_size("credit", "the credit", event.credit, limit=1, places=9)
        self.spreads.set(*event.legs, SpreadTerms(event.credit, event.priority))
        self.arrays.spreads_changed(
            self._house.rows[account]
            for instrument in self.contracts.members.get(event.legs[0], [])
            for account in self.ledger.holders(instrument.instrument)
        )

    def set_volatility(self, event: Volatility) -> None:
        if self._state.volatilities.get(event.instrument, (0, event.time))[1] <= event.time:
            self._state.volatilities[event.instrument] = (event.volatility, event.time)
            self.repricing.outdate_options([self.contracts[event.instrument].underlying or ""])
            self._house.notices.doubt([event.instrument])

    def set_interest_rate(self, rate: Decimal) -> None:
        self._state.interest_rate = rate
        self.repricing.outdate(self.contracts.options)

    def load(self, content: bytes, stamped: datetime) -> None:
        """A file's ranges replace all earlier ranges, and its spreads all earlier spreads."""
        try:
            if content.startswith(range_table.HEADER):
                self._load_table(range_table.RangeTable.from_bytes(content), stamped)
            else:
                self.span.load(content)
                self._replace_ranges(content, {}, stamped)
        except ValueError as error:
            raise InvalidEvent("data", f"the parameter set is refused: {error}") from None
        self.repricing.outdate(name for name, contract in self.contracts.items() if not contract.underlying)
        self._house.notices.doubt_all()
        self._house.review_warnings(self._house.accounts)

    def _load_table(self, table: range_table.RangeTable, stamped: datetime) -> None:
        checked_rows(table.commodities, table.spreads or b"")
        for name, listed in (table.ranges or {}).items():
            if not (listed.price.is_finite() and (listed.volatility or ZERO).is_finite()):
                raise ValueError(f"the ranges of {name} are not numbers")
            if listed.price < 0 or not 0 <= (listed.volatility or 0) <= 1:
                raise ValueError(f"the ranges of {name} are out of bounds")
            check_size(name, "the range", listed.price, limit=MAX_SCAN_RANGE, places=4)
        if table.ranges is not None:
            self.span.load(None)
            self._replace_ranges(None, table.ranges, stamped)
        if table.spreads is not None:
            self.spreads.replace_all(table)
            self.arrays.spreads_changed(self._house.rows.values())

    def _replace_ranges(
        self, span_file: bytes | None, ranges: dict[str, range_table.Range], stamped: datetime
    ) -> None:
        state = self._state
        state.span_file, state.listed_ranges, state.loaded = span_file, ranges, stamped
        state.scan_ranges = {}

    def priced(self, name: str, *, routine: bool) -> None:
        self.repricing.quoted(name)
        if routine:
            self._house.notices.refreshed(name)
        else:
            options = self.contracts.options.get(name, ())
            self._house.notices.doubt([name, *(option.instrument for option in options)])
            self.closing.priced(name)

    def next_timer(self) -> datetime | None:
        return CALENDAR.at(self._state.today + DAY) if self.contracts else None

    def tick(self) -> None:
        if (today := CALENDAR.day_of(self._house.context.now)) != self._state.today:
            self._state.today = today
            self.repricing.outdate_options(self.contracts.options)
            self._house.notices.doubt_all()

    def check(self, trade: Booking) -> None:
        contract = self.contracts[trade.instrument]
        if expiry := self._passed_expiry(contract, trade.day):
            raise InvalidEvent("instrument", f"{trade.instrument} is past its last trading day, {expiry}")
        self.ledger.check_room(trade.account, whole_lots(trade.quantity))
        check_price(contract, trade.price)

    def routine(self, name: str, day: date) -> Routine | None:
        contract = self.contracts.get(name)
        return None if contract is None or self._passed_expiry(contract, day) else routine_prices(contract)

    def _passed_expiry(self, contract: EccInstrument, day: date) -> date | None:
        return contract.expiry if (contract.expiry or date.max) < self.booking_day(day) else None

    def booking_day(self, day: date) -> date:
        return max(day, self._state.closed + DAY)

    def book(self, trade: Booking, stamped: datetime) -> None:
        trade.day = self.booking_day(trade.day)
        self._add(Lot(trade.account, trade.instrument, trade.day, trade.price, int(trade.quantity)))

    def check_undo(self, trade: Booking) -> None:
        if (expiry := self.contracts[trade.instrument].expiry) and expiry <= self._state.closed:
            raise InvalidEvent("trade_id", f"{trade.instrument} has expired, so its trades are final")

    def unbook(self, trade: Booking, stamped: datetime) -> None:
        self.closing.reverse(trade)

    def open_position(self, event: OpeningPosition) -> None:
        if (contract := self.contracts.get(event.instrument)) is None:
            raise InvalidEvent(
                "instrument", f"{event.instrument} is a spot instrument; send its unpaid trades"
            )
        lots, key = whole_lots(event.quantity), (intern(event.account), intern(event.instrument))
        if contract.expiry and contract.expiry <= self._state.closed:
            raise InvalidEvent("instrument", f"{event.instrument} has expired")
        price = self._prices.last_settlement(event.instrument) if event.price is None else event.price
        if contract.underlying:
            price = ZERO
        elif price is None:
            raise Unknown("a settlement price of", event.instrument)
        check_price(contract, price)
        carried = [lot for lot in self.ledger.lots(*key) if lot.day == CARRIED]
        replaced = sum(abs(lot.quantity) for lot in carried) if carried else 0
        self.ledger.check_room(event.account, max(0, abs(lots) - replaced))
        if self._state.openings.get(key, event.time) <= event.time:
            if carried:
                check_not_overtaken(event.time, self._state.closed_at)
            self._state.openings[key] = event.time
            self.closing.replace(carried, Lot(*key, CARRIED, price, lots))

    def close_day(self, event: EndOfDay) -> None:
        if event.business_date <= self._state.closed:
            raise InvalidEvent("business_date", f"days up to {self._state.closed} have been closed already")
        if event.business_date > CALENDAR.day_of(event.time):
            raise InvalidEvent("business_date", "lies after the day of the event")
        self.changed.update(self._state.deliveries)
        self.mirror.outdate()
        self.closing.close(event.business_date)
        self._state.closed_at = event.time
        self._house.touched.update(self._house.rows.values())

    def refresh(self) -> None:
        """Brings the ledger's changes to the arrays and to the SPAN file's book."""
        self.mirror.refresh()
        changed = self.ledger.take_changed()
        for account, instrument in self.ledger.names(changed) if self._state.span_file else ():
            self.span.moved(account, instrument)

    def is_oversized(self, account: str) -> bool:
        """Cascading multiplies lots, and cannot be refused when it passes what the arrays can hold."""
        try:
            self.ledger.check_room(account, 0)
        except InvalidEvent:
            return True
        return False

    def _add_closed(self, lot: Lot) -> None:
        self._add(lot)
        if self.is_oversized(lot.account):
            self.changed.add(lot.account)

    def _add(self, lot: Lot) -> None:
        if self.ledger.add(lot):
            self._house.holding_changed(lot.account, lot.instrument)
        self._house.context.moved.add((lot.account, lot.instrument))
        self.mirror.add(lot)
