"""What collateral is worth."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import msgspec

from engine.figure import Figure, total
from engine.fx import FxTable
from engine.money import cents
from schemas.events import Account


class Balance(msgspec.Struct, array_like=True):
    amount: Decimal
    time: datetime


class Haircuts(msgspec.Struct):
    """By house, or `None` for all houses, and currency."""

    shares: dict[tuple[str | None, str], Decimal] = {}

    def share(self, house: str, currency: str) -> Decimal | None:
        return self.shares.get((house, currency), self.shares.get((None, currency)))

    def value(self, account: Account, balances: Mapping[str, Balance], fx: FxTable) -> Figure:
        """Each balance less its haircut, converted and then rounded to the cent. With no rate it is zero."""
        parts = []
        for currency, balance in sorted(balances.items()):
            haircut = self.share(account.house, currency) or Decimal(0)
            rate = fx.rate(currency, account.currency) or 0
            worth = cents(Fraction(balance.amount) * (1 - Fraction(haircut)) * rate)
            parts.append(Figure(f"{balance.amount} {currency}, haircut {haircut}", worth))
        return total("collateral", parts)

    def warnings(self, account: Account, currencies: list[str]) -> Iterator[str]:
        for currency in currencies:
            if currency != account.currency and self.share(account.house, currency) is None:
                yield f"missing haircut for collateral in {currency}: it counts in full"
