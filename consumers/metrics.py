"""The Prometheus metrics of one process. No label takes an account or an instrument."""

import collections
from collections.abc import Sequence
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from engine import Engine
from schemas.outputs import MarginCall, Output

_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)


class Metrics:
    """Counters count only what was committed. Shard gauges exist only in the process that owns the shard."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="margin", registry=self.registry)
        self.events = self._counter(
            "events", "Input records: admitted, repeat or rejected.", "topic", "result"
        )
        self.outputs = self._counter("outputs", "Outputs published by workers.", "topic")
        self.calls = self._counter("calls", "Margin call events published.", "status")
        self.recoveries = self._counter("recoveries", "Times a sequencer or shard was taken over.", "role")
        self.cache_failures = self._counter(
            "cache_failures", "Writes to Redis that failed or found it wiped."
        )
        self.active = self._gauge("active", "Sequencers or shards that this process is running.", "role")
        self.input_backlog = self._gauge("input_backlog", "Input offsets written but not yet journalled.")
        self.commit_seconds = self._histogram("commit_seconds", "Time to commit a transaction.", "role")
        self.journal_delay_seconds = self._histogram(
            "journal_delay_seconds", "From sequencing to committed outputs, for a commit's oldest record."
        )
        self._accounts = self._gauge("accounts", "Accounts held.", "shard")
        self._open_calls = self._gauge("open_calls", "Margin calls that are open.", "shard")
        self._parked = self._gauge("parked_events", "Events waiting for something unknown.", "shard")
        self._time = self._gauge("engine_time_seconds", "Engine time, as Unix time.", "shard")
        self._cesm_mark = self._gauge("cesm_mark_seconds", "The last CESM mark, as Unix time.", "shard")

    def observe_outputs(self, outputs: Sequence[Output]) -> None:
        """Count a worker's committed outputs."""
        for topic, count in collections.Counter(output.topic for output in outputs).items():
            self.outputs.labels(topic).inc(count)
        for output in outputs:
            if isinstance(output, MarginCall):
                self.calls.labels(output.status).inc()

    def observe_shard(self, shard: int, engine: Engine) -> None:
        """Show a shard's committed state."""
        self._accounts.labels(shard).set(len(engine.accounts()))
        self._open_calls.labels(shard).set(len(engine.open_calls()))
        self._parked.labels(shard).set(engine.parked_count)
        for gauge, time in ((self._time, engine.time), (self._cesm_mark, engine.cesm_mark)):
            if time is not None:
                gauge.labels(shard).set(time.timestamp())

    def forget_shard(self, shard: int) -> None:
        """Stop showing a shard that has left this process, so that sums over processes stay right."""
        for gauge in (self._accounts, self._open_calls, self._parked, self._time, self._cesm_mark):
            with suppress(KeyError):
                gauge.remove(shard)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"margin_{name}", description, labels, registry=self.registry)

    def _gauge(self, name: str, description: str, *labels: str) -> Gauge:
        return Gauge(f"margin_{name}", description, labels, registry=self.registry)

    def _histogram(self, name: str, description: str, *labels: str) -> Histogram:
        return Histogram(f"margin_{name}", description, labels, registry=self.registry, buckets=_SECONDS)
