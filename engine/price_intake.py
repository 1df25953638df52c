"""Applies prices and volatilities to a shard, within their bands."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal

from engine.bands import CONFIRMATION, jump
from engine.batch import Entry
from engine.house import House
from engine.ledger_house import LedgerHouse
from engine.parking import Unknown
from engine.shard import Shard
from engine.var.book import RiskBook
from schemas import events
from schemas.codec import encode
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter
from schemas.policies import PriceBand


class PriceIntake:
    """`retake` applies an event that has been parked."""

    def __init__(self, shard: Shard, risk: RiskBook, retake: Callable[[Entry], None]) -> None:
        self._shard, self._risk, self._retake = shard, risk, retake
        self._state, self._context = shard.state, shard.context

    def price(self, event: events.Price) -> None:
        house = self._shard.houses[self._shard.instrument(event.instrument).house]
        bands, name = self._state.bands, event.instrument
        band = None if event.confirmed else bands.band(house.name, name)
        jumped = _jumped(band, house, name, event.price) if band else None
        if band and jumped and band.hold:
            self._flag(house, bands.held, name, f"{jumped}; it is held for confirmation")
            raise Unknown(CONFIRMATION, name)
        house.apply(event)
        self._flag(house, bands.flags, name, jumped)
        self._risk.repriced(event.instrument if event.kind == "intraday" else None)
        if event.kind != "intraday":
            for entry in self._state.parking.release("a settlement price of", name):
                self._retake(entry)

    def tick(self, name: str, price: Decimal, time: datetime) -> bool:
        """Applies a tick that is routine in every way. Any other changes nothing, and is left to `price`."""
        instrument, bands = self._state.instruments.get(name), self._state.bands
        if instrument is None or name in bands.flags:
            return False
        house = self._shard.houses[instrument.house]
        day = house.calendar.day_of(time)
        if not (isinstance(house, LedgerHouse) and price > 0 and (routine := house.routine(name, day))):
            return False
        band = bands.band(house.name, name)
        if not routine.allows(price) or (band and _jumped(band, house, name, price)):
            return False
        if house.prices.record_routine([(name, price, time)], day):
            return False
        house.requoted([name])
        self._risk.repriced(name)
        return True

    def _flag(self, house: House, flags: dict[str, str], instrument: str, warning: str | None) -> None:
        if flags.get(instrument) != warning:
            flags.pop(instrument, None)
            flags.update({instrument: warning} if warning else {})
            house.notices.doubt_all()

    def confirmation(self, event: events.PriceConfirmation) -> None:
        house = self._shard.houses[self._shard.instrument(event.instrument).house]
        for flags in (self._state.bands.flags, self._state.bands.held):
            self._flag(house, flags, event.instrument, None)
        for held, source in self._state.parking.release(CONFIRMATION, event.instrument):
            if event.accept:
                self._retake(Entry(held.model_copy(update={"confirmed": True}), source))
            elif self._state.shard == 0:
                fault = InvalidEvent("price", f"lay beyond its band, and {event.by} refused it")
                self._shard.outputs.append(DeadLetter.of_raw(encode(held), source, fault, self._context.now))

    def band(self, event: PriceBand) -> None:
        if event.instrument:
            self._shard.instrument(event.instrument)
            self._state.bands.of_instrument[event.instrument] = event
        elif event.house:
            self._shard.house(event.house)
            self._state.bands.of_house[event.house] = event

    def volatility(self, event: events.Volatility) -> None:
        instrument = self._shard.instrument(event.instrument)
        if instrument.kind != "option":
            raise InvalidEvent("instrument", f"{event.instrument} is not an option")
        self._shard.houses[instrument.house].apply(event)
        self._risk.repriced(event.instrument)


def _jumped(band: PriceBand, house: House, name: str, price: Decimal) -> str | None:
    return None if (before := house.price(name)) is None else jump(band, name, before, price)
