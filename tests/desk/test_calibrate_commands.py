"""CC&G's `margin calibrate` commands and `margin backtest`."""

import json
import random
import statistics
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest
from lxml import html

from tests.desk.commands import DAY, ROOT, margin_in_process, write_lines
from tests.desk.places import Place

CASCADE = ROOT / "examples" / "mmel-cascade.jsonl"
EVENING = "2007-12-20T19:00:00+01:00"
PUBLIC = ROOT.parent / "shared" / "public" / "prices"
MATURITIES = ["--maturity", "30:0.02:0.001", "--maturity", "210:0.025:0.0015"]
LOT = ["--price", "15", "--interval", "0.12", "--multiplier", "500"]


def rows_of(prices):
    return [f"{date(2007, 1, 1) + timedelta(count)},{price}" for count, price in enumerate(prices)]


def price_file(path, prices):
    return write_lines(path, ["date,price", *rows_of(prices)])


def document(*arguments):
    done = margin_in_process(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments):
    done = margin_in_process(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr
    return done.stderr


def written(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def jump(tmp_path):
    """One rise of 20% in a short history: an interval of 25% with the buffer."""
    return price_file(tmp_path / "jump.csv", [100] * 140 + [120] * 10)


def test_the_interval_and_its_working(jump):
    found = document(
        "calibrate", "interval", jump, "--window", 100, "--coverage", "99.8", "--holding-days", 1
    )
    (window,) = found["holding_periods"][0]["windows"]
    assert (found["margin_interval"], found["price_move"]) == ("0.2500", "30.0000")
    assert (window["normal"], window["largest_in"]) == ("0.0625", "0.2000")  # 3.090 x 2%
    assert "Margin interval: 25.00%" in margin_in_process("calibrate", "interval", jump).stdout


@pytest.mark.parametrize(("last", "share"), [(-10, "2.5"), (0, None)])
def test_absolute_changes_become_a_share_of_the_last_price(tmp_path, last, share):
    file = price_file(tmp_path / "power.csv", [last + 20] * 140 + [last])
    found = document("calibrate", "interval", file, "--changes", "absolute")
    assert found["price_move"] == "25.00"
    assert found["margin_interval"] == (share and f"{Decimal(share):.4f}")
    assert "use absolute changes" in refusal("calibrate", "interval", file)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--window 500", "too little history"),
        ("--coverage 0.99", "--coverage 0.99: must be a percentage"),
        ("--coverage 100", "--coverage 100: must be"),
        ("--holding-days 0,1", "--holding-days 0,1: must be"),
        ("--holding-days 200", "too little history"),
        ("--release-buffer nan", "--release-buffer nan: must be"),
        ("--step 0", "--step 0: must be"),
        ("--class M01FB", "give both --events"),
        ("--events out", "give both --events"),
        ("--events out --class M01FB --class M99", "the engine would refuse"),
        ("--events out --scan-range X", "--multiplier"),
        ("--events jump.csv --class M01FB", "exists already"),
        ("--events out --class M01FB --current jump.csv", "jump.csv:1: "),
    ],
)
def test_refusals_write_nothing(jump, monkeypatch, options, cause):
    monkeypatch.chdir(jump.parent)
    assert cause in refusal("calibrate", "interval", jump, *options.split())
    assert list(jump.parent.iterdir()) == [jump]


def test_events_keep_what_was_not_calibrated(jump, tmp_path):
    subjects = ["--class", "Q02FB", "--delivery-month", 12, "--risk-parameter", "GAS"]
    document("calibrate", "interval", jump, *subjects, "--current", CASCADE, "--events", tmp_path / "a")
    margin_class, delivery, risk = written(tmp_path / "a")
    assert (margin_class["margin_interval"], margin_class["product_group"]) == ("0.2500", "QYFB")
    assert (delivery["month"], delivery["margin_interval"], risk["risk_parameter"]) == (
        12,
        "0.2500",
        "0.2500",
    )
    alone = margin_in_process("calibrate", "interval", jump, "--class", "Q02FB", "--events", tmp_path / "b")
    assert "the event resets product_group" in alone.stderr


def test_a_scan_range_is_taken_by_the_engine(jump, tmp_path):
    subject = ["--scan-range", "DEBM-2024-09", "--multiplier", 720, "--time", "2024-02-07T23:00:00+01:00"]
    document("calibrate", "interval", jump, *subject, "--events", tmp_path / "range.jsonl")
    assert written(tmp_path / "range.jsonl")[0]["price_scan_range"] == "21600.00"
    assert document("replay", DAY, tmp_path / "range.jsonl")["rejected"] == []


