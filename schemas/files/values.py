"""Numbers and dates as people spell them. A column has one spelling, which its own values must settle."""

import re
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from typing import Literal

from schemas.fields import MAX_WHOLE_DIGITS

DecimalMark = Literal[".", ","]


class BadValue(ValueError):
    """A cell that cannot be read. `problem` continues a sentence that begins with the cell's text."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(f"{text[:80]!r} {problem}")
        self.text = text
        self.problem = problem


def _number_pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} '\u2019\u00a0\u202f]\d{{3}}){{1,9}}"
    digits = rf"(?:(?:\d{{1,30}}|{grouped})(?:[{mark}]\d{{1,30}})?|[{mark}]\d{{1,30}})"
    return re.compile(rf"[-+\u2212]?{digits}(?:[eE][-+]?\d{{1,2}})?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ",").fullmatch, ",": _number_pattern(",", ".").fullmatch}
_SIGN_AND_GROUPING: dict[str, str | int | None] = {"\u2212": "-", **dict.fromkeys(" '\u2019\u00a0\u202f")}
_TO_PLAIN = {
    ".": str.maketrans(_SIGN_AND_GROUPING | {",": None}),
    ",": str.maketrans(_SIGN_AND_GROUPING | {".": None, ",": "."}),
}


def decimal_marks(texts: Iterable[str]) -> dict[DecimalMark, str]:
    """The decimal marks that the texts prove, each with its first proof. `1,5` proves one; `1,500` none."""
    proofs: dict[DecimalMark, str] = {}
    for text in texts:
        if "." in text or "," in text:
            with_point, with_comma = _NUMBER["."](text), _NUMBER[","](text)
            if bool(with_point) != bool(with_comma):
                proofs.setdefault("." if with_point else ",", text)
    return proofs


def read_decimals(texts: Collection[str], usual_mark: DecimalMark | None = None) -> dict[str, Decimal]:
    """The exact value of each text of one column. `usual_mark` serves where the column proves none."""
    proofs = decimal_marks(texts)
    if len(proofs) > 1:
        first, second = proofs.values()
        raise BadValue(second, f"has another decimal mark than {first!r} above it; use one mark in a column")
    mark = next(iter(proofs), usual_mark)
    is_number, to_plain = _NUMBER[mark or "."], _TO_PLAIN[mark or "."]
    for text in texts:
        if not is_number(text):
            raise BadValue(text, "is not a number; write it like -12.50")
        if mark is None and ("." in text or "," in text):
            whole, fraction = re.split("[.,]", text)
            raise BadValue(
                text,
                "is ambiguous, since its mark may stand for decimals or thousands; "
                f"write {whole}{fraction} or {text}0",
            )
    numbers = {text: Decimal(text.translate(to_plain)) for text in texts}
    for text, number in numbers.items():
        if number and number.adjusted() >= MAX_WHOLE_DIGITS:
            raise BadValue(text, f"has more than {MAX_WHOLE_DIGITS} digits before the point; correct it")
    return numbers


_MONTH_NAMES = (
    "january januar jänner",
    "february februar",
    "march märz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october oktober",
    "november",
    "december dezember",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M|Z| ?[-+]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})", re.ASCII)
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)[-./ ]*(?P<month>[^\W\d]+)[-.,/ ]*(?P<year>\d{4})")
_NAME_THEN_DAY = re.compile(r"(?P<month>[^\W\d]+)[-./ ]+(?P<day>\d\d?)[-,/ ]+(?P<year>\d{4})")
# A column with blanks is often exported as fractions, like 202603.0.
_PERIOD_CODE = re.compile(r"(?P<code>\d{6}(\d\d|[A-Za-z]\w{0,2})?)([.,]0+)?", re.ASCII)
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/.]|(?=\d\d$))(?P<month>\d\d?)", re.ASCII)
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?(?=[-/. ])|[^\W\d]+)[-/. ]*(?P<year>\d{4})")


def read_dates(texts: Collection[str]) -> dict[str, date]:
    """The day of each text of one column; a time of day after it is dropped.

    `03.04.2026` has its day first. In `03/04/2026` the order is the one that the column's other dates prove.
    """
    readings = {text: _readings(text) for text in texts}
    proofs: dict[bool, str] = {}
    for text, (day_first, month_first) in readings.items():
        if day_first is None and month_first is None:
            raise BadValue(text, "is not a date with a four-digit year; write it like 2026-03-31")
        if day_first is None or month_first is None:
            proofs.setdefault(month_first is None, text)
    if len(proofs) > 1:
        first, second = proofs.values()
        raise BadValue(second, f"orders day and month unlike {first!r} above it; write dates like 2026-03-31")
    days = {}
    for text, (day_first, month_first) in readings.items():
        if not proofs and day_first != month_first:
            raise BadValue(text, f"is ambiguous; write {day_first} or {month_first}")
        day = month_first if False in proofs else day_first
        assert day is not None
        days[text] = day
    return days


def read_periods(texts: Collection[str]) -> dict[str, str]:
    """Each text of one column as a SPAN period code: `202603` for a month, `20260331` for a day.

    Codes that are no date, such as `202603W2`, stay as they are.
    """
    periods = {}
    for text in texts:
        if found := _PERIOD_CODE.fullmatch(text):
            periods[text] = found["code"].upper()
        elif found := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
            month = found["month"].lower()
            first_day = _day(found["year"], month if month.isdecimal() else _MONTHS.get(month, 0), 1)
            if first_day is None:
                raise BadValue(text, "is not a month; write it like 202603")
            periods[text] = f"{first_day:%Y%m}"
    days = read_dates([text for text in texts if text not in periods])
    return periods | {text: f"{day:%Y%m%d}" for text, day in days.items()}


def _readings(text: str) -> tuple[date | None, date | None]:
    """The date if days come before months, and the date if months come first."""
    text = _TIME_OF_DAY.sub("", text)
    day = None
    if found := _YEAR_FIRST.fullmatch(text):
        day = _day(*(part for part in found.groups() if part))
    elif found := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = found.groups()
        day = _day(year, second, first)
        if separator != ".":
            return day, _day(year, first, second)
    elif found := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        day = _day(found["year"], _MONTHS.get(found["month"].lower(), 0), found["day"])
    return day, day


def _day(year: str, month: str | int, day: str | int) -> date | None:
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        return None
