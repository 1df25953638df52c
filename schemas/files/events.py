"""Event files: JSON lines, one event a line."""

import os
from collections.abc import Iterator

from schemas.files.text import TextFile, UnreadableFile

#: Where an event stands, as `file:line`, and its JSON in UTF-8.
SourcedEvent = tuple[str, bytes]


def is_event_file(path: str | os.PathLike[str]) -> bool:
    """Whether it is text that begins with a JSON object, or is empty."""
    try:
        with TextFile(path) as file:
            return next(events_in(file), ("", b"{"))[1].startswith(b"{")
    except UnreadableFile:
        return False


def events_in(file: TextFile) -> Iterator[SourcedEvent]:
    """Every line that is not blank. Lines are not validated here, so a bad one stops no other."""
    for number, line in file.lines():
        if text := line.strip():
            yield f"{file.name}:{number}", text.encode(errors="surrogateescape")


def read_events(path: str | os.PathLike[str], encoding: str | None = None) -> Iterator[SourcedEvent]:
    """The events of a file, or of standard input for `-`, as a stream. Raises `UnreadableFile`."""
    with TextFile(path, encoding) as file:
        yield from events_in(file)
