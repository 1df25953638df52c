"""Position files: the table that CME's SpanPosConv takes, as CSV or xlsx, and the .pos XML that it writes."""

import os
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import count
from typing import NamedTuple

import numpy as np

from schemas.files.positions_xml import is_position_xml, read_position_xml
from schemas.files.repeats import Indexes, find_repeats
from schemas.files.table import Columns, Table, has_columns
from schemas.files.text import UnreadableFile
from schemas.files.values import BadValue, read_dates, read_periods

#: Of one row, long or short.
MAX_LOTS = 10**9

_REQUIRED = ("acctID", "pfCode", "pfType", "pe", "net")
_ACCOUNT = ("acctID", "firm", "seg", "currency")
_CONTRACT = ("pfCode", "pfType", "pe", "o", "k", "exch", "undPe", "cvf", "expiry")
_COLUMNS = (*_ACCOUNT, *_CONTRACT, "net", "price", "date")
_OPTION_TYPES = ("OPT", "OOF", "OOP")
_RIGHTS = {"C": "C", "CALL": "C", "P": "P", "PUT": "P"}


class Holder(NamedTuple):
    """An account. `name` is its `acctID`, or `firm/acctID/seg` where that alone tells two accounts apart."""

    name: str
    firm: str
    currency: str | None


class Contract(NamedTuple):
    """A contract as a row names it. Periods are `yyyymm` or `yyyymmdd`; `option_type` is C or P."""

    product: str
    pf_type: str
    period: str
    option_type: str | None = None
    strike: Decimal | None = None
    exchange: str | None = None
    underlying_period: str | None = None
    size: Decimal | None = None
    expiry: date | None = None


