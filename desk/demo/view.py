"""The demo on screen: a live view on a terminal, and a plain log anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from decimal import Decimal

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from desk import tables
from desk.demo.picture import Picture
from desk.terminal import counted, figures, money, table, words
from schemas.outputs import MarginCall, MarginUpdate

#: From this many columns on, the live view also shows each account's components.
WIDE = 138
#: Below this many, it leaves out what is called on each account, and the causes.
USUAL = 80
BAR_CELLS = 10
#: Heading, two footer lines, the two tables' headers, and the blank lines between.
FIXED_LINES = 9
LEAST_CALL_ROWS = 4
SHORT_NAMES = {"cesm": "CESM", "variation_margin": "Variation", "initial_margin": "Initial"}

Show = Callable[[Picture], None]


@contextmanager
def view(out: Console, address: str) -> Iterator[Show]:
    """Yield the function that shows each new picture."""
    if out.is_terminal and not out.is_dumb_terminal:
        with Live(console=out, screen=True, auto_refresh=False) as live:
            yield lambda picture: live.update(screen(picture, address, *out.size), refresh=True)
    else:
        out.print(f"Simulated market; metrics at {address}/metrics\n")
        yield _CallLog(out).show


def print_summary(out: Console, picture: Picture) -> None:
    tables.section(out, f"Accounts at {picture.time:%Y-%m-%d %H:%M}", tables.accounts_table(picture.accounts))
    if picture.settlements:
        tables.section(out, "Latest settlements", tables.settlements_table(picture.settlements))
    calls = len({call.call_id for call in picture.call_history})
    out.print(
        f"\n{counted(picture.events_sent, 'event')}, {counted(calls, 'margin call')}, "
        f"{len(picture.open_calls)} still open. Positive means that the member owes."
    )


class _CallLog:
    """Prints each step of each call once."""

    def __init__(self, out: Console) -> None:
        self._out = out
        self._printed = 0

    def show(self, picture: Picture) -> None:
        for call in picture.call_history[self._printed :]:
            self._out.print(
                f"{call.time.astimezone(picture.time.tzinfo):%Y-%m-%d %H:%M}  {call.account:<10} "
                f"{call.status:<12} {money(call.amount):>13} {call.currency}  {call.call_id}"
            )
        self._printed = len(picture.call_history)


def screen(picture: Picture, address: str, width: int, height: int) -> RenderableType:
    """One frame. If not all accounts fit, those with most of their collateral in use are shown."""
    account_rows = max(1, min(len(picture.accounts), height - FIXED_LINES - LEAST_CALL_ROWS))
    shown = sorted(picture.accounts, key=_usage, reverse=True)[:account_rows]
    shown.sort(key=lambda account: (account.house, account.account))
    call_rows = max(1, height - FIXED_LINES - account_rows)
    return Group(
        _heading(picture, len(shown)),
        Text(),
        _accounts(shown, picture, width),
        Text(),
        _calls(picture, call_rows, width),
        _last_close(picture),
        Text(f"Ctrl-C stops. Risk desk: {address}/", "dim", no_wrap=True),
    )


def _heading(picture: Picture, accounts_shown: int) -> Text:
    overdue = sum(call.overdue for call in picture.open_calls)
    heading = Text(no_wrap=True)
    heading.append(f"{picture.time:%a %d %b %H:%M}", "bold")
    heading.append(f"  simulated market  {counted(picture.events_sent, 'event')}  ", "dim")
    heading.append(counted(len(picture.open_calls), "open call"), "yellow" if picture.open_calls else "dim")
    if overdue:
        heading.append(f", {overdue} overdue", tables.STATUS_STYLES["overdue"])
    if accounts_shown < len(picture.accounts):
        heading.append(f"  top {accounts_shown} of {len(picture.accounts)}", "dim")
    return heading


def _accounts(accounts: list[MarginUpdate], picture: Picture, width: int) -> Table:
    calls = {call.account: call for call in picture.open_calls}
    is_wide = width >= WIDE
    parts = (*SHORT_NAMES.values(), "Other") if is_wide else ()
    rows = table(
        words("Account"),
        *map(figures, (*parts, "Requirement", "Collateral")),
        words("In use"),
        words("Open call"),
    )
    for column in rows.columns[1:-2]:
        column.min_width = 12
    rows.columns[-1].min_width = 21
    for account in accounts:
        rows.add_row(
            account.account,
            *(_components(account) if is_wide else ()),
            money(account.requirement),
            money(account.collateral),
            _usage_bar(account),
            _open_call(calls.get(account.account), picture.time),
        )
    if width < USUAL:
        rows.columns.pop()
    return rows


def _components(account: MarginUpdate) -> list[str]:
    """Those with a short name, then the sum of the others. Zero is left blank."""
    named = [account.components.get(name, Decimal(0)) for name in SHORT_NAMES]
    others = sum(account.components.values(), Decimal(0)) - sum(named)
    return [money(amount) if amount else "" for amount in (*named, others)]


def _last_close(picture: Picture) -> Text:
    if not picture.settlements:
        return Text()
    paid = sum((each.amount for each in picture.settlements if each.amount > 0), Decimal(0))
    received = sum((-each.amount for each in picture.settlements if each.amount < 0), Decimal(0))
    day = picture.settlements[0].business_date
    return Text(
        f"Close of {day:%a %d %b}: members paid {money(paid)} and received {money(received)}", no_wrap=True
    )


def _usage(account: MarginUpdate) -> Decimal:
    """The share of the collateral in use; infinite if something is required and nothing is held."""
    if account.collateral:
        return account.requirement / account.collateral
    return Decimal("Infinity" if account.requirement else 0)


def _usage_bar(account: MarginUpdate) -> Text:
    usage = _usage(account)
    filled = int(min(usage, Decimal(1)) * BAR_CELLS)
    style = tables.LEVEL_STYLES[account.level]
    percent = f"{usage:.0%}" if usage.is_finite() else "-"
    return Text.assemble(
        ("━" * filled, style), ("·" * (BAR_CELLS - filled), "dim"), (f" {percent:>4}", style)
    )


def _open_call(call: MarginCall | None, now: datetime) -> Text:
    if call is None:
        return Text()
    minutes = abs(call.due - now) // timedelta(minutes=1)
    state, style = ("late", "overdue") if call.overdue else ("left", "issued")
    return Text(
        f"{call.amount:>9,.0f} {minutes // 60:>2}:{minutes % 60:02} {state}", tables.STATUS_STYLES[style]
    )


def _calls(picture: Picture, count: int, width: int) -> Table:
    """The latest steps of calls, newest first, padded so that the footer stays in place."""
    rows = table(words("Time"), words("Account"), words("Call"), figures("Amount"), figures("Due"))
    rows.add_column("Main cause")
    rows.add_column("Id")
    for column, least in zip(rows.columns, (9, 9, 12, 12, 5, 16), strict=False):
        column.min_width = least
    zone = picture.time.tzinfo
    for call in reversed(picture.call_history[-count:]):
        rows.add_row(
            f"{call.time.astimezone(zone):%a %H:%M}",
            call.account,
            Text(call.status, tables.STATUS_STYLES[call.status]),
            money(call.amount),
            f"{call.due.astimezone(zone):%H:%M}",
            _main_cause(call),
            Text(call.call_id, "dim"),
        )
    for _ in range(count - rows.row_count):
        rows.add_row()
    if width < WIDE:
        rows.columns.pop()
    if width < USUAL:
        rows.columns.pop()
    return rows


def _main_cause(call: MarginCall) -> str:
    if call.status not in ("issued", "increased") or not call.causes:
        return ""
    name = max(call.causes, key=call.causes.__getitem__)
    return "CESM" if name == "cesm" else name.replace("_", " ")
