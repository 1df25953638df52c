"""Tables of past IMSM exposures: an account, a business day and an amount in EUR on each row."""

import os
from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from hashlib import blake2b

import msgspec

from schemas.files.events import SourcedEvent
from schemas.files.table import Columns, Table, has_columns
from schemas.files.text import UnreadableFile

_ACCOUNT = ("account", "account id")
_DATE = ("date", "business date", "business day", "day")
_EXPOSURE = ("exposure", "exposure eur")
_REQUIRED = (_ACCOUNT, _DATE, _EXPOSURE)
#: Keeps an event well within the limit on its size.
_DAYS_PER_EVENT = 2_000


def is_exposure_history(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a table with the columns account, date and exposure. Pipes are not looked into."""
    return os.path.isfile(path) and has_columns(path, _REQUIRED)


def read_exposure_history(
    path: str | os.PathLike[str], time: datetime, encoding: str | None = None
) -> Iterator[SourcedEvent]:
    """An `ecc.exposure_history` event for each account, stamped `time`, which must be after its days.

    Raises `UnreadableFile` before the first event if any row is bad: a part of a history is another margin.
    """
    with Table(path, _REQUIRED, encoding) as table:
        columns = table.read(*_REQUIRED, "currency")
    first_lines = dict(zip(reversed(columns.text(_ACCOUNT)), reversed(columns.lines), strict=True))
    for account, history in _histories(columns).items():
        days = sorted(history.items())
        for start in range(0, len(days), _DAYS_PER_EVENT):
            source = f"{columns.name}:{first_lines[account]}"
            yield source, _event(account, days[start : start + _DAYS_PER_EVENT], time)


def _histories(columns: Columns) -> dict[str, dict[date, Decimal]]:
    if not columns:
        raise UnreadableFile(f"{columns.name}: has no row under its header; give a table with exposures")
    histories: dict[str, dict[date, Decimal]] = {}
    rows = zip(
        columns.text(_ACCOUNT),
        columns.dates(_DATE),
        columns.decimals(_EXPOSURE),
        columns.text("currency"),
        strict=True,
    )
    for index, (account, day, exposure, currency) in enumerate(rows):
        if not account:
            raise columns.error(index, "account is blank; fill it in")
        if currency.upper() not in ("", "EUR"):
            raise columns.error(index, f"the exposure is in {currency}; convert it to EUR")
        if (earlier := histories.setdefault(account, {}).setdefault(day, exposure)) != exposure:
            raise columns.error(index, f"{account} already has {earlier} for {day}; keep one row")
    return histories


def _event(account: str, days: list[tuple[date, Decimal]], time: datetime) -> bytes:
    """The id follows from the content and the time, so that reading a file again gives a repeat."""
    exposures = [(day, f"{exposure:f}") for day, exposure in days]
    values = [(day, exposure.as_integer_ratio()) for day, exposure in days]
    content = blake2b(repr((account, values, time.astimezone(UTC))).encode(), digest_size=16)
    return msgspec.json.encode(
        {
            "type": "parameters",
            "id": f"exposure-history:{content.hexdigest()}",
            "time": time.isoformat(),
            "name": "ecc.exposure_history",
            "account": account,
            "exposures": exposures,
        }
    )
