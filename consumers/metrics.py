"""The Prometheus metrics of one process. No label takes an account or an instrument."""

import collections
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from engine import Engine
from engine.summary import BANDS, WARNING_KINDS, HouseSummary
from schemas.events import TOPICS
from schemas.outputs import CallStatus, Margin, MarginCall, Output, RawOutput

_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)

_ACCOUNT_GAUGES = {
    "accounts": "Accounts held.",
    "open_calls": "Margin calls that are open.",
    "overdue_calls": "Open margin calls that are past their due time.",
    "utilisation_accounts": "Accounts by the percentage of their collateral in use.",
    "warned_accounts": "Accounts whose figures carry a warning of this kind.",
    "requirement": "Sum of the accounts' requirements, in their currency.",
    "collateral": "Sum of the accounts' collateral after haircuts, in their currency.",
    "shortfall": "Sum of the accounts' shortfalls, in their currency.",
}


class _AccountGauges(Collector):
    """Serves each shard's last summary. A summary is swapped whole, so a scrape never sees half of one."""

    def __init__(self) -> None:
        self.shards: dict[int, dict[str, HouseSummary]] = {}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {name: GaugeMetricFamily(f"margin_{name}", text) for name, text in _ACCOUNT_GAUGES.items()}
        for shard, houses in self.shards.copy().items():
            for name, labels, value in _samples(houses):
                gauges[name].add_sample(f"margin_{name}", {"shard": str(shard), **labels}, value)
        yield from gauges.values()


def _samples(houses: dict[str, HouseSummary]) -> Iterator[tuple[str, dict[str, str], float]]:
    yield "accounts", {}, sum(each.accounts_by_band.total() for each in houses.values())
    yield "open_calls", {}, sum(each.open_calls for each in houses.values())
    yield "overdue_calls", {}, sum(each.overdue_calls for each in houses.values())
    for house, summary in houses.items():
        for band in BANDS:
            yield "utilisation_accounts", {"house": house, "band": band}, summary.accounts_by_band[band]
        for kind in WARNING_KINDS:
            yield "warned_accounts", {"house": house, "kind": kind}, summary.accounts_by_warning[kind]
        for currency, totals in summary.totals_by_currency.items():
            for name, amount in vars(totals).items():
                yield name, {"house": house, "currency": currency}, float(amount)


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
        self.event_to_call_seconds = self._histogram(
            "event_to_call_seconds", "From sequencing an event to committing the call it issues or increases."
        )
        self._clock = self._gauge("clock", "1 for what the active sequencer's time follows.", "clock")
        self._written = self._gauge("journal_written", "Number of the last journal record written.", "shard")
        self._applied = self._gauge("journal_applied", "Number of the last journal record applied.", "shard")
        self._parked = self._gauge("parked_events", "Events waiting for something unknown.", "shard")
        self._time = self._gauge("engine_time_seconds", "Engine time, as Unix time.", "shard")
        self._cesm_mark = self._gauge("cesm_mark_seconds", "The last CESM mark, as Unix time.", "shard")
        self._accounts = _AccountGauges()
        self.registry.register(self._accounts)
        self._start_at_zero()

    def observe_sequencer(self, clock: str, sequences: Sequence[int]) -> None:
        """Show how far each shard's journal is committed."""
        self._clock.labels(clock).set(1)
        for shard, sequence in enumerate(sequences):
            self._written.labels(shard).set(sequence)

    def forget_sequencer(self) -> None:
        """Stop showing a sequencer that has left this process."""
        self.input_backlog.set(0)
        self._clock.clear()
        self._written.clear()

    def observe_outputs(self, margin_count: int, others: Sequence[Output]) -> None:
        """Count a worker's committed outputs."""
        self.outputs.labels(Margin.topic).inc(margin_count)
        for topic, count in collections.Counter(output.topic for output in others).items():
            self.outputs.labels(topic).inc(count)
        for output in others:
            if type(output) is MarginCall:
                self.calls.labels(output.status).inc()

    def observe_shard(self, shard: int, engine: Engine, sequence: int) -> None:
        """Show a shard's committed progress. The cost does not grow with its accounts."""
        self._applied.labels(shard).set(sequence)
        self._parked.labels(shard).set(engine.parked_count)
        for gauge, time in ((self._time, engine.time), (self._cesm_mark, engine.cesm_mark)):
            if time is not None:
                gauge.labels(shard).set(time.timestamp())

    def observe_accounts(self, shard: int, houses: dict[str, HouseSummary]) -> None:
        """Show counts and totals over a shard's accounts."""
        self._accounts.shards[shard] = houses

    def forget_shard(self, shard: int) -> None:
        """Stop showing a shard that has left this process, so that sums over processes stay right."""
        self._accounts.shards.pop(shard, None)
        for gauge in (self._applied, self._parked, self._time, self._cesm_mark):
            with suppress(KeyError):
                gauge.remove(shard)

    def _start_at_zero(self) -> None:
        """Prometheus sees no increase in a series that is born at 1, and would miss the first reject."""
        for topic, result in product(TOPICS, ("admitted", "repeat", "rejected")):
            self.events.labels(topic, result)
        for output in get_args(RawOutput):
            self.outputs.labels(output.topic)
        for status in get_args(CallStatus):
            self.calls.labels(status)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"margin_{name}", description, labels, registry=self.registry)

    def _gauge(self, name: str, description: str, *labels: str) -> Gauge:
        return Gauge(f"margin_{name}", description, labels, registry=self.registry)

    def _histogram(self, name: str, description: str, *labels: str) -> Histogram:
        return Histogram(f"margin_{name}", description, labels, registry=self.registry, buckets=_SECONDS)
