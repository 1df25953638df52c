"""`margin calibrate history`: a price file as the history behind VaR."""

import json
from bisect import bisect_left
from datetime import date
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import Annotated

import typer

from desk.calibrating.events import Setting, Writing
from desk.calibrating.options import Reading, calibration_command
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.price_options import PriceFile, changes_of, print_notes
from desk.terminal import print_json, printable

Closes = list[tuple[date, Decimal]]

#: Room in the event for its id, its time and the names of its fields.
_ENVELOPE_BYTES = 512


@calibration_command
def history(
    file: PriceFile,
    factor: Annotated[str, typer.Option(metavar="NAME", help="The risk factor that these prices are of.")],
    reading: Reading,
    instrument: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One that it moves; may be repeated. Default: that of its name."),
    ] = None,
    events: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file for the event.")] = None,
    time: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help="When it applies. Default: now.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """A price file as the `price_history` event of our VaR model."""
    from schemas.codec import MAX_EVENT_BYTES

    kind, shift = changes_of(reading.changes, reading.shift)
    series = reading.series(file)
    room = MAX_EVENT_BYTES - _ENVELOPE_BYTES - len(json.dumps([factor, instrument]))
    closes, cuts = _latest(list(zip(series.days, series.prices, strict=True)), room)
    print_notes(series.name, cuts)
    _check(series.name, closes, shift if kind == "relative" else None)
    values = {"instruments": instrument or [], "changes": kind, "shift": shift, "closes": closes}
    if events:
        Writing(events, time=time).write([Setting("price_history", {"factor": factor}, values)], "--factor")
    if as_json:
        print_json({"version": 1, "factor": factor, **values, "notes": [*series.notes, *cuts]})
        return
    print(printable(f"{factor}: {len(closes):,} closes from {closes[0][0]} to {closes[-1][0]}."))
    if not events:
        print("To write the event, give --events FILE.")


def _latest(closes: Closes, room_bytes: int) -> tuple[Closes, list[str]]:
    """The most recent closes that an event can hold, and what was left out."""
    from schemas.codec import MAX_EVENT_BYTES
    from schemas.fields import FIRST_YEAR

    notes = []
    if early := bisect_left(closes, FIRST_YEAR, key=lambda close: close[0].year):
        notes.append(f"Events hold no day before {FIRST_YEAR}, so the first {early:,} prices are left out.")
        closes = closes[early:]
    sizes = accumulate(len(f'["{day}","{price:f}"],') for day, price in reversed(closes))
    if surplus := sum(size > room_bytes for size in sizes):
        notes.append(
            f"An event holds at most {MAX_EVENT_BYTES:,} bytes, so only the most recent "
            f"{len(closes) - surplus:,} of {len(closes):,} prices are kept."
        )
    return closes[surplus:], notes


def _check(name: str, closes: Closes, shift: Decimal | None) -> None:
    """`shift` is None for absolute changes."""
    if len(closes) < 2:
        raise CommandError(f"{name}: too little history: a change takes two prices; give more")
    day, lowest = min(closes, key=lambda close: close[1])
    if shift is not None and lowest + shift <= 0:
        raise CommandError(
            f"{name}: the price of {day} is {lowest}, which allows no relative change; "
            f"give --changes absolute, or a --shift well above {abs(lowest)}"
        )