def test_a_calibrated_interval_changes_the_margins_of_a_running_engine(jump, tmp_path):
    events, place = tmp_path / "calibrated.jsonl", Place(tmp_path / "data")
    subject = ["--class", "M01FB", "--current", CASCADE, "--time", EVENING]
    document("calibrate", "interval", jump, *subject, "--events", events)
    with place.running(CASCADE.read_bytes().splitlines()) as client:
        (before,) = client.margins()
        assert place.margin("send", events, "--wait").returncode == 0
        (after,) = client.margins()
    # January's 744 hours at 80.00 go from 15% to 25%.
    assert after.requirement - before.requirement == Decimal("5952.00")


def test_offset_and_straddle_follow_the_deviation_of_the_difference(tmp_path):
    chance = random.Random(1)
    near = [round(chance.uniform(90, 110), 2) for _ in range(61)]
    far = [round(price + chance.uniform(-3, 3), 2) for price in near]
    first, second = ([after / before - 1 for before, after in pairwise(each)] for each in (near, far))
    apart = statistics.stdev(first) + statistics.stdev(second)
    index = 1 - statistics.stdev(one - other for one, other in zip(first, second, strict=True)) / apart
    files = [price_file(tmp_path / "near.csv", near), price_file(tmp_path / "far.csv", [*far, 500])]
    rows = [f"{row},{name}" for name, each in (("near", near), ("far", far)) for row in rows_of(each)]
    both = write_lines(tmp_path / "both.csv", ["date,price,contract", *rows])
    method = ["--window", 60, "--holding-days", 1]

    found = document(
        "calibrate", "offset", *files, *method, "--product-group", "G", "--events", tmp_path / "g"
    )
    assert 0 <= index - float(found["offset_factor"]) < 1e-6
    assert written(tmp_path / "g")[0]["offset_factor"] == found["offset_factor"]
    assert "1 day(s) that another" in margin_in_process("calibrate", "offset", *files, *method).stderr
    assert "do not belong" in refusal("calibrate", "offset", *files, *method, "--threshold", "0.99")
    assert "two or more" in refusal("calibrate", "offset", files[0])

    command = ["calibrate", "straddle-correlation", both, "--by", "Contract", *method, *LOT[2:]]
    margin = document(*command)["straddle_margin"]
    assert float(margin) == pytest.approx((1 - index) * near[-1] * 60, abs=0.012)
    assert margin_in_process(*command).stdout.endswith(f"= {margin}\n")


def test_straddle_and_minimum_build_on_the_class_in_force(jump, tmp_path):
    straddle = [
        "calibrate",
        "straddle-rate",
        *LOT,
        *MATURITIES,
        "--class",
        "Q02FB",
        "--events",
        tmp_path / "s",
    ]
    assert "product_group must be known" in refusal(*straddle)
    assert "Straddle margin: 69.43" in margin_in_process(*straddle, "--current", CASCADE).stdout
    minimum = ["calibrate", "minimum", jump, "--multiplier", 720, "--class", "Q02FB"]
    document(*minimum, "--current", tmp_path / "s", "--events", tmp_path / "m")
    (event,) = written(tmp_path / "m")
    kept = {"margin_interval": "0.08", "product_group": "QYFB", "straddle_margin": "69.43"}
    assert (kept | {"minimum_margin": "864.00"}).items() <= event.items()  # 4% x 120 x 25% x 720
    assert "two or more" in refusal("calibrate", "straddle-rate", *LOT, *MATURITIES[:2])
    assert "must be up to" in refusal("calibrate", "straddle-rate", *LOT, "--maturity", "30:2:0.1")


def test_the_backtest_page_stands_alone_and_escapes_names(tmp_path):
    name = "<img src=x onerror=alert(1)>.csv"
    file = price_file(tmp_path / name, [100, 101] * 70 + [150] * 5)
    found = document("backtest", file, "--holding-days", 1, "--html", tmp_path / "page.html")
    assert [(breach["end"], breach["move"]) for breach in found["breaches"]] == [("2007-05-21", "49")]
    assert (found["observations"], found["coverage"]) == (17, pytest.approx(16 / 17))
    page = html.parse(tmp_path / "page.html")
    assert name in page.findtext(".//h1")
    assert not page.xpath("//script | //img | //@src | //@href")
    assert (len(page.xpath("//svg")), len(page.xpath("//circle"))) == (3, 1)
    assert "1: 1 up, 0 down" in margin_in_process("backtest", file, "--holding-days", 1).stdout
    assert "choose a day from 2007-05-09" in refusal("backtest", file, "--start", "2007-02-01")
    assert "too little history" in refusal("backtest", file, "--window", 143)


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public price files are not beside the checkout")
def test_the_negative_oil_price_is_a_breach():
    span = ["--start", "2020-04-01", "--until", "2020-04-30", "--holding-days", 1]
    found = document("backtest", PUBLIC / "wti_spot_daily.csv", "--changes", "absolute", *span)
    assert ("2020-04-20", "-55.29") in [(breach["end"], breach["move"]) for breach in found["breaches"]]
