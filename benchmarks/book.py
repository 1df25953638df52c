"""The standard book and its stream: accounts at four houses with 100 positions each, over 5,000 series.

A fifth of the series are options. Activity is skewed: an account's or a series' chance falls with its rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import accumulate, count
from random import Random
from typing import Any

import msgspec

from engine.delivery import Period, add_months

START = datetime(2027, 1, 12, 9, tzinfo=UTC)
ACCOUNTS, POSITIONS, TRADES_A_TICK = 10_000, 100, 9
#: Of every 20 accounts. MMeL lists only 17 series, so its accounts hold those, and the others make up for it.
HOUSE_SHARES = {"ecc": 11, "nasdaq": 6, "irgit": 2, "mmel": 1}

Fields = dict[str, Any]


@dataclass
class Series:
    name: str
    price: float
    is_option: bool = False


def _strip(months: int, quarters: int, years: int, today: date) -> list[Period]:
    """The next contracts of each length, from the first that is not about to expire."""
    periods = []
    for length, listed in ((1, months), (3, quarters), (12, years)):
        first = add_months(date(today.year, (today.month - 1) // length * length + 1, 1), length)
        periods += Period(first, date.fromordinal(add_months(first, length * listed).toordinal() - 1)).split(
            length
        )
    return periods


class Book:
    """`copies` makes it so many times as large; the copies share no series but MMeL's and IRGiT's."""

    def __init__(
        self, accounts: int = ACCOUNTS, copies: int = 1, start: datetime = START, seed: int = 1
    ) -> None:
        self._random, self._ids, self._start = Random(seed), count(), start
        self._per_copy, self._copies = accounts, copies
        self.series: dict[tuple[str, int], list[Series]] = {}
        self.holdings: dict[str, list[Series]] = {}
        self.reference = [self._encode(fields) for fields in self._market()]

    def _encode(self, fields: Fields, time: datetime | None = None) -> bytes:
        return msgspec.json.encode({"id": f"b{next(self._ids)}", "time": time or self._start, **fields})

    def _market(self) -> Iterator[Fields]:
        for copy in range(self._copies):
            yield from self._ecc(copy)
            yield from self._nasdaq(copy)
        yield from self._irgit()
        yield from self._mmel()

    def _list(
        self, house: str, copy: int, name: str, period: Period | None, **terms: Any
    ) -> Iterator[Fields]:
        is_option = terms["kind"] == "option"
        series = Series(name, 3.0 if is_option else round(self._random.uniform(45, 55), 2), is_option)
        self.series.setdefault((house, copy), []).append(series)
        dates = {"delivery_start": period.start, "delivery_end": period.end} if period else {}
        yield {"type": "instrument", "instrument": name, "house": house, "currency": "EUR", **dates, **terms}
        if is_option:
            yield {"type": "volatility", "instrument": name, "volatility": "0.35"}
        else:
            yield {"type": "price", "instrument": name, "kind": "intraday", "price": f"{series.price:.2f}"}

    def _options(
        self, house: str, copy: int, underlying: str, period: Period, **terms: Any
    ) -> Iterator[Fields]:
        expiry = date.fromordinal(period.start.toordinal() - period.start.weekday() - 12)
        for number in range(10):
            side, strike = ("call", "put")[number % 2], str(44 + 3 * (number // 2))
            option = {
                "underlying": underlying,
                "option_type": side,
                "strike": strike,
                "expiry": expiry,
                **terms,
            }
            yield from self._list(house, copy, f"{underlying}-{side}-{strike}", None, kind="option", **option)

    def _ecc(self, copy: int) -> Iterator[Fields]:
        """64 products of 40 futures, 640 options, and spreads of each future with four others."""
        periods = _strip(24, 11, 5, self._start.date())
        for product in range(64):
            for number, period in enumerate(periods):
                name, size = f"E{copy}.{product}-{number}", str(24 * period.length)
                yield from self._list("ecc", copy, name, period, kind="future", contract_size=size)
                ranges = {
                    "price_scan_range": f"{period.length * 24 * 4.37:.2f}",
                    "volatility_scan_range": "0.2",
                }
                yield _parameters("ecc.scan_range", instrument=name, **ranges)
                for other in (
                    f"E{copy}.{(product + 1) % 64}-{number}",
                    f"E{copy}.{product}-{(number + 1) % 40}",
                ):
                    credit, priority = f"0.{self._random.randint(30, 90)}", self._random.randint(1, 1000)
                    yield _parameters("ecc.spread", legs=[name, other], credit=credit, priority=priority)
                if number == 36:
                    yield from self._options("ecc", copy, name, period, contract_size=size)

    def _nasdaq(self, copy: int) -> Iterator[Fields]:
        """36 risk groups of 35 or 36 futures or DSFs and 10 options, each with two spreads to the next."""
        days = [1, 30, 90, 180, 365, 730]
        matrix = [[f"{0.97 - 0.1 * abs(row - column):.2f}" for column in range(6)] for row in range(6)]
        points = [[day, f"0.{30 - 4 * number}"] for number, day in enumerate(days)]
        for number in range(36):
            group, periods = f"N{copy}.{number}", _strip(20 if number < 23 else 19, 11, 5, self._start.date())
            yield _parameters(
                "nasdaq.risk_group", risk_group=group, volatility_up="0.2", volatility_down="0.12"
            )
            yield _parameters("nasdaq.volatility_curve", risk_group=group, points=points)
            yield _parameters("nasdaq.correlation", risk_group=group, days=days, matrix=matrix)
            for place, period in enumerate(periods):
                kind = ("future", "dsf")[number % 2]
                yield from self._list("nasdaq", copy, f"{group}-{place}", period, kind=kind, risk_group=group)
            yield from self._options("nasdaq", copy, f"{group}-{len(periods) - 4}", periods[-4])
            for period in periods[-5:-3]:
                tier = {"delivery_start": period.start, "delivery_end": period.end, "delta_ratio": "10"}
                legs = [{"risk_group": each, **tier} for each in (group, f"N{copy}.{(number + 1) % 36}")]
                yield _parameters("nasdaq.spread", legs=legs, credit="0.5")

    def _irgit(self) -> Iterator[Fields]:
        """Four contract types of 35 forwards."""
        for market in ("power", "gas"):
            yield _parameters("irgit.market", market=market, recognition="0.8", daily_days=7, short_days=45)
        for kind in ("BASE", "PEAK", "OFFPEAK", "GAS"):
            intra = {"DAILY": "0.25", "SHORT": "0.41", "MEDIUM": "0.76", "LONG": "0.51"}
            yield _parameters(
                "irgit.netting", contract_type=kind, intra_correlation=intra, inter_correlation="0.4"
            )
            for number, period in enumerate(_strip(19, 11, 5, self._start.date())):
                terms = {"kind": "forward", "contract_type": kind, "currency": "PLN"}
                yield from self._list("irgit", 0, f"{kind}-{number}", period, **terms)
                yield _parameters(
                    "irgit.risk_parameter", instrument=f"{kind}-{number}", risk_parameter="0.1028"
                )

    def _mmel(self) -> Iterator[Fields]:
        for load, code, years in (("base", "FB", 2), ("peak", "FP", 1)):
            yield _parameters("mmel.product_group", product_group=code, offset_factor="0.4")
            for letter, listed in (("M", 3), ("Q", 4), ("Y", years)):
                for place in range(1, listed + 1):
                    terms = {"margin_interval": "0.12", "product_group": code}
                    yield _parameters("mmel.class", margin_class=f"{letter}0{place}{code}", **terms)
            for number, period in enumerate(_strip(3, 4, years, self._start.date())):
                yield from self._list("mmel", 0, f"{code}-{number}", period, kind="future", load=load)

    def accounts(self) -> Iterator[bytes]:
        """Each account with its opening positions, and collateral enough that calls stay rare."""
        return map(self._encode, self.account_fields())

    def account_fields(self) -> Iterator[Fields]:
        """What `accounts` encodes, without ids and times."""
        random, houses = self._random, [house for house, share in HOUSE_SHARES.items() for _ in range(share)]
        ranked = {key: random.sample(listed, len(listed)) for key, listed in self.series.items()}
        for number in range(self._per_copy * self._copies):
            name, house, copy = f"A{number}", houses[number % 20], number // self._per_copy
            listed = ranked.get((house, copy)) or ranked[house, 0]
            currency, size = (
                "PLN" if house == "irgit" else "EUR",
                min(len(listed), POSITIONS + 4 + (number % 20 < 7)),
            )
            yield {"type": "account", "account": name, "member": name, "house": house, "currency": currency}
            balance = "1000000" if number % 200 == 199 else "100000000000"
            yield {"type": "collateral", "account": name, "currency": currency, "balance": balance}
            held: dict[str, Series] = {}
            while len(held) < size:
                series = listed[int(len(listed) * random.random() ** 2)]
                held[series.name] = series
            self.holdings[name] = list(held.values())
            for series in held.values():
                terms = {
                    "quantity": str(random.choice([-1, 1]) * random.randint(1, 50)),
                    "price": f"{series.price:.2f}",
                }
                yield {"type": "opening_position", "account": name, "instrument": series.name, **terms}

    def trade(self, account: str, time: datetime | None = None) -> bytes:
        random = self._random
        series = random.choice(self.holdings[account])
        terms = {"side": random.choice(["buy", "sell"]), "quantity": str(random.randint(1, 20))}
        price = f"{series.price + random.randint(-5, 5) / 100:.2f}"
        return self._encode(
            {"type": "trade", "account": account, "instrument": series.name, **terms, "price": price}, time
        )

    def tick(self, series: Series, time: datetime | None = None) -> bytes:
        series.price = max(0.5, series.price + self._random.choice([-0.03, -0.01, 0.01, 0.03]))
        fields = {
            "type": "price",
            "instrument": series.name,
            "kind": "intraday",
            "price": f"{series.price:.2f}",
        }
        return self._encode(fields, time)

    def stream(self, events: int, time: datetime | None = None) -> Iterator[bytes]:
        """Nine trades to one price, once `accounts` has been read. A series ticks as often as it trades."""
        random, names = self._random, list(self.holdings)
        chances = list(accumulate(1 / (rank + 20) for rank in range(len(names))))
        for number, account in enumerate(random.choices(names, cum_weights=chances, k=events)):
            if number % (TRADES_A_TICK + 1) == TRADES_A_TICK:
                yield self.tick(random.choice(self.holdings[account]), time)
            else:
                yield self.trade(account, time)


def _parameters(name: str, **fields: Any) -> Fields:
    return {"type": "parameters", "name": name, **fields}
