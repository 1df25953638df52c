"""Delta ratios and credits between two risk groups, after section 4.1.1.6 of Nasdaq's guide."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import ROUND_FLOOR, Decimal
from statistics import fmean
from typing import Literal

import numpy as np

from engine.calibration.errors import CalibrationError
from engine.calibration.nasdaq_curve import volatility_curve
from engine.calibration.nasdaq_sample import Move, Sample, Terms, sample_of
from engine.calibration.tails import Tail, fit_tail
from engine.nasdaq.intervals import Days, curve_mean
from schemas.files.contract_prices import ContractPrices, Period

_LAST_MONTH = timedelta(days=30)


@dataclass(frozen=True)
class Leg:
    risk_group: str
    delivery: Period
    prices: ContractPrices


@dataclass(frozen=True)
class LegWorking:
    risk_group: str
    delivery_start: date
    delivery_end: date
    days_to_delivery: Days
    #: The mean of the group's curve over those days.
    interval: float
    #: The scanning range of one unit, as a price, averaged over the last month.
    mean_range: float
    #: The smaller of the two is 1. Rounded to four places.
    delta_ratio: Decimal


@dataclass(frozen=True)
class Spread:
    first_day: date
    last_day: date
    legs: tuple[LegWorking, ...]
    direction: Literal["A/B", "A/A"]
    #: Of the spread's absolute gain or loss, as a share of its legs' naked margins.
    tail: Tail
    #: One less the tail's quantile, rounded down to two places, and at least zero.
    credit: Decimal
    notes: tuple[str, ...]


def inter_commodity_spread(legs: tuple[Leg, Leg], direction: Literal["A/B", "A/A"], terms: Terms) -> Spread:
    """Both legs' prices must be in one currency. Their curves look back one year, whatever the terms say."""
    subject = " against ".join(leg.risk_group for leg in legs)
    own_days = [set(leg.prices.days) for leg in legs]
    calendar = sorted(own_days[0] & own_days[1])
    samples = [sample_of(replace(leg.prices, name=subject), terms, calendar) for leg in legs]
    first_day, today = samples[0].first_day, samples[0].last_day
    histories = [_stand_ins(sample, _days_to(leg, today)) for leg, sample in zip(legs, samples, strict=True)]
    workings = _with_ratios([_leg(*each, today, terms) for each in zip(legs, histories, strict=True)])
    days = sorted(histories[0].keys() & histories[1].keys())
    results, margins = np.zeros(len(days)), np.zeros(len(days))
    for sign, leg, history in zip((1, -1 if direction == "A/B" else 1), workings, histories, strict=True):
        units = float(leg.delta_ratio)
        results += [sign * units * history[day].difference for day in days]
        margins += [units * leg.interval * history[day].base for day in days]
    tail = fit_tail(np.abs(results) / margins, terms.confidence, terms.tail_share, subject)
    credit = Decimal(max(0.0, 1 - tail.quantile)).quantize(Decimal("0.01"), ROUND_FLOOR)
    notes = [
        f"{leg.risk_group}: {note}" for leg, each in zip(legs, samples, strict=True) for note in each.notes
    ]
    if lone := sum(day >= first_day for day in own_days[0] ^ own_days[1]):
        notes.append(f"Days left out since only one group has prices: {lone:,}.")
    if bare := sum(day >= first_day for day in calendar) - terms.liquidation_days - len(days):
        notes.append(f"Days left out since no contract lay as far from delivery as a tier: {bare:,}.")
    if not credit:
        notes.append("The legs do not offset in this direction. A credit of 0 ends the spread.")
    return Spread(first_day, today, workings, direction, tail, credit, tuple(notes))


def _days_to(leg: Leg, today: date) -> Days:
    start, end = leg.delivery
    if end <= today:
        raise CalibrationError(
            f"{leg.risk_group}: the tier's delivery is over by {today}, the last day of the prices; "
            "give a later tier, or an earlier --until"
        )
    return max(1, (start - today).days), (end - today).days


def _stand_ins(sample: Sample, tier: Days) -> dict[date, Move]:
    """For each day, the contract whose days to delivery were most like the tier's are now."""

    def likeness(move: Move) -> float:
        common = min(move.last, tier[1]) - max(move.first, tier[0]) + 1
        return common / (max(move.last, tier[1]) - min(move.first, tier[0]) + 1)

    return {move.day: move for move in sorted(sample.moves, key=likeness) if likeness(move) > 0}


def _leg(leg: Leg, history: dict[date, Move], today: date, terms: Terms) -> LegWorking:
    days = _days_to(leg, today)
    recent = [move.base for day, move in history.items() if today - day <= _LAST_MONTH]
    if not recent:
        raise CalibrationError(
            f"{leg.risk_group}: in the last month no contract lay {days[0]} to {days[1]} days from delivery; "
            "give a tier that the prices cover"
        )
    curve = volatility_curve(replace(leg.prices, name=leg.risk_group), replace(terms, look_back_years=1))
    interval = float(curve_mean(curve.pairs, days))
    return LegWorking(leg.risk_group, *leg.delivery, days, interval, interval * fmean(recent), Decimal(1))


def _with_ratios(legs: list[LegWorking]) -> tuple[LegWorking, ...]:
    """Each delta is proportional to the other leg's range, so that both sides carry the same risk."""
    widest = max(leg.mean_range for leg in legs)
    return tuple(replace(leg, delta_ratio=Decimal(f"{widest / leg.mean_range:.4f}")) for leg in legs)
