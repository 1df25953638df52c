"""A broker, a Redis server, two sequencers and two workers, each a process of its own, under load."""

import json
import time
from contextlib import ExitStack, contextmanager, suppress

from consumers.client import Client
from consumers.errors import LogUnavailableError
from consumers.settings import load_settings
from deploy.local_kafka import LocalKafka
from tests.chaos.load import Load
from tests.chaos.redis_server import RedisServer
from tests.consumers.support import ServiceProcess, fetch, wait_for

PATIENCE_SECONDS = 150
"""How long any one recovery may take before the run fails."""

SHARDS = 3


class Node(ServiceProcess):
    """A process with one role."""

    def __init__(self, settings, role, log_path):
        super().__init__(settings, [role], log_path)
        self.role = role

    def partitions(self):
        """What it is working on, or None until it is ready."""
        health = {"ready": False}
        if port := self.port():
            with suppress(OSError):
                health = json.loads(fetch(port, "/readyz")[1])
        return health["roles"][self.role] if health["ready"] else None


class Cluster:
    def __init__(self, folder, broker, redis, session_seconds):
        self.broker = broker
        self.redis = redis
        self.settings = load_settings(
            clock="event",
            shards=SHARDS,
            checkpoint_seconds=2,
            snapshot_seconds=11,
            http={"port": 0},
            kafka={"bootstrap": broker.bootstrap, "session_timeout_seconds": session_seconds},
            redis={"url": redis.url},
        )
        self.nodes = []
        self.crashes = []
        self._folder = folder
        self._started = 0

    def add(self, role):
        self._started += 1
        self.nodes.append(Node(self.settings, role, self._folder / f"{self._started:03}-{role}.log"))
        return self.nodes[-1]

    def kill(self, node):
        self.nodes.remove(node)
        node.kill()

    def kill_all(self):
        for node in list(self.nodes):
            self.kill(node)

    def busy(self, role):
        """The nodes at work in a role, once every node of it is ready and every partition has one owner."""
        needed = list(range(SHARDS if role == "worker" else 1))

        def owners():
            self._replace_crashed()
            nodes = [node for node in self.nodes if node.role == role]
            held = {node: node.partitions() for node in nodes}
            if None in held.values() or sorted(each for some in held.values() for each in some) != needed:
                time.sleep(0.1)
                return None
            return [node for node in nodes if held[node]]

        return wait_for(owners, PATIENCE_SECONDS)

    def _replace_crashed(self):
        """A crash fails the run, but only at its end, so that the figures are still compared."""
        for node in [node for node in self.nodes if node.process.poll() is not None]:
            self.crashes.append(f"{node.log_path} ended:\n{node.log_path.read_text()[-3000:]}")
            self.nodes.remove(node)
            self.add(node.role)

    def settle(self):
        """Wait for every node. One that is still starting would exit, as it should, if the broker left."""
        self.busy("sequencer")
        self.busy("worker")

    def catch_up(self):
        """Return the seconds until input sent from now on shows in the outputs and in Redis."""
        started = time.monotonic()
        self.load.wait_for_fresh_round(PATIENCE_SECONDS)
        self.wait_until_processed()
        return time.monotonic() - started

    def wait_until_processed(self):
        def is_processed():
            try:
                self.client.wait_until_processed(PATIENCE_SECONDS)
            except LogUnavailableError:  # the client's own connection is still recovering
                return False
            return True

        wait_for(is_processed, PATIENCE_SECONDS)


@contextmanager
def running_cluster(folder, seed, session_seconds):
    with ExitStack() as stack:
        broker = LocalKafka(folder / "kafka")
        broker.start()
        stack.callback(broker.kill)
        cluster = Cluster(folder, broker, stack.enter_context(RedisServer(folder / "redis")), session_seconds)
        stack.callback(cluster.kill_all)
        for role in ("worker", "worker", "sequencer", "sequencer"):
            cluster.add(role)
        cluster.client = stack.enter_context(Client(cluster.settings))
        cluster.busy("worker")
        cluster.load = stack.enter_context(Load(cluster.settings, seed))
        cluster.catch_up()
        yield cluster
