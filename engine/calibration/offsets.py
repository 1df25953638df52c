"""CC&G's Div/Undiv index: how much of two prices' risk cancels when one is held against the other."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from engine.calibration.errors import CalibrationError
from engine.calibration.interval import round_down, to_decimal
from engine.calibration.windows import choose_windows

FACTOR_STEP = Decimal("0.000001")


@dataclass(frozen=True)
class PairIndex:
    first: str
    second: str
    holding_days: int
    window: str
    observations: int
    first_deviation: float
    second_deviation: float
    correlation: float
    div_undiv: float


def div_undiv(first_deviation: float, second_deviation: float, correlation: float) -> float:
    """From 0, where nothing cancels, to 1, for equal deviations and perfect correlation."""
    variance = first_deviation**2 + second_deviation**2 - 2 * first_deviation * second_deviation * correlation
    return max(0.0, 1 - sqrt(max(0.0, variance)) / (first_deviation + second_deviation))


def pair_indices(
    changes: Mapping[str, NDArray[np.float64]], holding_days: int, length: int | None = None
) -> list[PairIndex]:
    """The index of each pair of series in each window. All series must hold the same days."""
    available = min(len(series) for series in changes.values())
    indices = []
    for window in choose_windows(available, holding_days, length):
        count = window.changes or available
        recent = {name: series[-count:] for name, series in changes.items()}
        deviations = {name: float(np.std(series, ddof=1)) for name, series in recent.items()}
        for name, deviation in deviations.items():
            if not to_decimal(deviation):
                raise CalibrationError(
                    f"{name}: its last {count:,} changes do not vary, so it has no correlation; leave it out"
                )
        for first, second in combinations(recent, 2):
            correlation = float(np.corrcoef(recent[first], recent[second])[0, 1])
            terms = (deviations[first], deviations[second], correlation)
            indices.append(
                PairIndex(first, second, holding_days, window.name, count, *terms, div_undiv(*terms))
            )
    return indices


def offset_factor(indices: list[float]) -> Decimal:
    """The share of gains that counts against losses: the lowest index, rounded down to six places."""
    return round_down(to_decimal(min(indices)), FACTOR_STEP)
