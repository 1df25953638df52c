"""Correlations between buckets and the steps that they allow, after section 4.1.1.5 of Nasdaq's guide."""

import math
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_FLOOR, Decimal
from itertools import combinations
from statistics import fmean

import numpy as np

from engine.calibration.errors import CalibrationError
from engine.calibration.nasdaq_sample import Bucket, Terms, buckets_of, sample_of
from schemas.files.contract_prices import ContractPrices
from schemas.houses.nasdaq import Correlation

Steps = tuple[tuple[Decimal, int], ...]

GUIDE_STEPS: Steps = Correlation.model_fields["steps"].default
FEWEST_COMMON_DAYS = 125
_STEPS_IN_A_RANGE = 3
#: From the lowest scenario to the highest.
_MOST_STEPS = 6


@dataclass(frozen=True)
class BucketPair:
    buckets: tuple[str, str]
    common_days: int
    #: Of those, the days on which one contract lies in both buckets, which raises their correlation.
    days_sharing_a_contract: int
    #: Rounded down to two places.
    correlation: Decimal
    #: How many scenarios apart the two buckets' changes lie, at the confidence.
    steps_needed: int


@dataclass(frozen=True)
class Correlations:
    first_day: date
    last_day: date
    days: tuple[int, ...]
    buckets: tuple[str, ...]
    matrix: tuple[tuple[Decimal, ...], ...]
    pairs: tuple[BucketPair, ...]
    steps: Steps
    notes: tuple[str, ...]


def correlations(prices: ContractPrices, terms: Terms) -> Correlations:
    """Pearson's coefficient between the buckets' mean changes, over the days that both have."""
    sample = sample_of(prices, terms)
    buckets = buckets_of(sample, terms)
    if len(buckets) < 2:
        raise CalibrationError(
            f"{prices.name}: there is only one bucket to correlate; give more contracts or a finer --grid"
        )
    matrix = [[Decimal("1.00")] * len(buckets) for _ in buckets]
    pairs = []
    for (row, one), (column, other) in combinations(enumerate(buckets), 2):
        pairs.append(_pair(prices.name, one, other, terms.confidence))
        matrix[row][column] = matrix[column][row] = pairs[-1].correlation
    return Correlations(
        sample.first_day,
        sample.last_day,
        tuple(bucket.start for bucket in buckets),
        tuple(bucket.label for bucket in buckets),
        tuple(map(tuple, matrix)),
        tuple(pairs),
        steps_for(pairs),
        sample.notes,
    )


def steps_for(pairs: list[BucketPair]) -> Steps:
    """The guide's table, with each row raised to what the pairs of at least its correlation need."""
    return tuple(
        (least, max([steps, *(pair.steps_needed for pair in pairs if pair.correlation >= least)]))
        for least, steps in GUIDE_STEPS
    )


def _daily_means(bucket: Bucket) -> dict[date, float]:
    changes: dict[date, list[float]] = {}
    for move in bucket.moves:
        changes.setdefault(move.day, []).append(move.change)
    return {day: fmean(values) for day, values in changes.items()}


def _pair(name: str, one: Bucket, other: Bucket, confidence: float) -> BucketPair:
    subject = f"{name}: {one.label} and {other.label} days to delivery"
    means = _daily_means(one), _daily_means(other)
    days = sorted(means[0].keys() & means[1].keys())
    if len(days) < FEWEST_COMMON_DAYS:
        raise CalibrationError(
            f"{subject}: too little history: {len(days)} days in common, and a correlation needs "
            f"{FEWEST_COMMON_DAYS}; give more prices, a longer look-back or wider buckets"
        )
    changes = np.array([[mean[day] for day in days] for mean in means])
    ranges = np.quantile(np.abs(changes), confidence, axis=1, keepdims=True)
    if not (ranges.all() and np.ptp(changes, axis=1).all()):
        raise CalibrationError(f"{subject}: the prices of one hardly move; check them, or widen the buckets")
    coefficient = Decimal(f"{np.corrcoef(changes)[0, 1]:.12f}").quantize(Decimal("0.01"), ROUND_FLOOR)
    apart = float(np.quantile(np.abs(np.diff(changes / ranges, axis=0)), confidence))
    needed = min(_MOST_STEPS, math.ceil(round(apart * _STEPS_IN_A_RANGE, 9)))
    shared = {move.day for move in set(one.moves) & set(other.moves)}
    return BucketPair((one.label, other.label), len(days), len(shared), coefficient, needed)
