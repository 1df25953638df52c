"""Builds small SPAN files by hand."""

from array import array
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np

from engine.span import SpanModel
from schemas import span_model as file
from schemas.span_model import ABSENT, FINE, MONEY
from tests.support.script import assert_adds_up

MOVES = [Fraction(thirds, 3) for thirds in (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3)]
MOVES += [Fraction(99, 100), Fraction(-99, 100)]


def money(amount):
    return round(Fraction(amount) * MONEY)


def fine(number):
    return round(Fraction(number) * FINE)


class SpanFile:
    """A future's product has the code of its commodity, and an option's that code after an O."""

    def __init__(self, *commodities, rates=()):
        self.commodities, self.rates = commodities, rates
        self.numbers = {each.code: number for number, each in enumerate(commodities)}
        self.products = tuple(
            file.Product("X", prefix + each.code, pf_type, each.currency, number)
            for number, each in enumerate(commodities)
            for prefix, pf_type in (("", "FUT"), ("O", "OOF"))
        )
        self.contracts, self.arrays, self.spreads, self.legs = (array("q") for _ in range(4))

    def future(self, code, period, scan_range, scaling=1, volatility=None):
        ranges = (money(scan_range), ABSENT if volatility is None else fine(volatility))
        row = (2 * self.numbers[code], period, 0, file.NO_RIGHT, 0, 0, FINE, FINE, fine(scaling), *ranges)
        return self._add(row, [-move * Fraction(scan_range) for move in MOVES])

    def option(self, code, period, underlying, right, losses, delta, price=0, factor=1, strike=50, scaling=1):
        terms = map(fine, (strike, price, factor, delta, scaling))
        return self._add(
            (2 * self.numbers[code] + 1, period, underlying, right, *terms, ABSENT, ABSENT), losses
        )

    def spread(self, rate, *legs, priority=1, method=file.WEIGHTED):
        """A leg is a commodity, a tier, a side and a ratio."""
        self.spreads.extend((priority, method, fine(rate), len(legs)))
        for code, tier, side, ratio in legs:
            self.legs.extend((self.numbers[code], tier, side, fine(ratio), ABSENT))

    def _add(self, row, losses):
        self.contracts.extend(row)
        self.arrays.extend(map(money, losses))
        return len(self.arrays) // 16 - 1

    def parameters(self):
        tables = (each.tobytes() for each in (self.contracts, self.arrays, self.spreads, self.legs))
        return file.SpanParameters(
            date(2024, 2, 6), "X", self.products, self.commodities, *tables, self.rates
        )

    def margin(self, portfolio, currency="EUR"):
        return margin_both_ways(SpanModel(self.parameters()), [portfolio], currency)[0]

    def risk(self, portfolio, currency="EUR"):
        return self.margin(portfolio, currency)[0]


def margin_both_ways(model, portfolios, currency):
    """Risk, option value and requirement of each portfolio, which the readable form must confirm."""
    flat = [(account, *each) for account, held in enumerate(portfolios) for each in held.items()]
    margins = model.margin(*np.array(flat[::-1], np.int64).T, currency)
    results = [tuple(Decimal(int(amount)) / 100 for amount in row) for row in zip(*margins, strict=True)]
    for portfolio, result in zip(portfolios, results, strict=True):
        figure = model.explain(portfolio, currency)
        assert_adds_up(figure)
        assert result == (figure.parts[0].amount, -figure.parts[1].amount, figure.amount), portfolio
    return results
