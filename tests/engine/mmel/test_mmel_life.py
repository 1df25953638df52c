"""A contract's life through events, with inputs on time, late and missing."""

from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

import engine
from tests.engine.mmel.mmel_script import CASES, CHILDREN, MmelScript, delivery
from tests.support.script import EXAMPLES, moment

LEAP = CASES["mmel-hours-leap"]["published"]
MONTHS = {f"2008-{number:02}": int(hours) for number, hours in enumerate(LEAP["months"], 1)}
QUARTERS = {f"2008-Q{number}": int(hours) for number, hours in enumerate(LEAP["quarters"], 1)}
HOURS = {"2008": 8784, **QUARTERS, **MONTHS}
EVENING = CASES["mmel-vm-cascade-year"]
PRICES = EVENING["inputs"]["settlement_prices"]
CHILD_PRICES = {name: PRICES[name] for name in CHILDREN}
CASH = {"2008": Decimal(8784)} | {name: Decimal(vm) for name, vm in EVENING["expected"]["child_vm"].items()}


def test_a_year_from_its_trade_to_its_last_final_settlement():
    random = Random(5)
    finals = {name: Decimal(random.randrange(4000, 12000)) / 100 for name in MONTHS}
    script = MmelScript("2007-12-17").contracts(*HOURS).trade("2008", 3, "71.35")
    for offset in range(383):
        day = date(2007, 12, 17) + timedelta(offset)
        script.at(f"{day}T17:45")
        if day.weekday() < 5:
            near = [name for name in HOURS if delivery(name)[1] >= day]
            script.settle({name: Decimal(random.randrange(-500, 12000)) / 100 for name in near})
        if (day + timedelta(1)).day == 1 and day.year == 2008:
            script.final(f"{day:%Y-%m}", finals[f"{day:%Y-%m}"])
    for day in ("2007-12-19", "2007-12-20", "2008-03-26", "2008-06-25", "2008-09-25"):
        result = script.accepted(f"{day}T18:00")
        held = result.engine.positions("A")
        settled = [each.instrument for each in result.settlements if each.kind == "final_settlement"]
        assert (
            sum(lots * HOURS[name] for name, lots in held.items()) + 3 * sum(map(HOURS.get, settled))
            == 3 * 8784
        )
    assert held == dict.fromkeys(["2008-09", "2008-10", "2008-11", "2008-12"], 3)
    result = script.close().accepted()
    assert [each.instrument for each in result.settlements if each.kind == "final_settlement"] == list(MONTHS)
    gain = sum(3 * (finals[name] - Decimal("71.35")) * hours for name, hours in MONTHS.items())
    assert -sum(each.amount for each in result.settlements) == gain
    assert (result.engine.positions("A"), result.engine.margin("A").requirement) == ({}, 0)


def test_the_example_ends_just_after_the_cascade():
    lines = (EXAMPLES / "mmel-cascade.jsonl").read_bytes().splitlines()
    result = engine.replay(("example", line) for line in lines)
    (margin,) = result.accounts
    assert margin.components["initial_margin"] == margin.requirement == Decimal("58923.19")
    assert list(result.engine.positions(margin.account).values()) == [1] * 6
    assert (list(margin.warnings), result.rejected, result.parked) == ([], [], [])


def test_a_postponed_cascade_is_paid_on_its_own_day():
    children = [name.replace("2008", "2010") for name in CHILDREN]
    script = MmelScript("2009-12-23").hold("2010", 1, 70).contracts(*children)
    script.settle({"2010": 71} | dict.fromkeys(children, 73))
    waiting = script.margin("18:00")
    assert (waiting.requirement, list(waiting.warnings)) == (71 * 8760 * Decimal("0.13"), [])
    assert script.received("2009-12-23", at="2009-12-24T18:00") == {"2010": 8760}
    assert sum(script.received("2009-12-24", at="2009-12-24T18:00").values()) == 2 * 8760


@pytest.mark.parametrize("late", ["2008", "2008-02", "2008-Q3"])
def test_a_late_settlement_price_is_named_and_then_pays_the_same(late):
    script = MmelScript("2007-12-20").hold("2008", 2, 72).contracts(*CHILDREN)
    script.settle({name: price for name, price in PRICES.items() if name != late}).at("2007-12-21T08:00")
    assert f"settlement price for {late} on 2007-12-20" in str(script.margin("08:00").warnings)
    script.settlement(late, PRICES[late], "2007-12-20")
    assert script.received("2007-12-20") == CASH
    assert (script.margin().requirement, list(script.margin().warnings)) == (2 * Decimal("58923.19"), [])


def test_a_cascade_waits_for_a_child_to_be_defined():
    script = MmelScript("2007-12-20").hold("2008", 2, 72).contracts(*CHILDREN[:-1]).settle(PRICES).close()
    waiting = script.replay().engine
    assert waiting.positions("A") == {"2008": 2}
    assert "2008-10-01 to 2008-12-31: 2008 cannot cascade" in str(waiting.margin("A").warnings)
    script.at("2007-12-21T09:00").contracts("2008-Q4")
    assert script.positions() == dict.fromkeys(CHILDREN, 2)
    assert script.settle(CHILD_PRICES).close().received() == CASH


