"""From prices to changes, and from an interval back to a price move."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from engine.calibration.errors import CalibrationError
from engine.calibration.interval import IntervalRules, ProposedInterval, margin_interval, round_up
from schemas.files.prices import PriceSeries


@dataclass(frozen=True)
class ChangeRule:
    """Relative changes are simple returns on price plus `shift`; absolute ones are differences."""

    kind: Literal["relative", "absolute"] = "relative"
    shift: Decimal = Decimal(0)

    def changes(self, series: PriceSeries, holding_days: int) -> NDArray[np.float64]:
        """Overlapping changes, oldest first. Number `i` runs from price `i` to price `i + holding_days`."""
        levels: NDArray[np.float64] = np.array([float(price + self.shift) for price in series.prices])
        differences: NDArray[np.float64] = levels[holding_days:] - levels[:-holding_days]
        if self.kind == "absolute":
            return differences
        if len(unusable := np.flatnonzero(levels <= 0)):
            first = int(unusable[0])
            raise CalibrationError(
                f"{series.name}: relative changes need prices above zero, and {len(unusable):,} day(s) have "
                f"none, first {series.days[first]} at {series.prices[first]}; "
                f"use absolute changes, or a shift of well over {abs(min(series.prices))}"
            )
        return differences / levels[:-holding_days]

    def price_move(self, interval: Decimal, price: Decimal) -> Decimal:
        """The move, up or down and in the unit of the price, that the interval covers. Not rounded."""
        return interval if self.kind == "absolute" else interval * (price + self.shift)

    def share_of_price(self, interval: Decimal, price: Decimal) -> Decimal | None:
        """That move as a fraction of the price's size, rounded up to 0.25%. None at a price of zero."""
        if self.kind == "relative" and not self.shift:
            return interval
        return round_up(self.price_move(interval, price) / abs(price)) if price else None


def calibrate_interval(series: PriceSeries, rule: ChangeRule, rules: IntervalRules) -> ProposedInterval:
    """The interval that the whole series gives on its last day."""
    used = series
    if rules.window:  # a price before the window takes no part, whatever its sign
        start = -(rules.window + max(rules.holding_days))
        used = replace(series, days=series.days[start:], prices=series.prices[start:])
    changes = {days: rule.changes(used, days) for days in rules.holding_days}
    return margin_interval(changes, series.days[0], series.days[-1], rules)
