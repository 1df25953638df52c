"""One contract, on both logs."""

import random
from contextlib import closing
from unittest.mock import Mock

import pytest
from confluent_kafka import KafkaError, Producer, TopicPartition
from confluent_kafka import Message as KafkaMessage
from confluent_kafka.admin import AdminClient, NewTopic

from consumers.backend import Backend
from consumers.errors import FencedError, LogGapError, ServiceError
from consumers.formats import Progress, ShardSnapshot, pack, to_chunks, unpack
from consumers.kafka_log import KafkaReader
from consumers.log import Message, Partition, Run
from consumers.scanner import Scanner
from consumers.topics import all_topics

TRADES = Partition("trades")


def values(log, partition, start=0):
    with closing(Scanner(log)) as scanner:
        return [record.value for record in scanner.records(partition, start)]


def test_a_fenced_writer_writes_nothing(backend):
    with closing(backend.log.writer("one")) as first:
        first.commit([Message("trades", b"a", 0), Message("journal", b"b", 1)])
        with closing(backend.log.writer("one")) as second:
            with pytest.raises(FencedError):
                first.commit([Message("trades", b"late", 0), Message("journal", b"late", 1)])
            second.commit([Message("trades", b"c", 0)])
    assert values(backend.log, TRADES) == [b"a", b"c"]
    assert values(backend.log, Partition("journal", 1)) == [b"b"]


def test_kafkas_messages_become_one_run_for_each_partition_with_no_offset_twice():
    def message(topic, number, offset, value=None, error=None):
        return KafkaMessage(topic=f"p.{topic}", partition=number, offset=offset, value=value, error=error)

    end = KafkaError(KafkaError._PARTITION_EOF)
    first, *rest = [
        *(message("trades", 0, offset, b"%d" % offset) for offset in (4, 5, 7, 7, 5, 8)),
        message("trades", 1, 0),
        message("trades", 1, 2, error=end),
        message("trades", 1, 2, b"after"),
        message("prices", 1, 3, b"not followed"),
        message("trades", 0, 9, b"9"),
        message("trades", 0, 12, error=end),
    ]
    answers = {"poll": first, "consume": rest, "position": [TopicPartition("any", 0, 0)]}
    reader = KafkaReader(Mock(**{f"{name}.return_value": each for name, each in answers.items()}), "p.")
    other = Partition("trades", 1)
    reader.follow(TRADES, 5)
    reader.follow(other, 0)
    assert reader.poll_runs(100, 0) == [
        Run(TRADES, [5, 7, 8, 9], [b"5", b"7", b"8", b"9"]),
        Run(other, [0, 2], [b"", b"after"]),
    ]
    assert (reader.position(TRADES), reader.position(other)) == (12, 3)


def test_reading_deleted_records_is_an_error(backend):
    with closing(backend.log.writer(None)) as writer:
        writer.commit([Message("trades", value, 0) for value in (b"a", b"b", b"c")])
    backend.log.trim(TRADES, 2)
    assert backend.log.start(TRADES) == 2
    assert values(backend.log, TRADES, 2) == [b"c"]
    with pytest.raises(LogGapError, match="offset 1"):
        values(backend.log, TRADES, 1)


def test_a_value_larger_than_a_record_is_stored_in_pieces(backend):
    snapshots = [
        ShardSnapshot(Progress("a", epoch), random.Random(epoch).randbytes(3_000_000)) for epoch in (1, 2)
    ]
    with closing(backend.log.writer("one")) as writer, closing(Scanner(backend.log)) as scanner:
        assert scanner.last_value(Partition("shard-snapshots"), ShardSnapshot) is None
        for snapshot in snapshots:
            writer.commit([Message("shard-snapshots", chunk, 0) for chunk in to_chunks(snapshot)])
        assert scanner.last_value(Partition("shard-snapshots"), ShardSnapshot) == snapshots[1]


def test_another_number_of_shards_is_refused(backend):
    with pytest.raises(ServiceError, match="has 2 partitions where 3 are needed"):
        backend.log.prepare(all_topics(3))


def test_the_last_value_lies_behind_a_dead_writers_open_transaction(on_kafka):
    with closing(Backend(on_kafka)) as backend:
        backend.log.prepare(all_topics(2))
        with closing(backend.log.writer("one")) as writer:
            writer.commit([Message("shard-progress", to_chunks(Progress("a", 1))[0], 0)])
        dying = Producer(
            {"bootstrap.servers": on_kafka.kafka.bootstrap, "transactional.id": f"{on_kafka.prefix}.one"}
        )
        dying.init_transactions(30)
        dying.begin_transaction()
        for _ in range(20):
            dying.produce(f"{on_kafka.prefix}.shard-progress", to_chunks(Progress("a", 2))[0], partition=0)
        assert dying.flush(30) == 0
        with closing(backend.log.writer("one")), closing(Scanner(backend.log)) as scanner:
            assert scanner.last_value(Partition("shard-progress"), Progress) == Progress("a", 1)


def test_a_journal_that_the_broker_would_expire_is_refused(on_kafka):
    admin = AdminClient({"bootstrap.servers": on_kafka.kafka.bootstrap})
    topic = NewTopic(f"{on_kafka.prefix}.journal", 2, config={"retention.ms": "1000000"})
    admin.create_topics([topic])[topic.topic].result()
    with closing(Backend(on_kafka)) as backend, pytest.raises(ServiceError, match=r"set retention\.ms=-1"):
        backend.log.prepare(all_topics(2))


def test_a_stored_value_of_a_later_format_is_refused():
    with pytest.raises(ServiceError, match="journal/0 is not in stored format 1"):
        unpack(b"\x02" + pack(Progress("a", 1))[1:], Progress, "journal/0")
