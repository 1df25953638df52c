import csv
import gzip
import random
import re
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from schemas.files.table import Table
from schemas.files.text import UnreadableFile
from schemas.files.values import BadValue, read_dates, read_decimals, read_periods

CLEAN = "name,day,price\nKöln,2026-03-31,1234.5\nGraz,2026-04-01,-0.125\n"
EXPECTED = [("Köln", date(2026, 3, 31), Decimal("1234.5")), ("Graz", date(2026, 4, 1), Decimal("-0.125"))]


def read(tmp_path, content=None):
    path = tmp_path / "t"
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with Table(path, ["name", "day", "price"]) as table:
        columns = table.read("name", "day", "price")
    return list(zip(columns.text("name"), columns.dates("day"), columns.decimals("price"), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "windows-1252")),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.strip(),
        '"Prices, as of March\n\n' + CLEAN,
        "sep=;\nNAME; Day ;Price\nKöln;31.03.2026;1.234,5\nGraz;1.4.2026;-0,125\n",
        'name,day,price\nKöln,03/31/2026,"1,234.50"\nGraz,04/01/2026,\u22120.125\n',
        "name;day;price\nKöln;31. März 2026;1 234,5\nGraz;Apr 1, 2026;-0,125\n",
    ],
)
def test_every_way_of_saving_gives_the_same_rows(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_a_workbook_is_read_from_the_sheet_with_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Title"], [], ["Name", "Day", "Price"], ["a", date(2026, 1, 2), 1.234]):
        sheet.append(row)
    sheet.append(["b", date(2026, 1, 3), 0.1 + 0.2])
    book.save(tmp_path / "t")
    assert read(tmp_path) == [
        ("a", date(2026, 1, 2), Decimal("1.234")),
        ("b", date(2026, 1, 3), Decimal("0.3")),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;day;price\na;2026-01-02;1.250\n", r"t:2: price '1.250' is ambiguous.*1250 or 1.2500"),
        ("name;day;price\na;2026-01-02;1,5\nb;2026-01-02;2.5\n", "t:3: price '2.5' has another decimal mark"),
        (
            "name,day,price\na,03/04/2026,1\n",
            "t:2: day '03/04/2026' is ambiguous; write 2026-04-03 or 2026-03-04",
        ),
        ("name,day,price\na,13/04/2026,1\na,04/13/2026,1\n", "t:3: day .* orders day and month"),
        ("name,day,price\na,2026-02-30,1\n", "t:2: day .* is not a date"),
        ("name,day,price\na,2026-01-02,NaN\n", "t:2: price 'NaN' is not a number"),
        ("name,day,price\n\na,2026-01-02\n", "t:3: price is blank"),
        ("name,day,price\na,2026-01-02,1,5\n", "t:2: the row has 4 cells"),
        ('name,day,price\n"a,2026-01-02,1\n', "t:2: .*quotes"),
        ("name,day,price,Price\n", "t:1: two columns"),
        ("name,day\n", "t:1: found no column price"),
        ("", "is empty"),
        (CLEAN.encode() + b"\xe9,2026-01-02,1\n", "t:4: this line is not UTF-8"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(UnreadableFile, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("seed", range(8))
def test_long_tables_keep_every_row_and_its_line(tmp_path, seed):
    chance, expected = random.Random(seed), []
    with (tmp_path / "t").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["a", "b"])
        for line in range(2, 12_000):
            cells = [str(line), "x"]
            if chance.random() < 0.0002:
                cells = chance.choice([[], ["", ""], ["1,5", "y"], ["short"], ["", "z"]])
            writer.writerow(cells)
            if any(cells):
                expected.append((line, [*cells, ""][:2]))
    with Table(tmp_path / "t", ["a"]) as table:
        columns = table.read("a", "b")
        assert list(table.rows()) == expected
    cells = map(list, zip(columns.text("a"), columns.text("b"), strict=True))
    assert list(zip(columns.lines, cells, strict=True)) == expected


def test_numbers_are_read_exactly_or_not_at_all():
    chance = random.Random(1)
    for _ in range(2_000):
        number = Decimal(chance.randint(-(10**7), 10**7)).scaleb(-chance.randint(0, 5))
        text = format(number, chance.choice([",f", "f"]))
        text = chance.choice([text, text.translate(str.maketrans(".,", ",."))])
        if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", text):
            with pytest.raises(BadValue, match="ambiguous"):
                read_decimals([text])
        else:
            assert read_decimals([text]) == {text: number}


def test_periods_and_times_of_day():
    months = ["202603", "202603.0", "2026-03", "03/2026", "Mar 2026", "03.2026"]
    assert set(read_periods(months).values()) == {"202603"}
    assert set(read_periods(["20260331", "2026-03-31", "31.03.2026"]).values()) == {"20260331"}
    assert set(read_dates(["2026-03-31 00:00:00", "31-Mar-2026"]).values()) == {date(2026, 3, 31)}
