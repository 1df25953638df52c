"""Exact amounts. Every rounding here goes half away from zero, so that a long and its short cancel."""

from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

from schemas.errors import InvalidEvent

#: Wide enough that no product of the numbers that events may carry is ever rounded.
EXACT = Context(prec=160, rounding=ROUND_HALF_UP)
CENT = Decimal("0.01")
ZERO = Decimal("0.00")
MICRO = 10**6

Exact = Decimal | Fraction | int


def nearest(value: Exact, scale: int = 1) -> int:
    """The whole number nearest to `value` times `scale`."""
    numerator, denominator = value.as_integer_ratio()
    whole = (2 * abs(numerator) * scale + denominator) // (2 * denominator)
    return whole if numerator >= 0 else -whole


def share(amount: int, numerator: int, denominator: int) -> int:
    """`amount * numerator / denominator`, rounded: what `kernels.scale` gives, at any size."""
    return nearest(Fraction(amount * numerator, denominator))


def from_cents(count: int) -> Decimal:
    return EXACT.multiply(count, CENT)


def from_micros(count: int) -> Decimal:
    """An amount held in millionths, with no more places than it needs."""
    return to_decimal(Fraction(count, MICRO))


def cents(value: Exact) -> Decimal:
    """`value` rounded to two places; never a negative zero."""
    return from_cents(nearest(value, 100))


def to_decimal(value: Exact, places: int = 8) -> Decimal:
    """`value` for display, with two to `places` decimals."""
    number = Decimal(nearest(value, 10**places)).scaleb(-places, EXACT)
    return short if (short := cents(number)) == number else number.normalize(EXACT)


def check_size(field: str, what: str, value: Decimal, *, limit: int, places: int) -> None:
    """Refuses a number that the scaled integers of the arrays could not hold exactly."""
    if value.copy_abs() > limit:
        raise InvalidEvent(field, f"{what} is {value:f}; the limit is {limit:,}")
    if 10**places % value.as_integer_ratio()[1]:
        raise InvalidEvent(field, f"{what} is {value:f}; round it to {places} decimal places")
