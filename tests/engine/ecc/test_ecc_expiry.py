from decimal import Decimal

import pytest

from tests.support.ecc_streams import option
from tests.support.script import EccScript, reference_cases

CASES = reference_cases("ecc")


def settled(script):
    return [(each.kind, each.amount) for each in script.replay().settlements]


def expiring(size, lots, price):
    return EccScript().account().future("F", size, 1, price, expiry="2024-02-06").trade("F", lots, price)


def test_reference_provisional_final_price():
    case = CASES["ecc-vm-correction-provisional"]
    lots, correct, booked, size = case["inputs"].values()
    script = expiring(size, lots, booked).at("19:00").settlement("F", booked).close()
    script.at("2024-02-08T09:00").settlement("F", correct, "2024-02-06").settlement(
        "F", correct, "2024-02-06"
    )
    payment = -Decimal(case["expected"]["payment"])
    assert settled(script) == [("vm_correction", payment)]
    script.settlement("F", booked, "2024-02-06")
    assert settled(script) == [("vm_correction", payment), ("vm_correction", -payment)]
    assert len({each.settlement_id for each in script.replay().settlements}) == 2
    assert script.margin().requirement == 0


def test_reference_negative_final_price():
    case = CASES["ecc-vm-correction-negative-price"]
    lots, correct, _, size = case["inputs"].values()
    script = expiring(size, lots, "5.01").at("19:00").settlement("F", correct).close()
    correction = -Decimal(case["expected"]["payment"])
    assert sorted(settled(script)) == [("variation_margin", 5 * 24 * 10), ("vm_correction", correction)]


def test_what_comes_too_late_for_an_expired_future_is_refused():
    script = expiring(24, 1, 5)
    trade_id = script.events[-1]["id"]
    script.at("19:00").settlement("F", 5).close().trade("F", 1, 5).cancel(trade_id).opening("F", 1)
    script.at("2024-05-07T19:00").close().settlement("F", 6, "2024-02-06")
    fields = [each.field for each in script.replay().rejected]
    assert fields == ["instrument", "trade_id", "instrument", "business_date"]


def test_a_future_past_its_expiry_without_a_close_warns():
    assert "missing end of day for 2024-02-06" in expiring(24, 1, 5).margin("2024-02-07T00:00").warnings[0]


def test_an_option_listed_after_its_expiry_holds_nothing_up():
    script = EccScript().account().future("F", 24, 1, 5, expiry="2024-02-06").close("2024-02-05")
    option(script, "O", "F", 24, "EUR", "call", "2024-01-15").trade("F", 1, 5).settlement("F", 6).close()
    assert settled(script) == [("variation_margin", -24)]


#: Hours, last trading day, and the first and last day of delivery in 2025.
MONTHS = {
    "M1": (744, "2025-01-31", "01-01", "01-31"),
    "M2": (672, "2025-02-28", "02-01", "02-28"),
    "M3": (743, "2025-03-31", "03-01", "03-31"),
    "M4": (720, "2025-04-30", "04-01", "04-30"),
    "M5": (744, "2025-05-30", "05-01", "05-31"),
    "M6": (720, "2025-06-30", "06-01", "06-30"),
    "Q3": (2208, "2025-09-30", "07-01", "09-30"),
    "Q4": (2209, "2025-12-31", "10-01", "12-31"),
}
CURVE = {**MONTHS, "Q2": (2184, "2025-03-27", "04-01", "06-30"), "Y": (8760, "2024-12-27", "01-01", "12-31")}
CASCADES = {"Q2": ["M4", "M5", "M6"], "Y": ["M1", "M2", "M3", "Q2", "Q3", "Q4"]}


def year():
    script = EccScript("2024-12-27T07:00").account().account("B")
    for name, (hours, expiry, start, end) in CURVE.items():
        period = {"delivery_start": f"2025-{start}", "delivery_end": f"2025-{end}"}
        script.future(name, hours, 1, 70, expiry=expiry, cascade_into=CASCADES.get(name, []), **period)
    return script.trade("Y", 3, 70).trade("Y", -3, 70, "B")


@pytest.mark.parametrize("late", [False, True])
def test_a_year_cascades_to_its_end_with_energy_and_cash_conserved(late):
    script, finals = year(), {}
    for step, day in enumerate(sorted(terms[1] for terms in CURVE.values())):
        script.at(f"{day}T19:00")
        if late:
            script.close()
        for place, name in enumerate(name for name in CURVE if CURVE[name][1] >= day):
            finals[name] = Decimal(9137 - 1150 * step + 311 * place) / 100
            script.settlement(name, finals[name])
        if not late:
            script.close()
        result = script.replay()
        held = sum(lots * CURVE[name][0] for name, lots in result.engine.positions("A").items())
        assert held == 3 * sum(hours for hours, expiry, *_ in MONTHS.values() if expiry > day)
    assert min(finals.values()) < 0
    owed = 3 * sum((70 - finals[name]) * MONTHS[name][0] for name in MONTHS)
    for account, sign in (("A", 1), ("B", -1)):
        assert sum(each.amount for each in result.settlements if each.account == account) == sign * owed
        assert not any(script.margin(account=account).components.values())


