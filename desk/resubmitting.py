"""Turning dead letters back into events, under ids that let the duplicate check count each only once."""

from collections.abc import Iterator
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any, Literal

import msgspec
from pydantic import TypeAdapter

from desk.exits import CommandError
from schemas.codec import InvalidEvent, decode_event, encode
from schemas.events import Event
from schemas.fields import Name
from schemas.files.events import read_events
from schemas.outputs import DeadLetter

Kind = Literal["invalid", "refused", "id_in_use", "too_old", "truncated"]

_NAME: TypeAdapter[str] = TypeAdapter(Name)


class Mending(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """A line of an export. `event` is the payload; a string holds one that is not a JSON object."""

    version: Literal[1] = 1
    source: str
    reason: str = ""
    event: msgspec.Raw


def kind_of(letter: DeadLetter) -> Kind:
    """Only an event that a rule `refused` was admitted, and so has used up its id."""
    if letter.truncated:
        return "truncated"
    try:
        event = decode_event(letter.payload.encode())
    except InvalidEvent:
        return "invalid"
    if letter.field == "id" and "was already used for other content" in letter.cause:
        return "id_in_use"
    if letter.field == "time" and "so this may be a repeat" in letter.cause:
        return "too_old"
    # The engine writes a payload in its own spelling. Any other was invalid to an earlier release.
    return "refused" if encode(event).decode() == letter.payload else "invalid"


def exported(letter: DeadLetter) -> bytes:
    """The letter as one line, with its numbers spelt as they came."""
    is_object = _fields(letter) is not None
    payload = letter.payload.encode()
    event = msgspec.json.format(payload, indent=-1) if is_object else msgspec.json.encode(letter.payload)
    return msgspec.json.encode(Mending(source=letter.source, reason=letter.reason, event=msgspec.Raw(event)))


def read_mended(path: Path, encoding: str | None) -> Iterator[tuple[str, str, bytes]]:
    """Each line's place in the file, the source of its letter, and the event."""
    for place, line in read_events(path, encoding):
        try:
            mending = msgspec.json.decode(line, type=Mending)
            raw = bytes(mending.event)
            if raw.startswith(b'"'):
                raw = msgspec.json.decode(raw, type=str).encode()
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise CommandError(f"{place}: {error}. Mend a file from --export, one letter a line") from None
        yield place, mending.source, raw


def resubmission(letter: DeadLetter, raw: bytes) -> Event:
    """The event to send, given a letter's payload or a mended one. Raises `InvalidEvent` if none may go.

    The id depends on the old id alone, so a second resubmission is a repeat or is rejected.
    """
    kind = kind_of(letter)
    if kind == "truncated":
        raise InvalidEvent(None, "only the start of its payload was kept; use `margin send` on the original")
    event, old_id = decode_event(raw), _id_of(letter)
    if kind == "id_in_use":
        if event.id == old_id:
            raise InvalidEvent(
                "id", "belongs to an earlier event; if this is another, export it and give it a new id"
            )
        return event
    if old_id is not None and event.id != old_id:
        raise InvalidEvent("id", f"must stay {old_id!r}, so that the event cannot count twice")
    if kind == "too_old" and event.time == decode_event(letter.payload.encode()).time:
        raise InvalidEvent(
            "time", "is too old to tell a repeat; if it is none, export it and give it the present time"
        )
    return event.model_copy(update={"id": _next_id(event.id)}) if kind == "refused" else event


def _next_id(used: str) -> str:
    try:
        return _NAME.validate_python(f"{used}~resubmitted")
    except ValueError:  # too long
        return f"{blake2b(used.encode(), digest_size=16).hexdigest()}~resubmitted"


def _fields(letter: DeadLetter) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        return msgspec.json.decode(letter.payload, type=dict[str, Any])
    return None


def _id_of(letter: DeadLetter) -> str | None:
    with suppress(ValueError):
        return _NAME.validate_python((_fields(letter) or {}).get("id"))
    return None
