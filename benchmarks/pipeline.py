"""From Kafka to committed outputs and Redis, beside a Faust agent and a bare two-hop transactional relay.

The service runs as `margin run` does in production: a sequencer process and a worker process for each shard,
on a real broker, with the embedded Redis as its cache. Settings other than `SETTINGS` are the defaults.
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from statistics import median, quantiles
from urllib.request import urlopen

import msgspec
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from benchmarks.measure import Result, alternate
from benchmarks.pipeline_load import PATIENCE_SECONDS, Schedule, Sending, Workload, send_backlog
from benchmarks.pipeline_peers import open_consumer, open_producer
from consumers.client import Client
from consumers.settings import load_settings
from deploy.local_kafka import HOST, LocalKafka, free_ports
from schemas.events import TOPICS

SETTINGS = {"shards": 2, "batch_events": 50_000}
ACCOUNTS, BACKLOG_EVENTS, FAUST_EVENTS, REPEATS = 10_000, 300_000, 20_000, 3
SCHEDULE_SECONDS, PROBES = 6, 600
_PEERS = [sys.executable, "-m", "benchmarks.pipeline_peers"]


def _start(command: Sequence[str | Path], resources: ExitStack) -> None:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MARGIN_")}
    process = resources.enter_context(subprocess.Popen(command, env=environment))
    resources.callback(process.kill)


def _wait_for_one_partition_each(ports: Sequence[int]) -> None:
    """The first worker to join is given every shard, until the group has shared them out."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError):
            answers = [urlopen(f"http://{HOST}:{port}/readyz", timeout=5).read() for port in ports]
            if all(
                len(held) == 1 for each in answers for held in msgspec.json.decode(each)["roles"].values()
            ):
                return
        time.sleep(0.2)
    raise TimeoutError("the service has not started")


def _new_topics(bootstrap: str, *names: str) -> list[str]:
    topics, admin = (
        [f"{name}-{uuid.uuid4()}" for name in names],
        AdminClient({"bootstrap.servers": bootstrap}),
    )
    for created in admin.create_topics([NewTopic(topic, 1) for topic in topics]).values():
        created.result()
    return topics


class Ours:
    def __init__(self, bootstrap: str, workload: Workload, folder: Path, resources: ExitStack) -> None:
        self._bootstrap, self._workload, self._prefix = bootstrap, workload, f"bench-{uuid.uuid4().hex[:8]}"
        self._topics = {topic: f"{self._prefix}.{topic}" for topic in TOPICS}
        values = {**SETTINGS, "prefix": self._prefix, "data_dir": str(folder), "kafka.bootstrap": bootstrap}
        values |= {"logging.level": "warning"}
        config = folder / "margin.toml"
        config.write_text("".join(f"{name} = {value!r}\n" for name, value in values.items()))
        settings = load_settings(config, kafka={"bootstrap": bootstrap}, prefix=self._prefix, data_dir=folder)
        self._client = resources.enter_context(Client(settings))
        self._producer = open_producer(bootstrap, is_transactional=True)
        margin = Path(sys.executable).with_name("margin")
        ports = free_ports(settings.shards + 1)
        for role, port in zip(["worker"] * settings.shards + ["sequencer"], ports, strict=True):
            _start([margin, "run", "--config", config, "--role", role, "--port", str(port)], resources)
        _wait_for_one_partition_each(ports)

    def rate(self, sendings: Sequence[Sending]) -> float:
        """Events a second, until the last one shows in the committed outputs and in Redis."""
        started = send_backlog(self._producer, self._topics, sendings)
        self._client.wait_until_processed(PATIENCE_SECONDS)
        return len(sendings) / (time.perf_counter() - started)

    def delays(self, sendings: Sequence[Sending], rate: float) -> list[float]:
        """From each withdrawal to its call, as a `read_committed` consumer sees it. The member then pays."""
        schedule = Schedule(self._bootstrap, self._topics, rate)
        withdrawals = {each.probe: each for each in sendings if each.probe}

        def called(raw: bytes) -> str | None:
            call = msgspec.json.decode(raw)
            if call["status"] != "issued" or call["account"] not in withdrawals:
                return None
            schedule.replies.append(self._workload.payment(withdrawals[call["account"]]))
            return str(call["account"])

        calls = open_consumer(self._bootstrap, f"{self._prefix}.margin-calls", from_now=True)
        found = schedule.delays(sendings, calls, called)
        self._client.wait_until_processed(PATIENCE_SECONDS)
        return found

    def check(self) -> None:
        refused, parked = (
            self._client.read("dead-letters"),
            [each.parked for each in self._client.shards() or []],
        )
        if refused or any(parked):
            raise AssertionError(f"events were not applied: parked {parked}, refused {refused[:3]}")
        self._workload.check({margin.account: margin for margin in self._client.margins()})


