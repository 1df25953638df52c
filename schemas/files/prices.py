"""Dated prices from a table. Whatever is left out, merged or reordered is told in the series' notes."""

import os
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Literal

import numpy as np

from schemas.files.table import Columns, Table, column_key
from schemas.files.text import UnreadableFile
from schemas.files.values import read_dates

Repeats = Literal["refuse", "first", "last"]

_DATE_NAMES = ("date", "trade date", "trading date", "trading day", "business date", "day", "datum")
_PRICE_NAMES = ("price", "settlement price", "settlement", "settle", "close", "last", "value", "preis")
_NO_PRICE = frozenset({"", "-", ".", "na", "n/a", "#n/a", "nan", "null"})
#: Holidays close a market for up to this many weekdays in a row; more is a gap.
_LONGEST_HOLIDAY = 2
_EXAMPLES = 3


@dataclass(frozen=True)
class Selection:
    """Which columns and rows of a table are meant. A column that is not named is found by its usual names."""

    date_column: str | None = None
    price_column: str | None = None
    #: Pairs of column and value. A row must match, in any letter case, one value of each column named.
    where: tuple[tuple[str, str], ...] = ()
    since: date | None = None
    until: date | None = None
    #: Which row counts, in the order of the file, where a day has different prices.
    repeats: Repeats = "refuse"
    sheet: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class PriceSeries:
    """One price a day, oldest first. Prices may be zero or negative."""

    name: str
    days: tuple[date, ...]
    prices: tuple[Decimal, ...]
    #: Sentences for the user, on blank prices, repeated dates, order and gaps.
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.days)


@dataclass(frozen=True)
class PriceRows:
    """The selected rows of a table, in the order of the file, with all its columns."""

    columns: Columns
    date_column: str
    price_column: str
    #: The other columns, as the header spells them.
    others: tuple[str, ...]
    days: list[date]
    prices: list[Decimal]
    notes: tuple[str, ...]


def read_prices(path: str | os.PathLike[str], selection: Selection | None = None) -> PriceSeries:
    """The one series of a table. Raises `UnreadableFile`."""
    selection = selection or Selection()
    rows = read_price_rows(path, selection)
    series = series_of(rows, range(len(rows.days)), rows.columns.name, selection.repeats)
    return replace(series, notes=(*rows.notes, *series.notes, *gap_notes(series.days)))


def read_price_rows(path: str | os.PathLike[str], selection: Selection) -> PriceRows:
    """The rows that the selection means and that have a price, for tables with several series."""
    dates = selection.date_column or _DATE_NAMES
    required = [dates, *filter(None, [selection.price_column]), *(name for name, _ in selection.where)]
    with Table(path, required, selection.encoding, sheet=selection.sheet) as table:
        date_column = _spelt(table, dates)
        price_column = _price_column(table, selection.price_column, date_column)
        keys = [column_key(name) for name in table.header]
        names = [name for name, key in zip(table.header, keys, strict=True) if key and keys.count(key) == 1]
        wanted: dict[str, set[str]] = {}
        for name, value in selection.where:
            wanted.setdefault(_spelt(table, name), set()).add(value)
        whole = table.read(*names)
        notes = [f"Only one of the {len(table.sheets)} sheets is read."] if len(table.sheets) > 1 else []
    columns = whole
    for name, values in wanted.items():
        columns = _matching(columns, name, values)
    day_of = _days(whole, columns, date_column, price_column)
    columns = _within(columns, date_column, day_of, selection)
    columns, blank = _priced(columns, price_column)
    if not columns:
        raise UnreadableFile(f"{whole.name}: no selected row has a price; check the file and the options")
    if blank:
        notes.append(f"{_counted(blank, 'row')} without a price left out: line {_some(blank)}.")
    others = tuple(name for name in names if name not in (date_column, price_column))
    days = columns.parsed(date_column, lambda _: day_of)
    prices = columns.decimals(price_column)
    return PriceRows(columns, date_column, price_column, others, days, prices, tuple(notes))


def series_of(rows: PriceRows, indexes: Sequence[int], name: str, repeats: Repeats) -> PriceSeries:
    """These rows as one series, with notes on their repeats and order."""
    kept: dict[date, int] = {}
    same, different = [], []
    for index in indexes:
        day = rows.days[index]
        earlier = kept.setdefault(day, index)
        if earlier == index:
            continue
        if rows.prices[earlier] == rows.prices[index]:
            same.append(day)
        elif repeats == "refuse":
            raise _two_prices(rows, earlier, index)
        else:
            different.append(day)
            kept[day] = index if repeats == "last" else earlier
    days = sorted(kept)
    notes = []
    if same:
        notes.append(f"{_counted(same, 'row')} with a repeated date and price counted once: {_some(same)}.")
    if different:
        notes.append(f"{_counted(different, 'repeated date')} given the {repeats} price: {_some(different)}.")
    if days != list(kept):
        order = "newest first" if days[::-1] == list(kept) else "out of order"
        notes.append(f"The rows are {order}, and were sorted by date.")
    prices = tuple(rows.prices[kept[day]] for day in days)
    return PriceSeries(name, tuple(days), prices, tuple(notes))


