"""Events as a CSV or xlsx table: one a row, under the names of their fields."""

import os
from collections.abc import Collection, Sequence
from datetime import datetime

import msgspec

from schemas.catalog import EVENT_MODELS
from schemas.files.events import SourcedEvent
from schemas.files.table import Columns, Table, column_key, has_columns
from schemas.files.text import UnreadableFile
from schemas.files.times import placed, read_times, read_zones
from schemas.files.values import BadValue, read_dates

# Instruments and parameters have nested fields, which a row cannot hold.
_MODELS = {
    kind: model for (kind, variant), model in EVENT_MODELS.items() if not variant and kind != "parameter_set"
}
_TYPES = {column_key(kind): kind for kind in _MODELS}
_FIELDS = tuple(dict.fromkeys(name for model in _MODELS.values() for name in model.model_fields))
_ZONE = "time_zone"
_NUMBERS = ("quantity", "price", "balance", "rate", "high", "low", "volatility")
_FLAGS = ("confirmed", "accept")
_LOWER_CASE = ("side", "kind", "house")
_UPPER_CASE = ("currency", "base", "quote")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "1", "wahr"), True),
    **dict.fromkeys(("false", "no", "0", "falsch"), False),
}
#: The type of a table that has no column `type`, by the first of these columns that it has.
_TYPE_BY_COLUMN = {"side": "trade", "balance": "collateral", "kind": "price"}


def is_event_table(path: str | os.PathLike[str]) -> bool:
    """By its header. It may still lack a column, which `read_event_table` then names."""
    return os.path.isfile(path) and has_columns(path, [("id", "time"), ("type", "account", "instrument")])


def read_event_table(path: str | os.PathLike[str], encoding: str | None = None) -> list[SourcedEvent]:
    """The rows as events in the wire format, by time; rows of one time keep their order.

    A cell that cannot be read raises `UnreadableFile`. What the cells mean is checked later, event by event.
    """
    with Table(path, ("id", "time"), encoding) as table:
        _check_header(table)
        names = [name for name in _FIELDS if table.has(name)]
        columns = table.read("type", _ZONE, *(name for name in names if name not in _NUMBERS))
        # Read apart, so that an id like 1.5 is no evidence of the decimal mark.
        numbers = table.read(*(name for name in names if name in _NUMBERS))
        cells = {name: _values(numbers if name in _NUMBERS else columns, name) for name in names}
        if "type" not in cells:
            cells["type"] = [_implied_type(table)] * len(columns)
    times = _times(columns)
    cells["time"] = [moment.isoformat() for moment in times]
    return [
        (
            f"{columns.name}:{columns.lines[row]}",
            msgspec.json.encode({name: each[row] for name, each in cells.items() if each[row] is not None}),
        )
        for row in sorted(range(len(times)), key=times.__getitem__)
    ]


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
    if name in _NUMBERS:
        return [None if number is None else f"{number:f}" for number in columns.optional_decimals(name)]
    if name in _FLAGS:
        return columns.optional(name, _flags)
    if name == "type":
        return columns.parsed(name, _types)
    if name == "business_date":
        return columns.optional(name, read_dates)
    if name == "version":
        return [1 if text == "1" else text or None for text in columns.text(name)]
    spelt = str.lower if name in _LOWER_CASE else str.upper if name in _UPPER_CASE else str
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
