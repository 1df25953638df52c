"""The dispatcher: margin calls go into the outbox, and leave it when their receiver has taken them."""

import time
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, wait
from contextlib import ExitStack, closing
from typing import Protocol

import structlog

from consumers.delivery.courier import Courier
from consumers.delivery.metrics import DeliveryMetrics
from consumers.delivery.outbox import UNREADABLE, Attempt, Entry, Outbox, Parcel, Request
from consumers.formats import to_chunks, unpack
from consumers.log import Log, Message, Partition, Record
from consumers.scanner import Scanner
from consumers.settings import Settings
from consumers.timing import SYSTEM_CLOCKS, Interval
from consumers.topics import DELIVERIES, DELIVERY_REQUESTS, MARGIN_CALLS

_OUTBOX = Partition(DELIVERIES)
_BATCH_RECORDS = 500
_BUSY_WAIT_SECONDS = 0.02
_PARTING_SECONDS = 2

logger = structlog.get_logger()


class Feed(Protocol):
    """Committed records from given offsets on, in order and with none left out."""

    def poll(self, limit: int, timeout_seconds: float) -> list[Record]: ...

    def close(self) -> None: ...


class Dispatcher:
    """A task for `consumers.roles.Role`. Nothing is posted or forgotten before the log says so."""

    def __init__(self, log: Log, settings: Settings, metrics: DeliveryMetrics) -> None:
        self._log = log
        self._metrics = metrics
        self._snapshot_interval = Interval(settings.snapshot_seconds, SYSTEM_CLOCKS)
        self._has_changed = False
        with ExitStack() as resources:
            self._writer = resources.enter_context(closing(log.writer("dispatcher")))
            with closing(Scanner(log)) as scanner:
                self._outbox = Outbox(scanner.values(_OUTBOX, log.start(_OUTBOX), Entry))
            self._requests = resources.enter_context(closing(self._follow(DELIVERY_REQUESTS)))
            self._calls = resources.enter_context(closing(self._open_calls(settings)))
            self._couriers = {
                each.name: resources.enter_context(closing(Courier(each, self._outbox.backlogs[each.name])))
                for each in settings.webhooks
            }
            resources.callback(metrics.forget_backlogs)
            self._resources = resources.pop_all()
        for name, backlog in self._outbox.backlogs.items():
            if backlog.parcels and name not in self._couriers:
                logger.warning("calls wait for a webhook that is not in the settings", receiver=name)

    def step(self, timeout_seconds: float) -> None:
        for courier in self._couriers.values():
            courier.start_posts()
        if self._wait_for_posts(min(timeout_seconds, _BUSY_WAIT_SECONDS), FIRST_COMPLETED):
            timeout_seconds = 0
        self._record(self._calls.poll(_BATCH_RECORDS, timeout_seconds))
        for record in self._requests.poll(_BATCH_RECORDS, 0):
            self._obey(record)
        self._show_backlogs()
        if self._snapshot_interval.is_due:
            self._snapshot()

    def save(self) -> None:
        """Give the posts in hand a moment to end, so that a clean stop seldom repeats one."""
        self._wait_for_posts(_PARTING_SECONDS, ALL_COMPLETED)
        self._record([])
        self._snapshot()

    def close(self) -> None:
        self._resources.close()

    def _open_calls(self, settings: Settings) -> Feed:
        if not settings.kafka.bootstrap:
            return self._follow(MARGIN_CALLS)
        from consumers.delivery.faust_feed import FaustFeed  # the embedded default never loads Faust

        return FaustFeed(settings, self._starts(MARGIN_CALLS))

    def _follow(self, topic: str) -> Feed:
        starts = self._starts(topic)
        reader = self._log.reader()
        for partition, offset in starts.items():
            reader.follow(partition, offset)
        return reader

    def _starts(self, topic: str) -> dict[Partition, int]:
        starts = {}
        for partition in self._log.partitions(topic):
            kept = self._log.start(partition)
            offset = self._outbox.offsets.get(partition, kept)
            if kept > offset + 1:  # one offset is the marker of the last commit
                logger.error("retention has deleted unread records", place=f"{partition}@{offset}", to=kept)
            starts[partition] = max(offset, kept)
        return starts

    def _wait_for_posts(self, seconds: float, until: str) -> bool:
        """Returns whether there were any."""
        posts = [post for courier in self._couriers.values() for post in courier.posts.values()]
        wait(posts, seconds, until)
        return bool(posts)

    def _record(self, calls: list[Record]) -> None:
        """Commit new calls, with their offsets, and finished posts; only then act on them."""
        now = time.time()
        finished = [pair for courier in self._couriers.values() for pair in courier.finished().items()]
        if not calls and not finished:
            return
        added = [Parcel.of(record, name, now) for record in calls for name in self._couriers]
        self._commit(Entry(_offsets_after(calls), added, [attempt for _, attempt in finished]))
        for account, attempt in finished:
            self._couriers[attempt.receiver].release(account)
            self._report(account, attempt)
        for parcel in added:
            if parcel.status == UNREADABLE:
                logger.error("cannot deliver", receiver=parcel.receiver, cause=parcel.error)
            self._couriers[parcel.receiver].notice(parcel.account)

    def _obey(self, record: Record) -> None:
        request = unpack(record.value, Request, f"{record.partition}@{record.offset}")
        parcels = list(filter(request.matches, self._outbox.parcels()))
        discarded = parcels if request.action == "discard" else []
        keys = [(parcel.receiver, parcel.source) for parcel in discarded]
        self._commit(Entry(_offsets_after([record]), discarded=keys))
        for parcel in discarded:
            self._metrics.deliveries.labels(parcel.receiver, "discarded").inc()
            logger.warning("discarded", receiver=parcel.receiver, call=parcel.call_id, step=parcel.sequence)
        for name, courier in self._couriers.items():
            courier.hurry({parcel.account for parcel in parcels if parcel.receiver == name})

    def _commit(self, entry: Entry) -> None:
        self._write(entry)
        self._outbox.apply(entry)
        self._has_changed = True

    def _write(self, entry: Entry) -> None:
        self._writer.commit([Message(DELIVERIES, chunk, 0) for chunk in to_chunks(entry)])

    def _snapshot(self) -> None:
        if self._has_changed:
            before = self._log.ends([_OUTBOX])[_OUTBOX]
            self._write(self._outbox.whole())
            self._log.trim(_OUTBOX, before)
            self._has_changed = False
        self._snapshot_interval.restart()

    def _report(self, account: str, attempt: Attempt) -> None:
        self._metrics.deliveries.labels(attempt.receiver, "failed" if attempt.error else "delivered").inc()
        parcel = self._outbox.backlogs[attempt.receiver].parcels.get(attempt.source)
        if parcel and parcel.attempts.bit_count() == 1:  # the 1st, 2nd, 4th, 8th and so on
            logger.warning(
                "delivery failed; will try again",
                receiver=attempt.receiver,
                account=account,
                call=parcel.call_id,
                step=parcel.sequence,
                attempts=parcel.attempts,
                cause=attempt.error,
            )

    def _show_backlogs(self) -> None:
        now = time.time()
        for name, backlog in self._outbox.backlogs.items():
            oldest = next(iter(backlog.parcels.values()), None)
            waited = max(now - oldest.queued_at, 0) if oldest else 0
            self._metrics.observe_backlog(name, len(backlog.parcels), waited)


def _offsets_after(records: list[Record]) -> list[tuple[str, int, int]]:
    offsets = {record.partition: record.offset + 1 for record in records}
    return [(*partition, offset) for partition, offset in offsets.items()]
