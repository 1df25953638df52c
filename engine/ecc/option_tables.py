"""The terms of all options as arrays, kept between ticks. A row is the contract's in `FuturesArrays`."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from engine.arrays import SIZE, Jagged, clamp, grown, zeros
from engine.ecc import option_kernels as kernels
from engine.ecc.arrays import FuturesArrays
from engine.ecc.kernels import VALUE_UNITS
from engine.ecc.options import PRICE_UNITS, float_ranges, option_terms
from engine.ecc.span_book import SpanBook
from engine.ecc.state import MAX_OPTION_VALUE, DerivativesState, ScanRanges
from engine.house import Ints
from engine.pricing import Floats, OptionTerms
from schemas.houses.ecc import EccInstrument


class OptionTables:
    def __init__(self, state: DerivativesState, span: SpanBook, arrays: FuturesArrays) -> None:
        self._state, self._span, self._arrays = state, span, arrays
        self._chains = Jagged(1)  # the options on each future
        self._options = zeros(0, kernels.WIDTH)
        self._markets: Floats = np.zeros((0, 3))
        self._terms: Floats = np.zeros((0, kernels.TERMS_WIDTH))
        self._names: dict[int, str] = {}

    def enter(self, future: EccInstrument, options: list[EccInstrument], ranges: ScanRanges | None) -> None:
        """Takes anew all that a tick does not change. `options` are in the order of their definition."""
        row = self._arrays.number(future.instrument)
        numbers = [self._arrays.number(option.instrument) for option in options]
        self._fit(numbers[-1] + 1)
        if new := numbers[self._chains.extents[row, SIZE] :]:
            self._chains.extend(np.full(len(new), row), np.array(new).reshape(-1, 1))
        self._markets[row] = *float_ranges(ranges), float(future.contract_size)
        of_size = _size_terms(future.contract_size)
        for number, option in zip(numbers, options, strict=True):
            self._names[number], series = option.instrument, self._span.series(option.instrument)
            is_modelled = self._enter_terms(number, option)
            self._options[number, kernels.IS_MODELLED :] = is_modelled, ranges is not None, series, *of_size

    def model(self, futures: Ints, prices: list[float]) -> list[str]:
        """Hands on the risk arrays that have changed. Names the options that have gained or lost theirs."""
        tables = self._chains.pool, self._chains.extents, self._markets, self._terms, self._options
        changed, losses, overrides, turned = kernels.model_chains(futures, np.array(prices), *tables)
        if len(changed):
            self._arrays.set_risk_arrays(changed, losses)
        if len(overrides):
            self._span.override_all(overrides)
        return [self._names[number] for number in turned.tolist()]

    def value(self, futures: Ints, quotes: Ints) -> None:
        """Hands on the values of lots that have changed, after `model`. See `value_lots`."""
        tables = self._chains.pool, self._chains.extents, self._options
        self._arrays.set_values(*kernels.value_lots(futures, quotes, *tables))

    def _enter_terms(self, number: int, option: EccInstrument) -> bool:
        state = self._state
        if option.instrument in state.expired or option.instrument not in state.volatilities:
            return False
        market = state.volatilities[option.instrument][0], state.today, state.interest_rate
        row = option_terms(option.option_type == "call", option.strike, option.expiry, *market)
        terms = OptionTerms(*row.tolist())
        log_strike = math.log(terms.strike) if terms.strike > 0 else math.nan
        self._terms[number] = *terms, log_strike, math.sqrt(terms.years)
        return True

    def _fit(self, rows: int) -> None:
        self._chains.ensure(rows)
        self._options = grown(self._options, rows)
        if more := len(self._options) - len(self._terms):
            self._markets = np.pad(self._markets, ((0, more), (0, 0)))
            self._terms = np.pad(self._terms, ((0, more), (0, 0)))


def _size_terms(contract_size: Decimal) -> tuple[int, int, int]:
    """`MOST_PRICE`, `TICK_VALUE` and `TICK_FRACTION`. A size has 18 places at most, so the last is exact."""
    a_tick = Fraction(contract_size) / PRICE_UNITS
    whole, fraction = divmod(int(a_tick * VALUE_UNITS * kernels.FRACTION_UNITS), kernels.FRACTION_UNITS)
    return clamp(MAX_OPTION_VALUE // a_tick), clamp(whole), fraction
