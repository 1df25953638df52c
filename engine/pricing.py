"""Option values: Black-76 and, for average-price options, Turnbull-Wakeman with zero carry.

Where the lognormal model has nothing to say (no time or volatility left, a price or strike at or below zero),
the result is the discounted exercise value, with a delta of zero or of the whole exposure. It is never NaN.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import kernel

Floats = NDArray[np.float64]

DAYS_A_YEAR = 365
_ROOT_HALF = math.sqrt(0.5)


class OptionTerms(NamedTuple):
    """`averaging_years` is the part of the averaging still to come, which ends at expiry.

    `fixed_share` of the average is known already, and has come to `fixed_average`.
    """

    is_call: bool
    strike: float
    years: float
    volatility: float
    discount: float = 1.0
    averaging_years: float = 0.0
    fixed_share: float = 0.0
    fixed_average: float = 0.0


def value_options(
    options: Sequence[OptionTerms] | Floats, prices: Floats, volatility_factors: Floats
) -> tuple[Floats, Floats]:
    """Values and deltas, a row for each option and a column for each price with its volatility factor."""
    terms = np.ascontiguousarray(options, np.float64).reshape(-1, len(OptionTerms._fields))
    if len(prices) != len(volatility_factors):
        raise ValueError("each price needs one volatility factor")
    return _value(terms, *(np.ascontiguousarray(each, np.float64) for each in (prices, volatility_factors)))


def whole_units(amounts: Floats, scale: int) -> Ints:
    """Rounds half away from zero. The nudge lets a decimal half, such as an exercise value, count as one."""
    units = np.minimum(np.floor(np.abs(amounts) * scale + 0.5000001), OUT_OF_RANGE)
    return np.asarray(np.copysign(units, amounts), np.int64)


@kernel()
def _variance(volatility: float, years: float, averaging_years: float) -> float:
    """Of the logarithm of what is paid on: the lognormal with the average's first two moments."""
    within = volatility**2 * averaging_years
    if within < 1e-4:
        averaged = within / 3 + within**2 / 36
    elif within < 500:
        averaged = math.log(2 * (math.expm1(within) - within) / within**2)
    else:
        averaged = within + math.log(2 / within**2)
    return volatility**2 * (years - averaging_years) + averaged


@kernel("float64[:, ::1]", "float64[::1]", "float64[::1]")
def _value(terms: Floats, prices: Floats, factors: Floats) -> tuple[Floats, Floats]:
    values, deltas = np.empty((len(terms), len(prices))), np.empty((len(terms), len(prices)))
    for row in range(len(terms)):
        is_call, strike, years, volatility, discount, averaging_years, fixed_share, fixed_average = terms[row]
        side, open_share = 1.0 if is_call else -1.0, 1 - fixed_share
        open_strike = strike - fixed_share * fixed_average
        for column in range(len(prices)):
            price = open_share * prices[column]
            variance = _variance(volatility * factors[column], years, averaging_years)
            if variance > 0 and price > 0 and open_strike > 0:
                deviation = math.sqrt(variance)
                distance = (math.log(price) - math.log(open_strike)) / deviation + deviation / 2
                exposure = math.erfc(-side * distance * _ROOT_HALF) / 2
                exercise = math.erfc(-side * (distance - deviation) * _ROOT_HALF) / 2
            else:
                exposure = exercise = 1.0 if side * (price - open_strike) > 0 else 0.0
            values[row, column] = discount * max(0.0, side * (price * exposure - open_strike * exercise))
            deltas[row, column] = discount * side * open_share * exposure
    return values, deltas
