"""Writing and reading the journal: each shard's one total order of batches."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime

import msgspec

from consumers.errors import LogGapError, ServiceError
from consumers.formats import JournalBatch, JournalRecord, pack, unpack
from consumers.log import MAX_RECORD_BYTES, Message, Record
from consumers.topics import JOURNAL
from engine import Batch, Entry
from schemas.codec import InvalidEvent, decode_event

_MAX_INFLATED_BYTES = 32 * MAX_RECORD_BYTES

Contents = tuple[list[JournalBatch], bytes]
"""A record's batches: plain, or deflated."""


class JournalDraft:
    """What one sequencer commit adds to one shard, packed into few records."""

    def __init__(self, shard: int) -> None:
        self._shard = shard
        self._batches: list[JournalBatch] = []
        self._time: str | None = None

    def add(self, time: str, source: str, raw: bytes) -> None:
        """Add an event to the batch at `time`. A batch too large for a record goes on as another."""
        if time != self._time:
            self.move_to(time)
        self._batches[-1].entries.append((source, raw))

    def move_to(self, time: str) -> None:
        """Make sure that the shard's clock reaches `time`."""
        if time != self._time:
            self._batches.append(JournalBatch(time, []))
            self._time = time

    def messages(self, last_sequence: int, written_at: float) -> list[Message]:
        """The records, numbered on from `last_sequence`."""
        fitted = _fitted(self._batches) if self._batches else []
        return [
            Message(JOURNAL, pack(JournalRecord(sequence, written_at, *contents)), self._shard)
            for sequence, contents in enumerate(fitted, last_sequence + 1)
        ]


def _fitted(batches: list[JournalBatch]) -> list[Contents]:
    """Each batch re-margins whatever it touches, so a large one is deflated before it is split."""
    plain = msgspec.msgpack.encode(batches)
    if len(plain) <= MAX_RECORD_BYTES:
        return [(batches, b"")]
    if len(batches) > 1:
        middle = len(batches) // 2
        return _fitted(batches[:middle]) + _fitted(batches[middle:])
    if len(plain) <= _MAX_INFLATED_BYTES and len(deflated := zlib.compress(plain, 1)) <= MAX_RECORD_BYTES:
        return [([], deflated)]
    time, entries = batches[0].time, batches[0].entries
    middle = len(entries) // 2  # one event always fits
    return _fitted([JournalBatch(time, entries[:middle])]) + _fitted([JournalBatch(time, entries[middle:])])


def _inflated(deflated: bytes, place: str) -> list[JournalBatch]:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(deflated, _MAX_INFLATED_BYTES + 1)
        if not inflater.eof:
            raise zlib.error("cut short, or too large")
        return msgspec.msgpack.decode(plain, type=list[JournalBatch])
    except (zlib.error, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise ServiceError(f"{place} is damaged ({error}); restore it from a backup") from None


def read_record(record: Record, last_sequence: int) -> JournalRecord:
    """The content of a journal record, which must be the one after `last_sequence`."""
    place = f"{record.partition}@{record.offset}"
    content = unpack(record.value, JournalRecord, place)
    if content.sequence != last_sequence + 1:
        raise LogGapError(
            f"{place} is journal record {content.sequence} where {last_sequence + 1} should come. "
            "Restore the journal, or start under a new `prefix` from opening positions"
        )
    if content.deflated:
        return JournalRecord(content.sequence, content.written_at, _inflated(content.deflated, place))
    return content


def batches_of(content: JournalRecord) -> Iterator[Batch]:
    """The record's batches as the engine takes them."""
    for batch in content.batches:
        yield Batch(datetime.fromisoformat(batch.time), _entries(batch.entries))


def _entries(stored: Sequence[tuple[str, bytes]]) -> list[Entry]:
    entries = []
    for source, raw in stored:
        try:
            entries.append(Entry(decode_event(raw), source))
        except InvalidEvent as invalid:
            raise ServiceError(
                f"the journal holds an event from {source} that this release cannot read ({invalid}); "
                "run workers of the sequencer's release"
            ) from None
    return entries
