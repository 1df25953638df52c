"""A simulated ECC market: power, gas and allowances, spot, futures and an option. Every figure is made up."""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from random import Random

from desk.demo.feed import Feed
from desk.demo.members import LATE, PROMPT, SILENT, Habit, Member
from desk.demo.prices import PricePath

#: Power falls in two steps after the open and rallies after lunch; allowances spike and fall back.
SWINGS: dict[str, dict[str, float]] = {
    "power": {
        "08:00": 0, "08:15": -4.5, "08:35": -4.5, "08:45": -7, "10:30": -6.5,
        "12:00": -1, "13:00": 1, "13:45": 5.5, "16:00": 5, "18:00": 1,
    },
    "gas": {"08:00": 0, "09:00": -3, "11:00": -4, "13:00": 0, "15:00": 5, "18:00": -1},
    "carbon": {"08:10": 0, "08:25": 5, "08:45": 5, "09:00": 0, "14:30": -1, "16:00": -4, "18:00": -0.5},
}  # fmt: skip
SCAN_RANGE_SHARE = Decimal("0.1")
FUTURES_TRADE_CHANCE = 0.4
OPTION, OPTION_UNDERLYING, OPTION_WRITER = "O3BY-2025-C35", "G3BY-2025", "GASWORKS"


@dataclass(frozen=True)
class Future:
    commodity: str
    usual_price: Decimal
    contract_size: int
    delivery_start: str
    delivery_end: str


@dataclass(frozen=True)
class Spot:
    commodity: str
    usual_price: Decimal
    product_group: str
    buy: str = "1"
    sell: str = "1"
    storable: bool = False


@dataclass(frozen=True)
class FuturesBook:
    """Lots by contract, long positive. The member trades around them."""

    habit: Habit
    usage: str
    lots: dict[str, int]


@dataclass(frozen=True)
class SpotBook:
    """The usual purchase in each step by product; a sale is negative."""

    habit: Habit
    collateral: int
    units: dict[str, int]


FUTURES = {
    "DEBQ-2025-01": Future("power", Decimal("88.40"), 2159, "2025-01-01", "2025-03-31"),
    "DEBY-2025": Future("power", Decimal("79.50"), 8760, "2025-01-01", "2025-12-31"),
    "G3BQ-2025-01": Future("gas", Decimal("33.80"), 2159, "2025-01-01", "2025-03-31"),
    "G3BY-2025": Future("gas", Decimal("31.60"), 8760, "2025-01-01", "2025-12-31"),
    "FEUA-2025-12": Future("carbon", Decimal("65.20"), 1000, "2025-12-01", "2025-12-31"),
}
SPREADS = (("DEBQ-2025-01", "DEBY-2025", "0.80"), ("DEBY-2025", "G3BY-2025", "0.49"))
SPOTS = {
    "DE-POWER": Spot("power", Decimal("72.00"), "POWER", sell="-0.45"),
    "TTF-GAS": Spot("gas", Decimal("28.50"), "NATGAS"),
    "EUA-SPOT": Spot("carbon", Decimal("61.30"), "EUA", buy="0.2", storable=True),
}
FUTURES_BOOKS = {
    "UTILITY": FuturesBook(PROMPT, "0.80", {"DEBY-2025": 60, "DEBQ-2025-01": 80}),
    "FUND": FuturesBook(SILENT, "0.82", {"DEBQ-2025-01": 120}),
    "SMELTER": FuturesBook(LATE, "0.78", {"DEBY-2025": 45, "FEUA-2025-12": 60}),
    "CARBON": FuturesBook(LATE, "0.75", {"FEUA-2025-12": -300}),
    "GENERATOR": FuturesBook(PROMPT, "0.70", {"DEBY-2025": -90, "G3BY-2025": 110}),
    "GASWORKS": FuturesBook(PROMPT, "0.55", {"G3BQ-2025-01": 150, "G3BY-2025": -70}),
}
SPOT_BOOKS = {
    "RETAILER": SpotBook(PROMPT, 2_100_000, {"DE-POWER": 220, "TTF-GAS": 150}),
    "WINDFARM": SpotBook(PROMPT, 900_000, {"DE-POWER": -160, "EUA-SPOT": 20}),
}


