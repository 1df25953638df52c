"""The observations of section 4.1.1.4 of Nasdaq's guide: price changes, in buckets of days to delivery."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from engine.calibration.errors import CalibrationError
from engine.calibration.tails import fewest_days
from schemas.files.contract_prices import ContractPrices, Period

#: Where buckets begin unless a grid is given. Those with too few days are merged.
FINEST_GRID = (1, 8, 15, 22, 29, 43, 57, 92, 183, 366, 731, 1096)
#: A history may begin this much after the look-back does, as after a holiday.
_GRACE = timedelta(days=7)


@dataclass(frozen=True)
class Terms:
    """The defaults are the guide's, but for the tail's share and the grid, which are ours."""

    confidence: float = 0.992
    liquidation_days: int = 2
    look_back_years: int = 1
    tail_share: float = 0.1
    grid: tuple[int, ...] = ()
    changes: Literal["relative", "absolute"] = "relative"
    shift: Decimal = Decimal(0)


class Move(NamedTuple):
    """One contract over one liquidation period, which begins on `day`."""

    day: date
    delivery: Period
    #: Calendar days from `day` to the first and the last day that is still to be delivered.
    first: int
    last: int
    #: In the unit of the prices; a rise is positive.
    difference: float
    #: What an interval is a share of: the first price plus the shift, or 1 for absolute changes.
    base: float

    @property
    def change(self) -> float:
        return self.difference / self.base


@dataclass(frozen=True)
class Sample:
    first_day: date
    last_day: date
    moves: list[Move]
    notes: tuple[str, ...]


class Bucket(NamedTuple):
    start: int
    #: Where the next begins; the last has no end.
    stop: int | None
    moves: list[Move]

    @property
    def label(self) -> str:
        return f"{self.start}+" if self.stop is None else f"{self.start}-{self.stop - 1}"

    @property
    def days(self) -> int:
        return len({move.day for move in self.moves})


def sample_of(prices: ContractPrices, terms: Terms, calendar: Sequence[date] | None = None) -> Sample:
    """Overlapping changes within the look-back, which ends with the calendar: by default the priced days.

    A change never spans two contracts, so a roll is no price move.
    """
    days = _look_back(prices.name, prices.days if calendar is None else calendar, terms.look_back_years)
    later = dict(zip(days, days[terms.liquidation_days :], strict=False))
    moves, unpaired, delivered = [], 0, 0
    for (start, end), series in prices.contracts.items():
        price_on = dict(zip(series.days, series.prices, strict=True))
        for day in series.days:
            if day not in later or later[day] > series.days[-1]:
                continue
            if day >= end:
                delivered += 1
            elif later[day] not in price_on:
                unpaired += 1
            else:
                subject = f"{prices.name}: the contract {series.name}"
                base, _ = (_base(subject, each, price_on[each], terms) for each in (day, later[day]))
                difference = float(price_on[later[day]] - price_on[day])
                first, last = max(1, (start - day).days), (end - day).days
                moves.append(Move(day, (start, end), first, last, difference, base))
    causes = {"the contract has no price on their last day": unpaired, "delivery was over": delivered}
    notes = tuple(f"Changes left out since {cause}: {count:,}." for cause, count in causes.items() if count)
    return Sample(days[0], days[-1], moves, notes)


def buckets_of(sample: Sample, terms: Terms) -> list[Bucket]:
    """A move counts in every bucket that its delivery overlaps. The first bucket reaches back to today."""

    def bucket(start: int, stop: int | None, is_first: bool) -> Bucket:
        low, high = 0 if is_first else start, stop or math.inf
        return Bucket(start, stop, [move for move in sample.moves if move.last >= low and move.first < high])

    starts = list(terms.grid)
    if not starts:
        starts, enough = [FINEST_GRID[0]], fewest_days(terms.tail_share)
        for day in FINEST_GRID[1:]:
            if min(bucket(starts[-1], day, False).days, bucket(day, None, False).days) >= enough:
                starts.append(day)
    stops: list[int | None] = [stop for _, stop in pairwise(starts)]
    return [bucket(*ends, ends[0] == starts[0]) for ends in zip(starts, [*stops, None], strict=True)]


def _look_back(name: str, days: Sequence[date], years: int) -> list[date]:
    if not days:
        raise CalibrationError(f"{name}: too little history: no day has the prices needed; give more")
    last = days[-1]
    span = timedelta(days=round(365.25 * years))
    if last - days[0] < span - _GRACE:
        raise CalibrationError(
            f"{name}: too little history: the prices run from {days[0]} to {last}, and the look-back is "
            f"{span.days:,} days; give more prices{', or fewer --look-back-years' if years > 1 else ''}"
        )
    return [day for day in days if last - day <= span]


def _base(subject: str, day: date, price: Decimal, terms: Terms) -> float:
    if terms.changes == "absolute":
        return 1.0
    if price + terms.shift <= 0:
        raise CalibrationError(
            f"{subject} has the price {price} on {day}, which allows no relative change; "
            f"give --changes absolute, or a --shift well above {abs(price)}"
        )
    return float(price + terms.shift)
