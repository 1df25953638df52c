"""The clocks that the roles read, so that a test or a simulation can supply its own."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import NamedTuple


def _utc_now() -> datetime:
    return datetime.now(UTC)


class Clocks(NamedTuple):
    """`now` stamps batches under the wall clock; `monotonic`, in seconds, paces periodic work."""

    now: Callable[[], datetime] = _utc_now
    monotonic: Callable[[], float] = time.monotonic


SYSTEM_CLOCKS = Clocks()
_REST_PER_SECOND_OF_WORK = 200  # a pause that filled 1% of the time would set the 99th percentile of delay


class Interval:
    """Tells when periodic work is next due."""

    def __init__(self, seconds: float, clocks: Clocks) -> None:
        self._seconds = seconds
        self._monotonic = clocks.monotonic
        self.restart()

    @property
    def is_due(self) -> bool:
        return self._monotonic() >= self._due

    def restart(self) -> None:
        self._due = self._monotonic() + self._seconds

    @contextmanager
    def working(self) -> Iterator[None]:
        """Restart after the work, and for longer if it would otherwise take over 0.5% of the time."""
        started = self._monotonic()
        yield
        now = self._monotonic()
        self._due = now + max(self._seconds, (now - started) * _REST_PER_SECOND_OF_WORK)
