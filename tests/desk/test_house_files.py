"""A house's parameter and position files through `margin span`, `replay` and `send`."""

import csv
import json
import random
import shutil
import uuid
from decimal import ROUND_HALF_UP, Decimal

import pytest

from consumers.client import Client
from consumers.settings import load_settings
from desk.inputs import Inputs, event_streams
from tests.desk.commands import DAY, ROOT, event, write_lines
from tests.desk.commands import margin_in_process as margin
from tests.desk.test_run_and_send import service

PUBLIC = ROOT.parent / "shared" / "public" / "span"
SPAN_FILE = PUBLIC / "nsccl.20261109.i1.trim.spn"
RANGES, SPREADS, POSITIONS = (
    ROOT / "examples" / f"ecc-{name}.csv" for name in ("scan-ranges", "spreads", "positions")
)
RANGES_HEADER, SPREADS_HEADER = (path.read_text().splitlines()[0] for path in (RANGES, SPREADS))
POWER, POWER_POSITIONS = ROOT / "examples" / "power.spn", ROOT / "examples" / "power-positions.csv"
TIME = "2026-12-01T08:00:00+01:00"
# ECC, A Guide to Margining (September 2026), p. 14: +5 DEBM and -5 G3BM with a credit of 0.66.
GUIDE_MARGIN = "30870.05"


def span(parameters, positions, *options):
    repeated = [word for path in parameters for word in ("--parameters", path)]
    return margin("span", *repeated, "--positions", positions, *options)


def by_account(done, field="requirement"):
    return {account["account"]: account[field] for account in json.loads(done.stdout)["accounts"]}


def to_cents(amount):
    return str(Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP))


@pytest.fixture
def guide_files(tmp_path):
    ranges = [RANGES_HEADER, "DEBM;2027;1;EUR;6.919,20;0,2", "G3BM;2027;1;EUR;2.328,72;0,2"]
    held = [
        "acctID,pfCode,pfType,pe,net,cvf,price",
        "A,DEBM,FUT,202701,5,744,90",
        "A,G3BM,FUT,202701,-5,744,30",
    ]
    return [
        write_lines(tmp_path / "ranges.csv", ranges),
        write_lines(tmp_path / "spreads.csv", [SPREADS_HEADER, "1;DEBM;2027;1;G3BM;2027;1;1;1;1;1;0.66"]),
        write_lines(tmp_path / "positions.csv", held),
    ]


@pytest.fixture
def public_cases(tmp_path):
    if not SPAN_FILE.exists():
        pytest.skip("the NSE Clearing sample may not be redistributed, and is absent")
    with SPAN_FILE.with_suffix(".expected.csv").open() as file:
        cases = {case["case"]: case for case in csv.DictReader(file)}
    rows = ["acctID,pfCode,pfType,pe,o,k,net"]
    for name, case in cases.items():
        for kind, period, strike, lots in (leg.split(":") for leg in case["legs"].split()):
            pf_type, right = ("FUT", "") if kind == "FUT" else ("OPT", kind)
            rows.append(f"{name},{case['combined_commodity']},{pf_type},{period},{right},{strike},{lots}")
    return write_lines(tmp_path / "positions.csv", rows), cases


def test_the_eight_public_portfolios(public_cases):
    positions, cases = public_cases
    done = span([SPAN_FILE], positions, "--json")
    assert (done.returncode, len(cases)) == (0, 8)
    assert json.loads(done.stdout)["accounts"] == [
        {
            "account": name,
            "currency": "INR",
            "span_risk": to_cents(Decimal(case["scan_risk"]) + Decimal(case["intra_spread"])),
            "net_option_value": to_cents(
                Decimal(case["short_option_value"]) - Decimal(case["long_option_value"])
            ),
            "requirement": to_cents(case["requirement"]),
        }
        for name, case in cases.items()
    ]


def test_the_eight_public_portfolios_as_events(public_cases):
    positions, cases = public_cases
    done = margin("replay", positions, SPAN_FILE, "--time", "2026-11-09T12:00:00Z", "--json")
    assert done.returncode == 0
    assert by_account(done) == {name: to_cents(case["requirement"]) for name, case in cases.items()}


def test_explain_adds_the_tree(public_cases):
    positions, _ = public_cases
    done = span([SPAN_FILE], positions, "--explain", "short straddle", "--json")
    assert json.loads(done.stdout)["figure"]["amount"] == "154742.25"
    assert span([SPAN_FILE], positions, "--explain", "short straddle").stdout.count("154,742.25") >= 2
    assert "short straddle" in span([SPAN_FILE], positions, "--explain", "short stradle").stderr


def test_the_guides_example_from_the_two_files(guide_files):
    done = span(guide_files[:2], guide_files[2], "--json")
    assert (done.returncode, by_account(done)) == (0, {"A": GUIDE_MARGIN})


def test_the_example_files():
    # 3 x 6,048, and 74,400 + 29,760 - 2 x 0.5 x 29,760
    expected = {"OUTRIGHT": "18144.00", "SPARK": "74400.00"}
    assert by_account(span([RANGES, SPREADS], POSITIONS, "--json")) == expected
    assert "74,400.00" in span([RANGES, SPREADS], POSITIONS).stdout
    assert by_account(margin("replay", POSITIONS, SPREADS, RANGES, "--time", TIME, "--json")) == expected


