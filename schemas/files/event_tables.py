"""Events as a CSV or xlsx table: one a row, under the names of their fields."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime

import msgspec

from schemas.catalog import EVENT_MODELS
from schemas.files.events import SourcedEvent
from schemas.files.respelling import LOWER_CASE, NUMBERS, UPPER_CASE
from schemas.files.table import Columns, NoSuchTable, Table, column_key, has_columns
from schemas.files.text import UnreadableFile
from schemas.files.times import placed, read_times, read_zones
from schemas.files.values import BadValue, read_dates

# Instruments and parameters have nested fields, which a row cannot hold.
_MODELS = {
    kind: model for (kind, variant), model in EVENT_MODELS.items() if not variant and kind != "parameter_set"
}
_TYPES = {column_key(kind): kind for kind in _MODELS}
_FIELDS = tuple(dict.fromkeys(name for model in _MODELS.values() for name in model.model_fields))
_REQUIRED = ("id", "time")
_MARKS = (_REQUIRED, ("type", "account", "instrument", "rate"))
_ZONE = "time_zone"
_FLAGS = ("confirmed", "accept")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "1", "wahr"), True),
    **dict.fromkeys(("false", "no", "0", "falsch"), False),
}
#: The type of a table that has no column `type`, by the first of these columns that it has.
_TYPE_BY_COLUMN = {"side": "trade", "balance": "collateral", "kind": "price"}


def is_event_table(path: str | os.PathLike[str]) -> bool:
    """By its header. It may still lack a column, which `read_event_table` then names."""
    return os.path.isfile(path) and has_columns(path, _MARKS)


def read_event_table(path: str | os.PathLike[str], encoding: str | None = None) -> list[SourcedEvent]:
    """The rows of every sheet as events in the wire format, by time; rows of one time keep their order.

    A cell that cannot be read raises `UnreadableFile`. What the cells mean is checked later, event by event.
    """
    timed = []
    for sheet in _sheets(path):
        with Table(path, _REQUIRED, encoding, sheet=sheet) as table:
            timed += _timed_events(table)
    return [event for _, event in sorted(timed, key=lambda each: each[0])]


def _sheets(path: str | os.PathLike[str]) -> Sequence[str | None]:
    """Those that hold events; None stands for the whole file."""
    with Table(path, glance=True) as table:
        sheets, found = table.sheets, []
    for sheet in sheets if len(sheets) > 1 else ():
        with suppress(NoSuchTable), Table(path, _MARKS, sheet=sheet):
            found.append(sheet)
    return found or [None]


def _timed_events(table: Table) -> list[tuple[datetime, SourcedEvent]]:
    _check_header(table)
    names = [name for name in _FIELDS if table.has(name)]
    columns = table.read(_ZONE, *(name for name in names if name not in NUMBERS))
    # Read apart, so that an id like 1.5 is no evidence of the decimal mark.
    numbers = table.read(*(name for name in names if name in NUMBERS))
    cells = {name: _values(numbers if name in NUMBERS else columns, name) for name in names}
    if "type" not in cells:
        cells["type"] = [_implied_type(table)] * len(columns)
    times, events = _times(columns), []
    cells["time"] = [moment.isoformat() for moment in times]
    for row, line in enumerate(columns.lines):
        fields = {name: column[row] for name, column in cells.items() if column[row] is not None}
        events.append((times[row], (f"{columns.name}:{line}", msgspec.json.encode(fields))))
    return events


def _check_header(table: Table) -> None:
    """A misspelt column must not leave its field to a default."""
    known = {"", *map(column_key, (*_FIELDS, _ZONE))}
    for label in table.header:
        if column_key(label) not in known:
            raise UnreadableFile(
                f"{table.name}:{table.header_line}: column {label[:60]!r} is not a field of an event; "
                "remove it, or name it as in docs/events.md"
            )


def _implied_type(table: Table) -> str:
    for column, kind in _TYPE_BY_COLUMN.items():
        if table.has(column):
            return kind
    raise UnreadableFile(
        f"{table.name}:{table.header_line}: the type of the events is not evident; "
        "add a column type, or side for trades, kind for prices or balance for collateral"
    )


def _values(columns: Columns, name: str) -> Sequence[object]:
    """A column as JSON values, with None for a blank cell."""
    if name in NUMBERS:
        return [None if number is None else f"{number:f}" for number in columns.optional_decimals(name)]
    if name in _FLAGS:
        return columns.optional(name, _flags)
    if name == "type":
        return columns.parsed(name, _types)
    if name == "business_date":
        return columns.optional(name, read_dates)
    if name == "version":
        return [1 if text == "1" else text or None for text in columns.text(name)]
    spelt = str.lower if name in LOWER_CASE else str.upper if name in UPPER_CASE else str
    return [spelt(text) or None for text in columns.text(name)]


def _times(columns: Columns) -> list[datetime]:
    moments, zones = columns.parsed("time", read_times), columns.optional(_ZONE, read_zones)
    for index, zone in enumerate(zones):
        try:
            moments[index] = placed(moments[index], zone)
        except BadValue as error:
            raise columns.error(index, f"time {error}") from None
    return moments


def _flags(texts: Collection[str]) -> dict[str, bool]:
    for text in texts:
        if text.lower() not in _TRUTH:
            raise BadValue(text, "is neither true nor false; write one of them")
    return {text: _TRUTH[text.lower()] for text in texts}


def _types(texts: Collection[str]) -> dict[str, str]:
    for text in texts:
        if column_key(text) not in _TYPES:
            raise BadValue(text, f"cannot stand in a table; use JSON lines, or {', '.join(sorted(_MODELS))}")
    return {text: _TYPES[column_key(text)] for text in texts}
