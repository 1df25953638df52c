"""Writes events by hand, briefly, and replays them."""

import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import engine

DATA = Path(__file__).parents[1] / "data"
EXAMPLES = Path(__file__).parents[2] / "examples"
BERLIN = ZoneInfo("Europe/Berlin")


def reference_cases(manual, *topics):
    cases = json.loads((DATA / f"{manual}.json").read_text())["cases"]
    return {case["id"]: case for case in cases if not topics or case["topic"] in topics}


def moment(text, day="2024-02-06"):
    """`11:00`, `2024-02-07T11:00` or a full time; Central European unless it has an offset."""
    parsed = datetime.fromisoformat(text if "T" in text else f"{day}T{text}")
    return datetime.fromisoformat((parsed if parsed.tzinfo else parsed.replace(tzinfo=BERLIN)).isoformat())


class Script:
    """Events of account `A` unless another is named. `at` sets the time of those that follow."""

    def __init__(self, start="07:00", house="ecc"):
        self.events = []
        self.house = house
        self.now = moment(start)

    def at(self, text):
        self.now = moment(text, self.now.date().isoformat())
        return self

    def add(self, type, **fields):
        self.events.append(
            {"type": type, "id": f"e{len(self.events)}", "time": self.now.isoformat(), **fields}
        )
        return self

    def parameters(self, name, **fields):
        return self.add("parameters", name=name, **fields)

    def account(self, account="A", currency="EUR", member=None, **fields):
        member = member or f"M-{account}"
        return self.add(
            "account", account=account, member=member, house=self.house, currency=currency, **fields
        )

    def instrument(self, instrument, kind, currency="EUR", **fields):
        return self.add(
            "instrument", instrument=instrument, house=self.house, kind=kind, currency=currency, **fields
        )

    def trade(self, instrument, quantity, price, account="A", type="trade", **fields):
        side = "sell" if Decimal(quantity) < 0 else "buy"
        terms = {"side": side, "quantity": str(abs(Decimal(quantity))), "price": str(price)}
        return self.add(type, account=account, instrument=instrument, **terms, **fields)

    def cancel(self, trade_id, account="A"):
        return self.add("trade_cancel", account=account, trade_id=trade_id)

    def correct(self, trade_id, instrument, quantity, price, account="A"):
        return self.trade(instrument, quantity, price, account, "trade_correction", trade_id=trade_id)

    def opening(self, instrument, quantity, account="A", **fields):
        return self.add(
            "opening_position", account=account, instrument=instrument, quantity=quantity, **fields
        )

    def price(self, instrument, price, **fields):
        return self.add("price", instrument=instrument, kind="intraday", price=str(price), **fields)

    def settlement(self, instrument, price, day=None, kind="settlement", **fields):
        day = day or self.now.date().isoformat()
        return self.add(
            "price", instrument=instrument, kind=kind, price=str(price), business_date=day, **fields
        )

    def close(self, day=None):
        return self.add("end_of_day", house=self.house, business_date=day or self.now.date().isoformat())

    def collateral(self, balance, currency="EUR", account="A"):
        return self.add("collateral", account=account, currency=currency, balance=str(balance))

    def fx(self, base, quote, rate, **fields):
        return self.add("fx_rate", base=base, quote=quote, rate=str(rate), **fields)

    def lines(self):
        return [(f"line {n}", json.dumps(event).encode()) for n, event in enumerate(self.events, 1)]

    def replay(self, at=None):
        """Also holds every account's figures equal to the readable form's."""
        result = engine.replay(self.lines(), at=moment(at, self.now.date().isoformat()) if at else None)
        for account in result.engine.accounts():
            assert_explained(result.engine, account)
        return result

    def margin(self, at=None, account="A"):
        result = self.replay(at)
        assert (result.rejected, result.parked) == ([], [])
        return result.engine.margin(account)


def assert_adds_up(figure):
    if figure.parts:
        assert sum(part.amount for part in figure.parts) == figure.amount, figure.label
    for child in (*figure.parts, *figure.working):
        assert_adds_up(child)


def assert_explained(machine, account):
    margin, figure = machine.margin(account), machine.explain(account)
    assert {part.label: part.amount for part in figure.parts[: len(margin.components)]} == margin.components
    assert figure.amount == margin.requirement
    assert [each.amount for each in figure.working] == [*margin.live.values(), margin.collateral]
    assert_adds_up(figure)


class EccScript(Script):
    def future(self, name, size=720, scan_range=None, price=None, **fields):
        self.instrument(name, "future", contract_size=str(size), **fields)
        if scan_range is not None:
            self.parameters("ecc.scan_range", instrument=name, price_scan_range=str(scan_range))
        return self if price is None else self.price(name, price)

    def spot(self, name, currency="EUR", **parameters):
        self.instrument(name, "spot", currency, contract_size="1", product_group=name)
        return self.parameters("ecc.product_group", product_group=name, **parameters)

    def spread(self, one, other, credit, priority=1):
        return self.parameters("ecc.spread", legs=[one, other], credit=str(credit), priority=priority)
