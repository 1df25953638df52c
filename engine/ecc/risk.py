"""Where each contract's price and risk array come from: events, the house's files, or the option model."""

from decimal import Decimal
from typing import NamedTuple

from engine.ecc.options import Modelled, modelled
from engine.ecc.scan import RISK_UNITS, future_risk_array
from engine.ecc.span_book import SpanBook
from engine.ecc.state import MAX_OPTION_VALUE, MAX_SCAN_RANGE, Contracts, DerivativesState, ScanRanges
from engine.notices import Findings
from engine.prices import PriceBoard
from schemas.houses.ecc import EccInstrument
from schemas.policies import Staleness


class Valuation(NamedTuple):
    """`losses` is `None` where the SPAN file's array stands, or there is none at all."""

    price: Decimal | None
    losses: list[int] | None = None
    delta: Decimal | None = None


class RiskSource:
    """Keeps no figure, so it gives the present answer in the middle of a batch too."""

    def __init__(
        self, state: DerivativesState, contracts: Contracts, prices: PriceBoard, span: SpanBook
    ) -> None:
        self._state, self._contracts, self._prices, self._span = state, contracts, prices, span
        self._warned: set[str] = set()  # futures with an option that `inspect` has warned of

    def ranges(self, future: EccInstrument) -> ScanRanges | None:
        """Those sent for the instrument, else those of the files."""
        state, listed = self._state, self._state.listed_ranges.get(future.contract_name)
        from_files = None
        if state.loaded and listed and listed.currency == future.currency:
            from_files = ScanRanges(listed.price, listed.volatility, state.loaded)
        elif state.loaded and (found := self._span.scan_ranges(future.instrument)):
            from_files = ScanRanges(*found, state.loaded)
        own = state.scan_ranges.get(future.instrument)
        if own and own.volatility is None and from_files:
            return ScanRanges(own.price, from_files.volatility, own.time)
        return own or from_files

    def future(self, future: EccInstrument) -> Valuation:
        name, ranges = future.instrument, self.ranges(future)
        if ranges is None or (self._span.lists(name) and name not in self._state.scan_ranges):
            return Valuation(self._prices.price(name))
        return Valuation(self._prices.price(name), future_risk_array(ranges.price))

    def valuation(self, contract: EccInstrument) -> Valuation:
        """An option's own price stands until the future has a later one."""
        name, underlying = contract.instrument, contract.underlying
        if underlying is None:
            return self.future(contract)
        price, ranges = self._prices.price(name), self.ranges(self._contracts[underlying])
        if (model := self._model(contract, self._prices.price(underlying), ranges)) is None:
            return Valuation(price)
        if self._prices.is_overtaken(name, underlying):
            price = model.price
        return Valuation(price, model.losses, model.delta) if ranges else Valuation(price)

    def _model(
        self, option: EccInstrument, price: Decimal | None, ranges: ScanRanges | None
    ) -> Modelled | None:
        """Only a result that the arrays can hold; `inspect` names an option that has none."""
        state, volatility = self._state, self._state.volatilities.get(option.instrument)
        if price is None or volatility is None:
            return None
        model = modelled(option, volatility[0], price, ranges, state.today, state.interest_rate)
        is_too_dear = model.price * option.contract_size > MAX_OPTION_VALUE
        return None if is_too_dear or max(map(abs, model.losses)) > MAX_SCAN_RANGE * RISK_UNITS else model

    def take_warned(self, futures: set[str]) -> set[str]:
        """Those of `futures` with an option that has been warned of since they were last taken."""
        warned = self._warned & futures
        self._warned -= warned
        return warned

    def inspect(self, contract: EccInstrument, hours: Staleness, findings: Findings) -> None:
        self._inspect(contract, hours, findings)
        if contract.underlying and findings.warnings:
            self._warned.add(contract.underlying)

    def _inspect(self, contract: EccInstrument, hours: Staleness, findings: Findings) -> None:
        name, state = contract.instrument, self._state
        future = self._contracts[contract.underlying or name]
        if contract is not future and name not in state.volatilities and self._span.lists(name):
            self._require_price(name, hours, "its option value is left out", findings)
            findings.require(f"risk array for {name}", state.loaded, hours.parameter_hours, "")
            return
        consequence = (
            "its variation margin is left out" if contract is future else f"{name} is not repriced or scanned"
        )
        self._require_price(future.instrument, hours, consequence, findings)
        ranges = self.ranges(future)
        stamped, consequence = ranges.time if ranges else None, "its initial margin is left out"
        findings.require(f"scan range for {future.instrument}", stamped, hours.parameter_hours, consequence)
        if contract is not future:
            volatility = state.volatilities.get(name)
            if self.valuation(contract).price is None:
                findings.warn(f"missing price for {name}: its option value is left out")
            findings.require(
                f"volatility for {name}",
                volatility[1] if volatility else None,
                hours.price_hours,
                "it is not repriced, and its initial margin is left out",
            )
            if ranges and ranges.volatility is None:
                findings.warn(
                    f"missing volatility scan range for {future.instrument}: volatility is not stressed"
                )
            if not findings.warnings and self.valuation(contract).losses is None:
                findings.warn(f"the model gives {name} a value or risk beyond the limits: {consequence}")

    def _require_price(self, name: str, hours: Staleness, consequence: str, findings: Findings) -> None:
        quote = self._prices.latest.get(name)
        findings.require(f"price for {name}", quote.time if quote else None, hours.price_hours, consequence)
