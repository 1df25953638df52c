"""Step curves over days to delivery: risk intervals, minimum ranges and correlation buckets."""

from bisect import bisect_right
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from schemas.houses.nasdaq import Correlation

Days = tuple[int, int]  # calendar days from today to a period's first and last day


def _bucket(grid: Sequence[int], day: int) -> int:
    """The largest grid point not above `day`; before the grid, its first."""
    return max(0, bisect_right(grid, day) - 1)


@lru_cache(maxsize=1 << 14)
def curve_mean(curve: tuple[tuple[int, Decimal], ...], days: Days) -> Fraction:
    """The mean over each of the days, the first and the last included. An empty curve gives zero."""
    if not curve:
        return Fraction(0)
    grid, each_day = [day for day, _ in curve], range(days[0], days[1] + 1)
    return Fraction(sum(curve[_bucket(grid, day)][1] for day in each_day)) / len(each_day)


def lowest_correlation(table: Correlation, one: Days, other: Days) -> Decimal:
    """The lowest cell that the two periods touch."""
    rows, columns = (slice(_bucket(table.days, a), _bucket(table.days, b) + 1) for a, b in (one, other))
    return min(min(row[columns]) for row in table.matrix[rows])


def allowed_steps(table: Correlation, correlation: Decimal) -> int | None:
    return next((steps for least, steps in table.steps if correlation >= least), None)
