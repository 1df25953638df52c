"""`margin demo`: a simulated market through the embedded service."""

from typing import Annotated

import typer


def demo(
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many business days.")
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="P", min=0, max=65535, help="Serves the desk; 0 takes a free port.")
    ] = 0,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            min=0.1,
            help="Market minutes a second. Default: 15, or more to fit a day into `--seconds`.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same market.")] = 1,
) -> None:
    """Show a simulated market running through the embedded service."""
    from desk.demo.runner import run_demo

    run_demo(seconds=seconds, days=days, port=port, speed=speed, seed=seed)
