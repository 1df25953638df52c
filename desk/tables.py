"""The engine's outputs as tables."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from rich.console import Console
from rich.segment import Segments
from rich.table import Table
from rich.text import Text

from desk.terminal import UNLIMITED_WIDTH, figures, money, printable, table, words
from schemas.outputs import MarginCall, MarginUpdate, Settlement

MAX_PROBLEMS_SHOWN = 20

LEVEL_STYLES = {"ok": "", "warning": "yellow", "shortfall": "red"}
STATUS_STYLES = {
    "issued": "yellow",
    "increased": "yellow",
    "acknowledged": "cyan",
    "overdue": "bold red",
    "met": "green",
    "withdrawn": "green",
}


def section(out: Console, title: str, body: Table) -> None:
    """On a terminal too narrow for the table its lines run on, so that no figure is cut short."""
    out.print()
    out.print(title, style="bold")
    whole = out.options.update_width(UNLIMITED_WIDTH)
    out.print(Segments(out.render(body, whole)), crop=False)


def accounts_table(accounts: Iterable[MarginUpdate]) -> Table:
    rows = table(
        words("Account"),
        words("Member"),
        words("House"),
        words("Ccy"),
        *map(figures, ("Requirement", "Collateral", "Shortfall")),
    )
    for account in accounts:
        rows.add_row(
            *map(printable, (account.account, account.member, account.house, account.currency)),
            money(account.requirement),
            money(account.collateral),
            money(account.shortfall),
            style=LEVEL_STYLES[account.level],
        )
    return rows


def components_table(accounts: Iterable[MarginUpdate]) -> Table:
    """One row for each component that is not zero, either as published or live."""
    rows = table(words("Account"), words("Component"), figures("Amount"), figures("Live"))
    for account in accounts:
        for name, amount in account.components.items():
            live = account.live.get(name)
            if amount or live:
                rows.add_row(
                    printable(account.account), name, money(amount), "" if live is None else money(live)
                )
    return rows


def positions_table(positions: Mapping[str, Mapping[str, Decimal]]) -> Table:
    """Net quantities by account and instrument, long positive."""
    rows = table(words("Account"), words("Instrument"), figures("Net"))
    for account, held in positions.items():
        for instrument, net in held.items():
            rows.add_row(printable(account), printable(instrument), f"{net:,f}")
    return rows


def due_text(call: MarginCall) -> str:
    """The due time on the clock of the call's step, with its date if that is another day."""
    due = call.due.astimezone(call.time.tzinfo)
    return f"{due:%H:%M}" if due.date() == call.time.date() else _minute(due)


def calls_table(calls: Iterable[MarginCall]) -> Table:
    rows = table(
        words("Time"), words("Account"), words("Status"), figures("Amount"), words("Due"), words("Call")
    )
    for call in calls:
        rows.add_row(
            _minute(call.time),
            printable(call.account),
            Text(call.status, STATUS_STYLES[call.status]),
            money(call.amount),
            due_text(call),
            printable(call.call_id),
        )
    return rows


def settlements_table(settlements: Iterable[Settlement]) -> Table:
    """Totals by day, account, kind and currency."""
    totals: dict[tuple[str, str, str, str], Decimal] = {}
    for paid in settlements:
        key = (paid.business_date.isoformat(), paid.account, paid.kind, paid.currency)
        totals[key] = totals.get(key, Decimal(0)) + paid.amount
    rows = table(words("Business day"), words("Account"), words("Kind"), words("Ccy"), figures("Amount"))
    for key, total in totals.items():
        rows.add_row(*map(printable, key), money(total))
    return rows


def print_problems(
    out: Console, title: str, problems: Sequence[tuple[str, str]], style: str = "bold yellow"
) -> None:
    """Lines of `place: reason`, which editors can follow. Prints nothing if there are none."""
    if not problems:
        return
    out.print()
    out.print(f"{title} ({len(problems):,})", style=style)
    for place, reason in problems[:MAX_PROBLEMS_SHOWN]:
        out.print(printable(f"{place}: {reason}"), soft_wrap=True)
    if len(problems) > MAX_PROBLEMS_SHOWN:
        out.print(f"and {len(problems) - MAX_PROBLEMS_SHOWN:,} more; --json lists them all", style="dim")


def _minute(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}"
