"""Events that wait for something unknown."""

import msgspec

from engine.batch import Entry
from schemas.codec import encode
from schemas.errors import InvalidEvent
from schemas.events import Event
from schemas.outputs import ParkedEvent

MAX_PARKED = 1_000_000
#: Of the events as JSON.
MAX_PARKED_BYTES = 512 << 20


class Unknown(Exception):
    """The event needs a `kind` of thing called `name`. Whoever raises it has changed nothing."""

    def __init__(self, kind: str, name: str) -> None:
        super().__init__(f"waits for {kind} {name!r}")
        self.kind = kind
        self.name = name


class _Parked(msgspec.Struct, array_like=True):
    event: Event
    source: str
    shared: bool
    size: int = 0


class Parking(msgspec.Struct):
    """Events that every shard holds (`shared`) are counted apart, so that all shards refuse the same ones."""

    waiting: dict[tuple[str, str], list[_Parked]] = {}
    shared_count: int = 0
    own_count: int = 0
    shared_bytes: int = 0
    own_bytes: int = 0

    def park(self, entry: Entry, need: Unknown, *, shared: bool) -> None:
        if (self.shared_count if shared else self.own_count) >= MAX_PARKED:
            raise InvalidEvent(None, f"{need}, and {MAX_PARKED:,} events are parked already; send that first")
        size = len(encode(entry.event))
        if (self.shared_bytes if shared else self.own_bytes) + size > MAX_PARKED_BYTES:
            raise InvalidEvent(
                None, f"{need}, and {MAX_PARKED_BYTES:,} bytes are parked already; send that first"
            )
        parked = _Parked(*entry, shared, size)
        self.waiting.setdefault((need.kind, need.name), []).append(parked)
        self._count(parked, 1)

    def waiting_for(self, kind: str, name: str) -> list[Event]:
        return [parked.event for parked in self.waiting.get((kind, name), ())]

    def release(self, kind: str, name: str) -> list[Entry]:
        """The events that waited for this, in the order they came."""
        released = self.waiting.pop((kind, name), ())
        for parked in released:
            self._count(parked, -1)
        return [Entry(parked.event, parked.source) for parked in released]

    def of(self, accounts: set[str]) -> "Parking":
        """Without the events of other accounts."""
        narrowed = Parking()
        for need, events in self.waiting.items():
            for parked in events:
                if (account := getattr(parked.event, "account", None)) is None or account in accounts:
                    narrowed.park(Entry(parked.event, parked.source), Unknown(*need), shared=parked.shared)
        return narrowed

    def _count(self, parked: _Parked, change: int) -> None:
        if parked.shared:
            self.shared_count += change
            self.shared_bytes += change * parked.size
        else:
            self.own_count += change
            self.own_bytes += change * parked.size

    def report(self, *, with_shared: bool) -> list[ParkedEvent]:
        return [
            ParkedEvent(
                id=parked.event.id,
                type=parked.event.type,
                time=parked.event.time,
                source=parked.source,
                reason=str(Unknown(*need)),
            )
            for need, events in self.waiting.items()
            for parked in events
            if with_shared or not parked.shared
        ]
