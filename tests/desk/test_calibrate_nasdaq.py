"""On a simulated market, whose parameters follow from the normal distribution."""

import json
from datetime import date, timedelta
from decimal import Decimal
from statistics import NormalDist

import numpy as np
import pytest

from engine.calibration.nasdaq_correlation import BucketPair, steps_for
from engine.calibration.nasdaq_sample import Terms, buckets_of, sample_of
from engine.replay import replay
from schemas.codec import MAX_EVENT_BYTES, decode_event
from schemas.files.contract_prices import ContractPrices
from schemas.files.prices import PriceSeries
from tests.desk.commands import ROOT, event, margin_in_process, write_lines

TIME = "2014-03-03T11:00:00+01:00"
#: In daily standard deviations: the size that a two-day change stays within at 99.2%.
RANGE = NormalDist().inv_cdf(0.996) * 2**0.5
NEAR, FAR, BETWEEN_BUCKETS, BETWEEN_GROUPS = 0.02, 0.01, 0.8, 0.9
TIERS = ("--tier", "NORDIC=2014-04", "--tier", "GERMAN=2014-Q3")
FIVE_YEARS = ("--look-back-years", 5, "--grid", "1,100")


def correlated(random, values, correlation):
    return correlation * values + (1 - correlation**2) ** 0.5 * random.standard_normal(values.shape)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Contracts of one day, 30 days apart. Each starts afresh at its group's level, so rolls are jumps."""
    random = np.random.default_rng(3)
    days = np.busday_offset("2014-02-28", np.arange(-1320, 1)).tolist()
    near = random.standard_normal(len(days))
    nordic = np.array([near, correlated(random, near, BETWEEN_BUCKETS)])
    lines = ["date,risk_group,delivery,price"]
    for group, level, shocks in (
        ("NORDIC", 40, nordic),
        ("GERMAN", 80, correlated(random, nordic, BETWEEN_GROUPS)),
    ):
        for delivery in (days[0] + timedelta(days=30 * number) for number in range(1, 70)):
            price = level
            for index, day in enumerate(days):
                if 0 < (left := (delivery - day).days) <= 200:
                    lines.append(f"{day},{group},{delivery},{price:.4f}")
                    price *= 1 + (NEAR * shocks[0, index] if left < 100 else FAR * shocks[1, index])
    return write_lines(tmp_path_factory.mktemp("market") / "prices.csv", lines)


def calibrated(*arguments):
    done = margin_in_process("calibrate", *arguments, "--json", "--time", TIME)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def initial_margin(example, *events):
    lines = (ROOT / "examples" / example).read_bytes().splitlines()
    result = replay(("test", line) for line in [*lines, *(path.read_bytes() for path in events)])
    assert not result.rejected
    return result.accounts[0].components["initial_margin"]


def test_the_curve_recovers_each_buckets_volatility(market):
    points = calibrated("nasdaq-curve", market, "--risk-group", "NORDIC", *FIVE_YEARS)["points"]
    assert [float(point["interval"]) for point in points] == pytest.approx(
        [NEAR * RANGE, FAR * RANGE], rel=0.1
    )


@pytest.mark.parametrize(("changes", "base"), [("relative", Decimal("40.12")), ("absolute", 1)])
def test_the_engine_margins_on_the_curve(market, tmp_path, changes, base):
    """The example is short 7,200 MWh of NORDIC at 40.12; its other group is given no risk."""
    events = tmp_path / "curve.jsonl"
    options = ("--risk-group", "NORDIC", "--grid", 1, "--changes", changes, "--events", events)
    (point,) = calibrated("nasdaq-curve", market, *options)["points"]
    riskless = json.loads(events.read_text()) | {"id": "none", "risk_group": "GERMAN", "points": [[1, 0]]}
    other = write_lines(tmp_path / "other.jsonl", [json.dumps(riskless | {"minimum_ranges": []})])
    naked = 7200 * round(Decimal(point["interval"]) * base, 2)
    assert initial_margin("nasdaq-inter-commodity.jsonl", events, other) == naked * (1 - Decimal("0.57"))


