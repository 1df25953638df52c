"""Trades and intraday ticks in their usual spelling, read from JSON straight into arrays.

This accepts only what `decode_event` accepts, with the same meaning; a property test holds it to that.
Whatever it does not recognise, valid or not, is `OTHER`, and is left to `decode_event`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.house import Ints
from engine.kernels import INT, VECTOR, kernel, step
from engine.spelling import (
    COLON,
    MINUS,
    POINT,
    QUOTE,
    UNUSUAL,
    ZERO,
    Bytes,
    after_plain,
    after_space,
    byte,
    copy_bytes,
    read_size,
    read_word,
    time_between,
    word_code,
)
from schemas.codec import MAX_EVENT_BYTES

OTHER, TRADE, TICK = range(3)
ID, TIME, ACCOUNT, INSTRUMENT, SIDE, QUANTITY, PRICE = range(7)
_TYPE, _KIND, _VERSION, _BUSINESS_DATE, _CONFIRMED = range(7, 12)

Spans = NDArray[np.int32]
#: Names for signatures: bytes that are only read, and `Columns.spans`.
BYTES, SPANS = "Array(uint8, 1, 'C', readonly=True)", "int32[:, :, ::1]"

_NAMES = "id time account instrument side quantity price type kind version business_date confirmed"
_KEYS = tuple(map(word_code, _NAMES.split()))
_TRADE, _PRICE, _BUY, _SELL, _INTRADAY, _NULL, _FALSE = map(
    word_code, ("trade", "price", "buy", "sell", "intraday", "null", "false")
)
_TRADE_FIELDS = sum(1 << field for field in (_TYPE, ID, TIME, ACCOUNT, INSTRUMENT, SIDE, QUANTITY, PRICE))
_TICK_FIELDS = sum(1 << field for field in (_TYPE, ID, TIME, INSTRUMENT, _KIND, PRICE))
_TRADE_OPTIONS = 1 << _VERSION
_TICK_OPTIONS = 1 << _VERSION | 1 << _BUSINESS_DATE | 1 << _CONFIRMED
_OPEN, _CLOSE, _COMMA, _ONE, _TAB = b"{},1\t"
_LONGEST_NAME = 200


class Columns(NamedTuple):
    """One place for each event. Of an `OTHER`, numbers are zero and texts empty."""

    kinds: Ints
    #: Microseconds since the Unix epoch.
    times: Ints
    #: A trade's quantity, purchases positive; 0 unless it is a whole number.
    lots: Ints
    #: All the JSON, and where each event's begins and ends in it.
    data: Bytes
    starts: Ints
    ends: Ints
    #: `spans[place, field]` is where that text begins and ends, counted from the event's start.
    spans: Spans

    def at(self, places: slice | Ints) -> "Columns":
        """Those events, in that order."""
        numbers = self.kinds[places], self.times[places], self.lots[places]
        spans = self.spans[places] if isinstance(places, slice) else self.spans.take(places, axis=0)
        return Columns(*numbers, self.data, self.starts[places], self.ends[places], spans)

    @staticmethod
    def joined(parts: Sequence["Columns"]) -> "Columns":
        """One or more, end to end. None is empty."""
        shifted, size = [], 0
        for part in parts:
            first, last = part.starts.min(), part.ends.max() + 1
            starts, ends = part.starts + (size - first), part.ends + (size - first)
            shifted.append(part._replace(data=part.data[first:last], starts=starts, ends=ends))
            size += last - first
        return Columns._make(map(np.concatenate, zip(*shifted, strict=True)))

    def raw(self, place: int) -> bytes:
        return self.data[self.starts[place] : self.ends[place]].tobytes()

    def texts(self, field: int, places: Ints) -> list[str]:
        """That field of those events, as spelt."""
        texts = str(self.lines((field,), places), "utf-8").split("\0")
        texts.pop()
        return texts

    def lines(self, fields: Sequence[int], places: Ints, suffix: str = "") -> memoryview:
        """For each of those events: those fields with tabs between, then the suffix and a zero byte."""
        ending = np.frombuffer(f"{suffix}\0".encode(), np.uint8)
        chosen = np.array(fields, np.int64), np.ascontiguousarray(places, np.int64)
        return _gather(self.data, self.starts, self.spans, *chosen, ending).data


def join(raws: Sequence[bytes]) -> tuple[Bytes, Ints]:
    """The events end to end, and where each begins and the last ends.

    A zero follows each event. It is no part of JSON, so nothing is read past it.
    """
    starts = np.zeros(len(raws) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, raws), np.int64, len(raws)) + 1, out=starts[1:])
    return np.frombuffer(b"\0".join([*raws, b""]), np.uint8), starts


def read_columns(raws: Sequence[bytes]) -> Columns:
    return read_joined(*join(raws))


def read_joined(data: Bytes, starts: Ints) -> Columns:
    count = len(starts) - 1
    kinds, times, lots = np.zeros((3, count), np.int64)
    spans = np.zeros((count, PRICE + 1, 2), np.int32)
    _read_all(data, starts, count, kinds, times, lots, spans)
    return Columns(kinds, times, lots, data, starts[:-1], starts[1:] - 1, spans)


@step
def _read_key(data: Bytes, at: int) -> tuple[int, int]:
    """The field that is named next, or `UNUSUAL`, and where its value begins."""
    at = after_space(data, at)
    if byte(data, at) != QUOTE:
        return UNUSUAL, at
    code, at = read_word(data, at + 1)
    if byte(data, at) != QUOTE:
        return UNUSUAL, at
    at = after_space(data, at + 1)
    if byte(data, at) == COLON:
        for field in range(len(_KEYS)):
            if _KEYS[field] == code:
                return field, after_space(data, at + 1)
    return UNUSUAL, at


@step
def _after_default(data: Bytes, at: int, field: int) -> int:
    """The end of the value of an optional field, if it is the default."""
    if field == _VERSION:
        return at + 1 if byte(data, at) == _ONE else UNUSUAL
    code, end = read_word(data, at)
    return end if code == (_NULL if field == _BUSINESS_DATE else _FALSE) else UNUSUAL


@step
def _read_text(data: Bytes, start: int, field: int) -> tuple[int, int]:
    """What a field's text stands for, or `UNUSUAL`, and where its closing quote must be."""
    if field in (ID, ACCOUNT, INSTRUMENT):
        end = after_plain(data, start)
        return 0 if 1 <= end - start <= _LONGEST_NAME else UNUSUAL, end
    if field == TIME:
        end = after_plain(data, start)
        return time_between(data, start, end), end
    if field == QUANTITY:
        whole, fraction, end = read_size(data, start)
        if end == UNUSUAL or whole == fraction == 0:
            return UNUSUAL, start
        return 0 if fraction else whole, end
    if field == PRICE:
        end = read_size(data, start + (byte(data, start) == MINUS))[2]
        return (UNUSUAL, start) if end == UNUSUAL else (0, end)
    return read_word(data, start)


