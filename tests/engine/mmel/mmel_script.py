"""MMeL events with the parameters of the manual's Tables 12-1 and 12-2.

Contracts are named `2008`, `2008-Q2` or `2008-01`.
"""

from collections import Counter
from datetime import date, timedelta

from tests.support.script import Script, reference_cases

CASES = reference_cases("mmel")
TABLES = CASES["mmel-worked-examples"]["inputs"]
CHILDREN = ["2008-01", "2008-02", "2008-03", "2008-Q2", "2008-Q3", "2008-Q4"]


def delivery(name):
    year, _, part = name.partition("-")
    if part.startswith("Q"):
        first, last = 3 * int(part[1]) - 2, 3 * int(part[1])
    else:
        first, last = (int(part), int(part)) if part else (1, 12)
    return date(int(year), first, 1), date(int(year) + last // 12, last % 12 + 1, 1) - timedelta(days=1)


class MmelScript(Script):
    def __init__(self, day):
        super().__init__(f"{day}T09:00", house="mmel")
        self.account()
        for name, interval in TABLES["margin_intervals"].items():
            self.margin_class(name, interval, product_group="QYFB" if name in TABLES["group_QYFB"] else None)
        self.parameters("mmel.product_group", product_group="QYFB", offset_factor=TABLES["offset_factor"])
        for month, interval in enumerate(TABLES["delivery_intervals_january_to_december"], 1):
            if interval:
                self.parameters("mmel.delivery_interval", month=month, margin_interval=interval)

    def margin_class(self, name, interval, **fields):
        return self.parameters("mmel.class", margin_class=name, margin_interval=interval, **fields)

    def contracts(self, *names, load="base"):
        for name in names:
            start, end = delivery(name)
            self.instrument(name, "future", load=load, delivery_start=str(start), delivery_end=str(end))
        return self

    def hold(self, name, lots, price, load="base"):
        return self.contracts(name, load=load).price(name, price).trade(name, lots, price)

    def settle(self, prices, day=None):
        for name, price in prices.items():
            self.settlement(name, price, day)
        return self

    def final(self, name, price):
        return self.settlement(name, price, kind="final")

    def accepted(self, at=None):
        result = self.replay(at)
        assert (result.rejected, result.parked) == ([], [])
        return result

    def positions(self, at=None):
        return self.accepted(at).engine.positions("A")

    def received(self, day=None, at=None):
        """Cash by contract, positive for a credit to the member, as in the manual."""
        cash = Counter()
        for each in self.accepted(at).settlements:
            if day in (None, str(each.business_date)):
                cash[each.instrument] -= each.amount
        return dict(cash)

    def refusal(self):
        (letter,) = self.replay().rejected
        return letter.cause
