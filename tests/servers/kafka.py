"""Where the tests get a real Kafka broker."""

import os
from contextlib import contextmanager
from pathlib import Path

from deploy.local_kafka import LocalKafka

ADDRESS_VARIABLE = "TEST_KAFKA_BOOTSTRAP"
IMAGE = "confluentinc/cp-kafka:7.9.0"


def docker_runs():
    """Whether a Docker engine is set up and answers. Nothing is contacted on a machine without one."""
    sockets = [Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock"]
    if not os.environ.get("DOCKER_HOST") and not any(os.path.exists(path) for path in sockets):
        return False

    from docker.errors import DockerException
    from requests import RequestException
    from testcontainers.core.docker_client import DockerClient

    try:
        return DockerClient(timeout=5).client.ping()
    except (DockerException, RequestException):
        return False


@contextmanager
def container_broker():
    from testcontainers.community.kafka import KafkaContainer

    container = (
        KafkaContainer(IMAGE)
        .with_kraft()
        .with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
        .with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        .with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        .with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        .with_env("KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS", "2")
    )
    with container:
        yield container.get_bootstrap_server()


@contextmanager
def broker(folder):
    """Yield a bootstrap address: from the environment, else a container, else the jars of deploy/pom.xml."""
    if address := os.environ.get(ADDRESS_VARIABLE):
        yield address
    elif docker_runs():
        with container_broker() as address:
            yield address
    else:
        with LocalKafka(folder) as local:
            yield local.bootstrap
