"""Brings fixes and risk arrays to the tables, once a batch, as the very integers that `Market.risk` gives.

What a tick leaves as it is, is worked out once and kept with the parameters that it came from. A series with
a theoretical fix, published figures other than a range, an input missing or very long numbers asks `Market`.
"""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from engine.arrays import clamp, zeros
from engine.house import Ints
from engine.lot_house import MAX_PRICE
from engine.money import EXACT, MICRO, nearest
from engine.nasdaq import columns
from engine.nasdaq.market import MICROS_A_CENT, Market
from engine.nasdaq.market_kernels import (
    EXTREME_WEIGHT,
    LEAST,
    MODELLED,
    RISE_SCENARIOS,
    RISK_GROUP,
    UNDERLYING,
    price_futures,
    price_options,
)
from engine.nasdaq.options import delta_weights, option_terms, volatility_factors
from engine.nasdaq.scenarios import LADDER, moves_in_cents
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState
from engine.nasdaq.tables import Tables
from engine.pricing import OptionTerms

_MICRO = Decimal(MICRO)
Ratio = tuple[int, int]


class _Range(NamedTuple):
    """A scanning range: the size of the price of `source` plus `shift`, times `interval`, or `minimum`."""

    source: str
    shift: int  # millionths
    interval: Ratio
    minimum: Ratio
    extreme_multiple: Ratio
    floors_at_zero: bool

    def ladder(self, price: int, sizing_price: int) -> list[float]:
        """The prices along `LADDER`, each the float nearest to the exact one, from prices in millionths."""
        _, shift, (top, bottom), (least, least_per), (times, per), floors_at_zero = self
        top *= abs(sizing_price + shift)
        if top * least_per < least * MICRO * bottom:
            top, bottom = least * MICRO, least_per
        middle, third, extreme = 3 * per * bottom * price, per * top, 3 * times * top
        divisor = 3 * per * bottom * MICRO
        moves = -extreme, -3 * third, -2 * third, -third, 0, third, 2 * third, 3 * third, extreme
        prices = [(middle + move) / divisor for move in moves]
        return [max(each, min(0.0, price / MICRO)) for each in prices] if floors_at_zero else prices


class _Future(NamedTuple):
    """Stands as long as `curve` and `published` do. Without a `range`, it is left to `Market`."""

    number: int
    group: str
    curve: object
    published: object
    range: _Range | None
    has_options: bool


class _Option(NamedTuple):
    """Stands as long as `volatility` does and, if it is Asian, `fixings`."""

    number: int
    underlying: str
    volatility: object
    fixings: dict[date, Decimal] | None


