"""`margin replay`: files through the engine, with no server."""

from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.commands.options import AsJson, At, Encoding, EventFiles, FixMapping, Time
from desk.terminal import console, counted, figures, money, print_json, printable, table, words

if TYPE_CHECKING:
    from rich.table import Table

    from engine.replay import Replay
    from schemas.outputs import MarginUpdate, RiskUpdate


def replay(
    files: EventFiles,
    at: At = None,
    positions: Annotated[
        bool, typer.Option("--positions", help="Also show each account's positions.")
    ] = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    time: Time = None,
    fix_mapping: FixMapping = None,
) -> None:
    """Run event files through the engine, with no server, and show margins and calls."""
    from desk.inputs import Inputs
    from desk.replaying import exit_status, replay_files

    result = replay_files(Inputs(files, encoding, time, fix_mapping), at)
    if as_json:
        print_json(_document(result))
    else:
        _print_tables(result, with_positions=positions)
    raise typer.Exit(exit_status(result))


def _document(result: "Replay") -> dict[str, Any]:
    return {
        "version": 1,
        "time": result.time,
        "accounts": result.accounts,
        "positions": _positions(result),
        "calls": result.calls,
        "settlements": result.settlements,
        "rejected": result.rejected,
        "parked": result.parked,
        "repeats": result.repeats,
        **({"risk": result.risk} if result.risk else {}),
    }


def _positions(result: "Replay") -> dict[str, dict[str, Decimal]]:
    return {account: result.engine.positions(account) for account in result.engine.accounts()}


def _risk_table(updates: "list[RiskUpdate]") -> "Table":
    """A row for each figure that there is; the warnings say why one is missing."""
    rows = table(words("Account"), words("Figure"), words("Ccy"), figures("Loss"))
    for update in updates:
        losses = {"VaR": update.var, "Expected shortfall": update.expected_shortfall}
        losses |= {f"Stress: {name}": loss for name, loss in update.stress.items()}
        for label, loss in losses.items():
            if loss is not None:
                rows.add_row(printable(update.account), printable(label), update.currency, money(loss))
    return rows


def _print_tables(result: "Replay", *, with_positions: bool) -> None:
    from desk import tables
    from desk.replaying import print_not_applied

    out = console()
    if result.time is None:
        out.print("No event was applied.")
    else:
        out.print(f"Margins at {result.time.isoformat()}. Positive means that the member owes.")
    for title, rows in (
        ("Accounts", tables.accounts_table(result.accounts)),
        ("Components", tables.components_table(result.accounts)),
        ("Our own model: losses", _risk_table(result.risk)),
        ("Positions", tables.positions_table(_positions(result) if with_positions else {})),
        ("Margin calls", tables.calls_table(result.calls)),
        ("Settlements", tables.settlements_table(result.settlements)),
    ):
        if rows.row_count:
            tables.section(out, title, rows)
    warned: list[MarginUpdate | RiskUpdate] = [*result.accounts, *result.risk]
    warnings = [(each.account, warning) for each in warned for warning in each.warnings]
    tables.print_problems(out, "Warnings", warnings)
    print_not_applied(out, result)
    out.print()
    out.print(_summary(result), style="dim")


def _summary(result: "Replay") -> str:
    calls = len({call.call_id for call in result.calls})
    return (
        f"{counted(len(result.accounts), 'account')}, {counted(calls, 'call')}, "
        f"{len(result.rejected):,} rejected, {len(result.parked):,} parked, "
        f"{counted(result.repeats, 'repeat')} ignored"
    )
