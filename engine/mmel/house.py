"""MMeL as the state machine sees it."""

from datetime import date, datetime
from decimal import Decimal

import msgspec
import numpy as np

from engine import storage
from engine.arrays import clamp, table, zeros
from engine.calendars import DAY
from engine.cell_house import CellHouse
from engine.figure import Figure
from engine.house import Context, Ints, Sensitivity
from engine.lot_house import check_price
from engine.mmel import kernels
from engine.mmel.evening import Evening
from engine.mmel.readable import COMPONENTS, account_margin, valuation_column
from engine.mmel.state import Life, MmelState, Standing, multiplier, period_of, price_of, standing
from engine.money import MICRO, check_size, nearest
from engine.notices import Findings
from engine.parking import Unknown
from engine.timers import earliest
from schemas.errors import InvalidEvent
from schemas.events import EndOfDay, Event, OpeningPosition, Price
from schemas.houses import mmel
from schemas.houses.mmel import MmelInstrument

_LIMITS = {
    "margin_interval": 10,
    "offset_factor": 1,
    "offset_limit": 1,
    "straddle_margin": 10**9,
    "minimum_margin": 10**9,
}


class Mmel(CellHouse):
    name = "mmel"
    currency = "EUR"
    components = COMPONENTS

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        self._state = storage.load("mmel", MmelState, snapshot) if snapshot else MmelState()
        super().__init__(context, self._state.book)
        for name in self._state.instruments:
            self.numbers(name)
        self._repriced: set[str] = set()
        self._use_calendar()

    def _use_calendar(self) -> None:
        self._schedule = self._state.schedule()
        self.calendar = self._schedule.market
        self._evening = Evening(self, self._state, self._schedule)
        self._reshape()

    def _reshape(self) -> None:
        self._standings: dict[str, Standing] | None = None
        self.notices.doubt_all()

    def apply(self, event: Event) -> None:
        match event:
            case Price():
                self._price(event)
            case OpeningPosition():
                self.open_position(event)
            case MmelInstrument():
                self._define(event)
            case EndOfDay():
                if event.business_date > self._state.today:
                    raise InvalidEvent("business_date", f"lies after the present day, {self._state.today}")
                if event.business_date > self.stored.closed:
                    self._close()
            case _:
                self._set_parameters(event)

    def _set_parameters(self, event: Event) -> None:
        for field, limit in _LIMITS.items():
            if (value := getattr(event, field, None)) is not None:
                check_size(field, "the value", value, limit=limit, places=6)
        match event:
            case mmel.MarginClass():
                self._state.classes[event.margin_class] = event
            case mmel.OffsetGroup():
                self._state.groups[event.product_group] = event
            case mmel.DeliveryInterval():
                self._state.delivery_intervals[event.load, event.month] = event.margin_interval
            case mmel.MarketCalendar():
                self._state.calendar = event
                self._use_calendar()
                self._evening.run()
                self.tick()
        self._reshape()

    def _define(self, contract: MmelInstrument) -> None:
        key = (contract.load, period_of(contract))
        if twin := self._evening.names.get(key):
            raise InvalidEvent("delivery_start", f"{twin} is the same contract")
        name = self._evening.names[key] = contract.instrument
        self._state.instruments[name], self._state.lives[name] = contract, Life()
        self.numbers(name)
        self._evening.run()
        self._reshape()

    def _price(self, event: Price) -> None:
        check_price(event.price)
        name = event.instrument
        if event.kind == "final":
            self._check_final(event)
        self._repriced.add(name)
        if self.stored.prices.record(event, self.calendar):
            self.notices.refreshed(name)
            return
        self.notices.doubt([name])
        life = self._state.lives[name]
        if event.kind == "final" and not life.finished:
            life.final_price = event.price
        if event.kind != "intraday" and (life.unsettled or event.kind == "final"):
            self._evening.run()
            self._reshape()

    def requoted(self, instruments: list[str]) -> None:
        self._repriced.update(instruments)
        self.notices.refreshed_all(instruments)

    def _check_final(self, event: Price) -> None:
        name = event.instrument
        period, life = period_of(self._state.instruments[name]), self._state.lives[name]
        if period.whole_months != 1:
            raise InvalidEvent("kind", "only a month has a final price")
        if event.business_date and event.business_date < period.start:
            raise InvalidEvent("business_date", f"a final price cannot precede delivery, from {period.start}")
        if life.finished and event.price != life.final_price:
            raise InvalidEvent(
                "price", f"{name} was settled at {life.final_price}; settle the difference by hand"
            )

    def last_trading_day(self, instrument: str) -> date:
        return self._schedule.last_trading_day(period_of(self._state.instruments[instrument]))

    def check_open(self, instrument: str) -> None:
        if self._state.lives[instrument].finished:  # a new calendar may have moved its last day
            raise InvalidEvent("instrument", f"{instrument} has cascaded or been settled in full")
        self._check_listed(instrument)

    def _check_listed(self, name: str) -> None:
        contract, day = self._state.instruments[name], self.stored.closed + DAY
        if day <= self.last_trading_day(name) and not self._schedule.is_listed(
            period_of(contract), contract.load, day
        ):
            raise InvalidEvent("instrument", f"{name} is not listed yet on {day}")

    def opening_price(self, event: OpeningPosition) -> Decimal:
        """A month in delivery stands at the settlement price of its last trading day."""
        name, prices = event.instrument, self.stored.prices
        life, last = self._state.lives[name], self.last_trading_day(name)
        if life.finished or (
            last <= self.stored.closed and period_of(self._state.instruments[name]).whole_months > 1
        ):
            raise InvalidEvent("instrument", f"{name} has expired; open only what is still held")
        self._check_listed(name)
        if event.price is not None:
            return event.price
        if last > self.stored.closed:
            price = prices.last_settlement(name)
        else:
            price = life.settled[1] if life.settled and not life.unsettled else prices.settlement(name, last)
        if price is None:
            raise Unknown("a settlement price of", name)
        return price

    def _close_today(self) -> datetime | None:
        schedule, today = self._schedule, self._state.today
        is_working_day = schedule.market.is_open(today) or schedule.clearing.is_open(today)
        return (
            self.calendar.at(today, self._state.close_time)
            if is_working_day and self.stored.closed < today
            else None
        )

    def next_timer(self) -> datetime | None:
        return earliest(self.calendar.at(self._state.today + DAY), self._close_today())

    def tick(self) -> None:
        if (today := self.calendar.day_of(self.context.now)) > self._state.today:
            self._state.today, self.stored.closed = today, max(self.stored.closed, today - DAY)
            self._reshape()
        if (close := self._close_today()) and close <= self.context.now:
            self._close()

    def _close(self) -> None:
        self._evening.close()
        self.compact()
        self._reshape()

    def prepare(self) -> None:
        state = self._state
        if self._standings is None:
            live = (each for name, each in state.instruments.items() if not state.lives[name].finished)
            self._standings = {each.instrument: standing(each, state, self._schedule) for each in live}
            terms = [(each.offset_factor, each.offset_limit) for each in state.groups.values()]
            self._groups = table([[nearest(share, MICRO) for share in shares] for shares in terms], 2)
            self._contracts = zeros(len(self.numbers), kernels.STRADDLE + 1)
            self._contracts[:, kernels.GROUP] = -1
            self._repriced = set(self._standings)
        names, self._repriced = self._repriced & self._standings.keys(), set()
        for name in names:
            self._contracts[self.numbers(name)] = self._contract_row(name, self._standings[name])
        self.cells.mark_holders(np.array([self.numbers(name) for name in names], np.int64))

    def _contract_row(self, name: str, found: Standing) -> tuple[int, ...]:
        price = price_of(name, found, self._state)
        return (
            0 if price is None else found.hours,
            nearest(price or 0, MICRO),
            valuation_column(name, found, self._state),
            found.in_delivery,
            list(self._state.groups).index(found.group.product_group) if found.group else -1,
            clamp(found.lot_margin(price)),
            clamp(found.lot_minimum(price)),
            found.straddle,
        )

    def margin_rows(self, rows: Ints) -> None:
        positions = self.cells.positions
        kernels.margin_accounts(
            rows, positions.pool, positions.extents, self._contracts, self._groups, self.columns
        )
        self.moved_rows.add(rows)

    def figures(self, account: str) -> list[Figure]:
        return account_margin(self._state, self._schedule, self.ledger, account)

    def sensitivity(self, instrument: str) -> Sensitivity | None:
        price, hours = self.price(instrument), multiplier(self._state.instruments[instrument])
        return None if price is None else Sensitivity(instrument, price, Decimal(hours))

    def inspect(self, instrument: str, findings: Findings) -> None:
        contract, quote = self._state.instruments[instrument], self.stored.prices.latest.get(instrument)
        found = standing(contract, self._state, self._schedule)
        for lacking in (*found.missing, *self._evening.lacking(contract)):
            findings.warn(f"missing {lacking}")
        if quote is None or not found.in_delivery:
            stamped, hours = quote.time if quote else None, self.staleness.price_hours
            findings.require(f"price for {instrument}", stamped, hours, "its margins are left out")

    @property
    def state(self) -> msgspec.Struct:
        return self._state
