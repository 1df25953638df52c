"""Whether a margin held: tests of its breaches, and measures of how it swung."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from math import erfc, exp, log, sqrt

RISE_SPANS = (1, 5, 30)


@dataclass(frozen=True)
class RatioTest:
    """A likelihood ratio and its asymptotic chi-squared p-value."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class Rise:
    """The largest rise within `days` observations, as a share of the level that it started from."""

    days: int
    rise: float
    start: date | None
    end: date | None


@dataclass(frozen=True)
class Procyclicality:
    peak: Decimal
    peak_day: date
    trough: Decimal
    trough_day: date
    peak_to_trough: float
    largest_rises: tuple[Rise, ...]


def _best_log_likelihood(*counts: int) -> float:
    return sum(count * log(count / sum(counts)) for count in counts if count)


def _one_degree(statistic: float) -> RatioTest:
    statistic = max(0.0, statistic)
    return RatioTest(statistic, erfc(sqrt(statistic / 2)))


def kupiec(breached: Sequence[bool], coverage: Decimal) -> RatioTest:
    """Whether breaches are as frequent as the coverage implies. Too few fail it as well as too many."""
    misses, holds = sum(breached), len(breached) - sum(breached)
    claimed = misses * log(1 - coverage) + holds * log(coverage)
    return _one_degree(2 * (_best_log_likelihood(misses, holds) - claimed))


def christoffersen(breached: Sequence[bool]) -> RatioTest | None:
    """Whether a breach makes the next more likely. None unless a breach and a hold each have a successor."""
    steps = Counter(pairwise(breached))
    after_hold = (steps[False, False], steps[False, True])
    after_breach = (steps[True, False], steps[True, True])
    if not any(after_hold) or not any(after_breach):
        return None
    apart = _best_log_likelihood(*after_hold) + _best_log_likelihood(*after_breach)
    together = _best_log_likelihood(after_hold[0] + after_breach[0], after_hold[1] + after_breach[1])
    return _one_degree(2 * (apart - together))


def conditional_coverage(frequency: RatioTest, independence: RatioTest | None) -> RatioTest | None:
    """Christoffersen's joint test of both, on two degrees of freedom."""
    if independence is None:
        return None
    statistic = frequency.statistic + independence.statistic
    return RatioTest(statistic, exp(-statistic / 2))


def _largest_rise(days: Sequence[date], levels: Sequence[Decimal], span: int) -> Rise:
    largest = Rise(span, 0.0, None, None)
    for end in range(1, len(levels)):
        start = min(reversed(range(max(0, end - span), end)), key=levels.__getitem__)
        rise = float(levels[end] / levels[start] - 1)
        if rise > largest.rise:
            largest = Rise(span, rise, days[start], days[end])
    return largest


def procyclicality(days: Sequence[date], levels: Sequence[Decimal]) -> Procyclicality:
    """Of levels above zero. Peak and trough are the highest and lowest, in whichever order they came."""
    peak, trough = max(levels), min(levels)
    rises = tuple(_largest_rise(days, levels, span) for span in RISE_SPANS)
    return Procyclicality(
        peak, days[levels.index(peak)], trough, days[levels.index(trough)], float(peak / trough), rises
    )
