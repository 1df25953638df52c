"""Commands in Redis's wire format, many at a time: one write can hold 100,000 strings.

The client takes about as long to pack a string as the server takes to act on it. MessagePack has the same
shape and is written far faster, so a kernel only has to change its headers.
"""

from collections.abc import Sequence

import msgspec
import numpy as np

from engine.kernels import INT, kernel, step
from engine.spelling import Bytes, copy_bytes, put, put_number

Command = Sequence[str | bytes]

#: MessagePack's marks. A short list or text has its length in the mark; for others, 1, 2 or 4 bytes follow.
_SHORT_LIST, _SHORT_TEXT, _BYTES_8, _TEXT_8, _LIST_16 = 0x90, 0xA0, 0xC4, 0xD9, 0xDC
_STAR, _DOLLAR, _RETURN, _NEWLINE = b"*$\r\n"
_MOST_GROWTH = 10  # bytes, of one header


def to_wire(commands: Sequence[Command]) -> memoryview:
    packed = bytearray()
    msgspec.msgpack.Encoder().encode_into(commands, packed)
    headers = len(commands) + sum(map(len, commands))
    return _translate(np.frombuffer(packed, np.uint8), len(packed) + _MOST_GROWTH * headers).data


@step
def _read_header(packed: Bytes, place: int) -> tuple[int, int]:
    """The length of the list or string at `place`, and the place of its content."""
    mark = np.int64(packed[place])
    if mark < _BYTES_8:
        return int(mark - (_SHORT_TEXT if mark >= _SHORT_TEXT else _SHORT_LIST)), place + 1
    first = _LIST_16 - 1 if mark >= _LIST_16 else _TEXT_8 if mark >= _TEXT_8 else _BYTES_8
    length, size = 0, 1 << int(mark - first)
    for each in range(size):
        length = 256 * length + packed[place + 1 + each]
    return length, place + 1 + size


@step
def _end_line(wire: Bytes, place: int) -> int:
    wire[place], wire[place + 1] = _RETURN, _NEWLINE
    return place + 2


@step
def _put_header(wire: Bytes, place: int, mark: int, length: int) -> int:
    return _end_line(wire, put_number(wire, put(wire, place, mark), length))


@kernel("uint8[::1]", INT)
def _translate(packed: Bytes, room: int) -> Bytes:
    wire, end = np.empty(room, np.uint8), 0
    commands, place = _read_header(packed, 0)
    for _ in range(commands):
        strings, place = _read_header(packed, place)
        end = _put_header(wire, end, _STAR, strings)
        for _ in range(strings):
            length, place = _read_header(packed, place)
            end = _put_header(wire, end, _DOLLAR, length)
            end = _end_line(wire, copy_bytes(packed, place, place + length, wire, end))
            place += length
    return wire[:end]
