"""The faults. Each takes the cluster and a source of chance, and returns the seconds that recovery took.

Recovery ends when input sent after the fault shows in the outputs and in Redis. It starts at the fault,
or, where a server was away, when that server is back.
"""

import signal
import time
from contextlib import closing, contextmanager, suppress

from consumers.backend import Backend
from consumers.errors import FencedError, LogUnavailableError
from consumers.metrics import Metrics
from consumers.sequencer import Sequencer
from tests.chaos.cluster import PATIENCE_SECONDS

BEYOND_COMMIT_TIMEOUT_SECONDS = 35


@contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def _kill(cluster, chance, role):
    cluster.kill(chance.choice(cluster.busy(role)))
    seconds = cluster.catch_up()
    cluster.add(role)
    return seconds


def _pause(cluster, chance, role):
    """Fresh input can be processed only once another has taken over, so the sleeper wakes dispossessed."""
    with paused(chance.choice(cluster.busy(role)).process):
        seconds = cluster.catch_up()
    cluster.catch_up()
    return seconds


def worker_killed(cluster, chance):
    return _kill(cluster, chance, "worker")


def sequencer_killed(cluster, chance):
    return _kill(cluster, chance, "sequencer")


def worker_paused(cluster, chance):
    return _pause(cluster, chance, "worker")


def sequencer_paused(cluster, chance):
    return _pause(cluster, chance, "sequencer")


def two_sequencers(cluster, _chance):
    """A rival that ignores the group works on the log until the rightful sequencer fences it."""
    cluster.busy("sequencer")
    deadline = time.monotonic() + PATIENCE_SECONDS
    with (
        closing(Backend(cluster.settings)) as backend,
        suppress(FencedError, LogUnavailableError),
        closing(Sequencer(backend.log, cluster.settings, Metrics())) as rival,
    ):
        while True:
            assert time.monotonic() < deadline, "the rival sequencer was never fenced"
            rival.step(0.1)
    return cluster.catch_up()


def worker_added_and_removed(cluster, chance):
    """The time is that of the removal, by SIGTERM."""
    cluster.add("worker")
    leaver = chance.choice(cluster.busy("worker"))
    cluster.catch_up()
    started = time.monotonic()
    leaver.process.terminate()
    assert leaver.process.wait(PATIENCE_SECONDS) == 0, leaver.log_path.read_text()[-3000:]
    cluster.nodes.remove(leaver)
    cluster.catch_up()
    return time.monotonic() - started


def broker_killed(cluster, _chance):
    cluster.settle()
    cluster.broker.kill()
    cluster.broker.start()
    return cluster.catch_up()


def commit_unanswered(cluster, chance):
    """The broker freezes under load, and a writer dies before it can hear what became of its requests."""
    cluster.settle()
    role = chance.choice(["worker", "sequencer"])
    victim = chance.choice(cluster.busy(role))
    with paused(cluster.broker):
        time.sleep(chance.uniform(0.3, 1))
        cluster.kill(victim)
    seconds = cluster.catch_up()
    cluster.add(role)
    return seconds


def commit_timed_out(cluster, _chance):
    """The broker freezes until the writers give up on their commits, and then finds their requests."""
    cluster.settle()
    with paused(cluster.broker):
        time.sleep(BEYOND_COMMIT_TIMEOUT_SECONDS)
    return cluster.catch_up()


def redis_killed(cluster, chance):
    cluster.redis.kill()
    (cluster.redis.folder / "dump.rdb").unlink(missing_ok=True)
    time.sleep(chance.uniform(0, 1.5))
    cluster.redis.start()
    return cluster.catch_up()


def redis_wiped(cluster, _chance):
    cluster.redis.client.flushall()
    return cluster.catch_up()


def redis_rolled_back(cluster, _chance):
    cluster.redis.client.save()
    cluster.catch_up()
    cluster.redis.kill()
    cluster.redis.start()
    return cluster.catch_up()


def redis_out_of_memory(cluster, _chance):
    redis = cluster.redis.client
    redis.config_resetstat()
    redis.config_set("maxmemory", 1)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while "errorstat_OOM" not in redis.info("errorstats"):
        assert time.monotonic() < deadline, "Redis refused no write"
        time.sleep(0.5)
    redis.config_set("maxmemory", 0)
    return cluster.catch_up()


QUICK = [
    worker_killed,
    sequencer_killed,
    worker_paused,
    sequencer_paused,
    two_sequencers,
    worker_added_and_removed,
    broker_killed,
    commit_unanswered,
    redis_killed,
    redis_wiped,
    redis_rolled_back,
    redis_out_of_memory,
]
SLOW = [commit_timed_out]


def schedule(chance, count):
    """`count` faults: the quick kinds in turn and, if there is room beyond one of each, a slow one once."""
    faults = [*QUICK, *SLOW, *QUICK * (count // len(QUICK))][:count]
    chance.shuffle(faults)
    return faults
