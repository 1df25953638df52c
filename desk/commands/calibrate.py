"""`margin calibrate`: margin parameters from price histories."""

import typer

calibrate = typer.Typer(
    name="calibrate",
    no_args_is_help=True,
    rich_markup_mode="markdown",
    help="Derive margin parameters from price histories.",
)
