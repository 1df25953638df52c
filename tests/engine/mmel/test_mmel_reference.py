"""The cases of tests/data/mmel.json. There a credit is positive; in our outputs a debt is."""

import re
from datetime import date, timedelta
from decimal import Decimal

import holidays
import pytest

from engine.calendars import Calendar, target_holidays
from engine.delivery import Period
from engine.mmel.schedule import Schedule
from tests.engine.mmel.mmel_script import CASES, CHILDREN, MmelScript, delivery

CHECKS = {}
REPRODUCIBLE = [name for name, case in CASES.items() if case["status"] != "unreproducible"]
MONTHS, QUARTERS = [f"-{month:02}" for month in range(1, 13)], [f"-Q{quarter}" for quarter in range(1, 5)]


def checks(*prefixes):
    def register(check):
        CHECKS.update({name: check for name in CASES if name.removeprefix("mmel-").startswith(prefixes)})
        return check

    return register


def test_no_reproducible_case_is_left_out():
    assert sorted(CHECKS) == sorted(REPRODUCIBLE)
    assert set(CASES) - set(CHECKS) == {"mmel-worked-examples"}


@pytest.mark.parametrize("name", REPRODUCIBLE)
def test_case(name):
    CHECKS[name](CASES[name]["inputs"], CASES[name]["expected"])


def decimals(amounts):
    return {name: Decimal(amount) for name, amount in amounts.items()}


def moved(day, days):
    return date.fromisoformat(str(day)) + timedelta(days)


def walk(figure):
    yield figure
    for child in (*figure.parts, *figure.working):
        yield from walk(child)


def explained(script, at=None):
    return list(walk(script.accepted(at).engine.explain("A")))


def class_margins(script, at=None):
    """Class and figure by contract."""
    found = ((re.match(r"(\w{5}): \S+ (\S+) at", each.label), each) for each in explained(script, at))
    return {match[2]: (match[1], figure) for match, figure in found if match}


def hours_of(name, load="base"):
    """What a lot loses when its price falls by one euro."""
    script = MmelScript(moved(delivery(name)[0], -20)).hold(name, 1, 50, load).price(name, 49)
    return str(int(script.margin().components["variation_margin"]))


@checks("hours")
def check_hours(given, expected):
    year, load = given["year"], given["profile"].removesuffix("load")
    assert [hours_of(year + month, load) for month in MONTHS] == expected["months"]
    assert [hours_of(year + quarter, load) for quarter in QUARTERS] == expected["quarters"]
    assert hours_of(year, load) == expected["year"]


def assert_last_trading_day(name, day):
    script = MmelScript(day).hold(name, 1, 50)
    assert script.positions() == {name: 1}
    script.at(f"{moved(day, 1)}T09:00").trade(name, 1, 50)
    assert script.refusal() == f"{name} is past its last trading day, {day}"


@checks("ltd-year", "ltd-quarter")
def check_last_trading_day(given, expected):
    assert_last_trading_day(given["contract"], expected["last_trading_day"])


@checks("ltd-other")
def check_other_calendars(given, expected):
    """Events can only add holidays, so these calendars go to the schedule itself."""
    own = Schedule.of().market
    closed = {
        "borsa_italiana": own.closed,
        "target": target_holidays,
        "italian_public_holidays": lambda year: holidays.country_holidays("IT", years=year),
        "weekdays_only": lambda year: (),
    }
    for name in given["calendars"]:
        schedule = Schedule(Calendar(own.zone, closed[name]), own)
        days = [schedule.last_trading_day(Period(*delivery(each))) for each in given["contracts"]]
        assert list(map(str, days)) == expected[name]


@checks("monthly-dates")
def check_monthly_dates(given, expected):
    for name, days in expected.items():
        first, last, final = days.values()
        assert_last_trading_day(name, last)
        script = MmelScript(first).hold(name, 1, 100)
        script.parameters("mmel.delivery_interval", month=delivery(name)[0].month, margin_interval="0.5")
        notional = 100 * Decimal(hours_of(name))
        assert script.margin("17:59").components["initial_margin"] == notional * Decimal("0.15")
        assert script.margin("18:00").components["initial_margin"] == notional / 2
        script.at(f"{last}T17:45").settlement(name, 100).at(f"{delivery(name)[1]}T12:00").final(name, 101)
        assert script.positions(f"{final}T17:59") == {name: 1}
        assert script.received(final, at=f"{final}T18:00") == {name: notional / 100}


@checks("cascade-postponed")
def check_cascading_days(given, expected):
    for year, days in expected.items():
        assert_last_trading_day(year, days["last_trading_day"])
        children = [name.replace("2008", year) for name in CHILDREN]
        script = MmelScript(days["last_trading_day"]).contracts(*children).hold(year, 1, 70)
        script.settle(dict.fromkeys([year, *children], 70))
        assert script.positions(f"{days['cascading_day']}T17:59") == {year: 1}
        assert script.positions(f"{days['cascading_day']}T18:00") == dict.fromkeys(children, 1)


