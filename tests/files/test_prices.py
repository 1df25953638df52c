import gzip
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from schemas.files.contract_prices import ContractColumns, read_contract_prices, read_delivery_periods
from schemas.files.prices import Selection, read_prices
from schemas.files.text import UnreadableFile
from schemas.files.values import BadValue

PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "public" / "prices"


@pytest.fixture
def read(tmp_path):
    def read(text, **selection):
        (tmp_path / "prices.csv").write_text(text)
        return read_prices(tmp_path / "prices.csv", Selection(**selection))

    return read


@pytest.mark.parametrize("header", ["date,price", "Trade Date,Settle", "day,Price (EUR)", "Datum,TTF"])
def test_a_plain_file_needs_no_option_and_keeps_zero_and_negative_prices(read, header):
    series = read(f"{header}\n2024-01-05,0\n2024-01-08,-1.25\n")
    assert series.days == (date(2024, 1, 5), date(2024, 1, 8))
    assert (series.prices, series.notes) == ((0, Decimal("-1.25")), ())


def test_gzip_with_german_spelling(tmp_path):
    (path := tmp_path / "p.gz").write_bytes(gzip.compress(b"Titel\nDatum;Preis\n05.01.2024;1.234,5\n"))
    assert read_prices(path).prices == (Decimal("1234.5"),)


def test_blanks_repeats_order_and_gaps_are_each_reported(read):
    series = read("date,price\n2024-01-15,3\n2024-01-04,n/a\n2024-01-03,2\n2024-01-03,2.0\n2024-01-02,1\n")
    assert series.prices == (1, 2, 3)
    told = (
        "without a price left out: line 3",
        "once: 2024-01-03",
        "newest first",
        "2024-01-03 to 2024-01-15",
    )
    assert all(words in note for words, note in zip(told, series.notes, strict=True))


def test_easter_is_no_gap_but_a_missing_day_of_a_daily_market_is(read):
    assert read("date,price\n2024-03-28,1\n2024-04-02,1\n").notes == ()
    daily = "".join(f"2024-01-{day:02},1\n" for day in range(1, 15) if day != 10)
    assert "2024-01-09 to 2024-01-11" in read(f"date,price\n{daily}").notes[0]


@pytest.mark.parametrize(("repeats", "price"), [("first", 1), ("last", 2)])
def test_two_prices_for_a_day_need_a_choice(read, repeats, price):
    text = "date,price,hub\n2024-01-02,1,A\n2024-01-02,2,B\n"
    with pytest.raises(UnreadableFile, match=r"prices.csv:3: .* line 2; .*--where hub=A"):
        read(text)
    series = read(text, repeats=repeats)
    assert series.prices == (price,)
    assert f"the {repeats} price" in series.notes[0]


def test_rows_left_out_by_a_filter_still_show_the_order_of_day_and_month(read):
    text = "date,price,hub\n01/02/2024,1,A\n01/03/2024,2,A\n01/04/2024,3,A\n01/31/2024,9,B\n"
    day = date(2024, 1, 3)
    assert read(text, where=(("HUB", "a"),), since=day, until=day).prices == (2,)


@pytest.mark.parametrize(
    ("text", "selection", "message"),
    [
        ("date,bid,ask\n2024-01-02,1,2\n", {}, "--price-column.*bid, ask"),
        ("when,price\n2024-01-02,1\n", {}, "no column date"),
        ("date,price\n2024-01-02,one\n", {}, ":2: price 'one' is not a number"),
        ("date,price\n,1\n", {}, ":2: date is blank"),
        ("date,price\n", {}, "no selected row"),
        ("date,price,hub\n2024-01-02,1,A\n", {"where": (("hub", "B"),)}, "choose among: A"),
        ("date,price\n2024-01-02,1\n", {"sheet": "One"}, "no sheet 'One'"),
    ],
)
def test_errors_name_the_cause(read, text, selection, message):
    with pytest.raises(UnreadableFile, match=message):
        read(text, **selection)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024-02", "2024-02-01", "2024-02-29"),
        ("Feb 2024", "2024-02-01", "2024-02-29"),
        ("2024-q4", "2024-10-01", "2024-12-31"),
        ("Q1 2024", "2024-01-01", "2024-03-31"),
        ("Cal-2025", "2025-01-01", "2025-12-31"),
        ("2013-W47", "2013-11-18", "2013-11-24"),
        ("2024-03-13", "2024-03-13", "2024-03-13"),
    ],
)
def test_delivery_periods(text, first, last):
    assert tuple(map(str, read_delivery_periods([text])[text])) == (first, last)


@pytest.mark.parametrize("text", ["2024-Q5", "2024-W54", "202413", "202403W2", "Mar-24", "0000"])
def test_what_is_no_delivery_period(text):
    with pytest.raises(BadValue, match="not a delivery period"):
        read_delivery_periods([text])


def test_contracts_are_told_apart_by_delivery_within_a_risk_group(tmp_path):
    (path := tmp_path / "p.csv").write_text(
        "date,risk_group,delivery_start,delivery_end,price\n2024-01-02,A,2024-02-01,2024-02-29,1\n"
        "2024-01-02,A,2024-02-01,2024-04-30,2\n2024-01-02,B,2024-02-01,2024-02-29,3\n"
    )
    found = read_contract_prices(path, "A", Selection(), ContractColumns())
    assert {end.month: series.prices for (_, end), series in found.contracts.items()} == {2: (1,), 4: (2,)}


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public price files are not shipped")
@pytest.mark.parametrize(
    ("name", "where", "day", "price"),
    [
        ("ttf_front_month_daily.csv", (), "2022-08-26", "339.195"),
        ("wti_spot_daily.csv", (), "2020-04-20", "-36.98"),
        ("henry_hub_spot_daily.csv", (), "1997-01-07", "3.82"),
        ("eex_eua_primary_auction_2022.xlsx", (), "2022-12-19", "84.10"),
        ("eex_eua_primary_auction_2021.xlsx", (("Contract", "T3PA"),), "2021-12-20", "74.57"),
        (
            "ember_european_wholesale_electricity_daily.csv.gz",
            (("Country", "Finland"),),
            "2023-11-24",
            "-202.29",
        ),
    ],
)
def test_public_files_are_read_as_they_are(name, where, day, price):
    series = read_prices(PUBLIC / name, Selection(where=where))
    assert series.prices[series.days.index(date.fromisoformat(day))] == Decimal(price)
