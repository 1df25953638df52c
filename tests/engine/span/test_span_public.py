"""A clearing house's own file, against published portfolios and against `marginism`."""

import csv
from decimal import Decimal
from pathlib import Path
from random import Random

import marginism
import pytest

from engine.money import cents
from engine.span import SpanModel
from schemas import span_model as file
from schemas.files.span_xml import read_span_file
from tests.engine.span.span_files import margin_both_ways

FOLDER = Path(__file__).parents[4] / "shared" / "public" / "span"
FILE = FOLDER / "nsccl.20261109.i1.trim.spn"

pytestmark = pytest.mark.skipif(not FILE.exists(), reason="NSE Clearing's file may not be redistributed")


@pytest.fixture(scope="module")
def model():
    return SpanModel(read_span_file(FILE))


def test_the_eight_portfolios(model):
    rows = list(csv.DictReader(FILE.with_suffix(".expected.csv").read_text().splitlines()))
    assert len(rows) == 8
    for row in rows:
        portfolio = {}
        for kind, period, strike, units in (leg.split(":") for leg in row["legs"].split()):
            terms = ("FUT", period) if kind == "FUT" else ("OOP", period, kind, Decimal(strike))
            contract = model.find(row["combined_commodity"], *terms)
            portfolio[contract] = portfolio.get(contract, 0) + int(units)
        assert margin_both_ways(model, [portfolio], "INR")[0] == (
            cents(Decimal(row["scan_risk"]) + Decimal(row["intra_spread"])),
            Decimal(row["long_option_value"]) - Decimal(row["short_option_value"]),
            cents(Decimal(row["requirement"])),
        ), row["case"]


def peer_position(model, contract, units):
    row = model.tables.contracts[contract].tolist()
    code, kind = model.parameters.products[row[file.PRODUCT]].code, ("FUT", "CE", "PE")[row[file.RIGHT]]
    strike = row[file.STRIKE] / file.FINE
    return marginism.Position(code, kind, quantity=units, expiry=str(row[file.PERIOD]), strike=strike)


def test_random_portfolios_agree_with_marginism(model):
    """It does not round, and we round each of at most four spread charges to the cent."""
    random, peer = Random(4), marginism.SpanCalculator.from_file(str(FILE))
    kinds = [model.parameters.products[each].pf_type for each in model.tables.contracts[:, file.PRODUCT]]
    listed = [contract for contract, kind in enumerate(kinds) if kind != "PHY"]
    portfolios = [
        {each: random.randint(-500, 500) or 1 for each in random.sample(listed, random.randint(1, 50))}
        for _ in range(300)
    ]
    for portfolio, ours in zip(portfolios, margin_both_ways(model, portfolios, "INR"), strict=True):
        theirs = peer.calculate([peer_position(model, *each) for each in portfolio.items()])
        parts = theirs.by_commodity.values()
        risk = sum(part.scan_risk + part.calendar_spread_charge for part in parts)
        assert not theirs.unmatched
        assert list(map(float, ours[:2])) == pytest.approx([risk, theirs.net_option_value], abs=0.02, rel=0)
        if all(part.span_risk > 0 for part in parts):  # it floors each commodity, whatever capAnov says
            assert float(ours[2]) == pytest.approx(theirs.span_margin, abs=0.02, rel=0)
