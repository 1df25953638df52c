"""A simulated Nasdaq market: Nordic power with options, and certificates in SEK. Every figure is made up."""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from random import Random

from desk.demo.feed import Feed
from desk.demo.members import LATE, PROMPT, Habit, Member
from desk.demo.prices import PricePath

POWER, CERTIFICATES = "NORDIC-POWER", "CERTIFICATES"

#: Power rises through the morning and sells off after lunch; certificates drift.
SWINGS: dict[str, dict[str, float]] = {
    POWER: {"08:00": 0, "09:30": 1, "10:30": 6, "12:30": 5, "14:30": -5, "16:00": -4, "18:00": 0.5},
    CERTIFICATES: {"08:00": 0, "12:00": -3, "15:00": 2, "18:00": 0},
}
VOLATILITY_CURVES = {
    POWER: ((1, "0.40"), (30, "0.25"), (180, "0.14"), (420, "0.11")),
    CERTIFICATES: ((1, "0.20"),),
}
CORRELATION = {"days": (1, 400), "matrix": (("1", "0.87"), ("0.87", "1"))}
EUR_IN_SEK = Decimal("11.30")
TRADE_CHANCE = 0.2
#: Each tick reprices the options, so prices move only this often.
MINUTES_BETWEEN_PRICES = 10


@dataclass(frozen=True)
class Contract:
    kind: str
    risk_group: str
    usual_price: Decimal
    delivery_start: str
    delivery_end: str
    currency: str = "EUR"
    physical_lot: int | None = None


@dataclass(frozen=True)
class Option:
    underlying: str
    option_type: str
    strike: int
    volatility: str
    expiry: str = "2024-12-19"


@dataclass(frozen=True)
class Book:
    """Lots by series, long positive. The member trades `traded` around them."""

    habit: Habit
    usage: str
    traded: str
    lots: dict[str, int]


CONTRACTS = {
    "ENOFUTBLQ1-25": Contract("future", POWER, Decimal("58.20"), "2025-01-01", "2025-03-31"),
    "ENOFUTBLYR-25": Contract("future", POWER, Decimal("43.50"), "2025-01-01", "2025-12-31"),
    "ENOQ1-25": Contract("dsf", POWER, Decimal("58.20"), "2025-01-01", "2025-03-31"),
    "ENOQ2-25": Contract("dsf", POWER, Decimal("36.40"), "2025-04-01", "2025-06-30"),
    "ELCSEKMAR-25": Contract("dsf", CERTIFICATES, Decimal("42.00"), "2025-03-18", "2025-03-18", "SEK", 1000),
}
OPTIONS = {
    "ENOYR-25-C46": Option("ENOFUTBLYR-25", "call", 46, "0.34"),
    "ENOYR-25-P40": Option("ENOFUTBLYR-25", "put", 40, "0.36"),
}
BOOKS = {
    "HYDRO": Book(PROMPT, "0.80", "ENOFUTBLYR-25", {"ENOFUTBLYR-25": -70, "ENOYR-25-P40": 25}),
    "OPTIONS": Book(
        LATE, "0.88", "ENOFUTBLQ1-25", {"ENOYR-25-C46": -60, "ENOYR-25-P40": -30, "ENOFUTBLQ1-25": 20}
    ),
    "PAPERMILL": Book(PROMPT, "0.75", "ENOQ1-25", {"ENOQ1-25": 90, "ENOQ2-25": -40, "ELCSEKMAR-25": 400}),
}


class NasdaqMarket:
    house = "nasdaq"

    def __init__(self, random: Random) -> None:
        self._random = random
        self._paths = {group: PricePath(swing, random) for group, swing in SWINGS.items()}
        self._krona = PricePath({"08:00": 0, "13:00": 0.6, "18:00": 0}, random)
        self._extra_lots = dict.fromkeys(BOOKS, 0)
        self.members = [
            Member(account, f"M-{account}", book.habit, usage=Decimal(book.usage))
            for account, book in BOOKS.items()
        ]

    def set_up(self, feed: Feed) -> None:
        feed.add(
            "parameters",
            name="nasdaq.risk_group",
            risk_group=POWER,
            volatility_up="0.2",
            volatility_down="0.2",
            interest_rate="0.03",
        )
        feed.add("parameters", name="nasdaq.risk_group", risk_group=CERTIFICATES, floor_at_zero=True)
        feed.add("parameters", name="nasdaq.correlation", risk_group=POWER, **CORRELATION)
        feed.add("parameters", name="nasdaq.currency_risk", currencies=("EUR", "SEK"), interval="0.04")
        self._list_series(feed)
        self._add_prices(feed, kind="settlement", business_date=feed.now.date() - timedelta(days=1))
        for account, book in BOOKS.items():
            for name, lots in book.lots.items():
                price = self._price(name) if name in CONTRACTS else None
                feed.add("opening_position", account=account, instrument=name, quantity=lots, price=price)

    def open_day(self, feed: Feed) -> None:
        for group, points in VOLATILITY_CURVES.items():
            feed.add("parameters", name="nasdaq.volatility_curve", risk_group=group, points=points)
        for name, option in OPTIONS.items():
            feed.add("volatility", instrument=name, volatility=option.volatility)
        self._add_rate(feed)

    def trade(self, feed: Feed) -> None:
        if feed.now.minute % MINUTES_BETWEEN_PRICES:
            return
        for path in (*self._paths.values(), self._krona):
            path.move(feed.now.time())
        self._add_prices(feed, kind="intraday")
        if feed.now.minute == 0:
            self._add_rate(feed)
        for account in BOOKS:
            if self._random.random() < TRADE_CHANCE:
                self._trade_a_lot(feed, account)

    def close_day(self, feed: Feed) -> None:
        self._add_prices(feed, kind="settlement", business_date=feed.now.date())
        feed.add("end_of_day", house=self.house, business_date=feed.now.date())

    def _list_series(self, feed: Feed) -> None:
        for name, contract in CONTRACTS.items():
            physical = {"physical": True, "contract_size": contract.physical_lot, "expiry": "2025-03-13"}
            feed.add(
                "instrument",
                instrument=name,
                house=self.house,
                kind=contract.kind,
                currency=contract.currency,
                risk_group=contract.risk_group,
                delivery_start=contract.delivery_start,
                delivery_end=contract.delivery_end,
                **(physical if contract.physical_lot else {}),
            )
        for name, option in OPTIONS.items():
            feed.add(
                "instrument",
                instrument=name,
                house=self.house,
                kind="option",
                currency=CONTRACTS[option.underlying].currency,
                underlying=option.underlying,
                option_type=option.option_type,
                strike=option.strike,
                expiry=option.expiry,
            )

    def _price(self, name: str) -> Decimal:
        contract = CONTRACTS[name]
        return self._paths[contract.risk_group].price(contract.usual_price)

    def _add_prices(self, feed: Feed, **fields: object) -> None:
        """Options get none: the engine values them from their underlying and volatility."""
        for name in CONTRACTS:
            feed.add("price", instrument=name, price=self._price(name), **fields)

    def _add_rate(self, feed: Feed) -> None:
        feed.add("fx_rate", base="EUR", quote="SEK", rate=self._krona.price(EUR_IN_SEK))

    def _trade_a_lot(self, feed: Feed, account: str) -> None:
        """Back towards the member's usual position if it has left it."""
        lots = -self._extra_lots[account] or self._random.choice((-1, 1))
        self._extra_lots[account] += lots
        name, side = BOOKS[account].traded, "buy" if lots > 0 else "sell"
        feed.add("trade", account=account, instrument=name, side=side, quantity=1, price=self._price(name))
