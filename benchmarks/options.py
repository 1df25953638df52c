"""Risk arrays of the standard book's ECC options, beside QuantLib's Black formula called from Python.

Both sides go from a new price of each of 64 futures to 16 losses in whole units for each of their options.
Ours is the engine's own repricing, which also values the lots and hands both to the arrays.
"""

import math
import time
from decimal import localcontext
from typing import NamedTuple

import numpy as np
import QuantLib

from benchmarks.book import START, Book
from benchmarks.measure import Result, alternate, timed
from engine import Batch, Engine, Entry
from engine.ecc.house import Ecc
from engine.ecc.kernels import RISK
from engine.ecc.options import float_ranges, option_terms
from engine.ecc.scan import PRICE_THIRDS, RISK_UNITS, VOLATILITY_MOVES, WEIGHTS
from engine.money import EXACT
from engine.pricing import Floats
from schemas.codec import decode_event, to_event

_RATE = {"type": "parameters", "name": "ecc.option_model", "interest_rate": "0.03"}
_SCENARIOS = list(zip(PRICE_THIRDS, VOLATILITY_MOVES, map(float, WEIGHTS), strict=True))
_ROUNDS = 50


class Chain(NamedTuple):
    """The options on one future, as the peer takes them."""

    terms: Floats
    price: float
    price_range: float
    volatility_range: float
    size: float


class Market:
    """An engine with the book's instruments and no accounts. It reaches in, to time repricing alone."""

    def __init__(self) -> None:
        self._book, self._engine = Book(), Engine()
        rate = to_event({"id": "rate", "time": START.isoformat(), **_RATE})
        events = [*map(decode_event, self._book.reference), rate]
        self._engine.apply_raw(Batch(START, [Entry(event, "book") for event in events]))
        house = self._engine._shard.houses["ecc"]
        assert isinstance(house, Ecc)
        self._house, self._derivatives = house, house._derivatives
        self.options = self._derivatives.contracts.options
        self._futures = [each for each in self._book.series["ecc", 0] if each.name in self.options]

    def reprice(self) -> float:
        """Seconds a round, from a recorded tick of every future to its options' risk arrays and values."""
        repricing, latest, rounds = self._derivatives.repricing, self._house.prices.latest, []
        for batch in self._batches():
            self._engine.apply_raw(batch)
            rounds.append({name: latest[name] for name in self.options})

        def work() -> None:
            for quotes in rounds:
                latest.update(quotes)
                for name in quotes:
                    repricing.quoted(name)
                repricing.refresh()

        with localcontext(EXACT):
            seconds = timed(work, time.process_time)
        self._engine.apply_raw(Batch(START))
        return seconds / _ROUNDS

    def tick(self) -> float:
        """Seconds for a whole batch of such ticks, from decoded events on."""
        batches = self._batches()
        return timed(lambda: list(map(self._engine.apply_raw, batches)), time.process_time) / _ROUNDS

    def chain(self, name: str) -> Chain:
        state, future = self._house._state.derivatives, self._derivatives.contracts[name]
        terms = []
        for each in self.options[name]:
            market = state.volatilities[each.instrument][0], state.today, state.interest_rate
            terms.append(option_terms(each.option_type == "call", each.strike, each.expiry, *market))
        price, ranges = self._house.prices.latest[name].price, self._derivatives.risk.ranges(future)
        return Chain(np.array(terms), float(price), *float_ranges(ranges), float(future.contract_size))

    def check(self) -> None:
        """The arrays hold QuantLib's losses, and so does the readable form."""
        arrays, risk = self._derivatives.arrays, self._derivatives.risk
        for name, options in self.options.items():
            held = [arrays._contracts[arrays.number(each.instrument), RISK:].tolist() for each in options]
            assert held == [risk.valuation(each).losses for each in options], name
            assert held == _with_quantlib(self.chain(name)), name

    def _batches(self) -> list[Batch]:
        return [
            Batch(START, [Entry(decode_event(self._book.tick(each)), "book") for each in self._futures])
            for _ in range(_ROUNDS)
        ]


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
    market = Market()
    market.reprice()
    market.check()
    chains, count = list(map(market.chain, market.options)), sum(map(len, market.options.values()))

    def quantlib() -> float:
        return timed(lambda: list(map(_with_quantlib, chains * 10)), time.process_time) / 10

    ours, whole, peer = (count / each for each in alternate(market.reprice, market.tick, quantlib, repeats=9))
    return [
        Result("Option risk arrays, beside QuantLib", ours, peer, "/s", at_least=30),
        Result("The same, with all else that the ticks cost the engine", whole, peer, "/s"),
    ]
