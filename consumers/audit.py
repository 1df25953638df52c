"""Replaying the journal and comparing it with what was published. It writes nothing to the log."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain

from consumers.audit_store import Comparison, Difference, Tally
from consumers.errors import LogGapError, ServiceError
from consumers.formats import Progress
from consumers.log import Log, Partition
from consumers.recovery import History, committed_progress, retained_history
from consumers.scanner import Scanner
from consumers.topics import JOURNAL
from engine import Batch
from schemas.outputs import DeadLetter, MarginCall, MarginUpdate, RiskUpdate, Settlement

AUDITED_TOPICS = (MarginUpdate.topic, MarginCall.topic, Settlement.topic, RiskUpdate.topic)


@dataclass
class Stretch:
    """The part of a shard's journal that was replayed. `base_time` is None if that is all of it."""

    shard: int
    base_time: datetime | None = None
    time: datetime | None = None
    first_record: int = 1
    last_record: int = 0
    events: int = 0


@dataclass
class Audit:
    """`differences` has the first of each account in each topic, the earliest first.

    `topics` has the risk topic only if the journal gives outputs for it.
    """

    shards: list[Stretch] = field(default_factory=list)
    topics: dict[str, Tally] = field(default_factory=dict)
    differences: list[Difference] = field(default_factory=list)


def numbered_batches(history: History) -> Iterator[tuple[int, Batch]]:
    """Each batch, with the number of its journal record."""
    with closing(history.steps) as steps:
        for content, _ in steps:
            for batch in content.batches:
                yield content.sequence, batch


def progress_of_shards(log: Log) -> list[Progress | None]:
    """How far each shard has published; None for one that has never run."""
    return [_progress(log, partition.number) for partition in log.partitions(JOURNAL)]


def audit(log: Log) -> Audit:
    """Compare each account's outputs, in order, with those that the journal gives.

    The service may be running: the topics' ends are noted between two readings of its progress, so they
    hold every output up to the first reading and none beyond the second.
    """
    earlier = progress_of_shards(log)
    ends = log.ends([partition for topic in AUDITED_TOPICS for partition in _partitions(log, topic)])
    later = progress_of_shards(log)
    if not any(later):
        raise ServiceError("no worker has run on this log. Name the service as you do for `margin run`")
    result = Audit()
    with closing(Comparison(AUDITED_TOPICS)) as comparison, closing(Scanner(log)) as scanner:
        for shard, (first, last) in enumerate(zip(earlier, later, strict=True)):
            if last is not None:
                history = retained_history(log, shard, len(later), last)
                result.shards.append(_replay(history, shard, first.sequence if first else 0, comparison))
        for partition, end in ends.items():
            _compare(log, scanner, partition, end, comparison)
        result.differences, result.topics = comparison.finish(), comparison.tallies
    if not result.topics[RiskUpdate.topic].replayed:
        del result.topics[RiskUpdate.topic]
    elif not any(partition.topic == RiskUpdate.topic for partition in ends):
        raise ServiceError(f"topic {RiskUpdate.topic} could not be looked up. Check the log, and audit again")
    return result


def _partitions(log: Log, topic: str) -> list[Partition]:
    """A log that an earlier release made lacks the risk topic until the service starts again."""
    try:
        return log.partitions(topic)
    except ServiceError:
        if topic != RiskUpdate.topic:
            raise
        return []


def _progress(log: Log, shard: int) -> Progress | None:
    with suppress(LogGapError):  # a snapshot may have trimmed the partition under the reader
        return committed_progress(log, shard)
    return committed_progress(log, shard)


def _replay(history: History, shard: int, published_through: int, comparison: Comparison) -> Stretch:
    engine, base = history.engine, history.start.sequence
    stretch = Stretch(shard, engine.time, first_record=base + 1, last_record=base)
    for record, batch in numbered_batches(history):
        outputs = [each for each in engine.apply(batch) if not isinstance(each, DeadLetter)]
        comparison.expect(outputs, f"shard {shard}, record {record}", is_due=record <= published_through)
        stretch.last_record = record
        stretch.events += len(batch.entries)
    stretch.time = engine.time
    comparison.add_shard(shard, engine.accounts(), stretch.base_time)
    return stretch


def _compare(log: Log, scanner: Scanner, partition: Partition, end: int, comparison: Comparison) -> None:
    """A running service may drop the oldest records before they are read; then reading starts later."""
    start = log.start(partition)
    while True:
        records = scanner.records(partition, start, end)
        try:
            first = next(records, None)
            break
        except LogGapError:
            if log.start(partition) == start:
                raise
            start = log.start(partition)
    comparison.check(partition, chain([first] if first else [], records), is_trimmed=start > 0)
