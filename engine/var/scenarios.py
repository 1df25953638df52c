"""From price histories to the moves of each risk factor in each scenario."""

import math
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from engine.pricing import Floats
from schemas.risk_model import PriceHistory, VarModel

#: The filter starts from the mean square of this many changes.
SEED_DAYS = 30
#: A history may end this long before the newest one.
LARGEST_LAG = timedelta(days=10)


class ShortHistory(ValueError):
    """There are too few prices to give a figure."""


def tail_size(scenarios: int, confidence: Decimal) -> int:
    """VaR is the smallest of so many largest losses, and expected shortfall their mean."""
    return math.ceil(scenarios * (1 - confidence))


def filtered(changes: Floats, decay: float) -> Floats:
    """Each change divided by the volatility known before it, times the volatility after the last."""
    variances = [float(np.mean(changes[:SEED_DAYS] ** 2))]
    for change in changes.tolist():
        variances.append(decay * variances[-1] + (1 - decay) * change**2)
    before = np.array(variances[:-1])
    rescaled: Floats = changes * np.sqrt(
        np.divide(variances[-1], before, out=np.ones(len(before)), where=before > 0)
    )
    return rescaled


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
        """What `price` becomes in each scenario. Raises `ShortHistory`."""
        history = self._histories[factor]
        if factor not in self._moves:
            self._moves[factor] = self._work_out(history)
        size = 1.0 if history.changes == "absolute" else abs(price + float(history.shift))
        return price + size * self._moves[factor]

    def _work_out(self, history: PriceHistory) -> Floats:
        model, horizon = self._model, self._model.horizon_days
        first = self._days.index(history.closes[0][0])
        self._check(history, first)
        own = [day.toordinal() for day, _ in history.closes]
        latest = np.searchsorted(own, [day.toordinal() for day in self._days[first:]], side="right") - 1
        prices = np.array([float(price + history.shift) for _, price in history.closes])[latest]
        is_relative = history.changes == "relative"
        changes = np.diff(np.log(prices) if is_relative else prices)
        recent = sliding_window_view(filtered(changes, float(model.decay)), horizon).sum(axis=1)[
            -self.window :
        ]
        places = np.array(self._stressed, np.int64) - first - horizon
        moves = np.concatenate([recent, sliding_window_view(changes, horizon).sum(axis=1)[places]])
        return np.expm1(np.minimum(moves, 50)) if is_relative else moves

    def _check(self, history: PriceHistory, first: int) -> None:
        model, name, last = self._model, history.factor, history.closes[-1][0]
        needed, present = self.window + model.horizon_days, len(self._days) - first
        if present < needed:
            raise ShortHistory(f"the history of {name} has {present} days, and the window needs {needed}")
        if last < self._days[-1] - LARGEST_LAG:
            raise ShortHistory(f"the history of {name} ends on {last}, and others on {self._days[-1]}")
        if model.stressed_start and self.stressed < model.fewest_scenarios:
            raise ShortHistory(
                f"the stressed period has {self.stressed} days of prices, and needs {model.fewest_scenarios}"
            )
        if self._stressed and self._stressed[0] - model.horizon_days < first:
            raise ShortHistory(f"the history of {name} does not reach back to the stressed period")
