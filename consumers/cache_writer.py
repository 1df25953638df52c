"""Keeping one shard's part of the Redis cache, and its checkpoint, up to date.

Each write is one script that first checks the shard's status key. A higher epoch there fences the writer.
A stamp other than the one it last wrote means that Redis was wiped or rolled back, and all is rewritten.
The log is the truth, so trouble with Redis never holds up an output.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, cast

import msgspec
import structlog
from redis import Redis, RedisError

from consumers.cache import Keys
from consumers.errors import FencedError, ServiceError
from consumers.formats import Progress, ShardSnapshot, pack, time_to_text, unpack
from consumers.metrics import Metrics
from consumers.settings import Settings
from consumers.timing import SYSTEM_CLOCKS, Clocks, Interval
from engine import Engine
from schemas.codec import encode
from schemas.outputs import Margin, MarginCall, Output

Command = list[str]

_FIELDS_PER_COMMAND = 1000  # Lua passes at most 8,000 arguments
_ACCOUNTS_PER_SCRIPT = 200  # a rewrite must not block Redis for long
_WRITE = """#!lua
local lineage, epoch, expected_stamp, stamp = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local held = redis.call('HMGET', KEYS[1], 'lineage', 'epoch', 'stamp')
if held[1] == lineage and tonumber(held[2]) > tonumber(epoch) then return 'fenced' end
if expected_stamp ~= '' and held[3] ~= expected_stamp then return 'lost' end
for _, command in ipairs(cmsgpack.unpack(ARGV[5])) do redis.call(unpack(command)) end
if ARGV[6] ~= '' then redis.call('SET', KEYS[2], ARGV[6]) end
redis.call('HSET', KEYS[1], 'lineage', lineage, 'epoch', epoch, 'stamp', stamp)
return 'written'
"""

logger = structlog.get_logger()


class _WritesLostError(RedisError):
    """Redis no longer holds what this writer last wrote."""


class ShardCache:
    """The cache as one worker writes it. Its first update rewrites the whole shard."""

    def __init__(
        self, shard: int, redis: Redis, settings: Settings, metrics: Metrics, clocks: Clocks = SYSTEM_CLOCKS
    ) -> None:
        self._shard = shard
        self._shards = settings.shards
        self._redis = redis
        self._keys = Keys(settings.prefix)
        self._script = redis.register_script(_WRITE)
        self._metrics = metrics
        self._clocks = clocks
        self._heartbeat = Interval(1, clocks)
        self._writes = 0
        self._stamp = ""  # empty while what Redis holds is unknown
        self._is_failing = False
        self._listed: set[str] = set()  # the accounts that Redis has under this shard

    def update(
        self, engine: Engine, progress: Progress, published: Sequence[tuple[Output | Margin, bytes]]
    ) -> None:
        """Show the engine's committed state. `published` is the new outputs, each with its JSON."""
        positions = engine.take_position_changes()
        if self._is_failing and not self._heartbeat.is_due:
            return
        try:
            if self._stamp:
                self._write(progress, [*self._changes(positions, published), self._status(engine, progress)])
            else:
                self._rewrite(engine, progress)
            self._is_failing = False
        except RedisError as error:
            self._note_failure(error)
        self._heartbeat.restart()

    def keep_alive(self, engine: Engine, progress: Progress) -> None:
        """While nothing happens, renew the status and notice a wiped Redis."""
        if self._heartbeat.is_due:
            self.update(engine, progress, [])

    def read_checkpoint(self) -> ShardSnapshot | None:
        """The stored checkpoint, if Redis has a readable one."""
        key = self._keys.checkpoint(self._shard)
        try:
            raw = cast(bytes | None, self._redis.get(key))
            return None if raw is None else unpack(raw, ShardSnapshot, key)
        except (RedisError, ServiceError) as error:
            logger.warning(
                "checkpoint unusable; recovering from the log", shard=self._shard, cause=str(error)
            )
            return None

    def write_checkpoint(self, checkpoint: ShardSnapshot) -> None:
        """Store the engine's state at committed progress."""
        if self._stamp:
            try:
                self._write(checkpoint.progress, [], pack(checkpoint))
            except RedisError as error:
                self._note_failure(error)

    def _rewrite(self, engine: Engine, progress: Progress) -> None:
        keys, accounts = self._keys, engine.accounts()
        self._listed.clear()
        self._write(progress, [["HSET", keys.status(self._shard), "complete", "0"]])
        calls = {call.account: call for call in engine.open_calls()}
        for group in _groups(sorted(self._cached_accounts().difference(accounts)), _ACCOUNTS_PER_SCRIPT):
            self._write(progress, self._forget(group))
        for group in _groups(accounts, _ACCOUNTS_PER_SCRIPT):
            outputs: list[Output] = [engine.margin(account) for account in group]
            outputs += [calls[account] for account in group if account in calls]
            positions = {account: engine.positions(account) for account in group}
            changes = self._changes(positions, [(output, encode(output)) for output in outputs])
            self._write(progress, [*self._forget(group), *changes])
        self._write(progress, [self._status(engine, progress)])

    def _cached_accounts(self) -> set[str]:
        """The accounts that Redis has under this shard, or under one that does not exist."""
        shards = cast(dict[Any, Any], self._redis.hgetall(self._keys.accounts))
        existing_others = set(range(self._shards)) - {self._shard}
        return {account.decode() for account, shard in shards.items() if int(shard) not in existing_others}

    def _forget(self, accounts: Sequence[str]) -> list[Command]:
        keys = self._keys
        by_account = [["HDEL", key, *accounts] for key in (keys.margins, keys.calls, keys.accounts)]
        return [["DEL", *map(keys.positions, accounts)], *by_account]

    def _changes(
        self,
        positions: Mapping[str, Mapping[str, Decimal]],
        published: Iterable[tuple[Output | Margin, bytes]],
    ) -> list[Command]:
        margins: dict[str, str] = {}
        commands: list[Command] = []
        for output, raw in published:
            if output.topic == Margin.topic:
                margins[output.key] = raw.decode()
            elif isinstance(output, MarginCall) and output.open:
                commands.append(["HSET", self._keys.calls, output.account, raw.decode()])
            elif isinstance(output, MarginCall):
                commands.append(["HDEL", self._keys.calls, output.account])
        commands += _set_fields(self._keys.margins, margins)
        unlisted = margins.keys() - self._listed
        self._listed |= unlisted
        commands += _set_fields(self._keys.accounts, dict.fromkeys(unlisted, str(self._shard)))
        for account, quantities in positions.items():
            commands += _position_commands(self._keys.positions(account), quantities)
        return commands

    def _status(self, engine: Engine, progress: Progress) -> Command:
        fields = {
            "version": 1,
            "complete": 1,
            "shard": self._shard,
            "shards": self._shards,
            "sequence": progress.sequence,
            "offset": progress.offset,
            "parked": engine.parked_count,
            "time": time_to_text(engine.time) or "",
            "cesm_mark": time_to_text(engine.cesm_mark) or "",
            "updated_at": self._clocks.now().isoformat(),
        }
        return [
            "HSET",
            self._keys.status(self._shard),
            *(str(part) for pair in fields.items() for part in pair),
        ]

    def _write(self, progress: Progress, commands: Sequence[Command], checkpoint: bytes = b"") -> None:
        self._writes += 1
        stamp = f"{progress.lineage}-{progress.epoch}-{self._writes}"
        keys = [self._keys.status(self._shard), self._keys.checkpoint(self._shard)]
        fence: list[str | int | bytes] = [progress.lineage, progress.epoch, self._stamp, stamp]
        answer = self._script(keys, [*fence, msgspec.msgpack.encode(commands), checkpoint])
        if answer == b"fenced":
            raise FencedError(f"a later owner of shard {self._shard} has written to Redis")
        if answer == b"lost":
            raise _WritesLostError("it was wiped or rolled back")
        self._stamp = stamp

    def _note_failure(self, error: RedisError) -> None:
        if not self._is_failing:
            logger.warning("Redis is out of date and will be rewritten", shard=self._shard, cause=str(error))
        self._metrics.cache_failures.inc()
        self._stamp, self._is_failing = "", True


def _position_commands(key: str, quantities: Mapping[str, Decimal]) -> list[Command]:
    commands, setting = [], ["HSET", key]
    for name, held in quantities.items():
        if not held:
            commands.append(["HDEL", key, name])
            continue
        setting += name, f"{held:f}"
        if len(setting) > 2 * _FIELDS_PER_COMMAND:
            commands.append(setting)
            setting = ["HSET", key]
    return [*commands, setting] if len(setting) > 2 else commands


def _set_fields(key: str, fields: Mapping[str, str]) -> Iterator[Command]:
    flat = [part for pair in fields.items() for part in pair]
    return (["HSET", key, *group] for group in _groups(flat, 2 * _FIELDS_PER_COMMAND))


def _groups(items: Sequence[str], size: int) -> Iterator[Sequence[str]]:
    return (items[start : start + size] for start in range(0, len(items), size))
