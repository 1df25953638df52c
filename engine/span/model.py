"""Margins portfolios on one SPAN file."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from engine.arrays import zeros
from engine.figure import Figure, total
from engine.house import OUT_OF_RANGE, Ints
from engine.money import nearest
from engine.span import readable
from engine.span.catalog import Catalog
from engine.span.kernels import margin_portfolios
from engine.span.tables import COMMODITY, CURRENCY, SLOT, SpanError, Tables, ratio
from schemas.span_model import SpanParameters


class Margins(NamedTuple):
    """Cents by account. `span_risk` is before option value, and long options have a positive value."""

    span_risk: Ints
    net_option_value: Ints
    requirement: Ints


class SpanModel(Catalog):
    """Raises `SpanError` for parameters that cannot be margined."""

    def __init__(self, parameters: SpanParameters) -> None:
        self.parameters, self.tables = parameters, Tables(parameters)
        super().__init__(parameters)

    def currencies(self, contracts: Ints | Sequence[int]) -> list[str]:
        """The currencies that the contracts are margined in. Refuses any that cannot be margined."""
        tables, numbers = self.tables, np.asarray(contracts, np.int64)
        if len(numbers) and not 0 <= numbers.min() <= numbers.max() < len(tables.lots):
            raise SpanError("a contract's number is not of this file; take it from find")
        is_held = np.zeros(len(tables.lots), np.bool_)
        is_held[numbers] = True
        held = np.flatnonzero(is_held)
        slots = tables.lots[held, SLOT]
        for contract in held[slots < 0][:1].tolist():
            raise SpanError(
                f"{self.parameters.contract_name(contract)} cannot be margined: the SPAN file gives it no "
                "combined commodity, no rate into that commodity's currency, or amounts beyond the limits"
            )
        used = np.unique(tables.commodities[tables.slots[slots, COMMODITY], CURRENCY])
        return [tables.currencies[number] for number in used]

    def margin(self, accounts: Ints, contracts: Ints, quantities: Ints, currency: str) -> Margins:
        """Takes one entry for each position, in any order. Accounts are numbered from 0; long is positive."""
        accounts, contracts, quantities = map(_whole_numbers, (accounts, contracts, quantities))
        if not len(accounts) == len(contracts) == len(quantities):
            raise SpanError("accounts, contracts and quantities must be of one length")
        self._check(contracts, currency)
        if (accounts[1:] < accounts[:-1]).any():
            order = np.argsort(accounts, kind="stable")
            accounts, contracts, quantities = accounts[order], contracts[order], quantities[order]
        if len(accounts) and accounts[0] < 0:
            raise SpanError("accounts are numbered from 0")
        count = int(accounts[-1]) + 1 if len(accounts) else 0
        starts = np.searchsorted(accounts, np.arange(count + 1))
        rates = self.rate_table([currency], self.tables.rate)
        risks, values = self.run(self.tables.lots, starts, contracts, quantities, zeros(count), rates)
        for account in np.flatnonzero(risks == OUT_OF_RANGE).tolist():
            own = slice(starts[account], starts[account + 1])
            risk, value = self._figures(
                zip(contracts[own].tolist(), quantities[own].tolist(), strict=True), currency
            )
            if max(risk.amount, abs(value.amount)) * 100 >= OUT_OF_RANGE:
                raise SpanError(f"the margin of account number {account} is beyond {OUT_OF_RANGE // 100:,}")
            risks[account], values[account] = nearest(risk.amount, 100), -nearest(value.amount, 100)
        return Margins(risks, values, np.maximum(risks - values, 0))

    def explain(self, portfolio: Mapping[int, int], currency: str) -> Figure:
        """The requirement of lots by contract. Its parts begin with SPAN risk and minus option value."""
        self._check(list(portfolio), currency)
        return total("requirement", self._figures(portfolio.items(), currency)).floored()

    def rate_table(self, targets: Sequence[str], rate: readable.RateSource) -> Ints:
        """Numerator and denominator by target and by currency of the file. A missing rate is 0/1."""
        sources = self.tables.currencies
        ratios = [ratio(rate(source, target) or Fraction(0)) for target in targets for source in sources]
        return np.array(ratios, np.int64).reshape(len(targets), len(sources), 2)

    def run(self, lots: Ints, starts: Ints, rows: Ints, quantities: Ints, targets: Ints, rates: Ints) -> Ints:
        """The kernel, unchecked, on `rows` of `lots`, which is laid out like `Tables.lots`."""
        tables = self.tables
        within = (tables.slots, tables.commodities, tables.intra, tables.intra_legs)
        between = (tables.nodes, tables.spreads, tables.legs, tables.pairs, tables.pair_starts, tables.paired)
        return margin_portfolios(starts, rows, quantities, targets, rates, lots, *within, *between)

    def _check(self, contracts: Ints | Sequence[int], currency: str) -> None:
        for source in self.currencies(contracts):
            if self.tables.rate(source, currency) is None:
                raise SpanError(f"the SPAN file has no rate from {source} to {currency}; margin in {source}")

    def _figures(self, positions: Iterable[tuple[int, int]], currency: str) -> tuple[Figure, Figure]:
        nets: dict[int, int] = {}
        for contract, lots in positions:
            nets[contract] = nets.get(contract, 0) + int(lots)
        held = [(lots, self.tables.lots[contract].tolist()) for contract, lots in nets.items() if lots]
        return readable.explain(self.tables, held, currency, self.tables.rate)


def _whole_numbers(numbers: Ints) -> Ints:
    array = np.asarray(numbers)
    if array.size and not np.can_cast(array.dtype, np.int64):
        raise SpanError(f"positions are given in int64, not {array.dtype}")
    return np.require(array, np.int64, ["C", "W"])
