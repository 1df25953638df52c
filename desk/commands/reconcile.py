"""`margin reconcile`: our figures against the clearing house's."""

import re
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from desk.commands.options import (
    AsJson,
    At,
    Config,
    DataDir,
    Encoding,
    FixMapping,
    Kafka,
    Prefix,
    Redis,
    Time,
)
from desk.exits import CLEAN, CommandError
from desk.terminal import console, counted, figures, print_json, printable, table, words

if TYPE_CHECKING:
    from datetime import datetime

    from consumers.settings import Settings
    from desk.reconciling import Break, Reconciliation
    from schemas.outputs import MarginUpdate

BREAKS_FOUND = 1


def reconcile(
    house: Annotated[str, typer.Option(metavar="CSV", help="The house's figures by account and component.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="Input to replay. Without any, the service's figures."),
    ] = None,
    at: At = None,
    tolerance: Annotated[
        str, typer.Option(metavar="AMOUNT", help="The largest difference that is no break.")
    ] = "0",
    opposite_sign: Annotated[
        bool, typer.Option("--opposite-sign", help="The house writes what the member owes as negative.")
    ] = False,
    component: Annotated[
        list[str] | None, typer.Option(metavar="THEIRS=OURS", help="Our name for a component. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A component or column to leave out. Repeatable.")
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    time: Time = None,
    fix_mapping: FixMapping = None,
    config: Config = None,
    data_dir: DataDir = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
) -> None:
    """Compare our margins with the clearing house's and list the breaks. Exits with 1 if there are any."""
    from desk import reconciling
    from desk.inputs import Inputs
    from desk.replaying import exit_status, print_not_applied, replay_files
    from schemas.files.house_figures import read_house_figures

    limit, ignored = _tolerance(tolerance), ignore or []
    theirs = read_house_figures(house, _names(component or []), ignored, encoding)
    if files and any((config, data_dir, kafka, redis, prefix)):
        raise CommandError("give files to replay or the service's settings, not both")
    if (at or time or fix_mapping) and not files:
        raise CommandError("--at, --time and --fix-mapping need files: the service has only present figures")
    replayed = replay_files(Inputs(files, encoding, time, fix_mapping), at) if files else None
    if replayed:
        margins, as_of, parked = replayed.accounts, replayed.time, len(replayed.parked)
    else:
        from desk.locating import service_settings

        margins, as_of, parked = _from_service(service_settings(config, data_dir, kafka, redis, prefix))
    result = reconciling.reconcile(
        margins, theirs, tolerance=limit, opposite_sign=opposite_sign, ignored=ignored
    )
    if as_json:
        print_json(
            {
                "version": 1,
                "time": as_of,
                "tolerance": limit,
                "matched": result.matched,
                "breaks": [each.document() for each in result.breaks],
                "warnings": {margin.account: margin.warnings for margin in margins if margin.warnings},
                "rejected": replayed.rejected if replayed else [],
                "parked_count": parked,
            }
        )
    else:
        _print_result(result, margins, as_of)
        if replayed:
            print_not_applied(console(), replayed)
        elif parked:
            console().print(f"Our figures lack {counted(parked, 'parked event')}.", style="yellow")
    raise typer.Exit(
        BREAKS_FOUND if result.breaks or parked else exit_status(replayed) if replayed else CLEAN
    )


def _tolerance(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        raise CommandError(f"--tolerance {text}: must be an amount of zero or more, like 0.01")
    return Decimal(text)


def _names(pairs: list[str]) -> dict[str, str]:
    names = {}
    for pair in pairs:
        theirs, _, ours = map(str.strip, pair.rpartition("="))
        if not (theirs and ours):
            raise CommandError(f"--component {pair}: write it like SPAN=initial_margin")
        names[theirs] = ours
    return names


def _from_service(settings: "Settings") -> tuple[list["MarginUpdate"], "datetime | None", int]:
    """The margins, the time of the shard that is furthest behind, and the number of parked events."""
    from consumers.client import Client

    with Client(settings) as client:
        if not (shards := client.shards()):
            raise CommandError("the service has no figures; start `margin run`, or give files to replay")
        time = min((shard.time for shard in shards if shard.time), default=None)
        return client.margins(), time, sum(shard.parked for shard in shards)


def _print_result(result: "Reconciliation", margins: list["MarginUpdate"], time: "datetime | None") -> None:
    from desk.tables import print_problems, section

    out = console()
    moment = f"Our figures at {time.isoformat()}." if time else "No event was applied."
    out.print(f"{moment} Positive means that the member owes.")
    if result.breaks:
        amounts = map(figures, ("Ours", "House", "Difference"))
        rows = table(words("Account"), words("Component"), words("Ccy"), *amounts, words("Break"))
        for each in result.breaks:
            rows.add_row(*map(printable, _cells(each)))
        section(out, "Breaks", rows)
    print_problems(out, "Warnings", [(each.account, text) for each in margins for text in each.warnings])
    out.print()
    out.print(f"{counted(len(result.breaks), 'break')}, {counted(result.matched, 'figure')} matched")


def _cells(found: "Break") -> list[str]:
    from desk.figures import exact_text

    causes = {
        "difference": "differs",
        "only_ours": "only ours",
        "only_house": "only the house's",
        "currency": f"the house's is in {found.house_currency}",
    }
    amounts = (found.ours, found.house, found.difference)
    return [
        found.account,
        found.component or "(account)",
        found.currency or found.house_currency or "",
        *("" if amount is None else exact_text(amount, grouped=True) for amount in amounts),
        causes[found.kind],
    ]
