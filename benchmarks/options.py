"""Risk arrays of the standard book's ECC options, beside QuantLib's Black formula called from Python.

Both sides go from an underlying's price and its ten options' terms, as floats, to 16 losses in whole units.
"""

import math
import time
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import QuantLib

from benchmarks.book import START, Book
from benchmarks.measure import Result, alternate, timed
from engine.ecc.options import model_options, option_terms, risk_arrays
from engine.ecc.scan import PRICE_THIRDS, RISK_UNITS, VOLATILITY_MOVES, WEIGHTS
from engine.ecc.state import ScanRanges
from engine.pricing import Floats
from schemas.codec import decode_event
from schemas.houses.ecc import EccInstrument

PRICE, VOLATILITY, VOLATILITY_RANGE, RATE = Decimal("50.25"), Decimal("0.35"), Decimal("0.2"), Decimal("0.03")
RANGE_A_UNIT = Decimal("4.37")
_SCENARIOS = list(zip(PRICE_THIRDS, VOLATILITY_MOVES, map(float, WEIGHTS), strict=True))


class Chain(NamedTuple):
    """The options on one future, as `risk_arrays` takes them."""

    terms: Floats
    price: float
    price_range: float
    volatility_range: float
    size: float


def _listed() -> list[list[EccInstrument]]:
    chains: dict[str, list[EccInstrument]] = {}
    for event in map(decode_event, Book().reference):
        if isinstance(event, EccInstrument) and event.underlying:
            chains.setdefault(event.underlying, []).append(event)
    return list(chains.values())


def _chain(options: list[EccInstrument]) -> Chain:
    market, size = (VOLATILITY, START.date(), RATE), options[0].contract_size
    terms = [option_terms(each.option_type == "call", each.strike, each.expiry, *market) for each in options]
    return Chain(np.array(terms), *map(float, (PRICE, RANGE_A_UNIT * size, VOLATILITY_RANGE, size)))


def _with_decimals(options: list[EccInstrument]) -> list[list[int]]:
    ranges = ScanRanges(RANGE_A_UNIT * options[0].contract_size, VOLATILITY_RANGE, START)
    models = model_options([(each, VOLATILITY) for each in options], PRICE, ranges, START.date(), RATE)
    return [model.losses for model in models]


def _with_quantlib(chain: Chain) -> list[list[int]]:
    black, arrays = QuantLib.blackFormula, []
    scenarios = [
        (
            chain.price + thirds / 3 * chain.price_range / chain.size,
            1 + move * chain.volatility_range,
            weight * chain.size * RISK_UNITS,
        )
        for thirds, move, weight in _SCENARIOS
    ]
    for is_call, strike, years, volatility, discount, *_ in chain.terms.tolist():
        side = QuantLib.Option.Call if is_call else QuantLib.Option.Put
        deviation = volatility * math.sqrt(years)
        now = black(side, strike, chain.price, deviation, discount)
        arrays.append(
            [
                round((now - black(side, strike, price, deviation * factor, discount)) * weight)
                for price, factor, weight in scenarios
            ]
        )
    return arrays


def run() -> list[Result]:
    listed = _listed()
    chains, count = list(map(_chain, listed)), sum(map(len, listed))
    for options, chain in zip(listed, chains, strict=True):
        assert risk_arrays(*chain)[:, :16].tolist() == _with_decimals(options) == _with_quantlib(chain)

    def rate(work: Callable[[], object]) -> Callable[[], float]:
        return lambda: count * 10 / timed(lambda: [work() for _ in range(10)], time.process_time)

    ours, decimals, peer = alternate(
        rate(lambda: [risk_arrays(*chain) for chain in chains]),
        rate(lambda: list(map(_with_decimals, listed))),
        rate(lambda: list(map(_with_quantlib, chains))),
        repeats=9,
    )
    return [
        Result("Option risk arrays, beside QuantLib", ours, peer, "/s", at_least=30),
        Result("The same, from instruments and to decimals", decimals, peer, "/s"),
    ]