def test_a_very_late_cascade_reaches_children_that_have_ended():
    script = (
        MmelScript("2007-12-20").hold("2008", 1, 70).contracts(*CHILDREN, "2008-04", "2008-05", "2008-06")
    )
    script.at("2007-12-28T17:00").settlement("2008-01", 70).at("2008-01-31T17:00").final("2008-01", 75)
    script.at("2008-03-26T17:00").settlement("2008-Q2", 70).at("19:00").settlement("2008", 70, "2007-12-20")
    assert list(script.positions()) == [*list(MONTHS)[1:6], "2008-Q3", "2008-Q4"]
    assert script.received() == {"2008-01": 5 * 744}


def test_a_month_keeps_its_last_tick_until_its_last_settlement_price_comes():
    script = MmelScript("2007-12-27").hold("2008-01", 1, 80).settlement("2008-01", 80)
    script.at("2007-12-28T15:00").price("2008-01", 60)
    assert script.margin("18:05").components["variation_margin"] == 20 * 744


def test_intraday_prices_move_variation_and_initial_margin():
    components = (
        MmelScript("2007-12-10").hold("2008-01", 2, 80).at("11:00").price("2008-01", 75).margin().components
    )
    assert components["variation_margin"] == 2 * 5 * 744
    assert components["initial_margin"] == 2 * 75 * 744 * Decimal("0.15")


def test_a_tick_does_not_move_a_month_in_delivery():
    script = MmelScript("2007-12-28").hold("2008-01", 2, 80).settlement("2008-01", 80)
    assert script.at("2008-01-10T11:00").price("2008-01", 10).margin().requirement == 77376


def spread(**terms):
    script = MmelScript("2007-12-10").hold("2008-Q2", 3, 50).hold("2008-Q3", -2, 50)
    for name in ("Q02FB", "Q03FB"):
        script.margin_class(name, "0.1", product_group="QYFB", **terms)
    return script.margin().requirement


def test_straddle_and_minimum_margin():
    # Long 3 x 5 x 2184 = 32,760 and short 2 x 5 x 2208 = 22,080: 54,840 apart.
    # Together 32,760 - 0.4 x 22,080 = 23,928, so 0.2 x 54,840 + 0.8 x 23,928 = 30,110.40.
    assert spread() == spread(minimum_margin="6000") == Decimal("30110.40")
    assert spread(straddle_margin="150") == Decimal("30410.40")  # two straddles
    assert spread(straddle_margin="150", minimum_margin="7000") == 35000  # five lots
    assert spread(minimum_rate="0.75") == 41130  # of 54,840


def test_decembers_missing_interval_is_a_named_warning():
    script = MmelScript("2007-11-28").hold("2007-12", 1, 80).settlement("2007-12", 80).close()
    assert list(script.margin().warnings) == [
        "missing delivery interval of month 12, base: its margin is left out"
    ]
    margin = script.parameters("mmel.delivery_interval", month=12, margin_interval="0.5").margin()
    assert (margin.requirement, list(margin.warnings)) == (40 * 744, [])


def test_a_trade_after_the_last_close_is_rejected_with_the_reason():
    script = MmelScript("2007-12-20").contracts("2008").at("18:00").trade("2008", 1, 70)
    assert script.refusal() == "2008 is past its last trading day, 2007-12-20"


def test_a_new_calendar_does_not_reopen_what_has_cascaded():
    script = MmelScript("2007-12-18").parameters("mmel.calendar", market_closed_days=["2007-12-27"])
    script.contracts("2008", *CHILDREN).at("2007-12-19T17:00").settle(PRICES)
    script.at("2007-12-20T09:00").parameters("mmel.calendar").trade("2008", 1, 70)
    assert script.refusal() == "2008 has cascaded or been settled in full"


def test_final_prices_that_cannot_be_paid_are_refused():
    def month():
        return MmelScript("2007-12-28").hold("2008-01", 1, 80).settlement("2008-01", 80)

    assert "cannot precede delivery" in month().final("2008-01", 85).refusal()
    assert "only a month" in month().contracts("2008-Q2").final("2008-Q2", 85).refusal()
    script = month().at("2008-02-01T09:00").final("2008-01", 85).final("2008-01", 85).final("2008-01", 86)
    assert script.refusal() == "2008-01 was settled at 85; settle the difference by hand"


@pytest.mark.parametrize(
    ("day", "year"), [("2000-01-03", "2001"), ("2007-12-20", "2008"), ("2098-12-19", "2099")]
)
def test_the_largest_figures_and_the_ends_of_the_calendar_raise_nothing(day, year):
    children = [name.replace("2008", year) for name in CHILDREN]
    script = (
        MmelScript(day).hold(year, 9_999_999, 9_999_999).contracts("2000", "2000-01", "2099-12", *children)
    )
    script.margin_class("Y01FB", "9.9", product_group="QYFB", straddle_margin="999999999")
    script.settle({year: -9_999_999} | dict.fromkeys(children, 9_999_999))
    result = engine.replay(script.lines(), at=moment("19:00", day))
    assert result.rejected == []
    assert result.settlements[0].amount == 2 * 9_999_999**2 * (8784 if year == "2008" else 8760)
