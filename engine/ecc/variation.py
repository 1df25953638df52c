"""Variation margin, in readable form. Positive means the member owes: the opposite of the guide's sign."""

from collections.abc import Iterable
from decimal import Decimal

from engine.figure import Figure, total
from engine.ledger import CARRIED, Lot
from engine.money import cents


def variation_margin(lots: int, size: Decimal, price_from: Decimal, price_to: Decimal) -> Decimal:
    """The move of one lot is rounded to the cent first, and multiplied by the lots after."""
    return cents(cents((price_from - price_to) * size) * lots)


def explain_variation(instrument: str, lots: Iterable[Lot], size: Decimal, price: Decimal) -> Figure:
    parts = [
        Figure(
            f"{lot.quantity:+} {'carried' if lot.day == CARRIED else 'traded'} at {lot.price}",
            variation_margin(lot.quantity, size, lot.price, price),
        )
        for lot in lots
    ]
    return total(f"{instrument} at {price}", parts)
