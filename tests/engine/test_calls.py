from datetime import timedelta
from decimal import Decimal

import pytest

from tests.support.script import EccScript, moment


def short_one_lot(collateral=1000, **policy):
    """The requirement equals the price."""
    script = (
        EccScript().account().collateral(collateral).future("F", 1, scan_range=0, price=0).trade("F", -1, 0)
    )
    return script.parameters("call_policy", house="ecc", **policy) if policy else script


def steps(script, at=None):
    return [(f"{call.time:%H:%M}", call.status, call.amount) for call in script.replay(at).calls]


def test_issued_increased_overdue_and_met():
    script = (
        short_one_lot().at("09:00").price("F", 1100).at("09:20").price("F", 1050).at("09:30").price("F", 1250)
    )
    script.at("10:30").collateral(1250)
    assert steps(script) == [
        ("09:00", "issued", 100),
        ("09:30", "increased", 250),
        ("10:00", "overdue", 250),
        ("10:30", "met", 250),
    ]
    calls = script.replay().calls
    assert [(call.call_id, call.sequence) for call in calls] == [("A-20240206-1", n) for n in (1, 2, 3, 4)]
    assert script.replay().engine.open_calls() == []


def test_payment_at_the_due_time_is_in_time():
    script = short_one_lot().at("09:00").price("F", 1100).at("10:00").collateral(1100)
    assert [status for _, status, _ in steps(script)] == ["issued", "met"]


def test_a_part_payment_counts_towards_the_call():
    script = (
        short_one_lot().at("09:00").price("F", 1100).at("09:10").collateral(1060).at("09:20").price("F", 1130)
    )
    increase = script.replay().calls[-1]
    assert (increase.status, increase.amount, increase.paid) == ("increased", 130, 60)


def test_taking_collateral_out_is_named_as_the_cause():
    (call,) = short_one_lot().price("F", 900).at("09:00").collateral(600).replay().calls
    assert (call.amount, call.causes) == (300, {"collateral": 400})


@pytest.mark.parametrize(("price", "withdrawn"), [(980, "09:10"), ("980.01", "09:25")])
def test_withdrawal_is_at_once_only_if_the_risk_has_clearly_gone(price, withdrawn):
    script = short_one_lot().at("09:00").price("F", 1100).at("09:10").price("F", price)
    assert steps(script, "12:00") == [("09:00", "issued", 100), (withdrawn, "withdrawn", 100)]


@pytest.mark.parametrize(("low", "calls"), [(999, 1), (500, 2)])
def test_a_flickering_price_causes_no_storm(low, calls):
    script = short_one_lot().at("09:00")
    for tick in range(600):
        script.now += timedelta(seconds=5)
        script.price("F", low if tick % 2 else 1001)
    assert [status for _, status, _ in steps(script, "12:00")] == ["issued", "withdrawn"] * calls


def test_a_steady_fall_raises_the_call_once_a_minute_and_ends_at_the_full_amount():
    script = short_one_lot().at("09:00")
    for second in range(90):
        script.price("F", 1001 + second)
        script.now += timedelta(seconds=1)
    assert steps(script, "09:30") == [
        ("09:00", "issued", 1),
        ("09:01", "increased", 61),
        ("09:02", "increased", 90),
    ]


@pytest.mark.parametrize(
    ("policy", "quiet", "called", "amount"),
    [
        ({}, "1000", "1000.01", "0.01"),
        ({"threshold": "50"}, "1050", "1050.01", "50.01"),
        ({"relative_threshold": "0.1"}, "1100", "1100.01", "100.01"),
        ({"threshold": "200", "relative_threshold": "0.1"}, "1200", "1200.01", "200.01"),
        ({"minimum_transfer": "25"}, "1024.99", "1025", "25"),
        ({"rounding": "500"}, "1000", "1000.01", "500"),
    ],
)
def test_both_sides_of_each_threshold(policy, quiet, called, amount):
    script = short_one_lot(**policy).at("09:00").price("F", quiet).at("09:01").price("F", called)
    assert steps(script) == [("09:01", "issued", Decimal(amount))]


def test_an_accounts_policy_replaces_the_houses():
    script = short_one_lot(threshold="500").parameters("call_policy", account="A", time_to_pay_minutes=15)
    assert script.at("09:00").price("F", 1100).replay().calls[0].due == moment("09:15")


def test_a_shortfall_on_friday_night_is_called_on_monday_morning():
    script = (
        short_one_lot(calling_hours={"start": "08:00", "end": "18:00"})
        .at("2024-02-09T18:00")
        .price("F", 1100)
    )
    (call,) = script.replay("2024-02-12T08:30").calls
    assert (call.time, call.due) == (moment("2024-02-12T08:00"), moment("2024-02-12T09:00"))


@pytest.mark.parametrize(
    ("price", "level"), [("799.99", "ok"), (800, "warning"), (1000, "warning"), (1001, "shortfall")]
)
def test_warning_level(price, level):
    assert short_one_lot(warning_level="0.8").price("F", price).margin().level == level


def test_open_and_closed_calls_can_be_acknowledged():
    script = short_one_lot().at("09:00").price("F", 1100)
    acknowledgement = {"account": "A", "call_id": "A-20240206-1", "by": "desk"}
    script.at("09:05").add("call_acknowledgement", **acknowledgement).at("09:10").collateral(2000)
    script.at("09:15").add("call_acknowledgement", **acknowledgement)
    result = script.add("call_acknowledgement", **{**acknowledgement, "call_id": "other"}).replay()
    assert [(call.status, call.open, call.acknowledged_at) for call in result.calls] == [
        ("issued", True, None),
        ("acknowledged", True, moment("09:05")),
        ("met", False, moment("09:05")),
        ("acknowledged", False, moment("09:15")),
    ]
    assert [letter.field for letter in result.rejected] == ["call_id"]


def test_collateral_in_several_currencies_with_haircuts():
    script = short_one_lot().collateral(1000, "USD")
    assert (script.margin().collateral, len(script.margin().warnings)) == (1000, 2)
    script.fx("EUR", "USD", "1.08").parameters("collateral_haircut", currency="USD", haircut="0.5")
    margin = script.parameters("collateral_haircut", house="ecc", currency="USD", haircut="0.08").margin()
    assert (margin.collateral, margin.warnings) == (Decimal("1851.85"), ())  # 920 / 1.08 = 851.8518
