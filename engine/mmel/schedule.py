"""When an MMeL contract is listed, trades, cascades and settles, and which class it is in."""

from collections.abc import Iterable
from datetime import date
from functools import cache, lru_cache
from typing import Self
from zoneinfo import ZoneInfo

from engine.calendars import DAY, Calendar, target_holidays
from engine.delivery import Period, add_months

ZONE = "Europe/Rome"
LETTERS = {1: "M", 3: "Q", 12: "Y"}
LOAD_CODES = {"base": "FB", "peak": "FP"}
#: How many contracts of each length in months are listed.
LISTED = {"base": {1: 3, 3: 4, 12: 2}, "peak": {1: 3, 3: 4, 12: 1}}


def exchange_holidays(year: int) -> frozenset[date]:
    """Borsa Italiana is closed on TARGET's holidays and on three days more."""
    return target_holidays(year) | {date(year, 8, 15), date(year, 12, 24), date(year, 12, 31)}


def _contract(start: date, months: int) -> Period:
    return Period(start, add_months(start, months) - DAY)


class Schedule:
    """It never changes, so the dates that every trade asks for are worked out once."""

    def __init__(
        self, market: Calendar, clearing: Calendar, second_year_from_month: int | None = None
    ) -> None:
        self.market, self.clearing = market, clearing
        self.second_year_from_month = second_year_from_month
        self.last_trading_day = cache(self._last_trading_day)
        self.shifting_day = cache(self._shifting_day)
        self.place = lru_cache(maxsize=1024)(self._place)
        self.is_listed = lru_cache(maxsize=1024)(self._is_listed)

    @classmethod
    def of(
        cls,
        market_closed: Iterable[date] = (),
        clearing_closed: Iterable[date] = (),
        second_year: int | None = None,
    ) -> Self:
        market, clearing = frozenset(market_closed), frozenset(clearing_closed)
        return cls(
            Calendar(ZoneInfo(ZONE), cache(lambda year: exchange_holidays(year) | market)),
            Calendar(ZoneInfo(ZONE), cache(lambda year: target_holidays(year) | clearing)),
            second_year,
        )

    def _last_trading_day(self, period: Period) -> date:
        return self.market.shift(period.start, -1 if period.whole_months == 1 else -4)

    def _shifting_day(self, period: Period) -> date:
        """The close at which it leaves the first class; a quarter or a year then cascades."""
        last = self.last_trading_day(period)
        is_postponed = not self.market.is_open(last + DAY) and self.clearing.is_open(last + DAY)
        return last + DAY if is_postponed and period.whole_months > 1 else last

    def delivery_interval_from(self, month: Period) -> date:
        return self.market.shift(month.start, -3)

    def final_settlement_day(self, month: Period) -> date:
        return month.end if self.market.is_open(month.end) else self.clearing.shift(month.end, 1)

    def _place(self, period: Period, closed: date) -> int:
        """1 for the front contract of its length after the close of `closed`; less once it has left."""
        months = period.whole_months
        front = date(closed.year, (closed.month - 1) // months * months + 1, 1)
        while self.shifting_day(_contract(front, months)) <= closed:
            front = add_months(front, months)
        return ((period.start.year - front.year) * 12 + period.start.month - front.month) // months + 1

    def margin_class(self, period: Period, load: str, closed: date) -> str:
        """After a close this is already the class that the evening's shift leads to."""
        place = self.place(period, closed)
        if place >= 1:
            return f"{LETTERS[period.whole_months]}{place:02}{LOAD_CODES[load]}"
        if place == 0:
            return f"D01{LOAD_CODES[load]}"
        return "D02FB" if load == "base" else "S01FP"

    def _is_listed(self, period: Period, load: str, day: date) -> bool:
        months, place = period.whole_months, self.place(period, day - DAY)
        if months == 12 and place == 2 and self.second_year_from_month:
            return load == "base" and day >= date(period.start.year - 2, self.second_year_from_month, 1)
        return day <= self.last_trading_day(period) and place <= LISTED[load][months]
