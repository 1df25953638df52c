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
from engine.kernels import INT, kernel, step

Floats = NDArray[np.float64]

DAYS_A_YEAR = 365
_ROOT_HALF = math.sqrt(0.5)
#: The normal distribution is tabled at so many points to a standard deviation, and so far either way.
POINTS, REACH, TERMS = 128, 8, 6
#: For rounding. The nudge lets a decimal half, such as an exercise value, count as one.
HALF = 0.5000001

#: The rows of a table with a column for each scenario: what is given, what is found, and steps between.
SCENARIO_ROWS = 7
PRICE, FACTOR, VALUE, DELTA, LOGARITHM, _EXPOSURE, _EXERCISE = range(SCENARIO_ROWS)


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
    """`to_units` of each amount."""
    return _all_to_units(np.ravel(amounts).astype(np.float64, copy=False), scale).reshape(np.shape(amounts))


@step
def to_units(amount: float, scale: int) -> int:
    """Rounds half away from zero."""
    size = abs(amount) * scale + HALF
    units = int(size) if size < OUT_OF_RANGE else OUT_OF_RANGE
    return -units if amount < 0 else units


@kernel("float64[::1]", INT)
def _all_to_units(amounts: Floats, scale: int) -> Ints:
    units = np.empty(len(amounts), np.int64)
    for each in range(len(amounts)):
        units[each] = to_units(amounts[each], scale)
    return units


def _taylor_series(point: float) -> list[float]:
    """Of the normal distribution. Its derivatives are the density times Hermite polynomials."""
    series, before = [math.erfc(-point * _ROOT_HALF) / 2], 0.0
    derivative = math.exp(-point * point / 2) / math.sqrt(2 * math.pi)
    for order in range(1, TERMS):
        series.append(derivative / math.factorial(order))
        before, derivative = derivative, -point * derivative - (order - 1) * before
    return series


NORMAL_SERIES = np.array([_taylor_series(each / POINTS - REACH) for each in range(2 * REACH * POINTS + 1)])


@step
def _normal(distance: float) -> float:
    """The normal distribution, as exact as `erfc` gives it and several times as quick."""
    if not abs(distance) < REACH:
        return math.erfc(-distance * _ROOT_HALF) / 2
    point = int((distance + REACH) * POINTS + 0.5)
    offset, series = distance - (point / POINTS - REACH), NORMAL_SERIES[np.uint64(point)]
    chance = series[TERMS - 1]
    for order in range(1, TERMS):
        chance = chance * offset + series[TERMS - 1 - order]
    return float(chance)


@step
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


@step
def take_logarithms(scenarios: Floats) -> None:
    price = logarithm = 0.0
    for column in range(scenarios.shape[1]):
        if scenarios[PRICE, column] != price:  # neighbours often differ only in volatility
            price = scenarios[PRICE, column]
            logarithm = math.log(price) if price > 0 else 0.0
        scenarios[LOGARITHM, column] = logarithm


@step
def value_option(terms: Floats, scenarios: Floats) -> None:
    """Fills `VALUE` and `DELTA`, after `take_logarithms`. The processor overlaps the turns of short loops."""
    is_call, strike, years, volatility = terms[0], terms[1], terms[2], terms[3]
    discount, averaging_years, fixed_share, fixed_average = terms[4], terms[5], terms[6], terms[7]
    side, open_share = 1.0 if is_call else -1.0, 1 - fixed_share
    open_strike = strike - fixed_share * fixed_average
    is_open = open_share > 0 and open_strike > 0
    log_strike, root_years = (
        math.log(open_strike / open_share) if is_open else 0.0,
        math.sqrt(max(0.0, years)),
    )
    for column in range(scenarios.shape[1]):
        price, stressed = open_share * scenarios[PRICE, column], volatility * scenarios[FACTOR, column]
        deviation = abs(stressed) * root_years
        if averaging_years:
            deviation = math.sqrt(_variance(stressed, years, averaging_years))
        if deviation > 0 and price > 0 and is_open:
            distance = (scenarios[LOGARITHM, column] - log_strike) / deviation + deviation / 2
            exposure, exercise = side * distance, side * (distance - deviation)
        else:
            exposure = exercise = math.inf if side * (price - open_strike) > 0 else -math.inf
        scenarios[_EXPOSURE, column], scenarios[_EXERCISE, column] = exposure, exercise
    for row in (_EXPOSURE, _EXERCISE):
        for column in range(scenarios.shape[1]):
            scenarios[row, column] = _normal(scenarios[row, column])
    for column in range(scenarios.shape[1]):
        price, exposure = open_share * scenarios[PRICE, column], scenarios[_EXPOSURE, column]
        paid = side * (price * exposure - open_strike * scenarios[_EXERCISE, column])
        scenarios[VALUE, column] = discount * max(0.0, paid)
        scenarios[DELTA, column] = discount * side * open_share * exposure


@kernel("float64[:, ::1]", "float64[::1]", "float64[::1]")
def _value(terms: Floats, prices: Floats, factors: Floats) -> tuple[Floats, Floats]:
    values, deltas = np.empty((len(terms), len(prices))), np.empty((len(terms), len(prices)))
    scenarios = np.empty((SCENARIO_ROWS, len(prices)))
    for column in range(len(prices)):
        scenarios[PRICE, column], scenarios[FACTOR, column] = prices[column], factors[column]
    take_logarithms(scenarios)
    for row in range(len(terms)):
        value_option(terms[row], scenarios)
        for column in range(len(prices)):
            values[row, column], deltas[row, column] = scenarios[VALUE, column], scenarios[DELTA, column]
    return values, deltas
