import math
from decimal import Decimal

import numpy as np
import pytest

from engine import Batch, Engine
from tests.support.script import EccScript, moment, reference_cases


def cases(*topics):
    found = reference_cases("ecc", *topics)
    found.pop("ecc-imsm-standard-deviation", None)
    return pytest.mark.parametrize("case", found.values(), ids=found)


def power(start="2024-02-05T07:00", currency="EUR", **terms):
    return EccScript(start).account(currency=currency).spot("P").parameters("ecc.imsm", **terms)


def history(script, *exposures):
    return script.parameters("ecc.exposure_history", account="A", exposures=[list(e) for e in exposures])


def imsm(script, at=None):
    return script.replay(at).engine.explain("A").parts[1].parts[0]


def exposures(script, at):
    return {each.label[-5:]: each.amount for each in imsm(script, at).working}


def buffer(script, at=None):
    return script.margin(at).components["imsm_buffer"]


def series(newest_first, **terms):
    """The newest is traded on 6 February, after the window of the day before; the rest are history."""
    days = ["2024-02-05", "2024-02-02", "2024-02-01", *(f"2024-01-{n}" for n in (31, 30, 29, 26, 25, 24))]
    script = history(power("2024-02-06T07:00", **terms), *zip(days, newest_first[1:], strict=False))
    return script.at("13:00").trade("P", 1, newest_first[0])


@cases("imsm_exposure")
def test_reference_exposures(case):
    script = EccScript("2024-02-05T07:00").account().parameters("ecc.imsm")
    for group, parameters in case["inputs"]["margin_parameters"].items():
        script.spot(group, **parameters)
    for turn, at in enumerate(("2024-02-05T17:00", "2024-02-06T15:00", "2024-02-07T11:00")):
        for group, payments in case["inputs"]["payments"].items():
            for payment in payments[turn : turn + 1]:
                script.at(at).trade(group, payment, 1)
    at = "2024-02-06T14:00" if case["id"].endswith("t0") else "2024-02-07T14:00"
    assert str(exposures(script, at)["02-06"]) == case["expected"]["exposure"]


@cases("imsm")
def test_reference_imsm(case):
    """The guide's own case gives no series, so it takes the one constructed to have its statistics."""
    inputs = case["inputs"]
    constructed = reference_cases("ecc")["ecc-imsm-constructed-series"]["inputs"]
    terms = {name: inputs[name] for name in ("alpha", "beta", "round_up_to", "minimum")}
    figure = imsm(series({**constructed, **inputs}["exposures_newest_first"], **terms), "14:00")
    statistical, maximum = figure.parts[0].working
    found = dict(zip(("mean", "standard_deviation", "sd_with_add_on"), statistical.working, strict=True))
    found |= {"statistical_component": statistical, "maximum_component": maximum}
    found |= {"rounded_maximum": figure.parts[0], "imsm": figure}
    for name, expected in case["expected"].items():
        if name == "data_points":
            assert f"of {expected} exposures" in statistical.label
        else:
            assert abs(found[name].amount - Decimal(expected)) <= Decimal(case["tolerance"]), name


@cases("imsm_add_on")
def test_reference_add_ons(case):
    expected = case["expected"]
    for count, add_on in (
        expected.get("security_add_on_by_data_points") or {5: expected["security_add_on"]}
    ).items():
        days = [str(day) for day in reversed(business_days_of_2023())][: int(count)]
        script = power("2024-01-02T07:00", security_add_ons=[])
        label = imsm(history(script, *((day, "1") for day in days))).parts[0].working[0].working[2].label
        assert abs(Decimal(label.split()[-1]) - Decimal(add_on)) <= Decimal(case["tolerance"])


def business_days_of_2023():
    holidays = ["2023-04-07", "2023-04-10", "2023-05-01", "2023-12-25", "2023-12-26"]
    days = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")
    return days[np.is_busday(days, holidays=holidays)]


def by_hand(points):
    """Newest first, with an add-on of 1.5 for any number of points."""
    mean, weights = sum(points) / len(points), [0.99**age for age in range(len(points))]
    variance = sum(w * (x - mean) ** 2 for w, x in zip(weights, points, strict=True)) / sum(weights)
    return 50_000 + math.ceil(max(mean + 2.9 * 1.5 * variance**0.5, 1.7 * max(points)) / 10_000) * 10_000


