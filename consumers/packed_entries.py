"""The journal's entries, between MessagePack and columns; tests hold both ways to the library's."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np

from consumers.arrivals import Arrivals
from engine.columns import BYTES
from engine.house import Ints
from engine.kernels import VECTOR, kernel, step
from engine.spelling import Bytes, copy_bytes, digit_count, put, put_number
from schemas.events import TOPICS

_SHORT_ARRAY, _ARRAY_16, _ARRAY_32 = 0x90, 0xDC, 0xDD
_SHORT_STRING, _STRING_8, _BINARY_8 = 0xA0, 0xD9, 0xC4
_AT = ord("@")
_MOST_FRAMING = 50  # three headers, two numbers and the sign between them


class PackedEntries(NamedTuple):
    """Pairs of source and JSON, end to end. `bounds` has where each begins, and where the last ends."""

    data: Bytes
    bounds: Ints

    def between(self, start: int, end: int) -> msgspec.Raw:
        """Some of them as one array."""
        if (count := end - start) < 16:
            header = bytes([_SHORT_ARRAY + count])
        else:
            mark, size = (_ARRAY_16, 2) if count < 1 << 16 else (_ARRAY_32, 4)
            header = bytes([mark]) + count.to_bytes(size)
        return msgspec.Raw(header + self.data.data[self.bounds[start] : self.bounds[end]])


def pack_entries(arrivals: Arrivals, places: Ints, prefix: str) -> PackedEntries:
    """Those arrivals, with the sources that `Arrivals.source` gives, which are shorter than 256 bytes."""
    stems = [f"{prefix}.{topic}/".encode() for topic in TOPICS]
    stem_table = np.frombuffer(b"".join(stems), np.uint8), np.cumsum([0, *map(len, stems)])
    columns = arrivals.columns
    chosen = (columns.starts, columns.ends, arrivals.topics, arrivals.partitions, arrivals.offsets)
    return PackedEntries(*_pack(*stem_table, columns.data, *(column[places] for column in chosen)))


@step
def _put_string_header(packed: Bytes, at: int, size: int) -> int:
    if size < 32:
        return put(packed, at, _SHORT_STRING + size)
    return put(packed, put(packed, at, _STRING_8), size)


@step
def _put_binary_header(packed: Bytes, at: int, size: int) -> int:
    form = 0 if size < 1 << 8 else 1 if size < 1 << 16 else 2
    at = put(packed, at, _BINARY_8 + form)
    for shift in range(8 * ((1 << form) - 1), -1, -8):
        at = put(packed, at, size >> shift & 255)
    return at


@kernel(BYTES, VECTOR, BYTES, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR)
def _pack(
    stems: Bytes,
    stem_bounds: Ints,
    data: Bytes,
    starts: Ints,
    ends: Ints,
    topics: Ints,
    partitions: Ints,
    offsets: Ints,
) -> tuple[Bytes, Ints]:
    room = 0
    for each in range(len(starts)):
        room += (
            ends[each]
            - starts[each]
            + stem_bounds[topics[each] + 1]
            - stem_bounds[topics[each]]
            + _MOST_FRAMING
        )
    packed, bounds, at = np.empty(room, np.uint8), np.zeros(len(starts) + 1, np.int64), 0
    for each in range(len(starts)):
        stem, stem_end = stem_bounds[topics[each]], stem_bounds[topics[each] + 1]
        size = stem_end - stem + digit_count(partitions[each]) + 1 + digit_count(offsets[each])
        at = _put_string_header(packed, put(packed, at, _SHORT_ARRAY + 2), size)
        at = put_number(packed, copy_bytes(stems, stem, stem_end, packed, at), partitions[each])
        at = put_number(packed, put(packed, at, _AT), offsets[each])
        at = _put_binary_header(packed, at, ends[each] - starts[each])
        at = copy_bytes(data, starts[each], ends[each], packed, at)
        bounds[each + 1] = at
    return packed[:at], bounds


def unpack_entries(packed: msgspec.Raw) -> tuple[Bytes, Ints, Callable[[int], str]]:
    """The arguments of `RawEntries`. Raises `ValueError` if it is not an array of such pairs."""
    view = np.frombuffer(packed, np.uint8)
    data, starts, sources = _unpack(view)
    return data, starts, lambda place: view[sources[place, 0] : sources[place, 1]].tobytes().decode()


@step
def _read_header(packed: Bytes, at: int, short: int, shorts: int, long: int, width: int) -> tuple[int, int]:
    """A length, and where the content begins. It is in one of `shorts` marks, or follows a `long` one."""
    mark = np.int64(packed[at]) if at < len(packed) else -1
    if short <= mark < short + shorts:
        return int(mark - short), at + 1
    size, length = width << int(mark - long) if 0 <= mark - long <= 2 else 0, 0
    if not 0 < size <= 4 or at + size >= len(packed):
        raise ValueError("an entry is not a source and an event")
    for each in range(size):
        length = 256 * length + packed[at + 1 + each]
    return length, at + 1 + size


@kernel(BYTES)
def _unpack(packed: Bytes) -> tuple[Bytes, Ints, Ints]:
    count, at = _read_header(packed, 0, _SHORT_ARRAY, 16, _ARRAY_16, 2)
    if count > len(packed):
        raise ValueError("the entries are cut short")
    data, starts = np.empty(len(packed), np.uint8), np.zeros(count + 1, np.int64)
    sources = np.empty((count, 2), np.int64)
    for each in range(count):
        parts, at = _read_header(packed, at, _SHORT_ARRAY, 16, _ARRAY_16, 2)
        size, at = _read_header(packed, at, _SHORT_STRING, 32, _STRING_8, 1)
        sources[each, 0], sources[each, 1] = at, at + size
        size, at = _read_header(packed, at + size, 0, 0, _BINARY_8, 1)
        if parts != 2 or at + size > len(packed):
            raise ValueError("an entry is not a source and an event")
        starts[each + 1] = put(data, copy_bytes(packed, at, at + size, data, starts[each]), 0)
        at += size
    return data[: starts[count]], starts, sources
