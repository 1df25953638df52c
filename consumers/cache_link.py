"""One shard's fenced, atomic writes to Redis, packed by hand since a write can hold 100,000 strings.

Each write is one transaction that watches the shard's status key. A higher epoch there fences the writer.
A stamp other than the one it last wrote means that Redis was wiped or rolled back.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from redis import Redis, RedisError

from consumers.errors import FencedError
from consumers.formats import Progress

#: A command in Redis's wire format.
Command = bytes

_WORDS_KEPT = 500_000
_VALUES_PER_COMMAND = 100  # larger commands outgrow the processor's cache, here and in the server


class WritesLostError(RedisError):
    """Redis no longer holds what this writer last wrote."""


def _string(value: bytes) -> bytes:
    return b"$%d\r\n%b\r\n" % (len(value), value)


def command(*parts: str | bytes) -> Command:
    strings = (_string(part.encode() if isinstance(part, str) else part) for part in parts)
    return b"*%d\r\n%b" % (len(parts), b"".join(strings))


class _Words(dict[str, bytes]):
    """Strings in the wire format, each after a prefix. Names and quantities recur, so they are kept."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix

    def __missing__(self, word: str) -> bytes:
        if len(self) >= _WORDS_KEPT:
            self.clear()
        packed = self[word] = _string((self._prefix + word).encode())
        return packed


class Packer:
    """Makes the commands of which there are many. A position's key is `positions_prefix` and the account."""

    def __init__(self, positions_prefix: str) -> None:
        self._words, self._position_keys = _Words(), _Words(positions_prefix)

    def set_fields(self, key: str, fields: Mapping[str, bytes]) -> list[Command]:
        words, commands = self._words, []
        pairs = (b"%b$%d\r\n%b\r\n" % (words[name], len(value), value) for name, value in fields.items())
        while group := list(islice(pairs, _VALUES_PER_COMMAND)):
            commands.append(b"*%d\r\n$4\r\nHSET\r\n%b%b" % (2 + 2 * len(group), words[key], b"".join(group)))
        return commands

    def set_positions(self, positions: Iterable[tuple[str, Sequence[str]]]) -> list[Command]:
        """Takes what `Engine.take_position_texts` gives. A flat position is set like any, then deleted."""
        word, keys, commands = self._words.__getitem__, self._position_keys, []
        for account, texts in positions:
            if not texts:
                continue
            key = keys[account]
            commands.append(b"*%d\r\n$4\r\nHSET\r\n%b%b" % (2 + len(texts), key, b"".join(map(word, texts))))
            if "0" in texts and (flat := _flat(texts)):
                commands.append(
                    b"*%d\r\n$4\r\nHDEL\r\n%b%b" % (2 + len(flat), key, b"".join(map(word, flat)))
                )
        return commands


def _flat(texts: Sequence[str]) -> list[str]:
    return [name for name, net in zip(texts[::2], texts[1::2], strict=True) if net == "0"]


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
        transaction = [command("MULTI"), *commands, command("HSET", self._key, *fence), command("EXEC")]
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
        asking = command("HMGET", self._key, "lineage", "epoch", "stamp")
        lineage, epoch, stamp = _exchange(connection, [command("WATCH", self._key), asking])
        if lineage == progress.lineage.encode() and int(epoch or 0) > progress.epoch:
            raise FencedError(f"a later owner of shard {self._shard} has written to Redis")
        if self._stamp and stamp != self._stamp:
            raise WritesLostError("it was wiped or rolled back")


def _exchange(connection: Any, commands: Sequence[Command]) -> Any:
    """The answer to the last command. A health check could reconnect, which would drop the watch."""
    connection.send_packed_command([b"".join(commands)], check_health=False)
    for _ in commands:
        answer = connection.read_response()
    return answer
