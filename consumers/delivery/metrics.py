"""The dispatcher's metrics. `receiver` is the name of a webhook, so the labels are few."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge

RESULTS = ("delivered", "failed", "discarded")


class DeliveryMetrics:
    """The gauges exist only in the process whose dispatcher is active."""

    def __init__(self, registry: CollectorRegistry, receivers: Iterable[str]) -> None:
        self.deliveries = Counter(
            "margin_deliveries",
            "Posts that were delivered or failed, and call steps that an operator discarded.",
            ("receiver", "result"),
            registry=registry,
        )
        self._undelivered = Gauge(
            "margin_undelivered_calls", "Call steps not yet delivered.", ("receiver",), registry=registry
        )
        self._oldest = Gauge(
            "margin_oldest_undelivered_seconds",
            "How long the oldest undelivered call step has waited; 0 if none waits.",
            ("receiver",),
            registry=registry,
        )
        for receiver in receivers:
            for result in RESULTS:
                self.deliveries.labels(receiver, result)  # so that `increase` sees the first one

    def observe_backlog(self, receiver: str, count: int, oldest_seconds: float) -> None:
        self._undelivered.labels(receiver).set(count)
        self._oldest.labels(receiver).set(oldest_seconds)

    def forget_backlogs(self) -> None:
        """Stop showing what another process may now own, so that sums over processes stay right."""
        self._undelivered.clear()
        self._oldest.clear()
