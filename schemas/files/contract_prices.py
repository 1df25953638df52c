"""Dated prices of many contracts in one table, each known by its delivery period."""

import os
import re
from calendar import monthrange
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta

from schemas.files.prices import PriceRows, PriceSeries, Selection, gap_notes, read_price_rows, series_of
from schemas.files.table import Table, column_key
from schemas.files.text import UnreadableFile
from schemas.files.values import BadValue, read_periods

#: The first and the last day of delivery.
Period = tuple[date, date]

_START_NAMES = ("delivery start", "delivery from", "start")
_END_NAMES = ("delivery end", "delivery to", "end")
_PERIOD_NAMES = ("delivery", "delivery period", "period", "delivery month")
_GROUP_NAME = "risk_group"
_YEAR_PART = re.compile(r"(?P<year>\d{4})(?:[- ]?(?P<unit>[QW])(?P<number>\d\d?))?", re.ASCII)
_PART_YEAR = re.compile(r"(?:CAL|(?P<unit>[QW])(?P<number>\d\d?))[-/ ](?P<year>\d{4})", re.ASCII)
_NOT_A_PERIOD = "is not a delivery period; write it like 2026-03, 2026-Q2, 2026-W14, 2026 or 2026-03-31"


@dataclass(frozen=True)
class ContractColumns:
    """Columns that are not named here are found by their usual names."""

    #: One column of periods, or the two of their first and last days.
    delivery: tuple[str, ...] = ()
    group: str | None = None


@dataclass(frozen=True)
class ContractPrices:
    """The contracts of one risk group."""

    name: str
    contracts: dict[Period, PriceSeries]
    notes: tuple[str, ...] = ()

    @property
    def days(self) -> list[date]:
        """Those on which any contract has a price, oldest first."""
        return sorted({day for series in self.contracts.values() for day in series.days})


def read_contract_prices(
    path: str | os.PathLike[str], risk_group: str, selection: Selection, named: ContractColumns
) -> ContractPrices:
    """A table with a column of risk groups gives that group's rows only. Raises `UnreadableFile`."""
    if named.group or _has_groups(path, selection):
        selection = replace(selection, where=(*selection.where, (named.group or _GROUP_NAME, risk_group)))
    rows = read_price_rows(path, selection)
    indexes: dict[Period, list[int]] = {}
    for index, period in enumerate(_periods(rows, named.delivery)):
        indexes.setdefault(period, []).append(index)
    contracts = {
        (start, end): series_of(rows, indexes[start, end], f"{start}..{end}", selection.repeats)
        for start, end in sorted(indexes)
    }
    told = Counter(note for series in contracts.values() for note in series.notes)
    notes = [f"In {count} of {len(contracts)} contracts: {note}" for note, count in told.items()]
    gaps = gap_notes(sorted(set(rows.days)))
    return ContractPrices(rows.columns.name, contracts, (*rows.notes, *notes, *gaps))


def read_delivery_periods(texts: Collection[str]) -> dict[str, Period]:
    """Each text as a year, quarter, month, ISO week or day."""
    periods = {}
    try:
        for text in texts:
            if found := _YEAR_PART.fullmatch(text.upper()) or _PART_YEAR.fullmatch(text.upper()):
                periods[text] = _part_of_year(int(found["year"]), found["unit"], int(found["number"] or 0))
    except (ValueError, OverflowError):
        raise BadValue(text, _NOT_A_PERIOD) from None
    for text, code in _period_codes([text for text in texts if text not in periods]).items():
        try:
            periods[text] = _month_or_day(code)
        except ValueError:
            raise BadValue(text, _NOT_A_PERIOD) from None
    return periods


def _period_codes(texts: Collection[str]) -> dict[str, str]:
    try:
        return read_periods(texts)
    except BadValue as error:
        raise BadValue(error.text, _NOT_A_PERIOD if "is not" in error.problem else error.problem) from None


def _part_of_year(year: int, unit: str | None, number: int) -> Period:
    if unit == "W":
        monday = date.fromisocalendar(year, number, 1)
        return monday, monday + timedelta(days=6)
    return _months(year, 3 * number - 2, 3 * number) if unit == "Q" else _months(year, 1, 12)


def _month_or_day(code: str) -> Period:
    year, month, rest = int(code[:4]), int(code[4:6]), code[6:]
    return (date(year, month, int(rest)),) * 2 if rest else _months(year, month, month)


def _months(year: int, first: int, last: int) -> Period:
    return date(year, first, 1), date(year, last, monthrange(year, last)[1])


def _has_groups(path: str | os.PathLike[str], selection: Selection) -> bool:
    with suppress(UnreadableFile), Table(path, [_GROUP_NAME], selection.encoding, sheet=selection.sheet):
        return True
    return False


def _periods(rows: PriceRows, named: tuple[str, ...]) -> list[Period]:
    spelt = {column_key(name): name for name in rows.others}
    usual = [*zip(_START_NAMES, _END_NAMES, strict=True), *zip(_PERIOD_NAMES)]
    for names in [named] if named else usual:
        if all(column_key(name) in spelt for name in names):
            return _periods_in(rows, [spelt[column_key(name)] for name in names])
    raise UnreadableFile(
        f"{rows.columns.name}: found no column {' and '.join(named) or 'of delivery periods'}; add "
        "delivery (like 2026-03), or delivery_start and delivery_end, or name yours with --delivery-column"
    )


def _periods_in(rows: PriceRows, names: list[str]) -> list[Period]:
    if len(names) == 1:
        return rows.columns.parsed(names[0], read_delivery_periods)
    periods = list(zip(rows.columns.dates(names[0]), rows.columns.dates(names[1]), strict=True))
    for index, (start, end) in enumerate(periods):
        if end < start:
            raise rows.columns.error(index, f"delivery ends on {end}, before its start on {start}; swap them")
    return periods
