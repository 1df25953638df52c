"""State as bytes: a header that names format and version, then MessagePack and its CRC-32.

Nothing is pickled.

A field added with a default needs no new version. Any other change does, with a migration from the old one.
"""

import zlib
from collections.abc import Container
from typing import Any, TypeVar

import msgspec
from pydantic import BaseModel

from schemas.codec import encode, to_event
from schemas.events import Event
from schemas.outputs import Margin

VERSION = 1
State = TypeVar("State")


class UnreadableState(ValueError):
    """Stored state that this release cannot open."""


def _model_to_json(model: object) -> bytes:
    if isinstance(model, BaseModel | Margin):
        return encode(model)
    raise NotImplementedError(f"{type(model)} cannot be stored")


def _model_from_json(kind: type[BaseModel | Margin], text: Any) -> BaseModel | Margin:
    fields = msgspec.json.decode(text)
    if issubclass(kind, Margin):
        return Margin(fields["account"], bytes(text))
    return to_event(fields) if issubclass(kind, Event) else kind.model_validate(fields)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_model_to_json)


def dump(name: str, state: object) -> bytes:
    body = _ENCODER.encode(state)
    return b"".join((f"{name}/{VERSION}\n".encode(), body, _checksum(body)))


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def load(name: str, kind: type[State], stored: bytes) -> State:
    header = f"{name}/{VERSION}\n".encode()
    if not stored.startswith(header):
        found = stored[:40].partition(b"\n")[0].decode(errors="replace")
        raise UnreadableState(
            f"expected stored state {name}/{VERSION}, found {found!r}; "
            "it is damaged, or a later release wrote it and is needed to read it"
        )
    body = memoryview(stored)[len(header) : -4]
    if _checksum(body) != stored[-4:]:
        raise UnreadableState(f"stored state {name}/{VERSION} is damaged: it fails its checksum")
    try:
        return msgspec.msgpack.decode(body, type=kind, dec_hook=_model_from_json)
    except msgspec.DecodeError as error:
        raise UnreadableState(f"stored state {name}/{VERSION} is damaged: {error}") from None


def narrowed(state: State, accounts: Container[str] | None) -> State:
    """A shallow copy of a state that leaves all other accounts out, or the state itself for `None`.

    A struct lists in `PER_ACCOUNT` its fields that are keyed by account, or by a tuple that starts with one,
    and in `NESTED` its mappings of structs that have such fields.
    """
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
