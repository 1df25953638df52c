"""The `margin` command. Each subcommand is a module of `desk.commands`."""

from typing import Annotated

import typer

from desk.commands import (
    audit,
    backtest,
    calibrate,
    dead_letters,
    demo,
    explain,
    feed,
    reconcile,
    replay,
    run,
    send,
    span,
    what_if,
)
from desk.exits import errors_reported

app = typer.Typer(
    name="margin",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 clean, 1 finished with rejected or parked input or differences, 2 could not run.",
)
for command in (
    audit.audit,
    backtest.backtest,
    dead_letters.dead_letters,
    demo.demo,
    explain.explain,
    feed.feed,
    reconcile.reconcile,
    replay.replay,
    run.run,
    send.send,
    span.span,
    what_if.what_if,
):
    app.command()(command)
app.add_typer(calibrate.calibrate)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"margin-engine {version('margin-engine')}")
        raise typer.Exit


@app.callback()
def _margin(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Intraday margins and margin calls for energy and commodity clearing."""


def main() -> None:
    with errors_reported():
        app()
