"""Following the log without writing to it, and without a place in any group."""

import time
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress

from consumers.errors import LogGapError
from consumers.formats import Progress
from consumers.journal import Content, read_record
from consumers.log import Log, Partition, Record
from consumers.scanner import Scanner
from consumers.topics import JOURNAL, SHARD_PROGRESS

_RECORDS_PER_POLL = 64
_CHECK_SECONDS = 1

Step = tuple[Content, Progress]
"""A journal record, and the place after it."""


def _step(record: Record, before: Progress) -> Step:
    content = read_record(record, before.sequence)
    return content, Progress(before.lineage, before.epoch, record.offset + 1, content.sequence)


def journal_between(log: Log, shard: int, start: Progress, end: Progress) -> Generator[Step, None, None]:
    """A stretch of a shard's journal. Raises `LogGapError` unless it is whole."""
    journal, place = Partition(JOURNAL, shard), start
    with closing(Scanner(log)) as scanner:
        for record in scanner.records(journal, start.offset, end.offset):
            content, place = _step(record, place)
            yield content, place
    if place.sequence < end.sequence:
        raise LogGapError(f"{journal} lacks records before {end.sequence}; restore the journal")


class JournalFollower:
    """Gives a shard's journal records once the worker has committed their outputs, and never sooner."""

    def __init__(self, log: Log, shard: int, start: Progress) -> None:
        self._log = log
        self._journal, self._progress = Partition(JOURNAL, shard), Partition(SHARD_PROGRESS, shard)
        self._place, self._committed = start, start.sequence
        self._waiting: deque[Step] = deque()
        self._checked_at = 0.0
        with ExitStack() as resources:
            self._scanner = resources.enter_context(closing(Scanner(log)))
            self._reader = resources.enter_context(closing(log.reader()))
            self._reader.follow(self._journal, start.offset)
            self._resources = resources.pop_all()

    @property
    def waiting_since(self) -> float | None:
        """When the oldest record that has been read but not given was journalled, as Unix time."""
        return self._waiting[0][0].written_at if self._waiting else None

    def poll(self, timeout_seconds: float) -> list[Step]:
        """The next published records. It raises or blocks if the log is gone, so an answer is news."""
        self._check_log()
        if not self._waiting:
            for record in self._reader.poll(_RECORDS_PER_POLL, timeout_seconds):
                content, self._place = _step(record, self._place)
                self._waiting.append((content, self._place))
        elif self._waiting[0][0].sequence > self._committed:
            time.sleep(timeout_seconds)
        if self._waiting and self._waiting[-1][0].sequence > self._committed:
            self._read_progress()
        steps = []
        while self._waiting and self._waiting[0][0].sequence <= self._committed:
            steps.append(self._waiting.popleft())
        return steps

    def close(self) -> None:
        self._resources.close()

    def _read_progress(self) -> None:
        progress = None
        with suppress(LogGapError):  # a snapshot trimmed the partition under the reader
            progress = self._scanner.last_value(self._progress, Progress)
        if progress is None:
            return
        if progress.lineage != self._place.lineage:
            raise LogGapError(f"{self._journal} has been replaced by another journal")
        self._committed = progress.sequence

    def _check_log(self) -> None:
        if time.monotonic() - self._checked_at < _CHECK_SECONDS:
            return
        if self._log.ends([self._journal])[self._journal] < self._place.offset:
            raise LogGapError(f"{self._journal} has lost records that were read; restore the journal")
        self._checked_at = time.monotonic()
