"""What the service stores: one version byte, then a MessagePack map. Fields may be added, never changed."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TypeVar

import cramjam
import msgspec

from consumers.errors import ServiceError
from consumers.log import MAX_RECORD_BYTES

VERSION = b"\x01"
MAX_EXPANDED_BYTES = 32 * MAX_RECORD_BYTES

_COMPRESSED = b"\x02"  # in the place of the version, so that a release that cannot expand it refuses it
_COMPRESSED_HEADER = struct.Struct("<cII")  # that byte, the size when expanded, and the CRC-32 of the rest
_ZSTD_LEVEL = -1

Stored = TypeVar("Stored", bound=msgspec.Struct)


class JournalBatch(msgspec.Struct, array_like=True):
    """One engine time (RFC 3339) and its events as (source, JSON as received). No events: a clock tick."""

    time: str
    entries: list[tuple[str, bytes]]


class JournalRecord(msgspec.Struct, omit_defaults=True):
    """`sequence` counts a shard's records from 1 with no gaps. `written_at` (Unix time) is for metrics.

    The batches may be in `deflated` instead, as MessagePack under zlib. That is read, but never written.
    `is_interim` holds for all of them; see `engine.batch.InterimBatch`.
    """

    sequence: int
    written_at: float
    batches: list[JournalBatch]
    deflated: bytes = b""
    is_interim: bool = False


class SequencerState(msgspec.Struct):
    """The sequencer after a commit. `admission` and `directory` are deltas in the changelog, else whole."""

    offsets: list[tuple[str, int, int]]  # topic, partition, next offset to read
    clock: str | None
    sequences: list[int]  # of each shard's last journal record
    admission: bytes
    directory: bytes
    interim_after: list[int] = []  # `sequences` before the present run of interim batches, if there is one


class Moment(msgspec.Struct, frozen=True):
    """One instant on both clocks, as Unix times."""

    engine: float
    wall: float


class TrimPoint(msgspec.Struct):
    """How far input was consumed and outputs were written at a moment."""

    moment: Moment
    offsets: list[tuple[str, int, int]]  # topic, partition, first offset to keep


class SequencerSnapshot(msgspec.Struct):
    """The whole state, and where the changelog goes on from it."""

    state: SequencerState
    changelog_offset: int
    trim_points: list[TrimPoint] = []


class Progress(msgspec.Struct, frozen=True):
    """How far a shard's outputs are published; committed in the same transaction as they are."""

    lineage: str  # drawn at the shard's first start, to tell this log from an earlier one of the same name
    epoch: int  # rises with each owner
    offset: int = 0  # the next to read in the journal
    sequence: int = 0  # of the last journal record applied
    snapshot_sequence: int = 0


class ShardSnapshot(msgspec.Struct):
    """The engine at a point in the journal: a snapshot in the log, or a checkpoint in Redis."""

    progress: Progress
    engine: bytes


class ShardBase(msgspec.Struct):
    """A snapshot from which the journal after it can be replayed once the journal before it is gone."""

    moment: Moment
    offset: int  # where its own topic ended before it was written
    snapshot: ShardSnapshot


class Chunk(msgspec.Struct):
    """A piece of a stored value. A value's pieces lie at consecutive offsets, in one transaction."""

    index: int
    count: int
    data: bytes


def pack(value: msgspec.Struct) -> bytes:
    """The stored form of `value`."""
    return VERSION + msgspec.msgpack.encode(value)


def unpack(raw: bytes | bytearray, kind: type[Stored], place: str) -> Stored:
    """Read a stored value; `place` names it in the error."""
    if raw[:1] != VERSION:
        raise ServiceError(
            f"{place} is not in stored format {VERSION[0]}. Run the release that wrote it, or a later one, "
            "and let no other program write there"
        )
    try:
        return msgspec.msgpack.decode(memoryview(raw)[1:], type=kind)
    except msgspec.DecodeError as error:
        raise damage(place, error) from None


def damage(place: str, cause: object) -> ServiceError:
    return ServiceError(f"{place} is damaged ({cause}); restore it from a backup")


def compress(packed: bytes) -> bytes:
    """A stored value of at most `MAX_EXPANDED_BYTES`, under Zstandard."""
    frame = bytes(cramjam.zstd.compress(packed, _ZSTD_LEVEL))
    return _COMPRESSED_HEADER.pack(_COMPRESSED, len(packed), zlib.crc32(frame)) + frame


def expand(raw: bytes, place: str) -> bytes | bytearray:
    """What `compress` was given. A value that is not compressed comes back as it is."""
    if raw[:1] != _COMPRESSED:
        return raw
    try:
        _, size, checksum = _COMPRESSED_HEADER.unpack_from(raw)
        frame = raw[_COMPRESSED_HEADER.size :]
        if size > MAX_EXPANDED_BYTES or zlib.crc32(frame) != checksum:
            raise damage(place, "it is too large, or fails its checksum")
        if cramjam.zstd.decompress_into(frame, packed := bytearray(size)) != size:
            raise damage(place, "it is cut short")
    except (struct.error, cramjam.DecompressionError) as error:
        raise damage(place, error) from None
    return packed


def to_chunks(value: msgspec.Struct) -> list[bytes]:
    """A value of any size as records that fit the log."""
    raw = pack(value)
    starts = range(0, len(raw), MAX_RECORD_BYTES)
    return [
        pack(Chunk(index, len(starts), raw[start : start + MAX_RECORD_BYTES]))
        for index, start in enumerate(starts)
    ]


def from_chunks(records: Iterable[bytes], kind: type[Stored], place: str) -> Iterator[Stored]:
    """The values in a run of records that starts at a value's first piece."""
    pieces: list[bytes] = []
    for record in records:
        chunk = unpack(record, Chunk, place)
        if chunk.index != len(pieces):
            raise ServiceError(f"{place} lacks a piece of a stored value; restore it from a backup")
        pieces.append(chunk.data)
        if len(pieces) == chunk.count:
            yield unpack(b"".join(pieces), kind, place)
            pieces = []


def time_to_text(time: datetime | None) -> str | None:
    """RFC 3339 with the time's own offset, which a MessagePack timestamp would drop."""
    return time.isoformat() if time else None
