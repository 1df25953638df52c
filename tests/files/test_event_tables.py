"""A table gives the very events that the example's JSON lines hold."""

import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from desk.inputs import Inputs, event_streams
from schemas.codec import InvalidEvent, decode_event, digest
from schemas.files.text import UnreadableFile

EXAMPLE = Path(__file__).parents[2] / "examples" / "ecc-day.jsonl"
EXPECTED = {event.id: digest(event) for event in map(decode_event, EXAMPLE.read_bytes().splitlines())}
HEADER = "id,time,account,instrument,side,quantity,price"
TRADE = "trade-3,{},FUT-1,G3BM-2024-09,sell,5,14.342"


def events_of(path):
    with event_streams(Inputs([str(path)])) as streams:
        return [decode_event(raw) for stream in streams for _, raw in stream]


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "events.csv"
    path.write_text(text, encoding)
    return events_of(path)


def assert_as_in_the_example(events, *ids):
    assert [(event.id, digest(event)) for event in events] == [(each, EXPECTED[each]) for each in ids]


@pytest.mark.parametrize(
    "time",
    [
        "2024-02-06T09:30:00+01:00",
        "2024-02-06 08:30 UTC",
        "06.02.2024 09:30:00 +0100",
        "6 Feb 2024 8:30 AM Z",
        "20240206-08:30:00.000z",
    ],
)
def test_spellings_of_a_time(tmp_path, time):
    assert_as_in_the_example(read(tmp_path, f"{HEADER}\n{TRADE.format(time)}"), "trade-3")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_a_german_export_with_the_newest_row_first(tmp_path, encoding):
    text = (
        "Geschäfte\r\n\r\nID;Time;Time Zone;Type;Account;Instrument;Side;Quantity;Price;Currency;Balance\r\n"
        "trade-3;06.02.2024 09:30;Europe/Berlin;Trade;FUT-1;G3BM-2024-09;SELL;5;14,342;;\r\n;;;;\r\n"
        "collateral-2;06.02.2024 07:00;Europe/Berlin;COLLATERAL;FUT-1;;;;;eur;20.000,00\r\n"
    )
    assert_as_in_the_example(read(tmp_path, text, encoding), "collateral-2", "trade-3")


def test_every_sheet_of_a_workbook_is_read(tmp_path):
    book, seven = openpyxl.Workbook(), datetime.fromisoformat("2024-02-06T07:00")
    book.active.append(["id", "time", "time_zone", "instrument", "kind", "business date", "price"])
    book.active.append(["price-2", seven, "Europe/Oslo", "G3BM-2024-09", "Settlement", "5.2.2024", 14.342])
    book.create_sheet("Notes").append(["Exported for the risk desk"])
    trades = book.create_sheet("Trades")
    trades.append(HEADER.split(","))
    trades.append([*TRADE.format("2024-02-06 08:30Z").split(",")[:-1], 14.342])
    book.save(tmp_path / "prices.xlsx")
    assert_as_in_the_example(events_of(tmp_path / "prices.xlsx"), "price-2", "trade-3")


@pytest.mark.parametrize(
    ("time", "zone", "cause"),
    [
        ("2024-02-06 09:30", "", "has no offset"),
        ("2024-02-06", "UTC", "not a date with a time of day"),
        ("2024-02-06 24:30Z", "", "not a date with a time of day"),
        ("06/02/2024 09:30Z", "", "is ambiguous"),
        ("2024-10-27 02:30", "Europe/Berlin", "when the clocks change"),
        ("2024-03-31 02:30", "Europe/Berlin", "when the clocks change"),
        ("2024-02-06 09:30", "Berlin", "not a time zone"),
    ],
)
def test_a_time_that_names_no_single_instant_is_refused(tmp_path, time, zone, cause):
    with pytest.raises(UnreadableFile, match=f"events.csv:2: .*{cause}"):
        read(tmp_path, f"{HEADER},time_zone\n{TRADE.format(time)},{zone}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER},confirmd\n", "'confirmd' is not a field"),
        ("id,time,account,instrument,quantity\n", "type of the events is not evident"),
        ("time,account,currency,balance\n", "found no column id"),
        ("id;time;account;balance\n1.5;2024-02-06 09:30Z;A;1.250\n", "'1.250' is ambiguous"),
        ("id,time,type\n1,2024-02-06 09:30Z,instrument\n", "cannot stand in a table"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read(tmp_path, text)


def typed(tmp_path, **changes):
    fields = {
        "Type": "PRICE",
        "ID": "price-2",
        "Time": "06.02.2024 07:00 +0100",
        "Instrument": "G3BM-2024-09",
    }
    fields |= {"kind": "Settlement", "business_date": "5 Feb 2024", "price": "14,3420"}
    (path := tmp_path / "typed.jsonl").write_text(json.dumps(fields | changes))
    return events_of(path)


def test_a_typed_json_line_is_respelt(tmp_path):
    assert_as_in_the_example(typed(tmp_path), "price-2")


@pytest.mark.parametrize(("field", "text"), [("price", "14,342"), ("business_date", "05/02/2024")])
def test_an_ambiguous_json_line_is_rejected(tmp_path, field, text):
    with pytest.raises(InvalidEvent, match=f"{field}: '{text}' is ambiguous"):
        typed(tmp_path, **{field: text})


def test_the_wire_format_stays_strict():
    trade = next(line for line in EXAMPLE.read_bytes().splitlines() if b'"trade-1"' in line)
    with pytest.raises(InvalidEvent, match="side"):
        decode_event(trade.replace(b"buy", b"BUY"))
