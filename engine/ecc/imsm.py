"""Initial Margin Spot Market, from a series of daily exposures in EUR."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from engine.figure import Figure, total
from engine.money import ZERO, cents, to_decimal
from schemas.houses.ecc import Imsm

ADD_ON_CONFIDENCE = 0.9


def _weights(count: int, decay: Decimal) -> list[float]:
    return [float(decay) ** age for age in range(1, count + 1)]


def security_add_on(count: int, terms: Imsm) -> Decimal:
    """From the table or else our fit: the upper confidence bound of a deviation from so few points."""
    if listed := dict(terms.security_add_ons).get(count):
        return listed
    if count < 2:
        return Decimal(1)
    from scipy.special import chdtri  # slow to import, and needed once a day

    weights = _weights(count, terms.decay)
    freedom = math.fsum(weights) ** 2 / math.fsum(weight**2 for weight in weights) - 1
    return Decimal(f"{math.sqrt(chdtri(freedom, 1 - ADD_ON_CONFIDENCE) / freedom):.9f}")


def weighted_deviation(points: Sequence[Decimal], mean: Fraction, decay: Decimal) -> Decimal:
    """About the plain mean, with the newest point first and weighing most."""
    weights, centre = _weights(len(points), decay), float(mean)
    squares = math.fsum(weight * (float(x) - centre) ** 2 for weight, x in zip(weights, points, strict=True))
    return Decimal(f"{math.sqrt(squares / math.fsum(weights)):.6f}") if points else ZERO


def imsm(exposures: Sequence[Decimal], day: date, terms: Imsm) -> Figure:
    """`exposures` has one for each business day, newest first, beginning with the incomplete one of `day`."""
    points = [each for each in exposures[: terms.history_days] if each > terms.exposure_threshold]
    mean = Fraction(sum(points, ZERO)) / max(1, len(points))
    deviation, add_on = weighted_deviation(points, mean, terms.decay), security_add_on(len(points), terms)
    largest = max([ZERO, *exposures[: terms.maximum_days]])
    statistical = Figure(
        f"statistical component of {len(points)} exposures",
        cents(mean + Fraction(terms.alpha * add_on * deviation)),
        working=(
            Figure("mean", to_decimal(mean)),
            Figure("weighted deviation", deviation),
            Figure(f"with security add-on {add_on}", cents(add_on * deviation)),
        ),
    )
    maximum = Figure(f"maximum component: {terms.beta} x {largest}", cents(terms.beta * largest))
    factor = dict(terms.holiday_factors).get(day, Decimal(1))
    steps = math.ceil(
        Fraction(max(statistical.amount, maximum.amount) * factor) / Fraction(terms.round_up_to)
    )
    label = "the larger component" + (f" x holiday factor {factor}" if factor != 1 else "") + ", rounded up"
    rounded = Figure(label, cents(steps * terms.round_up_to), working=(statistical, maximum))
    return total(f"IMSM of {day}", [rounded, Figure("minimum", cents(terms.minimum))])
