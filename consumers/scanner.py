"""Reading a partition as it stands, rather than following it."""

import time
from collections.abc import Iterator

from consumers.errors import LogGapError, LogUnavailableError
from consumers.formats import Chunk, Stored, from_chunks, unpack
from consumers.log import Log, Partition, Record

_PATIENCE_SECONDS = 45
"""Long enough for the broker to abort the open transaction of a writer that died."""


def check_kept(log: Log, partition: Partition, offset: int) -> None:
    """Raise `LogGapError` if `offset` has been deleted. A reader may not notice until more is written."""
    if (start := log.start(partition)) > offset:
        raise LogGapError(
            f"{partition}: offset {offset} is needed, but all before {start} has been deleted. "
            "Restore the topic, or start under a new `prefix` from opening positions"
        )


class Scanner:
    """Reads one partition at a time, up to where it ended when the reading began."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._reader = log.reader()

    def records(self, partition: Partition, start: int, end: int | None = None) -> Iterator[Record]:
        """The committed records from offset `start` up to, but not including, `end`."""
        if end is None:
            end = self._log.ends([partition])[partition]
        if start >= end:
            return
        self._reader.follow(partition, start)
        try:
            while self._reader.position(partition) < end:
                yield from (record for record in self._next(partition) if record.offset < end)
        finally:
            self._reader.unfollow(partition)

    def values(self, partition: Partition, start: int, kind: type[Stored]) -> Iterator[Stored]:
        """The chunked values from offset `start` on."""
        return from_chunks((record.value for record in self.records(partition, start)), kind, str(partition))

    def last_value(self, partition: Partition, kind: type[Stored]) -> Stored | None:
        """The latest committed chunked value, if there is one."""
        while True:
            first = self._log.start(partition)
            try:
                return self._last_value(partition, kind)
            except LogGapError:
                if self._log.start(partition) == first:  # else its writer trimmed it under the reader
                    raise

    def close(self) -> None:
        self._reader.close()

    def _last_value(self, partition: Partition, kind: type[Stored]) -> Stored | None:
        records = self._tail(partition)
        if not records:
            return None
        last = records[-1]
        pieces = unpack(last.value, Chunk, str(partition)).count
        if pieces > len(records):
            records = list(self.records(partition, last.offset + 1 - pieces, last.offset + 1))
        return next(from_chunks((each.value for each in records[-pieces:]), kind, str(partition)), None)

    def _tail(self, partition: Partition) -> list[Record]:
        """The last few records. Commit markers and aborted records take up offsets, so look ever further."""
        first = self._log.start(partition)
        width = 2
        start = self._log.ends([partition])[partition]
        while start > first:
            start = max(first, start - width)
            if records := list(self.records(partition, start)):
                return records
            width *= 4
        return []

    def _next(self, partition: Partition) -> list[Record]:
        position = self._reader.position(partition)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            records = self._reader.poll(256, 0.1)
            if self._reader.position(partition) > position:
                return records
            check_kept(self._log, partition, position)
        raise LogUnavailableError(
            f"{partition} gave nothing at offset {position} for {_PATIENCE_SECONDS} s; "
            "check the broker, and look for a transaction left open on that topic. "
            "See 'The broker' in docs/guarantees.md"
        )
