"""Margin updates as JSON, written many at a time: one tick can move thousands of accounts."""

from datetime import datetime

import msgspec
import numpy as np
from pydantic import TypeAdapter

from engine.arrays import grown, zeros
from engine.house import House, Ints
from engine.kernels import MATRIX, VECTOR, kernel, step
from engine.spelling import MINUS, POINT, ZERO, Bytes, copy_bytes
from schemas.outputs import MarginUpdate

_BYTES = "uint8[::1]"
_TIME = TypeAdapter(datetime)
_TEXTS = msgspec.msgpack.Decoder(list[bytes])
_WIDEST_AMOUNT = 21
#: MessagePack's marks for a list and for bytes, and the size of a mark with the length that follows it.
_LIST, _BINARY, _HEADER = 0xDD, 0xC6, 5
#: Few enough that the kernel's buffer stays in the processor's cache.
_ROWS_AT_ONCE = 256
#: Where an account's own text lies in the pool: its names, then its warnings.
_NAMES, _WARNINGS, _END = range(3)


class UpdateWriter:
    """Writes the updates of one house's covered accounts, byte for byte as `encode` would."""

    def __init__(self, house: House) -> None:
        shape = {
            "requirement": "@",
            "collateral": "@",
            "shortfall": "0.00",
            "components": dict.fromkeys(house.components, "@"),
            "live": dict.fromkeys(house.live, "@"),
            "level": "@",
        }
        *between, last, after = (b"," + msgspec.json.encode(shape)[1:-1]).split(b"@")
        pieces = [*between, last + b"ok" + after, last + b"warning" + after]
        self._glue = _as_array(b"".join(pieces))
        self._cuts = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        self._pool, self._extents, self._unused = bytearray(), zeros(16, 3), 0

    def describe(self, row: int, margin: MarginUpdate) -> None:
        """From now on, the row's updates have the names and the warnings of `margin`."""
        fields = {field: getattr(margin, field) for field in ("account", "member", "house", "currency")}
        names = b"," + msgspec.json.encode(fields)[1:-1]
        warnings = b"," + msgspec.json.encode({"warnings": margin.warnings})[1:]
        self._extents, start = grown(self._extents, row + 1), len(self._pool)
        self._unused += int(self._extents[row, _END] - self._extents[row, _NAMES])
        self._pool += names + warnings
        self._extents[row] = start, start + len(names), len(self._pool)
        if 2 * self._unused > len(self._pool):
            self._repack()

    def write(self, now: datetime, rows: Ints, amounts: Ints, is_warned: Ints) -> list[bytes]:
        """An update for each row. `amounts` is in cents: requirement, collateral and the house's columns."""
        opening = _as_array(b'{"type":"margin_update","version":1,"time":' + _TIME.dump_json(now))
        pool, extents = np.frombuffer(self._pool, np.uint8), self._extents[rows]
        texts: list[bytes] = []
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            figures = extents[part], amounts[part], is_warned[part]
            texts += _TEXTS.decode(_write(opening, self._glue, self._cuts, pool, *figures).data)
        return texts

    def _repack(self) -> None:
        starts, ends = self._extents[:, _NAMES], self._extents[:, _END]
        self._pool = bytearray().join(map(self._pool.__getitem__, map(slice, starts.tolist(), ends.tolist())))
        self._extents += ((ends - starts).cumsum() - ends)[:, np.newaxis]
        self._unused = 0


def _as_array(text: bytes) -> Bytes:
    return np.frombuffer(bytearray(text), np.uint8)


@step
def _put_header(text: Bytes, place: int, mark: int, length: int) -> None:
    text[place] = mark
    for each in range(1, _HEADER):
        text[place + each] = (length >> 8 * (_HEADER - 1 - each)) & 0xFF


@step
def _put_amount(text: Bytes, place: int, cents: int) -> int:
    text[place] = MINUS  # a digit replaces it unless the amount is negative
    place += cents < 0
    width, limit = 4, 1000
    while abs(cents) >= limit and width < _WIDEST_AMOUNT - 1:
        width, limit = width + 1, limit * 10
    rest, ten = np.uint64(abs(cents)), np.uint64(10)
    for digit in range(width):
        if digit == 2:
            text[np.uint64(place + width - 3)] = POINT
        else:
            text[np.uint64(place + width - 1 - digit)] = np.uint64(ZERO) + rest % ten
            rest //= ten
    return place + width


@kernel(_BYTES, _BYTES, VECTOR, _BYTES, MATRIX, MATRIX, VECTOR)
def _write(
    opening: Bytes, glue: Bytes, cuts: Ints, pool: Bytes, extents: Ints, amounts: Ints, is_warned: Ints
) -> Bytes:
    """The updates as a MessagePack list, which is the quickest way to a `bytes` object for each."""
    rows, columns = amounts.shape
    room = rows * (_HEADER + len(opening) + len(glue) + columns * _WIDEST_AMOUNT)
    text = np.empty(_HEADER + room + (extents[:, _END] - extents[:, _NAMES]).sum(), np.uint8)
    _put_header(text, 0, _LIST, rows)
    start = _HEADER
    for row in range(rows):
        place = copy_bytes(opening, 0, len(opening), text, start + _HEADER)
        place = copy_bytes(pool, extents[row, _NAMES], extents[row, _WARNINGS], text, place)
        for column in range(columns):
            place = copy_bytes(glue, cuts[column], cuts[column + 1], text, place)
            place = _put_amount(text, place, amounts[row, column])
        level = columns + is_warned[row]
        place = copy_bytes(glue, cuts[level], cuts[level + 1], text, place)
        place = copy_bytes(pool, extents[row, _WARNINGS], extents[row, _END], text, place)
        _put_header(text, start, _BINARY, place - start - _HEADER)
        start = place
    return text[:start]
