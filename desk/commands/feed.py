"""`margin feed`: the demo market into a running service."""

import signal
import time
from typing import TYPE_CHECKING, Annotated

import typer

from desk.commands.options import Config, DataDir, Kafka, Prefix, Redis
from desk.exits import CommandError

if TYPE_CHECKING:
    from consumers.client import Client


def feed(
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many business days.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="N", min=0.01, help="Market minutes a second.")] = 1,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same market.")] = 1,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for the service at the start.")
    ] = 60,
    config: Config = None,
    data_dir: DataDir = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
) -> None:
    """Feed the demo's made-up market into an empty service that runs with `--clock event`."""
    from consumers.client import Client
    from desk.demo.market import Market
    from desk.demo.runner import Pace, Simulation
    from desk.locating import service_settings

    settings = service_settings(config, data_dir, kafka, redis, prefix)
    with Client(settings) as client:
        _require_unused(client, timeout, settings.tick_seconds)
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda caught, _frame: signals.append(caught))
        simulation = Simulation(Market(seed), client)
        pace = Pace(seconds, speed, signals)
        while simulation.market.days_closed != days and pace.wait_for_step():
            simulation.step()
            picture = simulation.picture
            counts = f"events sent: {picture.events_sent}  open calls: {len(picture.open_calls)}"
            print(f"{picture.time:%Y-%m-%d %H:%M}  {counts}", flush=True)


def _require_unused(client: "Client", timeout: float, tick_seconds: float) -> None:
    """Made-up trades must never join real ones. Any event, or a tick of the wall clock, sets engine time."""
    client.wait_until_processed(timeout)
    time.sleep(2 * tick_seconds)  # a wall clock that has only just started has not ticked yet
    client.wait_until_processed(timeout)
    shards = client.shards()
    if shards is None or any(shard.time is not None for shard in shards):
        raise CommandError(
            "this service has taken events already, or follows the wall clock, so nothing was sent. "
            "Start one with `margin run --clock event` and a new `--prefix`, and give the same prefix here"
        )
