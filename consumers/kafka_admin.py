"""The part of the Kafka log that manages topics and looks up offsets."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ConfigResource,
    NewTopic,
    OffsetSpec,
    ResourceType,
)

from consumers.errors import LogUnavailableError, ServiceError
from consumers.log import Partition, Topic
from consumers.topics import check_partitions

TIMEOUT_SECONDS = 10
_EARLIEST, _LATEST = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]
_DAY_MS = 86_400_000
_RETENTION_MS = {"forever": -1, "history": 30 * _DAY_MS, "recent": 7 * _DAY_MS}
_REMEDY = (
    "Check that the broker is running and that `kafka.bootstrap` names it. "
    "One that asks for TLS or a login needs `kafka.properties`"
)
_REMEDY_BY_REFUSAL = {
    KafkaError._AUTHENTICATION: "Check sasl.username, sasl.password and sasl.mechanism in `kafka.properties`",
    KafkaError._SSL: "Check security.protocol and ssl.ca.location in `kafka.properties`",
}


class KafkaAdmin:
    """The methods of `consumers.log.Log` that need only an admin client."""

    def __init__(self, connection: dict[str, Any], prefix: str, replication_factor: int | None) -> None:
        self._connection = connection
        self._prefix = prefix
        self._address = connection["bootstrap.servers"]
        self._replication_factor = replication_factor or -1  # the broker's default
        self._refusals: deque[KafkaError] = deque(maxlen=1)
        try:
            self._admin = self._connect()
        except KafkaException as exception:
            raise ServiceError(f"setting kafka.properties: {exception.args[0].str()}") from None

    def stored_name(self, name: str) -> str:
        """The name of a topic, group or writer on the broker."""
        return f"{self._prefix}.{name}"

    def prepare(self, topics: Sequence[Topic]) -> None:
        with self._asking("preparing topics") as admin:
            existing = admin.list_topics(timeout=TIMEOUT_SECONDS).topics
            self._create(admin, [topic for topic in topics if self.stored_name(topic.name) not in existing])
            for topic in topics:
                check_partitions(topic, self.stored_name(topic.name), self._wait_for_leaders(topic))
            self._check_retention(
                admin, [topic for topic in topics if self.stored_name(topic.name) in existing]
            )

    def partitions(self, topic: str) -> list[Partition]:
        name = self.stored_name(topic)
        with self._asking(f"looking up {name}") as admin:
            found = admin.list_topics(name, timeout=TIMEOUT_SECONDS).topics[name]
            if found.error is not None:
                raise KafkaException(found.error)
        return [Partition(topic, number) for number in sorted(found.partitions)]

    def start(self, partition: Partition) -> int:
        return self._offsets([partition], _EARLIEST, IsolationLevel.READ_UNCOMMITTED)[partition]

    def ends(self, partitions: Sequence[Partition], *, settled: bool = False) -> dict[Partition, int]:
        level = IsolationLevel.READ_COMMITTED if settled else IsolationLevel.READ_UNCOMMITTED
        return self._offsets(partitions, _LATEST, level)

    def trim(self, partition: Partition, before: int) -> None:
        place = TopicPartition(self.stored_name(partition.topic), partition.number, before)
        with self._asking(f"trimming {partition}") as admin:
            for answer in admin.delete_records([place], request_timeout=TIMEOUT_SECONDS).values():
                answer.result()

    def _offsets(self, partitions: Sequence[Partition], which: Any, level: Any) -> dict[Partition, int]:
        places = {each: TopicPartition(self.stored_name(each.topic), each.number) for each in partitions}
        with self._asking("looking up offsets") as admin:
            answers = admin.list_offsets(
                dict.fromkeys(places.values(), which), isolation_level=level, request_timeout=TIMEOUT_SECONDS
            )
            return {partition: answers[place].result().offset for partition, place in places.items()}

    def _create(self, admin: AdminClient, topics: Sequence[Topic]) -> None:
        if not topics:
            return
        requests = [
            NewTopic(
                self.stored_name(topic.name),
                num_partitions=topic.partitions or 1,
                replication_factor=self._replication_factor,
                config={
                    "cleanup.policy": "delete",
                    "retention.ms": str(_RETENTION_MS[topic.keep]),
                    "retention.bytes": "-1",
                },
            )
            for topic in topics
        ]
        for answer in admin.create_topics(requests, request_timeout=3 * TIMEOUT_SECONDS).values():
            try:
                answer.result()
            except KafkaException as exception:
                if exception.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise

    def _wait_for_leaders(self, topic: Topic) -> int:
        """Count a topic's partitions. A new topic takes a moment to be served."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while True:
            try:
                return len(self.ends(self.partitions(topic.name)))
            except LogUnavailableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def _check_retention(self, admin: AdminClient, topics: Sequence[Topic]) -> None:
        """Refuse settings under which the broker would delete what recovery or the sequencer needs."""
        for topic in topics:
            if topic.keep == "recent":
                continue
            name = self.stored_name(topic.name)
            needed = {"cleanup.policy": "delete"}
            if topic.keep == "forever":
                needed |= {"retention.ms": "-1", "retention.bytes": "-1"}
            resource = ConfigResource(ResourceType.TOPIC, name)
            found = admin.describe_configs([resource], request_timeout=TIMEOUT_SECONDS)[resource].result()
            for setting, value in needed.items():
                if found[setting].value != value:
                    raise ServiceError(
                        f"topic {name} has {setting}={found[setting].value}, which lets the broker delete "
                        f"records that are still needed; set {setting}={value}"
                    )

    def _connect(self) -> AdminClient:
        """A refused login or handshake fails a request only as a timeout; the cause comes to a callback."""
        refusals = self._refusals

        def note(error: KafkaError) -> None:
            if error.code() in _REMEDY_BY_REFUSAL:
                refusals.append(error)

        config: dict[str, Any] = {**self._connection, "error_cb": note}
        return AdminClient(config)

    def _explain(self, error: KafkaError) -> str:
        """The cause and the remedy."""
        with suppress(IndexError):
            error = self._refusals.pop()
        return f"{error.str()}. {_REMEDY_BY_REFUSAL.get(error.code(), _REMEDY)}"

    @contextmanager
    def _asking(self, doing: str) -> Iterator[AdminClient]:
        admin = self._admin
        try:
            yield admin
        except KafkaException as exception:
            admin.poll(0)
            # An admin client keeps a stale leader epoch after a broker's restart, and would fail for good.
            if admin is self._admin:
                self._admin = self._connect()
            raise LogUnavailableError(
                f"Kafka at {self._address} failed while {doing}: {self._explain(exception.args[0])}"
            ) from exception
        else:
            self._refusals.clear()
        finally:
            admin.poll(0)  # hands the client's own log lines to the logger
