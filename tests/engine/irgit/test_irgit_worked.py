"""Portfolios worked by hand. April 2024 has 720 hours, 315 of them peak; May has 744."""

from decimal import Decimal
from itertools import product
from unittest.mock import patch

import pytest

import engine
from engine.irgit.house import Irgit
from tests.engine.irgit.irgit_script import IrgitScript, walk
from tests.support.properties import batches_of

APRIL, MAY, PEAK, OFFPEAK = "BASE 2024-04", "BASE 2024-05", "PEAK 2024-04", "OFFPEAK 2024-04"


def market():
    return IrgitScript().terms().forward(APRIL).forward(MAY).forward(PEAK).forward(OFFPEAK)


def test_overlapping_contracts_are_split_into_periods():
    script = IrgitScript().terms().forward("BASE 2024-Q2").forward(APRIL, 200)
    script.trade("BASE 2024-Q2", 10, 100).trade(APRIL, -4, 200)
    assert script.initial() == 6 * 720 * 20 + 10 * (744 + 720) * 10


def test_groups_move_with_the_date():
    """Both are MEDIUM until April has 30 days to go, on 30 March; from then on they net between groups."""
    script = market().trade(APRIL, 1, 100).trade(MAY, -1, 100)
    assert script.initial("2024-03-29T23:59") == 14640 - Decimal("0.8") * 2 * Decimal("0.5") * 7200
    assert script.initial("2024-03-30T00:00") == 14640 - Decimal("0.8") * 2 * Decimal("0.4") * 7200


@pytest.mark.parametrize(("day", "hours"), [("03-31", 720), ("04-01", 696), ("04-29", 24), ("04-30", 0)])
def test_delivery_runs_down(day, hours):
    script = market().trade(APRIL, 2, 103)
    margin = script.margin(f"2024-{day}T12:00")
    assert margin.components == {"variation_margin": 2 * hours * 3, "initial_margin": 2 * hours * 10}
    assert script.replay(f"2024-{day}T12:00").engine.positions("A") == ({APRIL: 2} if hours else {})


@pytest.mark.parametrize(
    ("price", "requirement"), [(90, 7200 + 6480), (105, 7560 - 3600), (150, 0), (-10, 79920)]
)
def test_price_moves_are_in_the_requirement(price, requirement):
    script = market().trade(APRIL, 1, 100).close().at("2024-02-07T09:00").price(APRIL, price)
    assert script.margin().requirement == requirement


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        (PEAK, 21 * 15),  # 22 weekdays, less Easter Monday
        (OFFPEAK, 720 - 21 * 15),
        ("PEAK 2024-05", 20 * 15),  # 23 weekdays, less 1, 3 and 30 May
        ("OFFPEAK 2024-10", 745 - 23 * 15),
    ],
)
def test_peak_is_fifteen_hours_of_polish_working_days(name, hours):
    assert IrgitScript().forward(name).trade(name, 1, 100).initial() == 10 * hours


def test_cross_product_netting_preserves_volume():
    """At one price for all hours, the margin is that of the net volume in each half of the day."""
    script, books = market(), list(product((-3, 0, 2), repeat=3))
    for book in books:
        script.account(str(book))
        for name, lots in zip((APRIL, PEAK, OFFPEAK), book, strict=True):
            if lots:
                script.trade(name, lots, 100, str(book))
    machine = script.replay().engine
    for book in books:
        base, peak, offpeak = book
        expected = abs(base + peak) * 3150 + abs(base + offpeak) * 4050
        assert machine.margin(str(book)).components["initial_margin"] == expected


def test_cross_product_netting_can_be_switched_off():
    script = market().trade(APRIL, 10, 100).trade(PEAK, -10, 100)
    assert script.initial() == 40500
    assert script.parameters("irgit.rules", cross_product_netting=False).initial() == 72000 + 31500