def test_the_correlation_is_recovered_and_changes_the_time_spread(market, tmp_path):
    """At three steps the short leg gains nothing as the two long lots of 1,000 fall by 2.40."""
    events = tmp_path / "correlation.jsonl"
    renamed = write_lines(tmp_path / "p.csv", [market.read_text().replace("NORDIC", "ELCERT")])
    found = calibrated(
        "nasdaq-correlation", renamed, "--risk-group", "ELCERT", *FIVE_YEARS, "--events", events
    )
    assert float(found["matrix"][0][1]) == pytest.approx(BETWEEN_BUCKETS, abs=0.04)
    assert initial_margin("nasdaq-time-spread.jsonl") < 4800
    assert initial_margin("nasdaq-time-spread.jsonl", events) == 4800


def test_steps_are_raised_where_a_pair_needs_more_and_never_lowered():
    pairs = [
        BucketPair(("a", "b"), 250, 0, Decimal(value), steps) for value, steps in [("0.9", 4), ("0.3", 1)]
    ]
    assert [steps for _, steps in steps_for(pairs)] == [1, 4, 4, 4, 5, 6]


def test_the_spread_is_recovered_and_the_engine_credits_it(market, tmp_path):
    """Two legs of equal risk and correlation r move apart by sqrt((1 - r) / 2) of their summed ranges."""
    events = tmp_path / "spread.jsonl"
    same = calibrated("nasdaq-spread", market, "--tier", "NORDIC=2014-Q3", *TIERS[2:], "--grid", "1,100")
    assert float(same["credit"]) == pytest.approx(1 - ((1 - BETWEEN_GROUPS) / 2) ** 0.5, abs=0.06)
    assert [float(leg["delta_ratio"]) for leg in same["legs"]] == pytest.approx([2, 1], rel=0.25)
    found = calibrated("nasdaq-spread", market, *TIERS, "--events", events)
    ratios = [float(leg["delta_ratio"]) for leg in found["legs"]]
    matched = min(7200 / ratios[0], 22080 / ratios[1])
    credit = float(found["credit"]) * matched * (ratios[0] * 10.03 + ratios[1] * 6.78)
    margin = initial_margin("nasdaq-inter-commodity.jsonl", events)
    assert float(margin) == pytest.approx(7200 * 10.03 + 22080 * 6.78 - credit, abs=0.02)


def test_legs_that_move_together_earn_next_to_nothing_on_equal_positions(market):
    assert Decimal(calibrated("nasdaq-spread", market, *TIERS, "--direction", "A/A")["credit"]) < Decimal(
        "0.2"
    )


