"""Margin updates as JSON, written many at a time: one tick can move thousands of accounts."""

from collections.abc import Iterator
from datetime import datetime

import msgspec
import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from engine.house import House, Ints
from engine.kernels import MATRIX, VECTOR, kernel
from schemas.outputs import Level, MarginUpdate

Bytes = NDArray[np.uint8]

_TIME = TypeAdapter(datetime)
_WIDEST_AMOUNT = 21
_MINUS, _POINT, _ZERO = b"-.0"


def opening(now: datetime) -> bytes:
    return b'{"type":"margin_update","version":1,"time":' + _TIME.dump_json(now)


def identity(margin: MarginUpdate) -> bytes:
    names = {field: getattr(margin, field) for field in ("account", "member", "house", "currency")}
    return b"," + msgspec.json.encode(names)[1:-1]


def ending(level: Level, warnings: tuple[str, ...]) -> bytes:
    return b"," + msgspec.json.encode({"level": level, "warnings": warnings})[1:]


class AmountWriter:
    """The middle of a house's updates: requirement, collateral, shortfall, components and live values."""

    def __init__(self, house: House) -> None:
        amounts = {"requirement": "@", "collateral": "@", "shortfall": "@"}
        shape = {
            **amounts,
            "components": dict.fromkeys(house.components, "@"),
            "live": dict.fromkeys(house.live, "@"),
        }
        pieces = (b"," + msgspec.json.encode(shape)[1:-1]).split(b"@")
        self._glue = np.frombuffer(bytearray(b"".join(pieces)), np.uint8)
        self._glue_ends = np.cumsum([len(piece) for piece in pieces], dtype=np.int64)

    def write(self, amounts: Ints) -> Iterator[bytes]:
        """One text for each row of cents."""
        buffer, ends = _write(np.ascontiguousarray(amounts), self._glue, self._glue_ends)
        text, cuts = buffer[: ends[-1]].tobytes(), ends.tolist()
        return map(text.__getitem__, map(slice, cuts, cuts[1:]))


@kernel(MATRIX, "uint8[::1]", VECTOR)
def _write(amounts: Ints, glue: Bytes, glue_ends: Ints) -> tuple[Bytes, Ints]:
    rows, columns = amounts.shape
    text = np.empty(rows * (len(glue) + columns * _WIDEST_AMOUNT), np.uint8)
    ends, place = np.zeros(rows + 1, np.int64), 0
    for row in range(rows):
        for column in range(columns + 1):
            for each in range(glue_ends[column - 1] if column else 0, glue_ends[column]):
                text[place] = glue[each]
                place += 1
            if column == columns:
                break
            if amounts[row, column] < 0:
                text[place] = _MINUS
                place += 1
            rest, width = abs(amounts[row, column]), 4
            larger = rest // 1000
            while larger:
                larger, width = larger // 10, width + 1
            for digit in range(width):
                if digit == 2:
                    text[place + width - 3] = _POINT
                else:
                    text[place + width - 1 - digit] = _ZERO + rest % 10
                    rest //= 10
            place += width
        ends[row + 1] = place
    return text, ends
