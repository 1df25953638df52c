"""An account's derivatives margins from scratch."""

from collections.abc import Callable, Iterable
from decimal import Decimal

from engine.ecc import scan
from engine.ecc.derivatives import DerivativesBook
from engine.ecc.variation import explain_variation
from engine.figure import Figure, total
from engine.fx import FxTable


class DerivativesMargin:
    def __init__(self, book: DerivativesBook, fx: FxTable, account: str, currency: str) -> None:
        self._book, self._fx, self._account, self._currency = book, fx, account, currency
        self._held = {name: book.contracts[name] for name in sorted(book.ledger.held(account))}
        self._valuations = {name: book.risk.valuation(contract) for name, contract in self._held.items()}

    def variation_margin(self) -> Figure:
        def figure(name: str, price: Decimal) -> Figure:
            lots = self._book.ledger.lots(self._account, name)
            return explain_variation(name, lots, self._held[name].contract_size, price)

        return self._by_currency("variation_margin", self._priced("future", figure))

    def option_value(self) -> Figure:
        """The guide's premium margin: a short owes the option's value, and a long has it as a credit."""

        def figure(name: str, price: Decimal) -> Figure:
            lots = self._book.ledger.net(self._account, name)
            return Figure(
                f"{lots:+} {name} at {price}", -lots * scan.lot_value(price, self._held[name].contract_size)
            )

        return self._by_currency("option_value", self._priced("option", figure))

    def unpaid_premiums(self) -> Figure:
        figures = [
            (name, Figure(f"premium of {name}", cost * contract.contract_size))
            for name, contract in self._held.items()
            if contract.underlying and (cost := self._book.ledger.cost(self._account, name))
        ]
        return self._by_currency("payment_margin", figures)

    def span(self) -> list[Figure]:
        """Contracts that a loaded SPAN file lists follow that file, and the rest the guide's formula."""
        book, held = self._book, dict[str, dict[str, tuple[int, list[int]]]]()
        for name, lots in book.ledger.nets(self._account).items():
            if (losses := self._valuations[name].losses) and not book.span.lists(name):
                held.setdefault(book.contracts.commodity[name], {})[name] = (lots, losses)
        exposures = {commodity: scan.scan(commodity, positions) for commodity, positions in held.items()}
        for commodity, exposure in exposures.items():
            currency = book.contracts.members[commodity][0].currency
            exposure.scan_risk = self._fx.convert_figure(exposure.scan_risk, currency, self._currency)
        return [*scan.initial_margin(exposures, book.spreads).parts, *book.span.explain(self._account)]

    def _priced(self, kind: str, figure: Callable[[str, Decimal], Figure]) -> Iterable[tuple[str, Figure]]:
        for name, contract in self._held.items():
            if contract.kind == kind and (price := self._valuations[name].price) is not None:
                yield name, figure(name, price)

    def _by_currency(self, label: str, figures: Iterable[tuple[str, Figure]]) -> Figure:
        """Added up and rounded in each currency, and then converted."""
        by_currency: dict[str, list[Figure]] = {}
        for name, figure in figures:
            by_currency.setdefault(self._held[name].currency, []).append(figure)
        parts = list(total(label, by_currency.pop(self._currency, [])).rounded().parts)
        for currency, foreign in sorted(by_currency.items()):
            parts.append(
                self._fx.convert_figure(total(f"in {currency}", foreign).rounded(), currency, self._currency)
            )
        return total(label, parts).rounded()
