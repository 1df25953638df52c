"""A simulated IRGiT market: Polish power and gas, with one Power Group. Every figure is made up."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random

from desk.demo.feed import Feed
from desk.demo.members import LATE, PROMPT, Habit, Member
from desk.demo.prices import PricePath

SWINGS: dict[str, dict[str, float]] = {
    "power": {"08:00": 0, "10:00": -1, "13:00": -3, "15:30": 2, "18:00": 0},
    "gas": {"08:00": 0, "11:00": 4, "14:00": 1, "18:00": 0},
}
#: The correlations of MEDIUM, of LONG, and between groups.
CORRELATIONS = {
    "BASE": ("0.75", "0.50", "0.40"),
    "PEAK": ("0.55", "0.40", "0.30"),
    "GAS": ("0.85", "0.60", "0.65"),
}
TRADE_CHANCE = 0.3
MINUTES_BETWEEN_PRICES = 15


@dataclass(frozen=True)
class Contract:
    contract_type: str
    usual_price: Decimal
    risk_parameter: str
    delivery_start: str
    delivery_end: str


@dataclass(frozen=True)
class Book:
    """Lots by contract, long positive. The member trades the first contract around them."""

    habit: Habit
    usage: str
    lots: dict[str, int]


CONTRACTS = {
    "BASE_Q-1-25": Contract("BASE", Decimal("495.00"), "0.11", "2025-01-01", "2025-03-31"),
    "BASE_Y-25": Contract("BASE", Decimal("470.00"), "0.09", "2025-01-01", "2025-12-31"),
    "PEAK5_Y-25": Contract("PEAK", Decimal("530.00"), "0.10", "2025-01-01", "2025-12-31"),
    "GAS_BASE_Q-1-25": Contract("GAS", Decimal("182.00"), "0.17", "2025-01-01", "2025-03-31"),
    "GAS_BASE_Q-2-25": Contract("GAS", Decimal("168.00"), "0.16", "2025-04-01", "2025-06-30"),
}
BOOKS = {
    "PL-PLANT": Book(PROMPT, "0.70", {"BASE_Y-25": -40, "PEAK5_Y-25": -6}),
    "PL-SUPPLY": Book(PROMPT, "0.70", {"BASE_Q-1-25": 20, "BASE_Y-25": 12}),
    "PL-GAS": Book(LATE, "0.85", {"GAS_BASE_Q-1-25": -60, "GAS_BASE_Q-2-25": 25}),
}
POWER_GROUP = ("M-PL-PLANT", "M-PL-SUPPLY")


class IrgitMarket:
    house = "irgit"

    def __init__(self, random: Random) -> None:
        self._random = random
        self._paths = {market: PricePath(swing, random) for market, swing in SWINGS.items()}
        self._extra_lots = dict.fromkeys(BOOKS, 0)
        self.members = [
            Member(account, f"M-{account}", book.habit, usage=Decimal(book.usage), currency="PLN")
            for account, book in BOOKS.items()
        ]

    def set_up(self, feed: Feed) -> None:
        self._add_netting(feed)
        for name, contract in CONTRACTS.items():
            feed.add(
                "instrument",
                instrument=name,
                house=self.house,
                kind="forward",
                currency="PLN",
                contract_type=contract.contract_type,
                delivery_start=contract.delivery_start,
                delivery_end=contract.delivery_end,
            )
        self._add_prices(feed, kind="intraday")
        for account, book in BOOKS.items():
            for name, lots in book.lots.items():
                price = self._price(name)
                feed.add("opening_position", account=account, instrument=name, quantity=lots, price=price)

    def open_day(self, feed: Feed) -> None:
        for name, contract in CONTRACTS.items():
            feed.add(
                "parameters",
                name="irgit.risk_parameter",
                instrument=name,
                risk_parameter=contract.risk_parameter,
            )

    def trade(self, feed: Feed) -> None:
        if feed.now.minute % MINUTES_BETWEEN_PRICES:
            return
        for path in self._paths.values():
            path.move(feed.now.time())
        self._add_prices(feed, kind="intraday")
        for account in BOOKS:
            if self._random.random() < TRADE_CHANCE:
                self._trade_a_lot(feed, account)

    def close_day(self, feed: Feed) -> None:
        self._add_prices(feed, kind="settlement", business_date=feed.now.date())
        feed.add("end_of_day", house=self.house, business_date=feed.now.date())

    def _add_netting(self, feed: Feed) -> None:
        limits = {"daily_days": 2, "short_days": 30, "medium_until": "2025-03-31"}
        for market in SWINGS:
            feed.add("parameters", name="irgit.market", market=market, recognition="0.8", **limits)
        for contract_type, (medium, long, between) in CORRELATIONS.items():
            feed.add(
                "parameters",
                name="irgit.netting",
                contract_type=contract_type,
                intra_correlation={"MEDIUM": medium, "LONG": long},
                inter_correlation=between,
            )
        feed.add("parameters", name="irgit.power_group", power_group="PL-GROUP", members=POWER_GROUP)

    def _price(self, name: str) -> Decimal:
        contract = CONTRACTS[name]
        return self._paths["gas" if contract.contract_type == "GAS" else "power"].price(contract.usual_price)

    def _add_prices(self, feed: Feed, **fields: object) -> None:
        for name in CONTRACTS:
            feed.add("price", instrument=name, price=self._price(name), **fields)

    def _trade_a_lot(self, feed: Feed, account: str) -> None:
        """Back towards the member's usual position if it has left it."""
        lots = -self._extra_lots[account] or self._random.choice((-1, 1))
        self._extra_lots[account] += lots
        name, side = next(iter(BOOKS[account].lots)), "buy" if lots > 0 else "sell"
        feed.add("trade", account=account, instrument=name, side=side, quantity=1, price=self._price(name))
