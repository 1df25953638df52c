"""Brings prices, options' values and risk arrays to the arrays, once a batch."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from engine.arrays import table
from engine.ecc.arrays import FuturesArrays
from engine.ecc.kernels import VALUE_UNITS
from engine.ecc.option_tables import OptionTables
from engine.ecc.risk import RiskSource
from engine.ecc.span_book import SpanBook
from engine.ecc.state import Contracts, DerivativesState
from engine.house import House, Ints

NO_RISK = [0] * 16


@dataclass(slots=True)
class _Chain:
    """The options on a future. `standing` has those whose own price the future has yet to overtake.

    `size` turns a price into the value of a lot, and is `numerator` over `denominator`.
    """

    future: str
    row: int
    size: Decimal
    numerator: int
    denominator: int
    names: list[str]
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
        self._options: dict[str, tuple[int, _Chain]] = {}  # each with its row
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
        options, underlyings = self._options.keys() & quoted, self._chains.keys() & quoted
        for name in quoted - options - underlyings:
            if (quote := self._house.prices.latest.get(name)) is not None:
                self._arrays.set_price(name, quote.price)
        if underlyings or options:
            futures = self._model(underlyings, options)
            self._tables.value(futures, self._own_values(options))
        for underlying in self._risk.take_warned(underlyings):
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
        size = future.contract_size * VALUE_UNITS
        new = _Chain(underlying, self._arrays.number(underlying), size, *size.as_integer_ratio(), [], set())
        chain = self._chains.setdefault(underlying, new)
        for name in (option.instrument for option in options[len(chain.names) :]):
            self._options[name] = self._arrays.number(name), chain
            chain.names.append(name)
            self._quoted.add(name)
        self._quoted.add(underlying)

    def _model(self, underlyings: set[str], options: set[str]) -> Ints:
        """Returns the rows of the futures that have a price, and adds to `options` any that it may turn.

        A later price overtakes an option's own. Only a settlement price can bring that back.
        """
        latest, chains = self._house.prices.latest, self._chains
        rows, values, prices = [], [], []
        for name in underlyings:
            if (quote := latest.get(name)) is None:
                continue
            chain = chains[name]
            rows.append(chain.row)
            values.append(value := int(quote.price * chain.size))
            prices.append(value * chain.denominator / chain.numerator)  # `float(price)`: the value is exact
            if turning := chain.names if quote.is_settlement else chain.standing:
                options.update(turning)
        futures = np.array(rows, np.int64)
        if rows:
            self._arrays.set_values(futures, np.array(values, np.int64))
            self._house.notices.doubt(self._tables.model(futures, prices))
        return futures

    def _own_values(self, options: set[str]) -> Ints:
        """For each: its row, the value of a lot at its own price, and whether that is overtaken."""
        prices, quotes = self._house.prices, []
        for name in options:
            row, chain = self._options[name]
            quote, is_overtaken = prices.latest.get(name), prices.is_overtaken(name, chain.future)
            quotes += [row, 0 if quote is None else int(quote.price * chain.size), is_overtaken]
            if is_overtaken:
                chain.standing.discard(name)
            else:
                chain.standing.add(name)
        return table([quotes], 3)
