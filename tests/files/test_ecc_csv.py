from decimal import Decimal

import numpy as np
import pytest

from benchmarks.generate_files import write_csv_files
from schemas.files.parameters import is_parameter_file, read_parameters
from schemas.files.text import UnreadableFile
from schemas.range_table import Range

RANGES = """Product_ID;Expiry_Year;Expiry_Month;ClearingCurrency;PriceScanRange;Volscanrange
DEBM;2024;09;EUR;6.919,20;0,20
G3BM;2024;9;EUR;2.328,72;
"""
SPREADS = (
    "SpreadID;CombinedCommodityA;ExpiryYearA;ExpiryMonthA;CombinedCommodityB;ExpiryYearB;ExpiryMonthB;"
    """TierNumberA;TierNumberB;RatioA;RatioB;Credit
17;DEBM;2024;09;G3BM;2024;9;;;3.23;9.61;0.66
3;G3BM;2024;09;DEBM;2024;10;1;2;9.61;3.23;0.125
"""
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="day.csv", encoding="ascii"):
        (path := tmp_path / name).write_text(text, encoding, newline="\r\n")
        return path

    return save


def named_spreads(table):
    rows = np.frombuffer(table.spreads, "<i8").reshape(-1, 4).tolist()
    return [(table.commodities[one], table.commodities[other], *terms) for one, other, *terms in rows]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_both_files_are_told_by_content(saved, encoding):
    paths, reports = [saved(SPREADS, "a", encoding), saved(RANGES, "b", encoding)], []
    assert all(map(is_parameter_file, paths))
    table = read_parameters(paths, lambda *report: reports.append(report))
    assert table.ranges == {
        "DEBM-2024-09": Range("EUR", Decimal("6919.20"), Decimal("0.2")),
        "G3BM-2024-09": Range("EUR", Decimal("2328.72"), None),
    }
    assert named_spreads(table) == [
        ("DEBM-2024-09", "G3BM-2024-09", 660_000_000, 17),
        ("G3BM-2024-09", "DEBM-2024-10", 125_000_000, 3),
    ]
    size = sum(path.stat().st_size for path in paths)
    assert reports == sorted(reports)
    assert reports[-1] == (size, size)


def test_one_file_leaves_the_other_part_unset(saved):
    assert read_parameters([saved(RANGES)]).spreads is None
    assert read_parameters([saved(SPREADS)]).ranges is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RANGES.replace("2.328,72", "n/a"), ":3: PriceScanRange"),
        (RANGES.replace("2.328,72", "-1,00"), ":3: .*below zero"),
        (RANGES.replace("0,20", "20,00"), ":2: Volscanrange"),
        (RANGES.replace(";9;", ";13;"), ":3: Expiry_Month"),
        (RANGES.replace("G3BM", "DEBM"), ":3: DEBM-2024-09 has other ranges"),
        (RANGES.replace("ClearingCurrency", "Other"), ":1: .*ClearingCurrency"),
        (RANGES.splitlines()[0], ":1: no rows"),
        (SPREADS.replace("0.66", "66"), ":2: Credit"),
        (SPREADS.replace("0.66", "0.6600000001"), ":2: .*9 decimals"),
        (SPREADS.replace("G3BM;2024;9", "DEBM;2024;9"), ":2: both legs"),
        (SPREADS[:-12], ":3: Credit is blank"),
        ("ReportDate;ProductID_RelativeMaturity;MarginBuffer\n", ": is no parameter file"),
    ],
)
def test_a_bad_file_names_its_line(saved, text, message):
    with pytest.raises(UnreadableFile, match=rf"day\.csv{message}"):
        read_parameters([saved(text)])


def test_two_files_of_a_kind_are_refused(saved):
    with pytest.raises(UnreadableFile, match="second file of its kind"):
        read_parameters([saved(RANGES, "monday"), saved(RANGES, "tuesday")])


def test_generated_files_have_distinct_pairs_with_ranges(tmp_path):
    table = read_parameters(write_csv_files(tmp_path, 3_000))
    assert len({frozenset(spread[:2]) for spread in named_spreads(table)}) == 3_000
    assert set(table.commodities) <= set(table.ranges)
