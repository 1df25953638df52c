"""The guide's cases, fed in as events. Each topic's function gives its figures with the guide's signs."""

import math
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from engine.money import cents, to_decimal
from engine.nasdaq.scenarios import price_moves
from schemas.houses.nasdaq import GroupTerms
from tests.support import nasdaq_netting_cases as netting
from tests.support.nasdaq_netting_cases import NINE, in_currency, ladder
from tests.support.nasdaq_script import NasdaqScript, find, gains, stated
from tests.support.script import reference_cases

CASES = reference_cases("nasdaq")
REPRODUCIBLE = {name: case for name, case in CASES.items() if case["status"] != "unreproducible"}
WEEKS = [("2013-10-14", "2013-10-20"), ("2013-10-21", "2013-10-27"), ("2013-10-28", "2013-11-03")]
#: The October days and terms that give each case's units: gas, days of 24 hours, and real hours.
OCTOBERS = {
    ("5000", "7000", "4000"): ("2013-10-15", {"load": "gas", "units_per_day": "1000"}),
    ("144", "168", "96"): ("2013-10-14", {"units_per_day": "24"}),
    ("144", "169", "96"): ("2013-10-14", {"time_zone": "Europe/London"}),
}


def delivery_hours(given):
    def margin_at_a_range_of_one(start, end):
        script = NasdaqScript().contract("F", start, end, scanning_range=1, time_zone=given["time_zone"])
        return script.hold("F", 1).component("initial_margin")

    return {"hours": [margin_at_a_range_of_one(*days) for days in given["first_and_last_day"]]}


def october_in_delivery(given):
    today, terms = OCTOBERS[tuple(week["units"] for week in given["overlapping"])]
    script, fixes = NasdaqScript("2013-09-30"), [week["fix"] for week in given["overlapping"]]
    terms = {**terms, **in_currency(script, given), "price_multiplier": given.get("price_multiplier", "1")}
    for number, week in enumerate(WEEKS):
        script.contract(f"W{number}", *week, **terms)
    script.contract("OCT", "2013-10-01", "2013-10-31", **terms).trade("OCT", given.get("position", 1), 49)
    script.settlement("OCT", given.get("expiration_fix", 50))
    script.at("2013-10-11T17:00").settlement("W0", fixes[0])
    return script.at(f"{today}T10:00").price("W1", fixes[1]).price("W2", fixes[2])


def theoretical_fix(given):
    return {"theoretical_fix": stated(find(october_in_delivery(given).explained(), "+1 OCT"), "at #")}


def epad_in_delivery(given, lots=1, trade_price=0):
    script = NasdaqScript("2013-10-31").instrument("SYS", "index").instrument("AREA", "index")
    script.terms("EPAD", epad_window_days=int(given["days_averaged"]))
    for name, days in {"NOV": ("2013-11-01", "2013-11-30"), "DEC": ("2013-12-01", "2013-12-31")}.items():
        epad = {"system_contract": f"SYS-{name}", "spot_index": "AREA", "system_index": "SYS"}
        script.contract(f"SYS-{name}", *days).contract(name, *days, "dsf", "EPAD", **epad)
    script.trade("NOV", lots, trade_price).settlement("NOV", 1).at("2013-11-11T10:00")
    for back, difference in enumerate(given["spot_differences_newest_first"]):
        day = script.day(-back)
        script.settlement("SYS", 40, day).settlement("AREA", 40 + Decimal(difference), day)
    return script.price("DEC", given["next_month_fix"])


def theoretical_fix_epad(given):
    return {"theoretical_fix": stated(find(epad_in_delivery(given).explained(), "+1 NOV at"), "at #")}


def contingent_variation_margin(given):
    if "overlapping" in given:
        script = october_in_delivery(given)
    elif given == CASES["cvm-epad"]["inputs"]:
        script = epad_in_delivery(CASES["fix-epad"]["inputs"], given["position"], given["trade_price"])
    else:
        script = NasdaqScript().lot("F", given["units"], kind="dsf").price("F", given["fix"])
        script.trade("F", given["position"], given["trade_price"])
    return {"cvm": -script.component("contingent_variation_margin")}


def option_market_value(given):
    script = NasdaqScript().lot("F", given["units"]).option("O", "F")
    return {"market_value": -script.hold("O", given["position"], given["fix"]).component("option_value")}


def risk_interval(given):
    def scanning_range(fix):
        script, curve = NasdaqScript(), given["curve_percent_from_day"]
        script.curve([[int(day), str(Decimal(percent) / 100)] for day, percent in curve.items()])
        script.contract("F", script.day(given["first_day"]), script.day(given["last_day"]))
        return stated(find(script.hold("F", 1, fix).explained(), "naked"), "range #")

    return {"percent": scanning_range(100), "scanning_range": scanning_range(given["fix"])}


def risk_interval_epad(given):
    script, quarter = NasdaqScript(), ("2014-01-01", "2014-03-31")
    script.contract("SYS", *quarter).price("SYS", given["system_contract_fix"])
    script.contract("EPAD", *quarter, group="E", system_contract="SYS")
    script.curve([[1, str(Decimal(given["percent"]) / 100)]], "E").hold("EPAD", 1, "-0.8")
    return {"scanning_range": stated(find(script.explained(), "naked"), "range #")}