def test_each_of_the_five_stages_is_reported():
    """A nets April to 10 OFFPEAK; with B and C the group is left 4 BASE of April, -1 of May, -1 of Q3."""
    script = market().forward("BASE 2024-Q3").account("B").group("A", "B")
    script.trade(APRIL, 10, 100).trade(PEAK, -10, 100).trade(MAY, 5, 100)
    for name, lots in ((APRIL, -6), (MAY, -6), ("BASE 2024-Q3", -1)):
        script.trade(name, lots, 100, "B")
    script.account("C").group("A", "B", "C").trade(PEAK, 10, 100, "C")
    first = (40500 + 37200) + (43200 + 44640 + 22080) + 31500
    second = first - 2 * 37200
    third = 28800 + 7440 + 22080
    fourth = third - Decimal("0.8") * 7440
    fifth = fourth - Decimal("0.64") * (28800 - 7440)
    stages = script.explained()[1:]
    assert [stage.label[:2] for stage in stages] == ["1.", "2.", "3.", "4.", "5."]
    assert [stage.working[0].amount for stage in stages] == [first, second, third, fourth, fifth]
    assert all(stage.amount < 0 for stage in stages)
    assert sum(script.initial(account=account) for account in "ABC") == fifth
    assert any("priced by BASE 2024-04" in figure.label for figure in walk(stages[2]))


def test_a_power_group_shares_its_margin_as_membership_changes():
    script = market().account("B").account("C")
    script.trade(APRIL, 10, 100).trade(APRIL, -6, 100, "B").trade(APRIL, -1, 100, "C")

    def shares():
        return [str(script.initial(account=account)) for account in "ABC"]

    alone = ["72000.00", "43200.00", "7200.00"]
    assert shares() == alone
    script.at("08:00").group("A", "B")
    assert shares() == ["18000.00", "10800.00", "7200.00"]
    script.at("09:00").group("A", "B", "C")
    assert shares() == ["12705.88", "7623.53", "1270.59"]  # 21,600 in seventeenths
    script.at("10:00").parameters("irgit.rules", group_netting=False)
    assert shares() == alone
    script.at("11:00").parameters("irgit.rules").group()
    assert shares() == alone


def test_a_member_is_in_one_power_group():
    [refusal] = market().group("A").group("A", name="H").replay().rejected
    assert "M-A is in Power Group G" in refusal.model_dump_json()


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"price": None}, f"missing price for {APRIL}: its margins are left out"),
        ({"risk": None}, f"missing risk parameter for {APRIL}: its initial margin is left out"),
    ],
)
def test_a_missing_input_is_named_to_the_whole_group(given, warning):
    script = IrgitScript().terms().account("B").group("A", "B").forward(APRIL, **given)
    script.at("08:00").trade(APRIL, 1, 100)
    assert script.margin().warnings == script.margin(account="B").warnings == (warning,)
    script.at("09:00").price(APRIL, 100).parameters(
        "irgit.risk_parameter", instrument=APRIL, risk_parameter="0.1"
    )
    assert script.margin(account="B").warnings == ()


def test_an_account_takes_its_warning_from_one_pool_to_another():
    warning = f"missing price for {APRIL}: its margins are left out"
    script = IrgitScript().terms().account("B").account("C").group("A", "B").forward(APRIL, None)
    script.trade(APRIL, 1, 100).at("08:00").account("A", member="M-C").at("09:00").account("D", member="M-C")
    assert [script.margin("07:30", name).warnings for name in "ABC"] == [(warning,), (warning,), ()]
    assert [script.margin("08:30", name).warnings for name in "ABC"] == [(warning,), (), (warning,)]
    assert script.margin(account="D").warnings == (warning,)


def test_opening_an_account_looks_at_the_warnings_of_its_own_pool_only():
    script = market().account("B").account("C").group("A", "B").at("08:00").account("D", member="M-B")
    *earlier, opening = batches_of(script)
    machine = engine.Engine()
    for batch in earlier:
        machine.apply(batch)
    with patch.object(Irgit, "warnings", autospec=True, side_effect=Irgit.warnings) as warnings:
        machine.apply(opening)
    assert sorted(call.args[1] for call in warnings.call_args_list) == ["A", "B", "D"]


