"""What ECC's derivatives books store, and the contracts that are listed from it."""

import math
from datetime import date, datetime
from decimal import Decimal

import msgspec

from engine.delivery import Period, tiles
from engine.ecc.spreads import SpreadState
from engine.ledger import Ledger
from engine.ledger_house import Routine
from engine.money import check_size
from engine.parking import Unknown
from schemas.errors import InvalidEvent
from schemas.houses.ecc import Delivery, EccInstrument
from schemas.range_table import Range

MAX_LOT_VALUE = 10**9
MAX_OPTION_VALUE = MAX_SCAN_RANGE = 10**7


class ScanRanges(msgspec.Struct, array_like=True):
    price: Decimal
    volatility: Decimal | None
    time: datetime


class Expired(msgspec.Struct):
    """The final price that has been booked, and on which positions, so that it can be corrected."""

    PER_ACCOUNT = ("positions",)

    price: Decimal
    positions: dict[str, int] = {}


class DerivativesState(msgspec.Struct):
    PER_ACCOUNT = ("openings", "deliveries", "holdings")
    NESTED = ("expired",)

    positions: Ledger = msgspec.field(default_factory=Ledger)
    scan_ranges: dict[str, ScanRanges] = {}  # by instrument; they stand above those of the files
    listed_ranges: dict[str, Range] = {}  # by contract name
    span_file: bytes | None = None
    loaded: datetime | None = None
    spreads: SpreadState = msgspec.field(default_factory=SpreadState)
    volatilities: dict[str, tuple[Decimal, datetime]] = {}
    interest_rate: Decimal = Decimal(0)
    today: date = date.min
    closed: date = date.min
    unsettled: dict[str, date] = {}  # closed days that still wait for a settlement price
    settled: dict[str, list[tuple[date, Decimal]]] = {}
    openings: dict[tuple[str, str], datetime] = {}
    expired: dict[str, Expired] = {}
    deliveries: dict[str, dict[str, int]] = {}  # by account and instrument
    delivery_terms: dict[str, Delivery] = {}
    holdings: dict[tuple[str, str], Decimal] = {}  # by account and product
    closed_at: datetime | None = None  # the stamp of the last end of day


def delivery_period(future: EccInstrument) -> Period | None:
    start, end = future.delivery_start, future.delivery_end
    return Period(start, end) if start and end else None


class Contracts(dict[str, EccInstrument]):
    """Futures and options by name, with their combined commodities."""

    def __init__(self) -> None:
        self.commodity: dict[str, str] = {}
        self.members: dict[str, list[EccInstrument]] = {}
        self.options: dict[str, list[EccInstrument]] = {}  # by underlying
        self.parents: dict[str, list[EccInstrument]] = {}  # by the future that they cascade into
        self.products: dict[str, list[EccInstrument]] = {}

    def define(self, instrument: EccInstrument, spot_instruments: dict[str, EccInstrument]) -> None:
        commodity = instrument.combined_commodity or instrument.contract_name
        if instrument.underlying:
            underlying = self._future(instrument.underlying, "underlying", instrument, spot_instruments)
            commodity = instrument.combined_commodity or self.commodity[underlying.instrument]
            if instrument.contract_size != underlying.contract_size:
                raise InvalidEvent("contract_size", f"must be the underlying's, {underlying.contract_size}")
            if instrument.expiry and underlying.expiry and instrument.expiry > underlying.expiry:
                raise InvalidEvent("expiry", f"lies after the underlying's, {underlying.expiry}")
            check_price(underlying, instrument.strike or Decimal(0), "strike")
        if name := instrument.spot_instrument:
            if (spot := spot_instruments.get(name)) is None:
                raise Unknown("instrument", name)
            if spot.kind != "spot" or spot.currency != instrument.currency:
                raise InvalidEvent(
                    "spot_instrument", f"{name} is not a spot instrument in {instrument.currency}"
                )
        if instrument.cascade_into:
            names = instrument.cascade_into
            _check_cascade(
                instrument, [self._future(n, "cascade_into", instrument, spot_instruments) for n in names]
            )
        if (siblings := self.members.get(commodity)) and siblings[0].currency != instrument.currency:
            raise InvalidEvent("currency", f"combined commodity {commodity} is in {siblings[0].currency}")
        self[instrument.instrument], self.commodity[instrument.instrument] = instrument, commodity
        self.members.setdefault(commodity, []).append(instrument)
        if instrument.underlying:
            self.options.setdefault(instrument.underlying, []).append(instrument)
        else:
            self.products.setdefault(instrument.product, []).append(instrument)
        for child in instrument.cascade_into:
            self.parents.setdefault(child, []).append(instrument)

    def _future(
        self, name: str, field: str, user: EccInstrument, others: dict[str, EccInstrument]
    ) -> EccInstrument:
        if (found := self.get(name) or others.get(name)) is None:
            raise Unknown("instrument", name)
        if found.kind != "future" or found.currency != user.currency:
            raise InvalidEvent(field, f"{name} is not a future in {user.currency}")
        return found


def _check_cascade(parent: EccInstrument, children: list[EccInstrument]) -> None:
    whole, parts = delivery_period(parent), [delivery_period(child) for child in children]
    if whole is None or not all(parts) or not tiles(whole, filter(None, parts)):
        raise InvalidEvent("cascade_into", "the futures must deliver each of its days once, and no other")
    if (size := sum(child.contract_size for child in children)) != parent.contract_size:
        raise InvalidEvent("cascade_into", f"their sizes add up to {size}, not {parent.contract_size}")
    if any(child.expiry and parent.expiry and child.expiry < parent.expiry for child in children):
        raise InvalidEvent("cascade_into", "one of the futures expires before it")


def check_price(instrument: EccInstrument, price: Decimal, field: str = "price") -> None:
    if instrument.kind == "option" and price < 0:
        raise InvalidEvent(field, "is negative, which an option's cannot be")
    limit, places = (MAX_OPTION_VALUE, 4) if instrument.kind == "option" else (MAX_LOT_VALUE, 8)
    check_size(
        field, f"{field} times contract size", price * instrument.contract_size, limit=limit, places=places
    )


def routine_prices(instrument: EccInstrument) -> Routine | None:
    """Prices that pass `check_price`. A size with more than two decimals is left to that."""
    cents, per = (instrument.contract_size * 100).as_integer_ratio()
    if per != 1 or cents >= MAX_LOT_VALUE:
        return None
    if instrument.kind == "option":
        return Routine(0, MAX_OPTION_VALUE * 10**8 // cents, 10**4 // math.gcd(cents, 10**4))
    return Routine(-(MAX_LOT_VALUE * 10**8 // cents), MAX_LOT_VALUE * 10**8 // cents)
