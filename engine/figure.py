"""A figure that is its own explanation."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce

from engine.money import EXACT, ZERO, cents


@dataclass(frozen=True, slots=True)
class Figure:
    """An amount, positive if the member owes it.

    If there are `parts`, they add up to `amount` exactly. `working` holds what the amount was chosen or
    derived from, such as scenarios, and is not added.
    """

    label: str
    amount: Decimal
    parts: tuple["Figure", ...] = ()
    working: tuple["Figure", ...] = ()

    def adjusted(self, amount: Decimal, reason: str) -> "Figure":
        """This figure brought to `amount`, with the difference as one more part."""
        if amount == self.amount:
            return Figure(self.label, amount, self.parts, self.working)
        difference = Figure(reason, EXACT.subtract(amount, self.amount))
        parts = self.parts or (Figure("before that", self.amount),)
        return Figure(self.label, amount, (*parts, difference), self.working)

    def floored(self) -> "Figure":
        return self.adjusted(max(self.amount, ZERO), "floor at zero")

    def rounded(self) -> "Figure":
        return self.adjusted(cents(self.amount), "rounding to the cent")


def total(label: str, parts: Iterable[Figure], working: Iterable[Figure] = ()) -> Figure:
    kept = tuple(parts)
    return Figure(label, reduce(EXACT.add, (part.amount for part in kept), ZERO), kept, tuple(working))
