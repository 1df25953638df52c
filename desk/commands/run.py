"""`margin run`: the service."""

from enum import StrEnum
from typing import Annotated

import typer

from desk.commands.options import Config, DataDir, Kafka, Prefix, Redis
from desk.exits import CommandError

DESK = "desk"


class Clock(StrEnum):
    WALL = "wall"
    EVENT = "event"


def run(
    role: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="`sequencer`, `worker`, `dispatcher` or `desk`; may be repeated. Default: all.",
        ),
    ] = None,
    clock: Annotated[
        Clock | None, typer.Option(help="What engine time follows; `event` suits past days. Default: wall.")
    ] = None,
    shards: Annotated[
        int | None,
        typer.Option(metavar="N", help="Journal partitions, fixed at the first start. Default: 2."),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Serves the desk, metrics and health. Default: 127.0.0.1."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="P", help="Its port; 0 takes a free one. Default: 9464.")
    ] = None,
    config: Config = None,
    data_dir: DataDir = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
) -> None:
    """Run the service, embedded or on Kafka, until Ctrl-C or SIGTERM."""
    import structlog

    from consumers import service
    from consumers.settings import load_settings
    from desk.compiling import compiling_announced

    settings = load_settings(
        config,
        data_dir=data_dir,
        clock=clock and clock.value,
        shards=shards,
        prefix=prefix,
        kafka={"bootstrap": kafka},
        redis={"url": redis},
        http={"host": host, "port": port},
    )
    known = [*service.ROLES, DESK]
    roles, front = role or known, None
    if unknown := [name for name in roles if name not in known]:
        raise CommandError(f"--role {unknown[0]}: no such role; choose from {', '.join(known)}")
    if DESK in roles:
        from desk.api.server import Desk

        front = Desk(settings)
    logger = structlog.get_logger(service.__name__)
    with compiling_announced(lambda notice: logger.info("compiling", detail=notice)):
        service.run(settings, [name for name in roles if name != DESK], front)
