"""IRGiT's calculation examples, and the cases derived from them, through events."""

import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import engine
from tests.engine.irgit.irgit_script import PERIODS, IrgitScript, walk
from tests.support.script import EXAMPLES, reference_cases

CASES = reference_cases("irgit")
PORTFOLIOS = [name for name, case in CASES.items() if "contract_type" in case["inputs"]]
TODAY = "2023-12-11T09:00"


def portfolio(inputs):
    script, kind = IrgitScript(TODAY), inputs["contract_type"]
    market = "gas" if kind == "GAS" else "power"
    script.parameters("irgit.market", market=market, recognition=inputs["recognition"])
    script.parameters(
        "irgit.netting",
        contract_type=kind,
        intra_correlation=inputs["intra_correlation"],
        inter_correlation=inputs["inter_correlation"],
        excluded_groups=[group for group, flag in inputs["inclusion"].items() if flag == "0"],
    )
    for each in inputs["positions"]:
        name = f"{kind} {each['period']}"
        script.forward(name, each["price"], each["risk_parameter"])
        script.trade(name, each["position"], each["price"])
    return script


def group_of(script, name):
    """The delivery group that the explanation gives to a lot of this contract."""
    [sums] = script.forward(name).trade(name, 1, 100).explained()[0].parts
    return sums.label.split()[1].rstrip(",")


def ending_on(last_day, kind="GAS"):
    return next(f"{kind} {period}" for period, (_, end) in PERIODS.items() if end == last_day)


def test_no_reproducible_case_is_left_out():
    singly = {"irgit-example-1-summary", "irgit-day-counts", "irgit-hours", "irgit-groups"}
    reproducible = {name for name, case in CASES.items() if case["status"] != "unreproducible"}
    assert reproducible == {*PORTFOLIOS, *singly}


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_portfolio(name):
    inputs, expected = CASES[name]["inputs"], CASES[name]["expected"]
    script, kind = portfolio(inputs), inputs["contract_type"]
    assert script.initial() == Decimal(expected["margin_after"])
    assert script.margin().warnings == ()
    before, *_, intra, inter = script.explained()
    assert before.amount == Decimal(expected["margin_before"])
    assert -intra.amount == Decimal(expected["intra_credit"])
    assert -inter.amount == Decimal(expected["inter_credit"])
    shown = {figure.label.split(": 2 x")[0]: figure.amount for figure in walk(inter)}
    for group, sums in expected["groups"].items():
        assert shown[f"{kind} {group}"] == Decimal(sums["intra_excess"])
        for side in ("long", "short"):
            assert shown.get(f"{kind} {group}, {side}", 0) == Decimal(sums[side])
    assert [shown["long"], shown["short"], shown[kind]] == [
        Decimal(expected[key]) for key in ("inter_long", "inter_short", "inter_excess")
    ]


def test_the_summary_of_example_1_misprints_its_operands():
    case, inputs = CASES["irgit-example-1-summary"], CASES["irgit-example-1"]["inputs"]
    assert portfolio(inputs).initial() == Decimal(case["published"]["margin_after"])
    *others, may = case["inputs"]["positions"]
    printed = {
        "price": case["published"]["may_price"],
        "risk_parameter": case["published"]["may_risk_parameter"],
    }
    before = portfolio({**inputs, "positions": [*others, {**may, **printed}]}).explained()[0]
    misprinted = Decimal(case["expected"]["margin_after_with_misprinted_operands"])
    assert before.amount - Decimal(case["inputs"]["intra_credit"]) == misprinted


def test_day_counts():
    case = CASES["irgit-day-counts"]
    for last_day, days in zip(
        case["inputs"]["last_delivery_days"], case["expected"]["days_to_end"], strict=True
    ):
        for limit, group in ((int(days), "SHORT"), (int(days) - 1, "MEDIUM")):
            script = IrgitScript(TODAY).terms(short_days=limit, medium_until="2024-12-31")
            assert group_of(script, ending_on(last_day)) == group


@pytest.mark.parametrize(("market", "kind"), [("power", "BASE"), ("gas", "GAS")])
def test_hours(market, kind):
    case = CASES["irgit-hours"]
    for period, hours in zip(case["inputs"][f"{market}_periods"], case["expected"][market], strict=True):
        name = f"{kind} {period}"
        assert IrgitScript(TODAY).forward(name).trade(name, 1, 100).initial() == 10 * int(hours)


def test_groups():
    case = CASES["irgit-groups"]
    for last_day, group in zip(case["inputs"]["last_delivery_days"], case["expected"]["groups"], strict=True):
        script = IrgitScript(TODAY).terms(medium_until=case["inputs"]["last_listed_month_ends"])
        assert group_of(script, ending_on(last_day)) == group


def test_a_period_nearer_than_the_examples_show_has_no_group_without_limits():
    known = int(CASES["irgit-short-boundaries"]["expected"]["medium_starts_no_later_than_days"])
    today = date(2024, 2, 29) - timedelta(known + 1)
    assert group_of(IrgitScript(f"{today}T09:00"), "GAS 2024-02") == "MEDIUM"
    script = IrgitScript(f"{today + timedelta(1)}T09:00")
    script.parameters("irgit.market", market="gas", recognition="0.8")
    script.forward("GAS 2024-02").trade("GAS 2024-02", 1, 100)
    assert script.margin().warnings == (
        "missing DAILY and SHORT limits of the gas market: cross-period netting is left out",
    )


@pytest.mark.parametrize(("name", "printed"), [("intra", "6,618,529.73"), ("inter", "6,769,235.39")])
def test_example_file(name, printed):
    path = EXAMPLES / f"irgit-{name}-group.jsonl"
    result = engine.replay((path.name, line) for line in path.read_bytes().splitlines())
    [margin] = result.accounts
    assert f"{margin.components['initial_margin']:,}" == printed
    assert (result.rejected, result.parked, margin.warnings) == ([], [], ())
    command = [Path(sys.executable).with_name("margin"), "replay", path]
    assert printed in subprocess.run(command, capture_output=True, text=True, check=True).stdout
