"""`margin send`: files to the service."""

from typing import TYPE_CHECKING, Annotated

import typer

from desk.commands.options import (
    AsJson,
    Config,
    DataDir,
    Encoding,
    EventFiles,
    FixMapping,
    Kafka,
    Prefix,
    Redis,
    Time,
)
from desk.exits import CLEAN, INPUT_NOT_APPLIED
from desk.terminal import console, counted, print_json

if TYPE_CHECKING:
    from desk.sending import Receipt


def send(
    files: EventFiles,
    wait: Annotated[
        bool,
        typer.Option("--wait", help="Wait until the service has applied them, and report what it refused."),
    ] = False,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="The limit of `--wait`.")] = 60,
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
    """Publish events and a house's files to the service. Sending a file twice counts nothing twice."""
    from consumers.client import Client
    from desk.inputs import Inputs, event_streams
    from desk.locating import service_settings
    from desk.sending import send_and_wait, send_streams

    settings = service_settings(config, data_dir, kafka, redis, prefix)
    inputs = Inputs(files, encoding, time, fix_mapping)
    with event_streams(inputs) as streams, Client(settings) as client:
        receipt = send_and_wait(client, streams, timeout) if wait else send_streams(client, streams)
    if as_json:
        print_json(
            {"version": 1, "sent": receipt.sent, "rejected": receipt.rejected, "parked": receipt.parked}
        )
    elif settings.kafka.bootstrap:
        _print_receipt(receipt, f"Kafka at {settings.kafka.bootstrap}")
    else:
        _print_receipt(receipt, "Redis" if settings.redis.url else str(settings.data_dir.resolve()))
    raise typer.Exit(INPUT_NOT_APPLIED if receipt.rejected or receipt.parked else CLEAN)


def _print_receipt(receipt: "Receipt", destination: str) -> None:
    from desk.tables import print_problems

    out = console()
    processed = "" if receipt.parked is None else "; the service has processed them"
    out.print(f"Sent {counted(receipt.sent, 'event')} to {destination}{processed}.", soft_wrap=True)
    if receipt.parked:
        out.print(f"Parked until an account or instrument arrives: {receipt.parked:,} more.", style="yellow")
    print_problems(out, "Rejected", [(letter.source, letter.reason) for letter in receipt.rejected])
