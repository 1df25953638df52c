"""The worker of one shard: applies the journal to the engine and publishes what comes out.

The order of a step: apply; commit outputs and progress in one transaction; when due, update Redis and
checkpoint. Redis therefore never shows what is not committed. After any error the object is spent: a new one
recovers.
"""

import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import repeat

from msgspec.structs import replace

from consumers.cache_writer import ShardCache
from consumers.errors import LogGapError
from consumers.formats import Moment, Progress, ShardSnapshot, to_chunks
from consumers.journal import read_record
from consumers.log import Log, Message, Partition, Record
from consumers.metrics import Metrics
from consumers.recovery import committed_progress, rebuild
from consumers.retention import JournalRetention
from consumers.settings import Settings
from consumers.timing import SYSTEM_CLOCKS, Clocks, Interval
from consumers.topics import JOURNAL, SHARD_PROGRESS, SHARD_SNAPSHOTS
from engine import threads
from engine.summary import summarise
from schemas.codec import encode
from schemas.outputs import Margin, MarginCall, Margins, Output, RawOutput

_RECORDS_PER_POLL = 64
_SUMMARY_SECONDS = 2


class _Outputs:
    """One commit's outputs. Nearly all are margin updates, which are kept as two columns."""

    def __init__(self) -> None:
        self.accounts: list[str] = []
        self.margins: list[bytes] = []
        self.others: list[Output] = []

    def add(self, outputs: list[RawOutput | Margins]) -> int:
        """Returns how many of them ask a member for money."""
        accounts, margins, demands = self.accounts, self.margins, 0
        for output in outputs:
            if isinstance(output, Margins):
                accounts += output.accounts
                margins += output.texts
            elif isinstance(output, Margin):
                accounts.append(output.key)
                margins.append(output.json)
            else:
                self.others.append(output)
                demands += isinstance(output, MarginCall) and output.status in ("issued", "increased")
        return demands

    def messages(self) -> list[Message]:
        """In order within each topic. `tuple.__new__` is `Message` without a call in Python for each."""
        messages = [Message(output.topic, encode(output), key=output.key) for output in self.others]
        fields = zip(repeat(Margin.topic), self.margins, repeat(None), self.accounts)
        messages += map(tuple.__new__, repeat(Message), fields)
        return messages


