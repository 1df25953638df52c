"""The guide's worked examples and the cases derived from it, fed in as events."""

import csv
import re
from decimal import Decimal
from pathlib import Path

import pytest

import engine
from tests.support.script import EXAMPLES, EccScript, moment, reference_cases


def cases(*topics):
    found = reference_cases("ecc", *topics)
    return pytest.mark.parametrize("case", found.values(), ids=found)


@cases("cesm")
def test_cesm(case):
    inputs = case["inputs"]
    script = EccScript("2024-01-02T07:00").account()
    for group, parameters in inputs["margin_parameters"].items():
        script.spot(group, **parameters)
    for trade in inputs["trades"]:
        amount = Decimal(trade["amount"])
        script.at(trade["time"]).trade(trade["group"], 1 if amount > 0 else -1, abs(amount))
    for at, expected in zip(inputs["evaluate_at"], case["expected"]["cesm"], strict=True):
        margin = script.margin(at)
        assert str(margin.live["cesm"]) == expected
        if at.endswith("0"):
            assert str(margin.components["cesm"]) == expected


@cases("variation_margin")
def test_variation_margin(case):
    script = EccScript().account()
    for each in case["inputs"]["positions"]:
        script.future(each["contract"], each["contract_size"])
        script.settlement(each["contract"], each["last_price"], "2024-02-05")
        script.opening(each["contract"], each["net_quantity"]).settlement(
            each["contract"], each["current_price"]
        )
    assert script.margin().components["variation_margin"] == -Decimal(case["expected"]["total"])
    settled = script.at("19:00").close().replay().settlements
    contracts = [each["contract"] for each in case["inputs"]["positions"]]
    expected = dict(zip(contracts, case["expected"]["by_position"], strict=True))
    assert {each.instrument: str(-each.amount) for each in settled} == expected


@cases("span")
def test_span(case):
    script, inputs = EccScript().account(), case["inputs"]
    legs = inputs.get("legs", [inputs])
    for leg in legs:
        script.future(leg["contract"], scan_range=leg["price_scan_range"], price=40)
        script.trade(leg["contract"], leg["lots"], 40)
    if len(legs) == 2:
        script.spread(legs[0]["contract"], legs[1]["contract"], inputs["credit_rate"])
    assert str(script.margin().components["initial_margin"]) == case["expected"]["margin"]


@cases("span_scenarios")
def test_scenarios(case):
    inputs, expected = case["inputs"], case["expected"]
    script = EccScript().account().future("F", scan_range=inputs["price_scan_range"], price=40)
    (risk,) = script.trade("F", inputs["lots"], 40).replay().engine.explain("A").parts[3].parts
    assert [str(scenario.amount) for scenario in risk.working] == expected["loss"]
    assert str(risk.amount) == expected["scan_risk"]
    assert risk.label.endswith(f"scenario {expected['active_scenario']}")


def example_day(at=None):
    return engine.replay(
        (("day", line) for line in (EXAMPLES / "ecc-day.jsonl").read_bytes().splitlines()), at=at
    )


@pytest.mark.parametrize(
    "row", list(csv.DictReader((EXAMPLES / "ecc-day.expected.csv").read_text().splitlines()))
)
def test_example_day(row):
    margin = example_day(moment(row["at"])).engine.margin(row["account"])
    found = {**margin.components, "requirement": margin.requirement, "shortfall": margin.shortfall}
    assert {name: str(found[name]) for name in list(row)[2:]} == {name: row[name] for name in list(row)[2:]}
    assert margin.warnings == ()


def test_example_day_has_one_call():
    issued, met = example_day().calls
    assert (issued.account, issued.status, str(issued.amount)) == ("FUT-1", "issued", "3393.52")
    assert (issued.time, issued.due, issued.causes) == (
        moment("11:00"),
        moment("12:00"),
        {"variation_margin": 9000},
    )
    assert (met.call_id, met.status, met.time) == (issued.call_id, "met", moment("11:40"))


def test_no_reproducible_case_is_left_out():
    """Each case is run by its topic or its id, but for the PC-SPAN reports, which are not events."""
    source = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    topics = set(re.findall(r'cases\((?:"ecc", )?"(\w+)"\)', source))
    left_out = {
        case["topic"]
        for name, case in reference_cases("ecc").items()
        if case["topic"] not in topics and f'"{name}"' not in source
    }
    assert left_out <= {"span_report"}
