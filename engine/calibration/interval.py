"""CC&G's margin interval: the price move that a margin must cover.

Figures are in the unit of the changes given: fractions for relative changes, price units for absolute ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from engine.calibration.errors import CalibrationError
from engine.calibration.windows import Window, choose_windows

STEP = Decimal("0.0025")
BUFFER = Decimal("0.25")
YEARS_WITHOUT_BUFFER = 10
TRADING_DAYS_A_YEAR = 253


@dataclass(frozen=True)
class IntervalRules:
    """With neither `window` nor `coverage`, all of the manual's windows are used."""

    holding_days: tuple[int, ...] = (1, 2)
    window: int | None = None
    coverage: Decimal | None = None
    buffer_released: Decimal = Decimal(0)
    step: Decimal = STEP


@dataclass(frozen=True)
class WindowInterval:
    """One column of the manual's table. `smallest_out` and `mid_way` are shown but do not count."""

    window: str
    observations: int
    coverage: Decimal
    standard_deviation: float
    annual_volatility: float
    z: float
    normal: Decimal
    events_out: int
    largest_in: Decimal
    mid_way: Decimal
    smallest_out: Decimal
    interval: Decimal
    achieved_coverage: float
    normal_coverage: float


@dataclass(frozen=True)
class HoldingPeriod:
    holding_days: int
    interval: Decimal
    windows: tuple[WindowInterval, ...]


@dataclass(frozen=True)
class ProposedInterval:
    """`interval` is `mathematical_interval` with the buffer, rounded up."""

    interval: Decimal
    mathematical_interval: Decimal
    buffer: Decimal
    holding_periods: tuple[HoldingPeriod, ...]


def to_decimal(number: float) -> Decimal:
    """To ten places, so that float noise cannot lift a move of exactly 10% to the next step."""
    return Decimal(f"{number:.10f}")


def round_up(number: Decimal, step: Decimal = STEP) -> Decimal:
    return (number / step).to_integral_value(ROUND_CEILING).quantize(1) * step


def round_down(number: Decimal, step: Decimal = STEP) -> Decimal:
    return (number / step).to_integral_value(ROUND_FLOOR).quantize(1) * step


@lru_cache
def normal_quantile(coverage: Decimal) -> float:
    """How many deviations either side of zero hold that share of a normal distribution."""
    return -NormalDist().inv_cdf(float((1 - coverage) / 2))


def normal_leg(deviation: float, coverage: Decimal, step: Decimal = STEP) -> Decimal:
    """Rounded up to the step. No mean is added."""
    return round_up(to_decimal(normal_quantile(coverage) * deviation), step)


def events_out(observations: int, coverage: Decimal) -> int:
    """How many of the largest changes may lie outside the interval; a half rounds up."""
    return int((observations * (1 - coverage)).to_integral_value(ROUND_HALF_UP))


def annual_volatility(deviation: float, holding_days: int = 1) -> float:
    return float(deviation * np.sqrt(TRADING_DAYS_A_YEAR / holding_days))


def window_interval(
    changes: NDArray[np.float64], window: Window, holding_days: int = 1, step: Decimal = STEP
) -> WindowInterval:
    """The greater of the normal and the empirical leg, on the window's latest changes."""
    recent = changes if window.changes is None else changes[-window.changes :]
    sizes = np.sort(np.abs(recent))[::-1]
    excluded = events_out(len(sizes), window.coverage)
    if excluded >= len(sizes):
        raise CalibrationError(
            f"a coverage of {window.coverage:%} leaves none of {len(sizes)} changes inside; raise it"
        )
    deviation = float(np.std(recent, ddof=1))
    normal = normal_leg(deviation, window.coverage, step)
    largest_in = smallest_out = round_up(to_decimal(sizes[excluded]), step)
    if excluded:
        smallest_out = max(largest_in, round_down(to_decimal(sizes[excluded - 1]), step))
    interval = max(normal, largest_in)
    return WindowInterval(
        window=window.name,
        observations=len(sizes),
        coverage=window.coverage,
        standard_deviation=deviation,
        annual_volatility=annual_volatility(deviation, holding_days),
        z=normal_quantile(window.coverage),
        normal=normal,
        events_out=excluded,
        largest_in=largest_in,
        mid_way=round_up((largest_in + smallest_out) / 2, step),
        smallest_out=smallest_out,
        interval=interval,
        achieved_coverage=_share_within(sizes, interval),
        normal_coverage=_share_within(sizes, normal),
    )


def _share_within(sizes: NDArray[np.float64], limit: Decimal) -> float:
    return int(np.count_nonzero(sizes <= float(limit) + 5e-11)) / len(sizes)


def buffer_for(first_day: date, last_day: date, released: Decimal = Decimal(0)) -> Decimal:
    """25% for a history of under ten calendar years, less the share of it that has been released."""
    decade_on = (first_day.year + YEARS_WITHOUT_BUFFER, first_day.month, first_day.day)
    is_short = (last_day.year, last_day.month, last_day.day) < decade_on
    return BUFFER * (1 - released) if is_short else Decimal(0)


def propose(periods: tuple[HoldingPeriod, ...], buffer: Decimal, step: Decimal = STEP) -> ProposedInterval:
    """The greatest of the holding periods' intervals, with the buffer, rounded up again."""
    greatest = max(period.interval for period in periods)
    return ProposedInterval(round_up(greatest * (1 + buffer), step), greatest, buffer, periods)


def holding_period(holding_days: int, windows: tuple[WindowInterval, ...]) -> HoldingPeriod:
    return HoldingPeriod(holding_days, max(window.interval for window in windows), windows)


def margin_interval(
    changes: Mapping[int, NDArray[np.float64]], first_day: date, last_day: date, rules: IntervalRules
) -> ProposedInterval:
    """`changes` holds, for each holding period, the overlapping changes over it, oldest first."""
    periods = []
    for days in rules.holding_days:
        windows = choose_windows(len(changes[days]), days, rules.window, rules.coverage)
        columns = tuple(window_interval(changes[days], window, days, rules.step) for window in windows)
        periods.append(holding_period(days, columns))
    proposed = propose(tuple(periods), buffer_for(first_day, last_day, rules.buffer_released), rules.step)
    if not proposed.interval:
        raise CalibrationError(
            f"the prices up to {last_day} do not move, so the margin would be zero; check the price column"
        )
    return proposed
