"""Merging the input partitions into one order by event time.

An event is released only when every other partition has shown its next event, or has been read to where it
ended after that event arrived. That end counts records of undecided transactions. So a transaction whose
commit reaches its topics one by one is merged whole, and an idle topic holds up nothing.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Mapping
from itertools import islice
from typing import NamedTuple

from consumers.lead import Lead
from consumers.log import Log, Partition, Record
from consumers.scanner import check_kept
from schemas.codec import InvalidEvent, decode_event
from schemas.events import TOPICS, Event

_WAITING_POLL_SECONDS = 0.05
_WITNESSES = 3


class Arrival(NamedTuple):
    """An input record and what it holds. Invalid input has no time, and sorts first."""

    timestamp: float
    record: Record
    event: Event | InvalidEvent


class _Input:
    """One partition: what has been read from it but not yet released."""

    def __init__(self, partition: Partition, offset: int) -> None:
        self.partition = partition
        self.waiting: deque[Arrival] = deque()
        self.position = offset
        self.end = offset
        self.is_followed = False
        self.held_since: float | None = None  # when it was first found stuck at this position

    @property
    def is_behind(self) -> bool:
        return not self.waiting and self.position < self.end

    @property
    def offset(self) -> int:
        return self.waiting[0].record.offset if self.waiting else self.position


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
        self._reader = log.reader()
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

    def poll(self, timeout_seconds: float, engine_time: float | None = None) -> list[Arrival]:
        """The next arrivals, `limit` at most."""
        if any(each.waiting for each in self._inputs.values()):
            timeout_seconds = 0 if self._can_go_on else min(timeout_seconds, _WAITING_POLL_SECONDS)
        self._read(timeout_seconds)
        if not any(each.waiting for each in self._inputs.values()):
            return []
        for partition, end in self._log.ends(list(self._inputs)).items():
            self._inputs[partition].end = end
        released = self._release(engine_time)
        self._can_go_on = bool(released)
        return released

    def read_ahead(self) -> bool:
        """Read what has come, without waiting or releasing. Returns whether a whole batch is waiting."""
        self._read(0)
        self._can_go_on = True
        return any(len(each.waiting) >= self._limit for each in self._inputs.values())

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
        for record in self._reader.poll(self._limit, timeout_seconds):
            self._inputs[record.partition].waiting.append(_decode(record))
        for each in self._inputs.values():
            if each.is_followed and (position := self._reader.position(each.partition)) != each.position:
                each.position, each.held_since = position, None

    def _regulate(self, source: _Input) -> None:
        """Bound memory: leave a partition unread while plenty of it is waiting."""
        if source.is_followed and len(source.waiting) > 4 * self._limit:
            self._reader.unfollow(source.partition)
            source.is_followed = False
        elif not source.is_followed and len(source.waiting) <= 2 * self._limit:
            self._reader.follow(source.partition, source.position)
            source.is_followed = True

    def _release(self, engine_time: float | None) -> list[Arrival]:
        inputs = sorted(self._inputs.values(), key=_tie_order)
        holding = [each for each in inputs if self._holds_up(each)]
        if holding:
            return []
        clock = _first_time(inputs) if engine_time is None else engine_time
        # A stray must not be the event that sets the clock.
        at_once = math.nextafter(clock, math.inf) if engine_time is None else -math.inf
        heads = [(self._turn(each, clock, at_once), rank) for rank, each in enumerate(inputs) if each.waiting]
        heapq.heapify(heads)
        released: list[Arrival] = []
        while heads and len(released) < self._limit:
            turn, rank = heapq.heappop(heads)
            clock = max(clock, turn)
            source = inputs[rank]
            waiting = source.waiting
            released.append(waiting.popleft())
            # Events that are not ahead of the clock, and come before every other head, need no turn each.
            until = min(clock, heads[0][0]) if heads else clock
            while waiting and waiting[0].timestamp < until and len(released) < self._limit:
                released.append(waiting.popleft())
            if source.waiting:
                heapq.heappush(heads, (self._turn(source, clock, at_once), rank))
            elif self._holds_up(source):
                return self._without_last_instant(released)
        return self._without_last_instant(released) if heads else released

    def _turn(self, source: _Input, clock: float, at_once: float) -> float:
        """The time of a partition's next event, unless that is a stray, which goes `at_once` to be refused.

        A stray is far ahead of the clock and of what waits behind it. Being far ahead of the clock alone is
        no fault, since other partitions may yet bring the clock there.
        """
        stamped, lead = source.waiting[0].timestamp, self._lead
        if lead is None or stamped <= clock or stamped <= lead.horizon(clock):
            return stamped
        behind = [*islice(source.waiting, 1, 1 + _WITNESSES), source.waiting[-1]]
        is_stray = any(-math.inf < each.timestamp < stamped - lead.seconds for each in behind)
        return at_once if is_stray else stamped

    def _without_last_instant(self, released: list[Arrival]) -> list[Arrival]:
        """Put back the events of the last instant, since more of it may follow and it should be one batch."""
        last = released[-1].timestamp
        if len(released) == self._limit and all(each.timestamp == last for each in released):
            return released
        while released and released[-1].timestamp == last:
            arrival = released.pop()
            self._inputs[arrival.record.partition].waiting.appendleft(arrival)
        return released

    def _holds_up(self, source: _Input) -> bool:
        """Whether the partition's next event is written but unread, and worth waiting for."""
        if not source.is_behind:
            return False
        if source.held_since is None:
            source.held_since = self._monotonic()
        if self._monotonic() - source.held_since < self._patience_seconds:
            return True
        return source.position < self._log.ends([source.partition], settled=True)[source.partition]


class SendOrder:
    """Chooses the topics of a sender's events so that the merge gives them back in the order sent.

    An event goes to its own topic unless it would overtake an earlier one there. Then it follows that one.
    """

    def __init__(self) -> None:
        self._latest = (-math.inf, 0)

    def topic(self, own_topic: str, timestamp: float) -> str:
        self._latest = max(self._latest, (timestamp, TOPICS.index(own_topic)))
        return TOPICS[self._latest[1]]


def _first_time(inputs: list[_Input]) -> float:
    """Where a clock that has not been set will start: the earliest of the partitions' first valid events."""
    times = ((each.timestamp for each in source.waiting if each.timestamp > -math.inf) for source in inputs)
    return min(next(each, math.inf) for each in times)


def _tie_order(source: _Input) -> tuple[int, int]:
    return TOPICS.index(source.partition.topic), source.partition.number


def _decode(record: Record) -> Arrival:
    try:
        event = decode_event(record.value)
    except InvalidEvent as invalid:
        return Arrival(-math.inf, record, invalid)
    return Arrival(event.time.timestamp(), record, event)