def extremes(given):
    return {name: given[name] for name in ("extreme_multiple", "extreme_weight")}


def risk_array_linear(given):
    """Scenario prices are in no output, so they come from the function that sizes the moves."""
    terms = {**extremes(given), "floor_at_zero": given.get("floor_price_at_zero", False)}
    script = NasdaqScript().terms(**terms).lot("F", 1, scanning_range=given["scanning_range"])
    fix = given.get("fix", "50")
    moves = price_moves(Fraction(fix), Fraction(given["scanning_range"]), GroupTerms(**terms))
    return {
        "prices_9": [cents(to_decimal(Fraction(fix) + moves[scenario])) for scenario in NINE],
        "value_changes_9": ladder(gains(find(script.hold("F", 1, fix).explained(), "naked"))),
    }


def risk_array_option(given):
    days, fix = int(given["fitted_days_to_expiry"]), Decimal(given["underlying_fix"])
    up, down, volatility = (Decimal(given[key]) for key in ("vol_up_factor", "vol_down_factor", "volatility"))
    rate = given.get("fitted_continuous_rate")
    rate = rate or f"{-math.log(float(given['fitted_discount_factor'])) * 365 / days:.8f}"

    def explained(price, volatility):
        script = NasdaqScript().lot("F", 1, scanning_range=given["scanning_range"])
        script.terms(
            **extremes(given), volatility_up=str(up - 1), volatility_down=str(1 - down), interest_rate=rate
        )
        expiry, asian = script.day(days), {}
        if averaged := given.get("averaging_days"):
            asian = {"averaging_start": str(date.fromisoformat(expiry) - timedelta(int(averaged)))}
        script.option("O", "F", given["type"], given["strike"], expiry, **asian).price("F", round(price, 6))
        return (
            script.add("volatility", instrument="O", volatility=str(volatility)).trade("O", 1, 1).explained()
        )

    def value(price, volatility):
        return stated(find(explained(price, volatility), "+1 O at"), "at #")

    prices = [fix + thirds * Decimal(given["scanning_range"]) / 3 for thirds in (0, 1, -1, 2, -2, 3, -3)]
    return {
        "base_value": value(fix, volatility),
        "values_1_to_14": [value(price, volatility * factor) for price in prices for factor in (up, down)],
        "value_changes_16": gains(find(explained(fix, volatility), "naked")),
    }


def payment_margin(given):
    script, fix = NasdaqScript(), given["expiration_fix"]
    script.lot("F", given["units"], script.day(4), kind=given["product"], physical=True, expiry=script.day(0))
    script.trade("F", given["position"], given.get("trade_price", "0.7")).settlement("F", fix)
    return {"payment_margin": -script.at("19:30").close().component("payment_margin")}


TOPICS = {
    "delivery_hours": delivery_hours,
    "theoretical_fix": theoretical_fix,
    "theoretical_fix_epad": theoretical_fix_epad,
    "contingent_variation_margin": contingent_variation_margin,
    "option_market_value": option_market_value,
    "risk_interval": risk_interval,
    "risk_interval_epad": risk_interval_epad,
    "risk_array_linear": risk_array_linear,
    "risk_array_black76": risk_array_option,
    "risk_array_turnbull_wakeman": risk_array_option,
    "naked_initial_margin": netting.naked_initial_margin,
    "risk_neutral_position_dsf": netting.risk_neutral_position_dsf,
    "risk_neutral_position_futures": netting.risk_neutral_position_futures,
    "period_netting": netting.period_netting,
    "position_matrix": netting.position_matrix,
    "time_spread": netting.time_spread,
    "inter_commodity_credit": netting.inter_commodity_credit,
    "payment_margin": payment_margin,
}
#: The guide splits the year's CVM over its quarters. The engine needs only the sums, which are checked.
NOT_WORKED_OUT = {
    "rnp-dsf": {
        "year_cvm_by_quarter",
        "rnp_year_leg_cvm_by_quarter",
        "rnp_net_cvm_by_quarter",
        "rnp_cvm",
        "cvm_left_q1_q4_year",
    }
}


def assert_close(actual, expected, tolerance, place):
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), place
        for key in expected:
            assert_close(actual[key], expected[key], tolerance, f"{place} {key}")
    elif isinstance(expected, list):
        assert_close(dict(enumerate(actual)), dict(enumerate(expected)), tolerance, place)
    elif isinstance(actual, str):
        assert actual == expected, place
    else:
        assert abs(actual - Decimal(expected)) <= tolerance, f"{place}: {actual} is not {expected}"


@pytest.mark.parametrize("name", REPRODUCIBLE)
def test_the_guides_case(name):
    case = CASES[name]
    actual = TOPICS[case["topic"]](case["inputs"])
    assert case["expected"].keys() - actual.keys() == NOT_WORKED_OUT.get(name, set())
    for field in case["expected"].keys() & actual.keys():
        assert_close(actual[field], case["expected"][field], Decimal(case["tolerance"]), field)


def test_no_reproducible_case_is_left_out():
    assert CASES.keys() - REPRODUCIBLE.keys() == {"array-black76-put"}
    assert {case["topic"] for case in REPRODUCIBLE.values()} == TOPICS.keys()
    assert all(case["expected"] for case in REPRODUCIBLE.values())
