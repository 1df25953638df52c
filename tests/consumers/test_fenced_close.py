"""A fenced Kafka writer must not be destroyed with requests in flight: that corrupts the client's heap."""

from contextlib import closing

import pytest

from consumers.backend import Backend
from consumers.errors import FencedError
from consumers.log import Message
from consumers.topics import all_topics

pytestmark = pytest.mark.kafka
SHARDS = 8


class FencedMidway:
    """A real producer that loses its place to `successor` with a request for every partition unsent."""

    def __init__(self, producer, successor):
        self._producer = producer
        self._successor = successor
        self._produced = []

    def __getattr__(self, name):
        return getattr(self._producer, name)

    def __len__(self):
        return len(self._producer)

    def produce(self, *arguments):
        self._produced.append(arguments)
        self._producer.produce(*arguments)

    def commit_transaction(self, timeout):
        self._producer.flush(timeout)
        self._successor().close()
        for arguments in self._produced:
            self._producer.produce(*arguments)
        self._producer.commit_transaction(timeout)


def test_a_writer_fenced_in_a_commit_closes_with_nothing_in_flight(on_kafka):
    with closing(Backend(on_kafka)) as backend:
        backend.log.prepare(all_topics(SHARDS))
        for _ in range(5):
            with closing(backend.log.writer("one")) as writer:
                producer = FencedMidway(writer._producer, lambda: backend.log.writer("one"))
                writer._producer = producer
                with pytest.raises(FencedError):
                    writer.commit([Message("journal", b"late", shard) for shard in range(SHARDS)])
            assert len(producer) == 0
