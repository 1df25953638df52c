"""Logs of FIX messages, whose TradeCaptureReports (35=AE) become trades, corrections and cancels."""

import os
from collections.abc import Iterator
from itertools import islice

import msgspec

from schemas.errors import InvalidEvent
from schemas.files.events import SourcedEvent, refusal
from schemas.files.fix_mapping import FixMapping, load_mapping
from schemas.files.fix_messages import BEGINNING, messages_in, trade_report_fields
from schemas.files.fix_reports import read_report
from schemas.files.fix_trades import TradeChains
from schemas.files.text import TextFile, UnreadableFile

__all__ = ["FixMapping", "is_fix_log", "load_mapping", "read_fix", "trades_in"]

_LINES_SEARCHED = 1000
_SENDER = 49


def is_fix_log(path: str | os.PathLike[str]) -> bool:
    """Whether a FIX message stands near the top of a file. Pipes are not looked into."""
    if not os.path.isfile(path):
        return False
    try:
        with TextFile(path, "utf-8") as file:
            lines = (line for _, line in islice(file.lines(), _LINES_SEARCHED))
            return any(BEGINNING.search(line) and not line.lstrip().startswith("{") for line in lines)
    except UnreadableFile:
        return False


def read_fix(
    path: str | os.PathLike[str], mapping: FixMapping | None = None, encoding: str | None = None
) -> Iterator[SourcedEvent]:
    """The events of a log, as a stream. Raises `UnreadableFile`."""
    with TextFile(path, encoding) as file:
        yield from trades_in(file, mapping or FixMapping())


def trades_in(file: TextFile, mapping: FixMapping) -> Iterator[SourcedEvent]:
    """A report that cannot be booked gives a rejection in its place, and stops no other."""
    chains = TradeChains(mapping.trade_id_tags)
    for number, line in file.lines():
        for message in messages_in(line):
            for raw in _events(message, file.code_page, mapping, chains):
                yield f"{file.name}:{number}", raw


def _events(message: str, code_page: str | None, mapping: FixMapping, chains: TradeChains) -> list[bytes]:
    try:
        fields = trade_report_fields(message, code_page)
        if fields is None or (mapping.senders and dict(fields).get(_SENDER) not in mapping.senders):
            return []
        return [msgspec.json.encode(event) for event in chains.events(read_report(fields, mapping))]
    except InvalidEvent as fault:
        return [refusal(fault.field, fault.cause, message)]
