"""Cases worked on paper, and those of ECC's PC-SPAN reports."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from engine.span import SpanError, SpanModel
from schemas.span_model import (
    CALL,
    FLAT,
    PUT,
    Commodity,
    DeliveryCharge,
    IntraLeg,
    IntraSpread,
    SpanParameters,
    Tier,
)
from tests.engine.span.span_files import SpanFile, fine, money
from tests.support.script import reference_cases

MAR, APR, MAY = 20240300, 20240400, 20240500
A, B = 1, -1
CALL_LOSSES = [-20, 40, -80, -30, 30, 70, -150, -110, 60, 90, -240, -210, 80, 100, -200, 35]
MONTHS = (Tier(1, MAR, MAR), Tier(2, APR, APR), Tier(3, MAY, MAY))
REPORTS = reference_cases("ecc", "span_report")


def power(**terms):
    return Commodity("P", "EUR", **terms)


GAS = Commodity("G", "EUR")


def calendar(charge, one, other, priority=1):
    return IntraSpread(priority, money(charge), (IntraLeg(A, fine(1), **one), IntraLeg(B, fine(1), **other)))


def test_an_option_on_a_future_takes_the_period_of_its_underlying():
    span = SpanFile(power(scan_tiers=MONTHS))
    future = span.future("P", APR, 300)
    call = span.option("P", MAR, APR, CALL, CALL_LOSSES, "0.5", price="1.5", factor=100)
    # Scenario 11: 2 x 240 - 300 = 180; scenario 16: 297 - 2 x 35 = 227.
    assert span.margin({future: 1, call: -2}) == (227, -300, 527)


@pytest.mark.parametrize(("tiers", "expected"), [((), 600 - 450), (MONTHS, 600 + 450)])
def test_scan_tiers_do_not_offset(tiers, expected):
    span = SpanFile(power(scan_tiers=tiers))
    assert span.risk({span.future("P", MAR, 300): 2, span.future("P", APR, 150): -3}) == expected


def test_tier_legs_spread_within_a_tier_and_then_between_tiers():
    spreads = (calendar(25, {"tier": 1}, {"tier": 2}, 2), calendar(10, {"tier": 1}, {"tier": 1}))
    span = SpanFile(power(intra_tiers=(Tier(1, MAR, APR), Tier(2, MAY, MAY)), intra_spreads=spreads))
    march, april, may = (span.future("P", month, 300) for month in (MAR, APR, MAY))
    for sign in (1, -1):
        assert span.risk({march: 5 * sign, april: -2 * sign, may: -4 * sign}) == 300 + 2 * 10 + 3 * 25


def test_delivery_charges_part_spread_deltas_from_outright_ones():
    spreads = (calendar(10, {"period": MAR}, {"period": APR}),)
    span = SpanFile(
        power(intra_spreads=spreads, delivery_charges=(DeliveryCharge(MAR, money(7), money(11)),))
    )
    portfolio = {span.future("P", MAR, 300): 5, span.future("P", APR, 300): -2}
    assert span.risk(portfolio) == 900 + 2 * 10 + 2 * 7 + 3 * 11


@pytest.mark.parametrize(("method", "expected"), [("gross", 7 * 40), ("max", 4 * 40)])
def test_short_option_minimum_counts_net_shorts(method, expected):
    span = SpanFile(power(som_tiers=(Tier(0, rate=money(40)),), som_method=method))
    call, put = (span.option("P", MAR, MAR, right, [-1] * 16, 0) for right in (CALL, PUT))
    assert span.risk({call: -3, put: -4}) == expected
    positions = np.array([(0, call, -13), (0, put, -4), (0, call, 10)]).T
    assert SpanModel(span.parameters()).margin(*positions, "EUR").span_risk.tolist() == [100 * expected]


def test_currencies_convert_at_the_files_rate_or_its_inverse():
    span = SpanFile(power(), Commodity("G", "GBP"), rates=(("GBP", "EUR", Decimal("1.25")),))
    portfolio = {span.future("P", MAR, 300): 1, span.future("G", MAR, 100): 1}
    assert (span.risk(portfolio), span.risk(portfolio, "GBP")) == (425, 340)
    with pytest.raises(SpanError, match="no rate from EUR to USD"):
        span.risk(portfolio, "USD")


@pytest.mark.parametrize(("capped", "expected"), [(False, (400, 150, 250)), (True, (400, 100, 300))])
def test_long_option_value_offsets_other_commodities_unless_capped(capped, expected):
    span = SpanFile(power(cap_option_value=capped), GAS)
    call = span.option("P", MAR, MAR, CALL, CALL_LOSSES, "0.5", price=150)
    assert span.margin({call: 1, span.future("G", MAR, 300): 1}) == expected


def test_eccs_power_and_gas_example():
    span = SpanFile(power(), GAS)
    debm, g3bm = span.future("P", MAR, "6919.20"), span.future("G", MAR, "2328.72")
    span.spread("0.66", ("P", 0, A, Fraction("2328.72") / Fraction("6919.20")), ("G", 0, B, 1))
    # Each leg's credit of 7,684.776 is rounded by itself.
    assert span.risk({debm: 5, g3bm: -5}) == 34596 + Decimal("11643.60") - 2 * Decimal("7684.78")
    assert span.risk({debm: 5, g3bm: 5}) == Decimal("46239.60")


@pytest.mark.parametrize(
    ("method", "scan_range", "per_delta"),
    [("normal", 120, 160), ("scan_range", 200, 200), ("capped", 120, 120), ("capped", 200, 160)],
)
def test_weighted_price_risk(method, scan_range, per_delta):
    """A long call: scan 100, time (-20 + 40) / 2, volatility (100 - 80) / 2, so 80 for half a delta."""
    span = SpanFile(
        power(price_risk_method=method, inter_tiers=(Tier(1, price_scan=money(scan_range)),)), GAS
    )
    call, gas = span.option("P", MAR, MAR, CALL, CALL_LOSSES, "0.5"), span.future("G", MAR, 60)
    span.spread("0.5", ("P", 1, A, 1), ("G", 0, B, 2))
    assert span.risk({call: 10, gas: -6}) == 1000 + 360 - (3 * per_delta + 6 * 60) / 2


def test_priority_decides_which_spread_has_the_deltas():
    span = SpanFile(power(), GAS, Commodity("C", "EUR"))
    held = {span.future("P", MAR, 300): 3, span.future("G", MAR, 60): -2, span.future("C", MAR, 90): -2}
    span.spread("0.8", ("P", 0, A, 1), ("G", 0, B, 1), priority=2)
    span.spread("0.5", ("C", 0, A, 1), ("P", 0, B, 1), priority=1)
    assert span.risk(held) == 900 + 120 + 180 - 390 - 288


def test_pc_span_total():
    case, span = REPORTS["ecc-pcspan-total"], SpanFile(power())
    risk, value = case["inputs"]["span_risk"], case["inputs"]["available_net_option"]
    call = span.option("P", MAR, MAR, CALL, [risk] * 16, 0, price=value)
    assert span.margin({call: 1})[2] == Decimal(case["expected"]["total_requirement"])


@pytest.mark.parametrize("number", range(3))
def test_pc_span_price_risk(number):
    """With a credit of 100% on the whole delta, what is credited is the price risk."""
    case, span = REPORTS["ecc-pcspan-price-risk"], SpanFile(power(), GAS)
    tier = case["inputs"]["tiers"][number]
    scan, time, volatility = (Decimal(tier[f"{kind}_risk"]) for kind in ("scan", "time", "volatility"))
    call = span.option("P", MAR, MAR, CALL, [time, time, *[0] * 10, scan, scan - 2 * volatility, 0, 0], 1)
    span.spread(1, ("P", 0, A, 1), ("G", 0, B, 1))
    assert scan - span.risk({call: 1, span.future("G", MAR, 0): -1}) == Decimal(
        case["expected"]["price_risk"][number]
    )


def test_pc_span_futures_tier_and_credit():
    tier, credit = REPORTS["ecc-pcspan-futures-tier"], REPORTS["ecc-pcspan-futures-credit"]
    span, given = SpanFile(power(), GAS), tier["inputs"]
    lots, risk = int(given["lots"]), Decimal(given["price_risk"])
    future = span.future("P", MAR, risk / lots, Decimal(given["hours"]) / Decimal(given["mwh_per_delta"]))
    span.spread(credit["inputs"]["credit_rate"], ("P", 0, A, 1), ("G", 0, B, 1))
    portfolio = {future: lots, span.future("G", MAR, 0): -100}
    assert risk - span.risk(portfolio) == Decimal(credit["expected"]["credit"])
    explained = SpanModel(span.parameters()).explain(portfolio, "EUR").parts[0].parts[0].parts[1]
    assert f"{Decimal(tier['expected']['delta']).normalize()} deltas" in explained.label
    per_delta = explained.working[0].amount / Decimal(tier["expected"]["delta"])
    assert per_delta == Decimal(tier["expected"]["weighted_price_risk"])


def test_amounts_beyond_int64_are_exact_or_refused():
    span = SpanFile(power())
    future = span.future("P", MAR, 3000)
    assert span.risk({future: 10**11}) == 3 * 10**14
    with pytest.raises(SpanError, match="is beyond"):
        span.risk({future: 2**63 - 1})


def test_finding_contracts():
    span = SpanFile(power())
    month, first, _ = (span.future("P", period, 1) for period in (MAR, APR + 1, APR + 2))
    put = span.option("P", MAR + 26, APR, PUT, CALL_LOSSES, 0, strike="12.5")
    model = SpanModel(span.parameters())
    assert [model.find("P", "FUT", text) for text in ("202403", "20240301", "2024-04-01")] == [
        month,
        month,
        first,
    ]
    assert model.find("OP", "OPT", "202403", "P", Decimal("12.50"), "X", "202404") == put
    assert model.parameters.contract_name(put) == "OP-2024-03-26-P-12.5"
    assert model.named("OP-2024-03-26-P-12.5") == put
    for period, problem in (("202404", "fits 2"), ("20240403", "no contract"), ("March", "not a month")):
        with pytest.raises(SpanError, match=problem):
            model.find("P", "FUT", period)


@pytest.mark.parametrize(
    ("tier", "method", "problem"), [(0, FLAT, "chargeMeth F"), (7, 0, "tier 7 of P, which is not defined")]
)
def test_spreads_that_cannot_be_margined_are_refused(tier, method, problem):
    span = SpanFile(power(), GAS)
    span.spread("0.5", ("P", tier, A, 1), ("G", 0, B, 1), method=method)
    with pytest.raises(SpanError, match=problem):
        SpanModel(span.parameters())


def test_stored_parameters_come_back_whole_or_not_at_all():
    span = SpanFile(power(scan_tiers=MONTHS))
    span.future("P", MAR, 300)
    content = span.parameters().to_bytes()
    assert SpanParameters.from_bytes(content) == span.parameters()
    for damaged in (b"", content[:-1], content[:99] + bytes([content[99] ^ 1]) + content[100:]):
        with pytest.raises(ValueError, match="SPAN parameters"):
            SpanParameters.from_bytes(damaged)
