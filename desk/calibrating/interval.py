"""`margin calibrate interval`."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.calibrating.events import PANEL, Setting, Writing
from desk.calibrating.options import Method, Reading, calibration_command, positive
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.price_options import PriceFile
from desk.terminal import console, figures, print_json, printable, table, words

if TYPE_CHECKING:
    from engine.calibration.history import ChangeRule
    from engine.calibration.interval import HoldingPeriod
    from schemas.files.prices import PriceSeries


def _subject(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=PANEL)


Classes = Annotated[list[str] | None, _subject("--class", "CLASS", "Sets `mmel.class`, like M01FB.")]


@dataclass(frozen=True)
class Subjects:
    classes: Classes = None
    months: Annotated[
        list[int] | None, _subject("--delivery-month", "1-12", "Sets `mmel.delivery_interval`.")
    ] = None
    load: Annotated[str, _subject("--load", "base|peak", "Of the delivery month.")] = "base"
    risk_parameters: Annotated[
        list[str] | None, _subject("--risk-parameter", "INSTRUMENT", "Sets `irgit.risk_parameter`.")
    ] = None
    scan_range: Annotated[str | None, _subject("--scan-range", "INSTRUMENT", "Sets `ecc.scan_range`.")] = None
    multiplier: Annotated[str | None, _subject("--multiplier", "UNITS", "In a lot, for the scan range.")] = (
        None
    )

    def settings(self, share: Decimal | None, price_move: Decimal) -> list[Setting]:
        from engine.calibration.interval import round_up

        interval = {"margin_interval": share}
        settings = [
            *(Setting("mmel.class", {"margin_class": name}, interval) for name in self.classes or ()),
            *(
                Setting("mmel.delivery_interval", {"load": self.load, "month": month}, interval)
                for month in self.months or ()
            ),
            *(
                Setting("irgit.risk_parameter", {"instrument": name}, {"risk_parameter": share})
                for name in self.risk_parameters or ()
            ),
        ]
        if settings and share is None:
            raise CommandError("the last price is zero, so no share of it covers a move; try --until")
        if self.scan_range is not None:
            if self.multiplier is None:
                raise CommandError("--scan-range is money a lot; give the units in a lot with --multiplier")
            a_lot = round_up(price_move * positive("--multiplier", self.multiplier, "720"), Decimal("0.01"))
            subject = {"instrument": self.scan_range}
            settings.append(Setting("ecc.scan_range", subject, {"price_scan_range": a_lot}))
        return settings


@calibration_command
def interval(
    file: PriceFile,
    method: Method,
    reading: Reading,
    subjects: Subjects,
    writing: Writing,
    as_json: AsJson = False,
) -> None:
    """CC&G's margin interval: the price move that a margin must cover."""
    from engine.calibration.history import calibrate_interval

    rule = reading.rule()
    rules = method.rules(rule)
    series = reading.series(file)
    proposed = calibrate_interval(series, rule, rules)
    share = rule.share_of_price(proposed.interval, series.prices[-1])
    move = rule.price_move(proposed.interval, series.prices[-1])
    writing.write(
        subjects.settings(share, move), "--class, --delivery-month, --risk-parameter or --scan-range"
    )
    if as_json:
        result = {"version": 1, "margin_interval": share, "price_move": move}
        print_json(result | asdict(proposed) | {"history": history_document(series, rule)})
        return
    print(history_line(series, rule))
    for period in proposed.holding_periods:
        _print_period(period, rule)
    print(f"\nGreatest of all windows and holding periods: {shown(proposed.mathematical_interval, rule)}")
    print(f"With a buffer of {proposed.buffer:.2%}, rounded up: {shown(proposed.interval, rule)}")
    print(f"Price move covered: {move.normalize():f} from the last price, {series.prices[-1]}")
    print(f"Margin interval: {'none, at a price of zero' if share is None else f'{share:.2%}'}")


def history_document(series: "PriceSeries", rule: "ChangeRule") -> dict[str, Any]:
    return {
        "name": series.name,
        "prices": len(series),
        "first_day": series.days[0],
        "last_day": series.days[-1],
        "last_price": series.prices[-1],
        "changes": rule.kind,
        "shift": rule.shift,
        "notes": series.notes,
    }


def history_line(series: "PriceSeries", rule: "ChangeRule") -> str:
    shift = f" of the price plus {rule.shift}" if rule.shift else ""
    span = f"from {series.days[0]} to {series.days[-1]}"
    return printable(f"{series.name}: {len(series):,} prices {span}; {rule.kind} changes{shift}.")


def shown(size: Decimal, rule: "ChangeRule") -> str:
    """A size in the unit of the changes, with all its places."""
    return f"{size:,f}" if rule.kind == "absolute" else f"{size.scaleb(2):,f}%"


def _print_period(period: "HoldingPeriod", rule: "ChangeRule") -> None:
    from desk.tables import section

    headers = ("Changes", "Coverage", "Deviation", "z", "Normal", "Out", "Largest in", "Interval", "Achieved")
    rows = table(words("Window"), *map(figures, headers))
    for window in period.windows:
        rows.add_row(
            window.window,
            f"{window.observations:,}",
            f"{window.coverage:.3%}",
            shown(Decimal(f"{window.standard_deviation:.5f}"), rule),
            f"{window.z:.3f}",
            shown(window.normal, rule),
            str(window.events_out),
            shown(window.largest_in, rule),
            shown(window.interval, rule),
            f"{window.achieved_coverage:.3%}",
            style="bold" if window.interval == period.interval else None,
        )
    section(console(), f"{period.holding_days}-day changes: {shown(period.interval, rule)}", rows)
