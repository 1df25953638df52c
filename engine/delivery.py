"""Delivery periods and their hours, for every house."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from engine.calendars import DAY

Load = Literal["base", "peak", "offpeak"]


class Peak(NamedTuple):
    """So many hours of each Monday to Friday, but for the days that `holidays` gives for a year."""

    hours: int = 12  # 08:00 to 20:00
    holidays: Callable[[int], frozenset[date]] | None = None


EVERY_WEEKDAY = Peak()


class Period(NamedTuple):
    """Whole delivery days, the first and the last included."""

    start: date
    end: date

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    @property
    def length(self) -> int:
        return max(0, (self.end - self.start).days + 1)

    @property
    def whole_months(self) -> int:
        """How many calendar months it is, or 0 if it begins or ends within one."""
        after = self.end + DAY
        if self.start.day != 1 or after.day != 1:
            return 0
        return (after.year - self.start.year) * 12 + after.month - self.start.month

    def days(self) -> Iterator[date]:
        return (self.start + timedelta(offset) for offset in range(self.length))

    def after(self, day: date) -> "Period":
        """What is left once `day` is over; it may be empty."""
        return Period(max(self.start, day + DAY), self.end)

    def covers(self, other: "Period") -> bool:
        return self.start <= other.start and other.end <= self.end

    def split(self, months: int) -> list["Period"]:
        """Consecutive periods of `months` calendar months each."""
        starts = [add_months(self.start, offset) for offset in range(0, self.whole_months + 1, months)]
        return [Period(start, after - DAY) for start, after in pairwise(starts)]


def add_months(day: date, months: int) -> date:
    """The first day of the month that lies `months` after that of `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)


def cascade(period: Period) -> list[Period]:
    """A year becomes three months and three quarters, and a quarter its months. Nothing else cascades."""
    if period.whole_months == 12:
        first, *others = period.split(3)
        return [*first.split(1), *others]
    return period.split(1) if period.whole_months == 3 else []


def tiles(period: Period, parts: Iterable[Period]) -> bool:
    """Whether `parts` deliver each day of `period` once, and no other."""
    return sorted(day for part in parts for day in part.days()) == list(period.days())


def elementary_periods(periods: Iterable[Period]) -> list[Period]:
    """The time from the first start to the last end, cut wherever one of `periods` starts or ends."""
    cuts = sorted({cut for period in periods for cut in (period.start, period.end + DAY)})
    return [Period(start, after - DAY) for start, after in pairwise(cuts)]


@lru_cache(maxsize=1 << 16)
def hours(
    period: Period, zone: str, load: Load = "base", day_start: time = time(0), peak: Peak = EVERY_WEEKDAY
) -> int:
    """Real hours on the local clock: a day with a clock change has 23 or 25."""
    if not period.length:
        return 0
    start, end = (
        datetime.combine(day, day_start, ZoneInfo(zone)) for day in (period.start, period.end + DAY)
    )
    base = (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(hours=1)
    if load == "base":
        return base
    years = range(period.start.year, period.end.year + 1)
    closed = [day for year in years for day in peak.holidays(year)] if peak.holidays else []
    in_peak = peak.hours * int(np.busday_count(period.start, period.end + DAY, holidays=closed))
    return in_peak if load == "peak" else base - in_peak
