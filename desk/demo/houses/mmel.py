"""A simulated CC&G market: Italian baseload power, one month in delivery. Every figure is made up."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from random import Random

from desk.demo.feed import Feed
from desk.demo.members import LATE, PROMPT, Habit, Member
from desk.demo.prices import PricePath

#: Power climbs until noon and gives it back.
SWING = {"08:00": 0, "10:00": 2, "12:00": 5, "15:00": -3, "18:00": 0.5}
MARGIN_INTERVALS = {"Q01FB": "0.12", "Q02FB": "0.08", "Q03FB": "0.07", "Q04FB": "0.06", "Y01FB": "0.13"}
PRODUCT_GROUP = "QYFB"
TRADED, TRADE_CHANCE = "IT-2025", 0.3
MINUTES_BETWEEN_PRICES = 15


@dataclass(frozen=True)
class Contract:
    usual_price: Decimal
    delivery_start: date
    delivery_end: date


@dataclass(frozen=True)
class Book:
    """Lots by contract, long positive. The member trades the year around them."""

    habit: Habit
    usage: str
    lots: dict[str, int]


CONTRACTS = {
    "IT-2024-Q4": Contract(Decimal("98.60"), date(2024, 10, 1), date(2024, 12, 31)),
    "IT-2025-Q1": Contract(Decimal("102.30"), date(2025, 1, 1), date(2025, 3, 31)),
    TRADED: Contract(Decimal("93.10"), date(2025, 1, 1), date(2025, 12, 31)),
}
MONTH_NAME, MONTH = "IT-2024-02", Contract(Decimal("91.50"), date(2024, 2, 1), date(2024, 2, 29))
BOOKS = {
    "TURBINE": Book(PROMPT, "0.85", {TRADED: -25, "IT-2025-Q1": 40}),
    "CERAMICS": Book(LATE, "0.80", {TRADED: 8, "IT-2024-Q4": 20, MONTH_NAME: 15}),
}


class MmelMarket:
    house = "mmel"

    def __init__(self, random: Random) -> None:
        self._random = random
        self._path = PricePath(SWING, random)
        self._extra_lots = dict.fromkeys(BOOKS, 0)
        self.members = [
            Member(account, f"M-{account}", book.habit, usage=Decimal(book.usage))
            for account, book in BOOKS.items()
        ]

    def set_up(self, feed: Feed) -> None:
        feed.add("parameters", name="mmel.calendar", close_time="18:30")
        feed.add("parameters", name="mmel.product_group", product_group=PRODUCT_GROUP, offset_factor="0.4")
        feed.add("parameters", name="mmel.delivery_interval", month=2, margin_interval="0.6")
        for name, interval in MARGIN_INTERVALS.items():
            feed.add(
                "parameters",
                name="mmel.class",
                margin_class=name,
                margin_interval=interval,
                product_group=PRODUCT_GROUP,
            )
        for name, contract in (CONTRACTS | {MONTH_NAME: MONTH}).items():
            feed.add(
                "instrument",
                instrument=name,
                house=self.house,
                kind="future",
                currency="EUR",
                delivery_start=contract.delivery_start,
                delivery_end=contract.delivery_end,
            )
        self._price_the_month(feed, "settlement", MONTH.delivery_start - timedelta(days=1))
        self._add_prices(feed, kind="settlement", business_date=feed.now.date() - timedelta(days=1))
        for account, book in BOOKS.items():
            for name, lots in book.lots.items():
                feed.add("opening_position", account=account, instrument=name, quantity=lots)

    def open_day(self, feed: Feed) -> None:
        """CC&G's parameters stand until they are changed."""

    def trade(self, feed: Feed) -> None:
        if feed.now.minute % MINUTES_BETWEEN_PRICES:
            return
        self._path.move(feed.now.time())
        self._add_prices(feed, kind="intraday")
        for account in BOOKS:
            if self._random.random() < TRADE_CHANCE:
                self._trade_a_lot(feed, account)

    def close_day(self, feed: Feed) -> None:
        today = feed.now.date()
        self._add_prices(feed, kind="settlement", business_date=today)
        if today == MONTH.delivery_end:
            self._price_the_month(feed, "final", today)
        feed.add("end_of_day", house=self.house, business_date=today)

    def _price_the_month(self, feed: Feed, kind: str, day: date) -> None:
        price = self._path.price(MONTH.usual_price)
        feed.add("price", instrument=MONTH_NAME, kind=kind, price=price, business_date=day)

    def _add_prices(self, feed: Feed, **fields: object) -> None:
        for name, contract in CONTRACTS.items():
            feed.add("price", instrument=name, price=self._path.price(contract.usual_price), **fields)

    def _trade_a_lot(self, feed: Feed, account: str) -> None:
        """Back towards the member's usual position if it has left it."""
        lots = -self._extra_lots[account] or self._random.choice((-1, 1))
        self._extra_lots[account] += lots
        side, price = "buy" if lots > 0 else "sell", self._path.price(CONTRACTS[TRADED].usual_price)
        feed.add("trade", account=account, instrument=TRADED, side=side, quantity=1, price=price)
