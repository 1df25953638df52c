"""A SPAN file loaded into the stream."""

import json
from decimal import Decimal
from random import Random

import pytest

from schemas.codec import encode
from schemas.parameter_sets import split
from schemas.span_model import CALL, HEADER, Commodity
from tests.engine.span.span_files import SpanFile
from tests.support import properties
from tests.support.script import EccScript

MARCH, POWER, GAS, OPTION = 20240300, "P-2024-03", "G-2024-03", "OP-2024-03-C-50"
LOSSES = [-20, 40, -80, -30, 30, 70, -150, -110, 60, 90, -240, -210, 80, 100, -200, 35]


def content(power_range=300, rates=()):
    span = SpanFile(Commodity("P", "EUR"), Commodity("G", "EUR"), rates=rates)
    span.future("P", MARCH, power_range, volatility="0.2")
    span.future("G", MARCH, 60)
    span.option("P", MARCH, MARCH, CALL, LOSSES, "0.5")
    span.spread("0.5", ("P", 0, 1, 1), ("G", 0, -1, 1))
    return span.parameters().to_bytes()


def load(script, data):
    script.events += [json.loads(encode(part)) for part in split("ecc", data, script.now)]
    return script


def market(currency="EUR"):
    script = EccScript().account(currency=currency).future(POWER, 100, price=50)
    script.future("gas", 100, price=30, contract=GAS)
    terms = {"underlying": POWER, "option_type": "call", "strike": "50", "expiry": "2024-02-26"}
    return script.instrument(OPTION, "option", contract_size="100", **terms).price(OPTION, 2)


def initial(script):
    return script.margin().components["initial_margin"]


def test_a_file_margins_earlier_and_later_trades_until_the_next_replaces_it():
    script = load(market().trade(POWER, 2, 50).at("08:00"), content())
    assert initial(script) == 600
    assert initial(script.at("09:00").trade("gas", -1, 30)) == 600 + 60 - 180
    assert script.margin().warnings == ()
    assert initial(load(script.at("10:00"), content(900))) == 1800 + 60 - 480
    assert initial(script.at("11:00").trade(POWER, -2, 50).trade("gas", 1, 30)) == 0


def test_a_damaged_file_changes_nothing():
    script = load(market().trade(POWER, 2, 50), content())
    result = load(script.at("08:00"), HEADER + b"damaged").at("09:00").trade(POWER, 1, 50).replay()
    assert len(result.rejected) == 1
    assert result.engine.margin("A").components["initial_margin"] == 900


def test_a_contract_in_another_currency_is_not_matched():
    script = load(EccScript().account(currency="GBP"), content()).future(POWER, price=50, currency="GBP")
    assert "missing scan range" in script.trade(POWER, 1, 50).margin().warnings[0]


@pytest.mark.parametrize(("rates", "expected"), [((), 270), ((("EUR", "GBP", Decimal("0.5")),), 150)])
def test_the_files_exchange_rate_comes_before_the_engines(rates, expected):
    script = load(market("GBP").fx("EUR", "GBP", "0.8"), content(rates=rates)).trade(POWER, 1, 50)
    assert initial(script.at("08:00").fx("EUR", "GBP", "0.9")) == expected


def test_a_volatility_reprices_an_option_as_it_would_without_a_file():
    script = load(market(), content()).trade(OPTION, -3, 2)
    assert initial(script) == 3 * 240
    plain = market().trade(OPTION, -3, 2)
    plain.parameters("ecc.scan_range", instrument=POWER, price_scan_range="300", volatility_scan_range="0.2")
    for each in (script, plain):
        each.at("08:00").add("volatility", instrument=OPTION, volatility="0.6")
    assert initial(script) == initial(plain) != 3 * 240


def random_stream(random):
    script, names = market().account("B", "GBP"), [POWER, "gas", OPTION]
    steps = [
        *[lambda: script.trade(random.choice(names), random.choice([-7, -2, 2, 5]), 9, random.choice("AB"))]
        * 4,
        lambda: script.price(POWER, random.randint(40, 60)),
        lambda: script.fx("EUR", "GBP", f"0.{random.randint(70, 99)}"),
        lambda: script.add("volatility", instrument=OPTION, volatility=f"0.{random.randint(20, 90)}"),
        lambda: script.parameters("ecc.scan_range", instrument="gas", price_scan_range="70.01"),
        lambda: load(script, content(random.randint(100, 900))),
    ]
    for minute in range(100):
        script.at(f"{8 + minute // 60:02}:{minute % 60:02}")
        random.choice(steps)()
    return script


@pytest.mark.parametrize("seed", range(3))
def test_properties_of_the_stream(seed):
    random = Random(seed)
    batches = properties.batches_of(random_stream(random))
    assert "initial_margin" in properties.nonzero_components(
        properties.check_arrays_equal_readable_form(batches)
    )
    properties.check_restoring_changes_no_output(batches, random)
    properties.check_batching_changes_no_margin(batches, random)
