"""Collects the simulated market's events."""

from datetime import datetime

import msgspec


class Feed:
    """Gives each event an id and the feed's present time."""

    def __init__(self, now: datetime) -> None:
        self.now = now
        self.count = 0
        self._events: list[bytes] = []

    def add(self, event_type: str, **fields: object) -> None:
        self.count += 1
        event = {"type": event_type, "id": f"demo-{self.count}", "time": self.now, **fields}
        self._events.append(msgspec.json.encode(event))

    def take(self) -> list[bytes]:
        """The events added since the last time, as JSON."""
        events, self._events = self._events, []
        return events
