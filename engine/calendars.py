"""Business days and the house's clock."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

import holidays

DAY = timedelta(days=1)
SATURDAY = 5


@cache
def target_holidays(year: int) -> frozenset[date]:
    """The days on which TARGET (T2) is closed, weekends aside."""
    return frozenset(holidays.financial_holidays("XECB", years=year))


@dataclass(frozen=True)
class Calendar:
    """A time zone and its business days. Instants go in with any offset and come out in UTC."""

    zone: ZoneInfo
    closed: Callable[[int], Container[date]]

    def is_open(self, day: date) -> bool:
        return day.weekday() < SATURDAY and day not in self.closed(day.year)

    def roll(self, day: date) -> date:
        """`day` if it is a business day, else the next one."""
        return day if self.is_open(day) else self.shift(day, 1)

    def shift(self, day: date, count: int) -> date:
        """The business day `count` after `day`, or before it if negative."""
        for _ in range(abs(count)):
            day += DAY if count > 0 else -DAY
            while not self.is_open(day):
                day += DAY if count > 0 else -DAY
        return day

    def at(self, day: date, clock: time = time(0)) -> datetime:
        return datetime.combine(day, clock, self.zone).astimezone(UTC)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def local(self, moment: datetime) -> datetime:
        """`moment` on this clock, with a fixed offset: times in one `ZoneInfo` compare by their digits."""
        return moment.astimezone(timezone(moment.astimezone(self.zone).utcoffset() or timedelta()))

    def after_open_hours(self, moment: datetime, hours: int) -> datetime:
        """The instant at which `hours` have passed, counting business days only."""
        left, moment, day = timedelta(hours=hours), moment.astimezone(UTC), self.day_of(moment)
        while True:
            midnight = self.at(day + DAY)
            if self.is_open(day):
                if moment + left <= midnight:
                    return moment + left
                left -= midnight - moment
            moment, day = midnight, day + DAY