@step
def _is_number(data: Bytes, start: int, end: int, field: int) -> bool:
    """Whether a decimal may stand without quotes. JSON has no leading zeros, and reads -0 as 0."""
    if field not in (QUANTITY, PRICE) or start == end:
        return False
    first = start + (byte(data, start) == MINUS)
    return byte(data, first) != ZERO or byte(data, first + 1) == POINT or end == start + 1


@step
def _kind(fields: int, type_code: int, side: int, price_kind: int) -> int:
    if type_code == _TRADE and fields & ~_TRADE_OPTIONS == _TRADE_FIELDS and side in (_BUY, _SELL):
        return TRADE
    if type_code == _PRICE and fields & ~_TICK_OPTIONS == _TICK_FIELDS and price_kind == _INTRADAY:
        return TICK
    return OTHER


@step
def _read_event(data: Bytes, start: int, end: int, spans: Spans, values: Ints) -> int:
    """The kind of the event. `values` takes what each field's text stands for."""
    at, fields = after_space(data, start), 0
    while True:
        if byte(data, at) != (_COMMA if fields else _OPEN):
            break
        field, at = _read_key(data, at + 1)
        if field == UNUSUAL or fields >> field & 1:
            return OTHER
        if field >= _VERSION:
            at = _after_default(data, at, field)
            if at == UNUSUAL:
                return OTHER
        else:
            quotes = int(byte(data, at) == QUOTE)
            value, closing = _read_text(data, at + quotes, field)
            is_closed = byte(data, closing) == QUOTE if quotes else _is_number(data, at, closing, field)
            if value == UNUSUAL or not is_closed:
                return OTHER
            if field <= PRICE:
                spans[field, 0], spans[field, 1] = at + quotes - start, closing - start
            values[field], at = value, closing + quotes
        at, fields = after_space(data, at), fields | 1 << field
    if byte(data, at) != _CLOSE or after_space(data, at + 1) != end:
        return OTHER
    return _kind(fields, values[_TYPE], values[SIDE], values[_KIND])


@kernel(BYTES, VECTOR, INT, VECTOR, VECTOR, VECTOR, SPANS)
def _read_all(
    data: Bytes, starts: Ints, count: int, kinds: Ints, times: Ints, lots: Ints, spans: Spans
) -> None:
    values = np.zeros(_VERSION, np.int64)
    for place in range(count):
        start, end = starts[place], starts[place + 1] - 1
        if end - start <= MAX_EVENT_BYTES:
            kinds[place] = _read_event(data, start, end, spans[place], values)
        if kinds[place] == OTHER:
            spans[place] = 0
        else:
            times[place] = values[TIME]
        if kinds[place] == TRADE:
            lots[place] = values[QUANTITY] if values[SIDE] == _BUY else -values[QUANTITY]


@kernel(BYTES, VECTOR, SPANS, VECTOR, VECTOR, BYTES)
def _gather(data: Bytes, starts: Ints, spans: Spans, fields: Ints, places: Ints, ending: Bytes) -> Bytes:
    size = len(places) * (len(fields) + len(ending))
    for place in places:
        for field in fields:
            if not (0 <= place < len(spans) and 0 <= field <= PRICE):
                raise IndexError("no such event or field")
            size += spans[place, field, 1] - spans[place, field, 0]
    text, at = np.empty(size, np.uint8), 0
    for place in places:
        for number, field in enumerate(fields):
            if number:
                text[at] = _TAB
                at += 1
            start = starts[place]
            at = copy_bytes(data, start + spans[place, field, 0], start + spans[place, field, 1], text, at)
        at = copy_bytes(ending, 0, len(ending), text, at)
    return text[:at]
