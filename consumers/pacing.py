"""Pacing the sequencer by its workers, so that batches grow with the load.

A batch costs a worker about as much as the accounts it moves, and a few ticks move most of them. Small
batches that came faster than that would queue without end. Pacing decides only when a batch is cut, so it
stores nothing and has no part in safety.
"""

from collections.abc import Sequence
from contextlib import suppress

from consumers.errors import LogGapError, ServiceError
from consumers.formats import Progress, from_chunks
from consumers.log import Log, Partition
from consumers.settings import Settings
from consumers.timing import Clocks, Interval
from consumers.topics import SHARD_PROGRESS

_RECORDS_PER_POLL = 1000


class Pace:
    """Follows what the workers commit. Until it has heard from a shard, it does not wait for it."""

    def __init__(self, log: Log, settings: Settings, clocks: Clocks) -> None:
        self._log = log
        self._partitions = [Partition(SHARD_PROGRESS, shard) for shard in range(settings.shards)]
        self._patience = Interval(settings.batch_wait_seconds, clocks)
        self._published: dict[int, int] = {}
        self._reader = log.reader()
        self._is_following = False

    def is_ready(self, sequences: Sequence[int], timeout_seconds: float) -> bool:
        """Whether the workers have published the records up to `sequences`, or have had their time."""
        self._listen(0)
        if self._is_waiting(sequences):
            self._listen(timeout_seconds)
        return not self._is_waiting(sequences)

    def note_batch(self) -> None:
        self._patience.restart()

    def close(self) -> None:
        self._reader.close()

    def _is_waiting(self, sequences: Sequence[int]) -> bool:
        is_behind = any(sequence < sequences[shard] for shard, sequence in self._published.items())
        return is_behind and not self._patience.is_due

    def _listen(self, timeout_seconds: float) -> None:
        if not self._is_following:
            for partition, end in self._log.ends(self._partitions).items():
                self._reader.follow(partition, end)
            self._is_following = True
        try:
            records = self._reader.poll(_RECORDS_PER_POLL, timeout_seconds)
        except LogGapError:  # a snapshot trimmed the partition under the reader
            for partition in self._partitions:
                self._reader.unfollow(partition)
            self._is_following, self._published = False, {}
            return
        for record in records:
            with suppress(ServiceError):  # damage is for the shard's own worker to report
                for progress in from_chunks([record.value], Progress, str(record.partition)):
                    self._published[record.partition.number] = progress.sequence
