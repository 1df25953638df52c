"""Groups of options that the calibrations and the backtest share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from decimal import Decimal
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk import price_options as prices
from desk.commands.options import Encoding
from desk.exits import CommandError

if TYPE_CHECKING:
    from engine.calibration.history import ChangeRule
    from engine.calibration.interval import IntervalRules
    from schemas.files.prices import PriceSeries, Selection

LONGEST_HOLDING_DAYS = 250
PRICE_STEP = Decimal("0.01")


def calibration_command(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of each dataclass parameter as options, and report a failed calibration."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**values: Any) -> None:
        from engine.calibration.errors import CalibrationError

        for name, group in groups.items():
            values[name] = group(**{member: values.pop(member) for member in members[name]})
        try:
            command(**values)
        except CalibrationError as error:
            raise CommandError(str(error)) from None

    offered = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, each in parameters.items()
        for member in (members[name].values() if name in members else [each])
    ]
    run.__signature__ = inspect.Signature(offered)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in offered}
    return run


def number(flag: str, text: str, wanted: str, fits: Callable[[Decimal], bool] = lambda _: True) -> Decimal:
    """An option's exact value, within the limits of an event's numbers."""
    from pydantic import TypeAdapter, ValidationError

    from schemas.fields import Number

    try:
        value: Decimal | None = TypeAdapter(Number).validate_python(text)
    except ValidationError:
        value = None
    if value is None or not fits(value):
        raise CommandError(f"{flag} {text}: must be {wanted}")
    return value


def positive(flag: str, text: str, example: str) -> Decimal:
    return number(flag, text, f"a number above zero, like {example}", lambda value: value > 0)


def coverage_of(flag: str, text: str) -> Decimal:
    """A percentage as a fraction. The lower limit catches a fraction given by mistake."""
    wanted = "a percentage of at least 50 and below 100, like 99.8"
    return number(flag, text.removesuffix("%"), wanted, lambda value: 50 <= value < 100) / 100


@dataclass(frozen=True)
class Reading:
    date_column: prices.DateColumn = None
    price_column: prices.PriceColumn = None
    where: prices.Where = None
    since: prices.Since = None
    until: prices.Until = None
    repeats: prices.Repeats = prices.RepeatRule.REFUSE
    sheet: prices.Sheet = None
    encoding: Encoding = None
    changes: prices.Changes = prices.ChangeKind.RELATIVE
    shift: prices.Shift = None

    def selection(self) -> "Selection":
        chosen = {name: value for name, value in vars(self).items() if name not in ("changes", "shift")}
        return prices.selection_of(**chosen)

    def rule(self) -> "ChangeRule":
        from engine.calibration.history import ChangeRule

        return ChangeRule(*prices.changes_of(self.changes, self.shift))

    def series(self, file: str) -> "PriceSeries":
        from schemas.files.prices import read_prices

        series = read_prices(file, self.selection())
        prices.print_notes(series.name, series.notes)
        return series


@dataclass(frozen=True)
class Method:
    window: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="Only the latest N changes. Default: the manual's windows."),
    ] = None
    coverage: Annotated[
        str | None, typer.Option(metavar="PCT", help="Two-sided, like 99.8. Default: the manual's levels.")
    ] = None
    holding_days: Annotated[
        str, typer.Option(metavar="DAYS", help="The manual takes 1,2 for cash and 1,2,3 for derivatives.")
    ] = "1,2"
    release_buffer: Annotated[
        str, typer.Option(metavar="PCT", help="How much of a short history's 25% buffer to give up.")
    ] = "0"
    step: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Round up to this. Default: 0.0025; 0.01 for absolute changes."),
    ] = None

    def rules(self, rule: "ChangeRule") -> "IntervalRules":
        from engine.calibration.interval import STEP, IntervalRules

        wanted = "a percentage from 0 to 100"
        released = number("--release-buffer", self.release_buffer, wanted, lambda value: 0 <= value <= 100)
        step = PRICE_STEP if rule.kind == "absolute" else STEP
        if self.step is not None:
            step = number("--step", self.step, "0.00000001 or more", lambda value: value >= Decimal("1e-8"))
        coverage = None if self.coverage is None else coverage_of("--coverage", self.coverage)
        return IntervalRules(self._holding_days(), self.window, coverage, released / 100, step)

    def _holding_days(self) -> tuple[int, ...]:
        parts = {part.strip() for part in self.holding_days.split(",")}
        if not parts <= {str(days) for days in range(1, LONGEST_HOLDING_DAYS + 1)}:
            raise CommandError(
                f"--holding-days {self.holding_days}: must be days from 1 to {LONGEST_HOLDING_DAYS}, like 1,2"
            )
        return tuple(sorted(map(int, parts)))
