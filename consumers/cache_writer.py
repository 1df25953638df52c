"""Keeping one shard's part of the Redis cache, and its checkpoint, up to date.

The log is the truth, so neither trouble with Redis nor its pace holds up an output. Under load, changes are
held and only the latest of each is written. If Redis was wiped or rolled back, all is rewritten.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, filterfalse, islice
from typing import Any, cast

import structlog
from redis import Redis, RedisError

from consumers.cache import Keys
from consumers.cache_link import Link
from consumers.errors import ServiceError
from consumers.formats import Progress, ShardSnapshot, pack, time_to_text, unpack
from consumers.metrics import Metrics
from consumers.redis_wire import Command
from consumers.settings import Settings
from consumers.timing import SYSTEM_CLOCKS, Clocks, Interval
from engine import Engine
from schemas.codec import encode
from schemas.outputs import MarginCall

_ACCOUNTS_PER_REWRITE = 200  # a rewrite must not block Redis for long
_FIELDS_PER_COMMAND = 100  # a longer command outgrows the server's buffer and the processor's cache
_REST_PER_SECOND_OF_WRITING = 20
_LULL_SECONDS = 0.1  # with no news for so long, the load has passed and nothing is gained by holding on
_ANSWER_POLL_SECONDS = 0.005

logger = structlog.get_logger()


class ShardCache:
    """The cache as one worker writes it. Its first update rewrites the whole shard.

    Every method that takes an engine needs it to be at `progress`, and that to be committed.
    With `in_background`, a thread waits for Redis, one write at a time, and a later call raises its errors.
    """

    def __init__(
        self,
        shard: int,
        redis: Redis,
        settings: Settings,
        metrics: Metrics,
        clocks: Clocks = SYSTEM_CLOCKS,
        *,
        in_background: bool = False,
    ) -> None:
        self._shard = shard
        self._shards = settings.shards
        self._longest_rest = settings.cache_lag_seconds
        self._redis = redis
        self._keys = Keys(settings.prefix)
        self._link = Link(shard, redis, self._keys.status(shard))
        self._metrics = metrics
        self._clocks = clocks
        self._sender = ThreadPoolExecutor(1, f"cache-{shard}") if in_background else None
        self._sending: Future[None] | None = None
        self._heartbeat = Interval(1, clocks)
        self._rested_at = 0.0
        self._is_whole = False  # whether Redis is known to lack only what is held or being sent
        self._is_failing = False
        self._listed: set[str] = set()  # the accounts that Redis has under this shard
        self._margins: dict[str, bytes] = {}
        self._calls: dict[str, MarginCall] = {}
        self._last_held_at: float | None = None

    def hold(self, margins: Iterable[tuple[str, bytes]], calls: Iterable[MarginCall]) -> None:
        """Take a commit's margin updates, as account and JSON, and its steps of calls, for `update`."""
        self._margins.update(margins)
        for call in calls:
            if call.open or call.status != "acknowledged":  # an old call's says nothing of the open one
                self._calls[call.account] = call
        self._last_held_at = self._clocks.monotonic()

    def patience(self, seconds: float) -> float:
        """How long, up to `seconds`, the worker may wait before it calls `update` again."""
        if self._last_held_at is None:
            return seconds
        if self._sending:
            return min(seconds, _ANSWER_POLL_SECONDS)
        due = min(self._rested_at, self._last_held_at + _LULL_SECONDS)
        return max(0, min(seconds, due - self._clocks.monotonic()))

    def update(self, engine: Engine, progress: Progress) -> None:
        """Write what is held, if that is due. Each second, renew the status and so notice a wiped Redis."""
        if self._sending and not self._sending.done():
            return
        self._await_answer()
        if not self._is_whole:
            self._mend(engine, progress)
        elif self._heartbeat.is_due if self._last_held_at is None else not self.patience(_LULL_SECONDS):
            self._write_held(engine, progress)

    def flush(self, engine: Engine, progress: Progress) -> None:
        """Write what is held, due or not, and wait for the answer."""
        self._await_answer()
        if self._is_whole and self._last_held_at is not None:
            self._write_held(engine, progress)
            self._await_answer()

    def close(self) -> None:
        """What is still held is dropped: the next owner rewrites it."""
        if self._sender:
            self._sender.shutdown()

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
        storing = ("SET", self._keys.checkpoint(self._shard), pack(checkpoint))
        self._await_answer()
        if self._is_whole:
            self._send(checkpoint.progress, [storing], self._clocks.monotonic())

    def _write_held(self, engine: Engine, progress: Progress) -> None:
        started = self._clocks.monotonic()
        changes = self._changes(self._margins, self._calls.values(), engine.take_position_texts())
        self._drop_held()
        self._heartbeat.restart()
        self._send(progress, [*changes, self._status(engine, progress)], started)

    def _drop_held(self) -> None:
        self._margins, self._calls, self._last_held_at = {}, {}, None

    def _send(self, progress: Progress, commands: list[Command], started: float) -> None:
        def write() -> None:
            self._link.write(progress, commands)
            seconds = self._clocks.monotonic() - started
            self._rested_at = started + min(self._longest_rest, seconds * (1 + _REST_PER_SECOND_OF_WRITING))

        if self._sender:
            self._sending = self._sender.submit(write)
        else:
            with self._surviving_failure():
                write()

    def _await_answer(self) -> None:
        sending, self._sending = self._sending, None
        if sending:
            with self._surviving_failure():
                sending.result()

    def _mend(self, engine: Engine, progress: Progress) -> None:
        """A rewrite covers all that is held. While Redis fails, one is tried each second."""
        engine.take_position_texts()
        self._drop_held()
        if not self._is_failing or self._heartbeat.is_due:
            with self._surviving_failure():
                self._rewrite(engine, progress)
                self._is_whole, self._is_failing = True, False
                self._heartbeat.restart()

    def _rewrite(self, engine: Engine, progress: Progress) -> None:
        link, accounts = self._link, engine.accounts()
        self._listed.clear()
        link.start_afresh()
        link.write(progress, [("HSET", self._keys.status(self._shard), "complete", "0")])
        calls = {call.account: call for call in engine.open_calls()}
        for group in _groups(sorted(self._cached_accounts().difference(accounts))):
            link.write(progress, self._forget(group))
        for group in _groups(accounts):
            changes = self._changes(
                {account: encode(engine.margin(account)) for account in group},
                [calls[account] for account in group if account in calls],
                [(account, _position_texts(engine, account)) for account in group],
            )
            link.write(progress, [*self._forget(group), *changes])
        link.write(progress, [self._status(engine, progress)])

    def _cached_accounts(self) -> set[str]:
        """The accounts that Redis has under this shard, or under one that does not exist."""
        shards = cast(dict[Any, Any], self._redis.hgetall(self._keys.accounts))
        existing_others = set(range(self._shards)) - {self._shard}
        return {account.decode() for account, shard in shards.items() if int(shard) not in existing_others}

    def _forget(self, accounts: Sequence[str]) -> list[Command]:
        keys = self._keys
        by_account = [("HDEL", key, *accounts) for key in (keys.margins, keys.calls, keys.accounts)]
        return [("DEL", *map(keys.positions, accounts)), *by_account]

    def _changes(
        self,
        margins: Mapping[str, bytes],
        calls: Iterable[MarginCall],
        positions: Iterable[tuple[str, Sequence[str]]],
    ) -> list[Command]:
        keys = self._keys
        unlisted = set(filterfalse(self._listed.__contains__, margins))
        self._listed |= unlisted
        return [
            *(
                ("HSET", keys.calls, call.account, encode(call))
                if call.open
                else ("HDEL", keys.calls, call.account)
                for call in calls
            ),
            *_set_fields(keys.margins, margins),
            *_set_fields(keys.accounts, dict.fromkeys(unlisted, b"%d" % self._shard)),
            *_set_positions(keys.positions(""), positions),
        ]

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
        return ("HSET", self._keys.status(self._shard), *map(str, chain(*fields.items())))

    @contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        try:
            yield
        except RedisError as error:
            if not self._is_failing:
                logger.warning(
                    "Redis is out of date and will be rewritten", shard=self._shard, cause=str(error)
                )
            self._metrics.cache_failures.inc()
            self._is_whole, self._is_failing = False, True
            self._heartbeat.restart()


def _set_fields(key: str, fields: Mapping[str, bytes]) -> Iterator[Command]:
    parts: Iterator[str | bytes] = chain.from_iterable(fields.items())
    while group := tuple(islice(parts, 2 * _FIELDS_PER_COMMAND)):
        yield "HSET", key, *group


def _set_positions(prefix: str, positions: Iterable[tuple[str, Sequence[str]]]) -> Iterator[Command]:
    """A flat position is set like any other and then deleted, which no reader sees and saves a pass."""
    for account, texts in positions:
        if texts:
            yield "HSET", prefix + account, *texts
        if "0" in texts and (flat := [texts[at - 1] for at in range(1, len(texts), 2) if texts[at] == "0"]):
            yield "HDEL", prefix + account, *flat


def _position_texts(engine: Engine, account: str) -> list[str]:
    return [text for name, net in engine.positions(account).items() for text in (name, f"{net:f}")]


def _groups(accounts: Sequence[str]) -> Iterator[Sequence[str]]:
    size = _ACCOUNTS_PER_REWRITE
    return (accounts[start : start + size] for start in range(0, len(accounts), size))
