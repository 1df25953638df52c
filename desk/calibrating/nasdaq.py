"""`margin calibrate nasdaq-curve`, `nasdaq-correlation` and `nasdaq-spread`."""

from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from desk.calibrating.events import PANEL, Setting, Writing
from desk.calibrating.nasdaq_options import ContractReading, Estimation, LookBackYears, RiskGroup, tier_of
from desk.calibrating.options import calibration_command
from desk.commands.options import AsJson
from desk.exits import CommandError
from desk.price_options import PriceFile, print_notes
from desk.terminal import print_json

if TYPE_CHECKING:
    from engine.calibration.nasdaq_correlation import Correlations
    from engine.calibration.nasdaq_curve import Curve
    from engine.calibration.nasdaq_sample import Terms
    from engine.calibration.nasdaq_spread import Leg, Spread

_TIER_FIELDS = ("risk_group", "delivery_start", "delivery_end", "delta_ratio")


class Direction(StrEnum):
    OPPOSITE = "A/B"
    EQUAL = "A/A"


@calibration_command
def nasdaq_curve(
    file: PriceFile,
    risk_group: RiskGroup,
    estimation: Estimation,
    reading: ContractReading,
    writing: Writing,
    look_back_years: LookBackYears = 1,
    as_json: AsJson = False,
) -> None:
    """Nasdaq's volatility curve: a risk interval for each bucket of days to delivery."""
    from desk.calibrating.nasdaq_tables import print_curve
    from engine.calibration.nasdaq_curve import volatility_curve

    terms = estimation.terms(look_back_years, reading)
    contracts = reading.contracts(file, risk_group)
    curve = volatility_curve(contracts, terms)
    subject, notes = {"risk_group": risk_group}, list(curve.notes)
    values: dict[str, object] = {"points": curve.pairs}
    if terms.changes == "absolute":
        values = {"points": ((curve.points[0].day, 0),), "minimum_ranges": curve.pairs}
    settings = [Setting("nasdaq.volatility_curve", subject, values)]
    if writing.current:
        settings.append(Setting("nasdaq.risk_group", subject, {"price_shift": terms.shift}))
    elif terms.shift:
        notes.append(
            f"The intervals are shares of the price plus {terms.shift}. Set price_shift to that in this "
            "group's nasdaq.risk_group, as --current would, or its margins will be too low."
        )
    print_notes(file, notes)
    _write(writing, *settings)
    if as_json:
        _print_document(curve, terms, [*contracts.notes, *notes])
    else:
        print_curve(risk_group, curve, terms)


@calibration_command
def nasdaq_correlation(
    file: PriceFile,
    risk_group: RiskGroup,
    estimation: Estimation,
    reading: ContractReading,
    writing: Writing,
    look_back_years: LookBackYears = 1,
    as_json: AsJson = False,
) -> None:
    """Nasdaq's correlations between buckets of days to delivery, and the steps that they allow."""
    from desk.calibrating.nasdaq_tables import print_correlations
    from engine.calibration.nasdaq_correlation import correlations

    terms = estimation.terms(look_back_years, reading)
    contracts = reading.contracts(file, risk_group)
    found = correlations(contracts, terms)
    print_notes(file, found.notes)
    values = {"days": found.days, "matrix": found.matrix, "steps": found.steps}
    _write(writing, Setting("nasdaq.correlation", {"risk_group": risk_group}, values))
    if as_json:
        _print_document(found, terms, [*contracts.notes, *found.notes])
    else:
        print_correlations(risk_group, found, terms)


@calibration_command
def nasdaq_spread(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE", help="Both groups' prices, or a file for each tier.")
    ],
    tier: Annotated[
        list[str], typer.Option(metavar="GROUP=DELIVERY", help="Twice, like `--tier NORDIC=2026-Q2`.")
    ],
    estimation: Estimation,
    reading: ContractReading,
    writing: Writing,
    direction: Annotated[
        Direction, typer.Option(help="Opposite positions offset, or equal ones.")
    ] = Direction.OPPOSITE,
    cutoff_days: Annotated[
        int, typer.Option(metavar="N", min=0, help="Last trading days without credit.", rich_help_panel=PANEL)
    ] = 2,
    look_back_years: LookBackYears = 5,
    as_json: AsJson = False,
) -> None:
    """Nasdaq's inter-commodity spread between two tiers: delta ratios and credit."""
    from desk.calibrating.nasdaq_tables import print_spread
    from engine.calibration.nasdaq_spread import inter_commodity_spread

    terms = estimation.terms(look_back_years, reading)
    legs = _legs(files, tier, reading)
    spread = inter_commodity_spread(legs, direction.value, terms)
    print_notes(", ".join(files), spread.notes)
    values = {
        "legs": [{name: getattr(leg, name) for name in _TIER_FIELDS} for leg in spread.legs],
        "credit": spread.credit,
        "direction": spread.direction,
        "cutoff_days": cutoff_days,
    }
    _write(writing, Setting("nasdaq.spread", {}, values))
    if as_json:
        notes = [f"{leg.risk_group}: {note}" for leg in legs for note in leg.prices.notes]
        _print_document(spread, terms, [*notes, *spread.notes])
    else:
        print_spread(spread, terms)


def _legs(files: list[str], texts: list[str], reading: ContractReading) -> "tuple[Leg, Leg]":
    from engine.calibration.nasdaq_spread import Leg

    tiers = [tier_of(text) for text in texts]
    if len(tiers) != 2 or tiers[0][0] == tiers[1][0] or len(files) > 2:
        raise CommandError("a spread takes one or two files, and --tier twice, for two different risk groups")
    one, other = (
        Leg(group, delivery, reading.contracts(file, group))
        for (group, delivery), file in zip(tiers, (files[0], files[-1]), strict=True)
    )
    if one.prices.contracts == other.prices.contracts:
        raise CommandError(
            "both tiers have the same prices; give a file for each, or name the column of risk groups "
            "with --group-column"
        )
    return one, other


def _write(writing: Writing, *settings: Setting) -> None:
    if writing.events:
        writing.write(settings, "--risk-group or --tier")


def _print_document(result: "Curve | Correlations | Spread", terms: "Terms", notes: list[str]) -> None:
    print_json({"version": 1, "terms": asdict(terms), **asdict(result), "notes": notes})
