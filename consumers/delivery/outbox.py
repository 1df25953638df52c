"""What is owed to each receiver, and the entries in the `deliveries` topic from which it is rebuilt."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from typing import Self

import msgspec

from consumers.log import Partition, Record

UNREADABLE = "unreadable"
"""The status of a record that is not a margin call. It is listed, and never posted."""


class _Heading(msgspec.Struct):
    """All that delivery reads of a call. The body is posted as it was published."""

    account: str
    call_id: str
    sequence: int
    status: str


class Parcel(msgspec.Struct):
    """One step of a call, owed to one receiver. Times are Unix times."""

    receiver: str
    source: str  # topic/partition@offset
    account: str
    call_id: str
    sequence: int
    status: str
    body: bytes
    queued_at: float
    attempts: int = 0
    attempted_at: float | None = None
    error: str | None = None

    @classmethod
    def of(cls, record: Record, receiver: str, now: float) -> Self:
        source = f"{record.partition}@{record.offset}"
        try:
            call = msgspec.json.decode(record.value, type=_Heading)
        except (msgspec.DecodeError, ValueError, RecursionError):
            error = f"{source} is not a margin call; discard it, and let no other program write there"
            return cls(receiver, source, "", source, 0, UNREADABLE, b"", now, error=error)
        return cls(
            receiver, source, call.account, call.call_id, call.sequence, call.status, record.value, now
        )


class Attempt(msgspec.Struct):
    """A finished post. With no `error`, it was delivered."""

    receiver: str
    source: str
    at: float
    error: str | None


class Entry(msgspec.Struct):
    """One commit of the dispatcher. A `whole` entry replaces all before it."""

    offsets: list[tuple[str, int, int]] = []  # topic, partition, next offset to read
    added: list[Parcel] = []
    attempts: list[Attempt] = []
    discarded: list[tuple[str, str]] = []  # receiver, source
    whole: bool = False


class Request(msgspec.Struct, frozen=True):
    """An operator's wish, in `delivery-requests`. None matches any value."""

    action: str  # "resend" or "discard"
    receiver: str | None = None
    account: str | None = None
    call_id: str | None = None
    sequence: int | None = None

    def matches(self, parcel: Parcel) -> bool:
        return (
            self.receiver in (None, parcel.receiver)
            and self.account in (None, parcel.account)
            and self.call_id in (None, parcel.call_id)
            and self.sequence in (None, parcel.sequence)
        )


class Backlog:
    """What one receiver is owed: all of it by age, and a line for each account."""

    def __init__(self) -> None:
        self.parcels: OrderedDict[str, Parcel] = OrderedDict()
        self.lines: dict[str, deque[Parcel]] = {}

    def add(self, parcel: Parcel) -> None:
        self.parcels[parcel.source] = parcel
        if parcel.status != UNREADABLE:
            self.lines.setdefault(parcel.account, deque()).append(parcel)

    def note(self, attempt: Attempt) -> None:
        if attempt.error is None:
            self.remove(attempt.source)
        elif parcel := self.parcels.get(attempt.source):
            parcel.attempts += 1
            parcel.attempted_at, parcel.error = attempt.at, attempt.error

    def remove(self, source: str) -> None:
        parcel = self.parcels.pop(source, None)
        if parcel is None or parcel.status == UNREADABLE:
            return
        line = self.lines[parcel.account]
        line.remove(parcel)
        if not line:
            del self.lines[parcel.account]


class Outbox:
    """The result of applying entries in order. It has no clock and no I/O."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.offsets: dict[Partition, int] = {}
        self.backlogs: defaultdict[str, Backlog] = defaultdict(Backlog)
        for entry in entries:
            self.apply(entry)

    def apply(self, entry: Entry) -> None:
        if entry.whole:
            self.offsets.clear()
            self.backlogs.clear()
        self.offsets.update({Partition(topic, number): offset for topic, number, offset in entry.offsets})
        for parcel in entry.added:
            self.backlogs[parcel.receiver].add(parcel)
        for attempt in entry.attempts:
            self.backlogs[attempt.receiver].note(attempt)
        for receiver, source in entry.discarded:
            self.backlogs[receiver].remove(source)

    def parcels(self) -> list[Parcel]:
        """All that is owed, each receiver's in the order in which it was read."""
        return [parcel for backlog in self.backlogs.values() for parcel in backlog.parcels.values()]

    def whole(self) -> Entry:
        offsets = [(*partition, offset) for partition, offset in self.offsets.items()]
        return Entry(offsets, self.parcels(), whole=True)
