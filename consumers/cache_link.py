"""One shard's fenced, atomic writes to Redis.

Each write is one transaction that watches the shard's status key. A higher epoch there fences the writer.
A stamp other than the one it last wrote means that Redis was wiped or rolled back.
"""

from collections.abc import Sequence
from typing import Any

from redis import Redis, RedisError

from consumers.errors import FencedError
from consumers.formats import Progress
from consumers.redis_wire import Command, to_wire


class WritesLostError(RedisError):
    """Redis no longer holds what this writer last wrote."""


class Link:
    """For one thread at a time."""

    def __init__(self, shard: int, redis: Redis, status_key: str) -> None:
        self._shard = shard
        self._redis = redis
        self._key = status_key
        self._writes = 0
        self._stamp = b""  # empty while what Redis holds is unknown

    def start_afresh(self) -> None:
        """The next write goes ahead whatever Redis holds, unless it is fenced."""
        self._stamp = b""

    def write(self, progress: Progress, commands: Sequence[Command]) -> None:
        """Readers see all of `commands` or none. Raises `FencedError`, or a `RedisError`."""
        self._writes += 1
        stamp = f"{progress.lineage}-{progress.epoch}-{self._writes}".encode()
        fence = "lineage", progress.lineage, "epoch", str(progress.epoch), "stamp", stamp
        transaction = [("MULTI",), *commands, ("HSET", self._key, *fence), ("EXEC",)]
        with self._redis.client() as client:  # type: ignore[no-untyped-call]
            connection: Any = client.connection
            try:
                results = None
                while results is None:  # another owner wrote after the check, which is then made again
                    self._check(connection, progress)
                    results = _exchange(connection, transaction)
            except BaseException:
                connection.disconnect()  # it may be watching, or have answers unread
                raise
        for result in results:
            if isinstance(result, RedisError):
                raise result
        self._stamp = stamp

    def _check(self, connection: Any, progress: Progress) -> None:
        asking = ("HMGET", self._key, "lineage", "epoch", "stamp")
        lineage, epoch, stamp = _exchange(connection, [("WATCH", self._key), asking])
        if lineage == progress.lineage.encode() and int(epoch or 0) > progress.epoch:
            raise FencedError(f"a later owner of shard {self._shard} has written to Redis")
        if self._stamp and stamp != self._stamp:
            raise WritesLostError("it was wiped or rolled back")


def _exchange(connection: Any, commands: Sequence[Command]) -> Any:
    """The answer to the last command. A health check could reconnect, which would drop the watch."""
    connection.send_packed_command([to_wire(commands)], check_health=False)
    for _ in commands:
        answer = connection.read_response()
    return answer
