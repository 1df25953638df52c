"""The test servers are the real thing: the guarantees of the service are tested against them."""

import uuid

import pytest
import redis
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from deploy.local_kafka import KafkaToolsMissing, LocalKafka


def test_the_broker_hides_aborted_records(kafka_bootstrap):
    name = f"servers-{uuid.uuid4().hex}"
    address = {"bootstrap.servers": kafka_bootstrap}
    admin = AdminClient(address)
    admin.create_topics([NewTopic(name, 1)])[name].result(30)
    producer = Producer(address | {"transactional.id": name})
    producer.init_transactions(60)
    for value, end in [(b"aborted", producer.abort_transaction), (b"committed", producer.commit_transaction)]:
        producer.begin_transaction()
        producer.produce(name, value)
        producer.flush(30)
        end(30)

    consumer = Consumer(address | {"group.id": name, "isolation.level": "read_committed"})
    consumer.assign([TopicPartition(name, 0, 0)])
    first = consumer.poll(30)
    consumer.close()

    assert first.value() == b"committed"


def test_redis_answers(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        assert client.ping()


def test_a_machine_without_java_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(KafkaToolsMissing, match="install Java 17"):
        LocalKafka(tmp_path).start()
