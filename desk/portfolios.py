"""The SPAN margins of a position file, with no events and no service."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import TypedDict

import numpy as np

from desk.exits import CommandError
from desk.matching import Catalogue, RangeCatalogue, SpanCatalogue, match
from engine.figure import Figure
from engine.money import from_cents
from engine.span import SpanModel
from schemas.files.positions import Positions


class AccountMargin(TypedDict):
    """To the cent. Positive means that the member owes, so short options have a positive value."""

    account: str
    currency: str
    span_risk: Decimal
    net_option_value: Decimal
    requirement: Decimal


class Portfolios:
    """An account with an unmatched row gets no figure at all, since a part of a portfolio says nothing."""

    def __init__(self, positions: Positions, catalogue: Catalogue) -> None:
        self._positions, self._catalogue = positions, catalogue
        matches = match(positions, catalogue)
        self.unmatched = matches.unmatched
        self._accounts = np.array(positions.holder_of, np.int64)
        self._contracts = np.array(matches.found, np.int64)[np.array(positions.contract_of, np.int64)]
        self._lots = np.array(positions.lots, np.int64)
        self._is_whole = np.ones(len(positions.holders), np.bool_)
        self._is_whole[self._accounts[self._contracts < 0]] = False

    def margins(self) -> list[AccountMargin]:
        """In the order of the file."""
        catalogue = self._catalogue
        try:
            if isinstance(catalogue, RangeCatalogue):
                return list(self._on_ranges(catalogue))
            return [margin for _, margin in sorted(self._on_span_file(catalogue.model))]
        except ValueError as error:
            raise CommandError(f"{self._positions.name}: {error}") from None

    def explain(self, margin: AccountMargin) -> Figure:
        """The requirement of one of the `margins` as a tree."""
        if not isinstance(self._catalogue, SpanCatalogue):
            raise CommandError("--explain needs a SPAN XML file; give the CSV files to `margin explain`")
        rows = self._accounts == [holder.name for holder in self._positions.holders].index(margin["account"])
        held: Counter[int] = Counter()
        for contract, lots in zip(self._contracts[rows].tolist(), self._lots[rows].tolist(), strict=True):
            held[contract] += lots
        return self._catalogue.model.explain(held, margin["currency"])

    def _on_ranges(self, catalogue: RangeCatalogue) -> Iterator[AccountMargin]:
        from engine.ecc.portfolios import span_risks  # Slow to import, and of no use with a SPAN file.

        holders = self._positions.holders
        held: defaultdict[str, Counter[str]] = defaultdict(Counter)
        rows = self._is_whole[self._accounts]
        columns = (column[rows].tolist() for column in (self._accounts, self._contracts, self._lots))
        for account, contract, lots in zip(*columns, strict=True):
            held[holders[account].name][catalogue.names[contract]] += lots
        stated = {holder.name: holder.currency for holder in holders}
        for name, (currency, risk) in span_risks(catalogue.table, held).items():
            if stated[name] not in (None, currency):
                raise ValueError(
                    f"{name} is in {stated[name]}, its scan ranges are in {currency}, and the files hold no "
                    f"exchange rate; write {currency} as its currency, or use the SPAN XML file"
                )
            yield AccountMargin(
                account=name,
                currency=currency,
                span_risk=risk,
                net_option_value=from_cents(0),
                requirement=risk,
            )

    def _on_span_file(self, model: SpanModel) -> Iterator[tuple[int, AccountMargin]]:
        for currency, accounts in self._by_currency(model).items():
            places = np.full(len(self._is_whole), -1, np.int64)
            places[accounts] = np.arange(len(accounts))
            rows = places[self._accounts] >= 0
            result = model.margin(
                places[self._accounts[rows]], self._contracts[rows], self._lots[rows], currency
            )
            cents = result.span_risk.tolist(), result.net_option_value.tolist(), result.requirement.tolist()
            for account, risk, long_value, requirement in zip(accounts, *cents, strict=True):
                margin = AccountMargin(
                    account=self._positions.holders[account].name,
                    currency=currency,
                    span_risk=from_cents(risk),
                    net_option_value=from_cents(-long_value),
                    requirement=from_cents(requirement),
                )
                yield account, margin

    def _by_currency(self, model: SpanModel) -> dict[str, list[int]]:
        """An account that states no currency takes that of its contracts."""
        of_file = list(model.currencies(np.unique(self._contracts[self._contracts >= 0])))
        groups = defaultdict(list)
        for account in np.flatnonzero(self._is_whole).tolist():
            holder = self._positions.holders[account]
            currencies = [holder.currency] if holder.currency else of_file
            if len(currencies) > 1:
                currencies = list(model.currencies(self._contracts[self._accounts == account]))
            if len(currencies) > 1:
                raise ValueError(
                    f"{holder.name} holds {' and '.join(currencies)}; fill in its currency column"
                )
            groups[currencies[0]].append(account)
        return groups
