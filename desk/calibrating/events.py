"""Calibrated figures as `parameters` events.

An event replaces the whole of its subject, so the fields that are not calibrated are carried over.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.exits import CommandError
from desk.terminal import counted, printable

if TYPE_CHECKING:
    from schemas.events import Event

PANEL = "Writing events"
_ENVELOPE = {"type", "version", "id", "time"}


@dataclass(frozen=True)
class Setting:
    """New values for some fields of a subject. `needs` names the fields that it must have already."""

    name: str
    subject: Mapping[str, object]
    values: Mapping[str, object]
    needs: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " ".join(map(str, (self.name, *self.subject.values())))


@dataclass(frozen=True)
class Writing:
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file for the events.", rich_help_panel=PANEL)
    ] = None
    current: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The parameters in force, as JSON lines. Their other fields are kept. May be repeated.",
            rich_help_panel=PANEL,
        ),
    ] = None
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="When they apply. Default: now.", rich_help_panel=PANEL),
    ] = None

    def write(self, settings: Sequence[Setting], subject_options: str) -> None:
        """All events are checked before the file is made."""
        from schemas.codec import encode

        if not settings and not self.events:
            return
        if not settings or not self.events:
            raise CommandError(f"to write events, give both --events FILE and a subject: {subject_options}")
        moment = self._moment()
        in_force = _parameters_until(self.current or (), moment)
        lines = [encode(_event(setting, in_force, moment)) + b"\n" for setting in settings]
        try:
            with self.events.open("xb") as file:
                file.writelines(lines)
        except FileExistsError:
            raise CommandError(f"--events {self.events}: exists already; name a new file") from None
        print(printable(f"Wrote {counted(len(lines), 'event')} to {self.events}."), file=sys.stderr)

    def _moment(self) -> datetime:
        from schemas.fields import parse_time

        try:
            return datetime.now(UTC) if self.time is None else parse_time(self.time)
        except ValueError as error:
            raise CommandError(f"--time {self.time}: {error}") from None


def _parameters_until(paths: Sequence[Path], moment: datetime) -> list[dict[str, Any]]:
    """The files' `parameters` events up to that moment, latest first."""
    from schemas.codec import decode_event
    from schemas.errors import InvalidEvent

    found = []
    for path in paths:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not (text := line.removeprefix(b"\xef\xbb\xbf").strip()):
                    continue
                try:
                    event = decode_event(text)
                except InvalidEvent as error:
                    raise CommandError(f"{path}:{number}: {error}; --current takes JSON lines") from None
                if event.type == "parameters" and event.time <= moment:
                    found.append(event)
    found.sort(key=lambda event: event.time)
    return [event.model_dump(mode="json", exclude=_ENVELOPE) for event in reversed(found)]


def _event(setting: Setting, in_force: list[dict[str, Any]], moment: datetime) -> "Event":
    from schemas.codec import to_event
    from schemas.errors import InvalidEvent

    subject = {"name": setting.name, **setting.subject}
    kept = next((fields for fields in in_force if subject.items() <= fields.items()), {})
    if missing := [name for name in setting.needs if kept.get(name) is None]:
        raise CommandError(
            f"{setting}: its {' and '.join(missing)} must be known; give --current a file that has set it"
        )
    fields = {"type": "parameters", "time": moment.isoformat(), **kept, **subject, **setting.values}
    event_id = f"calibrated-{sha256(repr(sorted(fields.items())).encode()).hexdigest()[:20]}"
    try:
        event = to_event(fields | {"id": event_id})
    except InvalidEvent as error:
        raise CommandError(f"{setting}: the engine would refuse this event: {error}") from None
    if reset := [name for name in type(event).model_fields if name not in {*fields, *_ENVELOPE}]:
        note = f"note: {setting}: the event resets {', '.join(reset)}; to keep what is set, give --current"
        print(printable(note), file=sys.stderr)
    return event