def test_missing_netting_parameters_give_no_credit():
    script = IrgitScript().forward(APRIL).forward(MAY).trade(APRIL, 1, 100).trade(MAY, -1, 100)
    assert "missing recognition parameter of the power market" in script.margin().warnings[0]
    script.at("08:00").parameters("irgit.market", market="power", recognition="0.8")
    assert "missing correlation of BASE MEDIUM" in script.margin().warnings[0]
    assert script.initial() == 14640


def test_the_product_that_lots_are_netted_into_is_watched_too():
    script = IrgitScript().terms().forward(APRIL).forward(PEAK).forward(OFFPEAK, None)
    script.trade(APRIL, 1, 100).trade(PEAK, -1, 100)
    assert script.initial() == 7200 + 3150
    assert script.margin().warnings == (
        f"missing price or risk parameter for {OFFPEAK}: cross-product netting with it is left out",
    )
    script.at("08:00").price(OFFPEAK, 100).at("2024-02-20T08:00").price(APRIL, 100).price(PEAK, 100)
    assert script.initial() == 4050
    [warning] = script.margin().warnings
    assert warning.startswith(f"stale price for {OFFPEAK}")


@pytest.mark.parametrize("time", ["08:00", "09:00"], ids=["one batch", "two"])
def test_a_mate_in_another_currency_is_warned_whatever_the_batching(time):
    script = market().account("Z").trade(APRIL, 1, 100, "Z").at("08:00").account("B", "EUR").group("A", "B")
    script.at(time).trade(APRIL, 1, 100)
    assert script.margin(account="B").warnings == ("missing FX rate PLN/EUR: amounts in PLN are left out",)


def test_a_trade_past_the_last_trading_day_is_rejected():
    result = (
        market()
        .at("2024-03-29T12:00")
        .trade(APRIL, 1, 100)
        .at("2024-03-30T12:00")
        .trade(APRIL, 1, 100)
        .replay()
    )
    [refusal] = result.rejected
    assert "past its last trading day, 2024-03-29" in refusal.model_dump_json()
    assert result.engine.positions("A") == {APRIL: 1}


@pytest.mark.parametrize("lots", [1, 18, 19, 10**4, 10**7])
@pytest.mark.parametrize("price", [10**5, 10**7])
def test_amounts_past_the_arrays_are_exact(lots, price):
    script = IrgitScript().terms().forward("BASE 2025", price, "1").account("B").group("A", "B")
    script.trade("BASE 2025", lots, -price).trade("BASE 2025", lots, price, "B")
    value = lots * price * 8760
    assert script.margin().components == {"variation_margin": -2 * value, "initial_margin": value}
    assert script.initial(account="B") == value


def test_a_group_of_billions_of_lots_nets_across_products():
    script = IrgitScript().terms()
    for name, price in ((APRIL, "0.00001"), (PEAK, "0.0001"), (OFFPEAK, "0.0001")):
        script.forward(name, price)
    for number in range(640):
        script.account(f"A{number}", member="M-A").trade((PEAK, OFFPEAK)[number % 2], 10**7, 0, f"A{number}")
    accounts = engine_accounts(script)
    assert sum(each.components["initial_margin"] for each in accounts) == 3200 * 720


def engine_accounts(script):
    """Without the explanation of each, which takes as long as the pool is large."""
    return engine.replay(script.lines()).accounts


def test_parameters_for_another_house_s_instrument_are_refused():
    script = IrgitScript()
    script.add("instrument", instrument="F", house="ecc", kind="future", currency="EUR", contract_size="1")
    result = script.parameters("irgit.risk_parameter", instrument="F", risk_parameter="0.1").replay()
    assert len(result.rejected) == 1
