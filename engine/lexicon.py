"""Lines of text that kernels find by their first field, with no Python object for each."""

import numpy as np

from engine.arrays import grown, zeros
from engine.columns import BYTES, SPANS, Columns, Spans
from engine.house import Ints
from engine.kernels import INT, VECTOR, kernel, step
from engine.keyed import ABSENT
from engine.spelling import Bytes, byte

_TAB, _END = b"\t\0"
_HALF = 32
_LOW_HALF = (1 << _HALF) - 1
_PRIME, _GOLDEN = np.uint64(0x100000001B3), np.uint64(0x9E3779B97F4A7C15)


class Lexicon:
    """Lines are numbered as they come. Each ends in a zero byte, and its key ends at the first tab.

    A slot holds the key's hash, and below that the line's number plus one. At most half are taken.
    """

    def __init__(self) -> None:
        self._text, self._starts, self._slots, self._count = np.zeros(64, np.uint8), zeros(16), zeros(16), 0

    def __len__(self) -> int:
        return self._count

    @property
    def text(self) -> memoryview:
        return self._text.data[: self._starts[self._count]]

    def add(self, lines: bytes | memoryview) -> None:
        """A line hides an earlier one with the same key."""
        new, used = np.frombuffer(lines, np.uint8), self._starts[self._count]
        if len(new) and new[-1] != _END:
            raise ValueError("the last line has no end")
        first, count = self._count, self._count + len(new) - int(np.count_nonzero(new))
        if used + len(new) > len(self._text):
            text, self._text = self._text, np.zeros(2 * (used + len(new)), np.uint8)
            self._text[:used] = text[:used]
        self._text[used : used + len(new)] = new
        if 2 * count > len(self._slots):
            self._slots = _spread(self._slots, 1 << (2 * count - 1).bit_length())
        self._starts, self._count = grown(self._starts, count + 1), count
        _enter(self._text, self._starts, self._slots, first, count)

    def numbers(self, columns: Columns, field: int, places: Ints) -> Ints:
        """The line whose key is that field of each of those events, or `ABSENT`."""
        events = columns.data, columns.starts, columns.spans
        return _find_all(self._text, self._starts, self._slots, *events, field, places)

    def line(self, key: str) -> str | None:
        number = _find(self._text, self._starts, self._slots, np.frombuffer(key.encode(), np.uint8))
        if number == ABSENT:
            return None
        return str(self._text.data[self._starts[number] : self._starts[number + 1] - 1], "utf-8")


@step
def _hash(data: Bytes, start: int, end: int) -> int:
    """31 bits."""
    mixed = np.uint64(0)
    for at in range(start, end):
        mixed = (mixed ^ np.uint64(byte(data, at))) * _PRIME
    return np.int64(((mixed ^ mixed >> np.uint64(_HALF)) * _GOLDEN) >> np.uint64(_HALF + 1))  # type: ignore[return-value]


@step
def _has_key(text: Bytes, line: int, data: Bytes, start: int, end: int) -> bool:
    for at in range(start, end):
        if byte(text, line) != byte(data, at) or byte(text, line) <= _TAB:
            return False
        line += 1
    return byte(text, line) <= _TAB


@step
def _slot(text: Bytes, starts: Ints, slots: Ints, data: Bytes, start: int, end: int, code: int) -> int:
    """Where the key is listed, or else the free slot where it would be."""
    slot = code & (len(slots) - 1)
    while slots[slot] and not (
        slots[slot] >> _HALF == code
        and _has_key(text, starts[(slots[slot] & _LOW_HALF) - 1], data, start, end)
    ):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@step
def _number(text: Bytes, starts: Ints, slots: Ints, data: Bytes, start: int, end: int) -> int:
    slot = _slot(text, starts, slots, data, start, end, _hash(data, start, end))
    return int(slots[slot] & _LOW_HALF) - 1


@kernel("uint8[::1]", VECTOR, VECTOR, INT, INT)
def _enter(text: Bytes, starts: Ints, slots: Ints, first: int, count: int) -> None:
    """The slots are visited in a short loop of their own, so that the processor waits for many at once."""
    ends, codes = np.empty(count - first, np.int64), np.empty(count - first, np.int64)
    for line in range(first, count):
        at = starts[line]
        while byte(text, at) > _TAB:
            at += 1
        ends[line - first], codes[line - first] = at, _hash(text, starts[line], at)
        while byte(text, at) != _END:
            at += 1
        starts[line + 1] = at + 1
    for line in range(first, count):
        code = codes[line - first]
        slot = _slot(text, starts, slots, text, starts[line], ends[line - first], code)
        slots[slot] = code << _HALF | line + 1


@kernel(VECTOR, INT)
def _spread(slots: Ints, size: int) -> Ints:
    larger = np.zeros(size, np.int64)
    for taken in slots:
        slot = taken >> _HALF & (size - 1)
        while taken and larger[slot]:
            slot = (slot + 1) & (size - 1)
        larger[slot] |= taken
    return larger


@kernel("uint8[::1]", VECTOR, VECTOR, BYTES)
def _find(text: Bytes, starts: Ints, slots: Ints, key: Bytes) -> int:
    return _number(text, starts, slots, key, 0, len(key))


@kernel("uint8[::1]", VECTOR, VECTOR, BYTES, VECTOR, SPANS, INT, VECTOR)
def _find_all(
    text: Bytes, starts: Ints, slots: Ints, data: Bytes, events: Ints, spans: Spans, field: int, places: Ints
) -> Ints:
    numbers = np.empty(len(places), np.int64)
    for each, place in enumerate(places):
        start, end = events[place] + spans[place, field, 0], events[place] + spans[place, field, 1]
        numbers[each] = _number(text, starts, slots, data, start, end)
    return numbers
