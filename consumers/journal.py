"""Writing and reading the journal: each shard's one total order of batches."""

import zlib
from datetime import datetime
from typing import NamedTuple, cast

import msgspec

from consumers.errors import LogGapError, ServiceError
from consumers.formats import (
    MAX_EXPANDED_BYTES,
    JournalBatch,
    JournalRecord,
    compress,
    damage,
    expand,
    pack,
    unpack,
)
from consumers.log import MAX_RECORD_BYTES, Message, Record
from consumers.packed_entries import PackedEntries, unpack_entries
from consumers.topics import JOURNAL
from engine import Batch, Entry
from engine.batch import InterimBatch, RawEntries
from schemas.codec import InvalidEvent


class _Stretch(NamedTuple):
    """A batch: its engine time, and where its entries begin and end."""

    time: str
    start: int
    end: int


class JournalDraft:
    """What one sequencer commit adds to one shard, packed into few records."""

    def __init__(self, shard: int, entries: PackedEntries, *, is_interim: bool = False) -> None:
        self._is_interim = is_interim
        self._shard = shard
        self._entries = entries
        self._batches: list[_Stretch] = []

    def add(self, time: str, start: int, end: int) -> None:
        """Make those entries a batch at `time`. A batch too large for a record goes on as another."""
        self._batches.append(_Stretch(time, start, end))

    def move_to(self, time: str) -> None:
        """Make sure that the shard's clock reaches `time`."""
        if not self._batches or self._batches[-1].time != time:
            self.add(time, 0, 0)

    def messages(self, last_sequence: int, written_at: float) -> list[Message]:
        """The records, numbered on from `last_sequence`."""
        values = self._fitted(self._batches, last_sequence + 1, written_at) if self._batches else []
        return [Message(JOURNAL, value, self._shard) for value in values]

    def _fitted(self, batches: list[_Stretch], sequence: int, written_at: float) -> list[bytes]:
        """Each batch re-margins whatever it touches, so a large one is compressed before it is split."""
        packed = [(time, self._entries.between(start, end)) for time, start, end in batches]
        plain = pack(
            JournalRecord(sequence, written_at, cast(list[JournalBatch], packed), is_interim=self._is_interim)
        )
        if len(plain) <= MAX_RECORD_BYTES:
            return [plain]
        if len(batches) > 1:
            middle = len(batches) // 2
            first, second = batches[:middle], batches[middle:]
        elif len(plain) <= MAX_EXPANDED_BYTES and len(compressed := compress(plain)) <= MAX_RECORD_BYTES:
            return [compressed]
        else:
            time, start, end = batches[0]
            middle = (start + end) // 2  # one event always fits
            first, second = [_Stretch(time, start, middle)], [_Stretch(time, middle, end)]
        values = self._fitted(first, sequence, written_at)
        return values + self._fitted(second, sequence + len(values), written_at)


class _PackedBatch(msgspec.Struct, array_like=True):
    time: str
    entries: msgspec.Raw


class _PackedRecord(msgspec.Struct):
    """A `JournalRecord` whose entries are still packed."""

    sequence: int
    written_at: float
    batches: list[_PackedBatch]
    deflated: bytes = b""
    is_interim: bool = False


class Content(NamedTuple):
    """A journal record, with its batches as the engine takes them."""

    sequence: int
    written_at: float
    batches: list[Batch]


def _inflated(deflated: bytes, place: str) -> list[_PackedBatch]:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(deflated, MAX_EXPANDED_BYTES + 1)
        if not inflater.eof:
            raise zlib.error("cut short, or too large")
        return msgspec.msgpack.decode(plain, type=list[_PackedBatch])
    except (zlib.error, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise damage(place, error) from None


def read_record(record: Record, last_sequence: int) -> Content:
    """The content of a journal record, which must be the one after `last_sequence`."""
    place = f"{record.partition}@{record.offset}"
    stored = unpack(expand(record.value, place), _PackedRecord, place)
    if stored.sequence != last_sequence + 1:
        raise LogGapError(
            f"{place} is journal record {stored.sequence} where {last_sequence + 1} should come. "
            "Restore the journal, or start under a new `prefix` from opening positions"
        )
    kind = InterimBatch if stored.is_interim else Batch
    try:
        batches = [
            kind(datetime.fromisoformat(batch.time), _JournalEntries(*unpack_entries(batch.entries)))
            for batch in (_inflated(stored.deflated, place) if stored.deflated else stored.batches)
        ]
    except ValueError as error:
        raise damage(place, error) from None
    return Content(stored.sequence, stored.written_at, batches)


class _JournalEntries(RawEntries):
    def entry(self, place: int) -> Entry:
        try:
            return super().entry(place)
        except InvalidEvent as invalid:
            raise ServiceError(
                f"the journal holds an event from {self.source(place)} that this release cannot read "
                f"({invalid}); run workers of the sequencer's release"
            ) from None
