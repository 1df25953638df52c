"""The log on Apache Kafka: transactions for atomic writes, transactional ids for fencing."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress, count, groupby
from operator import attrgetter, lt
from typing import Any, cast

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka import Message as KafkaMessage

from consumers.errors import FencedError, LogGapError, LogUnavailableError, ServiceError
from consumers.kafka_admin import TIMEOUT_SECONDS, KafkaAdmin
from consumers.log import MAX_RECORD_BYTES, Message, Partition, Record, Run, records_of
from consumers.settings import KafkaSettings

_FENCED = (KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH)
_TRANSACTION_TIMEOUT_SECONDS = 30


class _WithoutRepeats(logging.Filter):
    """The client logs every attempt to reconnect; one line of each kind in ten seconds says as much."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        kind, now = record.getMessage().partition(" ")[0], time.monotonic()
        if record.levelno > logging.DEBUG and now < self._quiet_until.get(kind, 0):
            return False
        self._quiet_until[kind] = now + 10
        return True


_client_logger = logging.getLogger("consumers.librdkafka")
_client_logger.addFilter(_WithoutRepeats())


class KafkaLog(KafkaAdmin):
    """See `consumers.log.Log`."""

    def __init__(self, settings: KafkaSettings, prefix: str) -> None:
        self._session_timeout_ms = int(settings.session_timeout_seconds * 1000)
        connection: dict[str, Any] = {
            "bootstrap.servers": settings.bootstrap,
            "client.id": prefix,
            "socket.nagle.disable": True,
            "reconnect.backoff.max.ms": 1000,
            "logger": _client_logger,
            **{name: value.get_secret_value() for name, value in settings.properties.items()},
        }
        super().__init__(connection, prefix, settings.replication_factor)

    def reader(self, *, gathers: bool = False) -> "KafkaReader":
        config = {
            "fetch.wait.max.ms": 10 if gathers else 50,
            "fetch.min.bytes": MAX_RECORD_BYTES if gathers else 1,
            "fetch.queue.backoff.ms": 10,
            **self._connection,
            "group.id": self.stored_name("readers"),  # required by the client, never joined
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
        }
        return KafkaReader(Consumer(config), self.stored_name(""))

    def writer(self, name: str | None) -> "KafkaWriter":
        identity = self.stored_name(name or f"sender-{uuid.uuid4()}")
        config = {
            "compression.type": "lz4",
            "retry.backoff.ms": 10,
            "partitioner": "murmur2_random",
            "transaction.timeout.ms": _TRANSACTION_TIMEOUT_SECONDS * 1000,
            **self._connection,
            "transactional.id": identity,
        }
        return KafkaWriter(Producer(config), self.stored_name(""), identity)

    def join(self, group: str, topic: str) -> "KafkaMembership":
        config = {
            **self._connection,
            "group.id": self.stored_name(group),
            "partition.assignment.strategy": "cooperative-sticky",
            "session.timeout.ms": self._session_timeout_ms,
            "heartbeat.interval.ms": self._session_timeout_ms // 12,
            "enable.auto.commit": False,
        }
        return KafkaMembership(Consumer(config), self.stored_name(topic))


class KafkaReader:
    """See `consumers.log.Reader`."""

    def __init__(self, consumer: Consumer, prefix: str) -> None:
        self._consumer = consumer
        self._prefix = prefix
        self._followed: dict[tuple[str | None, int | None], Partition] = {}
        self._positions: dict[Partition, int] = {}

    def follow(self, partition: Partition, offset: int) -> None:
        name = self._prefix + partition.topic
        self._consumer.incremental_assign([TopicPartition(name, partition.number, offset)])
        self._followed[name, partition.number] = partition
        self._positions[partition] = offset

    def unfollow(self, partition: Partition) -> None:
        name = self._prefix + partition.topic
        self._consumer.incremental_unassign([TopicPartition(name, partition.number)])
        del self._followed[name, partition.number], self._positions[partition]

    def poll(self, limit: int, timeout_seconds: float) -> list[Record]:
        return records_of(self.poll_runs(limit, timeout_seconds))

    def poll_runs(self, limit: int, timeout_seconds: float) -> list[Run]:
        with _translated("reading"):
            # `consume` would wait for a full batch, so only the first message is waited for.
            first = self._consumer.poll(timeout_seconds)
            messages = [] if first is None else [first, *self._consumer.consume(limit, 0)]
        runs: dict[Partition, Run] = {}
        for topic, of_topic in groupby(messages, KafkaMessage.topic):
            for number, stretch in groupby(of_topic, KafkaMessage.partition):
                self._accept(self._followed.get((topic, number)), list(stretch), runs)
        self._pass_commit_markers(runs)
        return list(runs.values())

    def position(self, partition: Partition) -> int:
        return self._positions[partition]

    def close(self) -> None:
        self._consumer.close()

    def _accept(
        self, partition: Partition | None, messages: list[KafkaMessage], runs: dict[Partition, Run]
    ) -> None:
        """Takes neighbouring messages of one partition: records in bulk, and notices one by one."""
        start = 0
        for place in compress(count(), map(KafkaMessage.error, messages)):
            self._accept_records(partition, messages[start:place], runs)
            self._accept_notice(partition, messages[place])
            start = place + 1
        self._accept_records(partition, messages[start:] if start else messages, runs)

    def _accept_records(
        self, partition: Partition | None, messages: list[KafkaMessage], runs: dict[Partition, Run]
    ) -> None:
        if partition is None or not messages:
            return
        offsets = cast(list[int], list(map(KafkaMessage.offset, messages)))
        if all(map(lt, [self._positions[partition] - 1, *offsets], offsets)):
            values = list(map(KafkaMessage.value, messages))
            run = runs.setdefault(partition, Run(partition, [], []))
            run.offsets.extend(offsets)
            run.values.extend(cast(list[bytes], values) if all(values) else [each or b"" for each in values])
            self._positions[partition] = offsets[-1] + 1
        elif len(messages) > 1:  # some have been returned before
            for message in messages:
                self._accept_records(partition, [message], runs)

    def _accept_notice(self, partition: Partition | None, message: KafkaMessage) -> None:
        if (error := message.error()) is not None and error.code() != KafkaError._PARTITION_EOF:
            raise self._failure(error, partition)
        if partition is not None:  # the end of a partition lies past its commit markers
            self._positions[partition] = max(self._positions[partition], message.offset() or 0)

    def _pass_commit_markers(self, just_read: Iterable[Partition]) -> None:
        """Step over a marker that came with the last record, rather than wait a fetch to hear of the end."""
        for partition in just_read:
            place = TopicPartition(self._prefix + partition.topic, partition.number)
            if self._consumer.position([place])[0].offset == self._positions[partition] + 1:
                self._positions[partition] += 1

    def _failure(self, error: KafkaError, partition: Partition | None) -> ServiceError:
        if partition and error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
            return LogGapError(
                f"{self._prefix}{partition}: offset {self._positions[partition]} is needed but is not in "
                "the log. Restore the topic, or start under a new `prefix` from opening positions"
            )
        return LogUnavailableError(f"Kafka failed while reading: {error.str()}")


