"""The replica of one shard."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime

import structlog

from consumers.errors import LogGapError, LogUnavailableError, ServiceError
from consumers.follower import JournalFollower, Step
from consumers.formats import Progress
from consumers.log import Log
from consumers.recovery import committed_progress, rebuild
from consumers.settings import Settings
from desk.replica.following import POLL_SECONDS, Following
from desk.replica.past import Past
from desk.replica.timeline import Timeline
from engine import Engine
from schemas.outputs import MarginCall, MarginUpdate, Output, RiskUpdate
from schemas.risk_model import StressScenario

logger = structlog.get_logger()


@dataclass(frozen=True)
class View:
    """A shard after one journal record. It never changes, so it is read without a lock."""

    place: Progress
    revision: int = 0
    time: datetime | None = None
    cesm_mark: datetime | None = None
    newest_price: datetime | None = None
    oldest_price: datetime | None = None
    parked: int = 0
    margins: dict[str, MarginUpdate] = field(default_factory=dict)
    open_calls: dict[str, MarginCall] = field(default_factory=dict)  # by account
    risks: dict[str, RiskUpdate] = field(default_factory=dict)  # by account, while our own model is on
    stresses: dict[str, StressScenario] = field(default_factory=dict)

    @property
    def has_var_model(self) -> bool:
        """Whether some account has a VaR, or a warning that stress scenarios alone would not give."""
        return any(
            risk.var is not None or (risk.warnings and (risk.stress or not self.stresses))
            for risk in self.risks.values()
        )


class ShardReplica(Following):
    """Starts where the worker stands, so that figures show at once, and fills in the past behind that."""

    def __init__(self, log: Log, shard: int, settings: Settings) -> None:
        super().__init__(f"shard {shard}")
        self._log, self._shard, self._shards = log, shard, settings.shards
        self._lock = threading.Lock()
        self._engine = Engine(shard, settings.shards)
        self._backfill: threading.Thread | None = None
        self.past = Past(log, shard, settings)
        self._archive = self.past.archive()
        self.view = View(Progress("", epoch=0))
        self.timeline = Timeline(self.past.window)
        #: Engine time before which the timeline has not been filled in, if there is such a time.
        self.known_from: datetime | None = None
        #: Unix time at which the oldest record that does not show yet was journalled.
        self.waiting_since: float | None = None

    @contextmanager
    def held(self) -> Iterator[tuple[Engine, View]]:
        """The engine and the view that matches it. The replica waits meanwhile, so be brief."""
        with self._lock:
            yield self._engine, self.view

    def follow(self) -> None:
        if not self.is_loaded and not self._load():
            return
        with closing(JournalFollower(self._log, self._shard, self.view.place)) as follower:
            while not self.stopping.is_set():
                for step in follower.poll(POLL_SECONDS):
                    self.waiting_since = step[0].written_at
                    self._apply(step)
                    self.heard()
                self.waiting_since = follower.waiting_since
                self.heard()

    def join(self) -> None:
        self.thread.join()
        if self._backfill:
            self._backfill.join()

    def _load(self) -> bool:
        if (place := committed_progress(self._log, self._shard)) is None:
            self.fault = f"No worker has taken {self.name} yet."
            self.stopping.wait(POLL_SECONDS)
            return False
        try:
            engine = rebuild(self._log, self._shard, self._shards, place, None)
        except LogGapError:
            latest = committed_progress(self._log, self._shard)
            if latest and latest.snapshot_sequence != place.snapshot_sequence:
                return False  # the worker replaced its snapshot meanwhile
            raise
        self._start_from(engine, place)
        return True

    def _start_from(self, engine: Engine, place: Progress) -> None:
        self._archive.discard_foreign(place)
        margins = [engine.margin(account) for account in engine.accounts()]
        risks = [risk for account in engine.accounts() if (risk := engine.risk(account))]
        timeline = Timeline(self.past.window)
        timeline.record(margins)
        with self._lock:
            self._engine, self.timeline, self.known_from = engine, timeline, engine.time
            self.view = self._changed(
                View(place, self.view.revision), [*margins, *risks, *engine.open_calls()]
            )
        self.is_loaded = True
        self.heard()
        if engine.time:
            arguments = (timeline, engine.time, place)
            self._backfill = threading.Thread(target=self._fill_in, args=arguments, daemon=True)
            self._backfill.start()

    def _fill_in(self, timeline: Timeline, now: datetime, until: Progress) -> None:
        def is_wanted() -> bool:
            return self.timeline is timeline and not self.stopping.is_set()

        while is_wanted():
            try:
                earlier = self.past.timeline(now, until, is_wanted)
            except LogUnavailableError:
                self.stopping.wait(1)
                continue
            except ServiceError as error:
                logger.warning("the desk's history begins at its start", shard=self._shard, cause=str(error))
                return
            if earlier and is_wanted():
                timeline.prepend(earlier)
                with self._lock:
                    self.known_from, self.view = None, replace(self.view, revision=self.view.revision + 1)
            return

    def _apply(self, step: Step) -> None:
        content, place = step
        batches = content.batches
        with self._lock:
            engine = self._engine
            outputs = [output for batch in batches for output in engine.apply(batch)]
            self.timeline.record(outputs)
            view = replace(self.view, place=place, time=engine.time, cesm_mark=engine.cesm_mark)
            is_tick = not outputs and not any(batch.entries for batch in batches)
            self.view = view if is_tick else self._changed(view, outputs)
            snapshot = engine.snapshot() if self._archive.is_due(engine.time) else None
        if snapshot and engine.time:
            self._archive.save(place, engine.time, snapshot)

    def _changed(self, view: View, outputs: list[Output]) -> View:
        engine, margins, open_calls = self._engine, dict(view.margins), dict(view.open_calls)
        for output in outputs:
            if isinstance(output, MarginUpdate):
                margins[output.account] = output
            elif isinstance(output, MarginCall):
                if output.open:
                    open_calls[output.account] = output
                elif (call := open_calls.get(output.account)) and call.call_id == output.call_id:
                    del open_calls[output.account]
        price_times = engine.price_times().values()
        return View(
            place=view.place,
            revision=view.revision + 1,
            time=engine.time,
            cesm_mark=engine.cesm_mark,
            newest_price=max(price_times, default=None),
            oldest_price=min(price_times, default=None),
            parked=engine.parked_count,
            margins=margins,
            open_calls=open_calls,
            risks=self._risks(view, outputs),
            stresses=dict(engine.stress_scenarios()),
        )

    def _risks(self, view: View, outputs: list[Output]) -> dict[str, RiskUpdate]:
        """The engine is asked, since the last update before the model goes off is only an empty one."""
        changed = {output.account for output in outputs if isinstance(output, RiskUpdate)}
        risks = dict(view.risks) if changed else view.risks
        for account in changed:
            if risk := self._engine.risk(account):
                risks[account] = risk
            else:
                risks.pop(account, None)
        return risks
