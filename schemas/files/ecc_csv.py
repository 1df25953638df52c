"""ECC's scan-range and inter-commodity CSV files."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from schemas.files.table import Columns, Table, has_columns
from schemas.files.text import UnreadableFile, display_name
from schemas.files.values import BadValue, DecimalMark
from schemas.range_table import CREDIT_UNITS, Range, RangeTable

FilePath = str | os.PathLike[str]
Progress = Callable[[int, int], None]
Ints = NDArray[np.int64]

_CONTRACT = ("Product_ID", "Expiry_Year", "Expiry_Month")
_RANGE_COLUMNS = (*_CONTRACT, "ClearingCurrency", "PriceScanRange", "Volscanrange")
_LEGS = tuple((f"CombinedCommodity{leg}", f"ExpiryYear{leg}", f"ExpiryMonth{leg}") for leg in "AB")
_SPREAD_COLUMNS = ("SpreadID", *_LEGS[0], *_LEGS[1], "Credit")
# One column tells the kind, so that a file that lacks another is told which.
_RANGE_MARK, _SPREAD_MARK = ["PriceScanRange"], ["CombinedCommodityA"]
_WHOLE = re.compile(r"([0-9]{1,15})(?:[.,]0{1,2})?|([0-9]{1,3}(?:[., '\u00a0\u202f][0-9]{3}){1,4})")


def is_range_file(path: FilePath) -> bool:
    """Whether it has the header of either file."""
    return os.path.isfile(path) and (has_columns(path, _RANGE_MARK) or has_columns(path, _SPREAD_MARK))


def read_range_table(
    paths: Sequence[FilePath], progress: Progress | None = None, encoding: str | None = None
) -> RangeTable:
    """Either file or both, in any order. All or nothing: `UnreadableFile` names file, line and cause."""
    if not paths:
        raise UnreadableFile("no parameter file was given; name a SPAN file, or ECC's CSV files")
    kinds = [_kind(path) for path in paths]
    sizes = [os.path.getsize(path) for path in paths]
    result = RangeTable()
    for index, (path, kind) in enumerate(zip(paths, kinds, strict=True)):
        if kind in kinds[:index]:
            raise UnreadableFile(f"{display_name(path)}: is a second file of its kind; give one day's files")
        report = partial(_report, progress, sum(sizes[:index]), sum(sizes))
        with Table(path, kind, encoding) as table:
            columns = table.read(*kind, progress=report)
            if not columns:
                raise UnreadableFile(f"{table.name}:{table.header_line}: no rows follow; download it again")
        if kind == _RANGE_COLUMNS:
            result.ranges = _ranges(columns)
        else:
            result.commodities, result.spreads = _spreads(columns)
        report(sizes[index], sizes[index])
    return result


def _report(progress: Progress | None, before: int, total: int, done: int, _size: int) -> None:
    if progress:
        progress(before + done, total)


def _kind(path: FilePath) -> tuple[str, ...]:
    if has_columns(path, _RANGE_MARK):
        return _RANGE_COLUMNS
    if has_columns(path, _SPREAD_MARK):
        return _SPREAD_COLUMNS
    with Table(path, glance=True) as table:  # which says why, if the file cannot be read at all
        raise UnreadableFile(
            f"{table.name}: is no parameter file; give SPAN XML, or ECC's scan ranges (with a column "
            f"{_RANGE_MARK[0]}) or inter-commodity spreads (with a column {_SPREAD_MARK[0]})"
        )


def _ranges(columns: Columns) -> dict[str, Range]:
    """ECC writes these with decimal commas, which decides a column that has only numbers like `7.060`."""
    places: dict[str, int] = {}
    contracts = _contracts(columns, _CONTRACT, places).tolist()
    names = list(places)
    currencies = columns.parsed("ClearingCurrency", _currencies)
    prices = columns.decimals("PriceScanRange", ",")
    volatilities = columns.optional("Volscanrange", partial(_shares, columns, ","))
    ranges: dict[str, Range] = {}
    for index, found in enumerate(map(Range, currencies, prices, volatilities)):
        name = names[contracts[index]]
        if found.price < 0:
            raise columns.error(index, f"PriceScanRange {found.price} is below zero; correct it")
        if ranges.setdefault(name, found) != found:
            raise columns.error(index, f"{name} has other ranges further up; keep one of the rows")
    return ranges


def _spreads(columns: Columns) -> tuple[list[str], bytes]:
    places: dict[str, int] = {}
    one, other = (_contracts(columns, leg, places) for leg in _LEGS)
    if (one == other).any():
        raise columns.error(int((one == other).argmax()), "both legs are the same contract; remove the row")
    credits = columns.parsed("Credit", partial(_credits, columns))
    priorities = columns.parsed("SpreadID", partial(_whole_numbers, range(10**15)))
    return list(places), np.column_stack((one, other, credits, priorities)).astype("<i8").tobytes()


def _contracts(columns: Columns, names: tuple[str, str, str], places: dict[str, int]) -> Ints:
    """Each row's contract as a place in `places`, which gains the names that are new to it."""
    codes: list[str] = []

    def number_codes(texts: Collection[str]) -> dict[str, int]:
        codes.extend(texts)
        return {code: number for number, code in enumerate(codes)}

    products = np.array(columns.parsed(names[0], number_codes), np.int64)
    years = np.array(columns.parsed(names[1], partial(_whole_numbers, range(1900, 10_000))), np.int64)
    months = np.array(columns.parsed(names[2], partial(_whole_numbers, range(1, 13))), np.int64)
    keys, rows = np.unique(products * 10**6 + years * 100 + months, return_inverse=True)
    found = [f"{codes[key // 10**6].upper()}-{key // 100 % 10_000}-{key % 100:02}" for key in keys.tolist()]
    return np.array([places.setdefault(name, len(places)) for name in found], np.int64)[rows]


def _whole_numbers(allowed: range, texts: Collection[str]) -> dict[str, int]:
    numbers = {}
    for text in texts:
        if text.isascii() and text.isdigit() and len(text) <= 15:
            number = int(text)
        else:  # as a spreadsheet writes it: 9.0, or 1,200
            match = _WHOLE.fullmatch(text)
            number = int(match[1] or re.sub(r"\D", "", match[2])) if match else -1
        if number not in allowed:
            raise BadValue(text, f"is not a whole number from {allowed[0]} to {allowed[-1]}; correct it")
        numbers[text] = number
    return numbers


def _currencies(texts: Collection[str]) -> dict[str, str]:
    for text in texts:
        if not re.fullmatch("[A-Za-z]{3}", text):
            raise BadValue(text, "is not a currency; write its code, like EUR")
    return {text: text.upper() for text in texts}


def _shares(columns: Columns, usual_mark: DecimalMark, texts: Collection[str]) -> dict[str, Decimal]:
    shares = columns.read_decimals(texts, usual_mark)
    for text, share in shares.items():
        if not 0 <= share <= 1:
            raise BadValue(text, "is not from 0 to 1; write 66% as 0.66")
    return shares


def _credits(columns: Columns, texts: Collection[str]) -> dict[str, int]:
    credits = {}
    for text, share in _shares(columns, ".", texts).items():
        numerator, denominator = share.as_integer_ratio()
        credits[text], rest = divmod(numerator * CREDIT_UNITS, denominator)
        if rest:
            raise BadValue(text, "has more than 9 decimals; round it")
    return credits
