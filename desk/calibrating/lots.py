"""`margin calibrate minimum` and `straddle-rate`: money a lot, from a price and its interval."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from desk.calibrating.events import Setting, Writing
from desk.calibrating.interval import Classes
from desk.calibrating.options import Method, Reading, calibration_command, number, positive
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.terminal import money, print_json

if TYPE_CHECKING:
    from engine.calibration.straddle import Maturity
    from schemas.files.prices import PriceSeries

LONGEST_MATURITY_DAYS = 3660

Multiplier = Annotated[str, typer.Option("--multiplier", metavar="UNITS", help="Units in a lot, like 720.")]
Interval = Annotated[
    str | None,
    typer.Option("--interval", metavar="SHARE", help="The margin interval, like 0.12. Default: calibrated."),
]


@dataclass(frozen=True)
class Lot:
    multiplier: Multiplier
    file: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="Dated prices, for the last price and the interval."),
    ] = None
    price: Annotated[str | None, typer.Option("--price", metavar="PRICE", help="Default: the last.")] = None
    interval: Interval = None

    def terms(self, method: Method, reading: Reading) -> dict[str, Decimal]:
        units = positive("--multiplier", self.multiplier, "720")
        series = None if self.file is None else reading.series(self.file)
        share = interval_of(self.interval, series, method, reading)
        if self.price is not None:
            price = number("--price", self.price, "a number, like 87.50")
        elif series:
            price = series.prices[-1]
        else:
            raise CommandError("there is no price; give a file of prices or --price")
        return {"price": price, "margin_interval": share, "multiplier": units}


def interval_of(given: str | None, series: "PriceSeries | None", method: Method, reading: Reading) -> Decimal:
    """The interval given, or else the one calibrated, as a share of the price."""
    from engine.calibration.history import calibrate_interval

    if given is not None:
        return positive("--interval", given, "0.12")
    if series is None:
        raise CommandError("there is no margin interval; give a file of prices or --interval")
    rule = reading.rule()
    proposed = calibrate_interval(series, rule, method.rules(rule))
    if (share := rule.share_of_price(proposed.interval, series.prices[-1])) is None:
        raise CommandError(f"{series.name}: the last price is zero, so it has no interval; try --until")
    return share


def straddle_settings(classes: list[str] | None, margin: Decimal) -> list[Setting]:
    """The engine charges straddles only within a product group, so each class must have one."""
    values = {"straddle_margin": margin}
    return [
        Setting("mmel.class", {"margin_class": name}, values, ("product_group",)) for name in classes or ()
    ]


@calibration_command
def minimum(
    lot: Lot,
    method: Method,
    reading: Reading,
    writing: Writing,
    rate: Annotated[str, typer.Option(metavar="SHARE", help="Of a lot's initial margin.")] = "0.04",
    classes: Classes = None,
    as_json: AsJson = False,
) -> None:
    """The minimum margin of a lot."""
    from engine.calibration.straddle import minimum_margin

    share = number("--rate", rate, "from 0 to 1, like 0.04", lambda value: 0 <= value <= 1)
    terms = lot.terms(method, reading)
    price, interval, units = terms.values()
    margin = minimum_margin(price, interval, units, share)
    values = {"minimum_margin": margin}
    settings = [
        Setting("mmel.class", {"margin_class": name}, values, ("margin_interval",)) for name in classes or ()
    ]
    writing.write(settings, "--class")
    if as_json:
        print_json({"version": 1, **values, "rate": share, **terms})
    else:
        print(f"Minimum margin: {share:.2%} x {abs(price)} x {interval:.2%} x {units} = {money(margin)}")


@calibration_command
def straddle_rate(
    lot: Lot,
    maturities: Annotated[
        list[str],
        typer.Option("--maturity", metavar="DAYS:RATE:SHOCK", help="Like 30:0.02:0.001. Give two or more."),
    ],
    method: Method,
    reading: Reading,
    writing: Writing,
    bid_ask: Annotated[
        str | None, typer.Option(metavar="SPREAD", help="A unit. Default: from the manual's table.")
    ] = None,
    classes: Classes = None,
    as_json: AsJson = False,
) -> None:
    """The straddle margin of futures whose calendar spread follows interest rates."""
    from engine.calibration.straddle import rate_straddle

    spread = None if bid_ask is None else number("--bid-ask", bid_ask, "0 or more", lambda value: value >= 0)
    terms = lot.terms(method, reading)
    price, interval, units = terms.values()
    straddle = rate_straddle(price, interval, units, [_maturity(text) for text in maturities], 1, spread)
    writing.write(straddle_settings(classes, straddle.straddle_margin), "--class")
    if as_json:
        print_json({"version": 1, **asdict(straddle), **terms})
        return
    print(f"Largest one-day change of each spread, when the price of {price} moves by {interval:.2%}:")
    for pair, change in straddle.unit_margin_by_pair.items():
        print(f"  {pair} days: {change}")
    print(f"The greatest x {units}: {money(straddle.mathematical_margin)}")
    print(f"Bid-ask spread of {straddle.unit_spread} x {units}: {money(straddle.bid_ask)}")
    print(f"Straddle margin: {money(straddle.straddle_margin)}")


def _maturity(text: str) -> "Maturity":
    from engine.calibration.straddle import Maturity

    wanted = f"up to {LONGEST_MATURITY_DAYS} days, then rate and shock as fractions, like 30:0.02:0.001"
    if text.count(":") == 2:
        days, rate, shock = (number("--maturity", part, wanted) for part in text.split(":"))
        if days in range(1, LONGEST_MATURITY_DAYS + 1) and abs(rate) < 1 and 0 <= shock < 1:
            return Maturity(int(days), rate, shock)
    raise CommandError(f"--maturity {text}: must be {wanted}")
