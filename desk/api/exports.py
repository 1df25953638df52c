"""CSV downloads, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from fastapi import APIRouter, Response

from desk.api import accounts, calls, presenting
from desk.api.context import HEAVY, Holder, Loaded
from schemas.outputs import RiskUpdate

MAX_PARKED_ROWS = 50_000  # of each shard
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n']")

_ACCOUNT = "account member house currency time requirement collateral shortfall level"
_MODEL = ("var", "expected_shortfall", "model_warnings")
_CALL = (
    "call_id account member house currency status amount paid outstanding issued due open overdue "
    "acknowledged_by acknowledged_at"
)
_TOTAL = "name currency accounts requirement collateral shortfall open_calls level"


class Csv(Response):
    media_type = "text/csv"


router = APIRouter(tags=["exports"], dependencies=[HEAVY], default_response_class=Csv)


@router.get("/exports/accounts.csv")
def export_accounts(found: accounts.Selection, book: Loaded) -> Csv:
    """Takes the filters of `/accounts`. A component that an account's house lacks is empty.

    While our own VaR model is on, its figures and warnings follow in three more columns.
    """
    has_model = any(view.has_var_model for view in book.views())
    components = list(dict.fromkeys(sorted(name for each in found for name in each.margin.components)))
    rows = (
        [
            *_fields(margin, _ACCOUNT),
            _number(presenting.utilisation(margin.requirement, margin.collateral)),
            *map(margin.components.get, components),
            "; ".join(margin.warnings),
            *(_model_cells(risk) if has_model else ()),
        ]
        for margin, _, risk in found
    )
    header = [*_ACCOUNT.split(), "utilisation", *components, "warnings", *(_MODEL if has_model else ())]
    return _download("accounts", header, rows)


def _model_cells(risk: RiskUpdate | None) -> list[object]:
    return [risk.var, risk.expected_shortfall, "; ".join(risk.warnings)] if risk else [None] * len(_MODEL)


@router.get("/exports/calls.csv")
def export_calls(found: calls.Selection) -> Csv:
    """Takes the filters of `/calls`."""
    return _table("calls", _CALL, (presenting.call_row(*pair) for pair in found))


@router.get("/exports/totals.csv")
def export_totals(book: Loaded) -> Csv:
    totals = presenting.totals(presenting.accounts_of(book.views()))
    groups = (("member", totals.members), ("house", totals.houses))
    rows = ([by, *_fields(total, _TOTAL)] for by, found in groups for total in found)
    return _download("totals", ["by", *_TOTAL.split()], rows)


@router.get("/exports/dead-letters.csv")
def export_dead_letters(book: Loaded) -> Csv:
    return _table("dead-letters", "time source field cause payload truncated", book.letters.latest)


@router.get("/exports/parked.csv")
def export_parked(book: Loaded) -> Csv:
    events = []
    for shard in book.shards:
        with shard.held() as (engine, _):
            events += engine.parked_between(0, MAX_PARKED_ROWS)
    return _table("parked", "id type time source reason", events)


@router.get("/accounts/{account:encoded}/positions.csv")
def export_positions(account: str, shard: Holder) -> Csv:
    rows = (
        [
            account,
            *_fields(each, "instrument kind currency price_time"),
            *map(_number, (each.quantity, each.price)),
        ]
        for each in accounts.get_account(account, shard).positions
    )
    header = ["account", "instrument", "kind", "currency", "price_time", "quantity", "price"]
    return _download("positions", header, rows)


def cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it. Numbers never do."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, datetime) else value


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _fields(record: object, names: str) -> list[object]:
    return [getattr(record, name) for name in names.split()]


def _table(name: str, columns: str, records: Iterable[object]) -> Csv:
    return _download(name, columns.split(), (_fields(record, columns) for record in records))


def _download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Csv:
    """All text is quoted, and the byte-order mark tells Excel that it is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(header)
    writer.writerows(map(cell, row) for row in rows)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Csv(text.getvalue().encode("utf-8-sig", errors="backslashreplace"), headers=headers)
