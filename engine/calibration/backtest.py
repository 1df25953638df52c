"""Each day's margin, calibrated on what was known that evening, against the move that followed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from engine.calibration import statistics
from engine.calibration.errors import CalibrationError
from engine.calibration.history import ChangeRule
from engine.calibration.interval import IntervalRules, margin_interval
from engine.calibration.statistics import Procyclicality, RatioTest
from engine.calibration.windows import FEWEST_CHANGES
from schemas.files.prices import PriceSeries


@dataclass(frozen=True)
class TestedDay:
    """`margin` and `move` are in the unit of the price, and `interval` in that of the changes."""

    day: date
    price: Decimal
    interval: Decimal
    margin: Decimal
    end: date
    move: Decimal

    @property
    def breached(self) -> bool:
        """A rise hurts the short and a fall the long, so both count. A move equal to the margin is held."""
        return abs(self.move) > self.margin


@dataclass(frozen=True)
class BreachTests:
    """On moves that do not overlap, since the tests take them to be independent."""

    observations: int
    breaches: int
    kupiec: RatioTest
    christoffersen: RatioTest | None
    conditional_coverage: RatioTest | None


@dataclass(frozen=True)
class Backtest:
    horizon_days: int
    target_coverage: Decimal
    days: tuple[TestedDay, ...]
    tests: BreachTests
    interval_swings: Procyclicality
    margin_swings: Procyclicality

    @property
    def breaches(self) -> list[TestedDay]:
        return [day for day in self.days if day.breached]

    @property
    def coverage(self) -> float:
        return 1 - len(self.breaches) / len(self.days)


def walk_forward(
    series: PriceSeries,
    rule: ChangeRule,
    rules: IntervalRules,
    horizon_days: int,
    start: date | None = None,
    recalibrate_every: int = 1,
) -> list[TestedDay]:
    """From `start`, or from the first day with enough history, to the last whose move is known."""
    changes = {days: rule.changes(series, days) for days in rules.holding_days}
    first = _first_tested(series, rules, horizon_days, start)
    tested = []
    for today in range(first, len(series) - horizon_days):
        day, price, end = series.days[today], series.prices[today], today + horizon_days
        if (today - first) % recalibrate_every == 0:
            known = {days: each[: today + 1 - days] for days, each in changes.items()}
            interval = margin_interval(known, series.days[0], day, rules).interval
        margin = rule.price_move(interval, price)
        tested.append(TestedDay(day, price, interval, margin, series.days[end], series.prices[end] - price))
    return tested


def _first_tested(series: PriceSeries, rules: IntervalRules, horizon_days: int, start: date | None) -> int:
    earliest = (rules.window or FEWEST_CHANGES) + max(rules.holding_days) - 1
    last = len(series) - horizon_days - 1
    if earliest > last:
        raise CalibrationError(
            f"too little history: calibrating takes {earliest + 1:,} prices and testing {horizon_days} more, "
            f"and there are {len(series):,}; give a longer history or a shorter window"
        )
    if start is None:
        return earliest
    if not series.days[earliest - 1] < start <= series.days[last]:
        raise CalibrationError(
            f"the test cannot start on {start}: it needs history before and a move after; "
            f"choose a day from {series.days[earliest]} to {series.days[last]}"
        )
    return next(index for index, day in enumerate(series.days) if day >= start)


def assess(days: Sequence[TestedDay], horizon_days: int, target_coverage: Decimal) -> Backtest:
    """The statistics of the tested days. The breach tests take every `horizon_days`-th, from the first."""
    apart = [day.breached for day in days[::horizon_days]]
    frequency, independence = statistics.kupiec(apart, target_coverage), statistics.christoffersen(apart)
    joint = statistics.conditional_coverage(frequency, independence)
    dates = [day.day for day in days]
    return Backtest(
        horizon_days,
        target_coverage,
        tuple(days),
        BreachTests(len(apart), sum(apart), frequency, independence, joint),
        statistics.procyclicality(dates, [day.interval for day in days]),
        statistics.procyclicality(dates, [day.margin for day in days]),
    )
