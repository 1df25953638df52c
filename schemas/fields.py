"""Field types shared by events and outputs, with the limits on each."""

import re
from datetime import date, datetime, time, timezone
from decimal import Decimal
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)

MAX_WHOLE_DIGITS = 15
MAX_DECIMAL_PLACES = 18
FIRST_YEAR, LAST_YEAR = 2000, 2099  # the span of the holiday calendars

_DECIMAL_PATTERN = r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,3})?"
_DECIMAL = re.compile(_DECIMAL_PATTERN)
_SHORT_DECIMAL = re.compile(rf"-?[0-9]{{1,{MAX_WHOLE_DIGITS}}}(\.[0-9]{{1,{MAX_DECIMAL_PLACES}}})?")
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)", re.ASCII)


class Model(BaseModel):
    """Immutable, and strict about field names: a misspelt field must not fall back to a default."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@lru_cache(maxsize=1 << 12)
def shared_decimal(text: str) -> Decimal:
    """Prices and quantities recur. One object for each saves memory, and is hashed only once."""
    return Decimal(text)


def _exact_decimal(value: object) -> Decimal:
    if type(value) is str and _SHORT_DECIMAL.fullmatch(value):
        return shared_decimal(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise ValueError('must be a decimal number, like "-12.50"')
    text = str(value)
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f'{text[:40]!r} is not a plain decimal; write it like "-12.50"')
    number = Decimal(text)
    whole, _, places = f"{number:f}".lstrip("-").partition(".")
    if len(whole) > MAX_WHOLE_DIGITS:
        raise ValueError(f"has more than {MAX_WHOLE_DIGITS} digits before the point")
    if len(places.rstrip("0")) > MAX_DECIMAL_PLACES:
        raise ValueError(f"has more than {MAX_DECIMAL_PLACES} decimal places")
    return number


def _plain_text(number: Decimal) -> str:
    return f"{number:f}"


def _within_years(day: date) -> None:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")


def parse_time(value: object) -> datetime:
    """An RFC 3339 time, with a fixed offset so that it compares by instant across clock changes."""
    if isinstance(value, str) and _RFC_3339.fullmatch(value):
        moment = datetime.fromisoformat(value.upper())
    elif isinstance(value, datetime) and (offset := value.utcoffset()) is not None:
        moment = value.replace(tzinfo=timezone(offset))
    else:
        raise ValueError("must be an RFC 3339 time with an offset, like 2024-02-06T11:00:00+01:00")
    _within_years(moment)
    return moment


def _parse_day(value: object) -> date:
    day = date.fromisoformat(value) if isinstance(value, str) else value
    if isinstance(day, datetime) or not isinstance(day, date):
        raise ValueError("must be a date, like 2024-02-06")
    _within_years(day)
    return day


def _parse_time_of_day(value: object) -> time:
    clock = time.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(clock, time) or clock.tzinfo is not None:
        raise ValueError("must be a time of day on the house's clock, like 16:00")
    return clock


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name[:60]!r} is not a time zone; write it like Europe/Oslo") from None
    return name


def _positive(number: Decimal) -> Decimal:
    if number <= 0:
        raise ValueError("must be above zero")
    return number


def _not_negative(number: Decimal) -> Decimal:
    if number < 0:
        raise ValueError("must not be negative")
    return number


def _fraction(number: Decimal) -> Decimal:
    if not 0 <= number <= 1:
        raise ValueError("must lie between 0 and 1; write 49% as 0.49")
    return number


_AS_TEXT = PlainSerializer(_plain_text, return_type=str, when_used="json")

Number = Annotated[
    Decimal,
    PlainValidator(_exact_decimal),
    _AS_TEXT,
    WithJsonSchema({"type": ["string", "number"], "pattern": f"^{_DECIMAL_PATTERN}$"}),
]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, AfterValidator(_not_negative)]
Share = Annotated[Number, AfterValidator(_fraction)]
Money = Annotated[Decimal, WithJsonSchema({"type": "string", "pattern": r"^-?[0-9]+\.[0-9]{2}$"})]
Time = Annotated[datetime, BeforeValidator(parse_time)]
Day = Annotated[date, BeforeValidator(_parse_day)]
TimeOfDay = Annotated[time, BeforeValidator(_parse_time_of_day)]
Count = Annotated[int, Field(ge=0, le=10**9, strict=True)]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")]
Currency = Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")]
Zone = Annotated[str, StringConstraints(max_length=60), AfterValidator(_known_zone)]