def test_a_change_counts_in_every_bucket_that_its_delivery_overlaps():
    """The guide's week 47 of 2013 lies 19 to 25 days ahead, in the buckets from day 15 and day 22."""
    days = date(2012, 10, 1), date(2013, 10, 30), date(2013, 10, 31), date(2013, 11, 1)
    series = PriceSeries("week", days, tuple(map(Decimal, (1, 50, 70, 55))))
    prices = ContractPrices("prices", {(date(2013, 11, 18), date(2013, 11, 24)): series})
    terms = Terms(grid=(1, 15, 22, 26), shift=Decimal(50))
    buckets = buckets_of(sample_of(prices, terms), terms)
    assert [[move.change for move in bucket.moves] for bucket in buckets] == [[], [0.05], [0.05], []]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (("nasdaq-curve", "--risk-group", "NORDIC"), "Threshold"),
        (("nasdaq-curve", "--risk-group", "NORDIC", "--shift", 10), "Set price_shift"),
        (("nasdaq-correlation", "--risk-group", "NORDIC"), "Steps needed"),
        (("nasdaq-spread", *TIERS), "Credit: "),
    ],
)
def test_the_working_is_shown(market, arguments, shown):
    done = margin_in_process("calibrate", *arguments, market)
    assert done.returncode == 0, done.stderr
    assert shown in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("nasdaq-curve", "--risk-group", "NORDIC", "--since", "2013-06-01"), "too little history"),
        (("nasdaq-curve", "--risk-group", "NORDIC", "--grid", "1,8"), "1-7 days to delivery: too little"),
        (("nasdaq-curve", "--risk-group", "NORDIC", "--grid", "8,1"), "rising order"),
        (("nasdaq-curve", "--risk-group", "DUTCH"), "GERMAN, NORDIC"),
        (("nasdaq-correlation", "--risk-group", "NORDIC", "--grid", "1,400"), "0 days in common"),
        (("nasdaq-spread", *TIERS[:2]), "--tier twice"),
        (("nasdaq-spread", *TIERS[:3], "GERMAN=2020"), "no contract lay"),
        (("nasdaq-spread", *TIERS[:3], "GERMAN=2013"), "delivery is over"),
    ],
)
def test_what_cannot_be_calibrated_gives_no_event(market, tmp_path, arguments, message):
    done = margin_in_process("calibrate", *arguments, market, "--events", tmp_path / "events")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not (tmp_path / "events").exists()


def test_a_negative_price_is_never_dropped(market, tmp_path):
    path = write_lines(
        tmp_path / "p.csv", [market.read_text(), "2014-02-26,NORDIC,2015,5", "2014-02-28,NORDIC,2015,-3"]
    )
    done = margin_in_process("calibrate", "nasdaq-curve", path, "--risk-group", "NORDIC")
    assert done.returncode == 2
    assert "-3 on 2014-02-28" in done.stderr


def test_a_history_is_written_as_an_event_that_the_engine_takes(tmp_path):
    path = write_lines(tmp_path / "p.csv", ["date,price", "2024-01-03,-2", "2024-01-02,1.5"])
    command = ("calibrate", "history", path, "--factor", "TTF", "--instrument", "A", "--instrument", "B")
    assert "--changes absolute" in margin_in_process(*command).stderr
    margin_in_process(*command, "--shift", 10, "--events", tmp_path / "events")
    raw = (tmp_path / "events").read_bytes()
    assert not replay([("test", raw)]).rejected
    written = json.loads(raw)
    assert written["closes"] == [["2024-01-02", "1.5"], ["2024-01-03", "-2"]]
    assert (written["instruments"], written["shift"]) == (["A", "B"], "10")


def test_a_long_history_keeps_its_most_recent_days_and_says_so(tmp_path):
    days = [date(1999, 12, 30) + timedelta(days=number) for number in range(12_000)]
    path = write_lines(tmp_path / "p.csv", ["date,price", *(f"{day},1234.5678" for day in days)])
    found = calibrated("history", path, "--factor", "Ä", "--events", tmp_path / "events")
    raw = (tmp_path / "events").read_bytes()
    assert MAX_EVENT_BYTES - 512 < len(raw) <= MAX_EVENT_BYTES
    assert decode_event(raw).closes[-1][0] == days[-1]
    assert "first 2 prices" in found["notes"][0]
    assert f"most recent {len(found['closes']):,} of 11,998" in found["notes"][1]


def test_a_shift_reaches_the_risk_group_and_keeps_its_other_terms(market, tmp_path):
    terms = event(
        "parameters", "terms", TIME, name="nasdaq.risk_group", risk_group="NORDIC", volatility_up="0.2"
    )
    current, events = write_lines(tmp_path / "current", [terms]), tmp_path / "events"
    options = ("--risk-group", "NORDIC", "--shift", 10, "--current", current, "--events", events)
    calibrated("nasdaq-curve", market, *options)
    _, group = map(decode_event, events.read_bytes().splitlines())
    assert (group.price_shift, group.volatility_up) == (10, Decimal("0.2"))
