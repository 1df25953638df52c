"""Valid events at the edge of their schemas give the readable form's figures, and never raise."""

from decimal import Decimal, localcontext

import pytest

from tests.support.ecc_streams import option
from tests.support.script import EccScript

LARGEST, SMALLEST = "9" * 15 + "." + "9" * 18, "0." + "0" * 17 + "1"


@pytest.fixture(autouse=True)
def enough_digits_to_add_up_the_figures():
    with localcontext(prec=200):
        yield


@pytest.mark.parametrize("number", [LARGEST, SMALLEST])
def test_imsm_with_extreme_terms(number):
    terms = {"security_add_ons": [[2, number]], "holiday_factors": [["2024-02-05", number]]}
    script = EccScript().account(currency="GBP").fx("EUR", "GBP", "999999.9999999999")
    script.parameters("ecc.imsm", alpha=number, beta=number, minimum=1, history_days=1000, **terms)
    exposures = [["2024-02-05", LARGEST], ["2024-02-02", "1"]]
    assert (
        script.parameters("ecc.exposure_history", account="A", exposures=exposures).margin().requirement > 0
    )


@pytest.mark.parametrize("volatility", ["0", SMALLEST, "20"])
@pytest.mark.parametrize(("size", "price"), [("1", "9999999"), ("1", "1000000000"), ("0.0001", "3")])
def test_options_are_margined_or_warned_of(size, price, volatility):
    script = EccScript().account().future("F", size, price=price)
    script.parameters("ecc.scan_range", instrument="F", price_scan_range=10**7, volatility_scan_range=1)
    option(script, "O", "F", size, "EUR", "call", "2060-01-05", 1).opening("O", -(10**7))
    margin = script.add("volatility", instrument="O", volatility=volatility).margin()
    assert margin.components["initial_margin"] > 0 or margin.warnings


def test_delivery_with_extreme_factors():
    script = EccScript().account().spot("S").price("S", LARGEST)
    script.parameters("ecc.delivery", product="C", haircut=LARGEST)
    terms = {"delivery": "storable", "spot_instrument": "S", "delivery_end": "2024-02-08"}
    script.future("C", 1000, expiry="2024-02-06", **terms).trade("C", -1, 1).settlement("C", 1).close()
    assert script.margin().components["delivery_margin"] > Decimal("1e32")


def test_the_largest_position_cascades_without_overflow():
    script, days = EccScript().account(), [f"2024-03-{n:02}" for n in range(1, 13)]
    for day in days:
        script.future(day, 1, 10**7, 1, delivery_start=day, delivery_end=day, combined_commodity="C")
    period = {"delivery_start": days[0], "delivery_end": days[-1]}
    script.future("P", 12, expiry="2024-02-06", cascade_into=days, **period)
    script.trade("P", 10**7, 1).settlement("P", 1).close()
    assert script.margin().components["initial_margin"] == 12 * 10**14
