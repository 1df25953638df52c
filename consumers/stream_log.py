"""The log on Redis streams: one stream a partition, one script a transaction.

The record at offset n has the stream id `0-(n+1)`, so reading after id `0-n` starts at offset n.
"""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, cast

import msgspec
from redis import AuthenticationError, Redis, RedisError

from consumers.errors import FencedError, LogGapError, LogUnavailableError
from consumers.log import Message, Partition, Record, Run, Topic, records_of
from consumers.topics import OUTPUT_TOPICS, check_partitions

RECENT_RECORDS = 200_000
"""About how many records a "recent" topic keeps, since streams live in memory."""

_RECENT_TOPICS = frozenset(topic.name for topic in OUTPUT_TOPICS if topic.keep == "recent")
_LEASE_MS = 6000

# With the shebang, a server that is out of memory refuses the script whole rather than part-way.
_COMMIT = """#!lua
if ARGV[1] ~= '' and redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
local argument = 3
for _, part in ipairs(cjson.decode(ARGV[3])) do
    local stream, count, keep = part[1], part[2], part[3]
    local before = redis.call('HINCRBY', KEYS[2], stream, count) - count
    for index = 1, count do
        redis.call('XADD', stream, string.format('0-%d', before + index), 'value', ARGV[argument + index])
    end
    argument = argument + count
    if keep > 0 then redis.call('XTRIM', stream, 'MAXLEN', '~', keep) end
end
return 1
"""
_HOLD_LEASE = """
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""


class StreamLog:
    """See `consumers.log.Log`. With `exclusive`, no other service can be using the server."""

    def __init__(self, redis: Redis, prefix: str, *, exclusive: bool) -> None:
        self.redis = redis
        self._prefix = prefix
        self._exclusive = exclusive

    def key(self, name: str | Partition) -> str:
        """The Redis key of a partition's stream, or of the log's own bookkeeping."""
        return f"{self._prefix}:log:{name}"

    def prepare(self, topics: Sequence[Topic]) -> None:
        with _translated("preparing topics"), self.redis.pipeline() as pipeline:
            for topic in topics:
                pipeline.hsetnx(self.key("topics"), topic.name, str(topic.partitions or 1))
            pipeline.execute()
        for topic in topics:
            check_partitions(topic, topic.name, len(self.partitions(topic.name)))

    def partitions(self, topic: str) -> list[Partition]:
        with _translated(f"looking up {topic}"):
            count = cast(bytes | None, self.redis.hget(self.key("topics"), topic))
        if count is None:
            raise LogGapError(f"the log in Redis has no topic {topic}. If Redis was wiped, restore its data")
        return [Partition(topic, number) for number in range(int(count))]

    def start(self, partition: Partition) -> int:
        with _translated("looking up offsets"), self.redis.pipeline() as pipeline:
            pipeline.hget(self.key("ends"), self.key(partition))
            pipeline.xlen(self.key(partition))
            end, length = pipeline.execute()
        return int(end or 0) - int(length)

    def ends(self, partitions: Sequence[Partition], *, settled: bool = False) -> dict[Partition, int]:
        with _translated("looking up offsets"):
            found = cast(list[Any], self.redis.hmget(self.key("ends"), list(map(self.key, partitions))))
        return {partition: int(end or 0) for partition, end in zip(partitions, found, strict=True)}

    def trim(self, partition: Partition, before: int) -> None:
        with _translated(f"trimming {partition}"):
            self.redis.xtrim(self.key(partition), minid=f"0-{before + 1}", approximate=False)

    def reader(self, *, gathers: bool = False) -> "StreamReader":
        return StreamReader(self)

    def writer(self, name: str | None) -> "StreamWriter":
        return StreamWriter(self, name or "")

    def join(self, group: str, topic: str) -> "StreamMembership":
        numbers = frozenset(partition.number for partition in self.partitions(topic))
        return StreamMembership(self.redis, None if self._exclusive else self.key(f"lease:{group}"), numbers)


class StreamReader:
    """See `consumers.log.Reader`."""

    def __init__(self, log: StreamLog) -> None:
        self._log = log
        self._positions: dict[Partition, int] = {}

    def follow(self, partition: Partition, offset: int) -> None:
        self._positions[partition] = offset

    def unfollow(self, partition: Partition) -> None:
        del self._positions[partition]

    def poll(self, limit: int, timeout_seconds: float) -> list[Record]:
        return records_of(self.poll_runs(limit, timeout_seconds))

    def poll_runs(self, limit: int, timeout_seconds: float) -> list[Run]:
        if not self._positions:
            return []
        partitions = {self._log.key(partition).encode(): partition for partition in self._positions}
        after: dict[Any, Any] = {key: f"0-{self._positions[each]}" for key, each in partitions.items()}
        with _translated("reading"):
            answer = self._log.redis.xread(after, count=limit, block=int(timeout_seconds * 1000) or None)
        return [self._accept(partitions[key], entries) for key, entries in cast(list[Any], answer)]

    def position(self, partition: Partition) -> int:
        return self._positions[partition]

    def close(self) -> None:
        self._positions.clear()

    def _accept(self, partition: Partition, entries: list[tuple[bytes, dict[bytes, bytes]]]) -> Run:
        expected = self._positions[partition]
        end = expected + len(entries)
        if entries[-1][0] != b"0-%d" % end:
            raise LogGapError(
                f"{self._log.key(partition)}: records from offset {expected} on are needed but are not all "
                "in the log. Restore the data, or start under a new `prefix` from opening positions"
            )
        self._positions[partition] = end
        return Run(partition, list(range(expected, end)), [fields[b"value"] for _, fields in entries])


class StreamWriter:
    """See `consumers.log.Writer`."""

    def __init__(self, log: StreamLog, name: str) -> None:
        self._log = log
        self._name = name
        self._token = uuid.uuid4().hex
        self._commit = log.redis.register_script(_COMMIT)
        if name:
            with _translated(f"starting {name}"):
                log.redis.hset(log.key("writers"), name, self._token)

    def commit(self, messages: Sequence[Message]) -> None:
        values: dict[Partition, list[bytes]] = {}
        for message in messages:
            values.setdefault(Partition(message.topic, message.partition or 0), []).append(message.value)
        parts = [
            (self._log.key(partition), len(each), RECENT_RECORDS if partition.topic in _RECENT_TOPICS else 0)
            for partition, each in values.items()
        ]
        keys = [self._log.key("writers"), self._log.key("ends")]
        with _translated("committing"):
            header: list[str | bytes] = [self._name, self._token, msgspec.json.encode(parts)]
            accepted = self._commit(keys, [*header, *chain.from_iterable(values.values())])
        if not accepted:
            raise FencedError(f"a later owner took over while committing as {self._name}")

    def close(self) -> None:
        """The connection belongs to the log."""


class StreamMembership:
    """Whoever holds the group's lease works on every partition; the others stand by."""

    def __init__(self, redis: Redis, lease_key: str | None, partitions: frozenset[int]) -> None:
        self._lease_key = lease_key
        self._partitions = partitions
        self._token = uuid.uuid4().hex
        self._hold = redis.register_script(_HOLD_LEASE)

    def poll(self, timeout_seconds: float) -> frozenset[int] | None:
        time.sleep(timeout_seconds)
        return self._partitions if self._holds_lease(_LEASE_MS) else frozenset()

    def close(self) -> None:
        with suppress(LogUnavailableError):  # then the lease runs out by itself
            self._holds_lease(1)

    def _holds_lease(self, for_ms: int) -> bool:
        with _translated("keeping a place in the group"):
            return self._lease_key is None or bool(self._hold([self._lease_key], [self._token, for_ms]))


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except AuthenticationError:
        raise LogUnavailableError(
            f"Redis refused the login while {doing}. Check the user and the password in `redis.url`"
        ) from None
    except RedisError as error:
        raise LogUnavailableError(
            f"Redis failed while {doing}: {error} Check that it is running and has memory and disk left"
        ) from error
