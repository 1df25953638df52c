"""Seeing and steering undelivered calls, from any process with the service's settings."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from typing import Self

from consumers.backend import Backend
from consumers.delivery.outbox import Entry, Outbox, Parcel, Request
from consumers.errors import LogGapError
from consumers.formats import from_chunks, pack
from consumers.log import Log, Message, Partition, Record
from consumers.scanner import Scanner
from consumers.settings import Settings
from consumers.topics import DELIVERIES, DELIVERY_REQUESTS, DELIVERY_TOPICS, MARGIN_CALLS, OUTPUT_TOPICS
from schemas.fields import Model

_OUTBOX = Partition(DELIVERIES)


class Undelivered(Model):
    """A step of a call that a receiver has not taken.

    `attempts` is 0 while it waits behind an earlier step of its account. `queued_at` is None until a
    dispatcher has read it.
    """

    receiver: str
    account: str
    call_id: str
    sequence: int
    status: str
    queued_at: datetime | None
    attempts: int
    last_attempt_at: datetime | None
    last_error: str | None


class Deliveries:
    """Safe to share between threads. It connects at first use; `close` it, or use it as a context manager.

    No dispatcher need be running: a request waits in the log.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._resources = ExitStack()
        self._backend: Backend | None = None
        self._outbox, self._offset = Outbox(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._backend = None
            self._resources.close()

    def undelivered(self) -> list[Undelivered]:
        """Every step that a receiver is still owed, oldest first."""
        with self._lock:
            queued, unread = self._owed()
            return [_shown(each, each.queued_at) for each in queued] + [_shown(each, None) for each in unread]

    def resend(
        self,
        receiver: str | None = None,
        call_id: str | None = None,
        sequence: int | None = None,
        *,
        account: str | None = None,
    ) -> int:
        """Have the matching undelivered steps tried at once, and return how many match. None matches all.

        Order is kept: earlier undelivered steps of the same account go first.
        """
        return self._ask(Request("resend", receiver, account, call_id, sequence))

    def discard(self, receiver: str, call_id: str, sequence: int) -> int:
        """Give up one step for one receiver, so that the account's later steps go. Return how many match."""
        return self._ask(Request("discard", receiver, None, call_id, sequence), only_queued=True)

    def _ask(self, request: Request, *, only_queued: bool = False) -> int:
        with self._lock:
            queued, unread = self._owed()
            count = sum(map(request.matches, queued if only_queued else queued + unread))
            if count:
                with closing(self._reach_log().writer(None)) as writer:
                    writer.commit([Message(DELIVERY_REQUESTS, pack(request), 0)])
            return count

    def _owed(self) -> tuple[list[Parcel], list[Parcel]]:
        """What the dispatcher has queued, and what it has yet to read."""
        log = self._reach_log()
        try:
            self._catch_up(log)
        except LogGapError:  # a snapshot trimmed the topic under the reader
            self._catch_up(log)
        names, now = [webhook.name for webhook in self._settings.webhooks], time.time()
        records = self._unread(log) if names else ()
        unread = [Parcel.of(record, name, now) for record in records for name in names]
        return sorted(self._outbox.parcels(), key=lambda parcel: parcel.queued_at), unread

    def _catch_up(self, log: Log) -> None:
        start = max(self._offset, log.start(_OUTBOX))  # what is kept begins with a whole entry
        end = log.ends([_OUTBOX], settled=True)[_OUTBOX]
        values = [record.value for record in self._scanner.records(_OUTBOX, start, end)]
        for entry in list(from_chunks(values, Entry, str(_OUTBOX))):
            self._outbox.apply(entry)
        self._offset = max(start, end)

    def _unread(self, log: Log) -> Iterator[Record]:
        for partition, end in log.ends(log.partitions(MARGIN_CALLS), settled=True).items():
            start = max(self._outbox.offsets.get(partition, 0), log.start(partition))
            yield from self._scanner.records(partition, start, end)

    def _reach_log(self) -> Log:
        self._backend = backend = self._backend or self._connect()
        if backend.is_self_contained:
            backend.ensure_redis()
        return backend.log

    def _connect(self) -> Backend:
        with ExitStack() as resources:
            backend = resources.enter_context(closing(Backend(self._settings)))
            if backend.is_self_contained:
                backend.ensure_redis()
            backend.log.prepare([*OUTPUT_TOPICS, *DELIVERY_TOPICS])
            self._scanner = resources.enter_context(closing(Scanner(backend.log)))
            self._resources = resources.pop_all()
        return backend


def _shown(parcel: Parcel, queued_at: float | None) -> Undelivered:
    return Undelivered(
        receiver=parcel.receiver,
        account=parcel.account,
        call_id=parcel.call_id,
        sequence=parcel.sequence,
        status=parcel.status,
        queued_at=_as_time(queued_at),
        attempts=parcel.attempts,
        last_attempt_at=_as_time(parcel.attempted_at),
        last_error=parcel.error,
    )


def _as_time(unix_time: float | None) -> datetime | None:
    return None if unix_time is None else datetime.fromtimestamp(unix_time, UTC)
