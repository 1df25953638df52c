"""Merging the input partitions into one order by event time.

An event is released only when every other partition has shown its next event, or has been read to where it
ended after that event arrived. That end counts records of undecided transactions. So a transaction whose
commit reaches its topics one by one is merged whole, and an idle topic holds up nothing.
"""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from consumers.arrivals import NO_ARRIVALS, Arrivals, read_arrivals
from consumers.lead import Lead
from consumers.log import Log, Partition
from consumers.merge import tie_order
from consumers.scanner import check_kept
from consumers.turns import Turns
from engine.pricing import Floats
from schemas.events import TOPICS

_WAITING_POLL_SECONDS = 0.05
_PIECE = 2500  # records read at a time: few enough to stay in the processor's cache until they are columns


class _Input:
    """One partition: what has been read from it but not yet released."""

    def __init__(self, partition: Partition, offset: int) -> None:
        self.partition = partition
        self.waiting = 0
        self.position = offset
        self.end = offset
        self.is_followed = False
        self.held_since: float | None = None  # when it was first found stuck at this position
        self._parts: deque[Arrivals] = deque()

    @property
    def offset(self) -> int:
        return int(self._parts[0].offsets[0]) if self.waiting else self.position

    def timestamps(self) -> Floats:
        return np.concatenate([part.timestamps for part in self._parts])

    def add(self, arrivals: Arrivals) -> None:
        self._parts.append(arrivals)
        self.waiting += len(arrivals)

    def take(self, count: int) -> list[Arrivals]:
        """Removes the first `count` that wait."""
        self.waiting -= count
        taken = []
        while count:
            part = self._parts.popleft()
            if len(part) > count:
                self._parts.appendleft(part[count:])
                part = part[:count]
            taken.append(part)
            count -= len(part)
        return taken


class Merger:
    """Releases input in order of event time, then topic, keeping each partition's own order.

    Another producer's open transaction is waited for during `patience_seconds` and then passed over, so
    that one stuck producer cannot hold up margin calls.
    """

    def __init__(
        self,
        log: Log,
        offsets: Mapping[Partition, int],
        *,
        limit: int,
        patience_seconds: float,
        monotonic: Callable[[], float],
        lead: Lead | None = None,
    ) -> None:
        self._log = log
        self._lead = lead
        self._limit = limit
        self._patience_seconds = patience_seconds
        self._monotonic = monotonic
        self._reader = log.reader(gathers=True)
        self._inputs = {partition: _Input(partition, offset) for partition, offset in offsets.items()}
        self._can_go_on = False

    def discover(self) -> None:
        """Take on the input partitions that are new, each from its oldest record."""
        for topic in TOPICS:
            for partition in self._log.partitions(topic):
                if partition not in self._inputs:
                    self._inputs[partition] = _Input(partition, self._log.start(partition))

    def check_kept(self) -> None:
        """Raise `LogGapError` if input has been deleted before it was read."""
        for partition, each in self._inputs.items():
            check_kept(self._log, partition, each.position)

    def poll(self, timeout_seconds: float, engine_time: float | None = None) -> Arrivals:
        """The next arrivals, `limit` at most."""
        if any(each.waiting for each in self._inputs.values()):
            timeout_seconds = 0 if self._can_go_on else min(timeout_seconds, _WAITING_POLL_SECONDS)
        self._read(timeout_seconds)
        if not any(each.waiting for each in self._inputs.values()):
            return NO_ARRIVALS
        for partition, end in self._log.ends(list(self._inputs)).items():
            self._inputs[partition].end = end
        released = self._release(engine_time)
        self._can_go_on = bool(released)
        return released

    def read_ahead(self) -> bool:
        """Read what has come, without waiting or releasing. Returns whether a whole batch is waiting."""
        self._read(0)
        self._can_go_on = True
        return any(each.waiting >= self._limit for each in self._inputs.values())

    def offsets(self) -> dict[Partition, int]:
        """Where to read on from so as to get all that has not been released."""
        return {partition: each.offset for partition, each in self._inputs.items()}

    def backlog(self) -> int:
        """Offsets written but not released, as of the last poll that found any."""
        return sum(max(0, each.end - each.offset) for each in self._inputs.values())

    def close(self) -> None:
        self._reader.close()

    def _read(self, timeout_seconds: float) -> None:
        for each in self._inputs.values():
            self._regulate(each)
        for start in range(0, self._limit, _PIECE):
            runs = self._reader.poll_runs(min(_PIECE, self._limit - start), 0 if start else timeout_seconds)
            for run in runs:
                self._inputs[run.partition].add(read_arrivals(run))
            if sum(len(run.offsets) for run in runs) < _PIECE // 2:
                break
        for each in self._inputs.values():
            if each.is_followed and (position := self._reader.position(each.partition)) != each.position:
                each.position, each.held_since = position, None

    def _regulate(self, source: _Input) -> None:
        """Bound memory: leave a partition unread while plenty of it is waiting."""
        if source.is_followed and source.waiting > 4 * self._limit:
            self._reader.unfollow(source.partition)
            source.is_followed = False
        elif not source.is_followed and source.waiting <= 2 * self._limit:
            self._reader.follow(source.partition, source.position)
            source.is_followed = True

    def _release(self, engine_time: float | None) -> Arrivals:
        inputs = [self._inputs[each] for each in sorted(self._inputs, key=tie_order)]
        holding = [each for each in inputs if not each.waiting and self._holds_up(each)]
        if holding:
            return NO_ARRIVALS
        sources = [each for each in inputs if each.waiting]
        turns = Turns([each.timestamps() for each in sources], self._limit, engine_time, self._lead)
        is_held = False
        while not is_held and (emptied := turns.take_until_one_is_empty()) is not None:
            is_held = self._holds_up(sources[emptied])
        if is_held or turns.has_more:
            turns.put_back_last_instant()
        counts, order = turns.result()
        parts = [part for source, count in zip(sources, counts, strict=True) for part in source.take(count)]
        return Arrivals.joined(parts)[order] if parts else NO_ARRIVALS

    def _holds_up(self, source: _Input) -> bool:
        """Whether a partition that has run out has a next event written but unread, and worth waiting for."""
        if source.position >= source.end:
            return False
        if source.held_since is None:
            source.held_since = self._monotonic()
        if self._monotonic() - source.held_since < self._patience_seconds:
            return True
        return source.position < self._log.ends([source.partition], settled=True)[source.partition]