@dataclass(frozen=True)
class Positions:
    """One entry a row in each of the last five fields. Rows are not netted; long is positive."""

    name: str
    holders: list[Holder]
    contracts: list[Contract]
    lines: Sequence[int]
    holder_of: Sequence[int]
    contract_of: Sequence[int]
    lots: Sequence[int]
    prices: list[Decimal | None]

    def source(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"


def is_position_file(path: str | os.PathLike[str]) -> bool:
    """By content. It may still lack a column, which `read_positions` then names."""
    return is_position_xml(path) or has_columns(path, [("pfCode", "pfType")])


def read_positions(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Positions:
    """Raises `UnreadableFile`, naming the line. `progress` is told the bytes read and the file's size."""
    if is_position_xml(path):
        return _positions(read_position_xml(path, _COLUMNS))
    with Table(path, _REQUIRED, encoding) as table:
        if encoding is None and (positions := _from_repeats(path, table)):
            if progress:
                progress(table.size, table.size)
            return positions
        return _positions(table.read(*_COLUMNS, progress=progress))


def _from_repeats(path: str | os.PathLike[str], table: Table) -> Positions | None:
    """Reads and checks each distinct account, contract and number once. None if anything is unusual.

    That takes in every error: the row may merely be blank, which the ordinary reader passes over.
    """
    with suppress(UnreadableFile):
        if repeats := find_repeats(path, table, (_ACCOUNT, _CONTRACT, ("net", "date"), ("price",))):
            sample, (holders, contracts, lots, prices) = _positions(repeats.sample), repeats.likes
            return replace(
                sample,
                lines=repeats.lines,
                holder_of=_taken(sample.holder_of, holders),
                contract_of=_taken(sample.contract_of, contracts),
                lots=_taken(sample.lots, lots),
                prices=np.array(sample.prices, object)[prices].tolist(),
            )
    return None


def _taken(numbers: Sequence[int], entries: Indexes) -> Sequence[int]:
    return array("q", np.array(numbers, np.int64)[entries].tobytes())


def _positions(columns: Columns) -> Positions:
    _check_one_day(columns)
    holder_of, holder_rows = _distinct(columns, _ACCOUNT)
    contract_of, contract_rows = _distinct(columns, _CONTRACT)
    holders, merged = _holders(holder_rows)
    if len(holders) < len(merged):
        holder_of = [merged[number] for number in holder_of]
    return Positions(
        name=columns.name,
        holders=holders,
        contracts=list(_contracts(contract_rows)),
        lines=columns.lines,
        holder_of=holder_of,
        contract_of=contract_of,
        lots=_lots(columns),
        prices=columns.optional_decimals("price"),
    )


def _distinct(columns: Columns, names: tuple[str, ...]) -> tuple[list[int], Columns]:
    """Numbers the rows by what they hold in these columns, and gives the first row of each number."""
    filled = [cells for name in names if any(cells := columns.text(name))] or [columns.text(names[0])]
    numbering: defaultdict[tuple[str, ...], int] = defaultdict(count().__next__)
    numbers = list(map(numbering.__getitem__, zip(*filled, strict=True)))
    firsts, row = [], 0
    for number in range(len(numbering)):
        firsts.append(row := numbers.index(number, row))
    return numbers, columns.select(firsts)


def _check_one_day(columns: Columns) -> None:
    """Two days of one book in a file would count it twice."""
    spellings = [text for text in dict.fromkeys(columns.text("date")) if text]
    if len(spellings) > 1:
        days = columns.optional("date", read_dates)
        first = next(day for day in days if day)
        for row, day in enumerate(days):
            if day and day != first:
                raise columns.error(
                    row, f"date {day} differs from {first} above; give the positions of one day"
                )


def _holders(rows: Columns) -> tuple[list[Holder], list[int]]:
    """The accounts, and which of them each row is."""
    ids = rows.parsed("acctID", lambda texts: {text: text for text in texts})
    segments = ["" if text.upper() == "N/A" else text.upper() for text in rows.text("seg")]
    keys = list(zip(rows.text("firm"), ids, segments, strict=True))
    uses = Counter(account for _, account, _ in set(keys))
    holders: dict[tuple[str, str, str], Holder] = {}
    for row, (key, currency) in enumerate(zip(keys, rows.optional("currency", _currencies), strict=True)):
        firm, account, _ = key
        name = account if uses[account] == 1 else "/".join(filter(None, key))
        known = holders[key].currency if key in holders else None
        if known and currency and known != currency:
            raise rows.error(
                row, f"account {name} is in {currency} here and {known} above; give it one currency"
            )
        holders[key] = Holder(name, firm, currency or known)
    numbers = {key: number for number, key in enumerate(holders)}
    return list(holders.values()), [numbers[key] for key in keys]


def _contracts(rows: Columns) -> Iterator[Contract]:
    fields = zip(
        rows.parsed("pfCode", lambda texts: {text: text for text in texts}),
        rows.parsed("pfType", _pf_types),
        [period or "" for period in rows.optional("pe", _periods)],
        rows.optional("o", _rights),
        rows.optional_decimals("k"),
        [text or None for text in rows.text("exch")],
        [period or None for period in rows.optional("undPe", _periods)],
        rows.optional_decimals("cvf"),
        rows.optional("expiry", read_dates),
        strict=True,
    )
    for row, contract in enumerate(map(Contract._make, fields)):
        if not contract.period and contract.pf_type != "PHY":
            raise rows.error(row, "pe is blank; give the period, like 202603 or 20260331")
        if contract.pf_type in _OPTION_TYPES:
            if contract.option_type is None or contract.strike is None:
                raise rows.error(row, "an option needs C or P in column o and its strike in column k")
            yield contract
        elif contract.option_type or contract.strike:
            raise rows.error(row, f"a {contract.pf_type} has no o or k; clear them, or write OPT as pfType")
        else:
            yield contract._replace(strike=None, underlying_period=None)


def _lots(columns: Columns) -> list[int]:
    def whole(texts: Collection[str]) -> dict[str, int]:
        numbers = columns.read_decimals(texts)
        for text, number in numbers.items():
            if number.copy_abs() > MAX_LOTS or number % 1:
                raise BadValue(text, f"is not a whole number of lots up to {MAX_LOTS:,}; write it like -10")
        return {text: int(number) for text, number in numbers.items()}

    return columns.parsed("net", whole)


def _periods(texts: Collection[str]) -> dict[str, str]:
    """A physical's period of zeros, however many a spreadsheet has left, is no period."""
    return dict.fromkeys(texts, "") | read_periods([text for text in texts if text.strip("0.,")])


def _pf_types(texts: Collection[str]) -> dict[str, str]:
    for text in texts:
        if text.upper() not in ("FUT", "PHY", *_OPTION_TYPES):
            raise BadValue(text, "is not supported; write FUT, PHY, OPT, OOF or OOP")
    return {text: text.upper() for text in texts}


def _rights(texts: Collection[str]) -> dict[str, str]:
    for text in texts:
        if text.upper() not in _RIGHTS:
            raise BadValue(text, "is neither a call nor a put; write C or P")
    return {text: _RIGHTS[text.upper()] for text in texts}


def _currencies(texts: Collection[str]) -> dict[str, str]:
    for text in texts:
        if not (len(text) == 3 and text.isascii() and text.isalpha()):
            raise BadValue(text, "is not a currency code; write it like EUR")
    return {text: text.upper() for text in texts}
