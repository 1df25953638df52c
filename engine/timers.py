"""Deadlines in engine time."""

import heapq
from collections.abc import Hashable
from datetime import datetime
from itertools import count
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Timers(Generic[Key]):
    """At most one wake-up a key: the earliest asked for. Whoever is woken early asks again."""

    def __init__(self) -> None:
        self._when: dict[Key, datetime] = {}
        self._heap: list[tuple[datetime, int, Key]] = []
        self._order = count()

    def wake(self, key: Key, when: datetime) -> None:
        if key not in self._when or when < self._when[key]:
            self._when[key] = when
            heapq.heappush(self._heap, (when, next(self._order), key))

    def next(self) -> datetime | None:
        return self._heap[0][0] if self._heap else None

    def take_due(self, now: datetime) -> list[Key]:
        due = []
        while self._heap and self._heap[0][0] <= now:
            when, _, key = heapq.heappop(self._heap)
            if self._when.get(key) == when:
                del self._when[key]
                due.append(key)
        return due


def earliest(*moments: datetime | None) -> datetime | None:
    return min((moment for moment in moments if moment is not None), default=None)
