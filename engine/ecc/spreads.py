"""Inter-commodity spreads: a table from the house's file, under those that were set one by one."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import msgspec
import numpy as np

from engine.arrays import table
from engine.house import Ints
from engine.money import EXACT
from schemas.range_table import CREDIT_UNITS, RangeTable

RATE_UNITS = CREDIT_UNITS
ONE, OTHER, RATE, PRIORITY = range(4)


class SpreadTerms(NamedTuple):
    credit: Decimal
    priority: int


class SpreadState(msgspec.Struct):
    """`single` is keyed by the legs in order of name; a credit of 0 there hides the table's spread."""

    single: dict[tuple[str, str], SpreadTerms] = {}
    commodities: list[str] = []
    table: bytes = b""


def checked_rows(commodities: list[str], packed: bytes) -> Ints:
    """Raises `ValueError` if the spreads of a `RangeTable` make no sense."""
    if len(set(commodities)) < len(commodities):
        raise ValueError("a combined commodity is listed twice")
    rows = np.frombuffer(packed, "<i8").reshape(-1, 4).astype(np.int64)
    limits = (len(commodities) - 1, len(commodities) - 1, RATE_UNITS, np.iinfo(np.int64).max)
    if ((rows < 0) | (rows > limits)).any() or (rows[:, ONE] == rows[:, OTHER]).any():
        raise ValueError("a spread has an unknown leg, the same leg twice, or a credit outside 0 to 1")
    return rows


class Spreads:
    """Of several spreads in the table between the same legs, the first by priority uses a leg up."""

    def __init__(self, state: SpreadState) -> None:
        self._state = state
        self._index()

    def set(self, one: str, other: str, terms: SpreadTerms) -> None:
        self._state.single[min(one, other), max(one, other)] = terms

    def replace_all(self, source: RangeTable) -> None:
        self._state.single, self._state.commodities = {}, source.commodities
        self._state.table = source.spreads or b""
        self._index()

    def _index(self) -> None:
        names, rows = self._state.commodities, checked_rows(self._state.commodities, self._state.table)
        self._numbers = {name: number for number, name in enumerate(names)}
        rows = rows[rows[:, RATE] > 0]
        rows = rows[np.argsort(rows[:, PRIORITY], kind="stable")]
        self._keys, first = np.unique(self._key(rows[:, ONE], rows[:, OTHER]), return_index=True)
        self._rows = rows[first]

    def _key(self, one: Ints | int, other: Ints | int) -> Ints:
        return np.asarray(np.minimum(one, other) * len(self._numbers) + np.maximum(one, other))

    def _place(self, one: str, other: str) -> int | None:
        if one not in self._numbers or other not in self._numbers:
            return None
        key = self._key(self._numbers[one], self._numbers[other])
        place = int(np.searchsorted(self._keys, key))
        return place if place < len(self._keys) and self._keys[place] == key else None

    def find(self, one: str, other: str) -> SpreadTerms | None:
        if (single := self._state.single.get((min(one, other), max(one, other)))) is not None:
            return single if single.credit else None
        if (place := self._place(one, other)) is None:
            return None
        _, _, rate, priority = self._rows[place].tolist()
        return SpreadTerms(EXACT.divide(rate, RATE_UNITS), priority)

    def links(self, known: Mapping[str, int]) -> tuple[Ints, Ints]:
        """Each spread between `known` commodities under both its legs, and where each one's links start."""
        single = self._state.single
        hidden = [place for legs in single if (place := self._place(*legs)) is not None]
        listed = np.delete(self._rows, hidden, axis=0)
        renumbered = np.array([known.get(name, -1) for name in self._state.commodities], np.int64)
        listed[:, :RATE] = renumbered[listed[:, :RATE]]
        typed = [
            (known.get(one, -1), known.get(other, -1), int(credit * RATE_UNITS), priority)
            for (one, other), (credit, priority) in single.items()
        ]
        rows = np.concatenate([listed, table(typed, 4)])
        rows = rows[(rows[:, :RATE] >= 0).all(axis=1) & (rows[:, RATE] > 0)]
        by_name = np.argsort([known[name] for name in sorted(known)]).astype(np.int64)
        legs = np.sort(by_name[rows[:, :RATE]], axis=1)
        rows = rows[np.lexsort((legs[:, 1], legs[:, 0], rows[:, PRIORITY]))]
        ranked = np.column_stack([rows[:, :RATE], np.arange(len(rows)), rows[:, RATE]])
        both = np.concatenate([ranked, ranked[:, [1, 0, 2, 3]]])
        both = both[np.lexsort((both[:, 1], both[:, 0]))]
        return np.ascontiguousarray(both[:, 1:]), np.searchsorted(both[:, 0], np.arange(len(known) + 1))
