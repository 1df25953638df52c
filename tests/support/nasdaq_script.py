"""Writes Nasdaq events briefly, and reads figures out of an account's explanation."""

import re
from datetime import timedelta
from decimal import Decimal

from tests.support.script import Script


class NasdaqScript(Script):
    """Begins on a Monday unless told otherwise, with account `A` open in euros."""

    def __init__(self, day="2013-10-14"):
        super().__init__(f"{day}T09:00", "nasdaq")
        self.account()

    def day(self, offset):
        return (self.now.date() + timedelta(int(offset))).isoformat()

    def contract(self, name, start, end, kind="future", group="G", scanning_range=None, **fields):
        self.instrument(name, kind, risk_group=group, delivery_start=start, delivery_end=end, **fields)
        return self if scanning_range is None else self.risk(name, scanning_range=str(scanning_range))

    def lot(self, name, units, day="2015-03-13", **fields):
        """A contract of fixed size, delivered on one day."""
        return self.contract(name, day, day, contract_size=str(units), **{"expiry": day, **fields})

    def option(self, name, underlying, option_type="call", strike="40", expiry="2014-06-19", **fields):
        terms = {"underlying": underlying, "option_type": option_type, "strike": strike, "expiry": expiry}
        return self.instrument(name, "option", **terms, **fields)

    def risk(self, name, **fields):
        return self.parameters("nasdaq.series", instrument=name, **fields)

    def terms(self, group="G", **fields):
        return self.parameters("nasdaq.risk_group", risk_group=group, **fields)

    def curve(self, points, group="G", **fields):
        return self.parameters("nasdaq.volatility_curve", risk_group=group, points=points, **fields)

    def correlation(self, matrix, days=(1,), group="G"):
        return self.parameters("nasdaq.correlation", risk_group=group, days=days, matrix=matrix)

    def spread(self, start, end, credit, ratios=("1", "1"), **fields):
        """Between groups `G` and `H`, over the same days in both."""
        legs = [
            {"risk_group": group, "delivery_start": start, "delivery_end": end, "delta_ratio": ratio}
            for group, ratio in zip("GH", ratios, strict=True)
        ]
        return self.parameters("nasdaq.spread", legs=legs, credit=credit, **fields)

    def hold(self, name, lots, fix="50", account="A"):
        return self.price(name, fix).trade(name, lots, fix, account)

    def component(self, name, at=None):
        return self.margin(at).components[name]

    def explained(self):
        result = self.replay()
        assert (result.rejected, result.parked) == ([], [])
        return result.engine.explain("A")


def find_all(figure, start):
    """Every figure in the tree whose label begins so, in the tree's order."""
    found = [figure] if figure.label.startswith(start) else []
    return found + [each for child in (*figure.parts, *figure.working) for each in find_all(child, start)]


def find(figure, start):
    (only,) = find_all(figure, start)
    return only


def stated(figure, pattern):
    """The number in the label that stands where `pattern` has `#`."""
    return Decimal(re.search(pattern.replace("#", r"(-?\d+(?:\.\d+)?)"), figure.label)[1])


def gains(figure):
    """The figure's 16 scenarios, or 32 with two FX rates, with the guide's sign: a loss is negative."""
    return [-each.amount for each in figure.working if each.label.startswith("scenario")]