class ShardWorker:
    """Creating one fences the shard's previous worker and takes over from its last commit."""

    def __init__(
        self,
        shard: int,
        log: Log,
        cache: ShardCache,
        settings: Settings,
        metrics: Metrics,
        clocks: Clocks = SYSTEM_CLOCKS,
    ) -> None:
        self._shard = shard
        self._log = log
        self._cache = cache
        self._batch_events = settings.batch_events
        self._threads = settings.kernel_threads or max(1, threads.CORES // settings.shards)
        self._metrics = metrics
        self._clocks = clocks
        self._checkpoint = Interval(settings.checkpoint_seconds, clocks)
        self._snapshot = Interval(settings.snapshot_seconds, clocks)
        self._summary = Interval(_SUMMARY_SECONDS, clocks)
        self._retention = JournalRetention(log, shard, settings)
        self._summary_sequence = 0
        self._was_empty = True
        self._checkpoint_sequence = 0
        self._unapplied: deque[Record] = deque()
        with ExitStack() as resources:
            resources.callback(cache.close)
            self._writer = resources.enter_context(closing(log.writer(f"shard-{shard}")))
            previous = committed_progress(log, shard) or Progress(uuid.uuid4().hex, epoch=0)
            # Only the unfenced writer can commit this, so no two workers ever hold the same epoch.
            self._commit([], replace(previous, epoch=previous.epoch + 1))
            with self._unless_superseded():
                self._engine = rebuild(log, shard, settings.shards, self._progress, cache.read_checkpoint())
            self._reader = resources.enter_context(closing(log.reader()))
            self._reader.follow(Partition(JOURNAL, shard), self._progress.offset)
            cache.update(self._engine, self._progress)
            metrics.observe_shard(shard, self._engine, self._progress.sequence)
            self._summarise()
            self._resources = resources.pop_all()

    def step(self, timeout_seconds: float) -> None:
        """Publish the outputs of the next journal records, if there are any."""
        if not self._unapplied:
            with self._unless_superseded():
                records = self._reader.poll(_RECORDS_PER_POLL, self._cache.patience(timeout_seconds))
            self._unapplied.extend(records)
        if self._unapplied:
            self._publish()
        self._cache.update(self._engine, self._progress)
        if self._summary_sequence != self._progress.sequence and (self._summary.is_due or self._was_empty):
            self._summarise()
        if self._snapshot.is_due:
            self.save()
        elif self._checkpoint.is_due:
            self._save_checkpoint()

    def save(self) -> None:
        """Write a snapshot to the log, so that the next start is quick, and drop what is no longer needed."""
        if self._progress.snapshot_sequence != self._progress.sequence:
            ends = self._log.ends(
                [Partition(name, self._shard) for name in (SHARD_PROGRESS, SHARD_SNAPSHOTS)]
            )
            progress = replace(self._progress, snapshot_sequence=self._progress.sequence)
            snapshot, wall = ShardSnapshot(progress, self._engine.snapshot()), self._clocks.now()
            now = Moment((self._engine.time or wall).timestamp(), wall.timestamp())
            messages = [Message(SHARD_SNAPSHOTS, chunk, self._shard) for chunk in to_chunks(snapshot)]
            with self._unless_superseded():
                messages += self._retention.base_if_due(snapshot, now)
            self._commit(messages, progress)
            for partition, end in ends.items():
                self._log.trim(partition, end)
            self._retention.trim(now)
        self._cache.flush(self._engine, self._progress)
        self._snapshot.restart()

    def close(self) -> None:
        self._metrics.forget_shard(self._shard)
        self._resources.close()

    @contextmanager
    def _unless_superseded(self) -> Iterator[None]:
        """A later owner may have trimmed what this one was reading. Then the commit raises `FencedError`."""
        try:
            yield
        except LogGapError:
            self._commit([], self._progress)
            raise

    def _publish(self) -> None:
        with threads.limited_to(self._threads):
            outputs, progress, written_at, calls_caused_at = self._apply()
        self._commit(outputs.messages(), progress)
        self._metrics.observe_outputs(len(outputs.accounts), outputs.others)
        now = self._clocks.now().timestamp()
        self._metrics.journal_delay_seconds.observe(max(0, now - written_at))
        for caused_at in calls_caused_at:
            self._metrics.event_to_call_seconds.observe(max(0, now - caused_at))
        self._metrics.observe_shard(self._shard, self._engine, progress.sequence)
        calls = (output for output in outputs.others if type(output) is MarginCall)
        self._cache.hold(zip(outputs.accounts, outputs.margins, strict=True), calls)

    def _apply(self) -> tuple[_Outputs, Progress, float, list[float]]:
        """Apply a commit's worth of records.

        Returns their outputs, the progress, and the Unix times at which the oldest record, and the record
        behind each new or increased call, were sequenced.
        """
        outputs = _Outputs()
        calls_caused_at: list[float] = []
        progress, written_at, events = self._progress, [], 0
        while self._unapplied and events < self._batch_events:
            record = self._unapplied.popleft()
            content = read_record(record, progress.sequence)
            for batch in content.batches:
                demands = outputs.add(self._engine.apply_joined(batch))
                calls_caused_at += [content.written_at] * demands
                events += len(batch.entries)
            progress = replace(progress, offset=record.offset + 1, sequence=content.sequence)
            written_at.append(content.written_at)
        return outputs, progress, written_at[0], calls_caused_at

    def _summarise(self) -> None:
        """Its cost grows with the accounts, so it waits for its interval, unless the gauges show none yet."""
        with self._summary.working():
            houses = summarise(self._engine)
        self._metrics.observe_accounts(self._shard, houses)
        self._was_empty = not houses
        self._summary_sequence = self._progress.sequence

    def _commit(self, messages: list[Message], progress: Progress) -> None:
        messages += [Message(SHARD_PROGRESS, chunk, self._shard) for chunk in to_chunks(progress)]
        with self._metrics.commit_seconds.labels("worker").time():
            self._writer.commit(messages)
        self._progress = progress

    def _save_checkpoint(self) -> None:
        with self._checkpoint.working():
            if self._progress.sequence > max(self._checkpoint_sequence, self._progress.snapshot_sequence):
                self._cache.write_checkpoint(ShardSnapshot(self._progress, self._engine.snapshot()))
                self._checkpoint_sequence = self._progress.sequence