class EccMarket:
    house = "ecc"

    def __init__(self, random: Random) -> None:
        self._random = random
        self._paths = {commodity: PricePath(swing, random) for commodity, swing in SWINGS.items()}
        self._lots = {account: dict(book.lots) for account, book in FUTURES_BOOKS.items()}
        self.members = [
            Member(account, f"M-{account}", book.habit, usage=Decimal(book.usage))
            for account, book in FUTURES_BOOKS.items()
        ] + [
            Member(account, f"M-{account}", book.habit, least_collateral=Decimal(book.collateral))
            for account, book in SPOT_BOOKS.items()
        ]

    def set_up(self, feed: Feed) -> None:
        self._list_spot_products(feed)
        self._list_futures(feed)
        for priority, (*legs, credit) in enumerate(SPREADS, start=1):
            feed.add("parameters", name="ecc.spread", legs=legs, credit=credit, priority=priority)
        self._add_prices(feed, kind="settlement", business_date=feed.now.date() - timedelta(days=1))
        for account, book in FUTURES_BOOKS.items():
            for name, lots in book.lots.items():
                feed.add("opening_position", account=account, instrument=name, quantity=lots)
        self._write_calls(feed)
        feed.add("parameters", name="ecc.imsm")

    def open_day(self, feed: Feed) -> None:
        feed.add("volatility", instrument=OPTION, volatility="0.45")
        for name, future in FUTURES.items():
            scan_range = round(self._price(future) * future.contract_size * SCAN_RANGE_SHARE, 2)
            feed.add(
                "parameters",
                name="ecc.scan_range",
                instrument=name,
                price_scan_range=scan_range,
                volatility_scan_range="0.2",
            )

    def trade(self, feed: Feed) -> None:
        for path in self._paths.values():
            path.move(feed.now.time())
        self._add_prices(feed, kind="intraday")
        for account in FUTURES_BOOKS:
            if self._random.random() < FUTURES_TRADE_CHANCE:
                self._trade_a_future(feed, account)
        for account, book in SPOT_BOOKS.items():
            for name, usual in book.units.items():
                units = round(usual * self._random.uniform(0.5, 1.5))
                _add_trade(feed, account, name, units, self._price(SPOTS[name]))

    def close_day(self, feed: Feed) -> None:
        self._add_prices(feed, kind="settlement", business_date=feed.now.date())
        feed.add("end_of_day", house=self.house, business_date=feed.now.date())

    def _list_spot_products(self, feed: Feed) -> None:
        for name, spot in SPOTS.items():
            feed.add(
                "parameters",
                name="ecc.product_group",
                product_group=spot.product_group,
                buy=spot.buy,
                sell=spot.sell,
                storable=spot.storable,
            )
            self._list(feed, name, kind="spot", contract_size=1, product_group=spot.product_group)

    def _list_futures(self, feed: Feed) -> None:
        for name, future in FUTURES.items():
            self._list(
                feed,
                name,
                kind="future",
                contract_size=future.contract_size,
                delivery_start=future.delivery_start,
                delivery_end=future.delivery_end,
            )

    def _write_calls(self, feed: Feed) -> None:
        self._list(
            feed,
            OPTION,
            kind="option",
            contract_size=FUTURES[OPTION_UNDERLYING].contract_size,
            underlying=OPTION_UNDERLYING,
            option_type="call",
            strike=35,
            expiry="2024-12-20",
        )
        feed.add("opening_position", account=OPTION_WRITER, instrument=OPTION, quantity=-10)

    def _list(self, feed: Feed, name: str, **terms: object) -> None:
        feed.add("instrument", instrument=name, house=self.house, currency="EUR", **terms)

    def _price(self, product: Future | Spot) -> Decimal:
        return self._paths[product.commodity].price(product.usual_price)

    def _add_prices(self, feed: Feed, **fields: object) -> None:
        for name, future in FUTURES.items():
            feed.add("price", instrument=name, price=self._price(future), **fields)

    def _trade_a_future(self, feed: Feed, account: str) -> None:
        """One lot, back towards the member's usual position if it has left it."""
        held = self._lots[account]
        name = self._random.choice(list(held))
        lots = FUTURES_BOOKS[account].lots[name] - held[name] or self._random.choice((-1, 1))
        held[name] += lots
        _add_trade(feed, account, name, lots, self._price(FUTURES[name]))


def _add_trade(feed: Feed, account: str, instrument: str, quantity: int, price: Decimal) -> None:
    side = "buy" if quantity > 0 else "sell"
    feed.add("trade", account=account, instrument=instrument, side=side, quantity=abs(quantity), price=price)
