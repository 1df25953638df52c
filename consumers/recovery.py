"""Rebuilding a shard's engine. It writes nothing, so a read-only follower of the journal can use it too."""

from contextlib import closing

from consumers.errors import LogGapError
from consumers.formats import Progress, ShardSnapshot
from consumers.journal import batches_of, read_record
from consumers.log import Log, Partition
from consumers.scanner import Scanner
from consumers.topics import JOURNAL, SHARD_PROGRESS, SHARD_SNAPSHOTS
from engine import Engine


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
    with closing(Scanner(log)) as scanner:
        saved = checkpoint if checkpoint and _is_usable(checkpoint.progress, target) else None
        saved = saved or scanner.last_value(Partition(SHARD_SNAPSHOTS, shard), ShardSnapshot)
        engine = Engine.restore(saved.engine) if saved else Engine(shard, shards)
        offset, sequence = (saved.progress.offset, saved.progress.sequence) if saved else (0, 0)
        end = min(target.offset, log.ends([journal])[journal])
        for record in scanner.records(journal, offset, end):
            content = read_record(record, sequence)
            for batch in batches_of(content):
                engine.apply(batch)
            sequence = content.sequence
    if sequence != target.sequence or end != target.offset:
        raise LogGapError(
            f"{journal} does not hold all records up to {target.sequence}, whose outputs are published. "
            "Restore the journal, or start under a new `prefix` from opening positions"
        )
    return engine


def _is_usable(checkpoint: Progress, target: Progress) -> bool:
    """Redis may be stale or left from another log, so a checkpoint is trusted only where the log agrees."""
    in_range = target.snapshot_sequence <= checkpoint.sequence <= target.sequence
    return checkpoint.lineage == target.lineage and in_range
