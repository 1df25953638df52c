"""ECC as the state machine sees it: a spot book, its exposures, and a derivatives book."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

import msgspec
import numpy as np

from engine import storage
from engine.arrays import clamp, grown, zeros
from engine.ecc.calendar import CALENDAR
from engine.ecc.cesm import cesm, explain_cesm
from engine.ecc.delivery import DeliveryMargin
from engine.ecc.derivatives import DerivativesBook
from engine.ecc.exposures import ExposureBook, ExposureState
from engine.ecc.options import option_terms
from engine.ecc.readable import DerivativesMargin
from engine.ecc.spot import SpotBook, SpotState
from engine.ecc.state import DerivativesState, check_price
from engine.figure import Figure, total
from engine.house import OUT_OF_RANGE, Context, Ints, Sensitivity, position_text
from engine.ledger_house import LedgerHouse, Routine
from engine.money import ZERO, nearest
from engine.notices import Findings
from engine.prices import PriceBoard
from engine.timers import earliest
from engine.trades import Booking
from schemas.events import EndOfDay, Event, OpeningPosition, Price, Volatility
from schemas.houses import ecc
from schemas.houses.ecc import EccInstrument

CESM, IMSM_BUFFER, VARIATION, INITIAL, OPTION_VALUE, DELIVERY, PAYMENT, LIVE_CESM = range(8)


class EccState(msgspec.Struct):
    instruments: dict[str, EccInstrument] = {}
    prices: PriceBoard = msgspec.field(default_factory=PriceBoard)
    spot: SpotState = msgspec.field(default_factory=SpotState)
    exposures: ExposureState = msgspec.field(default_factory=ExposureState)
    derivatives: DerivativesState = msgspec.field(default_factory=DerivativesState)


class Ecc(LedgerHouse):
    name = "ecc"
    calendar = CALENDAR
    components = (
        "cesm",
        "imsm_buffer",
        "variation_margin",
        "initial_margin",
        "option_value",
        "delivery_margin",
        "payment_margin",
    )
    live = ("cesm",)

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        super().__init__(context)
        self._state = state = storage.load("ecc", EccState, snapshot) if snapshot else EccState()
        self._exposures = ExposureBook(self, state.exposures, state.spot.groups)
        self._spot = SpotBook(self, state.spot, state.instruments, self._exposures)
        self._derivatives = book = DerivativesBook(self, state.derivatives, state.instruments, state.prices)
        self._delivery = DeliveryMargin(self, state.derivatives, book.contracts, state.prices, book.risk)
        self.ledger = book.ledger
        self._deliveries = state.derivatives.deliveries
        self._deliveries_stale = True
        self._columns = zeros(16, LIVE_CESM + 1)  # in cents, without what the kernels give

    def open_account(self, account: str, currency: str) -> None:
        super().open_account(account, currency)
        self._derivatives.open_account(account)
        self._columns = grown(self._columns, len(self.accounts))

    def apply(self, event: Event) -> None:
        derivatives = self._derivatives
        if type(event) is Price and event.kind == "intraday" and not self._is_spot(event.instrument):
            self._price(event)
            return
        self._deliveries_stale = True
        derivatives.changed.update(self._deliveries)
        match event:
            case Price():
                self._price(event)
            case Volatility():
                derivatives.set_volatility(event)
            case EccInstrument():
                if event.kind != "spot":
                    derivatives.define(event)
                    derivatives.closing.listed(event)
                self._state.instruments[event.instrument] = event
            case OpeningPosition():
                derivatives.open_position(event)
            case EndOfDay():
                derivatives.close_day(event)
            case _:
                self._set_parameters(event)

    def _set_parameters(self, event: Event) -> None:
        match event:
            case ecc.ProductGroup():
                self._spot.set_group(event)
                instruments = self._state.instruments.values()
                self.notices.doubt(
                    i.instrument for i in instruments if i.product_group == event.product_group
                )
            case ecc.Release():
                self._spot.set_release(event)
            case ecc.Imsm():
                self._exposures.set_terms(event)
            case ecc.ExposureHistory():
                self._exposures.seed(event)
            case ecc.ScanRange():
                self._derivatives.set_scan_range(event)
            case ecc.Spread():
                self._derivatives.set_spread(event)
            case ecc.OptionModel():
                self._derivatives.set_interest_rate(event.interest_rate)
            case ecc.Delivery():
                self._state.derivatives.delivery_terms[event.product] = event
            case ecc.Holding():
                self._state.derivatives.holdings[event.account, event.product] = event.units

    def load(self, content: bytes, stamped: datetime) -> None:
        self._derivatives.load(content, stamped)
        self._deliveries_stale = True

    def _price(self, event: Price) -> None:
        if self._is_spot(event.instrument):
            self._state.prices.record(event, CALENDAR)
            return
        check_price(self._state.instruments[event.instrument], event.price)
        self._derivatives.closing.check_correction(event)
        self._derivatives.priced(event.instrument, routine=self._state.prices.record(event, CALENDAR))

    def requoted(self, instruments: list[str]) -> None:
        for name in instruments:
            self._derivatives.repricing.quoted(name)
        self.notices.refreshed_all(instruments)

    def _is_spot(self, instrument: str) -> bool:
        return self._state.instruments[instrument].kind == "spot"

    def _book_of(self, trade: Booking) -> SpotBook | DerivativesBook:
        return self._spot if self._is_spot(trade.instrument) else self._derivatives

    def book(self, trade: Booking) -> None:
        book = self._book_of(trade)
        book.check(trade)
        book.book(trade, trade.time)

    def routine(self, instrument: str, day: date) -> Routine | None:
        return self._derivatives.routine(instrument, day)

    def booking_day(self, day: date) -> date:
        return self._derivatives.booking_day(day)

    def book_all(self, lots: Ints) -> None:
        super().book_all(lots)
        self._derivatives.mirror.add_trades(lots)

    def take_moved(self) -> list[tuple[str, list[str]]]:
        """Lots in delivery have left the ledger, but are still held."""
        moved = super().take_moved()
        for account, parts in moved if self._deliveries else ():
            if account in self._deliveries:
                parts[1::2] = (position_text(self.position(account, name)) for name in parts[::2])
        return moved

    def amend(self, old: Booking, new: Booking | None, stamped: datetime) -> None:
        if not self._is_spot(old.instrument):
            self._derivatives.check_undo(old)
        if new is not None:
            self._book_of(new).check(new)
        stamped = max(stamped, old.time)
        self._book_of(old).unbook(old, stamped)
        if new is not None:
            self._book_of(new).book(new, stamped)

    def fx_moved(self, one: str, other: str, stamped: datetime) -> None:
        self._spot.fx_moved(stamped)
        self._exposures.fx_moved()
        self._derivatives.arrays.fx_moved(one, other)
        self._derivatives.span.fx_moved()
        self._deliveries_stale = True

    def next_timer(self) -> datetime | None:
        return earliest(self._spot.next_timer(), self._exposures.next_timer(), self._derivatives.next_timer())

    def tick(self) -> None:
        self._spot.tick()
        self._exposures.tick()
        self._derivatives.tick()

    @property
    def last_mark(self) -> datetime | None:
        return self._state.spot.mark

    def take_doubted(self) -> set[str]:
        self._derivatives.repricing.refresh()
        if self._deliveries_stale:
            self._deliveries_stale = False
            self._derivatives.changed.update(self._deliveries)
            self.notices.doubt(name for held in self._deliveries.values() for name in held)
        return super().take_doubted()

    def take_margins(self) -> tuple[Ints, Ints]:
        derivatives = self._derivatives
        for account in self._spot.changed | self._exposures.changed:
            self._store(account, self._spot_amounts(account))
        for account in derivatives.changed:
            self._store(account, self._other_amounts(account))
        for changed in (self._spot.changed, self._exposures.changed, derivatives.changed):
            changed.clear()
        derivatives.refresh()
        from_file = derivatives.span.take_margins()
        rows, amounts = derivatives.arrays.take_margins(self.touched)
        columns = self._columns[rows]
        columns[:, [VARIATION, OPTION_VALUE, PAYMENT]] = amounts[:, :-1]
        columns[:, INITIAL] = np.minimum(columns[:, INITIAL] + amounts[:, -1] + from_file[rows], OUT_OF_RANGE)
        return rows, columns

    def _store(self, account: str, amounts: dict[int, Decimal]) -> None:
        self.touched.add(row := self.rows[account])
        for column, amount in amounts.items():
            self._columns[row, column] = clamp(nearest(amount, 100))

    def _spot_amounts(self, account: str) -> dict[int, Decimal]:
        published = cesm(self._spot.published(account))
        buffer = self._exposures.buffer(account, published).amount
        return {CESM: published, IMSM_BUFFER: buffer, LIVE_CESM: cesm(self._spot.live(account))}

    def _other_amounts(self, account: str) -> dict[int, Decimal]:
        in_delivery = total("", self._delivery.power_and_gas(account)).amount
        return {
            INITIAL: Decimal(OUT_OF_RANGE) if self._derivatives.is_oversized(account) else in_delivery,
            DELIVERY: total("", self._delivery.storables(account)).amount,
        }

    def explain(self, account: str) -> list[Figure]:
        margin = DerivativesMargin(self._derivatives, self.context.fx, account, self.currencies[account])
        published = explain_cesm("cesm", self._spot.published(account))
        return [
            published,
            self._exposures.buffer(account, published.amount),
            margin.variation_margin(),
            total("initial_margin", [*margin.span(), *self._delivery.power_and_gas(account)]),
            margin.option_value(),
            total("delivery_margin", self._delivery.storables(account)),
            margin.unpaid_premiums(),
            explain_cesm("live cesm", self._spot.live(account)),
        ]

    def position(self, account: str, instrument: str) -> Decimal:
        if self._is_spot(instrument):
            return self._spot.position(account, instrument)
        delivered = self._deliveries.get(account, {}).get(instrument, 0)
        return Decimal(self._derivatives.ledger.net(account, instrument) + delivered)

    def held(self, account: str) -> Iterable[str]:
        return [
            *self._spot.held(account),
            *self._derivatives.ledger.held(account),
            *self._deliveries.get(account, ()),
        ]

    def holders(self, instrument: str) -> Iterable[str]:
        if self._is_spot(instrument):
            return self._spot.holders(instrument)
        delivering = (account for account, held in self._deliveries.items() if instrument in held)
        return [*self._derivatives.ledger.holders(instrument), *delivering]

    @property
    def prices(self) -> PriceBoard:
        return self._state.prices

    def price(self, instrument: str) -> Decimal | None:
        contract = self._derivatives.contracts.get(instrument)
        return (
            self._derivatives.risk.valuation(contract).price
            if contract and contract.underlying
            else self._state.prices.price(instrument)
        )

    def currency_of(self, instrument: str) -> str:
        return self._state.instruments[instrument].currency

    def warnings(self, account: str, other_currencies: Iterable[str] = ()) -> set[str]:
        return super().warnings(account, other_currencies).union(self._exposures.warnings(account))

    def sensitivity(self, instrument: str) -> Sensitivity | None:
        """Spot trades and expired futures have their price fixed."""
        terms, state = self._state.instruments[instrument], self._state.derivatives
        if terms.kind == "spot" or instrument in state.expired:
            return Sensitivity(instrument, ZERO, ZERO)
        driver = terms.underlying or instrument
        price, volatility = self._state.prices.price(driver), state.volatilities.get(instrument)
        if price is None or (terms.underlying and volatility is None):
            return None
        option = None
        if volatility:
            market = volatility[0], state.today, state.interest_rate
            option = option_terms(terms.option_type == "call", terms.strike, terms.expiry, *market)
        return Sensitivity(driver, price, terms.contract_size, option)

    def priced_with(self, instrument: str) -> Iterable[str]:
        options = self._derivatives.contracts.options.get(instrument, ())
        return [instrument, *(option.instrument for option in options)]

    def inspect(self, instrument: str, findings: Findings) -> None:
        terms, state = self._state.instruments[instrument], self._state.derivatives
        if terms.kind == "spot":
            if (group := terms.product_group) not in self._state.spot.groups:
                findings.warn(f"missing parameters for product group {group}: buy and sell count as 1")
        elif instrument not in state.expired:
            self._derivatives.risk.inspect(terms, self.staleness, findings)
            if instrument in state.unsettled:
                needed, day = self._derivatives.closing.awaited_price(terms)
                findings.warn(f"missing settlement price for {needed} on {day}: it is not settled yet")
            elif (last := terms.expiry or terms.delivery_end) and last < state.today:
                lacking = f"end of day for {last}" if terms.expiry else f"expiry of {instrument}"
                findings.warn(f"missing {lacking}: {instrument} is margined as if it still traded")
        elif terms.delivery != "financial":
            self._delivery.inspect(terms, findings)

    @property
    def state(self) -> msgspec.Struct:
        return self._state
