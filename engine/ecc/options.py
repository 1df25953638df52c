"""Black-76 prices and risk arrays of options on futures, one at a time."""

import math
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.ecc.scan import PRICE_THIRDS, RISK_UNITS, VOLATILITY_MOVES, WEIGHTS
from engine.ecc.state import ScanRanges
from engine.house import Ints
from engine.kernels import kernel, step
from engine.pricing import (
    DAYS_A_YEAR,
    DELTA,
    FACTOR,
    PRICE,
    SCENARIO_ROWS,
    VALUE,
    Floats,
    OptionTerms,
    take_logarithms,
    to_units,
    value_option,
)
from schemas.houses.ecc import EccInstrument

_MOVES = np.array([*PRICE_THIRDS, 0]) / 3
_VOLATILITY_MOVES = np.array([*VOLATILITY_MOVES, 0])
SCENARIO_WEIGHTS = np.array([*map(float, WEIGHTS), 0])

#: What the model gives for an option: 16 losses in risk units, then its price and its delta in these.
MODEL_PRICE, MODEL_DELTA, MODEL_WIDTH = range(16, 19)
PRICE_UNITS, DELTA_UNITS = 1000, 10_000


class Modelled(NamedTuple):
    """A price to the tick of 0.001, the loss of a long lot in each scenario in risk units, and its delta."""

    price: Decimal
    losses: list[int]
    delta: Decimal


def modelled(
    option: EccInstrument,
    volatility: Decimal,
    price: Decimal,
    ranges: ScanRanges | None,
    today: date,
    interest_rate: Decimal,
) -> Modelled:
    """`price` is the future's. Time runs in whole days, and stands still in the scenarios."""
    is_call = option.option_type == "call"
    terms = option_terms(is_call, option.strike, option.expiry, volatility, today, interest_rate)
    row = _model(terms, float(price), *float_ranges(ranges), float(option.contract_size)).tolist()
    return Modelled(Decimal(row[MODEL_PRICE]).scaleb(-3), row[:16], Decimal(row[MODEL_DELTA]).scaleb(-4))


def float_ranges(ranges: ScanRanges | None) -> tuple[float, float]:
    """Of the price of a lot and of the volatility. Without them, nothing is stressed."""
    return (float(ranges.price), float(ranges.volatility or 0)) if ranges else (0.0, 0.0)


@lru_cache(maxsize=1 << 15)
def option_terms(
    is_call: bool,
    strike: Decimal | None,
    expiry: date | None,
    volatility: Decimal,
    today: date,
    rate: Decimal,
) -> Floats:
    """An `OptionTerms` as a row. It is kept, since a tick changes none of it."""
    years = max(0, ((expiry or today) - today).days) / DAYS_A_YEAR
    discount = math.exp(-float(rate) * years)
    return np.array(OptionTerms(is_call, float(strike or 0), years, float(volatility), discount), np.float64)


@step
def fill_scenarios(
    scenarios: Floats, price: float, price_range: float, volatility_range: float, size: float
) -> None:
    """A column for each of the 16 scenarios, and a last one for the present."""
    for column in range(17):
        scenarios[PRICE, column] = price + _MOVES[column] * price_range / size
        scenarios[FACTOR, column] = 1 + _VOLATILITY_MOVES[column] * volatility_range
    take_logarithms(scenarios)


@step
def model_option(terms: Floats, scenarios: Floats, size: float, model: Ints) -> None:
    value_option(terms, scenarios)
    now = scenarios[VALUE, 16]
    for column in range(16):
        loss = (now - scenarios[VALUE, column]) * size * SCENARIO_WEIGHTS[column]
        model[column] = to_units(loss, RISK_UNITS)
    model[MODEL_PRICE] = to_units(now, PRICE_UNITS)
    model[MODEL_DELTA] = to_units(scenarios[DELTA, 16], DELTA_UNITS)


@kernel("float64[::1]", *["float64"] * 4)
def _model(terms: Floats, price: float, price_range: float, volatility_range: float, size: float) -> Ints:
    scenarios, model = np.empty((SCENARIO_ROWS, 17)), np.empty(MODEL_WIDTH, np.int64)
    fill_scenarios(scenarios, price, price_range, volatility_range, size)
    model_option(terms, scenarios, size, model)
    return model
