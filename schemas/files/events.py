"""Event files: JSON lines, one event a line."""

import os
from collections.abc import Iterator

import msgspec

from schemas.errors import InvalidEvent
from schemas.files.code_pages import REMEDY, STRAY_BYTE
from schemas.files.respelling import respelt
from schemas.files.text import TextFile, UnreadableFile

#: Where an event stands, as `file:line`, and its JSON in UTF-8.
SourcedEvent = tuple[str, bytes]

_CHARACTERS_KEPT = 16_000


def is_event_file(path: str | os.PathLike[str]) -> bool:
    """Whether it is text that begins with a JSON object, or is empty."""
    try:
        with TextFile(path, "utf-8") as file:
            return next((text for _, line in file.lines() if (text := line.strip())), "{").startswith("{")
    except UnreadableFile:
        return False


def events_in(file: TextFile) -> Iterator[SourcedEvent]:
    """Every line that is not blank. A bad one is passed on, to be rejected alone."""
    for number, line in file.lines():
        if not line.isascii() and STRAY_BYTE.search(line):
            yield f"{file.name}:{number}", refusal(None, f"the line is not UTF-8; {REMEDY}", line)
        elif text := line.strip():
            yield f"{file.name}:{number}", _on_the_wire(text)


def _on_the_wire(text: str) -> bytes:
    try:
        return respelt(text.encode(errors="surrogatepass"))
    except InvalidEvent as fault:
        return refusal(fault.field, fault.cause, text)


def refusal(field: str | None, cause: str, text: str) -> bytes:
    """No valid event, so that it ends as a dead letter, which holds the cause and the text."""
    kept = text[:_CHARACTERS_KEPT].encode(errors="surrogateescape").decode(errors="backslashreplace")
    return msgspec.json.encode({"type": "refused", "field": field, "cause": cause, "text": kept})


def read_events(path: str | os.PathLike[str], encoding: str | None = None) -> Iterator[SourcedEvent]:
    """The events of a file, or of standard input for `-`, as a stream. Raises `UnreadableFile`."""
    with TextFile(path, encoding) as file:
        yield from events_in(file)
