"""Futures positions through the day and its close."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

import msgspec

from engine.calendars import DAY
from engine.ecc import scan
from engine.ecc.arrays import FuturesArrays
from engine.ecc.calendar import CALENDAR
from engine.ecc.variation import explain_variation, variation_margin
from engine.figure import Figure, total
from engine.house import House, Payment
from engine.ledger import CARRIED, Ledger, Lot, Positions, whole_lots
from engine.money import ZERO, check_size
from engine.notices import Findings
from engine.parking import Unknown
from engine.prices import SETTLEMENTS_KEPT, PriceBoard
from engine.trades import Booking
from schemas.errors import InvalidEvent
from schemas.events import EndOfDay, OpeningPosition
from schemas.houses.ecc import EccInstrument, ScanRange, Spread

MAX_LOT_VALUE = 10**9
MAX_SCAN_RANGE = 10**7


class FuturesState(msgspec.Struct):
    positions: Positions = {}
    scan_ranges: dict[str, tuple[Decimal, datetime]] = {}
    spreads: dict[tuple[str, str], tuple[Decimal, int]] = {}
    closed: date = date.min
    unsettled: dict[str, date] = {}  # closed days that still wait for a settlement price
    settled: dict[str, list[tuple[date, Decimal]]] = {}
    openings: dict[tuple[str, str], datetime] = {}


class FuturesBook:
    def __init__(
        self, house: House, state: FuturesState, instruments: Mapping[str, EccInstrument], prices: PriceBoard
    ) -> None:
        self._house, self._state, self._prices = house, state, prices
        self._context = house.context
        self._instruments: dict[str, EccInstrument] = {}
        self._commodities: dict[str, list[EccInstrument]] = {}
        self.ledger = Ledger(state.positions)
        self.arrays = FuturesArrays(house.context.fx, state.spreads)
        for instrument in instruments.values():
            if instrument.kind != "spot":
                self.define(instrument)
        for name, (scan_range, _) in state.scan_ranges.items():
            self.arrays.set_risk_array(name, scan.future_risk_array(scan_range))

    def open_account(self, account: str) -> None:
        self.arrays.open_account(self._house.rows[account], self._house.currencies[account])
        self._load(account)

    def define(self, instrument: EccInstrument) -> None:
        siblings = self._commodities.get(instrument.commodity, [])
        if siblings and siblings[0].currency != instrument.currency:
            cause = f"combined commodity {instrument.commodity} is in {siblings[0].currency}"
            raise InvalidEvent("currency", cause)
        self._commodities[instrument.commodity] = [*siblings, instrument]
        self._instruments[instrument.instrument] = instrument
        self.arrays.define(instrument)
        self._mark(instrument.instrument)

    def set_scan_range(self, event: ScanRange) -> None:
        if event.instrument not in self._instruments:
            raise InvalidEvent("instrument", f"{event.instrument} is a spot instrument, and is not scanned")
        check_size("price_scan_range", "the range", event.price_scan_range, limit=MAX_SCAN_RANGE, places=4)
        self._state.scan_ranges[event.instrument] = (event.price_scan_range, event.time)
        self.arrays.set_risk_array(event.instrument, scan.future_risk_array(event.price_scan_range))
        self._house.notices.doubt([event.instrument])

    def set_spread(self, event: Spread) -> None:
        check_size("credit", "the credit", event.credit, limit=1, places=9)
        legs = (min(event.legs), max(event.legs))
        if event.credit:
            self._state.spreads[legs] = (event.credit, event.priority)
        else:
            self._state.spreads.pop(legs, None)
        self.arrays.spreads_changed(
            self._house.rows[account]
            for instrument in self._commodities.get(legs[0], [])
            for account in self.ledger.holders(instrument.instrument)
        )

    def check_price(self, instrument: str, price: Decimal) -> None:
        value = price * self._instruments[instrument].contract_size
        check_size("price", "price times contract size", value, limit=MAX_LOT_VALUE, places=8)

    def priced(self, instrument: str) -> None:
        self._mark(instrument)
        if instrument in self._state.unsettled:
            self._settle(instrument)

    def check(self, trade: Booking) -> None:
        self.ledger.check_room(trade.account, whole_lots(trade.quantity))
        self.check_price(trade.instrument, trade.price)

    def book(self, trade: Booking, stamped: datetime) -> None:
        trade.day = max(CALENDAR.day_of(trade.time), self._state.closed + DAY)
        self._add(Lot(trade.account, trade.instrument, trade.day, trade.price, int(trade.quantity)))

    def unbook(self, trade: Booking, stamped: datetime) -> None:
        """A trade that has been through a close gets back exactly what was settled on it."""
        lots, size = int(trade.quantity), self._instruments[trade.instrument].contract_size
        closes = [price for day, price in self._state.settled.get(trade.instrument, []) if day >= trade.day]
        if not closes:
            self._add(Lot(trade.account, trade.instrument, trade.day, trade.price, -lots))
            return
        self._add(Lot(trade.account, trade.instrument, CARRIED, closes[-1], -lots))
        paid = sum((variation_margin(lots, size, *move) for move in pairwise([trade.price, *closes])), ZERO)
        self._pay(
            trade.account, trade.instrument, "trade_reversal", CALENDAR.day_of(self._context.now), -paid
        )

    def open_position(self, event: OpeningPosition) -> None:
        if event.instrument not in self._instruments:
            raise InvalidEvent(
                "instrument", f"{event.instrument} is a spot instrument; send its unpaid trades"
            )
        lots, key = whole_lots(event.quantity), (event.account, event.instrument)
        price = self._prices.last_settlement(event.instrument) if event.price is None else event.price
        if price is None:
            raise Unknown("a settlement price of", event.instrument)
        self.check_price(event.instrument, price)
        carried = [lot for lot in self.ledger.lots(*key) if lot.day == CARRIED]
        self.ledger.check_room(event.account, max(0, abs(lots) - sum(abs(lot.quantity) for lot in carried)))
        if self._state.openings.get(key, event.time) > event.time:
            return
        self._state.openings[key] = event.time
        self._replace(carried, Lot(*key, CARRIED, price, lots))

    def close_day(self, event: EndOfDay) -> None:
        state, day = self._state, event.business_date
        if day <= state.closed:
            raise InvalidEvent("business_date", f"days up to {state.closed} have been closed already")
        if day > CALENDAR.day_of(event.time):
            raise InvalidEvent("business_date", "lies after the day of the event")
        state.closed, state.openings = day, {}
        for instrument in self._instruments:
            state.unsettled[instrument] = day
            self._settle(instrument)
        self.arrays.clear_lots()
        for account in self._house.accounts:
            self._load(account)
        self._house.touched.update(self._house.rows.values())

    def inspect(self, instrument: str, findings: Findings) -> None:
        hours, quote = self._house.staleness, self._prices.latest.get(instrument)
        scan_range = self._state.scan_ranges.get(instrument)
        findings.require(
            f"price for {instrument}",
            quote.time if quote else None,
            hours.price_hours,
            "its variation margin is left out",
        )
        findings.require(
            f"scan range for {instrument}",
            scan_range[1] if scan_range else None,
            hours.parameter_hours,
            "its initial margin is left out",
        )
        if day := self._state.unsettled.get(instrument):
            findings.warn(f"missing settlement price for {instrument} on {day}: it is not settled yet")

    def explain_variation(self, account: str) -> Figure:
        """Added up in each currency, and then converted."""
        by_currency: dict[str, list[Figure]] = {}
        for name in sorted(self.ledger.held(account)):
            if (price := self._prices.price(name)) is not None:
                instrument = self._instruments[name]
                figure = explain_variation(
                    name, self.ledger.lots(account, name), instrument.contract_size, price
                )
                by_currency.setdefault(instrument.currency, []).append(figure)
        own = self._house.currencies[account]
        parts = by_currency.pop(own, [])
        for currency, figures in sorted(by_currency.items()):
            parts.append(self._context.fx.convert_figure(total(f"in {currency}", figures), currency, own))
        return total("variation_margin", parts)

    def explain_initial(self, account: str) -> Figure:
        held: dict[str, dict[str, tuple[int, list[int]]]] = {}
        for name, lots in self.ledger.nets(account).items():
            if known := self._state.scan_ranges.get(name):
                array = scan.future_risk_array(known[0])
                held.setdefault(self._instruments[name].commodity, {})[name] = (lots, array)
        exposures = {commodity: scan.scan(commodity, positions) for commodity, positions in held.items()}
        for commodity, exposure in exposures.items():
            currencies = self._commodities[commodity][0].currency, self._house.currencies[account]
            exposure.scan_risk = self._context.fx.convert_figure(exposure.scan_risk, *currencies)
        return scan.initial_margin(exposures, self._state.spreads)

    def _mark(self, instrument: str) -> None:
        if (price := self._prices.price(instrument)) is not None:
            self.arrays.set_price(instrument, price)

    def _load(self, account: str) -> None:
        for instrument in self.ledger.held(account):
            for lot in self.ledger.lots(account, instrument):
                self.arrays.add(self._house.rows[account], lot)

    def _add(self, lot: Lot) -> None:
        if self.ledger.add(lot):
            self._house.holding_changed(lot.account, lot.instrument)
        self.arrays.add(self._house.rows[lot.account], lot)
        self._context.moved.add((lot.account, lot.instrument))

    def _replace(self, old: list[Lot], new: Lot) -> None:
        for lot in old:
            self._add(msgspec.structs.replace(lot, quantity=-lot.quantity))
        if new.quantity:
            self._add(new)

    def _settle(self, instrument: str) -> None:
        """Settles the lots of closed days, if the price is there. Later trades wait for their own close."""
        self._house.notices.doubt([instrument])
        day = self._state.unsettled[instrument]
        if (price := self._prices.settlement(instrument, day)) is None:
            return
        del self._state.unsettled[instrument]
        history = self._state.settled.get(instrument, [])
        self._state.settled[instrument] = [*history, (day, price)][-SETTLEMENTS_KEPT:]
        size = self._instruments[instrument].contract_size
        for account in self.ledger.holders(instrument):
            lots = [lot for lot in self.ledger.lots(account, instrument) if lot.day <= day]
            amount = sum((variation_margin(lot.quantity, size, lot.price, price) for lot in lots), ZERO)
            self._pay(account, instrument, "variation_margin", day, amount)
            self._replace(lots, Lot(account, instrument, CARRIED, price, sum(lot.quantity for lot in lots)))

    def _pay(self, account: str, instrument: str, kind: str, day: date, amount: Decimal) -> None:
        currency = self._instruments[instrument].currency
        self._context.payments.append(Payment(account, instrument, kind, day, currency, amount))
