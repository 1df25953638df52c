from decimal import Decimal

import pytest

from engine import Batch
from tests.support.script import EccScript, moment


def power(start="07:00", **parameters):
    return EccScript(start).account().collateral(10**6).spot("P", **parameters)


def cesm(script, at=None):
    margin = script.margin(at)
    return margin.components["cesm"], margin.live["cesm"]


def test_a_trade_is_live_at_once_and_published_on_the_next_mark():
    script = power().at("08:03").trade("P", 2, 50)
    assert cesm(script, "08:09:59") == (0, 100)
    assert cesm(script, "08:10") == (100, 100)


def test_marks_are_published_at_their_own_time_with_no_event():
    machine = power().at("08:03").trade("P", 2, 50).replay().engine
    updates = machine.apply(Batch(moment("23:00")))
    assert [(u.time, u.components["cesm"]) for u in updates] == [(moment("08:10"), 100), (moment("18:00"), 0)]
    assert machine.cesm_mark == moment("23:00")


def test_a_trade_that_arrives_after_its_mark_restates_that_mark_alone():
    assert cesm(power().at("08:13").trade("P", 1, 7).at("08:10").trade("P", 1, 100)) == (100, 107)


def test_a_parameter_waits_for_the_next_mark():
    script = (
        power()
        .at("08:00")
        .trade("P", 1, 100)
        .at("08:03")
        .parameters("ecc.product_group", product_group="P", buy="0.5")
    )
    assert cesm(script) == (100, 50)
    assert cesm(script, "08:10") == (50, 50)


def test_a_purchase_at_a_negative_price_is_a_sale_of_that_amount():
    assert cesm(power(sell="-0.45").trade("P", 1, -10)) == (Decimal("4.50"), Decimal("4.50"))


@pytest.mark.parametrize(
    ("traded", "released"),
    [
        ("2024-03-22T19:00", "2024-03-25T17:00Z"),  # a weekend in winter time
        ("2024-03-31T03:00", "2024-04-02T16:00Z"),  # the spring change, then Easter Monday
        ("2024-10-27T02:30+01:00", "2024-10-28T17:00Z"),  # the repeated hour
        ("2024-04-30T18:00", "2024-05-02T16:00Z"),  # Labour Day
        ("2024-12-24T18:00", "2024-12-27T17:00Z"),  # Christmas
        ("2024-12-31T17:59:59", "2024-12-31T17:00Z"),
    ],
)
def test_release_is_at_six_local_time_on_a_target_day(traded, released):
    script = power("2024-01-02T07:00").at(traded).trade("P", 1, 100)
    last_update = script.replay("2025-01-31T00:00").accounts[0]
    assert (last_update.time, last_update.live["cesm"]) == (moment(released), 0)


def test_both_half_past_twos_of_the_autumn_change_are_marks():
    script = power("2024-10-26T07:00").at("2024-10-27T02:25+02:00").trade("P", 1, 1)
    script.at("2024-10-27T02:25+01:00").trade("P", 1, 10)
    assert cesm(script, "2024-10-27T02:30+02:00") == (1, 1)
    assert cesm(script, "2024-10-27T02:29+01:00") == (1, 11)
    assert cesm(script, "2024-10-27T02:30+01:00") == (11, 11)


def test_a_group_can_have_its_own_cutoff():
    assert cesm(
        power(cutoff="14:00").at("13:59").trade("P", 1, 1).at("14:00").trade("P", 1, 10), "18:00"
    ) == (10, 10)


def test_cancel_and_correction():
    script = power().trade("P", 1, 100, id="t1").trade("P", 1, 30, id="t2")
    script.at("08:00").cancel("t1").correct("t2", "P", 2, 35)
    assert cesm(script) == (70, 70)
    assert script.replay().engine.positions("A") == {"P": 2}
    assert script.replay("18:00").engine.positions("A") == {}


def test_correcting_a_paid_trade_leaves_the_difference_to_pay():
    assert cesm(power().trade("P", 1, 100, id="t").at("19:00").correct("t", "P", 1, 130)) == (30, 30)


def test_foreign_amounts_are_converted_or_named_as_missing():
    script = EccScript().account().spot("NBP", "GBP").trade("NBP", 1, 85)
    assert script.margin().warnings == ("missing FX rate GBP/EUR: amounts in GBP are left out",)
    margin = script.fx("EUR", "GBP", "0.85").margin()
    assert (margin.components["cesm"], margin.warnings) == (100, ())


def test_a_group_without_parameters_counts_in_full_and_warns():
    script = (
        EccScript()
        .account()
        .instrument("P", "spot", contract_size="0.25", product_group="G")
        .trade("P", 4, 9)
    )
    margin = script.margin()
    assert margin.components["cesm"] == 9
    assert margin.warnings == ("missing parameters for product group G: buy and sell count as 1",)
