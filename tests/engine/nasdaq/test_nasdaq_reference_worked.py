"""The example files, and cases worked on paper where the guide has no example."""

import math
from decimal import Decimal

import pytest

import engine
from engine.cells import GROUP, ROW
from engine.nasdaq import kernels
from tests.support.nasdaq_netting_cases import QUARTERS, YEAR
from tests.support.nasdaq_script import NasdaqScript, find, find_all
from tests.support.script import EXAMPLES, assert_explained

NOVEMBER = ("2013-11-01", "2013-11-30")
MONTHS = [("2014-07-01", "2014-07-31"), ("2014-08-01", "2014-08-31"), ("2014-09-01", "2014-09-30")]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("time-spread", "4070.00"), ("currency", "35879.40"), ("inter-commodity", "147365.14")],
)
def test_an_example_file_gives_the_guides_margin(name, expected):
    lines = (EXAMPLES / f"nasdaq-{name}.jsonl").read_bytes().splitlines()
    result = engine.replay([(f"line {number}", line) for number, line in enumerate(lines, 1)])
    (account,) = result.engine.accounts()
    margin = result.engine.margin(account)
    assert (result.rejected, result.parked, margin.warnings) == ([], [], ())
    assert margin.components["initial_margin"] == margin.requirement == Decimal(expected)
    assert_explained(result.engine, account)


@pytest.mark.parametrize(
    ("first_with_third", "spreads", "left"),
    [
        ("0.96", [600 * 4, 400 * 5], 200 * 9),  # a tie, which the earlier delivery wins
        ("0.97", [600 * 5, 400 * 4], 200 * 3),
        ("0.29", [600 * 4], 400 * 6 + 600 * 9),  # too low for any credit
    ],
)
def test_leftovers_join_later_pairs(first_with_third, spreads, left):
    """One step apart, a unit of the first costs 6 - 2 against the second and 9 - 4 against the third."""
    script = NasdaqScript()
    for name, days, lots, scanning_range in (("A", 10, 10, 6), ("B", 50, -6, 3), ("C", 100, -6, 9)):
        script.lot(name, 100, script.day(days), scanning_range=scanning_range).hold(name, lots)
    matrix = [["1", "0.96", first_with_third], ["0.96", "1", "0.99"], [first_with_third, "0.99", "1"]]
    tree = script.correlation(matrix, [1, 40, 90]).explained()
    assert [each.amount for each in find_all(tree, "time spread")] == spreads
    assert find(tree, "initial_margin").amount == sum(spreads) + left


def test_only_the_part_of_a_week_within_the_tier_earns_credit():
    """72 of the week's 168 hours lie in November: ten lots match 720 of the month's 1440 MWh."""
    script = NasdaqScript().contract("WEEK", "2013-10-28", "2013-11-03", scanning_range=6).hold("WEEK", 10)
    script.contract("NOV", *NOVEMBER, group="H", scanning_range=4).hold("NOV", -2).spread(*NOVEMBER, "0.5")
    assert script.component("initial_margin") == 1680 * 6 + 1440 * 4 - 720 * (6 + 4) // 2


@pytest.mark.parametrize(("day", "expected"), [(27, 96 * 10 - 72 * 10 // 2), (28, 72 * 10)])
def test_credit_ends_two_trading_days_before_the_tier_does(day, expected):
    """November's last trading days are Thursday the 28th and Friday the 29th."""
    script = NasdaqScript("2013-11-22").spread(*NOVEMBER, "0.5")
    for group, lots, scanning_range in (("G", 1, 6), ("H", -1, 4)):
        script.contract(group, "2013-11-25", "2013-12-01", group=group, scanning_range=scanning_range)
        script.hold(group, lots).settlement(group, 50)
    assert script.component("initial_margin", f"2013-11-{day}T10:00") == expected


@pytest.mark.parametrize(
    ("fix", "shift", "minimum", "expected"),
    [(-5, "25", "0", 2000), (-5, "25", "3", 3000), (0, "0", "3", 3000), (50, "0", "3", 5000)],
)
def test_price_shift_and_minimum_range(fix, shift, minimum, expected):
    script = NasdaqScript().terms(price_shift=shift).curve([[1, "0.1"]], minimum_ranges=[[1, minimum]])
    assert script.lot("F", 1000).hold("F", 1, fix).component("initial_margin") == expected


@pytest.mark.parametrize(("lots", "expected"), [(1, "45.38"), (-1, "0")])
def test_financing_margin_is_interest_on_what_the_house_pays_out_early(lots, expected):
    """July pays the member 10 x 744, out for August's 31 days and September's 30 at 0.01% a day."""
    script = NasdaqScript().terms(interest_rate="0.0365").curve([[1, "0.1"]])
    script.contract("Q3", *QUARTERS[2], "dsf").hold("Q3", lots, 30)
    for days, price in zip(MONTHS, (40, 30, 20), strict=True):
        script.contract(days[0], *days, "dsf").hold(days[0], -lots, price)
    components = script.margin().components
    assert (components["delivery_margin"], components["initial_margin"]) == (Decimal(expected), 0)


def test_a_year_takes_a_quarter_before_its_months_can():
    """The months are left naked. Had they taken the quarter, three other quarters would face the year."""
    script = NasdaqScript()
    for periods, lots, scanning_range in ((MONTHS, 1, 6), (QUARTERS, -1, 3), ([YEAR], 1, 1)):
        for days in periods:
            script.contract("/".join(days), *days, "dsf", scanning_range=scanning_range)
            script.hold("/".join(days), lots)
    assert script.component("initial_margin") == 2208 * 6


@pytest.mark.parametrize(("kind", "days"), [("future", [248]), ("dsf", range(260, 352))])
def test_an_option_on_a_dsf_is_discounted_over_the_delivery(kind, days):
    """Expiry is 248 days off and delivery 260 to 351. With no volatility the call is worth 10 then."""
    script = NasdaqScript().terms(interest_rate="0.05").contract("Q3", *QUARTERS[2], kind).price("Q3", 50)
    script.option("O", "Q3").add("volatility", instrument="O", volatility="0").trade("O", -1, 10)
    discount = sum(math.exp(-0.05 * day / 365) for day in days) / len(days)
    assert float(script.component("option_value")) == pytest.approx(10 * 2208 * discount, abs=0.01)


@pytest.mark.parametrize(
    ("event", "accounts"),
    [(lambda script: script.trade("G", 1, 50), 1), (lambda script: script.price("G", 51), 2)],
    ids=["trade", "tick"],
)
def test_an_event_nets_only_its_own_risk_group_again(monkeypatch, event, accounts):
    netted, margin_cells = [], kernels.margin_cells

    def recording(stale, cells, *rest):
        netted.append([(cells[cell, ROW], cells[cell, GROUP]) for cell in stale])
        margin_cells(stale, cells, *rest)

    monkeypatch.setattr(kernels, "margin_cells", recording)
    script = NasdaqScript().account("B").account("C")
    for group, holders in (("G", "AB"), ("H", "ABC")):
        script.lot(group, 1000, group=group).curve([[1, "0.1"]], group)
        for account in holders:
            script.hold(group, 1, account=account)
    event(script.at("10:00")).replay()
    at_first, after_event = netted
    assert (len(at_first), len(after_event), len({group for _, group in after_event})) == (5, accounts, 1)
    assert {row for row, group in at_first if group == after_event[0][1]} == {0, 1}