def test_over_easter_cesm_is_deferred_and_imsm_moves_on_business_days_only():
    script = power("2024-03-28T07:00", security_add_ons=[[n, "1.5"] for n in range(1, 9)])
    history(script, ("2024-03-26", "200000"), ("2024-03-27", "300000"))
    purchases = {
        "03-28T10:00": 100, "03-28T15:00": 20, "03-28T17:00": 30, "03-28T20:00": 40, "03-29T12:00": 150,
        "03-31T03:00": 160, "04-01T13:00": 170, "04-02T11:00": 80, "04-02T13:00": 90, "04-02T19:00": 60,
        "04-03T09:00": 10, "04-03T13:00": 5,
    }  # fmt: skip
    for at, thousands in purchases.items():
        script.at(f"2024-{at}").trade("P", thousands, 1000)
    holidays = 30 + 40 + 150 + 160 + 170 + 80  # Thursday 16:00 to Tuesday 12:00
    thursday = [100, 300, 200]
    tuesday = [holidays + 90, 100 + 20 + holidays, 300, 200]
    wednesday = [60 + 10 + 5, holidays + 90 + 60 + 10, *tuesday[1:]]
    for at, unpaid, points in [
        ("03-28T13:50", 100, [300, 200]),
        ("03-28T14:00", 100, thursday),
        ("03-28T17:50", 150, thursday),
        ("03-28T18:00", 0, thursday),
        ("03-29T18:00", 190, thursday),
        ("03-31T18:00", 350, thursday),
        ("04-01T18:00", 520, thursday),
        ("04-02T13:50", 690, thursday),
        ("04-02T14:00", 690, tuesday),
        ("04-02T18:00", 0, tuesday),
        ("04-03T13:50", 75, tuesday),
        ("04-03T14:00", 75, wednesday),
        ("04-03T18:00", 0, wednesday),
    ]:
        margin, expected = script.margin(f"2024-{at}"), by_hand([1000 * each for each in points])
        assert margin.components["cesm"] == 1000 * unpaid, at
        assert margin.components["imsm_buffer"] == max(0, expected - 1000 * unpaid), at
        assert margin.warnings == ()


def test_a_window_includes_its_start_and_not_its_end():
    script = power()
    edges = ["05T15:59:59", "05T16:00", "06T13:59:59", "06T14:00", "07T11:59:59", "07T12:00"]
    for place, at in enumerate(edges):
        script.at(f"2024-02-{at}").trade("P", 1, 10**place)
    assert exposures(script, "2024-02-06T14:00")["02-06"] == 110
    assert exposures(script, "2024-02-07T14:00") == {"02-07": 110_000, "02-06": 11_110, "02-05": 11}


def test_a_cancel_takes_the_trade_out_of_the_history():
    script = power().at("13:00").trade("P", 1, 700).trade("P", 1, 5)
    script.at("2024-02-07T09:00").cancel(script.events[-2]["id"])
    assert exposures(script, "13:00")["02-05"] == 705
    assert exposures(script, "14:00")["02-05"] == 5


def test_exposures_are_in_euro_and_a_missing_rate_warns_until_it_comes():
    script = power(currency="GBP").spot("G", "GBP").at("13:00").trade("G", 1, 80_000)
    assert (
        "missing FX rate GBP/EUR when IMSM was calculated: it is too low" in script.margin("14:00").warnings
    )
    script.at("15:00").fx("EUR", "GBP", "0.8")
    assert script.margin().warnings == ()
    assert buffer(script) == (170_000 + 50_000) * Decimal("0.8") - 80_000


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, 120_000),
        ({"combine": "add"}, 220_000),
        ({"holiday_factors": [["2024-02-05", "1.3"]]}, 180_000),  # 221,000 rounds up to 230,000
        ({"holiday_factors": [["2024-02-06", "1.3"]]}, 120_000),
        ({"round_up_to": "3000"}, 121_000),
        ({"beta": "0", "alpha": "0", "minimum": "0", "exposure_threshold": "100000"}, 0),
    ],
)
def test_settings_on_one_purchase_of_100_000(terms, expected):
    assert buffer(power(**terms).at("13:00").trade("P", 1, 100_000), "14:00") == expected


@pytest.mark.parametrize(("included", "expected"), [(False, 5), (True, 25)])
def test_storables_count_only_on_request(included, expected):
    script = power(include_storables=included).spot("EUA", buy="0.2", storable=True)
    assert exposures(script.at("13:00").trade("P", 1, 5).trade("EUA", 1, 100), "14:00") == {"02-05": expected}


def test_history_counts_at_once_and_stands_against_the_next_morning_s_trades():
    script = history(power("2024-02-06T07:00"), ("2024-02-05", "1000000"))
    assert buffer(script) == 1_750_000
    assert exposures(script.at("09:00").trade("P", 1, 7), "14:00") == {"02-06": 7, "02-05": 1_000_000}


@pytest.mark.parametrize("day", ["2024-02-04", "2024-02-05"])
def test_history_takes_past_business_days_only(day):
    assert [each.field for each in history(power(), (day, "1")).replay().rejected] == ["exposures"]


def test_a_trade_too_old_for_the_history_warns_until_its_day_is_given():
    script = power("2024-02-20T07:00").at("2024-02-05T13:00").trade("P", 1, 9).at("2024-02-20T14:00")
    (warning,) = script.collateral(1).margin().warnings
    assert warning.startswith("missing IMSM exposure of 2024-02-05")
    assert history(script, ("2024-02-05", "9")).margin().warnings == ()


def test_a_restored_engine_calculates_at_the_same_time():
    steady = history(power(history_days=1, maximum_days=1), ("2024-02-02", "100000")).replay().engine
    restored, later = Engine.restore(steady.snapshot()), Batch(moment("2024-02-05T14:30"))
    updates = [each for each in restored.apply(later) if each.type == "margin_update"]
    assert [(each.time, each.requirement) for each in updates] == [(moment("2024-02-05T14:00"), 50_000)]
