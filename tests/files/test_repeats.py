"""The short cut through plain position files gives what the ordinary reader gives, or stands aside."""

from dataclasses import astuple
from random import Random

import pytest

from schemas.files import positions, repeats
from schemas.files.table import Table
from schemas.files.text import UnreadableFile

ODD_CELLS = [
    "",
    " ",
    '"A1"',
    '"a,b"',
    "Ä",
    "a\0",
    "x" * 200,
    "1,5",
    "1.250",
    "1;2",
    "a\rb",
    "a\nb",
    "usd",
    "1e3",
]
ODD_CELLS += ["20261202", "\ufeffA1", "A1\x1c", "2.5", "9999999999", "OPT", "P", "\t"]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """Small files take the short cut, in several blocks, and their hashes collide."""
    monkeypatch.setattr(repeats, "SMALLEST_FILE", 0)
    monkeypatch.setattr(repeats, "_BLOCK_BYTES", 300)
    monkeypatch.setattr(repeats, "_SLOT_BITS", 4)


def clean_rows(random):
    rows = []
    for _ in range(random.randint(1, 60)):
        is_option = random.random() < 0.5
        rows.append(
            {
                "acctID": random.choice(["A1", "A10", " A1 ", "B", "a-long-account-1", "a-long-account-2"]),
                "pfCode": random.choice(["DEBM", "G3BM", "DEBMX"]),
                "pfType": "OOF" if is_option else random.choice(["FUT", "fut"]),
                "pe": random.choice(["202701", "2027-02", "20270331"]),
                "o": random.choice("CP") if is_option else "",
                "k": random.choice(["50", "50.5", "5"]) if is_option else "",
                "net": str(random.randint(-12, 12)),
                "firm": random.choice(["M", "N"]),
                "seg": random.choice(["", "CUST", "n/a"]),
                "currency": random.choice(["", "EUR"]),
                "price": random.choice(["", "80.25", "-3", "1.250"]),
                "date": random.choice(["", "20261201", "2026-12-01"]),
                "remark": str(random.random()),
            }
        )
    names = list(rows[0])
    names = names[:7] + random.sample(names[7:], random.randint(0, 6))
    if random.random() < 0.5:
        random.shuffle(names)
    return [names, *([row[name] for name in names] for row in rows)]


def spoil(random, rows):
    place = random.randrange(1, len(rows))
    row = rows[place]
    if random.random() < 0.7:
        row[random.randrange(len(row))] = random.choice(ODD_CELLS)
    else:
        extra = random.choice([[[]], [[""] * len(row)], [row[:-1]], [row[:-1], [*row, ""]], [rows[0]]])
        place = random.choice([0, place, len(rows)])
        rows[place:place] = extra


def write(random, path, rows):
    delimiter, ending = random.choice(",;\t"), random.choice(["\n", "\r\n"])
    text = ending.join(map(delimiter.join, rows)) + ending * random.randint(0, 2)
    path.write_text(text, random.choice(["utf-8", "utf-8-sig"]), newline="")


def outcome(path, encoding=None):
    """A stated encoding takes the ordinary reader."""
    try:
        return [list(field) for field in astuple(positions.read_positions(path, encoding))]
    except UnreadableFile as error:
        return str(error)


def test_clean_files_take_the_short_cut_to_the_same_result(tmp_path, monkeypatch):
    random, path = Random(1), tmp_path / "positions.csv"
    for _ in range(100):
        rows = clean_rows(random)
        write(random, path, rows)
        expected = outcome(path, "utf-8")
        with monkeypatch.context() as patch:
            if not isinstance(expected, str):
                patch.delattr(Table, "read")
            assert outcome(path) == expected, rows


def test_unusual_files_give_the_same_result_or_the_same_error(tmp_path):
    random, path, refused = Random(2), tmp_path / "positions.csv", 0
    for _ in range(400):
        spoil(random, rows := clean_rows(random))
        write(random, path, rows)
        expected = outcome(path, "utf-8")
        assert outcome(path) == expected, rows
        refused += isinstance(expected, str)
    assert 100 < refused < 300
