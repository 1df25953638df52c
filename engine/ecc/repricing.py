"""Brings prices, options' values and risk arrays to the arrays, once a batch."""

from collections.abc import Iterable

from engine.ecc.arrays import FuturesArrays
from engine.ecc.risk import RiskSource, Valuation
from engine.ecc.span_book import SpanBook
from engine.ecc.state import Contracts, DerivativesState
from engine.house import House
from engine.money import ZERO

NO_RISK = [0] * 16


class Repricing:
    def __init__(
        self,
        house: House,
        state: DerivativesState,
        contracts: Contracts,
        risk: RiskSource,
        span: SpanBook,
        arrays: FuturesArrays,
    ) -> None:
        self._house, self._state, self._contracts = house, state, contracts
        self._risk, self._span, self._arrays = risk, span, arrays
        self._stale_futures: set[str] = set()
        self._stale_options: set[str] = set()  # by underlying

    def quoted(self, name: str) -> None:
        """A future or an option has a new price."""
        contract, price = self._contracts[name], self._house.prices.price(name)
        if contract.underlying or name in self._contracts.options:
            self._stale_options.add(contract.underlying or name)
        if not contract.underlying and price is not None:
            self._arrays.set_price(name, price)

    def outdate_options(self, underlyings: Iterable[str]) -> None:
        """The day, or a volatility of an option on each of these, has changed."""
        self._stale_options.update(underlyings)

    def refresh(self) -> None:
        """Brings the prices and risk arrays that have moved to the arrays."""
        futures, underlyings = self._stale_futures, self._stale_options
        self._stale_futures, self._stale_options = set(), set()
        for name in futures:
            self._revalue(name, self._risk.future(self._contracts[name]))
        for underlying in underlyings:
            for name, valuation in self._risk.options(underlying).items():
                self._revalue(name, valuation._replace(price=valuation.price or ZERO))
                if valuation.losses is None:
                    self._house.notices.doubt([name])
                else:
                    self._house.notices.refreshed(name)

    def _revalue(self, name: str, valuation: Valuation) -> None:
        if valuation.price is not None:
            self._arrays.set_price(name, valuation.price)
        is_listed = self._span.lists(name)
        if is_listed:
            self._span.override(name, valuation.losses, valuation.delta)
        self._arrays.set_risk_array(name, NO_RISK if is_listed else valuation.losses or NO_RISK)

    def outdate(self, futures: Iterable[str]) -> None:
        for name in futures:
            self._stale_futures.add(name)
            self._house.notices.doubt([name])
            if options := self._contracts.options.get(name):
                self._stale_options.add(name)
                self._house.notices.doubt(option.instrument for option in options)
