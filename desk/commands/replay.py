"""`margin replay`: files through the engine, with no server."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.commands.options import AsJson, Encoding, EventFiles
from desk.exits import CLEAN, INPUT_NOT_APPLIED, CommandError
from desk.terminal import console, counted, print_json

if TYPE_CHECKING:
    from engine.replay import Replay


def replay(
    files: EventFiles,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Stop at, or advance the clock to, a time like 2024-02-06T11:00:00Z."
        ),
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Run event files through the engine, with no server, and show margins and calls."""
    from desk.inputs import event_streams

    stop = None if at is None else _parse_at(at)
    with event_streams(files, encoding) as streams:
        from engine.replay import replay as replay_streams

        result = replay_streams(*streams, at=stop)
    if as_json:
        print_json(_document(result))
    else:
        _print_tables(result)
    raise typer.Exit(INPUT_NOT_APPLIED if result.rejected or result.parked else CLEAN)


def _parse_at(text: str) -> datetime:
    from schemas.fields import parse_time

    try:
        return parse_time(text)
    except ValueError as error:
        raise CommandError(f"--at {text}: {error}") from None


def _document(result: "Replay") -> dict[str, Any]:
    return {
        "version": 1,
        "time": result.time,
        "accounts": result.accounts,
        "calls": result.calls,
        "settlements": result.settlements,
        "rejected": result.rejected,
        "parked": result.parked,
        "repeats": result.repeats,
    }


def _print_tables(result: "Replay") -> None:
    from desk import tables

    out = console()
    if result.time is None:
        out.print("No event was applied.")
    else:
        out.print(f"Margins at {result.time.isoformat()}. Positive means that the member owes.")
    for title, rows in (
        ("Accounts", tables.accounts_table(result.accounts)),
        ("Components", tables.components_table(result.accounts)),
        ("Margin calls", tables.calls_table(result.calls)),
        ("Settlements", tables.settlements_table(result.settlements)),
    ):
        if rows.row_count:
            tables.section(out, title, rows)
    warnings = [(account.account, warning) for account in result.accounts for warning in account.warnings]
    tables.print_problems(out, "Warnings", warnings)
    tables.print_problems(out, "Rejected", [(letter.source, letter.reason) for letter in result.rejected])
    tables.print_problems(out, "Parked", [(event.source, event.reason) for event in result.parked])
    out.print()
    out.print(_summary(result), style="dim")


def _summary(result: "Replay") -> str:
    calls = len({call.call_id for call in result.calls})
    return (
        f"{counted(len(result.accounts), 'account')}, {counted(calls, 'call')}, "
        f"{len(result.rejected):,} rejected, {len(result.parked):,} parked, "
        f"{counted(result.repeats, 'repeat')} ignored"
    )
