"""Brings prices, options' values and risk arrays to the arrays, once a batch."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from engine.ecc.arrays import FuturesArrays
from engine.ecc.kernels import VALUE_UNITS
from engine.ecc.option_tables import OptionTables
from engine.ecc.risk import RiskSource
from engine.ecc.span_book import SpanBook
from engine.ecc.state import Contracts, DerivativesState
from engine.house import House

NO_RISK = [0] * 16


class _Chain(NamedTuple):
    """The options on a future. `standing` has those whose own price the future has yet to overtake."""

    row: int
    names: list[str]
    standing: set[str]


class _Option(NamedTuple):
    """`size` turns a price into the value of a lot. `standing` is its chain's."""

    row: int
    underlying: str
    size: Decimal
    standing: set[str]


class Repricing:
    """Python works once for each contract that has a new price; options are modelled together in a kernel."""

    def __init__(
        self,
        house: House,
        state: DerivativesState,
        contracts: Contracts,
        risk: RiskSource,
        span: SpanBook,
        arrays: FuturesArrays,
    ) -> None:
        self._house, self._contracts = house, contracts
        self._risk, self._span, self._arrays = risk, span, arrays
        self._tables = OptionTables(state, span, arrays)
        self._chains: dict[str, _Chain] = {}  # by underlying
        self._options: dict[str, _Option] = {}
        self._quoted: set[str] = set()
        self._stale_futures: set[str] = set()
        self._stale_chains: set[str] = set()

    def quoted(self, name: str) -> None:
        """A future or an option has a new price."""
        self._quoted.add(name)

    def outdate_options(self, underlyings: Iterable[str]) -> None:
        """The day, or a volatility of an option on each of these, has changed."""
        self._stale_chains.update(underlyings)

    def outdate(self, futures: Iterable[str]) -> None:
        """Anything but a price may have changed, of these futures or of their options."""
        for name in futures:
            self._stale_futures.add(name)
            self._house.notices.doubt([name])
            if options := self._contracts.options.get(name):
                self._stale_chains.add(name)
                self._house.notices.doubt(option.instrument for option in options)

    def refresh(self) -> None:
        """Brings the prices and risk arrays that have moved to the arrays."""
        while self._stale_futures:
            self._enter_future(self._stale_futures.pop())
        while self._stale_chains:
            self._enter_chain(self._stale_chains.pop())
        if not self._quoted:
            return
        quoted, self._quoted = self._quoted, set()
        options = quoted & self._options.keys()
        rows, prices = self._price_futures(quoted - options, options)
        if rows or options:
            self._house.notices.doubt(self._tables.reprice(rows, prices, self._own_values(options)))
        for underlying in self._risk.take_warned(quoted):
            for name in self._chains[underlying].names:
                self._house.notices.refreshed(name)

    def _enter_future(self, name: str) -> None:
        losses, is_listed = self._risk.future(self._contracts[name]).losses, self._span.lists(name)
        if is_listed:
            self._span.override(name, losses)
        self._arrays.set_risk_array(name, NO_RISK if is_listed else losses or NO_RISK)
        self._quoted.add(name)

    def _enter_chain(self, underlying: str) -> None:
        future, options = self._contracts[underlying], self._contracts.options[underlying]
        self._tables.enter(future, options, self._risk.ranges(future))
        chain = self._chains.setdefault(underlying, _Chain(self._arrays.number(underlying), [], set()))
        for option in options[len(chain.names) :]:
            name, size = option.instrument, option.contract_size * VALUE_UNITS
            self._options[name] = _Option(self._arrays.number(name), underlying, size, chain.standing)
            chain.names.append(name)
            self._quoted.add(name)
        self._quoted.add(underlying)

    def _price_futures(self, futures: set[str], options: set[str]) -> tuple[list[int], list[float]]:
        """Returns the rows and prices of those that have options, and adds to `options` any they may turn.

        A later price overtakes an option's own. Only a settlement price can bring that back.
        """
        latest, set_price, chains = self._house.prices.latest, self._arrays.set_price, self._chains
        rows, prices = [], []
        for name in futures:
            if (quote := latest.get(name)) is not None:
                set_price(name, quote.price)
            if (chain := chains.get(name)) is not None:
                rows.append(chain.row)
                prices.append(math.nan if quote is None else float(quote.price))
                if turning := chain.names if quote is not None and quote.is_settlement else chain.standing:
                    options.update(turning)
        return rows, prices

    def _own_values(self, options: set[str]) -> list[int]:
        """The `quotes` of `OptionTables.reprice`."""
        prices, quotes = self._house.prices, list[int]()
        for name in options:
            row, underlying, size, standing = self._options[name]
            quote, is_overtaken = prices.latest.get(name), prices.is_overtaken(name, underlying)
            quotes += row, 0 if quote is None else int(quote.price * size), is_overtaken
            if is_overtaken:
                standing.discard(name)
            else:
                standing.add(name)
        return quotes
