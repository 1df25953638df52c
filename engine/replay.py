"""Runs events through the engine with no server, on their own time."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from engine.admission import Admission
from engine.batch import Batch, Entry
from engine.machine import Engine
from engine.outliers import without_outliers
from schemas.codec import decode_event, encode
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter, MarginCall, MarginUpdate, ParkedEvent, RiskUpdate, Settlement

Stream = Iterable[tuple[str, bytes]]


@dataclass
class Replay:
    """Where a replay ended, and all the calls, settlements and rejections on the way."""

    engine: Engine = field(default_factory=Engine)
    time: datetime | None = None
    calls: list[MarginCall] = field(default_factory=list)
    settlements: list[Settlement] = field(default_factory=list)
    rejected: list[DeadLetter] = field(default_factory=list)
    repeats: int = 0

    @property
    def accounts(self) -> list[MarginUpdate]:
        return [self.engine.margin(account) for account in self.engine.accounts()]

    @property
    def risk(self) -> list[RiskUpdate]:
        """Each account's VaR and stress losses; none unless a model or a scenario is switched on."""
        return [figures for account in self.engine.accounts() if (figures := self.engine.risk(account))]

    @property
    def parked(self) -> list[ParkedEvent]:
        return self.engine.parked()

    def _apply(self, batch: Batch) -> None:
        self.time = batch.time
        for output in self.engine.apply_raw(batch):
            if isinstance(output, MarginCall):
                self.calls.append(output)
            elif isinstance(output, Settlement):
                self.settlements.append(output)
            elif isinstance(output, DeadLetter):
                self.rejected.append(output)

    def _merge(self, streams: Sequence[Stream], at: datetime | None) -> Iterator[Entry]:
        """An outlier would hold up the rest of its stream, so each is checked by itself as well."""

        def reject(entry: Entry, fault: InvalidEvent) -> None:
            if at is None or entry.event.time <= at:
                self.rejected.append(DeadLetter.of_raw(encode(entry.event), entry.source, fault, self.time))

        checked = partial(without_outliers, reject=reject, trust_last=at is not None)
        sound = [checked(self._decode(stream)) for stream in streams]
        merged = heapq.merge(*sound, key=lambda entry: entry.event.time)
        return checked(merged) if len(streams) > 1 else iter(merged)

    def _decode(self, stream: Stream) -> Iterator[Entry]:
        for source, raw in stream:
            try:
                yield Entry(decode_event(raw), source)
            except InvalidEvent as fault:
                self.rejected.append(DeadLetter.of_raw(raw, source, fault, self.time))


def replay(*streams: Stream, at: datetime | None = None) -> Replay:
    """Each stream yields (source, JSON). Streams are merged by event time; each keeps its own order.

    Events of one time form one batch, and a late event joins the batch it is found in. `at` leaves out
    later events and brings the clock to that time. Ids are remembered for the whole replay.
    """
    result, admission = Replay(), Admission(window=None)
    entries: list[Entry] = []
    clock: datetime | None = None
    for entry in result._merge(streams, at):
        stamped = entry.event.time
        if at is not None and stamped > at:
            continue
        admitted = admission.admit(entry, max(clock or stamped, stamped))
        if isinstance(admitted, DeadLetter):
            result.rejected.append(admitted)
        elif admitted is not None:
            if clock is not None and stamped > clock:
                result._apply(Batch(clock, entries))
                entries = []
            clock = max(clock or stamped, stamped)
            entries.append(admitted)
    if clock is not None:
        result._apply(Batch(clock, entries))
    if at is not None:
        result._apply(Batch(at))
    result.repeats = admission.repeats
    return result