def test_an_account_with_an_unmatched_row_gets_no_figure(tmp_path):
    positions = tmp_path / "p.csv"
    positions.write_text(POSITIONS.read_text().replace("G3BM,FUT,202701", "G3BM,FUT,203001"))
    done = span([RANGES, SPREADS], positions, "--json")
    assert (done.returncode, by_account(done)) == (1, {"OUTRIGHT": "18144.00"})
    assert [row["source"] for row in json.loads(done.stdout)["rejected"]] == [f"{positions}:4"]
    assert f"{positions}:4: SPARK is not margined" in done.stderr


@pytest.mark.parametrize(
    ("broken", "old", "new", "message"),
    [
        (0, "2.328,72", "much", "ranges.csv:3"),
        (2, "G3BM", "NONE", "positions.csv:3"),
        (2, "pfCode,pfType", "a,b", "holds neither"),
    ],
)
def test_a_bad_file_sends_nothing(tmp_path, guide_files, broken, old, new, message):
    guide_files[broken].write_text(guide_files[broken].read_text().replace(old, new))
    done = margin("send", DAY, *guide_files, "--data-dir", tmp_path / "data")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not (tmp_path / "data").exists()


def test_without_size_and_price_positions_wait_for_those_events(tmp_path):
    positions = write_lines(tmp_path / "p.csv", ["acctID,pfCode,pfType,pe,net", "A,DEBM,FUT,202702,3"])
    done = margin("replay", RANGES, positions, "--json")
    assert (done.returncode, len(json.loads(done.stdout)["parked"])) == (1, 1)
    assert "no contract size of DEBM-2027-02" in done.stderr
    terms = {"at": TIME, "instrument": "DEBM-2027-02"}
    events = [
        event("instrument", "i", house="ecc", kind="future", currency="EUR", contract_size="672", **terms),
        event("price", "p", kind="settlement", price="90", business_date="2026-11-30", **terms),
    ]
    done = margin("replay", RANGES, positions, write_lines(tmp_path / "e.jsonl", events), "--json")
    assert (done.returncode, by_account(done)) == (0, {"A": "18144.00"})
    assert json.loads(done.stdout)["time"] == TIME


def test_a_covered_call_on_a_future_is_the_same_by_span_and_by_replay():
    # The worst scenario, 16, loses 7,425 - 950, and the short call is worth 4 x 744.
    done = span([POWER], POWER_POSITIONS, "--json")
    assert by_account(done, "span_risk") == {"COVERED": "6475.00"}
    assert by_account(done, "net_option_value") == {"COVERED": "2976.00"}
    replayed = margin("replay", POWER, POWER_POSITIONS, "--time", TIME, "--json")
    assert (replayed.returncode, by_account(replayed, "warnings")) == (0, {"COVERED": []})
    assert by_account(done) == by_account(replayed) == {"COVERED": "9451.00"}


def test_a_placeholder_is_no_settlement_price(tmp_path):
    positions = write_lines(tmp_path / "p.csv", ["acctID,pfCode,pfType,pe,net", "A,DEBM,FUT,202702,1"])
    assert by_account(span([POWER], positions, "--json")) == {"A": "6000.00"}
    done = margin("replay", POWER, positions, "--time", TIME, "--json")
    assert (done.returncode, len(json.loads(done.stdout)["parked"])) == (1, 1)
    assert "no settlement price of DEBM-2027-02" in done.stderr


def test_fix_logs_and_exposures_are_known_by_their_content(tmp_path):
    examples = ROOT / "examples"
    files = [
        shutil.copy(examples / name, tmp_path / name[:5]) for name in ("ecc-day.fix", "ecc-exposures.csv")
    ]
    inputs = Inputs([str(path) for path in files], time=TIME, fix_mapping=examples / "fix-mapping.toml")
    with event_streams(inputs) as streams:
        events = [json.loads(raw) for stream in streams for _, raw in stream]
    assert {"trade", "ecc.exposure_history"} <= {each.get("name", each["type"]) for each in events}


def requirements(**settings):
    with Client(load_settings(**settings)) as client:
        return {update.account: str(update.requirement) for update in client.margins()}


def test_the_guides_example_sent_twice_to_the_embedded_service(tmp_path, guide_files):
    data = tmp_path / "margin-data"
    with service(tmp_path):
        for time in (TIME, "2026-12-01T09:00:00+01:00"):
            done = margin("send", *guide_files, "--time", time, "--wait", "--data-dir", data)
            assert done.returncode == 0, done
            assert requirements(data_dir=data) == {"A": GUIDE_MARGIN}


def test_a_parameter_set_of_several_megabytes_on_kafka(tmp_path, guide_files, kafka_bootstrap, redis_url):
    chance, prefix = random.Random(4), f"cli-{uuid.uuid4().hex}"
    with guide_files[1].open("a") as spreads:
        for number in range(360_000):
            first, second = divmod(number, 600)
            credit = chance.randrange(10**8)
            spreads.write(f"{number + 2};A{first};2027;1;B{second};2027;1;1;1;1;1;0.{credit:08}\n")
    where = ["--kafka", kafka_bootstrap, "--redis", redis_url, "--prefix", prefix]
    with service(tmp_path, *where):
        done = margin("send", *guide_files, "--time", TIME, "--wait", "--json", *where)
        assert done.returncode == 0, done
        assert json.loads(done.stdout)["sent"] > 20  # Five events, and parts of 180 kB.
        held = requirements(prefix=prefix, kafka={"bootstrap": kafka_bootstrap}, redis={"url": redis_url})
    assert held == {"A": GUIDE_MARGIN}
