"""`margin backtest`: whether the calibrated interval would have held."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from desk.calibrating.interval import history_document, history_line
from desk.calibrating.options import Method, Reading, calibration_command, coverage_of
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.price_options import PriceFile, day_of
from desk.terminal import console, figures, print_json, table, words

if TYPE_CHECKING:
    from engine.calibration.backtest import Backtest
    from engine.calibration.history import ChangeRule
    from engine.calibration.interval import IntervalRules


@calibration_command
def backtest(
    file: PriceFile,
    method: Method,
    reading: Reading,
    start: Annotated[
        str | None, typer.Option(metavar="DAY", help="The first day tested. Earlier prices only calibrate.")
    ] = None,
    horizon: Annotated[
        int | None,
        typer.Option(metavar="DAYS", min=1, help="Of the move. Default: the longest holding period."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="PCT", help="The coverage tested for. Default: `--coverage`, or 99.")
    ] = None,
    recalibrate_every: Annotated[
        int, typer.Option(metavar="DAYS", min=1, help="Keep an interval so long.")
    ] = 1,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page with plots.")] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate the margin interval on each day's past, and test it on the move that followed."""
    from desk.backtesting.page import page
    from desk.backtesting.summary import result_document
    from engine.calibration.backtest import assess, walk_forward
    from engine.calibration.windows import LOWEST_COVERAGE

    rule = reading.rule()
    rules = method.rules(rule)
    aim = (rules.coverage or LOWEST_COVERAGE) if target is None else coverage_of("--target", target)
    horizon = horizon or max(rules.holding_days)
    series = reading.series(file)
    if html and html.resolve() == Path(file).resolve():
        raise CommandError(f"--html {html}: is the file of prices; name another")
    tested = walk_forward(series, rule, rules, horizon, day_of("--start", start), recalibrate_every)
    result = assess(tested, horizon, aim)
    description = [history_line(series, rule), _method_line(rules, recalibrate_every)]
    if html:
        title = ", ".join([Path(file).name, *(reading.where or ())])
        html.write_text(page(title, [*description, *series.notes], result, rule), encoding="utf-8")
    if as_json:
        used = asdict(rules) | {"recalibrate_every": recalibrate_every}
        print_json(result_document(result) | {"method": used, "history": history_document(series, rule)})
    else:
        print("\n".join(description))
        _print_result(result, rule)


def _method_line(rules: "IntervalRules", recalibrate_every: int) -> str:
    windows = "all data" if rules.coverage else "the manual's windows"
    windows = f"the latest {rules.window:,} changes" if rules.window else windows
    coverage = f" at {rules.coverage:%}" if rules.coverage else ""
    often = "daily" if recalibrate_every == 1 else f"every {recalibrate_every} days"
    released = f"; {rules.buffer_released:%} of the buffer released" if rules.buffer_released else ""
    holding = ", ".join(map(str, rules.holding_days))
    return f"Calibrated {often} on the past alone: {windows}{coverage}; holding days {holding}{released}."


def _print_result(result: "Backtest", rule: "ChangeRule") -> None:
    from desk.backtesting.summary import BREACH_HEADERS, breach_rows, findings
    from desk.tables import section

    for heading, rows in findings(result, rule).items():
        print(f"\n{heading}")
        for label, finding in rows:
            print(f"  {label:<21}{finding}")
    if result.breaches:
        breaches = table(*map(words, BREACH_HEADERS[:2]), *map(figures, BREACH_HEADERS[2:]))
        for row in breach_rows(result):
            breaches.add_row(*row)
        section(console(), "Breaches", breaches)
