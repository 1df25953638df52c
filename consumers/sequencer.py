"""The sequencer: validates input, admits each event once, and gives every shard one total order.

One transaction holds the journal records, the dead letters and the changelog entry with the input offsets.
After any error the object is spent: a new one recovers from the log.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from consumers.arrivals import Arrivals
from consumers.errors import LogGapError, ServiceError
from consumers.formats import Moment, SequencerSnapshot, SequencerState, time_to_text, to_chunks
from consumers.journal import JournalDraft
from consumers.lead import Lead
from consumers.log import Log, Message, Partition
from consumers.merger import Merger
from consumers.metrics import Metrics
from consumers.pacing import Pace
from consumers.packed_entries import pack_entries
from consumers.retention import StreamRetention
from consumers.scanner import Scanner
from consumers.settings import Settings
from consumers.timing import SYSTEM_CLOCKS, Clocks, Interval
from consumers.topics import SEQUENCER_CHANGELOG, SEQUENCER_SNAPSHOTS
from consumers.verdicts import Verdicts
from engine import Admission, Directory, UnreadableState
from engine.admission import ADMITTED
from engine.directory import EVERY_SHARD
from engine.house import Ints
from schemas.codec import encode
from schemas.events import Account

_CHANGELOG = Partition(SEQUENCER_CHANGELOG)
_SNAPSHOTS = Partition(SEQUENCER_SNAPSHOTS)
_DISCOVERY_SECONDS = 10
_PACE_POLL_SECONDS = 0.02


class Sequencer:
    """Creating one fences the previous sequencer and takes over from its last commit."""

    def __init__(
        self,
        log: Log,
        settings: Settings,
        metrics: Metrics,
        clocks: Clocks = SYSTEM_CLOCKS,
        *,
        is_paced: bool = False,
    ) -> None:
        self._log = log
        self._settings = settings
        self._metrics = metrics
        self._clocks = clocks
        self._lead = Lead(settings, clocks)
        self._tick = Interval(settings.tick_seconds, clocks)
        self._updates = Interval(settings.update_lag_seconds, clocks)
        self._snapshot = Interval(settings.snapshot_seconds, clocks)
        self._discovery = Interval(_DISCOVERY_SECONDS, clocks)
        self._has_changes_since_snapshot = False
        with ExitStack() as resources:
            self._writer = resources.enter_context(closing(log.writer("sequencer")))
            try:
                self._recover()
            except UnreadableState as error:
                raise ServiceError(f"the sequencer's stored state: {error}") from None
            merger = Merger(
                log,
                self._offsets,
                limit=settings.batch_events,
                patience_seconds=settings.merge_wait_seconds,
                monotonic=clocks.monotonic,
                lead=self._lead,
            )
            self._merger = resources.enter_context(closing(merger))
            merger.discover()
            self._pace: Pace | None = None
            if is_paced and settings.clock == "wall":
                self._pace = resources.enter_context(closing(Pace(log, settings, clocks)))
            metrics.observe_sequencer(settings.clock, self._sequences)
            self._resources = resources.pop_all()

    def step(self, timeout_seconds: float) -> None:
        """Journal what has arrived, or a clock tick if one is due."""
        if self._waits_for_workers():
            return
        with self._unless_superseded():
            arrivals = self._merger.poll(timeout_seconds, self._engine_time())
        is_tick_due = (self._settings.clock == "wall" and self._tick.is_due) or self._are_updates_owed()
        if arrivals or is_tick_due or self._merger.offsets() != self._offsets:
            self._sequence(arrivals, is_tick_due)
        self._metrics.input_backlog.set(self._merger.backlog())
        if self._discovery.is_due:
            self._discover()
        if self._snapshot.is_due:
            self.save()

    def save(self) -> None:
        """Write a snapshot and drop the changelog before it, so that the next start is quick."""
        if self._has_changes_since_snapshot:
            ends = self._log.ends([_CHANGELOG, _SNAPSHOTS])
            state = self._state(self._admission.snapshot(), self._directory.snapshot())
            wall = self._clocks.now()
            now = Moment(self._clock.timestamp(), wall.timestamp()) if self._clock else None
            if now:
                self._retention.note(self._offsets, now)
            chunks = to_chunks(SequencerSnapshot(state, ends[_CHANGELOG], self._retention.points))
            self._commit([Message(SEQUENCER_SNAPSHOTS, chunk, 0) for chunk in chunks])
            self._has_changes_since_snapshot = False
            for partition, end in ends.items():
                self._log.trim(partition, end)
            if now:
                self._retention.trim(now)
        self._snapshot.restart()

    def close(self) -> None:
        self._metrics.forget_sequencer()
        self._resources.close()

    def _can_updates_wait(self) -> bool:
        """While more input is known to be waiting, the next batch would only replace most margin updates."""
        return self._settings.clock == "wall" and self._merger.backlog() > 0 and not self._updates.is_due

    def _are_updates_owed(self) -> bool:
        return bool(self._interim_after) and not self._can_updates_wait()

    def _waits_for_workers(self) -> bool:
        """While they are busy, input is read and validated, until there is a full batch of it."""
        if self._pace is None or self._pace.is_ready(self._sequences, 0):
            return False
        with self._unless_superseded():
            is_full = self._merger.read_ahead()
        return not (is_full or self._pace.is_ready(self._sequences, _PACE_POLL_SECONDS))

    def _discover(self) -> None:
        """This asks the broker twice for each topic, so it follows a commit, while the workers are busy."""
        with self._unless_superseded():
            self._merger.check_kept()
            self._merger.discover()
        self._discovery.restart()

    @contextmanager
    def _unless_superseded(self) -> Iterator[None]:
        try:
            yield
        except LogGapError:
            self._commit([])  # raises `FencedError` instead if a later owner has consumed and trimmed it
            raise

    def _engine_time(self) -> float | None:
        return self._clock.timestamp() if self._clock else None

    def _recover(self) -> None:
        while True:
            first = self._log.start(_CHANGELOG)
            try:
                return self._load()
            except LogGapError:
                if self._log.start(_CHANGELOG) == first:  # else another owner trimmed it under the reader
                    raise

    def _load(self) -> None:
        window = timedelta(days=self._settings.duplicate_window_days)
        with closing(Scanner(self._log)) as scanner:
            snapshot = scanner.last_value(_SNAPSHOTS, SequencerSnapshot)
            if snapshot is None:
                state = SequencerState([], None, [0] * self._settings.shards, b"", b"")
                self._admission, self._directory = Admission(window), Directory(self._settings.shards)
            else:
                state = snapshot.state
                self._admission = Admission.restore(state.admission, window)
                self._directory = Directory.restore(state.directory)
            for state in scanner.values(
                _CHANGELOG, snapshot.changelog_offset if snapshot else 0, SequencerState
            ):
                self._admission.apply_changes(state.admission)
                self._directory.apply_changes(state.directory)
                self._has_changes_since_snapshot = True
        if len(state.sequences) != self._settings.shards:
            raise ServiceError(f"this log has {len(state.sequences)} shards; set `shards` to that")
        self._offsets = {Partition(topic, number): offset for topic, number, offset in state.offsets}
        self._clock = datetime.fromisoformat(state.clock) if state.clock else None
        self._sequences, self._interim_after = state.sequences, state.interim_after
        self._retention = StreamRetention(self._log, self._settings, snapshot.trim_points if snapshot else [])

    def _sequence(self, arrivals: Arrivals, is_tick_due: bool) -> None:
        now = self._clocks.now()
        clock_before = self._clock
        if self._settings.clock == "wall" and (arrivals or is_tick_due):
            self._clock = max(now, self._clock or now)
            self._tick.restart()
        verdicts = self._judge(arrivals)
        messages = [Message(letter.topic, encode(letter), key=letter.key) for letter in verdicts.letters()]
        is_interim, was_interim = self._can_updates_wait(), bool(self._interim_after)
        self._interim_after = (self._interim_after or list(self._sequences)) if is_interim else []
        if not is_interim:
            self._updates.restart()
        for shard, draft in enumerate(self._drafts(arrivals, verdicts, is_interim)):
            if self._clock is not None and (self._clock != clock_before or was_interim):
                draft.move_to(self._clock.isoformat())
            records = draft.messages(self._sequences[shard], now.timestamp())
            self._sequences[shard] += len(records)
            messages += records
        self._offsets = self._merger.offsets()
        self._commit(messages)
        if self._pace and arrivals:
            self._pace.note_batch()
        self._has_changes_since_snapshot = True
        self._metrics.observe_sequencer(self._settings.clock, self._sequences)
        for topic, result, count in verdicts.counts():
            self._metrics.events.labels(topic, result).inc(count)

    def _judge(self, arrivals: Arrivals) -> Verdicts:
        verdicts = Verdicts(arrivals, self._admission, self._lead, self._clock, self._settings.prefix)
        if self._settings.clock == "wall" and self._clock:
            verdicts.judge_at_once(self._clock)
        else:
            verdicts.judge_in_turn()
        self._clock = verdicts.clock
        return verdicts

    def _drafts(self, arrivals: Arrivals, verdicts: Verdicts, is_interim: bool) -> Iterator[JournalDraft]:
        """Each shard's share of what was admitted."""
        admitted = np.flatnonzero(verdicts.results == ADMITTED)
        shards = self._route(arrivals, admitted)
        firsts = [*(place for place, _ in verdicts.times), len(arrivals)]
        times = [time.isoformat() for _, time in verdicts.times]
        for shard in range(self._settings.shards):
            places = admitted[(shards == shard) | (shards == EVERY_SHARD)]
            draft = JournalDraft(
                shard, pack_entries(arrivals, places, self._settings.prefix), is_interim=is_interim
            )
            for time, (start, end) in zip(
                times, pairwise(np.searchsorted(places, firsts).tolist()), strict=True
            ):
                if start < end:
                    draft.add(time, start, end)
            yield draft

    def _route(self, arrivals: Arrivals, places: Ints) -> Ints:
        openings = {place: each for place, each in arrivals.unusual(places).items() if type(each) is Account}
        shards = self._directory.route_many(arrivals.accounts(places), openings)
        return np.fromiter(shards, np.int64, len(shards))

    def _commit(self, messages: list[Message]) -> None:
        changes = self._state(self._admission.take_changes(), self._directory.take_changes())
        changelog = [Message(SEQUENCER_CHANGELOG, chunk, 0) for chunk in to_chunks(changes)]
        with self._metrics.commit_seconds.labels("sequencer").time():
            self._writer.commit(messages + changelog)

    def _state(self, admission: bytes, directory: bytes) -> SequencerState:
        offsets = [(topic, number, offset) for (topic, number), offset in self._offsets.items()]
        return SequencerState(
            offsets, time_to_text(self._clock), self._sequences, admission, directory, self._interim_after
        )
