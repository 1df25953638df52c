"""Black-76 prices and risk arrays of all the options on one future."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.ecc.scan import PRICE_THIRDS, RISK_UNITS, VOLATILITY_MOVES, WEIGHTS
from engine.ecc.state import ScanRanges
from engine.house import Ints
from engine.kernels import kernel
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
_WEIGHTS = np.array([float(weight) for weight in WEIGHTS])


class Modelled(NamedTuple):
    """A price to the tick of 0.001, the loss of a long lot in each scenario in risk units, and its delta."""

    price: Decimal
    losses: list[int]
    delta: Decimal


def model_options(
    options: Sequence[tuple[EccInstrument, Decimal]],
    price: Decimal,
    ranges: ScanRanges | None,
    today: date,
    interest_rate: Decimal,
) -> list[Modelled]:
    """`options` have their volatilities. Time runs in whole days, and stands still in the scenarios."""
    terms = [
        option_terms(each.option_type == "call", each.strike, each.expiry, volatility, today, interest_rate)
        for each, volatility in options
    ]
    price_range, volatility_range = (
        (float(ranges.price), float(ranges.volatility or 0)) if ranges else (0.0, 0.0)
    )
    size = float(options[0][0].contract_size)
    rows = risk_arrays(np.array(terms), float(price), price_range, volatility_range, size).tolist()
    return [Modelled(Decimal(row[16]).scaleb(-3), row[:16], Decimal(row[17]).scaleb(-4)) for row in rows]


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


@kernel("float64[:, ::1]", *["float64"] * 4)
def risk_arrays(
    terms: Floats, price: float, price_range: float, volatility_range: float, size: float
) -> Ints:
    """For each option: 16 losses in risk units, its price in thousandths, and its delta in 1/10,000."""
    scenarios, rows = np.empty((SCENARIO_ROWS, 17)), np.empty((len(terms), 18), np.int64)
    for column in range(17):
        scenarios[PRICE, column] = price + _MOVES[column] * price_range / size
        scenarios[FACTOR, column] = 1 + _VOLATILITY_MOVES[column] * volatility_range
    take_logarithms(scenarios)
    for row in range(len(terms)):
        value_option(terms[row], scenarios)
        now = scenarios[VALUE, 16]
        for column in range(16):
            rows[row, column] = to_units(
                (now - scenarios[VALUE, column]) * size * _WEIGHTS[column], RISK_UNITS
            )
        rows[row, 16], rows[row, 17] = to_units(now, 1000), to_units(scenarios[DELTA, 16], 10_000)
    return rows
