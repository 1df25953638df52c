import json

import pytest

from tests.desk.commands import (
    DAY,
    EXPECTED_ROWS,
    event,
    margin,
    margin_in_process,
    margin_on_a_terminal,
    write_lines,
)

DAY_LINES = DAY.read_text().splitlines()


def replayed(*arguments, status=0, **options):
    done = margin_in_process("replay", "--json", *arguments, **options)
    assert (done.returncode, done.stderr) == (status, "")
    return json.loads(done.stdout)


def trade(event_id, **changes):
    terms = {"account": "SPOT-1", "instrument": "IT-POWER", "side": "buy", "quantity": "1", "price": "1"}
    return event("trade", event_id, **terms | changes)


@pytest.fixture(scope="module")
def whole_day():
    return replayed(DAY)


@pytest.mark.parametrize("row", EXPECTED_ROWS, ids=lambda row: f"{row['at'][11:16]}-{row['account']}")
def test_the_example_day(row):
    document = replayed(DAY, "--at", row["at"])
    account = next(account for account in document["accounts"] if account["account"] == row["account"])
    shown = {"at": document["time"], **account, **account["components"]}
    assert {name: shown[name] for name in row} == row


def test_the_document_has_the_fields_of_the_contract(whole_day):
    assert whole_day.keys() >= {"time", "accounts", "calls", "rejected", "parked", "settlements", "repeats"}
    assert whole_day["accounts"][0].keys() >= {
        *("account", "currency", "requirement", "collateral", "shortfall", "warnings", "components")
    }
    issued, met = whole_day["calls"]
    assert issued["call_id"] == met["call_id"]
    assert [issued[name] for name in ("account", "status", "amount", "time", "due")] == [
        *("FUT-1", "issued", "3393.52", "2024-02-06T11:00:00+01:00", "2024-02-06T12:00:00+01:00")
    ]
    assert (met["status"], met["time"]) == ("met", "2024-02-06T11:40:00+01:00")


def test_tables_are_the_default():
    done = margin_in_process("replay", DAY, "--at", "2024-02-06T11:00:00+01:00")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert ["FUT-1", "M-FUT-1", "ecc", "EUR", "23,393.52", "20,000.00", "3,393.52"] in rows
    assert ["FUT-1", "variation_margin", "9,000.00"] in rows
    assert ["2024-02-06", "11:00", "FUT-1", "issued", "3,393.52", "12:00"] in [row[:6] for row in rows]


def test_a_narrow_terminal_cuts_no_figure(tmp_path):
    balance = event("collateral", "c", account="A" * 70, currency="EUR", balance="123456789012.34")
    account = event("account", "a", account="A" * 70, member="M", house="ecc", currency="EUR")
    status, screen = margin_on_a_terminal("replay", write_lines(tmp_path / "wide.jsonl", [account, balance]))
    assert status == 0
    assert "123,456,789,012.34" in screen


def test_standard_input(whole_day):
    done = margin("replay", "--json", "-", input=DAY.read_text())
    assert (done.returncode, done.stderr, json.loads(done.stdout)) == (0, "", whole_day)


def test_files_are_merged_by_time(tmp_path, whole_day):
    trades = write_lines(tmp_path / "trades.jsonl", [line for line in DAY_LINES if '"trade"' in line])
    others = write_lines(tmp_path / "others.jsonl", [line for line in DAY_LINES if '"trade"' not in line])
    assert replayed(trades, others) == whole_day


def test_repeats_are_counted_and_leave_the_run_clean(whole_day):
    assert replayed(DAY, DAY) == whole_day | {"repeats": len(DAY_LINES)}


def test_rejected_lines_give_status_1_and_stop_nothing(tmp_path, whole_day):
    path = write_lines(tmp_path / "day.jsonl", ["{oops", "", trade("bad", price="much"), *DAY_LINES])
    document = replayed(path, status=1)
    assert [letter["source"] for letter in document["rejected"]] == [f"{path}:1", f"{path}:3"]
    assert document["rejected"][1]["reason"].startswith("price: ")
    assert document["accounts"] == whole_day["accounts"]


def test_a_parked_event_gives_status_1_and_is_named(tmp_path):
    path = write_lines(tmp_path / "late.jsonl", [trade("stray", account="NOBODY")])
    (parked,) = replayed(DAY, path, status=1)["parked"]
    assert (parked["id"], parked["source"]) == ("stray", f"{path}:1")
    done = margin_in_process("replay", DAY, path)
    assert done.returncode == 1
    assert f"{path}:1: {parked['reason']}" in done.stdout


def test_users_text_is_neither_markup_nor_control_codes(tmp_path):
    name = "[/bold][red]:smile:"
    account = event("account", "a", account=name, member="M\u202e", house="ecc", currency="EUR")
    path = write_lines(tmp_path / "[b].jsonl", [account, trade("t", **{"\x1b[2J": 1})])
    done = margin_in_process("replay", path)
    assert done.returncode == 1
    assert name in done.stdout
    assert "M\\u202e" in done.stdout
    assert "[b].jsonl:2: \\x1b[2J" in done.stdout


def test_an_empty_file(tmp_path):
    document = replayed(write_lines(tmp_path / "empty.jsonl", []))
    assert (document["time"], document["accounts"]) == (None, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([DAY, "absent.jsonl"], "absent.jsonl: No such file"),
        ([DAY, "--at", "2024-02-06T11:00:00"], "RFC 3339 time with an offset"),
        ([DAY, "--at", "2024-02-30T11:00:00Z"], "--at 2024-02-30T11:00:00Z"),
        (["-", "-"], "only once"),
        ([], "Missing argument"),
    ],
)
def test_a_run_that_cannot_start_gives_status_2(arguments, message):
    done = margin_in_process("replay", "--json", *arguments, input="")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_long_input_shows_progress_on_a_terminal_only(tmp_path):
    path = write_lines(tmp_path / "long.jsonl", DAY_LINES + [trade(f"t{number}") for number in range(2500)])
    with (tmp_path / "out.json").open("w") as out:
        status, screen = margin_on_a_terminal("replay", "--json", path, stdout=out)
    assert status == 0
    assert "2,000 events" in screen
    assert json.loads((tmp_path / "out.json").read_text()) == replayed(path)


def test_positions(whole_day):
    assert whole_day["positions"]["FUT-1"] == {"DEBM-2024-09": "5", "G3BM-2024-09": "-5"}
    rows = [line.split() for line in margin_in_process("replay", DAY, "--positions").stdout.splitlines()]
    assert ["FUT-1", "G3BM-2024-09", "-5"] in rows
    assert "Positions" not in margin_in_process("replay", DAY).stdout
