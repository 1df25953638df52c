"""From price histories to the moves of each risk factor in each scenario."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from engine.house import Ints
from engine.pricing import Floats
from schemas.risk_model import PriceHistory, VarModel

#: The filter starts from the mean square of this many changes.
SEED_DAYS = 30
#: Calendar days for which a close may stand in for missing ones.
LARGEST_LAG = 10
#: Of the days of a window or stressed period, a history must have this share. Weekdays among all days pass.
LEAST_SHARE = Fraction(2, 3)


class UnusableHistory(ValueError):
    """The prices are too few, or of the wrong kind, to give a figure."""


def tail_size(scenarios: int, confidence: Decimal) -> int:
    """VaR is the smallest of so many largest losses, and expected shortfall their mean."""
    return math.ceil(scenarios * (1 - confidence))


def filtered(changes: Floats, decay: float) -> Floats:
    """Each change divided by the volatility known before it, times the volatility after the last."""
    variances = [float(np.mean(changes[:SEED_DAYS] ** 2))]
    for change in changes.tolist():
        variances.append(decay * variances[-1] + (1 - decay) * change**2)
    volatilities = np.sqrt(variances)
    before = volatilities[:-1]
    rescaled: Floats = changes * np.divide(
        volatilities[-1], before, out=np.ones(len(before)), where=before > 0
    )
    return rescaled


def _over(horizon: int, changes: Floats) -> Floats:
    """The sums of so many changes in a row."""
    sums: Floats = sliding_window_view(changes, horizon).sum(axis=1)
    return sums


def _check_gaps(factor: str, period: str, lags: Ints) -> None:
    """`lags` has, for each day of the period, the age in days of the factor's latest close."""
    if (present := int((lags == 0).sum())) < LEAST_SHARE * len(lags):
        raise UnusableHistory(f"the history of {factor} has {present} of the {len(lags)} days of {period}")
    if lags.max() > LARGEST_LAG:
        raise UnusableHistory(f"the history of {factor} has a gap of over {LARGEST_LAG} days in {period}")


class Scenarios:
    """A scenario is the `horizon_days` up to one day: first the window's days, then the stressed period's.

    The days are those of all histories together. A history that lacks one of them keeps its price.
    """

    def __init__(self, model: VarModel, histories: Mapping[str, PriceHistory]) -> None:
        self._model, self._histories = model, histories
        self._days = sorted({day for history in histories.values() for day, _ in history.closes})
        start, end = model.stressed_start or date.max, model.stressed_end or date.min
        self._stressed = [place for place, day in enumerate(self._days) if start <= day <= end]
        self.window, self.stressed = model.window_days, len(self._stressed)
        self._moves: dict[str, Floats] = {}

    def prices(self, factor: str, price: float) -> Floats:
        """What `price` becomes in each scenario. Raises `UnusableHistory`."""
        history = self._histories[factor]
        if factor not in self._moves:
            self._moves[factor] = self._work_out(history)
        size = 1.0 if history.changes == "absolute" else price + float(history.shift)
        if size <= 0:
            raise UnusableHistory(
                f"a price that follows {factor} is too low for relative changes; "
                "use absolute changes or a larger shift"
            )
        return price + size * self._moves[factor]

    def _work_out(self, history: PriceHistory) -> Floats:
        model, horizon = self._model, self._model.horizon_days
        first = bisect_left(self._days, history.closes[0][0])
        self._check_reach(history, first)
        own = np.array([day.toordinal() for day, _ in history.closes])
        days = np.array([day.toordinal() for day in self._days[first:]])
        latest = np.searchsorted(own, days, side="right") - 1
        places = np.array(self._stressed, np.int64) - first - horizon
        lags = days - own[latest]
        _check_gaps(history.factor, "the window", lags[-self.window - horizon :])
        if self._stressed:
            _check_gaps(history.factor, "the stressed period", lags[places[0] : places[-1] + horizon + 1])
        prices = np.array([float(price + history.shift) for _, price in history.closes])[latest]
        is_relative = history.changes == "relative"
        changes = np.diff(np.log(prices) if is_relative else prices)
        recent = _over(horizon, filtered(changes, float(model.decay)))[-self.window :]
        moves = np.concatenate([recent, _over(horizon, changes)[places]])
        return np.expm1(np.minimum(moves, 50)) if is_relative else moves

    def _check_reach(self, history: PriceHistory, first: int) -> None:
        model, name, last = self._model, history.factor, history.closes[-1][0]
        needed, present = self.window + model.horizon_days, len(self._days) - first
        if present < needed:
            raise UnusableHistory(f"the history of {name} has {present} days, and the window needs {needed}")
        if (self._days[-1] - last).days > LARGEST_LAG:
            raise UnusableHistory(f"the history of {name} ends on {last}, and others on {self._days[-1]}")
        if model.stressed_start and self.stressed < model.fewest_scenarios:
            raise UnusableHistory(
                f"the stressed period has {self.stressed} days of prices, and needs {model.fewest_scenarios}"
            )
        if self._stressed and self._stressed[0] - model.horizon_days < first:
            raise UnusableHistory(f"the history of {name} does not reach back to the stressed period")
