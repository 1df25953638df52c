"""Letting old records go: the journal on either log, and input and outputs where the log has no retention.

Age is counted on the engine's clock and on the wall clock, and both must agree. So neither a fast replay of
old events nor a long stop makes anything old.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import timedelta
from typing import NamedTuple

from consumers.delivery.outbox import Entry, Outbox
from consumers.errors import LogGapError
from consumers.formats import Moment, ShardBase, ShardSnapshot, TrimPoint, to_chunks
from consumers.log import Log, Message, Partition, Topic
from consumers.recovery import SHARD_BASES, stored_bases
from consumers.scanner import Scanner
from consumers.settings import Settings
from consumers.topics import DELIVERIES, JOURNAL, MARGIN_CALLS, OUTPUT_TOPICS

_POINTS_PER_PERIOD = 4


def _period(settings: Settings) -> timedelta:
    """The desk replays from a snapshot before its window, so twice that window is always kept."""
    return max(timedelta(days=settings.retention_days), timedelta(hours=2 * settings.desk.history_hours))


def _has_passed(span: timedelta, since: Moment, now: Moment) -> bool:
    return min(now.engine - since.engine, now.wall - since.wall) >= span.total_seconds()


class _Base(NamedTuple):
    moment: Moment
    offset: int  # in the topic of bases
    journal_offset: int


class JournalRetention:
    """Keeps a few of a shard's snapshots as bases, and trims the journal up to the latest that is old enough.

    A base is committed together with a snapshot, so the journal that recovery needs is never touched.
    """

    def __init__(self, log: Log, shard: int, settings: Settings) -> None:
        self._log, self._shard, self._shards = log, shard, settings.shards
        self._partition = Partition(SHARD_BASES, shard)
        self._period = _period(settings)
        self._bases: list[_Base] | None = None

    def base_if_due(self, snapshot: ShardSnapshot, now: Moment) -> list[Message]:
        """Records that must be committed with the snapshot before `trim` is called."""
        bases = self._known_bases()
        if bases and not _has_passed(self._period / _POINTS_PER_PERIOD, bases[-1].moment, now):
            return []
        offset = self._log.ends([self._partition])[self._partition]
        bases.append(_Base(now, offset, snapshot.progress.offset))
        chunks = to_chunks(ShardBase(now, offset, snapshot))
        return [Message(SHARD_BASES, chunk, self._shard) for chunk in chunks]

    def trim(self, now: Moment) -> None:
        bases = self._known_bases()
        if old := [base for base in bases if _has_passed(self._period, base.moment, now)]:
            self._log.trim(Partition(JOURNAL, self._shard), old[-1].journal_offset)
            self._log.trim(self._partition, old[-1].offset)
            del bases[: bases.index(old[-1])]

    def _known_bases(self) -> list[_Base]:
        """Read at the first snapshot, so that a takeover does not wait for it."""
        if self._bases is None:
            self._log.prepare([Topic(SHARD_BASES, self._shards, "forever")])
            self._bases = [
                _Base(base.moment, base.offset, base.snapshot.progress.offset)
                for base in stored_bases(self._log, self._shard)
            ]
        return self._bases


class StreamRetention:
    """Trims consumed input and old outputs from a log in Redis. On Kafka that is left to the broker."""

    def __init__(self, log: Log, settings: Settings, points: Sequence[TrimPoint]) -> None:
        self._log = log
        self._is_needed = not settings.kafka.bootstrap
        self._has_webhooks = bool(settings.webhooks)
        self._period = _period(settings)
        self.points = list(points)

    def note(self, consumed: Mapping[Partition, int], now: Moment) -> None:
        """Add a point if one is due. `consumed` must be committed."""
        spacing = self._period / _POINTS_PER_PERIOD
        if self._is_needed and (not self.points or _has_passed(spacing, self.points[-1].moment, now)):
            outputs = [partition for topic in OUTPUT_TOPICS for partition in self._log.partitions(topic.name)]
            offsets = {**consumed, **self._log.ends(outputs, settled=True)}
            self.points.append(TrimPoint(now, [(*partition, end) for partition, end in offsets.items()]))

    def trim(self, now: Moment) -> None:
        old = [point for point in self.points if _has_passed(self._period, point.moment, now)]
        if not old:
            return
        for topic, number, offset in old[-1].offsets:
            partition = Partition(topic, number)
            self._log.trim(
                partition, self._dispatched(partition, offset) if topic == MARGIN_CALLS else offset
            )
        del self.points[: self.points.index(old[-1])]

    def _dispatched(self, calls: Partition, limit: int) -> int:
        """The offset, `limit` at most, below which no dispatcher has calls left to read."""
        deliveries = Partition(DELIVERIES)
        try:
            with closing(Scanner(self._log)) as scanner:
                offsets = Outbox(scanner.values(deliveries, self._log.start(deliveries), Entry)).offsets
        except LogGapError:  # the dispatcher trimmed its topic under the reader; the next snapshot will do
            return 0
        return min(limit, offsets.get(calls, 0 if self._has_webhooks else limit))
