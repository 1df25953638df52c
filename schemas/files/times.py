"""Times as people spell them in a table. A time without an offset or a zone is never guessed at."""

import re
from collections.abc import Collection
from datetime import datetime, time, timezone
from zoneinfo import ZoneInfo

from schemas.files.values import BadValue, read_dates

_TIME = re.compile(
    r"(?P<day>.{6,30}?)(?:T|,? +|-)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<offset>Z|UTC|GMT|[-+]\d\d(?::?[0-5]\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_NOT_A_TIME = "is not a date with a time of day; write it like 2024-02-06T11:00:00+01:00"


def read_times(texts: Collection[str]) -> dict[str, datetime]:
    """The time of each text of one column, naive where it has no offset. Days are read as by `read_dates`."""
    parts = {}
    for text in texts:
        if not (found := _TIME.fullmatch(text)):
            raise BadValue(text, _NOT_A_TIME)
        parts[text] = found
    try:
        days = read_dates(dict.fromkeys(found["day"] for found in parts.values()))
    except BadValue as error:
        whole = next(text for text, found in parts.items() if found["day"] == error.text)
        raise BadValue(whole, error.problem) from None
    return {text: datetime.combine(days[found["day"]], _time_of_day(found)) for text, found in parts.items()}


def _time_of_day(found: re.Match[str]) -> time:
    hour, offset = int(found["hour"]), found["offset"] or ""
    if found["half"]:
        if not 1 <= hour <= 12:
            raise BadValue(found[0], _NOT_A_TIME)
        hour = hour % 12 + (12 if found["half"].upper() == "PM" else 0)
    clock = f"{hour:02}:{found['minute']}:{found['second'] or '00'}.{found['fraction'] or '0'}"
    try:
        return time.fromisoformat(clock + ("Z" if offset.isalpha() else offset))
    except ValueError:
        raise BadValue(found[0], _NOT_A_TIME) from None


def read_zones(texts: Collection[str]) -> dict[str, ZoneInfo]:
    """The zone of each name, like `Europe/Berlin`."""
    zones = {}
    for text in texts:
        try:
            zones[text] = ZoneInfo(text[:60])
        except (KeyError, ValueError, OSError):
            raise BadValue(text, "is not a time zone; write it like Europe/Berlin") from None
    return zones


def placed(moment: datetime, zone: ZoneInfo | None) -> datetime:
    """The time with its own offset, or else its zone's. Raises `BadValue` unless that names one instant."""
    if moment.tzinfo:
        return moment
    if zone is None:
        raise BadValue(
            str(moment), "has no offset; add one, like +01:00, or a column time_zone, like Europe/Berlin"
        )
    offset = zone.utcoffset(moment)
    if offset is None or offset != zone.utcoffset(moment.replace(fold=1)):
        raise BadValue(
            str(moment), f"is skipped or repeated when the clocks change in {zone}; add its offset"
        )
    return moment.replace(tzinfo=timezone(offset))
