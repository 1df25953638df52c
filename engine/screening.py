"""Tells, for many trades or ticks at once, which of them a house is sure to accept."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from engine.arrays import grown, table, zeros
from engine.calendars import DAY
from engine.columns import INSTRUMENT, PRICE, Columns
from engine.house import OUT_OF_RANGE, Ints
from engine.keyed import ABSENT
from engine.ledger_house import LedgerHouse
from engine.lexicon import Lexicon
from engine.money import MICRO
from engine.shard import Shard

Flags = NDArray[np.bool_]

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_MOST_REMEMBERED = 1 << 18
#: An instrument: its number in the ledger, and its `Routine`.
_NUMBER, _LOWEST, _HIGHEST, _STEP = range(4)
_NOT_ROUTINE = ABSENT, 1, 0, 1


class Memo:
    """What `describe` says of each text in one field of events. It is asked once, until `forget`."""

    def __init__(self, field: int, width: int, describe: Callable[[str], Sequence[int]]) -> None:
        self._field, self._width, self._describe = field, width, describe
        self.forget()

    def forget(self) -> None:
        self._texts, self._table = Lexicon(), zeros(16, self._width)

    def rows(self, columns: Columns, places: Ints) -> Ints:
        if len(self._texts) > _MOST_REMEMBERED:
            self.forget()
        numbers, known = self._texts.numbers(columns, self._field, places), len(self._texts)
        if len(unknown := places[numbers == ABSENT]):
            new = dict.fromkeys(columns.texts(self._field, unknown))
            self._table = grown(self._table, known + len(new))
            self._table[known : known + len(new)] = table(list(map(self._describe, new)), self._width)
            self._texts.add("\0".join([*new, ""]).encode())
            numbers = self._texts.numbers(columns, self._field, places)
        return self._table.take(numbers, axis=0)


class Screen:
    """For one house, on the present day of its calendar."""

    def __init__(self, shard: Shard, house: LedgerHouse, micros: Memo) -> None:
        self._instruments, self._micros = shard.state.instruments, micros
        self.house, self.day = house, house.calendar.day_of(shard.context.now)
        self.midnight = house.calendar.at(self.day + DAY)
        bounds = house.calendar.at(self.day), self.midnight
        self._start, self._end = ((each - _EPOCH) // _MICROSECOND for each in bounds)
        self._terms = Memo(INSTRUMENT, len(_NOT_ROUTINE), self._describe)

    def sift(self, columns: Columns, places: Ints, lowest: int = -OUT_OF_RANGE) -> tuple[Ints, Flags]:
        """Each event's instrument in the ledger or `ABSENT`, and whether it, time and price are routine."""
        terms, micros = self._terms.rows(columns, places), self._micros.rows(columns, places)[:, 0]
        times = columns.times[places]
        is_routine = (np.maximum(lowest, terms[:, _LOWEST]) <= micros) & (micros <= terms[:, _HIGHEST])
        is_routine &= (micros % terms[:, _STEP] == 0) & (self._start <= times) & (times < self._end)
        return terms[:, _NUMBER], is_routine

    def _describe(self, name: str) -> Sequence[int]:
        house, instrument = self.house, self._instruments.get(name)
        if instrument and instrument.house == house.name and (routine := house.routine(name, self.day)):
            return house.ledger.instruments[name], *routine
        return _NOT_ROUTINE


class Screens:
    """Keeps each house's `Screen` for as long as what it has learnt holds."""

    def __init__(self, shard: Shard) -> None:
        self._shard, self._revision = shard, shard.revision
        self._micros = Memo(PRICE, 1, _micros)
        self._screens: dict[str, Screen] = {}

    def of(self, house: LedgerHouse) -> Screen:
        if self._revision != self._shard.revision:
            self._screens, self._revision = {}, self._shard.revision
        screen = self._screens.get(house.name)
        if screen is None or screen.midnight <= self._shard.context.now:
            screen = self._screens[house.name] = Screen(self._shard, house, self._micros)
        return screen


def all_alike(keys: Ints, flags: Flags) -> Flags:
    """`flags`, but false for every place of a key that has one false."""
    return flags if flags.all() else ~np.isin(keys, keys[~flags])


def _micros(price: str) -> tuple[int]:
    """A price that is no whole number of millionths, or is too large, lies beyond every limit."""
    top, bottom = Decimal(price).as_integer_ratio()
    micros, rest = divmod(top * MICRO, bottom)
    return (OUT_OF_RANGE + 1 if rest or abs(micros) > OUT_OF_RANGE else micros,)
