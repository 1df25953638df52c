"""Whose turn it is: the order in which the waiting events of several partitions leave the merge."""

import math

import numpy as np

from consumers.lead import Lead
from engine.house import Ints
from engine.kernels import INT, VECTOR, kernel, step
from engine.pricing import Floats

_FLOATS, _FLOAT = "float64[::1]", "float64"
_WITNESSES = 3
_NONE = -1


class Turns:
    """The earliest turn goes first, and of equal ones that of the first queue. A turn moves the clock.

    An event's turn is its time, unless it is a stray, which goes at once to be refused. A stray is far ahead
    of the clock and of what waits behind it. Being far ahead of the clock alone is no fault, since other
    queues may yet bring the clock there.
    """

    def __init__(
        self, queues: list[Floats], limit: int, engine_time: float | None, lead: Lead | None
    ) -> None:
        """`queues` has the Unix times of each partition's waiting events; none is empty."""
        self._times = np.concatenate(queues)
        self._ends = np.cumsum([len(queue) for queue in queues])
        self._starts = np.array([0, *self._ends[:-1]])
        self._heads = self._starts.copy()
        self._turns = np.full(len(queues), math.nan)
        self._taken = np.empty(min(limit, len(self._times)), np.int64)
        self._count, self._limit = 0, limit
        self._clock = _first_time(queues) if engine_time is None else engine_time
        # A stray must not be the event that sets the clock.
        at_once = math.nextafter(self._clock, math.inf) if engine_time is None else -math.inf
        self._rule = (at_once, lead.seconds, lead.fixed_horizon()) if lead else (at_once, 0.0, math.inf)

    @property
    def has_more(self) -> bool:
        return self._count < len(self._times)

    def take_until_one_is_empty(self) -> int | None:
        """The number of the queue that has run out, or `None` if the limit or the end came first."""
        state = self._heads, self._ends, self._turns, self._taken, self._count, self._clock
        emptied, self._count, self._clock = _take(self._times, *state, *self._rule)
        return None if emptied == _NONE else emptied

    def put_back_last_instant(self) -> None:
        """More of that instant may follow, and it should be one batch, unless it fills a batch alone."""
        times = self._times[self._taken[: self._count]]
        others = np.flatnonzero(times != times[-1])
        if len(others):
            self._count = int(others[-1]) + 1
        elif self._count < self._limit:
            self._count = 0

    def result(self) -> tuple[list[int], Ints]:
        """How many leave each queue, and their order, as places among all that leave, queue after queue."""
        taken = self._taken[: self._count]
        queues = np.searchsorted(self._ends, taken, "right")
        counts = np.bincount(queues, minlength=len(self._ends))
        return counts.tolist(), taken - (self._starts - (np.cumsum(counts) - counts))[queues]


def _first_time(queues: list[Floats]) -> float:
    """Where a clock that has not been set will start: the earliest of the queues' first valid events."""
    valid = (queue[queue > -math.inf] for queue in queues)
    return min((float(times[0]) for times in valid if len(times)), default=math.inf)


@step
def _is_stray(times: Floats, head: int, end: int, lead_seconds: float) -> bool:
    bound = times[head] - lead_seconds
    for behind in range(head + 1, min(end, head + 1 + _WITNESSES)):
        if -math.inf < times[behind] < bound:
            return True
    return bool(-math.inf < times[end - 1] < bound)


@kernel(_FLOATS, VECTOR, VECTOR, _FLOATS, VECTOR, INT, _FLOAT, _FLOAT, _FLOAT, _FLOAT)
def _take(
    times: Floats,
    heads: Ints,
    ends: Ints,
    turns: Floats,
    taken: Ints,
    count: int,
    clock: float,
    at_once: float,
    lead_seconds: float,
    fixed_horizon: float,
) -> tuple[int, int, float]:
    """Gives the queue that ran out, the count and the clock. A turn is NaN until its event is at the head."""
    while count < len(taken):
        horizon = clock + lead_seconds if math.isnan(fixed_horizon) else max(clock, fixed_horizon)
        first = _NONE
        for queue in range(len(heads)):
            head, end = heads[queue], ends[queue]
            if head == end:
                continue
            if math.isnan(turns[queue]):
                is_stray = times[head] > horizon and _is_stray(times, head, end, lead_seconds)
                turns[queue] = at_once if is_stray else times[head]
            if first == _NONE or turns[queue] < turns[first]:
                first = queue
        clock = max(clock, turns[first])
        taken[count], turns[first] = heads[first], math.nan
        count += 1
        heads[first] += 1
        if heads[first] == ends[first]:
            return first, count, clock
    return _NONE, count, clock
