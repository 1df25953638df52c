"""`margin what-if`: trial trades and price shocks on one account."""

from typing import Annotated

import typer

from desk.commands.options import AsJson, At, Encoding, FixMapping, Time
from desk.exits import CLEAN, CommandError
from desk.terminal import console, print_json


def what_if(
    account: Annotated[str, typer.Option(metavar="NAME", help="The account to try things on.")],
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="As for `replay`; or give `--url`.")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="A running desk. Its token is read from `MARGIN_TOKEN`."),
    ] = None,
    buy: Annotated[
        list[str] | None, typer.Option(metavar="INSTRUMENT=LOTS[@PRICE]", help="May be repeated.")
    ] = None,
    sell: Annotated[
        list[str] | None, typer.Option(metavar="INSTRUMENT=LOTS[@PRICE]", help="May be repeated.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[INSTRUMENT=]MOVE", help="`-10%`, `+2.5` or a new price, `@37.5`; may be repeated."
        ),
    ] = None,
    closings: Annotated[
        int, typer.Option(metavar="N", min=0, max=100, help="How many positions to suggest for closing.")
    ] = 5,
    at: At = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    time: Time = None,
    fix_mapping: FixMapping = None,
) -> None:
    """Try trades and price shocks on an account, from files or at a running desk. Nothing changes."""
    from desk import trials

    if bool(files) == bool(url):
        raise CommandError("give either event files or the --url of a running desk")
    if url and (at or encoding or time or fix_mapping):
        raise CommandError("--at, --encoding, --time and --fix-mapping are for files; drop them with --url")
    request = trials.request_of(account, buy or [], sell or [], shock or [], closings)
    status = CLEAN
    if url:
        result = trials.ask_desk(url, request)
    else:
        from desk.inputs import Inputs
        from desk.replaying import exit_status, print_not_applied, replay_files

        replayed = replay_files(Inputs(files or [], encoding, time, fix_mapping), at)
        print_not_applied(console(stderr=True), replayed)
        result, status = trials.try_on(replayed.engine, request), exit_status(replayed)
    if as_json:
        print_json({"version": 1, **dict(result)})
    else:
        trials.print_result(console(), result)
    raise typer.Exit(status)
