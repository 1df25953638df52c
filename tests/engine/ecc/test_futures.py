from decimal import Decimal

import pytest

from engine import Batch, Entry
from schemas.codec import to_event
from tests.support.script import EccScript, moment


def gas():
    """745 hours: a move of 0.113 is 84.185 a lot."""
    return EccScript().account().future("G", 745, scan_range=1000, price="14.342")


def variation(script, at=None):
    return script.margin(at).components["variation_margin"]


def settled(script):
    return [(str(s.business_date), s.kind, str(s.amount)) for s in script.replay().settlements]


def test_each_trade_price_is_rounded_by_itself():
    script = gas().trade("G", 10, "14.342").trade("G", -10, "14.568").price("G", "14.455")
    assert variation(script) == Decimal("-1683.80")  # 2 x 10 x 84.19; the two prices alone give 1,683.70


def test_a_close_settles_once_and_carries_at_the_settlement_price():
    script = gas().trade("G", 10, "14.342").at("18:30").settlement("G", "14.455").close()
    assert variation(script) == 0
    assert variation(script.at("2024-02-07T09:00").price("G", "14.355")) == 745
    result = script.close("2024-02-06").replay()
    assert [letter.field for letter in result.rejected] == ["business_date"]
    assert settled(script) == [("2024-02-06", "variation_margin", "-841.90")]
    assert result.engine.positions("A") == {"G": 10}


def test_a_close_waits_for_a_late_settlement_price_and_leaves_later_trades_open():
    script = gas().trade("G", 1, 14).at("18:30").close()
    assert script.margin().warnings == (
        "missing settlement price for G on 2024-02-06: it is not settled yet",
    )
    script.at("2024-02-07T08:00").trade("G", 2, 16).price("G", 17).at("08:30").settlement(
        "G", 15, "2024-02-06"
    )
    assert settled(script) == [("2024-02-06", "variation_margin", "-745.00")]
    assert variation(script) == -(2 + 2) * 745
    assert script.margin().warnings == ()


def test_cancelling_a_settled_trade_returns_every_cent():
    script = gas().trade("G", 10, "14.342", id="t").settlement("G", "14.455").close()
    script.at("2024-02-07T18:30").settlement("G", "14.568").close().at("2024-02-08T09:00").price(
        "G", 20
    ).cancel("t")
    assert [amount for *_, amount in settled(script)] == ["-841.90", "-841.90", "1683.80"]
    assert script.margin().requirement == variation(script) == 0
    assert script.replay().engine.positions("A") == {}


def test_an_opening_position_replaces_the_carried_one_and_keeps_trades():
    script = gas().opening("G", 5, price="14").trade("G", 1, "14.342").opening("G", -2, price="15.342")
    assert script.replay().engine.positions("A") == {"G": -1}
    assert variation(script) == -2 * 745


def test_an_opening_position_without_a_price_waits_for_a_settlement_price():
    script = gas().opening("G", 5)
    assert [each.reason for each in script.replay().parked] == ["waits for a settlement price of 'G'"]
    assert variation(script.settlement("G", "15.342", "2024-02-05")) == 5 * 745


def test_a_price_that_is_older_than_the_last_is_ignored():
    assert variation(gas().trade("G", 1, 14).at("10:00").price("G", 13).at("09:00").price("G", -50)) == 745


@pytest.mark.parametrize(
    ("priorities", "expected"), [((1, 2), 1700 - 600 - 540), ((2, 1), 1700 - 1080 - 150)]
)
def test_spreads_are_taken_by_priority_and_use_up_their_legs(priorities, expected):
    script = EccScript().account()
    for name, lots in (("L", 7), ("S1", -4), ("S2", -6)):
        script.future(name, scan_range=100, price=1).trade(name, lots, 1)
    # S1 first: 2 x 0.75 x 400, then 2 x 0.9 x 300. S2 first: 2 x 0.9 x 600, then 2 x 0.75 x 100.
    script.spread("L", "S1", "0.75", priorities[0]).spread("S2", "L", "0.9", priorities[1])
    assert script.margin().components["initial_margin"] == expected


def test_contracts_of_one_combined_commodity_net_scenario_by_scenario():
    script = EccScript().account().future("X", scan_range=100, price=1, combined_commodity="C")
    script.future("Y", scan_range=30, price=1, combined_commodity="C").trade("X", 1, 1).trade("Y", -4, 1)
    assert script.margin().components["initial_margin"] == 20


def test_a_price_or_parameter_reaches_only_holders():
    script = gas().account("B").future("H", scan_range=1, price=1).trade("G", 1, 14).trade("H", 1, 1, "B")
    machine = script.replay().engine
    script.price("G", 15).parameters("ecc.scan_range", instrument="H", price_scan_range="2")
    for fields, holder in zip(script.events[-2:], "AB", strict=True):
        outputs = machine.apply(Batch(script.now, [Entry(to_event(fields), "test")]))
        assert {output.account for output in outputs} == {holder}


def test_missing_and_stale_inputs_are_named():
    script = EccScript("2024-02-09T12:00").account().future("G").trade("G", 1, 14)
    assert [warning.partition(":")[0] for warning in script.margin().warnings] == [
        "missing price for G",
        "missing scan range for G",
    ]
    script.price("G", 14).parameters("ecc.scan_range", instrument="G", price_scan_range="1")
    assert script.margin("2024-02-12T17:59").warnings == ()  # 12 hours of Friday and 18 of Monday
    stale = script.margin("2024-02-13T00:00")
    assert stale.warnings == ("stale price for G: the last is from 2024-02-09T12:00:00+01:00",)
    assert stale.time == moment("2024-02-12T18:00")
    assert len(script.margin("2024-02-16T12:00").warnings) == 2


@pytest.mark.parametrize(
    ("quantity", "price", "field"),
    [("1.5", 1, "quantity"), (10**7 + 1, 1, "quantity"), (1, 10**7, "price"), (1, "0.0000000001", "price")],
)
def test_what_the_arrays_cannot_hold_is_refused(quantity, price, field):
    result = gas().trade("G", quantity, price).replay()
    assert [letter.field for letter in result.rejected] == [field]
    assert result.engine.positions("A") == {}


def test_the_largest_amounts_are_exact():
    script = EccScript().account(currency="JPY").future("F", 1, scan_range=10**7, price=-(10**9))
    margin = script.trade("F", 10**7, 10**9).fx("EUR", "JPY", "999999.9999999999").margin()
    assert margin.components["variation_margin"] == 2 * 10**22 - 2 * 10**6
    assert margin.components["initial_margin"] == 10**20 - 10**4
