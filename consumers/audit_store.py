"""Matching published outputs with replayed ones, which wait in a temporary file and not in memory."""

import math
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from consumers.log import Partition, Record
from schemas.codec import decode_output, encode
from schemas.outputs import DeadLetter, MarginCall, MarginUpdate, RiskUpdate, Settlement

Audited = MarginUpdate | MarginCall | Settlement | RiskUpdate
Kind = Literal["altered", "missing", "unexpected", "unreadable"]

_SCHEMA = """
CREATE TABLE expected (topic TEXT, account TEXT, time REAL, is_due INTEGER, origin TEXT, value BLOB);
CREATE INDEX by_account ON expected (topic, account);
"""
_FOLLOWING = "FROM expected WHERE topic = ? AND account = ? AND rowid > ? AND time > ?"


@dataclass(frozen=True)
class Difference:
    """`place` is in the output topic, and `origin` in the journal; `fields` are those that were altered."""

    kind: Kind
    topic: str
    account: str | None = None
    time: datetime | None = None
    place: str | None = None
    origin: str | None = None
    fields: tuple[str, ...] = ()
    expected: Audited | None = None
    published: Audited | None = None


@dataclass
class Tally:
    """Of one topic: outputs that the replay gave, and how many of them were found as published."""

    replayed: int = 0
    matched: int = 0
    is_trimmed: bool = False


class _Expected(NamedTuple):
    row: int
    is_due: bool
    origin: str
    value: bytes


@dataclass
class _Line:
    """One account in one topic. Outputs up to the Unix time `after` are gone from one side or the other."""

    topic: str
    account: str
    after: float
    row: int = 0
    difference: Difference | None = None

    @property
    def position(self) -> tuple[str, str, int, float]:
        return self.topic, self.account, self.row, self.after


class Comparison:
    """Give it all that is expected, and every shard; then `check` each partition, and `finish`."""

    def __init__(self, topics: Sequence[str]) -> None:
        self.tallies = {topic: Tally() for topic in topics}
        self._store = sqlite3.connect("")  # an unnamed database spills to a file, which goes when it closes
        self._store.executescript(_SCHEMA)
        self._shard_of: dict[str, int] = {}
        self._base: dict[int | None, float] = {None: -math.inf}
        self._lines: dict[tuple[str, str], _Line] = {}
        self._unreadable: dict[str, Difference] = {}
        # By trimmed partition: the time of the first output that it still holds of each shard.
        self._kept_from: dict[Partition, dict[int, float]] = {}

    def expect(self, outputs: Sequence[Audited], origin: str, *, is_due: bool) -> None:
        """Outputs that are not due were committed as the audit began, and may lie beyond what it reads."""
        rows = [
            (each.topic, each.account, each.time.timestamp(), is_due, origin, encode(each))
            for each in outputs
        ]
        self._store.executemany("INSERT INTO expected VALUES (?, ?, ?, ?, ?, ?)", rows)
        for output in outputs:
            self.tallies[output.topic].replayed += 1

    def add_shard(self, shard: int, accounts: Iterable[str], base_time: datetime | None) -> None:
        self._shard_of.update(dict.fromkeys(accounts, shard))
        self._base[shard] = base_time.timestamp() if base_time else -math.inf

    def check(self, partition: Partition, records: Iterable[Record], *, is_trimmed: bool) -> None:
        if is_trimmed:
            self._kept_from[partition] = {}
            self.tallies[partition.topic].is_trimmed = True
        for record in records:
            place = f"{partition}@{record.offset}"
            if (output := _readable(record)) is None:
                unreadable = Difference("unreadable", partition.topic, place=place)
                self._unreadable.setdefault(partition.topic, unreadable)
            elif (line := self._line(partition, output)).difference is None:
                self._match(line, output, record.value, place)

    def finish(self) -> list[Difference]:
        """The first difference of each account in each topic, the earliest first."""
        for topic in self.tallies:
            for account, shard in self._shard_of.items():
                line = self._lines.setdefault(
                    (topic, account), _Line(topic, account, self._held_after(topic, shard))
                )
                if line.difference is None and (left := self._next(line)) and left.is_due:
                    line.difference = _missing(left, None)
        found = [line.difference for line in self._lines.values() if line.difference]
        found.sort(key=lambda difference: difference.time.timestamp() if difference.time else math.inf)
        return [*found, *self._unreadable.values()]

    def close(self) -> None:
        self._store.close()

    def _line(self, partition: Partition, output: Audited) -> _Line:
        if (line := self._lines.get((output.topic, output.account))) is None:
            shard = self._shard_of.get(output.account)
            after = self._base[shard]
            if shard is not None and (kept := self._kept_from.get(partition)) is not None:
                after = max(after, kept.setdefault(shard, output.time.timestamp()))
            line = self._lines[output.topic, output.account] = _Line(output.topic, output.account, after)
        return line

    def _held_after(self, topic: str, shard: int) -> float:
        """The time after which every partition of the topic still holds all outputs of the shard."""
        trimmed = [kept for partition, kept in self._kept_from.items() if partition.topic == topic]
        return max([self._base[shard], *(kept.get(shard, math.inf) for kept in trimmed)])

    def _next(self, line: _Line) -> _Expected | None:
        query = f"SELECT rowid, is_due, origin, value {_FOLLOWING} ORDER BY rowid LIMIT 1"
        row = self._store.execute(query, line.position).fetchone()
        return _Expected(*row) if row else None

    def _match(self, line: _Line, output: Audited, raw: bytes, place: str) -> None:
        if not line.row and output.time.timestamp() <= line.after:
            return
        expected = self._next(line)
        if expected and (expected.value == raw or _decoded(expected) == output):
            line.row = expected.row
            self.tallies[line.topic].matched += 1
        elif expected and self._comes_later(line, output):
            line.difference = _missing(expected, place)
        elif expected and _identity(wanted := _decoded(expected)) == _identity(output):
            fields = tuple(name for name, value in wanted if getattr(output, name) != value)
            line.difference = Difference(
                "altered",
                line.topic,
                line.account,
                wanted.time,
                place,
                expected.origin,
                fields,
                wanted,
                output,
            )
        else:
            line.difference = Difference(
                "unexpected", line.topic, line.account, output.time, place, published=output
            )

    def _comes_later(self, line: _Line, output: Audited) -> bool:
        found = self._store.execute(f"SELECT 1 {_FOLLOWING} AND value = ?", (*line.position, encode(output)))
        return found.fetchone() is not None


def _readable(record: Record) -> Audited | None:
    try:
        output = decode_output(record.value)
    except ValueError:
        return None
    if isinstance(output, DeadLetter) or output.topic != record.partition.topic:
        return None
    return output


def _decoded(expected: _Expected) -> Audited:
    output = decode_output(expected.value)
    assert not isinstance(output, DeadLetter)
    return output


def _missing(expected: _Expected, place: str | None) -> Difference:
    output = _decoded(expected)
    return Difference(
        "missing", output.topic, output.account, output.time, place, expected.origin, expected=output
    )


def _identity(output: Audited) -> object:
    if isinstance(output, MarginCall):
        return output.call_id, output.sequence
    return output.settlement_id if isinstance(output, Settlement) else output.time