@checks("listing")
def check_listing(given, expected):
    names = [f"{year}{part}" for year in range(2007, 2012) for part in ("", *QUARTERS, *MONTHS)]
    for day, listed in expected.items():
        script = MmelScript(day)
        for name in names:
            script.hold(name, 1, 50)
        labels = " ".join(each.label for each in walk(script.replay().engine.explain("A")))
        assert {name: code for code, name in re.findall(r"(\w{5}): \+1 (\S+) at", labels)} == {
            name: f"{letter}{place:02}FB" for letter in listed for place, name in enumerate(listed[letter], 1)
        }


@checks("cascade-year", "cascade-quarter")
def check_cascade(given, expected):
    parent, children, lots = given["contract"], expected["contracts"], int(given["position"])
    script = MmelScript(given["date"]).hold(parent, lots, 70).contracts(*children)
    script.settle({parent: 70} | dict.fromkeys(children, 71))
    assert script.positions("18:00") == dict.fromkeys(children, lots)
    assert script.received(at="18:00") == decimals(dict(zip(children, expected["hours"], strict=True)))
    before_the_shift = MmelScript(given["date"])
    for child in children:
        before_the_shift.hold(child, lots, 70)
    assert [class_margins(before_the_shift)[child][0] for child in children] == list(expected["positions"])


@checks("shift")
def check_shift(given, expected):
    names = CHILDREN[:3] if "M01FB" in expected["moves"] else [*CHILDREN, "2008-Q1", "2008", "2009"]
    script = MmelScript(given["date"])
    for name in names:
        script.hold(name, 1, 70).settlement(name, 70)
    before, after = class_margins(script), class_margins(script, "18:00")
    moves = {code: after.get(name, ["cascaded"])[0] for name, (code, _) in before.items()}
    assert {old: new for old, new in moves.items() if old != new} == expected["moves"]


@checks("vm")
def check_variation_margin(given, expected):
    name = given["contract"]
    script = MmelScript("2007-12-18").contracts(name).settlement(name, given["previous_price"], "2007-12-17")
    script.opening(name, given["opening_position"]).settlement(name, given["settlement_price"])
    assert script.received(at="18:00") == {name: Decimal(expected["on_opening_position"])}
    for trade in given["trades"]:
        script.trade(name, trade["quantity"], trade["price"])
    assert script.received(at="18:00") == {name: Decimal(expected["total"])}


@checks("vm-cascade")
def check_cascade_variation_margin(given, expected):
    name, prices = given["contract"], given["settlement_prices"]
    script = MmelScript({"2008": "2007-12-20", "2008-Q2": "2008-03-26"}[name]).contracts(*prices)
    cash = (
        script.opening(name, given["position"], price=given["previous_price"])
        .settle(prices)
        .close()
        .received()
    )
    assert cash == decimals({name: expected["parent_vm"], **expected["child_vm"]})
    assert sum(cash.values()) == Decimal(expected["total"])


@checks("im")
def check_initial_margin(given, expected):
    script = MmelScript(given.get("date", "2007-12-10"))
    for each in given["positions"]:
        script.hold(each["contract"], each["position"], each["price"]).settlement(
            each["contract"], each["price"]
        )
    margin, classes = script.close().margin(), class_margins(script)
    assert (margin.requirement, list(margin.warnings)) == (-Decimal(expected["initial_margin"]), [])
    assert {name: -figure.amount for name, (_, figure) in classes.items()} == decimals(expected["standalone"])
    if "scenarios" in expected:
        ((_, figure),) = classes.values()
        assert {each.label[-2:]: -each.amount for each in figure.working} == decimals(expected["scenarios"])
    if group := expected.get("group"):
        whole, offset, together = (
            next(each for each in explained(script) if each.label.startswith(label))
            for label in ("product group", "offset", "with gains")
        )
        assert together.label.endswith(group["worst_scenario"])
        assert round(-together.amount, 2) == Decimal(group["with_offset"])
        assert round(offset.amount, 2) == Decimal(group["maximum_offset"])
        assert round(-whole.amount, 2) == Decimal(group["margin"])
        assert offset.amount - whole.amount == Decimal(group["without_offset"])


def in_delivery(given):
    name, price = given["contract"], given["last_trading_day_price"]
    load = given.get("profile", "base").removesuffix("load")
    script = MmelScript("2007-12-28").hold(name, given["position"], price, load)
    return script.settlement(name, price).at("2008-01-15T12:00")


@checks("delivery")
def check_delivery(given, expected):
    script = in_delivery(given).settlement(given["contract"], given["current_price"])
    margin = script.margin("18:00")
    assert margin.components["delivery_margin"] == -Decimal(expected["delivery_margin"])
    assert margin.requirement == sum(margin.components.values()) == -Decimal(expected["total_initial_margin"])
    (marked,) = (each for each in explained(script) if each.label.endswith(f"{given['hours']} h"))
    assert marked.amount == -Decimal(expected["mark_to_market"])
    assert script.received(at="18:00") == {}


@checks("final")
def check_final_settlement(given, expected):
    name = given["contract"]
    script = in_delivery(given).settlement(name, 70).at("2008-01-31T19:00").final(name, given["final_price"])
    (payment,) = script.accepted().settlements
    assert (payment.kind, payment.amount) == ("final_settlement", -Decimal(expected["payment"]))
    assert (script.positions(), script.margin().requirement) == ({}, 0)
