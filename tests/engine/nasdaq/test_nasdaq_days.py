"""Each kind of series from trade to last settlement. Amounts are worked by hand; positive is owed."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.support.script import Script

#: Monday to Sunday of 169 hours: the clocks go back on the 27th. It expires on Friday the 18th.
WEEK = {"risk_group": "NO", "delivery_start": "2024-10-21", "delivery_end": "2024-10-27"}
LOT = {"risk_group": "NO", "delivery_start": "2024-10-23", "delivery_end": "2024-10-23"}
LOT |= {"contract_size": "1000", "expiry": "2024-10-18"}
END = "2024-11-05T12:00"


def market(kind="future", **terms):
    script = Script("2024-10-16T09:00", "nasdaq").account()
    script.instrument("SYS", "index").instrument("AREA", "index")
    script.parameters("nasdaq.volatility_curve", risk_group="NO", points=[[1, "0.3"]])
    return script.instrument("W", kind, **(terms if "risk_group" in terms else WEEK | terms))


def fixes(script, *prices, first=16):
    for day, price in enumerate(prices, first):
        script.at(f"2024-10-{day}T18:00").settlement("W", price)
    return script


def spots(script, price, index="SYS"):
    for offset in range(7):
        script.settlement(index, price, str(date(2024, 10, 21) + timedelta(offset)))
    return script


def cash(script, kind=None, at=END):
    result = script.replay(at)
    assert (result.rejected, result.parked) == ([], [])
    return [each.amount for each in result.settlements if kind in (None, each.kind)]


def settled(script):
    """All the cash, once nothing is left."""
    result = script.replay(END)
    margin = result.engine.margin("A")
    assert (result.engine.positions("A"), margin.warnings) == ({}, ())
    assert not any(margin.components.values())
    return sum(cash(script))


def unpaid(script, at):
    return script.margin(at).components["payment_margin"]


def option(script, option_type="call", strike=30, expiry="2024-10-17", **terms):
    terms |= {"underlying": "W", "option_type": option_type, "strike": str(strike), "expiry": expiry}
    return script.instrument("O", "option", **terms)


def test_future_is_settled_daily_and_then_against_spot():
    script = spots(fixes(market(spot_index="SYS").trade("W", 2, 30), 31, 29, 32), 35)
    assert cash(script, "variation_margin") == [-338, 676, -1014]
    assert cash(script, "spot") == [-144] * 6 + [-150]
    assert settled(script) == 2 * 169 * (30 - 35)


def test_dsf_instalments_add_up_to_the_cent():
    script = spots(fixes(market("dsf", spot_index="SYS").trade("W", 1, "30.001"), 31, 29, 32), 32)
    expected = "-47.98 -47.97 -47.98 -47.97 -47.98 -47.98 -49.97"
    assert cash(script, "instalment") == [Decimal(each) for each in expected.split()]
    assert settled(script) == Decimal("-337.83")  # 1.999 x 169


def test_each_spot_day_is_rounded_on_its_own():
    script = spots(fixes(market(spot_index="SYS").trade("W", 1, 32), 32, 32, 32), "31.999")
    assert cash(script) == [Decimal("0.02")] * 6 + [Decimal("0.03")]


def test_weekend_cash_is_payment_margin_until_monday():
    script = spots(fixes(market("dsf", spot_index="SYS").trade("W", 1, 40), 31, 29, 32), 35)
    moments = ("2024-10-25T23:59", "2024-10-26T00:00", "2024-10-27T23:59", "2024-10-28T00:00")
    assert [unpaid(script, at) for at in moments] == [0, 5 * 24, 5 * 49, 0]


def test_monthly_dsf_pays_on_the_first_settlement_day_of_the_next_month():
    script = spots(fixes(market("monthly_dsf", spot_index="SYS").trade("W", 1, 40), 31, 29, 32), 35)
    assert unpaid(script, "2024-10-22T12:00") == 5 * 48
    assert (unpaid(script, "2024-10-31T23:59"), cash(script, at="2024-10-31T23:59")) == (845, [])
    assert unpaid(script, "2024-11-01T00:00") == 0
    script.at("2024-10-30T09:00").parameters("nasdaq.calendar", non_settlement_days=["2024-11-01"])
    assert (unpaid(script, "2024-11-03T23:59"), unpaid(script, "2024-11-04T00:00")) == (845, 0)
    assert settled(script) == 845


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({"load": "peak"}, [12] * 5),
        ({"load": "gas"}, [24] * 5 + [25, 24]),  # Saturday's gas day holds the clock change
        ({"load": "gas", "units_per_day": "1000", "price_multiplier": "0.01"}, [10] * 7),
    ],
)
def test_units_of_each_delivery_day(terms, days):
    script = spots(fixes(market("dsf", spot_index="SYS", **terms).trade("W", 1, 32), 32, 32, 32), 31)
    assert (cash(script, "spot"), settled(script)) == (days, sum(days))


def test_epad_settles_against_area_less_system_and_names_the_index_it_lacks():
    script = market().instrument(
        "E", "dsf", **WEEK, system_contract="W", spot_index="AREA", system_index="SYS"
    )
    spots(fixes(script.trade("E", -3, "-1.5"), 30, 30, 30).settlement("E", -2), 31, "AREA")
    lacking = "missing price of SYS on 2024-10-21: E is not settled from then"
    assert script.margin("2024-10-28T09:00").warnings == (lacking,)
    assert settled(spots(script.at("2024-10-29T09:00"), 35)) == -3 * 169 * Decimal("2.5")


@pytest.mark.parametrize(("kind", "delivery"), [("future", 144_000), ("dsf", 140_000)])
def test_allowance_is_payment_margin_from_expiry_until_it_is_paid(kind, delivery):
    script = fixes(market(kind, **LOT, physical=True).trade("W", 2, 70), 71, 69, 72)
    moments = ("2024-10-18T18:59", "2024-10-18T19:00", "2024-10-22T18:59", "2024-10-22T19:00")
    assert [unpaid(script, at) for at in moments] == [0, delivery, delivery, 0]
    assert (cash(script, "delivery"), settled(script)) == ([delivery], 140_000)
    script.parameters("nasdaq.calendar", non_settlement_days=["2024-10-22"])
    assert (unpaid(script, "2024-10-22T23:59"), unpaid(script, "2024-10-23T00:00")) == (delivery, 0)


def test_variation_margin_waits_over_a_non_settlement_day():
    script = market().parameters("nasdaq.calendar", non_settlement_days=["2024-10-16"])
    fixes(script.trade("W", 1, 30), 29)
    assert (unpaid(script, "23:59"), cash(script, at="23:59")) == (169, [])
    assert (unpaid(script, "2024-10-17T00:00"), cash(script, at="2024-10-17T00:00")) == (0, [169])


@pytest.mark.parametrize("kind", ["future", "dsf"])
@pytest.mark.parametrize(
    ("option_type", "strike", "gain"), [("call", 30, 5), ("put", 33, -2), ("call", 32, 0), ("put", 30, 0)]
)
def test_european_option_becomes_its_underlying_only_in_the_money(kind, option_type, strike, gain):
    script = option(market(kind, spot_index="SYS"), option_type, strike).trade("O", 2, "1.25")
    assert unpaid(script, "12:00") == Decimal("422.50")
    spots(fixes(script, 31, 32, 34), 35)
    assert cash(script, "premium") == [Decimal("422.50")]
    assert settled(script) == Decimal("422.50") - gain * 338


@pytest.mark.parametrize("arrival", ["2024-10-18T20:00", "2024-10-23T09:00", "2024-10-30T09:00"])
@pytest.mark.parametrize(
    ("terms", "total"),
    [
        (WEEK | {"spot_index": "SYS"}, (1 - 5) * 169),
        (LOT, (1 - 4) * 1000),
        (LOT | {"physical": True}, (1 + 30) * 1000),
    ],
)
def test_a_late_exercise_catches_up_with_the_underlying(arrival, terms, total):
    script = spots(fixes(option(market(**terms)).trade("O", 1, 1), 34, first=18), 35)
    assert "missing fix of W on 2024-10-17: O needs it" in script.margin(arrival).warnings
    assert settled(script.at(arrival).settlement("W", 32, "2024-10-17")) == total


def test_asian_option_pays_the_average_in_cash():
    script = option(market(**LOT), expiry="2024-10-18", averaging_start="2024-10-16").trade("O", 1, 1)
    fixes(script, 31, 29, 34)
    assert (cash(script, "exercise"), settled(script)) == ([Decimal("-1333.33")], Decimal("-333.33"))


@pytest.mark.parametrize("kind", ["future", "dsf"])
def test_a_late_expiration_fix_loses_nothing(kind):
    script = spots(fixes(market(kind, spot_index="SYS").trade("W", 1, 30), 31), 35)
    warning = "missing settlement price for W on 2024-10-18: it is not settled yet"
    assert warning in script.margin("2024-10-24T09:00").warnings
    assert settled(script.at("2024-10-24T10:00").settlement("W", 32, "2024-10-18")) == -5 * 169


@pytest.mark.parametrize(("name", "paid"), [("W", -169), ("O", 30 * 169)])
def test_a_cancel_after_the_close_returns_what_was_settled(name, paid):
    script = option(market(spot_index="SYS")).trade(name, 1, 30, id="t")
    fixes(script, 31).at("2024-10-17T09:00").cancel("t")
    spots(fixes(script, 37, 33, first=17), 35)
    assert (cash(script), settled(script)) == ([paid, -paid], 0)


def test_a_cancel_after_expiry_is_refused():
    script = fixes(market().trade("W", 1, 30, id="t"), 31, 31, 31).at("19:30").cancel("t")
    result = script.replay()
    assert [each.cause for each in result.rejected] == ["W is past its last trading day, 2024-10-18"]
    assert result.engine.positions("A") == {"W": 1}


@pytest.mark.parametrize("kind", ["future", "dsf"])
def test_an_opening_position_replaces_the_trades_of_closed_days(kind):
    script = fixes(market(kind).trade("W", 2, 30), 30).at("2024-10-17T09:00").trade("W", 1, 30)
    assert script.opening("W", 2, price="30").replay().engine.positions("A") == {"W": 3}


def test_an_end_of_day_on_a_closed_day_asks_for_no_fix():
    script = market().parameters("nasdaq.calendar", closed_days=["2024-10-17"])
    fixes(script.trade("W", 1, 30), 31).at("2024-10-17T20:00").close()
    assert script.margin().warnings == ()
