"""A clearing house's margins by account and component, in a long or a wide table."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from schemas.files.table import Columns, Table, column_key
from schemas.files.text import UnreadableFile

_ACCOUNT = ("account", "account id")
_COMPONENT = ("component", "margin type")
_AMOUNT = ("amount", "value", "margin")
_CURRENCY = ("currency", "ccy")
_DESCRIPTIVE = (*_ACCOUNT, *_CURRENCY, "member", "house", "date", "business date", "time", "at")


@dataclass
class HouseAccount:
    """Amounts have the house's sign. `currency` is None where the table does not state it."""

    currency: str | None = None
    amounts: dict[str, Decimal] = field(default_factory=dict)


def component_name(text: str) -> str:
    """`Initial Margin` as `initial_margin`."""
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


def read_house_figures(
    path: str | os.PathLike[str],
    names: Mapping[str, str] | None = None,
    ignored: Collection[str] = (),
    encoding: str | None = None,
) -> dict[str, HouseAccount]:
    """By account. Raises `UnreadableFile`. A blank cell of a wide table is no figure, rather than zero.

    `names` turns the house's components into ours; several that it turns into one are added up.
    `ignored` components or columns are not read.
    """
    renamed = {column_key(theirs): ours for theirs, ours in (names or {}).items()}
    skipped = set(map(column_key, ignored))
    with Table(path, [_ACCOUNT], encoding) as table:
        columns, cells = _long(table) if table.has(_COMPONENT) else _wide(table, skipped)
    accounts = _accounts(columns)
    seen: set[tuple[str, str]] = set()
    for index, label, amount in cells:
        account, key = columns.text(_ACCOUNT)[index], column_key(label)
        if not key:
            raise columns.error(index, "component is blank; fill it in")
        if key in skipped:
            continue
        if (account, key) in seen:
            raise columns.error(index, f"{account} has a second figure for {label}; keep one")
        seen.add((account, key))
        amounts, name = accounts[account].amounts, renamed.get(key) or component_name(label)
        amounts[name] = amounts.get(name, Decimal(0)) + amount
    if not seen:
        raise UnreadableFile(
            f"{columns.name}: holds no figure; give the columns account, component and amount, "
            "or account and a column for each component"
        )
    return accounts


_Cells = Iterator[tuple[int, str, Decimal]]  # the row's index, the component as written, the amount


def _long(table: Table) -> tuple[Columns, _Cells]:
    if not table.has(_AMOUNT):
        raise UnreadableFile(f"{table.name}:{table.header_line}: found no column amount; name it so")
    columns = table.read(_ACCOUNT, _CURRENCY, _COMPONENT, _AMOUNT)
    indexes = range(len(columns))
    return columns, zip(indexes, columns.text(_COMPONENT), columns.decimals(_AMOUNT), strict=True)


def _wide(table: Table, skipped: set[str]) -> tuple[Columns, _Cells]:
    not_figures = {"", *skipped, *map(column_key, _DESCRIPTIVE)}
    labels = [label for label in table.header if column_key(label) not in not_figures]
    columns = table.read(_ACCOUNT, _CURRENCY, *labels)
    return columns, (
        (index, label, amount)
        for label in labels
        for index, amount in enumerate(columns.optional_decimals(label))
        if amount is not None
    )


def _accounts(columns: Columns) -> dict[str, HouseAccount]:
    accounts: dict[str, HouseAccount] = {}
    for index, (name, text) in enumerate(zip(columns.text(_ACCOUNT), columns.text(_CURRENCY), strict=True)):
        if not name:
            raise columns.error(index, "account is blank; fill it in, or remove a row of totals")
        account, currency = accounts.setdefault(name, HouseAccount()), text.upper()
        if currency and account.currency not in (None, currency):
            raise columns.error(index, f"{name} is in {account.currency} and {currency}; give it in one")
        account.currency = currency or account.currency
    return accounts
