"""The options that the commands for Nasdaq's parameters share."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import typer

from desk import price_options as prices
from desk.calibrating.options import Reading, coverage_of
from desk.exits import CommandError

if TYPE_CHECKING:
    from engine.calibration.nasdaq_sample import Terms
    from schemas.files.contract_prices import ContractPrices, Period

_LAST_GRID_DAY = 40_000

RiskGroup = Annotated[
    str, typer.Option(metavar="NAME", help="It also picks the rows, if the file has a column risk_group.")
]
LookBackYears = Annotated[int, typer.Option(metavar="N", min=1, max=50, help="Up to the last price.")]


@dataclass(frozen=True)
class Estimation:
    confidence: Annotated[str, typer.Option(metavar="PCT", help="99.5 for OTC products.")] = "99.2"
    liquidation_days: Annotated[
        int, typer.Option(metavar="N", min=1, max=30, help="Trading days in a change.")
    ] = 2
    tail: Annotated[
        int, typer.Option(metavar="PCT", min=1, max=50, help="How many of the largest values make the tail.")
    ] = 10
    grid: Annotated[
        str | None,
        typer.Option(metavar="DAYS", help="Where buckets begin, like 1,29,92. Default: as the prices allow."),
    ] = None

    def terms(self, look_back_years: int, reading: Reading) -> "Terms":
        from engine.calibration.nasdaq_sample import Terms

        return Terms(
            float(coverage_of("--confidence", self.confidence)),
            self.liquidation_days,
            look_back_years,
            self.tail / 100,
            _grid(self.grid),
            *prices.changes_of(reading.changes, reading.shift),
        )


@dataclass(frozen=True)
class ContractReading(Reading):
    delivery_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The column of periods; or, given twice, those of the first and the last day.",
            rich_help_panel=prices.PANEL,
        ),
    ] = None
    group_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Default: risk_group, if any.", rich_help_panel=prices.PANEL),
    ] = None

    def contracts(self, file: str, risk_group: str) -> "ContractPrices":
        from schemas.files.contract_prices import ContractColumns, read_contract_prices

        delivery = tuple(self.delivery_column or ())
        if len(delivery) > 2:
            raise CommandError("--delivery-column: give it once, or twice for the first and the last day")
        selection = Reading(**{each.name: getattr(self, each.name) for each in fields(Reading)}).selection()
        found = read_contract_prices(
            file, risk_group, selection, ContractColumns(delivery, self.group_column)
        )
        prices.print_notes(f"{found.name}: {risk_group}", found.notes)
        return found


def tier_of(text: str) -> "tuple[str, Period]":
    """The risk group and the delivery of `GROUP=2026-Q2` or `GROUP=2026-04-01..2026-09-30`."""
    from schemas.files.contract_prices import read_delivery_periods
    from schemas.files.values import BadValue

    group, _, delivery = text.rpartition("=")
    ends = delivery.split("..", 1)
    try:
        periods = read_delivery_periods(ends)
    except BadValue as error:
        raise CommandError(f"--tier {text}: {error}") from None
    start, end = periods[ends[0]][0], periods[ends[-1]][1]
    if not group or not 0 <= (end - start).days <= _LAST_GRID_DAY:
        raise CommandError(f"--tier {text}: write it like NORDIC=2026-Q2 or NORDIC=2026-04-01..2026-09-30")
    return group, (start, end)


def _grid(text: str | None) -> tuple[int, ...]:
    if text is None:
        return ()
    try:
        days = tuple(map(int, text.split(",")))
    except ValueError:
        days = ()
    if not days or any(before >= after for before, after in pairwise((-1, *days, _LAST_GRID_DAY))):
        raise CommandError(f"--grid {text}: needs whole days in rising order; write it like 1,29,92")
    return days
