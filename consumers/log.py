"""The one interface between the roles and storage: partitioned logs with atomic, fenced writes.

Topic names here carry no prefix; an implementation adds it. Any call may raise `LogUnavailableError`.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

MAX_RECORD_BYTES = 900_000
"""Fits, with its framing, in the 1 MB that Kafka allows a message by default."""


class Partition(NamedTuple):
    """One totally ordered part of a topic."""

    topic: str
    number: int = 0

    def __str__(self) -> str:
        return f"{self.topic}/{self.number}"


class Record(NamedTuple):
    """A committed record. Offsets rise within a partition, but may skip."""

    partition: Partition
    offset: int
    value: bytes


class Run(NamedTuple):
    """One or more of a partition's records in their order, without an object for each."""

    partition: Partition
    offsets: list[int]
    values: list[bytes]


def records_of(runs: Iterable[Run]) -> list[Record]:
    return [
        Record(run.partition, *each) for run in runs for each in zip(run.offsets, run.values, strict=True)
    ]


class Message(NamedTuple):
    """A record to write. With no `partition`, the key chooses one."""

    topic: str
    value: bytes
    partition: int | None = None
    key: str | None = None


class Topic(NamedTuple):
    """A topic that the service needs.

    `partitions` is exact, or None where any number will do. `keep` is "forever" where only the service may
    drop records, "history" where they may age out, and "recent" where later records supersede them.
    """

    name: str
    partitions: int | None
    keep: Literal["forever", "history", "recent"]


class Reader(Protocol):
    """Reads committed records, in order within each partition. For one thread at a time."""

    def follow(self, partition: Partition, offset: int) -> None:
        """Start reading `partition` at `offset`."""

    def unfollow(self, partition: Partition) -> None:
        """Stop reading `partition`."""

    def poll(self, limit: int, timeout_seconds: float) -> list[Record]:
        """Return about `limit` records at most, waiting only while there is none.

        Raises `LogGapError` when the next record has been deleted.
        """

    def poll_runs(self, limit: int, timeout_seconds: float) -> list[Run]:
        """`poll`, with one run for each partition that has records."""

    def position(self, partition: Partition) -> int:
        """Every committed record of a followed partition below this offset has been returned."""

    def close(self) -> None: ...


class Writer(Protocol):
    """The only writer under its name. For one thread at a time."""

    def commit(self, messages: Sequence[Message]) -> None:
        """Write all of `messages` durably, or none. Raises `FencedError` once there is a later writer.

        After any error the writer is spent.
        """

    def close(self) -> None: ...


class Membership(Protocol):
    """A place in a group that shares out a topic's partitions. Only advice: fencing gives the safety."""

    def poll(self, timeout_seconds: float) -> frozenset[int] | None:
        """The partitions this member should work on, or None until it has joined."""

    def close(self) -> None: ...


class Log(Protocol):
    """Kafka, or Redis streams. Safe to share between threads."""

    def prepare(self, topics: Sequence[Topic]) -> None:
        """Create the topics that are missing and refuse those that are unfit."""

    def partitions(self, topic: str) -> list[Partition]: ...

    def start(self, partition: Partition) -> int:
        """The lowest offset that has not been deleted."""

    def ends(self, partitions: Sequence[Partition], *, settled: bool = False) -> dict[Partition, int]:
        """The offsets after all that is written; with `settled`, of the first undecided transaction."""

    def trim(self, partition: Partition, before: int) -> None:
        """Delete the records below an offset."""

    def reader(self, *, gathers: bool = False) -> Reader:
        """One that `gathers` may let records wait for 10 ms, so as not to fetch a busy topic's one by one."""

    def writer(self, name: str | None) -> Writer:
        """Fence every earlier writer of this name and settle what it left open. None fences nobody."""

    def join(self, group: str, topic: str) -> Membership: ...
