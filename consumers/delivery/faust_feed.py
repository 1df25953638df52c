"""Reading margin calls from Kafka with a Faust app.

Faust 0.15 is trusted to read and with nothing else:

- It reads committed records only in its `exactly_once` mode, so the consumer is built here.
- It commits an event whose agent raised, so it commits nothing: the offsets are in the outbox.
- A seek on assignment races with its own, so its own is the one that is redirected.
- A rebalance drops the events in its buffers, so each app has a group of its own and ends at a rebalance.
"""

import asyncio
import queue
import tempfile
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition  # type: ignore[import-untyped]
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, StreamT, TransportT

from consumers.delivery.kafka_security import aiokafka_security
from consumers.delivery.library_logs import route_library_logs
from consumers.errors import LogUnavailableError
from consumers.log import Partition, Record
from consumers.settings import Settings
from consumers.topics import MARGIN_CALLS

_BUFFERED_RECORDS = 2000
_CHECK_SECONDS = 0.05
_START_SECONDS = 60
_STOP_SECONDS = 10


class FaustFeed:
    """See `consumers.delivery.dispatcher.Feed`. The app runs in a thread of its own."""

    def __init__(self, settings: Settings, starts: Mapping[Partition, int]) -> None:
        self.settings = settings
        self.security = aiokafka_security(settings.kafka)
        self.offsets = {partition.number: offset for partition, offset in starts.items()}
        self.is_positioned = False
        self._records: queue.Queue[Record] = queue.Queue(_BUFFERED_RECORDS)
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._deadline = time.monotonic() + _START_SECONDS
        route_library_logs("aiokafka", "faust", "mode", __name__)
        self._thread = threading.Thread(target=self._run, name="faust", daemon=True)
        self._thread.start()

    def poll(self, limit: int, timeout_seconds: float) -> list[Record]:
        if not self.is_positioned and time.monotonic() > self._deadline:
            self.fail(f"it has not started after {_START_SECONDS} s")
        if self._failure is not None:
            raise LogUnavailableError(f"the Faust app stopped reading margin calls: {self._failure}")
        records: list[Record] = []
        with suppress(queue.Empty):
            records.append(self._records.get(timeout=timeout_seconds))
            while len(records) < limit:
                records.append(self._records.get_nowait())
        return records

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_SECONDS)

    def fail(self, cause: str) -> None:
        """Pass on no further record. The dispatcher then recovers from its outbox, with a new feed."""
        self._failure = self._failure or cause
        self._stopping.set()

    def _run(self) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="margin-faust-") as folder:
                asyncio.run(self._serve(folder))
        except BaseException as error:
            self.fail(repr(error))

    async def _serve(self, folder: str) -> None:
        app = _App(self, folder)
        calls = app.topic(f"{self.settings.prefix}.{MARGIN_CALLS}", acks=False)
        app.agent(calls, name="dispatcher")(self._forward)
        starting = asyncio.create_task(app.start())
        try:
            while not self._stopping.is_set():
                if starting.done():
                    starting.result()
                if app.should_stop:
                    self.fail(repr(app.crash_reason))
                await asyncio.sleep(_CHECK_SECONDS)
        finally:
            starting.cancel()
            await app.stop()

    async def _forward(self, stream: StreamT[bytes]) -> None:
        try:
            async for event in stream.events():
                message = event.message
                partition = Partition(MARGIN_CALLS, message.partition)
                await self._hand_over(Record(partition, message.offset, message.value or b""))
        finally:
            self.fail("its agent ended")  # Faust would start it again, after the event in hand

    async def _hand_over(self, record: Record) -> None:
        while self._records.full() and not self._stopping.is_set():
            await asyncio.sleep(_CHECK_SECONDS)
        number = record.partition.number
        if not self._stopping.is_set() and record.offset >= self.offsets[number]:
            self._records.put_nowait(record)
            self.offsets[number] = record.offset + 1


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    app: "_App"

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        feed = self.app.feed
        addresses = (feed.settings.kafka.bootstrap or "").split(",")
        return AIOKafkaConsumer(
            bootstrap_servers=[address.strip().rpartition("://")[2] for address in addresses],
            client_id=feed.settings.prefix,
            group_id=self.app.conf.id,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            **feed.security,
        )

    async def seek_to_committed(self) -> Mapping[TP, int]:
        positions: Mapping[TP, int] = await self.call_thread(self._seek_to_outbox)
        return positions

    async def _seek_to_outbox(self) -> dict[TopicPartition, int]:
        feed, consumer = self.app.feed, self._ensure_consumer()
        positions = {each: feed.offsets.setdefault(each.partition, 0) for each in consumer.assignment()}
        for partition, offset in positions.items():
            consumer.seek(partition, offset)
        feed.is_positioned = True
        return positions


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> driver.AIOKafkaConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _WithoutProducer(BootStrategy):
    enable_kafka_producer = False


class _App(faust.App):
    BootStrategy = _WithoutProducer

    def __init__(self, feed: FaustFeed, folder: str) -> None:
        self.feed = feed
        options: dict[str, Any] = {
            "broker": "aiokafka://",  # chooses the driver; the addresses go straight to the consumer
            "datadir": folder,
            "key_serializer": "raw",
            "value_serializer": "raw",
            "stream_wait_empty": False,
            "topic_allow_declare": False,
            "topic_disable_leader": True,
            "web_enabled": False,
        }
        super().__init__(f"{feed.settings.prefix}.dispatcher-{uuid.uuid4()}", **options)

    def on_rebalance_start(self) -> None:
        if self.feed.is_positioned:
            self.feed.fail("its group was rebalanced")
        super().on_rebalance_start()

    def _new_transport(self) -> TransportT:
        return _Transport(self.conf.broker_consumer, self)
