"""The 16 scenarios, counted from zero."""

from fractions import Fraction

from engine.money import nearest
from schemas.houses.nasdaq import GroupTerms

PRICE_THIRDS = (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3)
VOLATILITY_MOVES = (1, -1) * 7 + (0, 0)
EXTREME_RISE, EXTREME_FALL = 14, 15

#: From a fall of one range to a rise of one, with volatility up. The next scenario has it down.
RUNGS = (12, 8, 4, 0, 2, 6, 10)
LADDER = (EXTREME_FALL, *RUNGS, EXTREME_RISE)
#: Where kernels keep each scenario's loss. A volatility has eight lanes, so its ladder fits one register.
LANE_OF = tuple(scenario // 2 + 8 * (scenario % 2) for scenario in range(16))


def price_moves(fix: Fraction | None, scanning_range: Fraction, group: GroupTerms) -> list[Fraction]:
    """Unrounded, and stopped at a price of zero if the product cannot go below it."""
    third, extreme = scanning_range / 3, scanning_range * Fraction(group.extreme_multiple)
    by_thirds = {thirds: thirds * third for thirds in range(-3, 4)}
    moves = [*(by_thirds[thirds] for thirds in PRICE_THIRDS), extreme, -extreme]
    if group.floor_at_zero and fix is not None:
        return [max(move, min(-fix, Fraction(0))) for move in moves]
    return moves


def moves_in_cents(fix: Fraction | None, scanning_range: Fraction, group: GroupTerms) -> list[int]:
    """`price_moves`, rounded. A fall mirrors a rise, and rounding keeps order, so five roundings do."""
    top, bottom = scanning_range.as_integer_ratio()
    rises = [(200 * thirds * top + 3 * bottom) // (6 * bottom) for thirds in range(4)]
    times, per = group.extreme_multiple.as_integer_ratio()
    extreme = (200 * times * top + per * bottom) // (2 * per * bottom)
    moves = [*(rises[n] if n >= 0 else -rises[-n] for n in PRICE_THIRDS), extreme, -extreme]
    if group.floor_at_zero and fix is not None:
        floor = min(-nearest(fix, 100), 0)
        return [max(move, floor) for move in moves]
    return moves
