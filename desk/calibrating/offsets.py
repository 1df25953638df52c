"""`margin calibrate offset` and `straddle-correlation`: what several series of prices offset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.calibrating.events import PANEL, Setting, Writing
from desk.calibrating.interval import Classes, history_document, history_line
from desk.calibrating.lots import Interval, Multiplier, interval_of, straddle_settings
from desk.calibrating.options import Method, Reading, calibration_command, number, positive
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.price_options import print_notes
from desk.terminal import console, figures, money, print_json, printable, table, words

if TYPE_CHECKING:
    from engine.calibration.history import ChangeRule
    from engine.calibration.offsets import PairIndex
    from schemas.files.prices import PriceSeries

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Dated prices: a file for each series.")]
By = Annotated[
    str | None, typer.Option("--by", metavar="COLUMN", help="Each value of this column is a series.")
]


@dataclass(frozen=True)
class Comparison:
    """The series as they were read, and the Div/Undiv index of each pair on the days that all share."""

    series: list["PriceSeries"]
    rule: "ChangeRule"
    pairs: list["PairIndex"]
    lowest: Decimal

    def document(self) -> dict[str, Any]:
        return {"pairs": self.pairs, "histories": [history_document(each, self.rule) for each in self.series]}

    def print(self) -> None:
        from desk.tables import section

        for each in self.series:
            print(history_line(each, self.rule))
        headers = ("Days", "Changes", "Deviation", "Deviation", "Correlation", "Div/Undiv")
        rows = table(words("Pair"), words("Window"), *map(figures, headers))
        for pair in self.pairs:
            terms = (pair.first_deviation, pair.second_deviation, pair.correlation, pair.div_undiv)
            rows.add_row(
                printable(f"{pair.first} / {pair.second}"),
                pair.window,
                str(pair.holding_days),
                f"{pair.observations:,}",
                *(f"{term:.6f}" for term in terms),
            )
        section(console(), "Div/Undiv by pair, window and holding period", rows)
        print()


@calibration_command
def offset(
    files: Files,
    method: Method,
    reading: Reading,
    writing: Writing,
    by: By = None,
    threshold: Annotated[
        str, typer.Option(metavar="SHARE", help="Refuse a group whose lowest index is below this.")
    ] = "0",
    product_group: Annotated[
        str | None, typer.Option(metavar="NAME", help="Sets `mmel.product_group`.", rich_help_panel=PANEL)
    ] = None,
    as_json: AsJson = False,
) -> None:
    """A product group's offset factor: the lowest Div/Undiv index among its members."""
    least = number("--threshold", threshold, "from 0 to 1, like 0.5", lambda value: 0 <= value <= 1)
    if (method.coverage, method.step, method.release_buffer) != (None, None, "0"):
        raise CommandError("--coverage, --step and --release-buffer do not alter an offset; leave them out")
    compared = _compare(files, by, method, reading)
    if compared.lowest < least:
        weakest = min(compared.pairs, key=lambda pair: pair.div_undiv)
        raise CommandError(
            f"{weakest.first} and {weakest.second} have an index of {compared.lowest} in window "
            f"{weakest.window}, below --threshold {least}; they do not belong in one group"
        )
    factor = {"offset_factor": compared.lowest}
    groups = [] if product_group is None else [product_group]
    writing.write(
        [Setting("mmel.product_group", {"product_group": name}, factor) for name in groups], "--product-group"
    )
    if as_json:
        print_json({"version": 1, **factor, **compared.document()})
        return
    compared.print()
    print(f"Offset factor, the lowest index: {compared.lowest}")


@calibration_command
def straddle_correlation(
    files: Files,
    multiplier: Multiplier,
    method: Method,
    reading: Reading,
    writing: Writing,
    by: By = None,
    front: Annotated[
        str | None, typer.Option(metavar="NAME", help="The series of the front maturity. Default: the first.")
    ] = None,
    interval: Interval = None,
    classes: Classes = None,
    as_json: AsJson = False,
) -> None:
    """The straddle margin from how closely the maturities of one underlying move together."""
    from engine.calibration.straddle import correlation_straddle, lot_margin

    units = positive("--multiplier", multiplier, "720")
    compared = _compare(files, by, method, reading)
    reference = next((each for each in compared.series if front in (None, each.name)), None)
    if reference is None:
        raise CommandError(
            f"--front {front}: choose among {', '.join(each.name for each in compared.series)}"
        )
    price, share = reference.prices[-1], interval_of(interval, reference, method, reading)
    margin = correlation_straddle(lot_margin(price, share, units), compared.lowest)
    writing.write(straddle_settings(classes, margin), "--class")
    if as_json:
        terms = {"front": reference.name, "price": price, "margin_interval": share, "multiplier": units}
        result = {"version": 1, "straddle_margin": margin, "correlation_parameter": compared.lowest}
        print_json(result | terms | compared.document())
        return
    compared.print()
    print(printable(f"Front maturity: {reference.name}"))
    print(
        f"Straddle margin: (1 - {compared.lowest}) x {abs(price)} x {share:.2%} x {units} = {money(margin)}"
    )


def _compare(files: Sequence[str], by: str | None, method: Method, reading: Reading) -> Comparison:
    from engine.calibration.offsets import offset_factor, pair_indices

    rule = reading.rule()
    rules = method.rules(rule)
    series = [each for file in files for each in _series_in(file, by, reading)]
    if len({each.name for each in series}) < max(2, len(series)):
        raise CommandError(
            "two or more series with different names are needed; give a file for each, or --by"
        )
    shared = _on_shared_days(series)
    pairs = [
        pair
        for days in rules.holding_days
        for pair in pair_indices({each.name: rule.changes(each, days) for each in shared}, days, rules.window)
    ]
    return Comparison(series, rule, pairs, offset_factor([pair.div_undiv for pair in pairs]))


def _series_in(file: str, by: str | None, reading: Reading) -> list["PriceSeries"]:
    from schemas.files.prices import read_price_rows, series_of
    from schemas.files.table import column_key

    if by is None:
        return [reading.series(file)]
    rows = read_price_rows(file, reading.selection())
    column = next((name for name in rows.others if column_key(name) == column_key(by)), None)
    if column is None:
        raise CommandError(
            f"--by {by}: {file} has, beside date and price: {', '.join(rows.others) or 'none'}"
        )
    indexes: dict[str, list[int]] = {}
    for index, name in enumerate(rows.columns.text(column)):
        indexes.setdefault(name, []).append(index)
    series = [series_of(rows, own, name, reading.repeats.value) for name, own in indexes.items()]
    print_notes(file, rows.notes)
    for each in series:
        print_notes(each.name, each.notes)
    return series


def _on_shared_days(series: Sequence["PriceSeries"]) -> list["PriceSeries"]:
    days = tuple(sorted(set.intersection(*(set(each.days) for each in series))))
    shared = []
    for each in series:
        if len(each) > len(days):
            print_notes(each.name, [f"{len(each) - len(days):,} day(s) that another series lacks left out."])
        price_on = dict(zip(each.days, each.prices, strict=True))
        shared.append(replace(each, days=days, prices=tuple(price_on[day] for day in days)))
    return shared
