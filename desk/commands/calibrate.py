"""`margin calibrate`: margin parameters from price histories."""

import typer

from desk.calibrating import interval, lots, offsets

calibrate = typer.Typer(
    name="calibrate",
    no_args_is_help=True,
    rich_markup_mode="markdown",
    help="Derive margin parameters from price histories.",
)
for command in (
    interval.interval,
    offsets.offset,
    offsets.straddle_correlation,
    lots.straddle_rate,
    lots.minimum,
):
    calibrate.command()(command)
