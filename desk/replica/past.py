"""Replaying a shard's recent past, on engines of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, timedelta

from consumers.follower import journal_between
from consumers.formats import Progress
from consumers.log import Log, Partition
from consumers.recovery import retained_base
from consumers.settings import Settings
from consumers.topics import JOURNAL
from desk.replica.archive import Archive
from desk.replica.timeline import Timeline
from engine import Attribution, Batch, Engine, attribute

#: A walk begins this long before its start, to see the trades that the next CESM mark will publish.
_RUN_UP = timedelta(minutes=10)


class Past:
    """Starts from the latest fitting snapshot, or else from the base of the retained journal."""

    def __init__(self, log: Log, shard: int, settings: Settings) -> None:
        self._log, self._shard, self._shards = log, shard, settings.shards
        self._folder = settings.data_dir / "desk" / settings.prefix / f"shard-{shard}"
        self.window = timedelta(hours=settings.desk.history_hours)

    def archive(self) -> Archive:
        return Archive(self._folder, self.window)

    def timeline(self, now: datetime, until: Progress, is_wanted: Callable[[], bool]) -> Timeline | None:
        """The window before `now`, up to a place in the journal. Missing snapshots are made on the way."""
        timeline, archive = Timeline(self.window), self.archive()
        engine, start = self._engine_before(now - self.window, until)
        timeline.record(map(engine.margin, engine.accounts()))
        with closing(journal_between(self._log, self._shard, start, until)) as steps:
            for content, place in steps:
                if not is_wanted():
                    return None
                for batch in content.batches:
                    timeline.record(engine.apply(batch))
                if engine.time and archive.is_due(engine.time):
                    archive.save(place, engine.time, engine.snapshot())
        return timeline

    def attribute(
        self, account: str, start: datetime, end: datetime, until: Progress
    ) -> tuple[Attribution, datetime, datetime]:
        """The move, with its start and end: neither lies before the account was opened."""
        engine, place = self._engine_before(start - _RUN_UP, until)
        with closing(journal_between(self._log, self._shard, place, until)) as steps:
            batches = (batch for content, _ in steps for batch in content.batches)
            while not engine.has_account(account):
                engine.apply_joined(next(batches))
            start = max(start, engine.time or start)
            end = max(start, end)
            extract = engine.extract(account, with_trades=True)
            return attribute(extract, account, _without_ticks(batches, end), start, end), start, end

    def _engine_before(self, time: datetime, until: Progress) -> tuple[Engine, Progress]:
        found = self.archive().latest(time)
        first = self._log.start(Partition(JOURNAL, self._shard))
        if found and found[1].lineage == until.lineage and first <= found[1].offset <= until.offset:
            return found
        return retained_base(self._log, self._shard, self._shards, until.lineage)


def _without_ticks(batches: Iterator[Batch], end: datetime) -> Iterator[Batch]:
    """The engine catches up on marks and deadlines by itself, so idle seconds need no step each."""
    for batch in batches:
        if batch.time > end:
            return
        if batch.entries:
            yield batch
