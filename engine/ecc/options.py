"""Black-76 prices and risk arrays of all the options on one future."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from engine.ecc.scan import PRICE_THIRDS, RISK_UNITS, VOLATILITY_MOVES, WEIGHTS
from engine.ecc.state import ScanRanges
from engine.pricing import DAYS_A_YEAR, OptionTerms, value_options, whole_units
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
    size, terms = float(options[0][0].contract_size), []
    for option, volatility in options:
        years = max(0, ((option.expiry or today) - today).days) / DAYS_A_YEAR
        discount = math.exp(-float(interest_rate) * years)
        terms.append(
            OptionTerms(
                option.option_type == "call", float(option.strike or 0), years, float(volatility), discount
            )
        )
    price_range, volatility_range = (
        (float(ranges.price), float(ranges.volatility or 0)) if ranges else (0.0, 0.0)
    )
    values, deltas = value_options(
        terms, float(price) + _MOVES * price_range / size, 1 + _VOLATILITY_MOVES * volatility_range
    )
    losses = whole_units((values[:, 16:] - values[:, :16]) * size * _WEIGHTS, RISK_UNITS).tolist()
    prices, now = whole_units(values[:, 16], 1000).tolist(), whole_units(deltas[:, 16], 10_000).tolist()
    return [
        Modelled(Decimal(ticks).scaleb(-3), array, Decimal(delta).scaleb(-4))
        for ticks, array, delta in zip(prices, losses, now, strict=True)
    ]
