"""Finds the routine ones in a run of trades, and books them together."""

from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from engine.arrays import grown
from engine.calendars import DAY
from engine.columns import ACCOUNT, ID, INSTRUMENT, PRICE, QUANTITY, SIDE, TIME, Columns
from engine.house import OUT_OF_RANGE, Ints
from engine.intake import trade_name
from engine.ledger_house import LedgerHouse
from engine.money import MICRO
from engine.shard import Shard
from engine.var.book import RiskBook

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_LINE = ACCOUNT, INSTRUMENT, SIDE, QUANTITY, PRICE, TIME
#: An instrument: its number in the ledger, and its `Routine`. The first row is for those that have none.
_NUMBER, _LOWEST, _HIGHEST, _STEP = range(4)
_NO_PRICE = 0, 1, 0, 1
#: An account's code has its number in the ledger, and below that its house's, in so many bits.
_HOUSE_BITS = 8
_ELSEWHERE = -1


@lru_cache(maxsize=1 << 16)
def _micros(price: str) -> int:
    """A price that is no whole number of millionths, or is too large, lies beyond every limit."""
    top, bottom = Decimal(price).as_integer_ratio()
    micros, rest = divmod(top * MICRO, bottom)
    return OUT_OF_RANGE + 1 if rest or abs(micros) > OUT_OF_RANGE else micros


class _Listing(dict[str, int]):
    """The row in `table` of each instrument, as one house would take its trades of one day."""

    def __init__(self, shard: Shard, house: LedgerHouse, day: date) -> None:
        self._instruments, self._house, self.day = shard.state.instruments, house, day
        self.start, self.end = (
            (house.calendar.at(each) - _EPOCH) // _MICROSECOND for each in (day, day + DAY)
        )
        self.table = np.array([_NO_PRICE], np.int64)

    def __missing__(self, name: str) -> int:
        house, instrument = self._house, self._instruments.get(name)
        if not (instrument and instrument.house == house.name and (routine := house.routine(name, self.day))):
            return 0
        row = self[name] = len(self) + 1
        self.table = grown(self.table, row + 1)
        self.table[row] = house.ledger.instruments[name], *routine
        return row


class _Accounts(dict[str, int]):
    """The code of each account. Neither its house nor its number there ever changes."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self.houses: list[LedgerHouse] = []

    def __missing__(self, name: str) -> int:
        account = self._shard.state.accounts.get(name)
        if account is None or not isinstance(house := self._shard.house_of(account), LedgerHouse):
            return _ELSEWHERE
        if house not in self.houses:
            self.houses.append(house)
        code = self[name] = house.ledger.accounts[name] << _HOUSE_BITS | self.houses.index(house)
        return code


class BulkTrades:
    def __init__(self, shard: Shard, risk: RiskBook) -> None:
        self._shard, self._risk = shard, risk
        self._accounts = _Accounts(shard)
        self._listings: dict[str, _Listing] = {}
        self._revision = shard.revision

    def book(self, columns: Columns, places: Ints) -> Ints:
        """Returns the places of the trades that it has left: all of each account that has an unusual one.

        Accounts have no bearing on each other's trades, and a routine trade gives no output.
        """
        if self._revision != self._shard.revision:
            self._listings, self._revision = {}, self._shard.revision
        codes = _numbers(self._accounts.__getitem__, columns.texts(ACCOUNT, places))
        houses, is_left = codes & (1 << _HOUSE_BITS) - 1, np.ones(len(places), bool)
        for number, house in enumerate(self._accounts.houses):
            if len(own := np.flatnonzero(houses == number)):
                is_left[own] = ~self._book_at(house, columns, places[own], codes[own] >> _HOUSE_BITS)
        return places[is_left]

    def _book_at(
        self, house: LedgerHouse, columns: Columns, places: Ints, accounts: Ints
    ) -> NDArray[np.bool_]:
        """Returns which of the trades it has booked."""
        times, lots, ledger = columns.times[places], columns.lots[places], house.ledger
        listing = self._listing(house, int(times[-1]))
        rows = _numbers(listing.__getitem__, columns.texts(INSTRUMENT, places))
        terms, prices = listing.table.take(rows, axis=0), columns.texts(PRICE, places)
        micros = _numbers(_micros, prices)
        is_routine = (terms[:, _LOWEST] <= micros) & (micros <= terms[:, _HIGHEST])
        is_routine &= micros % terms[:, _STEP] == 0
        is_routine &= (listing.start <= times) & (times < listing.end)
        is_routine &= (lots != 0) & ledger.has_room(accounts, lots)
        if waiting := self._shard.state.parking.waiting:
            names = map(trade_name, columns.texts(ACCOUNT, places), columns.texts(ID, places))
            is_routine &= ~np.fromiter(map(waiting.__contains__, zip(repeat("trade"), names)), bool)
        if not is_routine.all():
            is_routine = ~np.isin(accounts, accounts[~is_routine])
            places, accounts, terms, lots = (each[is_routine] for each in (places, accounts, terms, lots))
            prices = columns.texts(PRICE, places)
        if len(places):
            day = house.booking_day(listing.day)
            ledger.reserve(len(places))
            days = np.full(len(places), day.toordinal())
            booked = np.column_stack([accounts, terms[:, _NUMBER], days, ledger.prices.numbers(prices), lots])
            house.book_all(booked)
            self._note(columns, places, day)
        return is_routine

    def _note(self, columns: Columns, places: Ints, day: date) -> None:
        shard, lines = self._shard, columns.lines(_LINE, places, f"\t{day}")
        shard.state.trades.add_lines(columns.texts(ID, places), lines, shard.context.now.date())
        if self._risk.is_on:
            names = columns.texts(ACCOUNT, places), columns.texts(INSTRUMENT, places)
            shard.context.moved.update(zip(*names, strict=True))

    def _listing(self, house: LedgerHouse, time: int) -> _Listing:
        listing = self._listings.get(house.name)
        if listing is None or not listing.start <= time < listing.end:
            day = house.calendar.day_of(_EPOCH + time * _MICROSECOND)
            listing = self._listings[house.name] = _Listing(self._shard, house, day)
        return listing


def _numbers(number: Callable[[str], int], texts: list[str]) -> Ints:
    return np.fromiter(map(number, texts), np.int64, len(texts))
