"""CC&G's straddle and minimum margins: money a lot, rounded once to the cent, halves away from zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from itertools import combinations, product

from engine.calibration.errors import CalibrationError

DAYS_A_YEAR = 365
MINIMUM_RATE = Decimal("0.04")
#: The highest price of each band, and its spread a unit.
BID_ASK_BANDS = (
    (Decimal(4), Decimal("0.02")),
    (Decimal(10), Decimal("0.04")),
    (Decimal(20), Decimal("0.1")),
)
#: As the manual prints it, though the run of the table suggests 0.15.
TOP_BID_ASK = Decimal("0.015")


@dataclass(frozen=True)
class Maturity:
    """Calendar days to expiry, the continuous yearly rate to it, and that rate's largest move."""

    days: int
    rate: Decimal
    rate_shock: Decimal


@dataclass(frozen=True)
class RateStraddle:
    """`unit_margin_by_pair` is keyed by the two maturities' days, like "30-120"."""

    straddle_margin: Decimal
    mathematical_margin: Decimal
    bid_ask: Decimal
    unit_spread: Decimal
    unit_margin_by_pair: dict[str, Decimal]


def _cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def lot_margin(price: Decimal, interval: Decimal, multiplier: Decimal) -> Decimal:
    """The initial margin of one lot, unrounded. A negative price counts by its size."""
    return abs(price) * interval * multiplier


def minimum_margin(
    price: Decimal, interval: Decimal, multiplier: Decimal, rate: Decimal = MINIMUM_RATE
) -> Decimal:
    return _cents(rate * lot_margin(price, interval, multiplier))


def correlation_straddle(front_lot_margin: Decimal, lowest_div_undiv: Decimal) -> Decimal:
    """The part of the front maturity's margin that the weakest pair of maturities does not offset."""
    return _cents((1 - lowest_div_undiv) * front_lot_margin)


def bid_ask_spread(price: Decimal) -> Decimal:
    """The manual's spread a unit. A band includes its upper limit."""
    return next((spread for limit, spread in BID_ASK_BANDS if abs(price) <= limit), TOP_BID_ASK)


def _growth(maturity: Maturity, shock_sign: int = 0, days_passed: int = 0) -> Decimal:
    rate = maturity.rate + shock_sign * maturity.rate_shock
    return (rate * (maturity.days - days_passed) / DAYS_A_YEAR).exp()


def _largest_spread_change(
    price: Decimal, interval: Decimal, near: Maturity, far: Maturity, holding_days: int
) -> Decimal:
    before = price * (_growth(far) - _growth(near))
    shocked = (
        price
        * (1 + price_sign * interval)
        * (_growth(far, far_sign, holding_days) - _growth(near, near_sign, holding_days))
        for price_sign, near_sign, far_sign in product((-1, 1), repeat=3)
    )
    return max(abs(after - before) for after in shocked)


def rate_straddle(
    price: Decimal,
    interval: Decimal,
    multiplier: Decimal,
    maturities: Sequence[Maturity],
    holding_days: int = 1,
    unit_spread: Decimal | None = None,
) -> RateStraddle:
    """The largest change of any calendar spread when price and both rates move, plus the bid-ask spread."""
    ordered = sorted(maturities, key=lambda maturity: maturity.days)
    if len({maturity.days for maturity in ordered}) < max(2, len(ordered)):
        raise CalibrationError("a straddle takes two or more maturities, each with days of its own")
    if ordered[0].days < holding_days:
        raise CalibrationError(
            f"the maturity in {ordered[0].days} day(s) expires within the holding period; leave it out"
        )
    by_pair = {
        f"{near.days}-{far.days}": _largest_spread_change(price, interval, near, far, holding_days)
        for near, far in combinations(ordered, 2)
    }
    spread = bid_ask_spread(price) if unit_spread is None else unit_spread
    total, bid_ask = _cents((max(by_pair.values()) + spread) * multiplier), _cents(spread * multiplier)
    shown = {pair: round(change, 6) for pair, change in by_pair.items()}
    return RateStraddle(total, total - bid_ask, bid_ask, spread, shown)
