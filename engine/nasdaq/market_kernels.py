"""The kernels that turn prices into risk arrays, and those into losses in each margin currency."""

import numpy as np

from engine import pricing
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import CUBE, MATRIX, VECTOR, divide, kernel, scale, step
from engine.lanes import LANES
from engine.money import MICRO
from engine.nasdaq.columns import (
    CURRENCY,
    DELTA,
    HIGH,
    LARGEST_DIVISOR,
    LOT_SIZE,
    LOT_VALUE,
    LOW,
    MULTIPLIER,
    PRICED,
    RATES,
    UNITS,
    WEIGHT,
)
from engine.nasdaq.market import MICROS_A_CENT
from engine.nasdaq.scenarios import EXTREME_RISE, LADDER, LANE_OF, PRICE_THIRDS
from engine.pricing import Floats, take_logarithms, to_units, value_option

FLOATS = "float64[:, ::1]"

#: A series' terms. A future has the first three; an option its weight, underlying and risk group.
EXTREME_WEIGHT, SHIFT, FLOORS_AT_ZERO, UNDERLYING, RISK_GROUP = range(5)
#: A rise of one, two or three thirds, or the extreme one, in cents: the shifted price times a ratio, or more.
NUMERATOR, DENOMINATOR, LEAST = range(3)
RISE_SCENARIOS = (2, 6, 10, EXTREME_RISE)
#: An option's own price, where the model's value stands instead.
MODELLED = -(2**62)

#: For each scenario, and then each rung of the ladder, the rung whose price it has.
_RUNG_OF = np.array(
    [*(len(LADDER) // 2 + thirds for thirds in PRICE_THIRDS), len(LADDER) - 1, 0, *range(len(LADDER))]
)
_LANE_OF = np.array(LANE_OF)
_NOW = LANES + len(LADDER) // 2


@kernel(MATRIX, MATRIX, CUBE, MATRIX, MATRIX)
def price_futures(quotes: Ints, terms: Ints, rises: Ints, series: Ints, changes: Ints) -> None:
    """A quote is a future, its price and the price that sizes its range, both in millionths."""
    for each in range(len(quotes)):
        number, price, sizing_price = quotes[each, 0], quotes[each, 1], quotes[each, 2]
        own, shifted = series[number], abs(sizing_price + terms[number, SHIFT])
        own[PRICED], own[LOT_VALUE] = 1, scale(price, own[LOT_SIZE], MICRO)
        own[DELTA], own[WEIGHT] = MICRO, terms[number, EXTREME_WEIGHT]
        deepest = max(0, divide(price, MICROS_A_CENT)) if terms[number, FLOORS_AT_ZERO] else OUT_OF_RANGE
        changes[number, 0] = changes[number, 1] = 0
        for place, scenario in enumerate(RISE_SCENARIOS):
            rule, alike = rises[number, place], 1 if scenario == EXTREME_RISE else 2
            rise = max(scale(shifted, rule[NUMERATOR], rule[DENOMINATOR]), rule[LEAST])
            for volatility in range(alike):
                changes[number, scenario + volatility] = rise * MICROS_A_CENT
                changes[number, scenario + alike + volatility] = -min(rise, deepest) * MICROS_A_CENT


@step
def _enter_option(scenarios: Floats, weights: Floats, own_price: int, own: Ints, changes: Ints) -> None:
    now, composite = scenarios[pricing.VALUE, _NOW], 0.0
    for rung in range(len(weights)):
        composite += scenarios[pricing.DELTA, LANES + rung] * weights[rung]
    price = to_units(now, MICRO) if own_price == MODELLED else own_price
    own[PRICED], own[LOT_VALUE], own[DELTA] = (
        1,
        scale(price, own[LOT_SIZE], MICRO),
        to_units(composite, MICRO),
    )
    most = OUT_OF_RANGE // MICROS_A_CENT
    for scenario in range(LANES):
        cents = to_units(scenarios[pricing.VALUE, scenario] - now, 100)
        changes[scenario] = max(-most, min(cents, most)) * MICROS_A_CENT


@kernel(MATRIX, MATRIX, *[FLOATS] * 4, MATRIX, MATRIX)
def price_options(
    quotes: Ints,
    terms: Ints,
    models: Floats,
    ladders: Floats,
    factors: Floats,
    weights: Floats,
    series: Ints,
    changes: Ints,
) -> None:
    """A quote is an option and its own price. `ladders` has the prices of each underlying along `LADDER`."""
    scenarios, in_hand = np.empty((pricing.SCENARIO_ROWS, len(_RUNG_OF))), -1
    for each in range(len(quotes)):
        number = quotes[each, 0]
        underlying, group = terms[number, UNDERLYING], terms[number, RISK_GROUP]
        if underlying != in_hand:
            in_hand = underlying
            for column, rung in enumerate(_RUNG_OF):
                scenarios[pricing.PRICE, column] = ladders[underlying, rung]
                scenarios[pricing.FACTOR, column] = factors[group, column]
            take_logarithms(scenarios)
        value_option(models[number], scenarios)
        _enter_option(scenarios, weights[group], quotes[each, 1], series[number], changes[number])
        series[number, WEIGHT] = terms[number, EXTREME_WEIGHT]


@step
def _convert_to_cents(change: int, numerator: int, denominator: int) -> int:
    """In millionths again, or `OUT_OF_RANGE` if that cannot be had exactly in 64 bits."""
    if change % MICROS_A_CENT == 0:
        cents = scale(change // MICROS_A_CENT, numerator, denominator)
    elif denominator < LARGEST_DIVISOR // MICROS_A_CENT:
        cents = scale(change, numerator, denominator * MICROS_A_CENT)
    else:
        return OUT_OF_RANGE
    return cents * MICROS_A_CENT if abs(cents) < OUT_OF_RANGE // MICROS_A_CENT else OUT_OF_RANGE


@step
def _fill_losses(own: Ints, changes: Ints, is_foreign: bool, rate: Ints, losses: Ints) -> int:
    """Writes a unit's 16 losses at one rate, and returns the size of the largest."""
    bound = 0
    for scenario in range(LANES):
        change = changes[scenario]
        if is_foreign and abs(change) < OUT_OF_RANGE:
            change = _convert_to_cents(change, rate[0], rate[1])
        factor = own[MULTIPLIER] * (own[WEIGHT] if scenario >= EXTREME_RISE else MICRO)
        loss = -change if factor == MICRO * MICRO else -scale(change, factor, MICRO * MICRO)
        losses[_LANE_OF[scenario]] = loss
        bound = max(bound, abs(loss) if abs(change) < OUT_OF_RANGE else OUT_OF_RANGE)
    return bound


@kernel(VECTOR, MATRIX, MATRIX, RATES, MATRIX, FLOATS)
def build_losses(
    numbers: Ints, series: Ints, changes: Ints, rates: Ints, losses: Ints, bounds: Floats
) -> None:
    """The 32 losses of a unit in each margin currency, and in `bounds` the most a lot adds to any sum."""
    for number in numbers:
        own = series[number]
        for target in range(len(bounds)):
            bound, is_foreign = 0, target != own[CURRENCY]
            for state in (HIGH, LOW):
                rate, row = rates[own[CURRENCY], target, state], losses[2 * target + state, number * LANES :]
                bound = max(bound, _fill_losses(own, changes[number], is_foreign, rate, row))
            bounds[target, number] = own[UNITS] * (float(bound) + abs(own[DELTA])) + abs(own[LOT_VALUE])
