"""Writing and reading the journal: each shard's one total order of batches."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from consumers.errors import LogGapError, ServiceError
from consumers.formats import JournalBatch, JournalRecord, pack, unpack
from consumers.log import MAX_RECORD_BYTES, Message, Record
from consumers.topics import JOURNAL
from engine import Batch, Entry
from schemas.codec import InvalidEvent, decode_event

_FRAMING_BYTES = 64
"""More than an entry's framing and a batch's time take together."""


class JournalDraft:
    """What one sequencer commit adds to one shard, packed into as few records as fit."""

    def __init__(self, shard: int) -> None:
        self._shard = shard
        self._records: list[list[JournalBatch]] = [[]]
        self._size = 0

    def add(self, time: str, source: str, raw: bytes) -> None:
        """Add an event to the batch at `time`. A batch too large for a record goes on as another."""
        size = len(raw) + len(source) + _FRAMING_BYTES
        if self._size + size > MAX_RECORD_BYTES:
            self._records.append([])
            self._size = 0
        self._size += size
        self.move_to(time)
        self._records[-1][-1].entries.append((source, raw))

    def move_to(self, time: str) -> None:
        """Make sure that the shard's clock reaches `time`."""
        batches = self._records[-1]
        if not batches or batches[-1].time != time:
            batches.append(JournalBatch(time, []))

    def messages(self, last_sequence: int, written_at: float) -> list[Message]:
        """The records, numbered on from `last_sequence`."""
        return [
            Message(JOURNAL, pack(JournalRecord(sequence, written_at, batches)), self._shard)
            for sequence, batches in enumerate(self._records, last_sequence + 1)
            if batches
        ]


def read_record(record: Record, last_sequence: int) -> JournalRecord:
    """The content of a journal record, which must be the one after `last_sequence`."""
    place = f"{record.partition}@{record.offset}"
    content = unpack(record.value, JournalRecord, place)
    if content.sequence != last_sequence + 1:
        raise LogGapError(
            f"{place} is journal record {content.sequence} where {last_sequence + 1} should come. "
            "Restore the journal, or start under a new `prefix` from opening positions"
        )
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
