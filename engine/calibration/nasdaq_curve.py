"""Volatility curves, after section 4.1.1.4 of Nasdaq's guide."""

from dataclasses import dataclass
from datetime import date
from decimal import ROUND_CEILING, Decimal

import numpy as np

from engine.calibration.nasdaq_sample import Bucket, Terms, buckets_of, sample_of
from engine.calibration.tails import Tail, fit_tail
from schemas.files.contract_prices import ContractPrices

_PLACES = Decimal("0.0001")


@dataclass(frozen=True)
class CurvePoint:
    #: Where the bucket begins, in days to delivery.
    day: int
    bucket: str
    days_observed: int
    tail: Tail
    #: A share of the price, or a price for absolute changes. Rounded up to four places.
    interval: Decimal


@dataclass(frozen=True)
class Curve:
    first_day: date
    last_day: date
    points: tuple[CurvePoint, ...]
    notes: tuple[str, ...]

    @property
    def pairs(self) -> tuple[tuple[int, Decimal], ...]:
        return tuple((point.day, point.interval) for point in self.points)


def volatility_curve(prices: ContractPrices, terms: Terms) -> Curve:
    """For each bucket, the size that a rise or fall stays within at the confidence."""
    sample = sample_of(prices, terms)
    points = tuple(_point(prices.name, bucket, terms) for bucket in buckets_of(sample, terms))
    return Curve(sample.first_day, sample.last_day, points, sample.notes)


def _point(name: str, bucket: Bucket, terms: Terms) -> CurvePoint:
    sizes = np.abs([move.change for move in bucket.moves])
    subject = f"{name}: {bucket.label} days to delivery"
    tail = fit_tail(sizes, terms.confidence, terms.tail_share, subject, bucket.days)
    interval = Decimal(tail.quantile).quantize(_PLACES, ROUND_CEILING)
    return CurvePoint(bucket.start, bucket.label, bucket.days, tail, interval)