def _spelt(table: Table, column: str | tuple[str, ...]) -> str:
    index = table.index(column)
    assert index is not None
    return table.header[index]


def _price_column(table: Table, chosen: str | None, date_column: str) -> str:
    """By a usual name; else the one column with `price` in its name; else the only one beside the date."""
    if table.has(chosen or _PRICE_NAMES):
        return _spelt(table, chosen or _PRICE_NAMES)
    others = [name for name in table.header if column_key(name) and name != date_column]
    candidates = [name for name in others if "price" in column_key(name)] or others
    if len(candidates) != 1:
        raise UnreadableFile(
            f"{table.name}:{table.header_line}: cannot tell which column holds the price; "
            f"name it with --price-column. Beside the date there are: {_some(candidates, 12) or 'none'}"
        )
    return _spelt(table, candidates[0])


def _matching(columns: Columns, name: str, values: set[str]) -> Columns:
    cells = columns.text(name)
    present = {cell.casefold() for cell in set(cells)}
    for value in sorted(values):
        if value.casefold() not in present:
            raise UnreadableFile(
                f"{columns.name}: no row has {name} {value!r}; "
                f"choose among: {_some(sorted(set(cells) - {''}), 40) or 'none'}"
            )
    folded = {value.casefold() for value in values}
    return columns.select([index for index, cell in enumerate(cells) if cell.casefold() in folded])


def _days(whole: Columns, selected: Columns, date_column: str, price_column: str) -> dict[str, date]:
    """The day of each date beside a price. Rows not selected may still show the order of day and month."""

    def of(columns: Columns) -> dict[str, date]:
        priced, _ = _priced(columns, price_column)
        return dict(zip(priced.text(date_column), priced.parsed(date_column, read_dates), strict=True))

    try:
        return of(whole)
    except UnreadableFile:
        return of(selected)


def _within(columns: Columns, date_column: str, day_of: dict[str, date], selection: Selection) -> Columns:
    first, last = selection.since or date.min, selection.until or date.max
    texts = columns.text(date_column)
    return columns.select([row for row, text in enumerate(texts) if first <= day_of.get(text, first) <= last])


def _priced(columns: Columns, price_column: str) -> tuple[Columns, list[int]]:
    """The rows with a price, and the lines of the others."""
    blank = [cell.casefold() in _NO_PRICE for cell in columns.text(price_column)]
    lines = [line for line, is_blank in zip(columns.lines, blank, strict=True) if is_blank]
    return columns.select([index for index, is_blank in enumerate(blank) if not is_blank]), lines


def _two_prices(rows: PriceRows, earlier: int, later: int) -> UnreadableFile:
    """Suggests a filter on the column with the fewest values that tells the two rows apart."""
    text = rows.columns.text
    telling = [name for name in rows.others if text(name)[earlier] != text(name)[later]]
    remedy = "keep one row"
    if telling:
        name = min(telling, key=lambda name: len(set(text(name))))
        value = max(text(name)[earlier], text(name)[later], key=text(name).count)
        remedy = f"choose one series, as with --where {shlex.quote(f'{name}={value}')}"
    return rows.columns.error(
        later,
        f"{rows.days[later]} has the price {rows.prices[later]} here and {rows.prices[earlier]} in line "
        f"{rows.columns.lines[earlier]}; {remedy}, or give --repeats first or last",
    )


def gap_notes(days: Sequence[date]) -> list[str]:
    """In a series that has prices at weekends, any missing day is a gap."""
    pairs = [(before, after) for before, after in pairwise(days) if (after - before).days > 1]
    if sum(day.weekday() > 4 for day in days) * 5 < len(days):
        pairs = [pair for pair in pairs if np.busday_count(*pair) - 1 > _LONGEST_HOLIDAY]
    if not pairs:
        return []
    before, after = max(pairs, key=lambda pair: pair[1] - pair[0])
    return [
        f"{_counted(pairs, 'gap')}, the longest from {before} to {after}. "
        "Nothing is filled in: a change across a gap counts as one day's."
    ]


def _counted(things: Collection[object], noun: str) -> str:
    return f"{len(things):,} {noun}{'' if len(things) == 1 else 's'}"


def _some(things: Sequence[object], count: int = _EXAMPLES) -> str:
    return ", ".join(str(thing)[:60] for thing in things[:count]) + (", ..." if len(things) > count else "")
