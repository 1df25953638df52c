"""State as bytes: a header that names format and version, then MessagePack and its CRC-32.

Nothing is pickled.

A field added with a default needs no new version. Any other change does, with a migration from the old one.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Container
from typing import Any, Self, TypeVar

import msgspec
from pydantic import BaseModel

from schemas.codec import encode, to_event
from schemas.events import Event
from schemas.outputs import Margin

#: Version 2 packs lots as arrays, and keeps trades as lines of text too.
VERSION = 2
State = TypeVar("State")


class UnreadableState(ValueError):
    """Stored state that this release cannot open."""


class Packed(ABC):
    """A part of a state that has a stored form of its own."""

    @abstractmethod
    def pack(self) -> object: ...

    @classmethod
    @abstractmethod
    def unpack(cls, packed: object) -> Self:
        """Takes what `pack` gave in any version, decoded with no type. Raises `ValueError` for damage."""

    @abstractmethod
    def of(self, accounts: Container[str]) -> Self:
        """A copy that leaves all other accounts out."""


def _to_stored(model: object) -> object:
    if isinstance(model, Packed):
        return model.pack()
    if isinstance(model, BaseModel | Margin):
        return encode(model)
    raise NotImplementedError(f"{type(model)} cannot be stored")


def _from_stored(kind: type[BaseModel | Margin | Packed], text: Any) -> object:
    if issubclass(kind, Packed):
        return kind.unpack(text)
    fields = msgspec.json.decode(text)
    if issubclass(kind, Margin):
        return Margin(fields["account"], bytes(text))
    return to_event(fields) if issubclass(kind, Event) else kind.model_validate(fields)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_to_stored)


def dump(name: str, state: object) -> bytes:
    body = _ENCODER.encode(state)
    return b"".join((f"{name}/{VERSION}\n".encode(), body, _checksum(body)))


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def load(name: str, kind: type[State], stored: bytes) -> State:
    headers = (f"{name}/{version}\n".encode() for version in range(VERSION, 0, -1))
    if (header := next(filter(stored.startswith, headers), None)) is None:
        found = stored[:40].partition(b"\n")[0].decode(errors="replace")
        raise UnreadableState(
            f"expected stored state {name}/{VERSION}, found {found!r}; "
            "it is damaged, or a later release wrote it and is needed to read it"
        )
    body = memoryview(stored)[len(header) : -4]
    if _checksum(body) != stored[-4:]:
        raise UnreadableState(f"stored state {header.decode().strip()} is damaged: it fails its checksum")
    try:
        return msgspec.msgpack.decode(body, type=kind, dec_hook=_from_stored)
    except msgspec.DecodeError as error:
        raise UnreadableState(f"stored state {header.decode().strip()} is damaged: {error}") from None


def narrowed(state: State, accounts: Container[str] | None) -> State:
    """A shallow copy of a state that leaves all other accounts out, or the state itself for `None`.

    A struct lists in `PER_ACCOUNT` its fields that are keyed by account, or by a tuple that starts with one,
    and in `NESTED` its mappings of structs that have such fields.
    """
    if accounts is not None and isinstance(state, Packed):
        return state.of(accounts)
    if accounts is None or not isinstance(state, msgspec.Struct):
        return state
    changes: dict[str, object] = {}
    for field in state.__struct_fields__:
        value = getattr(state, field)
        if field in getattr(state, "PER_ACCOUNT", ()):
            kept = [key for key in value if (key[0] if isinstance(key, tuple) else key) in accounts]
            changes[field] = set(kept) if isinstance(value, set) else {key: value[key] for key in kept}
        elif field in getattr(state, "NESTED", ()):
            changes[field] = {key: narrowed(each, accounts) for key, each in value.items()}
        else:
            changes[field] = narrowed(value, accounts)
    return msgspec.structs.replace(state, **changes)
