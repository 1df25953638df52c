import math
from decimal import Decimal

import pytest
import QuantLib

from tests.support.ecc_streams import option
from tests.support.script import EccScript, reference_cases

SIZE, RANGE, YEARS, RATE = 8760, 52_560, 90 / 365, 0.03  # the range is 6 a unit


def book(option_type="call", strike=80, expiry="2024-05-06", volatility="0.4"):
    script = EccScript().account().future("F", SIZE, price=80)
    script.parameters("ecc.scan_range", instrument="F", price_scan_range=RANGE, volatility_scan_range="0.2")
    script.parameters("ecc.option_model", interest_rate=str(RATE))
    option(script, "O", "F", SIZE, "EUR", option_type, expiry, strike)
    return script.add("volatility", instrument="O", volatility=volatility) if volatility else script


def black(option_type, strike, price, volatility=0.4, years=YEARS):
    kind = QuantLib.Option.Call if option_type == "call" else QuantLib.Option.Put
    return QuantLib.blackFormula(kind, strike, price, volatility * years**0.5, math.exp(-RATE * years))


def settled(script):
    return [(each.kind, each.instrument, each.amount) for each in script.replay().settlements]


def test_reference_premium_margin():
    (case,) = reference_cases("ecc", "premium_margin").values()
    script = EccScript().account()
    for number, each in enumerate(case["inputs"]["positions"]):
        size, name = each["contract_size"], f"O{number}"
        option(script.future(f"F{number}", size), name, f"F{number}", size, "EUR", "call", "2024-05-06")
        script.opening(name, each["net_quantity"]).settlement(name, each["settlement_price"])
    figure = script.replay().engine.explain("A").parts[4]
    assert [-part.amount for part in figure.parts] == list(map(Decimal, case["expected"]["by_position"]))
    assert script.margin().components["option_value"] == -Decimal(case["expected"]["total"])
    assert script.margin().requirement == 0


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize("strike", [60, 80, 110])
def test_scenarios_of_a_hedged_short_agree_with_quantlib(option_type, strike):
    script = book(option_type, strike).opening("O", -7).trade("F", 2, 80)
    scenarios = [(move, 0.4 * shift, 1) for move in (0, 2, -2, 4, -4, 6, -6) for shift in (1.2, 0.8)]
    now = black(option_type, strike, 80)
    expected = [
        weight * SIZE * (7 * (black(option_type, strike, 80 + move, volatility) - now) - 2 * move)
        for move, volatility, weight in [*scenarios, (18, 0.4, 0.33), (-18, 0.4, 0.33)]
    ]
    (risk,) = script.replay().engine.explain("A").parts[3].parts
    assert [float(each.amount) for each in risk.working] == pytest.approx(expected, abs=0.006)
    assert float(script.margin().components["initial_margin"]) == pytest.approx(max(expected), abs=0.006)


def test_a_tick_a_volatility_and_a_new_day_each_reprice():
    def value(at=None):
        return script.margin(at).components["option_value"]

    def modelled(*market):
        return Decimal(f"{black('call', 80, *market):.3f}") * SIZE

    script = book().opening("O", -1).at("08:00").price("O", 7)
    assert value() == 7 * SIZE
    script.at("09:00").price("F", 85)
    assert value() == modelled(85)
    script.add("volatility", instrument="O", volatility="0.5")
    assert value() == modelled(85, 0.5)
    assert value("2024-02-07T00:00") == modelled(85, 0.5, 89 / 365)


def test_the_premium_is_margined_until_the_close_pays_it_and_a_cancel_returns_it():
    script = book().trade("O", 3, "6.25")
    trade_id, premium = script.events[-1]["id"], 3 * SIZE * Decimal("6.25")
    assert script.margin().components["payment_margin"] == premium
    script.at("19:00").settlement("F", 80).close()
    assert script.margin().components["payment_margin"] == 0
    script.at("2024-02-07T09:00").cancel(trade_id)
    assert settled(script) == [("premium", "O", premium), ("trade_reversal", "O", -premium)]
    assert script.replay().engine.positions("A") == {}


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(
    ("option_type", "final", "lots"),
    [("call", 83, 2), ("call", 80, 0), ("call", 79, 0), ("put", 77, -2), ("put", 81, 0)],
)
def test_an_option_in_the_money_becomes_the_future_at_the_strike(option_type, final, lots, late):
    script = book(option_type, expiry="2024-02-06").opening("O", 2).at("19:00")
    if late:
        assert "missing settlement price for F" in script.close().margin().warnings[0]
        script.settlement("F", final)
    else:
        script.settlement("F", final).close()
    assert script.replay().engine.positions("A") == ({"F": lots} if lots else {})
    assert settled(script) == ([("variation_margin", "F", -6 * SIZE)] if lots else [])
    assert script.margin().warnings == ()


def test_an_option_without_price_or_volatility_says_what_is_left_out():
    assert book(volatility=None).opening("O", -1).margin().warnings == (
        "missing price for O: its option value is left out",
        "missing volatility for O: it is not repriced, and its initial margin is left out",
    )


def test_a_put_on_a_negative_price_has_its_exercise_value():
    margin = book("put", expiry="2024-02-06").opening("O", -1).price("F", -20).margin()
    assert margin.components["option_value"] == 100 * SIZE
    assert margin.components["initial_margin"] == RANGE


def test_a_negative_option_price_is_refused():
    assert [each.field for each in book().price("O", -1).trade("O", 1, -1).replay().rejected] == ["price"] * 2