class Repricing:
    """Lives as long as its tables, so day, listing and the terms of risk groups are fixed for it."""

    def __init__(self, state: NasdaqState, listing: Listing, market: Market, tables: Tables) -> None:
        self._state, self._listing, self._market, self._tables = state, listing, market, tables
        self._live_futures = {series.name for series in listing.live() if not series.is_option}
        self._live_options = {series.name for series in listing.live() if series.is_option}
        self._calendar = state.trading_calendar()
        self._futures: dict[str, _Future] = {}
        self._options: dict[str, _Option] = {}
        self._laddered: set[str] = set()  # underlyings whose row of `_ladders` is good
        count, groups = len(tables.series), [state.terms(group) for group in tables.group_numbers]
        self._terms, self._rises = zeros(count, RISK_GROUP + 1), zeros(count, len(RISE_SCENARIOS), LEAST + 1)
        self._models, self._ladders = (
            np.zeros((count, len(OptionTerms._fields))),
            np.zeros((count, len(LADDER))),
        )
        self._factors = np.array(
            [volatility_factors(each.volatility_up, each.volatility_down) for each in groups]
        )
        self._weights = np.array([delta_weights(each.delta_weights) for each in groups])

    def refresh(self, names: set[str]) -> Ints:
        """Rewrites the rows of those of these series that are live, and returns their numbers.

        With a series, `names` must have all its dependents.
        """
        numbers: list[int] = []
        written = self._tables.series, self._tables.changes
        if quotes := self._quote_futures(names & self._live_futures, numbers):
            price_futures(np.array(quotes, np.int64).reshape(-1, 3), self._terms, self._rises, *written)
            numbers += quotes[::3]
        if quotes := self._quote_options(names & self._live_options, numbers):
            model = self._models, self._ladders, self._factors, self._weights
            by_number = np.array(quotes, np.int64).reshape(-1, 2)
            price_options(by_number[by_number[:, 0].argsort()], self._terms, *model, *written)
            numbers += quotes[::2]
        return np.array(numbers, np.int64)

    def _quote_futures(self, names: Iterable[str], asked: list[int]) -> list[int]:
        """The quotes for `price_futures`, in one run. The others are asked of `Market`, and join `asked`."""
        latest, curves, published = self._state.book.prices.latest, self._state.curves, self._state.published
        quotes: list[int] = []
        for name in names:
            known = self._futures.get(name)
            if (
                known is None
                or known.curve is not curves.get(known.group)
                or known.published is not published.get(name)
            ):
                known = self._futures[name] = self._enter_future(self._listing.series[name])
            number, _, _, _, sizing, has_options = known
            if sizing is None or (quote := latest.get(name)) is None or sizing.source not in latest:
                self._laddered.discard(name)
                asked.append(self._ask_market(name))
                continue
            price = sizing_price = int(EXACT.multiply(quote.price, _MICRO))
            if sizing.source != name:
                sizing_price = int(EXACT.multiply(latest[sizing.source].price, _MICRO))
            quotes += number, price, sizing_price
            if has_options:
                self._ladders[number] = sizing.ladder(price, sizing_price)
                self._laddered.add(name)
        return quotes

    def _quote_options(self, names: Iterable[str], asked: list[int]) -> list[int]:
        """The same for `price_options`."""
        state, prices = self._state, self._state.book.prices
        quotes: list[int] = []
        for name in names:
            known, volatility = self._options.get(name), state.volatilities.get(name)
            if (
                known is None
                or known.volatility is not volatility
                or (known.fixings is not None and known.fixings != state.lives[name].fixings)
            ):
                known = self._options[name] = self._enter_option(self._listing.series[name])
            number, underlying, _, _ = known
            if volatility is None or underlying not in self._laddered or name in state.published:
                asked.append(self._ask_market(name))
            elif (own := prices.latest.get(name)) is None or prices.is_overtaken(name, underlying):
                quotes += number, MODELLED
            else:
                quotes += number, int(EXACT.multiply(own.price, _MICRO))
        return quotes

    def _ask_market(self, name: str) -> int:
        risk, number = self._market.risk(self._listing.series[name]), self._tables.series_numbers[name]
        own = self._tables.series[number]
        lot_value = 0 if risk.fix is None else clamp(nearest(risk.fix, int(own[columns.LOT_SIZE])))
        own[columns.PRICED : columns.WEIGHT + 1] = risk.fix is not None, lot_value, risk.delta, risk.weight
        self._tables.changes[number] = list(map(clamp, risk.changes))
        return number

    def _enter_future(self, series: Series) -> _Future:
        state, number = self._state, self._tables.series_numbers[series.name]
        sizing, group = self._range(series), state.terms(series.group)
        if sizing and (rises := self._rules(series, sizing)):
            self._terms[number, :UNDERLYING] = (
                nearest(group.extreme_weight, MICRO),
                sizing.shift,
                sizing.floors_at_zero,
            )
            self._rises[number] = rises
        else:
            sizing = None
        has_options = any(each.is_option for each in self._listing.derived.get(series.name, ()))
        return _Future(
            number,
            series.group,
            state.curves.get(series.group),
            state.published.get(series.name),
            sizing,
            has_options,
        )

    def _range(self, series: Series) -> _Range | None:
        """None unless the range follows from traded prices alone, or is published."""
        published, group = self._state.published.get(series.name), self._state.terms(series.group)
        moves = group.extreme_multiple.as_integer_ratio(), group.floor_at_zero
        if self._listing.has_expired(series):
            return None
        if published and (published.risk_array or published.composite_delta is not None):
            return None
        if published and published.scanning_range is not None:
            return _Range(series.name, 0, (0, 1), published.scanning_range.as_integer_ratio(), *moves)
        sizing, source = self._market.sizing(series), self._market.range_source(series)
        if sizing is None or self._listing.has_expired(source) or MICRO % sizing.shift.denominator:
            return None
        interval, minimum = sizing.interval.as_integer_ratio(), sizing.minimum.as_integer_ratio()
        return _Range(source.name, nearest(sizing.shift, MICRO), interval, minimum, *moves)

    def _rules(self, series: Series, sizing: _Range) -> list[tuple[int, int, int]] | None:
        """The rule of each rise, or None if `price_futures` could not follow them in 64 bits."""
        (top, bottom), minimum = sizing.interval, Fraction(*sizing.minimum)
        multiples = (1, 3), (2, 3), (1, 1), sizing.extreme_multiple
        least = moves_in_cents(None, minimum, self._state.terms(series.group))
        rules = [
            (times * top, per * bottom * MICROS_A_CENT, least[scenario])
            for (times, per), scenario in zip(multiples, RISE_SCENARIOS, strict=True)
        ]
        is_short = max(map(max, rules)) < columns.LARGEST_DIVISOR
        return rules if is_short and minimum <= MAX_PRICE and sizing.shift <= MAX_PRICE * MICRO else None

    def _enter_option(self, option: Series) -> _Option:
        state, underlying = self._state, option.contract.instrument
        group, number = self._tables.places[option.name]
        self._terms[number, EXTREME_WEIGHT] = nearest(state.terms(option.group).extreme_weight, MICRO)
        self._terms[number, UNDERLYING:] = self._tables.series_numbers[underlying], group
        if volatility := state.volatilities.get(option.name):
            self._models[number] = option_terms(option, state, self._calendar)
        fixings = dict(state.lives[option.name].fixings) if option.terms.averaging_start else None
        return _Option(number, underlying, volatility, fixings)
