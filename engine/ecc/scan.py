"""SPAN initial margin, in readable form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

from engine.ecc.spreads import Spreads
from engine.figure import Figure, total
from engine.money import cents, nearest

#: Risk arrays count in 1/30,000 of the currency, in which thirds of a scan range are whole.
RISK_UNITS = 30_000

#: The price move of each scenario in thirds of the scan range, its volatility move, and its weight.
PRICE_THIRDS = (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 9, -9)
VOLATILITY_MOVES = (1, -1) * 7 + (0, 0)
WEIGHTS = (Fraction(1),) * 14 + (Fraction(33, 100),) * 2


def future_risk_array(scan_range: Decimal) -> list[int]:
    """The loss of one long lot in each scenario, in risk units."""
    third = Fraction(scan_range) / 3
    return [
        nearest(-moves * third * weight, RISK_UNITS)
        for moves, weight in zip(PRICE_THIRDS, WEIGHTS, strict=True)
    ]


def lot_value(price: Decimal, size: Decimal) -> Decimal:
    """Of an option. Four places hold any price that is accepted; only the model's can need rounding."""
    return Decimal(nearest(price * size, 10_000)).scaleb(-4)


@dataclass
class Exposure:
    """A combined commodity's scan risk in the account's currency. Side is 1 if it loses when prices fall."""

    scan_risk: Figure
    side: int


def scan(commodity: str, positions: Mapping[str, tuple[int, Sequence[int]]]) -> Exposure:
    """The worst of 16 scenarios, rounded to the cent. `positions` has lots and risk array by instrument."""
    losses = [sum(lots * array[scenario] for lots, array in positions.values()) for scenario in range(16)]
    worst = max(losses)
    scenarios = tuple(
        Figure(f"scenario {number}", cents(Fraction(loss, RISK_UNITS)))
        for number, loss in enumerate(losses, 1)
    )
    held = ", ".join(f"{lots:+} {name}" for name, (lots, _) in positions.items())
    label = f"scan risk {commodity} ({held}), scenario {losses.index(worst) + 1}"
    tilt = losses[12] + losses[13] - losses[10] - losses[11]
    figure = Figure(label, cents(Fraction(max(worst, 0), RISK_UNITS)), working=scenarios)
    return Exposure(figure, (tilt > 0) - (tilt < 0))


def credits(exposures: Mapping[str, Exposure], spreads: Spreads) -> Iterable[Figure]:
    """Opposite sides earn 2 x rate x the smaller scan risk, which is then used up on both."""
    left = {name: exposure.scan_risk.amount for name, exposure in exposures.items()}
    pairs = [
        (spread.priority, one, other, spread.credit)
        for one, other in combinations(sorted(exposures), 2)
        if exposures[one].side * exposures[other].side < 0 and (spread := spreads.find(one, other))
    ]
    for _, one, other, rate in sorted(pairs):
        if matched := min(left[one], left[other]):
            left[one] -= matched
            left[other] -= matched
            yield Figure(f"credit {one} against {other}: 2 x {rate} x {matched}", cents(-2 * rate * matched))


def initial_margin(exposures: Mapping[str, Exposure], spreads: Spreads) -> Figure:
    risks = [exposure.scan_risk for _, exposure in sorted(exposures.items())]
    return total("initial_margin", [*risks, *credits(exposures, spreads)])
