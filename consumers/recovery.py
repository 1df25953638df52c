"""Rebuilding a shard's engine. It writes nothing, so a read-only follower of the journal can use it too."""

from collections.abc import Generator
from contextlib import closing, suppress
from typing import NamedTuple

from consumers.errors import LogGapError, ServiceError
from consumers.follower import Step, journal_between
from consumers.formats import Progress, ShardBase, ShardSnapshot
from consumers.journal import read_record
from consumers.log import Log, Partition
from consumers.scanner import Scanner, check_kept
from consumers.topics import JOURNAL, SHARD_PROGRESS, SHARD_SNAPSHOTS
from engine import Engine, UnreadableState

SHARD_BASES = "shard-bases"


class History(NamedTuple):
    """A shard's engine at `start`, and the journal records from there on, which the caller applies to it."""

    engine: Engine
    start: Progress
    steps: Generator[Step, None, None]


class _Saved(NamedTuple):
    engine: Engine
    offset: int
    sequence: int


def committed_progress(log: Log, shard: int) -> Progress | None:
    """How far the shard's outputs are published, or None if no worker has ever taken it."""
    partition, snapshots = Partition(SHARD_PROGRESS, shard), Partition(SHARD_SNAPSHOTS, shard)
    with closing(Scanner(log)) as scanner:
        progress = scanner.last_value(partition, Progress)
    if progress is None and (log.start(partition) or log.ends([snapshots])[snapshots]):
        raise LogGapError(
            f"{partition} is empty although the shard has run, so its outputs would be published twice. "
            "Restore the topic, or start under a new `prefix` from opening positions"
        )
    return progress


def rebuild(log: Log, shard: int, shards: int, target: Progress, checkpoint: ShardSnapshot | None) -> Engine:
    """The engine as it was at `target`: the latest saved state, then the journal with its outputs dropped."""
    journal = Partition(JOURNAL, shard)
    check_kept(log, journal, target.offset)
    with closing(Scanner(log)) as scanner:
        saved = _from_checkpoint(checkpoint, target) or _from_snapshot(scanner, shard)
        engine, offset, sequence = saved or (Engine(shard, shards), 0, 0)
        end = min(target.offset, log.ends([journal])[journal])
        for record in scanner.records(journal, offset, end):
            content = read_record(record, sequence)
            for batch in content.batches:
                engine.apply_joined(batch)
            sequence = content.sequence
    if sequence != target.sequence or end != target.offset:
        raise LogGapError(
            f"{journal} does not hold all records up to {target.sequence}, whose outputs are published. "
            "Restore the journal, or start under a new `prefix` from opening positions"
        )
    return engine


def retained_history(log: Log, shard: int, shards: int, until: Progress) -> History:
    """All of a shard's history that is still kept, up to `until`, such as its `committed_progress`.

    `start.sequence` is 0 if the journal is whole. A missing record raises `LogGapError`.
    """
    engine, start = retained_base(log, shard, shards, until.lineage)
    return History(engine, start, journal_between(log, shard, start, until))


def retained_base(log: Log, shard: int, shards: int, lineage: str) -> tuple[Engine, Progress]:
    """The earliest state from which the retained journal can be replayed, and its place in the journal."""
    journal = Partition(JOURNAL, shard)
    first = log.start(journal)
    if first == 0:
        return Engine(shard, shards), Progress(lineage, epoch=0)
    with closing(stored_bases(log, shard)) as bases:
        for base in bases:
            place = base.snapshot.progress
            if place.lineage == lineage and place.offset >= first:
                try:
                    return Engine.restore(base.snapshot.engine), place
                except UnreadableState as error:
                    raise ServiceError(f"{SHARD_BASES}/{shard}: {error}") from None
    raise LogGapError(
        f"{journal} begins at offset {first}, and {SHARD_BASES} holds no state to replay it from. "
        "Restore the journal, and let only the service delete from it"
    )


def stored_bases(log: Log, shard: int) -> Generator[ShardBase, None, None]:
    """The snapshots that are kept for replays, oldest first."""
    partition = Partition(SHARD_BASES, shard)
    with closing(Scanner(log)) as scanner:
        yield from scanner.values(partition, log.start(partition), ShardBase)


def _from_checkpoint(checkpoint: ShardSnapshot | None, target: Progress) -> _Saved | None:
    """Redis may be stale or left from another log, so a checkpoint is trusted only where the log agrees."""
    if checkpoint is None or checkpoint.progress.lineage != target.lineage:
        return None
    if target.snapshot_sequence <= checkpoint.progress.sequence <= target.sequence:
        with suppress(UnreadableState):
            return _restore(checkpoint)
    return None


def _from_snapshot(scanner: Scanner, shard: int) -> _Saved | None:
    partition = Partition(SHARD_SNAPSHOTS, shard)
    snapshot = scanner.last_value(partition, ShardSnapshot)
    try:
        return _restore(snapshot) if snapshot else None
    except UnreadableState as error:
        raise ServiceError(f"{partition}: {error}") from None


def _restore(stored: ShardSnapshot) -> _Saved:
    return _Saved(Engine.restore(stored.engine), stored.progress.offset, stored.progress.sequence)