class KafkaWriter:
    """See `consumers.log.Writer`."""

    def __init__(self, producer: Producer, prefix: str, identity: str) -> None:
        self._producer = producer
        self._prefix = prefix
        self._identity = identity
        self._is_open = False
        self._stored_names: dict[str, str] = {}
        with _translated(f"starting {identity}"):
            producer.init_transactions(TIMEOUT_SECONDS)

    def commit(self, messages: Sequence[Message]) -> None:
        with _translated(f"committing as {self._identity}"):
            self._look_up(set(map(attrgetter("topic"), messages)))
            self._producer.begin_transaction()
            self._is_open = True
            self._produce(messages)
            self._producer.commit_transaction(_TRANSACTION_TIMEOUT_SECONDS)
            self._is_open = False

    def close(self) -> None:
        if self._is_open:
            with suppress(KafkaException):  # else the next writer, or the broker's timeout, aborts it
                self._producer.abort_transaction(1)
            self._drain()
        del self._producer

    def _drain(self) -> None:
        """Leave no request in flight, for librdkafka frees memory twice if one fails during its shutdown.

        A fenced commit returns at the first partition's refusal, while the others are still to come.
        """
        self._producer.purge(blocking=False)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while len(self._producer) and time.monotonic() < deadline:
            with suppress(KafkaException):  # a fatal error cuts the wait short
                self._producer.flush(0.1)

    def _look_up(self, topics: set[str]) -> None:
        """Left to itself, the client finds a new topic's leader only at its next one-second scan."""
        for topic in topics.difference(self._stored_names):
            self._producer.list_topics(self._prefix + topic, TIMEOUT_SECONDS)
            self._stored_names[topic] = self._prefix + topic

    def _produce(self, messages: Sequence[Message]) -> None:
        produce, names = self._producer.produce, self._stored_names
        for topic, value, partition, key in messages:
            while True:
                try:
                    produce(names[topic], value, key, -1 if partition is None else partition)
                    break
                except BufferError:
                    self._producer.poll(0.01)  # the queue empties by delivery or by the transaction's timeout


class KafkaMembership:
    """A consumer group used only to share out partitions: it reads nothing and commits nothing."""

    def __init__(self, consumer: Consumer, topic: str) -> None:
        self._consumer = consumer
        self._owned: frozenset[int] | None = None
        consumer.subscribe([topic], on_assign=self._gain, on_revoke=self._lose, on_lost=self._lose)

    def poll(self, timeout_seconds: float) -> frozenset[int] | None:
        with _translated("keeping a place in the group"):
            message = self._consumer.poll(timeout_seconds)
        if message is not None and (error := message.error()) is not None:
            time.sleep(timeout_seconds)
            raise _failure("keeping a place in the group", error)
        return self._owned

    def close(self) -> None:
        self._consumer.close()

    def _gain(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        at_end = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        consumer.incremental_assign(at_end)
        consumer.pause(at_end)
        self._owned = (self._owned or frozenset()) | {each.partition for each in partitions}

    def _lose(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._owned = (self._owned or frozenset()) - {each.partition for each in partitions}


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as exception:
        raise _failure(doing, exception.args[0]) from exception


def _failure(doing: str, error: KafkaError) -> ServiceError:
    if error.code() in _FENCED:
        return FencedError(f"a later owner took over while {doing}")
    return LogUnavailableError(f"Kafka failed while {doing}: {error.str()}")
