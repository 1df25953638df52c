"""The simulated market's days. The same seed and the same answers from the engine give the same events."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time, timedelta
from random import Random
from zoneinfo import ZoneInfo

from desk.demo.feed import Feed
from desk.demo.houses import HouseMarket
from desk.demo.houses.ecc import EccMarket
from desk.demo.houses.irgit import IrgitMarket
from desk.demo.houses.mmel import MmelMarket
from desk.demo.houses.nasdaq import NasdaqMarket
from desk.demo.risk import add_risk_model
from engine.calendars import Calendar, target_holidays
from schemas.outputs import MarginCall, MarginUpdate

HOUSES: tuple[Callable[[Random], HouseMarket], ...] = (EccMarket, NasdaqMarket, MmelMarket, IrgitMarket)

ZONE = ZoneInfo("Europe/Berlin")
CALENDAR = Calendar(ZONE, target_holidays)
FIRST_DAY = date(2024, 2, 6)
STEP = timedelta(minutes=5)
MORNING, FUNDING, OPEN, LAST_TRADE, CLOSE = time(7, 50), time(7, 55), time(8), time(18), time(18, 15)
MINUTES_A_DAY = (
    datetime.combine(FIRST_DAY, CLOSE) - datetime.combine(FIRST_DAY, MORNING) + STEP
).seconds // 60

CALL_POLICY = {
    "minimum_transfer": "10000",
    "rounding": "10000",
    "warning_level": "0.9",
    "calling_hours": {"start": OPEN, "end": CLOSE},
    "increase_interval_minutes": 20,
}


class Market:
    def __init__(self, seed: int) -> None:
        # A generator a house, so that adding a house leaves the others' events as they were.
        self._houses = [house(Random(seed + number)) for number, house in enumerate(HOUSES)]
        self._history_random = Random(f"history {seed}")
        self._members = {member.account: member for house in self._houses for member in house.members}
        self.feed = Feed(datetime.combine(FIRST_DAY, MORNING, ZONE))
        self.days_closed = 0

    @property
    def is_closed(self) -> bool:
        return self.feed.now.time() == CLOSE

    def set_up(self) -> list[bytes]:
        """The events of the first morning."""
        for house in self._houses:
            self.feed.add("parameters", name="call_policy", house=house.house, **CALL_POLICY)
            for member in house.members:
                member.open_account(self.feed, house.house)
            house.set_up(self.feed)
            house.open_day(self.feed)
        add_risk_model(self.feed, CALENDAR, self._history_random)
        return self.feed.take()

    def first_collateral(self, margins: Mapping[str, MarginUpdate]) -> list[bytes]:
        """Deposits for the margins that `set_up` led to, stamped with the same instant as the positions."""
        self._fund(margins)
        return self.feed.take()

    def step(self, margins: Mapping[str, MarginUpdate], open_calls: Iterable[MarginCall]) -> list[bytes]:
        """Move on by one step, or over the night, given what the engine has published so far."""
        self.feed.now = self._next_time()
        clock = self.feed.now.time()
        if clock == FUNDING:
            self._fund(margins)
        elif clock >= OPEN:
            for call in sorted(open_calls, key=lambda call: call.account):
                self._members[call.account].answer(self.feed, call)
        for house in self._houses:
            if clock == MORNING:
                house.open_day(self.feed)
            elif OPEN <= clock <= LAST_TRADE:
                house.trade(self.feed)
            elif clock == CLOSE:
                house.close_day(self.feed)
        if self.is_closed:
            self.days_closed += 1
        return self.feed.take()

    def _fund(self, margins: Mapping[str, MarginUpdate]) -> None:
        for member in self._members.values():
            member.fund(self.feed, margins[member.account])

    def _next_time(self) -> datetime:
        if not self.is_closed:
            return self.feed.now + STEP
        return datetime.combine(CALENDAR.shift(self.feed.now.date(), 1), MORNING, ZONE)
