"""What the Nasdaq house stores, and the listing that is rebuilt from it."""

from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import msgspec

from engine.calendars import Calendar, target_holidays
from engine.house import Payment
from engine.lot_house import Book
from engine.nasdaq.series import Series
from schemas.houses.nasdaq import (
    Correlation,
    GroupTerms,
    InterCommoditySpread,
    NasdaqInstrument,
    RiskGroup,
    SeriesRisk,
    VolatilityCurve,
)

DEFAULT_TERMS = GroupTerms()


class Life(msgspec.Struct):
    """How far a series has come. It is the same on every shard, whoever holds the series."""

    expiry: date
    instalments_through: date
    spot_through: date
    unsettled: date | None = None  # a closed day that still waits for a fix
    expiration_fix: Decimal | None = None
    fixings: dict[date, Decimal] = {}  # of an Asian option's underlying
    finished: bool = False


class Pending(msgspec.Struct, array_like=True):
    """Cash that is fixed but not due yet."""

    due: datetime
    payment: Payment


class NasdaqState(msgspec.Struct):
    PER_ACCOUNT = ("base_collateral", "pending")

    book: Book = msgspec.field(default_factory=Book)
    today: date = date.min
    instruments: dict[str, NasdaqInstrument] = {}
    lives: dict[str, Life] = {}
    spot_prices: dict[str, dict[date, Decimal]] = {}
    volatilities: dict[str, tuple[Decimal, datetime]] = {}
    groups: dict[str, RiskGroup] = {}
    curves: dict[str, VolatilityCurve] = {}
    correlations: dict[str, Correlation] = {}
    spreads: dict[str, InterCommoditySpread] = {}
    published: dict[str, SeriesRisk] = {}
    currency_risks: dict[tuple[str, str], Decimal] = {}
    base_collateral: dict[str, Decimal] = {}
    pending: dict[str, list[Pending]] = {}
    close_time: time = time(19)
    closed_days: frozenset[date] = frozenset()
    non_settlement_days: frozenset[date] = frozenset()

    def terms(self, group: str) -> GroupTerms:
        return self.groups.get(group, DEFAULT_TERMS)

    def trading_calendar(self) -> Calendar:
        return _calendar(self.closed_days)

    def settlement_calendar(self) -> Calendar:
        return _calendar(self.closed_days | self.non_settlement_days)


def _calendar(closed: frozenset[date]) -> Calendar:
    return Calendar(ZoneInfo("Europe/Oslo"), lambda year: target_holidays(year) | closed)


class Listing:
    """Every series ever defined, by name, by risk group and by what it is derived from."""

    def __init__(self, state: NasdaqState) -> None:
        self._state = state
        self.series: dict[str, Series] = {}
        self.groups: dict[str, list[Series]] = {}
        self.derived: dict[str, list[Series]] = {}
        for name in state.lives:
            self.add(name)

    def add(self, name: str) -> Series:
        terms = self._state.instruments[name]
        contract = self._state.instruments[terms.underlying or name]
        series = self.series[name] = Series.of(terms, contract, self._state.lives[name].expiry)
        self.groups.setdefault(series.group, []).append(series)
        for source in {terms.underlying, terms.system_contract, terms.spot_index, terms.system_index}:
            if source:
                self.derived.setdefault(source, []).append(series)
        return series

    def live(self, group: str | None = None) -> Iterator[Series]:
        everything = self.series.values() if group is None else self.groups.get(group, [])
        return (series for series in everything if not self._state.lives[series.name].finished)

    def has_expired(self, series: Series) -> bool:
        return series.expiry <= self._state.book.closed
