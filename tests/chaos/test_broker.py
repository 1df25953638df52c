"""The local broker finishes its commits, on which every guarantee rests, and opens every folder it made."""

import re
from contextlib import closing

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from consumers.kafka_log import KafkaLog
from consumers.log import Message, Partition, Topic
from consumers.scanner import Scanner
from consumers.settings import KafkaSettings
from deploy.local_kafka import HOST, VERSION_FILE, LocalKafka, free_ports, pinned_version, version_for
from tests.consumers.support import wait_for

PARTITION = Partition("events")


def log_of(broker):
    log = KafkaLog(KafkaSettings(bootstrap=broker.bootstrap), "test")
    log.prepare([Topic(PARTITION.topic, 1, "recent")])
    return log


def committed(broker):
    with closing(Scanner(log_of(broker))) as scanner:
        return [record.value for record in scanner.records(PARTITION, 0)]


def formatted(folder, version, properties=""):
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "meta.properties").write_text(properties)
    if version:
        (folder / VERSION_FILE).write_text(version)
    return folder


def second_broker(first, folder):
    """Node 2 of the cluster that `first` controls."""
    cluster = re.search("cluster.id=.*", (first.folder / "data" / "meta.properties").read_text())[0]
    voters = re.search("voters=(.*)", (first.folder / "server.properties").read_text())[1]
    formatted(folder, first.version, f"version=1\nnode.id=2\n{cluster}\n")
    (port,) = free_ports(1)
    settings = {
        "process.roles": "broker",
        "node.id": "2",
        "controller.quorum.voters": voters,
        "listeners": f"PLAINTEXT://{HOST}:{port}",
    }
    return LocalKafka(folder, port, settings)


@pytest.mark.kafka
@pytest.mark.timeout(400)
@pytest.mark.usefixtures("kafka_tools")
def test_a_commit_reaches_a_partition_that_had_no_leader_at_the_time(tmp_path):
    """Kafka 4.3.0 to 4.4.0 fail this (KAFKA-20734): they take the partition for deleted."""
    with LocalKafka(tmp_path / "first") as first:
        address = {"bootstrap.servers": first.bootstrap}
        producer, admin = Producer(address | {"transactional.id": "writer"}), AdminClient(address)
        producer.init_transactions(60)  # with one broker up, so that it is the coordinator
        with second_broker(first, tmp_path / "second") as second:
            topic = NewTopic("test.events", 1, replica_assignment=[[2]])
            admin.create_topics([topic])[topic.topic].result(30)
            producer.begin_transaction()
            producer.produce(topic.topic, b"call")
            assert producer.flush(30) == 0

            second.stop()
            wait_for(lambda: admin.list_topics(timeout=30).topics[topic.topic].partitions[0].leader == -1)
            producer.commit_transaction(30)
            second.start()

            assert committed(first) == [b"call"]


@pytest.mark.kafka
@pytest.mark.timeout(900)
@pytest.mark.usefixtures("kafka_tools")
def test_a_folder_that_kafka_4_4_0_made_opens_whole(tmp_path):
    maker = LocalKafka(tmp_path)
    maker.version = "4.4.0"
    with maker, closing(log_of(maker).writer("writer")) as writer:
        writer.commit([Message(PARTITION.topic, b"trade", 0)])
    (tmp_path / VERSION_FILE).unlink()

    with LocalKafka(tmp_path) as broker:
        assert committed(broker) == [b"trade"]


def test_a_folder_is_run_by_the_pinned_kafka_unless_a_later_one_made_it(tmp_path):
    assert version_for(tmp_path / "new") == pinned_version()
    assert version_for(formatted(tmp_path / "earlier", "4.1.1")) == pinned_version()
    assert version_for(formatted(tmp_path / "later", "4.100.0")) == "4.100.0"
