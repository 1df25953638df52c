"""Which shard holds which account."""

from collections.abc import Mapping
from hashlib import blake2b
from itertools import repeat
from typing import Self

import msgspec

from engine import storage
from engine.houses import HOUSE_NAMES, house_type
from schemas.events import Account, Event

EVERY_SHARD = -1


class _State(msgspec.Struct):
    shards: int
    owners: dict[str, int] = {}


def account_of(event: Event) -> str | None:
    account: str | None = event.__dict__.get("account")  # a failing getattr is slow on a model
    return account


class Directory:
    """Places an account when it first appears, with those it may net with. It never moves."""

    def __init__(self, shards: int) -> None:
        self.shards = shards
        self._owners: dict[str, int] = {}
        self._new: dict[str, int] = {}

    def owner(self, account: str | None) -> int | None:
        return None if account is None else self._owners.get(account)

    def route(self, event: Event) -> int | None:
        """The one shard that needs this event, or `None` if all do.

        All shards park the events of an unknown account, and learn from its `account` event who keeps them.
        """
        if type(event) is not Account:
            return self.owner(account_of(event))
        if event.account not in self._owners and event.house in HOUSE_NAMES:
            key = event.house if house_type(event.house).nets_across_members else event.member
            shard = int.from_bytes(blake2b(key.encode(), digest_size=8).digest()) % self.shards
            self._owners[event.account] = self._new[event.account] = shard
        return None

    def route_many(self, accounts: list[str], openings: Mapping[int, Account]) -> list[int]:
        """`route` for each of a run of events, with `EVERY_SHARD` for `None`.

        `accounts` has the account that each concerns, and `openings` the `account` events by rising place.
        """
        shards: list[int] = []
        for place, opening in openings.items():
            shards += map(self._owners.get, accounts[len(shards) : place], repeat(EVERY_SHARD))
            self.route(opening)
            shards.append(EVERY_SHARD)
        shards += map(self._owners.get, accounts[len(shards) :], repeat(EVERY_SHARD))
        return shards

    def take_changes(self) -> bytes:
        """What has changed since the last call, for `apply_changes` on a copy."""
        new, self._new = self._new, {}
        return storage.dump("directory", _State(self.shards, new))

    def apply_changes(self, changes: bytes) -> None:
        self._owners.update(storage.load("directory", _State, changes).owners)

    def snapshot(self) -> bytes:
        return storage.dump("directory", _State(self.shards, self._owners))

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        state = storage.load("directory", _State, snapshot)
        directory = cls(state.shards)
        directory._owners = state.owners
        return directory
