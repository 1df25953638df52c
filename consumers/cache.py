"""The keys of the Redis cache, and reading them. docs/operations.md describes each key."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any, cast

from pydantic import BaseModel
from redis import Redis, RedisError

from consumers.errors import ServiceError
from schemas.outputs import MarginCall, MarginUpdate


class Keys:
    """The names of the cache's keys under one prefix."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.margins = f"{prefix}:margins"
        self.calls = f"{prefix}:calls"
        self.accounts = f"{prefix}:accounts"

    def positions(self, account: str) -> str:
        return f"{self._prefix}:positions:{account}"

    def status(self, shard: int) -> str:
        return f"{self._prefix}:shard:{shard}"

    def checkpoint(self, shard: int) -> str:
        return f"{self._prefix}:checkpoint:{shard}"


class ShardStatus(BaseModel, frozen=True):
    """How far a shard's part of the cache has got. `updated_at` is renewed every second by its worker."""

    version: int
    shard: int
    shards: int
    lineage: str
    epoch: int
    sequence: int
    offset: int
    parked: int
    updated_at: datetime
    time: datetime | None = None
    cesm_mark: datetime | None = None


class CacheReader:
    """Reads the cache, and refuses to answer from one that lacks a shard."""

    def __init__(self, redis: Redis, prefix: str) -> None:
        self._redis = redis
        self._keys = Keys(prefix)

    def statuses(self) -> list[ShardStatus] | None:
        """Every shard's status, or None while any shard's part is missing or being rewritten."""
        first = self._status(0)
        if first is None:
            return None
        found = [first, *filter(None, map(self._status, range(1, first.shards)))]
        return found if len(found) == first.shards else None

    def margins(self) -> list[MarginUpdate]:
        """The latest margin of every account, by account."""
        return [MarginUpdate.model_validate_json(raw) for _, raw in self._whole(self._keys.margins)]

    def open_calls(self) -> list[MarginCall]:
        """The latest step of every open call, by account."""
        return [MarginCall.model_validate_json(raw) for _, raw in self._whole(self._keys.calls)]

    def positions(self, account: str) -> dict[str, Decimal]:
        """Net quantity by instrument; long is positive, and flat instruments are left out."""
        found = self._whole(self._keys.positions(account))
        with _translated():
            if not found and not self._redis.hexists(self._keys.accounts, account):
                raise ServiceError(f"account {account!r} is unknown; send its `account` event first")
        return {instrument.decode(): Decimal(quantity.decode()) for instrument, quantity in found}

    def _status(self, shard: int) -> ShardStatus | None:
        fields = {
            name.decode(): value.decode() for name, value in self._hash(self._keys.status(shard)) if value
        }
        return ShardStatus.model_validate(fields) if fields.get("complete") == "1" else None

    def _whole(self, key: str) -> list[tuple[bytes, bytes]]:
        found = self._hash(key)
        if self.statuses() is None:
            raise ServiceError(
                "Redis does not hold every shard's figures; start `margin run`, or wait for it to recover"
            )
        return found

    def _hash(self, key: str) -> list[tuple[bytes, bytes]]:
        with _translated():
            return sorted(cast(dict[Any, Any], self._redis.hgetall(key)).items())


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except RedisError as error:
        raise ServiceError(
            f"cannot read from Redis: {error} Check that the service runs with the same settings"
        ) from error