class Relay:
    def __init__(self, bootstrap: str, resources: ExitStack) -> None:
        self._bootstrap = bootstrap
        first, middle, self._last = _new_topics(bootstrap, "relay-in", "relay-middle", "relay-out")
        self._topics = dict.fromkeys(TOPICS, first)
        self._producer = open_producer(bootstrap, is_transactional=True)
        for source, target in ((first, middle), (middle, self._last)):
            _start([*_PEERS, "hop", bootstrap, source, target, str(SETTINGS["batch_events"])], resources)

    def rate(self, sendings: Sequence[Sending]) -> float:
        """Only the end of the last topic is watched, so that reading it takes no core from the relay."""
        last = TopicPartition(self._last, 0)
        with closing(open_consumer(self._bootstrap, self._last, from_now=True)) as watcher:
            watcher.unassign()
            before = watcher.get_watermark_offsets(last, 30)[1]
            started = send_backlog(self._producer, self._topics, sendings)
            while watcher.get_watermark_offsets(last, 30)[1] < before + len(sendings):
                if time.perf_counter() > started + PATIENCE_SECONDS:
                    raise TimeoutError("the relay has stopped")
                time.sleep(0.02)
            return len(sendings) / (time.perf_counter() - started)

    def delays(self, sendings: Sequence[Sending], rate: float) -> list[float]:
        probes = {each.raw: each.probe for each in sendings if each.probe}
        answers = open_consumer(self._bootstrap, self._last, from_now=True)
        return Schedule(self._bootstrap, self._topics, rate).delays(sendings, answers, probes.get)


class Faust:
    def __init__(self, bootstrap: str, sendings: Sequence[Sending]) -> None:
        (topic,) = _new_topics(bootstrap, "faust")
        send_backlog(open_producer(bootstrap, is_transactional=True), dict.fromkeys(TOPICS, topic), sendings)
        self._command = [*_PEERS, "faust", bootstrap, topic, str(len(sendings))]

    def rate(self) -> float:
        return float(subprocess.check_output(self._command, timeout=PATIENCE_SECONDS))


def _rates(workload: Workload, ours: Ours, relay: Relay, bootstrap: str) -> list[float]:
    backlog = workload.stream(FAUST_EVENTS)
    faust = Faust(bootstrap, backlog)
    ours.rate(backlog)
    relay.rate(backlog)

    def our_rate() -> float:
        backlog[:] = workload.stream(BACKLOG_EVENTS)
        return ours.rate(backlog)

    return alternate(our_rate, lambda: relay.rate(backlog), faust.rate, repeats=REPEATS, warm_ups=0)


def _latencies(workload: Workload, ours: Ours, relay: Relay, rate: float) -> list[Result]:
    rounds = []
    for _ in range(REPEATS):
        sendings = workload.stream(int(rate * SCHEDULE_SECONDS), PROBES)
        rounds.append(
            [quantiles(each.delays(sendings, rate), n=100, method="inclusive") for each in (ours, relay)]
        )

    def milliseconds(percentile: int) -> tuple[float, float]:
        our, peer = (1000 * median(each[side][percentile - 1] for each in rounds) for side in (0, 1))
        return our, peer

    return [
        Result(
            "p99 from event to call at half our peak, beside the relay", *milliseconds(99), "ms", at_most=3
        ),
        Result("Median from event to call, beside the relay", *milliseconds(50), "ms"),
    ]


def measure(bootstrap: str, folder: Path) -> list[Result]:
    with ExitStack() as resources:
        gc.disable()  # a collection here would delay the schedule and the timing of answers
        resources.callback(gc.enable)
        workload = Workload(ACCOUNTS)
        ours, relay = Ours(bootstrap, workload, folder, resources), Relay(bootstrap, resources)
        accounts = workload.market() + workload.accounts()
        loading = ours.rate(accounts)
        peak, relayed, counted = _rates(workload, ours, relay, bootstrap)
        latencies = _latencies(workload, ours, relay, peak / 2)
        ours.check()
    return [
        Result(
            "Kafka to committed outputs and Redis, beside a Faust agent",
            peak,
            counted,
            "events/s",
            at_least=5,
        ),
        Result("The same, beside a two-hop transactional relay", peak, relayed, "events/s", at_least=1 / 3),
        *latencies,
        Result("Loading the book through the service", loading, unit="events/s"),
    ]


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch, LocalKafka(Path(scratch) / "kafka") as broker:
        return measure(broker.bootstrap, Path(scratch))
