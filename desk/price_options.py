"""The options of every command that reads dated prices."""

import sys
from collections.abc import Iterable
from datetime import date
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from desk.exits import CommandError
from desk.terminal import printable

if TYPE_CHECKING:
    from schemas.files.prices import Selection

PANEL = "Reading the prices"


class ChangeKind(StrEnum):
    RELATIVE = "relative"
    ABSOLUTE = "absolute"


class RepeatRule(StrEnum):
    REFUSE = "refuse"
    FIRST = "first"
    LAST = "last"


def _option(flag: str, metavar: str | None, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=PANEL)


PriceFile = Annotated[str, typer.Argument(metavar="FILE", help="Dated prices as CSV, gzip or xlsx.")]
DateColumn = Annotated[str | None, _option("--date-column", "NAME", "Default: date, or the like.")]
PriceColumn = Annotated[str | None, _option("--price-column", "NAME", "Default: price, close, or the like.")]
Where = Annotated[
    list[str] | None, _option("--where", "COLUMN=VALUE", "Only the rows with this value. May be repeated.")
]
Since = Annotated[str | None, _option("--since", "DAY", "Leave out the prices before this day.")]
Until = Annotated[str | None, _option("--until", "DAY", "Leave out the prices after this day.")]
Repeats = Annotated[RepeatRule, _option("--repeats", None, "Which row counts where a day has two prices.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "Of a workbook. Default: the first that fits.")]
Changes = Annotated[
    ChangeKind, _option("--changes", None, "Relative changes need prices above zero, or a shift.")
]
Shift = Annotated[
    str | None, _option("--shift", "AMOUNT", "Added to every price before relative changes are taken.")
]


def selection_of(
    *,
    date_column: str | None = None,
    price_column: str | None = None,
    where: list[str] | None = None,
    since: str | None = None,
    until: str | None = None,
    repeats: RepeatRule = RepeatRule.REFUSE,
    sheet: str | None = None,
    encoding: str | None = None,
) -> "Selection":
    """The options as the reader takes them."""
    from schemas.files.prices import Selection

    first, last = day_of("--since", since), day_of("--until", until)
    if first and last and first > last:
        raise CommandError(f"--since {first} is after --until {last}; swap them")
    filters = tuple(map(_filter, where or ()))
    return Selection(date_column, price_column, filters, first, last, repeats.value, sheet, encoding)


def changes_of(changes: ChangeKind, shift: str | None) -> tuple[Literal["relative", "absolute"], Decimal]:
    """The kind of change, and the shift in the unit of the prices."""
    try:
        amount = Decimal(shift or 0)
    except InvalidOperation:
        amount = Decimal("NaN")
    if not (amount.is_finite() and 0 <= amount < 10**15):
        raise CommandError(f"--shift {shift}: is not a number of zero or more; write it like 50")
    if amount and changes is ChangeKind.ABSOLUTE:
        raise CommandError("--shift does not alter absolute changes; leave out one of the two options")
    return changes.value, amount


def day_of(flag: str, text: str | None) -> date | None:
    """The value of an option that names a day."""
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise CommandError(f"{flag} {text}: is not a day; write it like 2026-03-31") from None


def print_notes(name: str, notes: Iterable[str]) -> None:
    """Tell, on standard error, what was done to a file's rows."""
    for note in notes:
        print(printable(f"note: {name}: {note}"), file=sys.stderr)


def _filter(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise CommandError(f"--where {text}: needs a column and a value; write it like Country=Germany")
    return column.strip(), value.strip()
