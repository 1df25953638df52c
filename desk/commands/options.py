"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_SERVICE = "Where the service is"

EventFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="Events as JSON lines (`-` is standard input), SPAN parameters, positions, FIX logs, exposures.",
    ),
]
At = Annotated[
    str | None,
    typer.Option(
        "--at", metavar="TIME", help="Stop at, or advance the clock to, a time like 2024-02-06T11:00:00Z."
    ),
]
Time = Annotated[
    str | None,
    typer.Option(
        "--time",
        metavar="TIME",
        help="When parameters, positions and exposures apply. Default: with the first event, or now.",
    ),
]
FixMapping = Annotated[
    Path | None,
    typer.Option("--fix-mapping", metavar="FILE", help="How FIX logs name accounts and instruments."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="For files in a code page, like windows-1252."),
]
Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="TOML",
        help="Settings. `MARGIN_*` variables beat the file, and options beat both.",
        rich_help_panel=_SERVICE,
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        metavar="FOLDER",
        help="The embedded server's folder. Default: margin-data.",
        rich_help_panel=_SERVICE,
    ),
]
Kafka = Annotated[
    str | None,
    typer.Option(
        "--kafka",
        metavar="HOST:PORT",
        help="Bootstrap servers. Default: no Kafka, but Redis streams.",
        rich_help_panel=_SERVICE,
    ),
]
Redis = Annotated[
    str | None,
    typer.Option(
        "--redis", metavar="URL", help="A Redis server. Default: an embedded one.", rich_help_panel=_SERVICE
    ),
]
Prefix = Annotated[
    str | None,
    typer.Option(
        "--prefix",
        metavar="NAME",
        help="Begins every topic and key. Default: margin.",
        rich_help_panel=_SERVICE,
    ),
]