def test_a_month_waits_for_its_year_and_names_the_price_it_lacks():
    script = year().account("C").trade("M1", 1, 70, "C").at("2025-01-31T19:00").settlement("M1", 71).close()
    assert "missing settlement price for Y on 2024-12-27" in script.margin(account="C").warnings[0]
    result = script.settlement("Y", 70, "2024-12-27").replay()
    paid = {each.account: each.amount for each in result.settlements}
    assert paid == {"A": -3 * 744, "B": 3 * 744, "C": -744}


def test_a_cascade_that_leaves_a_gap_is_refused():
    period = {"delivery_start": "2025-01-01", "delivery_end": "2025-03-31"}
    script = year().future("Q1", 1487, expiry="2024-12-27", cascade_into=["M1", "M3"], **period)
    assert [each.field for each in script.replay().rejected] == ["cascade_into"]


def delivered_power(lots, scan_range):
    script = EccScript("2024-01-30T07:00").account()
    for month, expiry, end, risk in (("02", "01-30", 29, 1), ("03", "02-28", 31, scan_range)):
        period = {"delivery_start": f"2024-{month}-01", "delivery_end": f"2024-{month}-{end}"}
        script.future(
            f"PW-2024-{month}", 720, risk, 40, expiry=f"2024-{expiry}", delivery="physical", **period
        )
    return script.trade("PW-2024-02", lots, 40).at("19:00").settlement("PW-2024-02", 40).close()


@pytest.mark.parametrize("side", [1, -1])
def test_reference_power_delivery_lasts_to_the_close_of_its_last_day(side):
    case = CASES["ecc-delivery-power"]
    lots, scan_range, factor = case["inputs"].values()
    script = delivered_power(side * int(lots), scan_range)
    assert script.margin().warnings == ("missing expiry month factor for PW: it counts as 1",)
    script.parameters("ecc.delivery", product="PW", expiry_month_factor=factor)
    assert str(script.margin().components["initial_margin"]) == case["expected"]["margin"]
    assert str(script.at("2024-02-28T19:00").close().margin().requirement) == case["expected"]["margin"]
    margin = script.at("2024-02-29T19:00").close().margin()
    assert (margin.requirement, margin.warnings, script.replay().engine.positions("A")) == (0, (), {})


def delivered_allowances(lots, units, haircut="0.35"):
    script = EccScript().account().spot("EUA").parameters("ecc.delivery", product="CO", haircut=haircut)
    terms = {"delivery": "storable", "spot_instrument": "EUA", "delivery_end": "2024-02-08"}
    script.future("CO-2024-02", 1000, 1, 75, expiry="2024-02-06", **terms).trade("CO-2024-02", lots, 75)
    script.parameters("ecc.holding", account="A", product="CO", units=units)
    return script.at("19:00").settlement("CO-2024-02", 75).close()


@pytest.mark.parametrize("name", ["ecc-delivery-storable", "ecc-delivery-storable-covered"])
def test_reference_storable_delivery(name):
    inputs, expected = CASES[name]["inputs"], CASES[name]["expected"]["margin"]
    found = []
    for each in inputs.get("accounts", [inputs]):
        script = delivered_allowances(each["net_position"], each.get("units_deposited", 0), inputs["haircut"])
        found.append(
            str(script.price("EUA", inputs["last_spot_price"]).margin().components["delivery_margin"])
        )
    assert found == (expected if "accounts" in inputs else [expected])


def test_storable_delivery_follows_the_spot_price_to_its_end():
    script = delivered_allowances(-1, 0)
    assert script.margin().warnings == (
        "missing price for EUA: the delivery margin of CO-2024-02 is left out",
    )
    assert script.price("EUA", 80).margin().requirement == 108_000
    assert script.at("2024-02-07T19:00").price("EUA", 100).close().margin().requirement == 135_000
    assert script.at("2024-02-08T19:00").close().margin().requirement == 0


def test_a_storable_is_priced_by_a_spot_instrument_in_its_currency():
    terms = {"delivery": "storable", "expiry": "2024-02-06", "delivery_end": "2024-02-08"}
    script = EccScript().spot("UKA", "GBP").future("F")
    script.future("C1", spot_instrument="UKA", **terms).future("C2", spot_instrument="F", **terms)
    assert [each.field for each in script.replay().rejected] == ["spot_instrument"] * 2
