"""`margin calibrate`: margin parameters from price histories."""

import typer

from desk.calibrating import interval, lots, nasdaq, offsets, price_history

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
    nasdaq.nasdaq_curve,
    nasdaq.nasdaq_correlation,
    nasdaq.nasdaq_spread,
    price_history.history,
):
    calibrate.command()(command)
