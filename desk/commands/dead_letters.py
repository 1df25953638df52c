"""`margin dead-letters`: what the service refused, and sending it again."""

from pathlib import Path
from typing import Annotated

import typer

from desk.commands.options import AsJson, Config, DataDir, Encoding, Kafka, Prefix, Redis
from desk.exits import CLEAN, INPUT_NOT_APPLIED, CommandError


def dead_letters(
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only from this engine time on.")] = None,
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only where this field is at fault.")
    ] = None,
    match: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only with this in the source, reason or payload.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them to a new file, to mend.")
    ] = None,
    resubmit: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE", help="Send this letter's event again; may be repeated."),
    ] = None,
    mended: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Resubmit the events of a mended export.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="After resubmitting, report what was refused again.")
    ] = False,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="The limit of `--wait`.")] = 60,
    as_json: AsJson = False,
    encoding: Encoding = None,
    config: Config = None,
    data_dir: DataDir = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
) -> None:
    """List what the service refused, export it for mending, or resubmit it. Nothing counts twice."""
    from consumers.client import Client
    from desk import letters
    from desk.inputs import time_option
    from desk.locating import existing_service
    from desk.resubmitting import read_mended
    from desk.sending import send_and_wait, send_streams
    from schemas.codec import encode

    if (resubmit or mended) and (since or field or match or export):
        raise CommandError(
            "--resubmit and --mended name their own letters; leave out the filters and --export"
        )
    selection = letters.Selection(time_option("--since", since), field, match)
    wanted: list[tuple[str, str, bytes | None]] = [(source, source, None) for source in resubmit or ()]
    wanted += read_mended(mended, encoding) if mended else ()
    with Client(existing_service(config, data_dir, kafka, redis, prefix)) as client:
        if resubmit or mended:
            events = letters.events_for(client, wanted)
            streams = [[(source, encode(event)) for source, event in events.items()]]
            receipt = send_and_wait(client, streams, timeout) if wait else send_streams(client, streams)
            letters.show_resubmitted(events, receipt, as_json=as_json)
            raise typer.Exit(INPUT_NOT_APPLIED if receipt.rejected or receipt.parked else CLEAN)
        selected = (letter for letter in letters.stored_letters(client) if letter in selection)
        if export:
            letters.export_letters(selected, export, as_json=as_json)
        else:
            letters.show_letters(selected, as_json=as_json)
