"""Simulated prices: a scripted daily swing, so that calls are sure to come, with seeded noise on top."""

from collections.abc import Mapping
from datetime import time
from decimal import Decimal
from random import Random

import numpy as np

NOISE_PER_STEP = 0.0012
NOISE_KEPT_PER_STEP = 0.9


class PricePath:
    """The level of one commodity as a multiple of its usual price. `swing` gives percent by time of day."""

    def __init__(self, swing: Mapping[str, float], random: Random) -> None:
        self._minutes = [_minute_of_day(time.fromisoformat(clock)) for clock in swing]
        self._percent = list(swing.values())
        self._random = random
        self._noise = 0.0
        self._level = 1.0

    def move(self, clock: time) -> None:
        self._noise = self._noise * NOISE_KEPT_PER_STEP + self._random.gauss(0, NOISE_PER_STEP)
        percent = float(np.interp(_minute_of_day(clock), self._minutes, self._percent))
        self._level = 1 + percent / 100 + self._noise

    def price(self, usual: Decimal) -> Decimal:
        """The present price of a contract, to the cent."""
        return Decimal(f"{float(usual) * self._level:.2f}")


def _minute_of_day(clock: time) -> int:
    return clock.hour * 60 + clock.minute
